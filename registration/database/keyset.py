"""Reads a long list in short queries, each of which starts after the last row of the one before.

Unlike a cursor, this holds nothing open in the database, and another process can go on from where one stopped.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import F, OrderBy, Q, QuerySet

from registration.database import standby

BATCH_SIZE = 2000

# A row's values in the columns by which its list is sorted.
Key = Sequence[Any]
Rows = QuerySet[Any]
Prefilter = Callable[[Rows, Rows, int], Rows]


class Batch(NamedTuple):
    """The rows of one query, and the key from which the next goes on."""

    rows: list[Any]
    last_key: Key | None


class SortColumn(NamedTuple):
    """One column by which a list is sorted."""

    alias: str
    descending: bool
    nulls_last: bool

    def beyond(self, value: Any) -> Iterator[Q]:
        """Yield the conditions that find the values after this one, in the list's order."""
        if value is not None:
            yield Q((f"{self.alias}__{'lt' if self.descending else 'gt'}", value))
        if value is not None and self.nulls_last:
            yield Q((f"{self.alias}__isnull", True))
        if value is None and not self.nulls_last:
            yield Q((f"{self.alias}__isnull", False))


class KeysetRows:
    """The rows of a queryset, in its order. They are model instances, or the tuples of `values_list`.

    `convert` turns each batch of them into the rows that are wanted. Ties go by primary key. If the order has no
    ties and its index lacks that key, pass `has_ties=False`, or each query may sort all the rows that are left.
    """

    def __init__(
        self, queryset: QuerySet[Any, Any], convert: Callable[[list[Any]], Iterable[Any]] = list, has_ties: bool = True
    ) -> None:
        self.convert = convert
        self.use_standby = False
        self.columns: list[SortColumn] = []
        ordering = []
        for number, term in enumerate(_unique_ordering(queryset, has_ties)):
            alias = f"keyset_{number}"
            queryset = queryset.annotate(**{alias: term.expression})
            ordering.append(OrderBy(F(alias), term.descending, term.nulls_first, term.nulls_last))
            self.columns.append(SortColumn(alias, term.descending, _sorts_nulls_last(term)))
        self.queryset = queryset.order_by(*ordering)

    def prefer_standby(self) -> "KeysetRows":
        """Have the rows read from the standby where that can be done. `convert` may then be given a batch twice."""
        self.use_standby = True
        return self

    def __iter__(self) -> Iterator[Any]:
        for batch in self.batches():
            yield from batch.rows

    def batches(self, after: Key | None = None) -> Iterator[Batch]:
        """Yield the rows that come after that key, or all of them."""
        conditions = self._conditions(after)
        with closing(standby.Reader(self.use_standby)) as reader:
            while (condition := next(conditions, None)) is not None:
                batch, is_full = reader.read(partial(self._read, condition))
                if batch is None:
                    continue
                yield batch
                if is_full:
                    conditions = self._conditions(batch.last_key)

    def _read(self, condition: Q) -> tuple[Batch | None, bool]:
        """Return the first batch that meets the condition, if any row does, and whether more may follow it."""
        found = list(self.queryset.filter(condition)[:BATCH_SIZE])
        return self._batch(found) if found else None, len(found) == BATCH_SIZE

    def _conditions(self, after: Key | None) -> Iterator[Q]:
        """Yield conditions whose rows, one lot after another, are all those that follow the key.

        They are not joined by OR, because the database could then not start its scan of an index at the key.
        """
        if after is None:
            yield Q()
            return
        for level in reversed(range(len(self.columns))):
            ties = Q(*zip((column.alias for column in self.columns), after[:level], strict=False))
            for beyond in self.columns[level].beyond(after[level]):
                yield ties & beyond

    def _batch(self, found: list[Any]) -> Batch:
        if isinstance(found[-1], tuple):
            width = len(self.columns)
            return Batch(list(self.convert([row[:-width] for row in found])), found[-1][-width:])
        return Batch(list(self.convert(found)), [getattr(found[-1], column.alias) for column in self.columns])


class PrefilteredRows(KeysetRows):
    """The rows of a queryset in order of primary key, where a prefilter can find each batch by index.

    `whole` is the list with no filter. For each batch, `prefilter` is given the matching rows that are left, the rows
    of `whole` that are left, and the batch's size.
    """

    def __init__(
        self, queryset: Rows, convert: Callable[[list[Any]], Iterable[Any]], whole: Rows, prefilter: Prefilter
    ) -> None:
        super().__init__(queryset, convert)
        [key] = self.columns
        # A prefilter looks at `order_by`, so that must keep its field names, and not the keyset's aliases.
        self.matching, self.whole = (
            each.annotate(**{key.alias: F("pk")}).order_by(*queryset.query.order_by) for each in (queryset, whole)
        )
        self.prefilter = prefilter

    def _read(self, condition: Q) -> tuple[Batch | None, bool]:
        narrowed = self.prefilter(self.matching.filter(condition), self.whole.filter(condition), BATCH_SIZE)
        found = list(narrowed[:BATCH_SIZE])
        # A short batch may not be the last: a row can stop matching between the prefilter's query and this one.
        return self._batch(found) if found else None, bool(found)


def _unique_ordering(queryset: QuerySet[Any, Any], has_ties: bool) -> list[OrderBy]:
    """Return the queryset's ordering, with ties going by primary key."""
    options = queryset.model._meta
    terms = []
    for term in queryset.query.order_by or options.ordering or ():
        if isinstance(term, str):
            name = term.removeprefix("-")
            terms.append(OrderBy(F(name), descending=term.startswith("-")))
            if name in ("pk", options.pk.name):
                return terms
        else:
            terms.append(term if isinstance(term, OrderBy) else OrderBy(term))  # type: ignore[arg-type]
    if not has_ties:
        return terms
    return [*terms, OrderBy(F("pk"), descending=bool(terms) and terms[-1].descending)]


def _sorts_nulls_last(term: OrderBy) -> bool:
    if term.nulls_first or term.nulls_last:
        return bool(term.nulls_last)
    return connection.features.nulls_order_largest != term.descending

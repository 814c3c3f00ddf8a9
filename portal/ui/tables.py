"""Columns and tables. A column is declared once, and serves both a page and its export."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple, Self

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from django.utils.html import format_html
from django.utils.safestring import mark_safe

from portal.ui.paging import read_page
from portal.ui.pills import Pill, Pills
from portal.ui.tags import escaped, show
from portal.ui.urls import url_of
from registration.database.keyset import KeysetRows
from registration.formats.downloads import table_download
from registration.operations import search

Getter = Callable[[Any], Any]


def link(url: str, text: object) -> str:
    return mark_safe(f'<a href="{escaped(url)}">{escaped(text)}</a>')


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `value` is an attribute's name or a function of the row. An attribute with choices shows its label.
    """

    label: str
    value: str | Getter
    # The value of the list's `sort` parameter that sorts by it.
    sort: str | None = None
    # Returns the URL that the cell links to, if any.
    link: Getter | None = None
    # A second, smaller line. Exports leave it out, so give what matters a column of its own there.
    under: Getter | None = None
    # Returns the ESI ID whose address a page shows under the cell. A table looks them all up in one query.
    address_of: Getter | None = None
    # Whether it is set in a monospaced font.
    code: bool = False
    on_page: bool = True
    in_export: bool = True

    def linked(self, link: Getter | None) -> Self:
        """Return this column with another link. The portal and the admin each link to their own pages."""
        return replace(self, link=link)

    def value_of(self, row: Any) -> Any:
        if not isinstance(self.value, str):
            return self.value(row)
        labelled = getattr(row, f"get_{self.value}_display", None)
        return labelled() if labelled else getattr(row, self.value)

    def exported(self, row: Any) -> Any:
        """Return what an export has in this row's cell."""
        value = self.value_of(row)
        return str(value) if isinstance(value, Pill | Pills) else value

    def html(self, row: Any, addresses: Mapping[str, str]) -> str:
        """Return what a page has in this row's cell. `addresses` is what `addresses_in` returns for its table."""
        cell = show(self.value_of(row))
        if cell and self.code:
            cell = f'<span class="code">{cell}</span>'
        if cell and self.link and (url := self.link(row)):
            cell = link(url, mark_safe(cell))
        if self.address_of and (address := addresses.get(self.address_of(row))):
            cell = f"{cell}<small>{escaped(address)}</small>"
        if self.under and (under := self.under(row)):
            cell = f"{cell}<small>{show(under)}</small>"
        return mark_safe(cell)


def addresses_in(columns: Iterable[Column], rows: Sequence[Any]) -> dict[str, str]:
    """Return, by ESI ID, the addresses that these columns show for these rows."""
    return search.addresses_of(column.address_of(row) for column in columns if column.address_of for row in rows)


class Head(NamedTuple):
    """A column's heading, with the URL that sorts by it and the direction in which it is sorted now."""

    label: str
    url: str | None = None
    direction: str | None = None


class Row(NamedTuple):
    """A row's cells, each as its label and HTML. `key` and `name` are the value and label of its checkbox."""

    key: object
    cells: list[tuple[str, str]]
    selectable: bool = False
    name: str = ""

    @property
    def html(self) -> str:
        """Return the cells as `td` elements. A template's loop would take five times as long."""
        return mark_safe("".join(f"{_cell_start(label, not cell)}<div>{cell}</div></td>" for label, cell in self.cells))


@lru_cache(maxsize=1000)
def _cell_start(label: str, is_blank: bool) -> str:
    return format_html('<td data-label="{}" class="blank">' if is_blank else '<td data-label="{}">', label)


class Table:
    """A table for `parts/table.html` to draw. The rows that pass `selectable` get a checkbox named `ids`."""

    def __init__(
        self,
        name: str,
        columns: Sequence[Column],
        rows: Iterable[Any],
        empty: str,
        head: Callable[[Column], Head] = lambda column: Head(column.label),
        selectable: Getter | None = None,
    ) -> None:
        rows = list(rows)
        # A column of buttons or marks is left out when no row has one.
        shown = [each for each in columns if each.on_page and (each.in_export or any(map(each.value_of, rows)))]
        self.name = name
        self.empty = empty
        self.heads = [head(column) for column in shown]
        self.rows = []
        addresses = addresses_in(shown, rows)
        for row in rows:
            cells = [(column.label, column.html(row, addresses)) for column in shown]
            key = getattr(row, "pk", None)
            if selectable and selectable(row):
                self.rows.append(Row(key, cells, selectable=True, name=str(row)))
            else:
                self.rows.append(Row(key, cells))
        self.selectable = any(row.selectable for row in self.rows)
        self.more_url = ""

    @classmethod
    def first_rows(
        cls, name: str, columns: Sequence[Column], rows: Any, *, limit: int = 25, empty: str = "", more_url: str = ""
    ) -> Self:
        """Return a table of the first `limit` rows, which links to `more_url` if there are more."""
        first, has_more = read_page(rows, limit)
        table = cls(name, columns, first, empty)
        table.more_url = more_url if has_more else ""
        return table

    @classmethod
    def of_values(cls, name: str, labels: Sequence[str], rows: Iterable[Sequence[Any]], empty: str = "") -> Self:
        """Return a table of rows that already hold one value for each label."""
        return cls(name, columns_of_values(labels), rows, empty)


def columns_of_values(labels: Sequence[str]) -> list[Column]:
    """Return the columns of rows that hold one value for each label. An ESI ID is shown with its address."""
    return [
        Column(label, itemgetter(index), address_of=itemgetter(index) if label == ESI_ID.label else None)
        for index, label in enumerate(labels)
    ]


def premise_url(row: Any) -> str:
    return url_of("premise", row.esi_id)


# With no link and no sort. It may name a premise that is not in the registry, and then has no address.
PLAIN_ESI_ID = Column("ESI ID", "esi_id", code=True, address_of=attrgetter("esi_id"))
ESI_ID = replace(PLAIN_ESI_ID, sort="esi_id", link=premise_url)


def download(
    name: str,
    form: str,
    columns: Iterable[Column],
    rows: Iterable[Any],
    in_batches: Callable[[Any, Any], KeysetRows] = KeysetRows,
) -> StreamingHttpResponse:
    """Return an export of these rows. A queryset is read in short queries, by `in_batches`."""
    exported = [column for column in columns if column.in_export]

    def values(some: Iterable[Any]) -> Iterable[list[Any]]:
        return ([column.exported(row) for column in exported] for row in some)

    table = in_batches(rows, values) if isinstance(rows, QuerySet) else values(rows)
    return table_download(name, form, [column.label for column in exported], table)

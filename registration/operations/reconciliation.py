"""Compares a CR's own list of ESI IDs with those that it serves. A list of any length takes the same memory."""

import datetime
import io
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import IO

from django.db import transaction
from django.db.models import OuterRef, Subquery

from registration.chunks import chunks
from registration.formats import cells
from registration.formats.cells import BadCell, Unreadable
from registration.formats.table_reader import Row, Table
from registration.hub import bulk_sql, indexed_lookups
from registration.models import MarketSettings, Order, Premise, ServiceChange
from registration.models.reconciliations import Difference, Finding, Reconciliation, Side
from registration.rules.calendar import format_date
from registration.rules.terms import Kind, PremiseStatus

CHUNK = 2000
MAX_ROWS = 5_000_000
# How many of its latest reconciliations each CR keeps.
KEPT = 10

Report = Callable[[Reconciliation], None]


@dataclass(slots=True)
class DifferenceRow:
    """A `Difference` as a plain dataclass, which `hub.bulk_sql` writes in bulk."""

    side: Side
    finding: Finding
    esi_id: str | None
    line: int | None
    explanation: str
    date: datetime.date | None = None
    order: str | None = None
    reconciliation_id: int = 0


def one_each(items: Iterable[tuple[int, str]]) -> Iterator[Row]:
    """Yield a row that holds only an ESI ID for each line number and text."""
    for line, text in items:
        written = cells.tidy(text)
        yield Row(line, [written], {"esi_id": written} if written else {}, None)


def pasted(text: str) -> Iterable[Row]:
    """Return the rows of pasted text: cells copied from a spreadsheet, or ESI IDs between spaces, commas or lines."""
    lines = text.splitlines()
    has_several_to_a_line = any(len(cells.ESI_ID_PATTERN.findall(line)) > 1 for line in lines[:50])
    if has_several_to_a_line and "esi" not in cells.normalize_name(lines[0]):
        return one_each((line, word) for line, each in enumerate(lines, 1) for word in re.findall(r"[^\s,;]+", each))
    return in_file(io.BytesIO(text.encode(errors="replace")))


def in_file(file: IO[bytes]) -> Iterable[Row]:
    """Return a file's rows. Raise `Unreadable`, here or while they are read."""
    table = Table(file, [], bare=True)
    return chain(table.strays, table)


def reconcile(
    cr: str, table: Iterable[Row], name: str, author: str, report: Report = lambda result: None
) -> Reconciliation:
    """Compare the list with the CR's premises, and store the differences. Raises `Unreadable`, and then stores nothing.

    `report` is called with the counts so far after each batch. It can stop the comparison by raising.
    """
    result = Reconciliation.objects.create(cr_id=cr, name=name[:200], author=author, made_at=MarketSettings.load().now)
    try:
        # A temporary database on disk sorts the list and drops its repeats.
        with closing(sqlite3.connect("")) as scratch:
            scratch.execute("CREATE TABLE listed (esi_id TEXT, line INTEGER)")
            scratch.executemany("INSERT INTO listed VALUES (?, ?)", _valid_esi_ids(table, result, report))
            (rows,) = scratch.execute("SELECT COUNT(*) FROM listed").fetchone()
            if not rows and not result.unreadable:
                raise Unreadable("The list has a header and no ESI IDs. Put one on each row below it.")
            listed = scratch.execute("SELECT esi_id, MIN(line) FROM listed GROUP BY esi_id ORDER BY esi_id")
            _compare(result, listed, report)
    except BaseException:
        discard(result)
        raise
    result.repeated = rows - result.matched - result.not_served
    result.finished = True
    result.save()
    for old in Reconciliation.objects.filter(cr=cr).order_by("-id")[KEPT:]:
        discard(old)
    return result


def discard(result: Reconciliation) -> None:
    """Delete a reconciliation, in short commits so that nobody waits for it."""
    Reconciliation.objects.filter(pk=result.pk).update(finished=False)
    differences = Difference.objects.filter(reconciliation=result)
    while Difference.objects.filter(id__in=differences.values("id")[: 10 * CHUNK]).delete()[0]:
        pass
    result.delete()


def _store(result: Reconciliation, found: list[DifferenceRow]) -> None:
    for each in found:
        each.reconciliation_id = result.pk
        setattr(result, each.side, getattr(result, each.side) + 1)
    if found:
        with transaction.atomic():
            bulk_sql.write(Difference, found)


def _valid_esi_ids(table: Iterable[Row], result: Reconciliation, report: Report) -> Iterator[tuple[str, int]]:
    """Yield each row's ESI ID and line, and store each unreadable row as a difference."""
    for number, rows in enumerate(chunks(table, CHUNK)):
        if number * CHUNK >= MAX_ROWS:
            raise Unreadable(f"The list has over {MAX_ROWS:,} rows. Check that it is the right file.")
        report(result)
        unreadable = []
        for row in rows:
            try:
                yield _esi_id(row), row.line
            except BadCell as error:
                unreadable.append(DifferenceRow(Side.UNREADABLE, Finding.UNREADABLE, None, row.line, str(error)))
        _store(result, unreadable)


def _esi_id(row: Row) -> str:
    if row.problem:
        raise BadCell(row.problem)
    if "esi_id" not in row.values:
        raise BadCell("The row has no ESI ID.")
    written = cells.parse_identifier(row.values["esi_id"])
    if not cells.ANY_ESI_ID.fullmatch(written):
        shown = cells.quoted("".join(each for each in written[:50] if each.isprintable()))
        raise BadCell(f"{shown} is not an ESI ID, which is 8 to 36 letters and digits.")
    return written.upper()


def _compare(result: Reconciliation, listed: Iterable[tuple[str, int]], report: Report) -> None:
    """Walk the list and the CR's premises together, both in ESI ID order."""
    after = ""
    for chunk in chunks(listed, CHUNK):
        lines = dict(chunk)
        last = chunk[-1][0]
        for served in _served(result.cr_id, after, last):
            _store(result, _not_listed([esi_id for esi_id in served if lines.pop(esi_id, None) is None]))
            report(result)
        result.matched += len(chunk) - len(lines)
        _store(result, _not_served(result.cr_id, lines))
        report(result)
        after = last
    for served in _served(result.cr_id, after, "~"):
        _store(result, _not_listed(served))
        report(result)


def _served(cr: str, after: str, last: str) -> Iterator[list[str]]:
    """Yield in batches the ESI IDs that the CR serves, after `after` and up to `last`."""
    own = Premise.objects.filter(cr=cr, esi_id__lte=last).order_by("esi_id").values_list("esi_id", flat=True)
    while some := list(own.filter(esi_id__gt=after)[:CHUNK]):
        yield some
        after = some[-1]


def _not_listed(esi_ids: list[str]) -> list[DifferenceRow]:
    """Return a difference for each ESI ID that the CR serves and left off its list."""
    if not esi_ids:
        return []
    changes = ServiceChange.objects.filter(esi__in=indexed_lookups.one_parameter(esi_ids), counts=True).order_by(
        "start_date"
    )
    since = dict(changes.values_list("esi", "start_date"))
    return [
        DifferenceRow(
            Side.NOT_LISTED,
            Finding.SERVED,
            esi_id=each,
            line=None,
            explanation=f"You have served it since {format_date(since[each])}.",
            date=since[each],
        )
        for each in esi_ids
    ]


def _not_served(cr: str, lines: dict[str, int]) -> list[DifferenceRow]:
    """Return a difference for each listed ESI ID that the CR does not serve.

    Its reason comes only from what any participant may look up, and from this CR's own orders and periods.
    """
    if not lines:
        return []
    premises = Premise.objects.filter(pk__in=indexed_lookups.one_parameter(lines)).values_list(
        "pk", "status", "status_date"
    )
    statuses = {esi_id: (status, day) for esi_id, status, day in premises}
    orders = (
        Order.objects.open()
        .filter(esi__in=indexed_lookups.one_parameter(statuses), gainer=cr)
        .order_by("-requested_date")
    )
    gains = {order.esi_id: order for order in orders}
    changes = ServiceChange.objects.filter(counts=True).order_by("start_date")
    following = changes.filter(esi=OuterRef("esi"), start_date__gt=OuterRef("start_date")).values("start_date")
    periods = changes.filter(esi__in=indexed_lookups.one_parameter(statuses), cr=cr).annotate(
        end_date=Subquery(following[:1])
    )
    losses = dict(periods.values_list("esi", "end_date"))

    def why(esi_id: str) -> tuple[Finding, str, datetime.date | None, str | None]:
        if esi_id not in statuses:
            return Finding.UNKNOWN, "The hub has no such ESI ID. Check it with Find ESI ID.", None, None
        status, day = statuses[esi_id]
        since = f" since {format_date(day)}" if day else ""
        if status == PremiseStatus.INACTIVE:
            return Finding.RETIRED, f"It has been retired{since}. Close the account.", day, None
        if order := gains.get(esi_id):
            sentence = (
                f"The {Kind(order.kind).noun} {order.reference}, for {format_date(order.date)}, is not complete yet."
            )
            return Finding.GAIN_PENDING, sentence, order.date, order.reference
        if lost := losses.get(esi_id):
            now = " It is de-energized." if status == PremiseStatus.DE_ENERGIZED else ""
            return Finding.LOST, f"Your service ended on {format_date(lost)}.{now}", lost, None
        if status == PremiseStatus.DE_ENERGIZED:
            return Finding.DE_ENERGIZED, f"It has been de-energized{since}. To serve it, send a move-in.", day, None
        sentence = "It is energized, and the hub has no record that you served it. To serve it, send a request."
        return Finding.NEVER_SERVED, sentence, None, None

    found = []
    for esi_id, line in lines.items():
        finding, sentence, day, order = why(esi_id)
        found.append(DifferenceRow(Side.NOT_SERVED, finding, esi_id, line, sentence, day, order))
    return found

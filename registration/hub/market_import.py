"""Stores the premises of a market's tables, with one commit for each chunk.

A premise that the hub has never heard of is built in memory and inserted. Any other goes through a unit of work.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef

from registration import models
from registration.hub import (
    audit_notes,
    book_changes,
    bulk_sql,
    case_store,
    export_details,
    extract_changes,
    indexed_lookups,
    locks,
    workers,
)
from registration.hub.case_loader import LoadScope
from registration.hub.orders_in_extracts import NamedOrders
from registration.hub.unit_of_work import unit_of_work
from registration.rules import imported_fields, premise_import, restore_from_export, state
from registration.rules.calendar import DAY, market_date
from registration.rules.case import Case
from registration.rules.edition import EDITIONS, Edition
from registration.rules.market import Market
from registration.rules.market_import import log_entry, quick_check, steps
from registration.rules.market_import.premise_tables import PremiseTables
from registration.rules.market_rows import DETAILS, Conflict, Line, Problem
from registration.rules.terms import Outcome

# The lines of each premise, by ESI ID.
Chunk = dict[str, list[Line]]
TIES = ("split_from", "subtract_from")


@dataclass
class ChunkResult:
    """What became of some premises' rows, or what would."""

    problems: list[Problem] = field(default_factory=list)
    # The rows that are new, and those that an earlier import loaded, by table.
    loaded: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    already_there: dict[str, int] = field(default_factory=lambda: defaultdict(int))


@dataclass(slots=True)
class NewPremise:
    """A premise built from its rows alone. It can be stored if none of its problems is an error."""

    case: Case
    problems: list[Problem] = field(default_factory=list)
    other_rows: export_details.Rows | None = None


class PreparedChunk(NamedTuple):
    lines: Chunk
    premises: dict[str, NewPremise]


class _Rollback(Exception):
    """Raised to leave a unit of work without storing it."""


@dataclass
class MarketImport:
    """Checks or stores chunks of premises against one market."""

    settings: models.MarketSettings
    market: Market
    author: state.Author
    # The id of each exported transition in this database.
    transitions: dict[int, int]
    # Returns the values of another premise in the same tables.
    find_premise: Callable[[str], dict[str, Any] | None]

    named_orders: NamedOrders = field(default_factory=NamedOrders)

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.settings.edition]

    def prepare(self, chunk: Chunk, keep: bool) -> PreparedChunk:
        """Build each premise as if the hub had never heard of it. This needs no query, and so holds nobody up."""
        now = self.settings.now
        today = market_date(now)
        premises = {}
        # A check needs only each premise's problems.
        not_built = NewPremise(Case("", self.market, now, now))
        for esi_id, lines in chunk.items():
            # A master or a parent has to be locked with it.
            if _ties(lines):
                continue
            if not keep and quick_check.is_surely_good(lines, self.market, today):
                premises[esi_id] = not_built
                continue
            premise = premises[esi_id] = NewPremise(Case(esi_id, self.market, now, now))
            if details := _details(lines):
                self._restore(premise, lines, details)
            else:
                premise.problems = steps.add_rows(PremiseTables(premise.case, self.edition, lines, self.author))
        return PreparedChunk(chunk, premises)

    def take(self, prepared: PreparedChunk, keep: bool) -> ChunkResult:
        """Check a chunk, and with `keep` store each of its premises that has no conflict."""
        result = ChunkResult()
        chunk = prepared.lines
        with transaction.atomic() if keep else nullcontext():
            if keep:
                # A new premise has no row to lock, and nobody may mention one between the check and the insert.
                locks.lock_market_exclusive()
            known = self._without_earlier_rows(prepared, result)
            new = [
                premise
                for esi_id, premise in prepared.premises.items()
                if esi_id not in known and _count(chunk[esi_id], premise.problems, result)
            ]
            self._take_known({esi_id: lines for esi_id, lines in known.items() if lines}, keep, result)
            if keep and result.loaded:
                now = models.MarketSettings.load().now
                _insert(new, now)
                self.named_orders.replace(_rows_that_name_orders(chunk))
                await_opening(now)
                workers.wake("sweep")
        return result

    def _without_earlier_rows(self, prepared: PreparedChunk, result: ChunkResult) -> Chunk:
        """Return the premises that need a unit of work, each with the lines that no earlier import loaded."""
        chunk = prepared.lines
        known = set(indexed_lookups.of_premises(models.Premise.objects.all(), chunk).values_list("pk", flat=True))
        known.update(indexed_lookups.of_premises(models.PremiseLock.objects.all(), chunk).values_list("pk", flat=True))
        earlier = set()
        if known:
            entries = indexed_lookups.of_premises(models.LogRow.objects.filter(type=log_entry.IMPORT_ACT), known)
            earlier = {digest for digests in entries.values_list("body__rows", flat=True) for digest in digests}
        known.update(chunk.keys() - prepared.premises.keys())
        found: Chunk = {esi_id: [] for esi_id in sorted(known)}
        for esi_id in found:
            for line in chunk[esi_id]:
                if line.digest in earlier:
                    result.already_there[line.table] += 1
                else:
                    found[esi_id].append(line)
        return found

    def _restore(self, premise: NewPremise, lines: list[Line], details: Line) -> None:
        try:
            premise.other_rows = export_details.parse(premise.case, details, self.transitions)
            restore_from_export.restore(
                premise.case, [line for line in lines if line is not details], details, self.author
            )
            export_details.move_obligations(premise.other_rows, premise.case)
        except Conflict as conflict:
            premise.problems.append(conflict.problem)

    def _take_known(self, chunk: Chunk, keep: bool, result: ChunkResult) -> None:
        for esi_id, lines in list(chunk.items()):
            if details := _details(lines):
                text = f"The hub already knows ESI ID {esi_id}. An export needs a hub that has none of its ESI IDs."
                result.problems.append(Problem(DETAILS, details.number, text))
                del chunk[esi_id]
        moved_on = _moved_on(chunk) if chunk else set()
        while chunk:
            try:
                with unit_of_work(_scope(chunk), store=keep) as unit:
                    problems = {
                        esi_id: self._add_to(unit.cases, esi_id, chunk[esi_id], esi_id in moved_on)
                        for esi_id in sorted(chunk, key=lambda esi_id: turn(chunk[esi_id]))
                    }
                    if keep and any(map(_has_error, problems.values())):
                        raise _Rollback
            except _Rollback:
                # The market has changed since the check. The other premises are taken without these.
                for esi_id in [esi_id for esi_id, found in problems.items() if _has_error(found)]:
                    _count(chunk.pop(esi_id), problems[esi_id], result)
            else:
                for esi_id, lines in chunk.items():
                    _count(lines, problems[esi_id], result)
                return

    def _add_to(self, cases: dict[str, Case], esi_id: str, lines: list[Line], has_moved_on: bool) -> list[Problem]:
        case = cases[esi_id]
        case.market = self.market
        for other in _ties(lines):
            # In a check, a master or parent that is in the tables has not been stored.
            if cases[other].record is None and (values := self.find_premise(other)) and other != esi_id:
                case.others = {**case.others, other: _stand_in(case, values)}
        return steps.add_rows(PremiseTables(case, self.edition, lines, self.author, has_moved_on))


def _moved_on(chunk: Chunk) -> set[str]:
    """Return the premises on which the hub has accepted a transaction since an import loaded them."""
    imports_here = models.LogRow.objects.filter(esi_id=OuterRef("esi_id"), type=log_entry.IMPORT_ACT)
    # An import logs the 650_01s that it loads, and one changes nothing until it is answered.
    accepted = models.LogEntry.objects.filter(outcome=Outcome.ACCEPTED).exclude(type="650_01")
    later = accepted.filter(Exists(imports_here.filter(number__lt=OuterRef("number"))))
    return set(indexed_lookups.of_premises(later, chunk).values_list("esi_id", flat=True))


def await_opening(now: datetime) -> None:
    """Record an import, after which the market waits to be declared open. Hold the market's exclusive lock."""
    models.MarketSettings.objects.update(imported_at=now)
    # A sandbox's clock may not have moved since the last opening.
    models.MarketSettings.objects.filter(opened_at__gte=now).update(opened_at=now - timedelta.resolution)


def _rows_that_name_orders(chunk: Chunk) -> list[premise_import.ImportRow]:
    return [imported_fields.import_row(lines[0].values) for lines in chunk.values() if "open_orders" in lines[0].values]


def _stand_in(case: Case, values: dict[str, Any]) -> Case:
    """Return a case for a premise that is only in the tables."""
    row = imported_fields.import_row(values)
    return Case(
        row.esi_id, case.market, case.now, case.now, record=premise_import.new_premise(row) if row.tdsp else None
    )


def _details(lines: list[Line]) -> Line | None:
    return next((line for line in lines if line.table == DETAILS), None)


def _ties(lines: list[Line]) -> list[str]:
    """Return the other premises that this one's row names. An export's details have their ties already."""
    # A premise's own row comes first.
    values = lines[0].values
    ties = [values[name] for name in TIES if name in values]
    return [] if ties and _details(lines) else ties


def turn(lines: list[Line]) -> int:
    """Return when a premise is stored: 0 if it names no other, 1 for a subtract meter, and 2 for a virtual meter.

    A virtual meter is written into its parent, which may itself be a subtract meter.
    """
    return 0 if not _ties(lines) else 2 if "split_from" in lines[0].values else 1


def _has_error(problems: list[Problem]) -> bool:
    return any(not problem.is_warning for problem in problems)


def _count(lines: list[Line], problems: list[Problem], result: ChunkResult) -> bool:
    """Add a premise's outcome to the result, and return whether it can be stored."""
    result.problems += problems
    if problems and _has_error(problems):
        return False
    for line in lines:
        result.loaded[line.table] += 1
    return True


def _scope(chunk: Chunk) -> LoadScope:
    scope = LoadScope(set(chunk))
    for esi_id, lines in chunk.items():
        scope.esi_ids.update(_ties(lines))
        for line in lines:
            # An order takes the premise from whoever served on the day before.
            scope.add_dates(esi_id, [value - DAY for value in line.values.values() if isinstance(value, date)])
            named = {(esi_id, line.values[name]) for name in ("reference", "order") if name in line.values}
            scope.references |= named
            if line.table == "usage":
                scope.cancelled_reads |= named
    return scope


def _insert(premises: list[NewPremise], now: datetime) -> None:
    """Insert new premises with all their rows."""
    restored = [each.other_rows for each in premises if each.other_rows]
    for model in export_details.MODELS.values():
        if model is not models.LogEntry:
            bulk_sql.write(model, [row for rows in restored for row in rows[model]])
    cases = [each.case for each in premises]
    case_store.insert_new(cases, now, [entry for rows in restored for entry in export_details.log_entries(rows)])
    today = market_date(now)
    extract_changes.note(today, ((case.record.tdsp, case.esi_id) for case in cases if case.record))
    audit_notes.note(case.esi_id for case in cases)
    book_changes.note_new_histories(today, (change for case in cases for change in case.changes))

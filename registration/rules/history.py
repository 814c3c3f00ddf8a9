"""The service history: who serves a premise on each day, and who is expected to."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import Any

from pydantic_core import to_jsonable_python

from registration.rules.calendar import DAY
from registration.rules.case import Case
from registration.rules.state import LogEntry, Order, Premise, ServiceChange
from registration.rules.terms import ChangeKind, Kind, PremiseStatus

STRENGTH = {kind: rank for rank, kind in enumerate(ChangeKind)}
LOGGED_FIELDS = ("number", "start_date", "kind", "cr", "energized", "order", "taken_from")


@dataclass(frozen=True, slots=True)
class Holder:
    """Who serves a premise: a CR or, with none, an unknown CR if it is energized and otherwise nobody."""

    cr: str | None
    energized: bool


@dataclass(frozen=True, slots=True)
class Period:
    """The days on which a CR serves: from `start_date` up to, not including, `end_date`."""

    cr: str
    start_date: date
    end_date: date | None


@dataclass(frozen=True, slots=True)
class Revision:
    """The periods that a change took out of the history, and those that it put in."""

    removed: list[Period]
    added: list[Period]


def fold(changes: Iterable[ServiceChange], floor: date = date.min) -> list[ServiceChange]:
    """Return the changes that count, oldest first. Those before `floor` count if they were stored as counting."""
    counting: list[ServiceChange] = []
    for day, rivals in groupby(sorted(changes, key=_precedence), key=lambda change: change.start_date):
        serving = counting[-1].cr if counting else None
        for change in rivals:
            if change.counts if day < floor else not change.struck and change.taken_from in (None, serving):
                counting.append(change)
                break
    return counting


def _precedence(change: ServiceChange) -> tuple[date, int, int]:
    # Between orders the first received holds. An import or a correction is there to replace the one before it.
    return change.start_date, STRENGTH[change.kind], change.number if change.order else -change.number


def change_by(order: Order, day: date) -> ServiceChange:
    """Return the change that an order makes. It takes the order's number, so that it ranks by receipt."""
    kind = ChangeKind.MOVE_OUT if order.kind == Kind.MOVE_OUT_TO_CSA else ChangeKind(order.kind)
    taken_from = order.sender if kind in (ChangeKind.MOVE_OUT, ChangeKind.DROP) else None
    return ServiceChange(
        esi_id=order.esi_id,
        number=order.number,
        start_date=day,
        kind=kind,
        cr=order.gainer,
        energized=order.gainer is not None,
        order=order.reference,
        taken_from=taken_from,
    )


def holder(case: Case, day: date, changes: Iterable[ServiceChange] | None = None) -> Holder:
    """Return who served on that day."""
    so_far = [change for change in (case.changes if changes is None else changes) if change.start_date <= day]
    if counting := fold(so_far, case.floor):
        return Holder(counting[-1].cr, counting[-1].energized)
    return Holder(None, case.premise.energized_at_first)


def expected_holder(case: Case, day: date, aside: Order | None = None) -> Holder:
    """Return who would serve on that day if every scheduled order, but one left aside, completed on its date."""
    return holder(case, day, expected_changes(case, aside))


def expected_changes(case: Case, aside: Order | None = None) -> list[ServiceChange]:
    """Return the history with the change that each scheduled order, but one left aside, would make on its date."""
    return case.changes + [change_by(order, order.date) for order in case.scheduled_orders() if order is not aside]


def loser(case: Case, order: Order, day: date) -> str | None:
    """Return the CR from which the order would take the premise on that day."""
    return expected_holder(case, day - DAY, aside=order).cr


def enter(case: Case, change: ServiceChange, cause: LogEntry) -> None:
    """Puts a change in the history, and in the log so that `audit` can fold it again. Call `refold` afterwards."""
    change.counts = False
    case.changes.append(change)
    cause.service_change = to_jsonable_python(as_logged(change))
    case.premise.history_from_orders |= change.kind != ChangeKind.IMPORT


def as_logged(change: ServiceChange) -> dict[str, Any]:
    """Return the fields of a change that the log keeps."""
    return {name: getattr(change, name) for name in LOGGED_FIELDS}


def refold(case: Case) -> Revision:
    """Works out again which changes count, and with that the CR of record and the status."""
    counted = sorted((change for change in case.changes if change.counts), key=_precedence)
    counting = fold(case.changes, case.floor)
    numbers = {change.number for change in counting}
    for change in case.changes:
        change.counts = change.number in numbers
    _update_status(case, counted, counting)
    case.usage_needs_review = True
    before = periods(counted)
    after = periods(counting)
    return Revision([each for each in before if each not in after], [each for each in after if each not in before])


def periods(counting: list[ServiceChange]) -> list[Period]:
    """Return the CRs' periods that these changes make. They must count, and be oldest first."""
    end_dates = [*(change.start_date for change in counting[1:]), None]
    return [Period(each.cr, each.start_date, end) for each, end in zip(counting, end_dates, strict=False) if each.cr]


def _update_status(case: Case, counted: list[ServiceChange], counting: list[ServiceChange]) -> None:
    premise = case.premise
    premise.cr = counting[-1].cr if counting else None
    if premise.status == PremiseStatus.INACTIVE:
        return
    energized = counting[-1].energized if counting else premise.energized_at_first
    status = PremiseStatus.ACTIVE if energized else PremiseStatus.DE_ENERGIZED
    since = status_since(premise, counting, case.floor)
    if status != premise.status or since != status_since(premise, counted, case.floor):
        # It is left empty when it lies before what was loaded, and the hub looks it up as it stores the premise.
        out_of_sight = bool(counting) and counting[0].start_date < case.floor
        premise.status_date = since or (None if out_of_sight else premise.created_date)
    premise.status = status


def status_since(premise: Premise, counting: list[ServiceChange], floor: date = date.min) -> date | None:
    """Return the last day, from `floor` on, on which the power went on or off."""
    energized = premise.energized_at_first
    since = None
    for change in counting:
        if change.energized != energized and change.start_date >= floor:
            since = change.start_date
        energized = change.energized
    return since

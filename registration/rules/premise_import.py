"""What a row of an ESI ID extract, or of a table of premises, does to the registry."""

from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from registration.rules import (
    archived,
    continuous_service,
    disconnects,
    esi_id_maintenance,
    history,
    history_conflicts,
    meters,
    premise_attributes,
)
from registration.rules.calendar import format_date
from registration.rules.case import Case, Refused
from registration.rules.history import Holder
from registration.rules.state import Author, Premise, ServiceChange
from registration.rules.terms import LIVE_CSA, ChangeKind, Kind, PremiseStatus, Term

# They follow from the status, so a row sets them only where it may set that.
STATUS_DATES = ("status_date", "retired_date")


class OpenOrder(NamedTuple):
    """An open order as an extract names it. Its date or kind is None if the text does not give one that is known."""

    text: str
    date: date | None
    kind: Kind | None


class ImportRow(NamedTuple):
    """One premise in an imported file. `values` has its fields, with None for one that it leaves empty."""

    line: int
    esi_id: str
    tdsp: str | None
    status: PremiseStatus | None
    values: dict[str, Any]
    cr: str | None = None
    # None if the file has no such column.
    open_orders: tuple[OpenOrder, ...] | None = None

    @property
    def other_premises(self) -> list[str]:
        """Return the ESI IDs that the row ties its premise to."""
        return [self.values[name] for name in ("split_from", "subtract_from") if self.values.get(name)]

    @property
    def unfits_a_master(self) -> bool:
        """Return whether the row would leave its premise unable to be a master meter."""
        return self.status == PremiseStatus.INACTIVE or esi_id_maintenance.is_no_master(self.values)


class BadRow(NamedTuple):
    """A row of an imported file that cannot be read, and why."""

    line: int
    reason: str


class Effect(Term):
    """What importing a row did."""

    CREATED = "created", "new"
    CHANGED = "changed", "changed"
    UNCHANGED = "unchanged", "unchanged"


def is_plain(row: ImportRow) -> bool:
    """Return whether the row can be inserted as it is: it needs no history, no other premise and no check."""
    values = row.values
    return bool(row.tdsp and values.get("zip")) and not (
        row.cr or row.other_premises or values.get("delivery_points") or len(values.get("meters") or ()) > 1
    )


def new_premise(row: ImportRow) -> Premise:
    """Return the premise that a row creates. The dates that it does not give stay empty."""
    assert row.tdsp
    status = row.status or (PremiseStatus.ACTIVE if row.cr else PremiseStatus.DE_ENERGIZED)
    given = {name: value for name, value in row.values.items() if value is not None}
    premise = Premise(row.esi_id, row.tdsp, status, energized_at_first=status == PremiseStatus.ACTIVE, **given)
    if "polr_class" not in row.values:
        premise.polr_class = premise.premise_type
    premise_attributes.derive(premise)
    return premise


def differences(premise: Premise, row: ImportRow) -> dict[str, Any]:
    """Return the row's values that change the premise. An empty one never erases a required field."""
    found = {
        name: value
        for name, value in row.values.items()
        if value != getattr(premise, name) and (value is not None or name not in premise_attributes.REQUIRED)
    }
    if row.tdsp not in (None, premise.tdsp):
        found["tdsp"] = row.tdsp
    if premise.load_profile:
        found.pop("settlement_ams", None)
    if row.cr:
        found.pop("start_date", None)
    # Or a new premise type would bring its own class along.
    if "premise_type" in found and "polr_class" in row.values:
        found["polr_class"] = row.values["polr_class"]
    return found


def says_nothing_new(premise: Premise, row: ImportRow) -> bool:
    """Return whether the row changes nothing, as most rows of a monthly file do not."""
    return row.status in (None, premise.status) and not row.cr and not differences(premise, row)


def take(case: Case, row: ImportRow, author: Author) -> tuple[Effect, str | None]:
    """Apply a row. Return what it did, and why its status or CR was passed over if it was.

    `Refused` leaves the case as it was.
    """
    _check(case, row)
    if case.record is None:
        _create(case, row, author)
        return Effect.CREATED, None
    before = replace(case.premise)
    last_number = case.last_number
    values = differences(case.premise, row)
    passed_over = _why_status_stands(case, row)
    if passed_over or case.premise.history_from_orders:
        values = {name: value for name, value in values.items() if name not in STATUS_DATES}
    else:
        _set_status(case, row, author)
        values |= {name: row.values[name] for name in STATUS_DATES if row.values.get(name)}
    premise_attributes.update(case, values, author.name)
    changed = case.premise != before or case.last_number != last_number
    return Effect.CHANGED if changed else Effect.UNCHANGED, passed_over


def _check(case: Case, row: ImportRow) -> None:
    premise = case.record
    values = row.values
    if premise is None and not (row.tdsp and values.get("zip")):
        raise Refused(f"ESI ID {row.esi_id} is new, so the row must give its TDSP's DUNS number and its ZIP.")
    if premise and row.tdsp not in (None, premise.tdsp) and _has_business(case):
        raise Refused(
            f"ESI ID {row.esi_id} has orders or a CSA with the TDSP {premise.tdsp}, not {row.tdsp}. "
            "Correct the row, or if the two have merged, move the premises in the admin first."
        )
    if row.cr and row.status not in (None, PremiseStatus.ACTIVE):
        raise Refused("A premise that a CR serves is active. Change its status, or leave `cr` empty.")
    if row.cr and _start(case, row) > case.today:
        raise Refused(
            f"{format_date(_start(case, row))} is after today. A CR that is yet to serve must send a request."
        )
    if row.cr and case.archived and premise and not premise.history_from_orders:
        for day in _days_from(case, _start(case, row)):
            if history.holder(case, day) != Holder(row.cr, True):
                archived.refuse_if_closed(case, day)
    tdsp = case.market.parties[row.tdsp] if row.tdsp else case.tdsp
    if premise and values.get("split_from", premise.split_from) != premise.split_from:
        raise Refused("`split_from` is set only when an ESI ID is created. Leave it empty.")
    if not premise and (parent := values.get("split_from")):
        _refuse(esi_id_maintenance.why_not_split(case, parent, tdsp.duns))
    _refuse(esi_id_maintenance.why_not_subtracted(case, values.get("subtract_from"), tdsp.duns))
    if premise and row.unfits_a_master:
        _refuse(esi_id_maintenance.why_still_a_master(case))
    _refuse(meters.why_not_listed(values.get("meters") or []))
    if values.get("delivery_points"):
        _refuse(
            esi_id_maintenance.why_not_combined(
                premise_attributes.with_values(premise or new_premise(row), values), tdsp
            )
        )


def _has_business(case: Case) -> bool:
    return case.premise.history_from_orders or bool(case.open_orders() or case.owed() or case.csas)


def _refuse(reason: str | None) -> None:
    if reason:
        raise Refused(reason)


def _start(case: Case, row: ImportRow) -> date:
    return (row.cr and row.values.get("start_date")) or case.today


def _create(case: Case, row: ImportRow, author: Author) -> None:
    case.record = new_premise(row)
    if case.premise.split_from:
        case.others[case.premise.split_from].premise.virtual_meters.append(case.esi_id)
    if row.cr:
        _serve_from(case, _start(case, row), Holder(row.cr, True), author)


def _why_status_stands(case: Case, row: ImportRow) -> str | None:
    premise = case.premise
    if row.status in (None, premise.status) and row.cr in (None, premise.cr):
        return None
    if premise.history_from_orders:
        return f"Orders or a correction made the history of {row.esi_id}, so its status and CR stand."
    if row.status == PremiseStatus.INACTIVE and case.open_orders():
        return f"{row.esi_id} has an open order, so it was not retired."
    return None


def _set_status(case: Case, row: ImportRow, author: Author) -> None:
    status = PremiseStatus.ACTIVE if row.cr else row.status
    if status is None:
        return
    if status != case.premise.status:
        retiring = status == PremiseStatus.INACTIVE
        energized = status == PremiseStatus.ACTIVE
        values = {"status": status, "status_date": case.today, "retired_date": case.today if retiring else None}
        premise_attributes.update(case, values | ({"subtract_from": None} if retiring else {}), author.name)
        if not row.cr and not case.changes:
            case.premise.energized_at_first = energized
        elif not row.cr:
            _serve_from(case, case.today, Holder(None, energized), author)
        if retiring:
            continuous_service.end_all(case, "The ESI ID was retired.", *LIVE_CSA)
    if row.cr:
        _serve_from(case, _start(case, row), Holder(row.cr, True), author)


def _days_from(case: Case, start: date) -> list[date]:
    """Return a day, and each later one on which the history has a change."""
    return sorted({start, *(change.start_date for change in case.changes if change.start_date > start)})


def _serve_from(case: Case, start: date, holder: Holder, author: Author) -> None:
    """Enter the row's CR in the history, in place of what earlier imports said about later days."""
    served = case.premise.cr
    for day in _days_from(case, start):
        if history.holder(case, day) != holder:
            entry = case.note("import", None, author, start_date=day, cr=holder.cr)
            change = ServiceChange(
                esi_id=case.esi_id,
                number=entry.number,
                start_date=day,
                kind=ChangeKind.IMPORT,
                cr=holder.cr,
                energized=holder.energized,
            )
            history.enter(case, change, entry)
    revision = history.refold(case)
    # A first load, and a row that only names a CR that was unknown, take nothing from anyone.
    if losers := {period.cr for period in revision.removed} - {holder.cr}:
        history_conflicts.announce(case, revision, losers, "ERCOT imported newer records.")
    disconnects.follow_gain_without_an_order(case, served)

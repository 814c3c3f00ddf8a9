"""The operator's corrections to a service history."""

from dataclasses import dataclass
from datetime import date

from registration.rules import archived, disconnects, history, history_conflicts
from registration.rules.calendar import format_date
from registration.rules.case import Case, Refused
from registration.rules.history import Holder
from registration.rules.state import Author, LogEntry, ServiceChange
from registration.rules.terms import ChangeKind, PremiseStatus

MARKET_OPENED = date(2001, 1, 1)


@dataclass(frozen=True)
class Correction:
    """Strikes out the change numbered `strike`, enters that `cr` (or nobody) served from `start_date`, or both.

    With no `end_date` that holds until the next change. With one, it replaces whatever the history has in the span,
    and from `end_date` on the premise is served as it was. `reason` is for the log: no participant is sent it.
    """

    reason: str
    start_date: date | None = None
    cr: str | None = None
    strike: int | None = None
    end_date: date | None = None


def correct_history(case: Case, author: Author, correction: Correction) -> None:
    """Applies the correction, and tells the TDSP and each CR whose periods change. Raises `Refused`."""
    _check(case, correction)
    holders = _holders(case)
    served = case.premise.cr
    start_date = correction.start_date
    end_date = correction.end_date
    entry = _log(case, author, correction.reason, start_date, correction.cr, correction.strike, end_date)
    if correction.strike is not None:
        _strike(case, next(change for change in case.changes if change.number == correction.strike))
    if start_date:
        resumes = history.holder(case, end_date) if end_date else None
        _enter(case, entry, start_date, Holder(correction.cr, correction.cr is not None))
        if end_date and resumes:
            _close_span(case, author, correction.reason, start_date, end_date, resumes)
    revision = history.refold(case)
    changed = {period.cr for period in revision.removed + revision.added}
    if holders == _holders(case) and (correction.strike is None or not changed):
        raise Refused("The history already says that, so there is nothing to correct.")
    told = history_conflicts.review(case, revision)
    history_conflicts.announce(case, revision, changed - told, "ERCOT corrected the service history.")
    disconnects.follow_gain_without_an_order(case, served)


def _check(case: Case, correction: Correction) -> None:
    start_date = correction.start_date
    end_date = correction.end_date
    if case.record is None or case.premise.status == PremiseStatus.INACTIVE:
        raise Refused(f"ESI ID {case.esi_id} is not in use. Its TDSP must create or reinstate it first.")
    for day in filter(None, (start_date, end_date)):
        if day > case.today:
            raise Refused(
                f"{format_date(day)} is after today. A correction is for the past; the future takes an order."
            )
        if day < MARKET_OPENED:
            raise Refused(f"{day} is before the market opened. Check the year.")
    if end_date and not (start_date and start_date < end_date):
        raise Refused(f"A span that ends on {format_date(end_date)} needs a start before that day.")
    if correction.cr and case.tdsp.duns not in (cr := case.market.parties[correction.cr]).areas:
        raise Refused(f"{cr.name} is not authorized in the area of {case.tdsp.name}. Check the CR, or add that area.")
    if correction.strike not in (None, *(change.number for change in case.changes if not change.struck)):
        raise Refused("That change is not in this history, or has been struck out already.")
    struck = [change.start_date for change in case.changes if change.number == correction.strike]
    for day in filter(None, [start_date, *struck]):
        archived.refuse_if_closed(case, day)


def _log(
    case: Case,
    author: Author,
    reason: str,
    start_date: date | None = None,
    cr: str | None = None,
    struck: int | None = None,
    end_date: date | None = None,
) -> LogEntry:
    fields = {"reason": reason, "start_date": start_date, "end_date": end_date, "cr": cr, "struck": struck}
    return case.note("correction", None, author, **fields)


def _close_span(case: Case, author: Author, reason: str, start_date: date, end_date: date, resumes: Holder) -> None:
    """Strikes out the changes inside the span, and gives the premise back at its end. Each step has its log entry."""
    for change in sorted(case.changes, key=lambda each: each.number):
        if start_date < change.start_date < end_date and not change.struck:
            _log(case, author, reason, struck=change.number)
            _strike(case, change)
    if history.holder(case, end_date) != resumes:
        _enter(case, _log(case, author, reason, end_date, resumes.cr), end_date, resumes)


def _strike(case: Case, change: ServiceChange) -> None:
    change.struck = True
    if change.order:
        case.orders[change.order].conflict_settled = True


def _enter(case: Case, entry: LogEntry, day: date, holder: Holder) -> None:
    for change in case.changes:
        if change.order and change.start_date == day:
            case.orders[change.order].conflict_settled = True
    change = ServiceChange(
        esi_id=case.esi_id,
        number=entry.number,
        start_date=day,
        kind=ChangeKind.CORRECTION,
        cr=holder.cr,
        energized=holder.energized,
    )
    history.enter(case, change, entry)


def _holders(case: Case) -> list[tuple[date, Holder]]:
    """Returns each date on which the premise changed hands."""
    holders = [(date.min, Holder(None, case.premise.energized_at_first))]
    for change in history.fold(case.changes, case.floor):
        if (holder := Holder(change.cr, change.energized)) != holders[-1][1]:
            holders.append((change.start_date, holder))
    return holders

"""The hub's promises about usage, orders, dates and power, as checks of what is stored.

They work things out afresh and call none of the rules that keep them, so that a fault in a rule cannot hide itself.
"""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from registration.operations.oversight.premise_records import Faults, PremiseRecords
from registration.rules.calendar import format_date, market_date
from registration.rules.counties import county_named
from registration.rules.market import county_key
from registration.rules.state import LogEntry, MarketException, Order, ServiceChange, ServiceOrder, Usage
from registration.rules.terms import (
    MOVE_OUTS,
    ChangeKind,
    ExceptionKind,
    Kind,
    Outcome,
    ServiceAction,
    ServiceStatus,
    Status,
)


def usage_stands_once_with_its_cr(records: PremiseRecords) -> Faults:
    """No day's usage stands twice, or with a CR that did not serve it, unless an open exception names the read."""
    if not records.all(Usage):
        return
    conflicts = _exceptions(records, ExceptionKind.USAGE_CONFLICT)
    in_conflict = {reference for each in conflicts if each.closed_at is None for reference in each.reads}
    reads = [each for each in records.all(Usage) if each.stands and each.start_date < each.end_date]
    covering: list[Usage] = []
    for read in sorted(reads, key=lambda each: each.start_date):
        covering = [each for each in covering if each.end_date > read.start_date]
        for other in covering:
            if not {read.reference, other.reference} <= in_conflict:
                yield f"The reads {other.reference} and {read.reference} both cover {format_date(read.start_date)}."
        covering.append(read)
        if read.reference in in_conflict:
            continue
        if day := next(_days_served_by_another(records, read), None):
            yield (
                f"The read {read.reference} went to {read.cr or 'no CR'}, but covers {format_date(day)}, "
                "which was another’s."
            )
    for read in records.all(Usage):
        if read.stands and read.in_doubt != (read.reference in in_conflict):
            yield f"Whether the read {read.reference} is marked as in doubt differs from what its exception says."


def _days_served_by_another(records: PremiseRecords, read: Usage) -> Iterator[date]:
    """Yield the first day of each stretch of the read that its CR did not serve."""
    assert records.premise
    first_loaded_unknown = records.premise.energized_at_first
    at_first = ServiceChange(
        esi_id=read.esi_id,
        number=0,
        start_date=date.min,
        kind=ChangeKind.IMPORT,
        cr=None,
        energized=first_loaded_unknown,
    )
    for change, following in pairwise([at_first, *records.changes_that_count, None]):
        assert change
        if change.start_date >= read.end_date or (following and following.start_date <= read.start_date):
            continue
        # An import that names a CR that was unknown is no change of CR, seen from either side.
        named_later = following and following.kind == ChangeKind.IMPORT and following.cr == read.cr
        was_unknown = change.cr is None and change.energized and named_later
        named_since = read.cr is None and change.kind == ChangeKind.IMPORT and first_loaded_unknown
        if change.cr != read.cr and not was_unknown and not named_since:
            yield max(change.start_date, read.start_date)


def complete_orders_count_or_their_crs_know(records: PremiseRecords) -> Faults:
    """A complete order counts, or the last thing that its CRs were told of it is that it does not."""
    if not records.all(Order):
        return
    corrections = (each for each in records.all(LogEntry) if each.type == "correction" and "counts" in each.body)
    last_told = {(each.order, each.recipient): each.body["counts"] for each in corrections if "resent" not in each.body}
    changes = {change.order: change for change in records.all(ServiceChange)}
    move_in_dates = {
        each.start_date for each in changes.values() if each.kind == ChangeKind.MOVE_IN and not each.struck
    }
    for order in records.all(Order):
        change = changes.get(order.reference)
        # The operator looks at an order before settling it. A move-out on the date of a move-in is ordinary.
        if change is None or order.conflict_settled or (order.kind in MOVE_OUTS and order.read_date in move_in_dates):
            continue
        for cr in dict.fromkeys(filter(None, [order.sender, order.gainer])):
            if last_told.get((order.reference, cr), True) != change.counts:
                verdict = "counts after all" if change.counts else "is complete but does not count"
                yield f"The order {order.reference} {verdict}, and {cr} has not been told."


def dates_are_possible(records: PremiseRecords) -> Faults:
    """No order is scheduled for, or read on, a day before both its requested date and its receipt."""
    if not records.all(Order):
        return
    corrected = {change.order for change in records.all(ServiceChange) if change.struck}
    corrected |= {each.order for each in _exceptions(records, ExceptionKind.IMPOSSIBLE_DATE) if each.closed_at}
    for order in records.all(Order):
        day = order.read_date or order.scheduled_date
        stands = (order.is_open or order.status == Status.COMPLETE) and order.reference not in corrected
        if stands and day and day < min(order.requested_date, order.received_date):
            yield (
                f"The order {order.reference} is {'read on' if order.read_date else 'scheduled for'} "
                f"{format_date(day)}, "
                f"before both its requested date, {format_date(order.requested_date)}, and its receipt."
            )


def no_disconnect_against_weather_or_health(records: PremiseRecords) -> Faults:
    """No disconnect is with the TDSP, or was worked, against a moratorium or a health need that it did not confirm."""
    premise = records.premise
    disconnects = [each for each in records.all(ServiceOrder) if each.action == ServiceAction.DISCONNECT]
    if premise is None or not disconnects:
        return
    declared_by = _order_that_declares_a_need(records)
    switching = any(each.is_open and each.kind == Kind.SWITCH and _declares_a_need(each) for each in records.all(Order))
    # The sweep calls off what a moratorium that has just begun, or been declared, comes to cover.
    for work in (each for each in disconnects if each.closed_at is None and not records.is_due):
        if (premise.special_needs or declared_by or switching) and not work.request.get("confirm_special_needs"):
            yield f"The disconnect {work.reference} is with the TDSP, and does not confirm the health need here."
        if not work.is_clearance and _under_a_moratorium(records, max(work.requested_date, market_date(records.now))):
            yield f"The disconnect {work.reference} is with the TDSP, though a moratorium covers the premise."
    worked = [each for each in disconnects if each.status == ServiceStatus.COMPLETE and each.request]
    looked_at = any(each.closed_at for each in _exceptions(records, ExceptionKind.UNCONFIRMED_DISCONNECT))
    if premise.disconnected_by and worked and declared_by and declared_by.closed_at and not looked_at:
        confirmed = any(each.request.get("confirm_special_needs") for each in worked)
        if declared_by.closed_at < worked[-1].received_at and not confirmed:
            yield (
                f"The power is off by the disconnect {worked[-1].reference}, which did not confirm the health need "
                f"that the order {declared_by.reference} declared."
            )


def _declares_a_need(order: Order) -> bool:
    return bool(order.request.get("special_needs"))


def _order_that_declares_a_need(records: PremiseRecords) -> Order | None:
    """Return the latest order that counts and declares a health need, since the present occupant arrived."""
    orders = {order.reference: order for order in records.all(Order)}
    for order in (orders[change.order] for change in reversed(records.changes_that_count) if change.order):
        if _declares_a_need(order):
            return None if _was_ended_by_an_update(records, order) else order
        if order.kind in (Kind.MOVE_IN, *MOVE_OUTS) and not order.request.get("regain"):
            break
    return None


def _was_ended_by_an_update(records: PremiseRecords, order: Order) -> bool:
    """Return whether an 814_PC that followed the order said that there are no special needs."""
    updates = (each for each in records.all(LogEntry) if each.type == "814_PC" and each.outcome == Outcome.ACCEPTED)
    return any(each.number > order.number and each.body.get("special_needs") is False for each in updates)


def _under_a_moratorium(records: PremiseRecords, day: date) -> bool:
    """Return whether a moratorium covers the premise that day. Any does if its county cannot be known."""
    assert records.premise
    binding = [each for each in records.market.moratoriums if each.applies(records.premise.tdsp, day)]
    own = county_named(records.premise.county)
    counties = {county_key(own)} if own else {county_key(county) for _, county in records.counties_in_zip}
    return any(not counties or county_key(each.county) in counties for each in binding)


def _exceptions(records: PremiseRecords, kind: ExceptionKind) -> list[MarketException]:
    return [each for each in records.all(MarketException) if each.kind == kind]


CHECKS = (
    usage_stands_once_with_its_cr,
    complete_orders_count_or_their_crs_know,
    dates_are_possible,
    no_disconnect_against_weather_or_health,
)

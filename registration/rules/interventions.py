"""What the operator or a customer does to a premise, outside the flow of transactions. Each act is logged."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from registration.rules import disconnects, history, orders, registry
from registration.rules.answers import is_closed
from registration.rules.calendar import CENTRAL, market_date, say
from registration.rules.case import Case, Refused
from registration.rules.codes import Code
from registration.rules.orders import Grounds
from registration.rules.state import Author, LogEntry, Order, ServiceChange
from registration.rules.terms import ChangeKind, Duty, ExceptionKind, Kind, Outcome, PremiseStatus

ACTS = {
    "operator_cancel": "Cancel by the operator",
    "objection": "Customer's objection",
    "exception_closed": "Exception closed",
    "correction": "History correction",
    "mending": "History rebuilt from the log",
    "merger": "TDSP merger",
    "resend": "Message sent again",
    "retry": "Set-aside premise tried again",
    "transition_amended": "Transition amended",
    "withdrawal": "Held transaction withdrawn",
    "import": "Import",
    "stays_disconnected": "Gained while disconnected",
    "completion": "Completion without a read",
}
MARKET_OPENED = date(2001, 1, 1)
# The messages that ask a TDSP for each answer.
ASKED_BY = {
    Duty.ANSWER: ("814_03", "814_24"),
    Duty.CANCEL_ANSWER: ("814_08",),
    Duty.DATE_CHANGE_ANSWER: ("814_12",),
    Duty.USAGE_ANSWER: ("814_26",),
    Duty.CSA_ANSWER: ("814_18",),
    Duty.DISCONNECT: ("650_01",),
    Duty.RECONNECT: ("650_01",),
}


def _open_order(case: Case, reference: str) -> Order:
    order = case.orders.get(reference)
    if order is None:
        raise Refused(f"There is no order {reference} on ESI ID {case.esi_id}.")
    if not order.is_open:
        raise Refused(f"{is_closed(order)} Only an open order can be cancelled.")
    return order


def cancel_order(case: Case, author: Author, reference: str, reason: str) -> None:
    order = _open_order(case, reference)
    case.note("operator_cancel", reference, author, reason=reason)
    sentence = f"ERCOT cancelled this {order.kind.noun}: {reason}"
    orders.cancel_by_hub(case, order, Grounds(Code.MAN, sentence, "operator_cancel", "15.1.8"))


def objection_cancels(order: Any, now: datetime) -> bool:
    """For an order or its stored row: a switch, before its scheduled date and within any review period."""
    in_review_period = order.review_ends_at is None or now < order.review_ends_at
    in_time = order.scheduled_date is None or market_date(now) < order.scheduled_date
    return bool(order.kind == Kind.SWITCH and order.is_open and in_time and in_review_period)


def object_to_switch(case: Case, author: Author, reference: str) -> None:
    order = _open_order(case, reference)
    if not objection_cancels(order, case.now):
        raise Refused("An objection stops only a switch, and only before its scheduled date and in its review period.")
    case.note("objection", reference, author)
    sentence = (
        f"The customer objected to this switch on {say(case.today)}, before it took effect. "
        "Do not send it again without the customer's new consent."
    )
    orders.cancel_by_hub(case, order, Grounds(Code.EB3, sentence, "customer_objection", "15.1.1.1"))


def withdraw_held(case: Case, author: Author, reference: str, number: int) -> None:
    """Its sender takes back a transaction that is held, which is then rejected."""
    entry = next(each for each in case.received[reference] if each.number == number)
    if entry.outcome == Outcome.ACCEPTED:
        raise Refused(f"{reference} is no longer held: it has gone through. Cancel its order, or change its date.")
    if entry.outcome == Outcome.HELD:
        grounds = {"code": Code.B40.value, "reason": "Your company withdrew it while it was held.", "rule": "withdrawn"}
        entry.outcome, entry.judged_at, entry.reasons = Outcome.REJECTED, case.now, [grounds | {"section": "15"}]
        case.holds.remove(entry)
        case.note("withdrawal", entry.order, author)


def close_exception(case: Case, author: Author, number: int, note: str) -> None:
    exception = next((each for each in case.open_exceptions() if each.number == number), None)
    if exception is None:
        raise Refused("That exception is already closed.")
    exception.closed_at, exception.closed_by, exception.note = case.now, author.name, note
    case.note("exception_closed", exception.order, author, kind=exception.kind, note=note)
    if exception.kind == ExceptionKind.HISTORY_CONFLICT:
        case.orders[str(exception.order)].conflict_settled = True


def resend(case: Case, author: Author, message: LogEntry, reason: str) -> None:
    case.note("resend", message.order, author, message=message.reference, to=message.recipient, reason=reason)
    _copy(case, author, message, str(message.recipient))


def _copy(case: Case, author: Author, message: LogEntry, recipient: str) -> None:
    """It keeps its reference, so that a recipient that has the first can tell that it is the same."""
    body = {"first_sent_at": message.logged_at.astimezone(CENTRAL).isoformat()} | message.body | {"resent": True}
    case.write(message.type, message.order, body, author, recipient=recipient, reference=message.reference)


def correct_history(
    case: Case, author: Author, reason: str, start_date: date | None, cr: str | None, strike: int | None
) -> None:
    """Strikes out the change numbered `strike`, and enters that `cr` (or nobody) serves from `start_date`.

    Either half may be left out. Each CR whose periods change is told, of its own periods alone.
    """
    if case.record is None or case.premise.status == PremiseStatus.INACTIVE:
        raise Refused(f"ESI ID {case.esi_id} is not in use. Its TDSP must create or reinstate it first.")
    if start_date and start_date > case.today:
        raise Refused(f"{say(start_date)} is after today. A correction is for the past; the future takes an order.")
    if start_date and start_date < MARKET_OPENED:
        raise Refused(f"{start_date} is before the market opened. Check the year.")
    struck = next((change for change in case.changes if change.number == strike and not change.struck), None)
    if strike is not None and struck is None:
        raise Refused("That change is not in this history, or has been struck out already.")
    before, holders, served = periods_by_cr(case), _holders(case), case.premise.cr
    entry = case.note("correction", None, author, reason=reason, start_date=start_date, cr=cr, struck=strike)
    _apply_correction(case, entry, start_date, cr, struck)
    after = periods_by_cr(case)
    if holders == _holders(case) and (struck is None or before == after):
        raise Refused("The history already says that, so there is nothing to correct.")
    for each in sorted(before.keys() | after.keys()):
        old, new = before.get(each, []), after.get(each, [])
        if old != new:
            removed, added = [p for p in old if p not in new], [p for p in new if p not in old]
            case.send(each, "correction", None, reason=reason, removed=removed, added=added)
    disconnects.follow_gain_without_an_order(case, served)


def _apply_correction(
    case: Case, entry: LogEntry, start_date: date | None, cr: str | None, struck: ServiceChange | None
) -> None:
    for change in case.changes:
        if change.order and (change is struck or change.start_date == start_date):
            case.orders[change.order].conflict_settled = True
    if struck:
        struck.struck = True
        history.refold(case)
    if start_date:
        change = ServiceChange(case.esi_id, entry.number, start_date, ChangeKind.CORRECTION, cr, cr is not None)
        history.enter(case, change, entry)


def _holders(case: Case) -> list[tuple[date, history.Holder]]:
    """Each date on which the premise changed hands."""
    holders = [(date.min, history.Holder(None, case.premise.energized_at_first))]
    for change in history.fold(case.changes, case.floor):
        if (holder := history.Holder(change.cr, change.energized)) != holders[-1][1]:
            holders.append((change.start_date, holder))
    return holders


def periods_by_cr(case: Case) -> dict[str, list[dict[str, Any]]]:
    counting = history.fold(case.changes, case.floor)
    periods: dict[str, list[dict[str, Any]]] = {}
    for change, following in zip(counting, [*counting[1:], None], strict=False):
        if change.cr:
            end_date = following.start_date if following else None
            periods.setdefault(change.cr, []).append({"start_date": change.start_date, "end_date": end_date})
    return periods


def move_to_tdsp(case: Case, author: Author, tdsp: str, sent: Iterable[LogEntry] = ()) -> None:
    """In a merger the ESI ID stays, and all that the old TDSP owed on it passes to the new.

    `sent` is the premise's messages, oldest first. The new TDSP gets a copy of each that still awaits an answer.
    """
    old = case.premise.tdsp
    case.note("merger", None, author, old_tdsp=old, new_tdsp=tdsp)
    registry.update(case, {"tdsp": tdsp}, author.name)
    for order in case.orders.values():
        order.tdsp = tdsp
    for obligation in case.owed():
        if obligation.party == old:
            obligation.party = tdsp
    for listing in case.listings:
        listing.tdsp = tdsp
    for work in case.service_orders:
        work.tdsp = tdsp
    for dispute in case.disputes:
        dispute.tdsp = tdsp
        dispute.awaited = [tdsp if party == old else party for party in dispute.awaited]
    for exception in case.open_exceptions():
        if exception.party == old:
            exception.party = tdsp
    for message in _unanswered(case, [each for each in sent if each.recipient == old]):
        _copy(case, author, message, tdsp)


def _unanswered(case: Case, sent: list[LogEntry]) -> list[LogEntry]:
    # A message that was sent again counts once, in the place that it first had.
    messages = list({each.reference: each for each in sent}.values())
    awaited = set()
    for obligation in reversed(case.owed()):
        for each in reversed(messages):
            asks = each.order == obligation.order and each.type in ASKED_BY.get(obligation.duty, ())
            if asks and each.body.get("iteration") == obligation.iteration and each.reference not in awaited:
                awaited.add(each.reference)
                break
    return [each for each in messages if each.reference in awaited]

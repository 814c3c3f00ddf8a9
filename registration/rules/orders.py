"""Closing and cancelling an order, and telling the CRs that it concerns."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from registration.rules import history
from registration.rules.calendar import market_instant
from registration.rules.case import Case
from registration.rules.codes import Code
from registration.rules.premise_attributes import premise_for_cr
from registration.rules.state import Author, Order
from registration.rules.terms import ENROLLMENTS, ORDER_DUTIES, Canceller, Duty, ExceptionKind, Kind, Status

WINDOW_DAYS = 2
MARKET_CODE = re.compile(r"[A-Z0-9]{1,3}|[A-Z][0-9]{3}", re.IGNORECASE)


@dataclass(frozen=True)
class Grounds:
    """Why an order stopped. The hub's own grounds also name the rule and its Protocols section."""

    code: str | None
    reason: str | None
    rule: str | None = None
    section: str | None = None

    def record_on(self, order: Order) -> None:
        order.code = self.code
        order.reason = self.reason
        order.rule = self.rule
        order.section = self.section

    @classmethod
    def of(cls, order: Order) -> "Grounds":
        return cls(order.code, order.reason, order.rule, order.section)


NO_GROUNDS = Grounds(None, None)


def window_opens(case: Case, order: Order) -> datetime:
    """Return when an order begins to compete with others: 00:00, two business days before its date."""
    return market_instant(case.market.calendar.add(order.date, -WINDOW_DAYS))


def in_window(case: Case, *kinds: Kind) -> list[Order]:
    return [order for order in case.scheduled_orders(*kinds) if window_opens(case, order) <= case.now]


def close(case: Case, order: Order, status: Status, grounds: Grounds = NO_GROUNDS) -> None:
    """Close an order, and release what is no longer owed on it."""
    order.status = status
    order.closed_at = case.now
    grounds.record_on(order)
    if "transition" in order.request and status in (Status.REJECTED, Status.UNEXECUTABLE):
        detail = (
            f"The TDSP did not work the drop ({grounds.code or 'no code'}), so the premise stays with the losing CR."
        )
        case.open_exception(ExceptionKind.STRANDED, order.tdsp, order.reference, detail)
    still_owed = [Duty.CANCEL_ANSWER]
    if status == Status.COMPLETE:
        still_owed += [Duty.USAGE, Duty.USAGE_ANSWER, Duty.CUSTOMER_ANSWER]
    case.release(order.reference, *ORDER_DUTIES.difference(still_owed))


def update_request(case: Case, order: Order, changes: dict[str, Any], author: Author) -> None:
    """Change what an order's request says, and log that. Details of the customer that are not given stay."""
    if "customer" in changes:
        changes = changes | {"customer": order.request.get("customer", {}) | changes["customer"]}
    order.request = order.request | changes
    order.priority_code = order.request.get("priority_code")
    case.note("order_updated", order.reference, author, **changes)


def cancel_by_hub(case: Case, order: Order, grounds: Grounds) -> None:
    """Cancel an order at once, and tell the TDSP, its sender and the notified CRs."""
    close(case, order, Status.CANCELLED, grounds)
    _ask_tdsp_to_cancel(case, order, Canceller.HUB, grounds)
    tell_of_cancel(case, order, [order.sender, *order.notified])


def make_cancel_pending(case: Case, order: Order, canceller: Canceller, grounds: Grounds) -> None:
    """Ask the TDSP to cancel an order, which stays open until it agrees."""
    order.status_before_cancel = order.status
    order.status = Status.CANCEL_PENDING
    grounds.record_on(order)
    _ask_tdsp_to_cancel(case, order, canceller, grounds)


def _ask_tdsp_to_cancel(case: Case, order: Order, canceller: Canceller, grounds: Grounds) -> None:
    order.awaited_cancels.append(canceller)
    case.owe(Duty.CANCEL_ANSWER, order.reference)
    case.send(order.tdsp, "814_08", order.reference, kind=order.kind, **vars(grounds))


def tell_of_cancel(case: Case, order: Order, crs: list[str]) -> None:
    """Send an 814_08 to each of these CRs."""
    for cr in dict.fromkeys(crs):
        grounds = Grounds.of(order)
        if cr != order.sender:
            grounds = replace(grounds, code=code_for_another_cr(order.code))
        case.send(cr, "814_08", order.reference, kind=order.kind, **vars(grounds))


def code_for_another_cr(code: str | None) -> str | None:
    """Return a code that is safe to show another CR. A participant's own code could be a customer's name."""
    return code if code is None or MARKET_CODE.fullmatch(code) else Code.A13.value


def other_notified(order: Order) -> list[str]:
    """Return the notified CRs other than the order's sender."""
    return [cr for cr in order.notified if cr != order.sender]


def send_due_notice(case: Case, order: Order, day: date) -> None:
    """Send the 814_06 to the CR that loses on that day, or the 814_22 to the CSA's CR, unless it has had it."""
    if order.kind in ENROLLMENTS:
        loser = history.loser(case, order, day)
        if loser and loser not in (order.sender, *order.notified, *order.excused):
            order.notified.append(loser)
            code = Code.CHA if order.kind == Kind.SWITCH else Code.FORCED_MOVE_OUT
            case.send(loser, "814_06", order.reference, kind=order.kind, scheduled_date=day, code=code)
    elif order.kind == Kind.MOVE_OUT_TO_CSA and order.gainer and order.gainer not in order.notified:
        order.notified.append(order.gainer)
        case.send(order.gainer, "814_22", order.reference, scheduled_date=day, premise=premise_for_cr(case.premise))

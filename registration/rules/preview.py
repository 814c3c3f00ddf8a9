"""What a transaction will do, and what it will run into, in sentences for a clerk who has not sent it yet."""

from collections.abc import Iterator
from dataclasses import dataclass

from registration.rules import deadlines, disconnects, engine, history
from registration.rules.calendar import CENTRAL, DAY, market_instant, say, say_instant
from registration.rules.case import Case
from registration.rules.edition import Edition
from registration.rules.engine import Receipt
from registration.rules.state import Author, Order
from registration.rules.terms import ENROLLMENTS, MOVE_OUTS, Kind, NoticeKind, Outcome, Status
from registration.rules.transactions import (
    NAMES,
    DateChange,
    DatedAnswer,
    InitialRead,
    PeriodRead,
    Request,
    ServiceRequest,
    Transaction,
    with_article,
)

FAR = 14 * DAY


@dataclass(frozen=True)
class Preview:
    receipt: Receipt
    effects: list[str]
    warnings: list[str]


def preview(case: Case, edition: Edition, sender: str, transaction: Transaction, author: Author) -> Preview:
    """Plays the transaction and its aftermath on the case, which must then be thrown away."""
    logged, noticed, were_open = len(case.log), len(case.notices), case.open_orders()
    receipt = engine.receive(case, edition, sender, transaction, author)
    if receipt.repeat:
        return Preview(receipt, ["This has been sent already. Sending it again changes nothing."], [])
    if receipt.outcome == Outcome.HELD:
        until = say_instant(engine.hold_ends(case.market, edition, case.now))
        return Preview(receipt, [f"It waits, and goes on by itself if that changes by {until}."], [])
    if receipt.outcome == Outcome.REJECTED:
        return Preview(receipt, [], [])

    effects = [
        f"{_who(case, entry.recipient, sender)} {with_article(entry.type)} ({NAMES[entry.type].lower()})."
        for entry in case.log[logged:]
        if entry.recipient
    ]
    effects += [
        deadlines.say_due(case, obligation)
        for obligation in case.owed(transaction.subject)
        if obligation.since == case.now
    ]
    notices = {notice.kind for notice in case.notices[noticed:]}
    if notices & {NoticeKind.SWITCH, NoticeKind.MOVE_IN}:
        effects.append("The customer is sent a notice, with a way to object.")
    elif NoticeKind.DROP in notices:
        effects.append("The customer is sent a notice.")

    order = case.orders.get(transaction.subject)
    warnings: list[str] = []
    if order and order in were_open and isinstance(transaction, DatedAnswer | InitialRead | PeriodRead):
        warnings += _odd_dates(case, order, transaction)
    warnings += [
        f"Your {NAMES[entry.type].lower()} {entry.reference} is held here, and can still go through as well."
        for entry in case.holds
        if (entry.sender, entry.type) == (sender, transaction.type)
    ]
    if isinstance(transaction, ServiceRequest):
        warnings += disconnects.cautions(case, transaction)
    if order and isinstance(transaction, Request | DateChange):
        if isinstance(transaction, DateChange):
            order.requested_date, order.scheduled_date = transaction.requested_date, None
        warnings += _cautions(case, order)
        effects.append(_result(case, order))
    if order and isinstance(transaction, Request | DateChange | DatedAnswer):
        warnings += _collisions(case, edition, order, were_open, sender)
    return Preview(receipt, list(dict.fromkeys(effects)), warnings)


def _who(case: Case, recipient: str, sender: str) -> str:
    if recipient == sender:
        return "You get"
    if recipient == case.premise.tdsp:
        return f"{case.tdsp.name} gets"
    return "The CR concerned gets" if sender == case.premise.tdsp else "Another CR gets"


def _result(case: Case, order: Order) -> str:
    when = "on the date that the TDSP sets" if order.standard else f"on {say(order.date)}, if the TDSP keeps that date"
    if order.kind == Kind.MOVE_OUT:
        return f"Your service ends and the power is turned off {when}."
    if order.kind == Kind.MOVE_OUT_TO_CSA:
        return f"Your customer's service ends {when}. A CSA keeps the power on."
    if order.kind == Kind.DROP:
        return f"The provider of last resort takes the customer over {when}. A drop cannot be cancelled."
    return f"Your company starts to serve the premise {when}."


def _odd_dates(case: Case, order: Order, sent: DatedAnswer | InitialRead | PeriodRead) -> Iterator[str]:
    """The rules take a TDSP's word for a date, and a wrong one cannot be taken back."""
    if not isinstance(sent, DatedAnswer):
        if order.read_date not in (None, order.date):
            yield f"The {order.kind.noun} is for {say(order.date)}. This read completes it on {say(sent.read_date)}."
    elif (day := sent.scheduled_date) and sent.accepts and day != order.requested_date:
        if day < case.today:
            yield f"{say(day)} has passed, so the CR could no longer cancel or move the order. Check the date."
        elif abs(day - order.requested_date) > FAR:
            yield f"{say(day)} is far from the requested date, {say(order.requested_date)}. Check the date."


def _cautions(case: Case, order: Order) -> Iterator[str]:
    tdsp, premise, day = case.tdsp, case.premise, order.date
    if premise.switch_hold and order.kind in ENROLLMENTS:
        yield f"The premise has a switch hold. {tdsp.name} will reject this (SHF) until the hold is lifted."
    if premise.suspended and order.kind in ENROLLMENTS:
        rejects = " Until then it will reject a switch (A13)." * (order.kind == Kind.SWITCH)
        yield f"{tdsp.name} has disconnected the premise for non-payment, and only it can lift that.{rejects}"
    elif premise.disconnected and order.kind in ENROLLMENTS:
        fee = disconnects.fee_for(order, tdsp)
        then = f"This restores the power, with the fee “{fee}”." if fee else "You will have to send a reconnect."
        yield f"The premise is disconnected for non-payment. {then}"
    if order.request.get("regain"):
        return
    if day < case.today:
        yield f"{say(day)} is in the past. {tdsp.name} may reject a backdated request."
    if day == case.today and not order.standard and case.now.astimezone(CENTRAL).time() >= tdsp.same_day_cutoff:
        yield f"It is past {tdsp.same_day_cutoff:%H:%M}, when {tdsp.name} stops taking work for the same day."
    if order.priority_code and tdsp.priority_codes and order.priority_code not in tdsp.priority_codes:
        yield f"{tdsp.name} does not list the priority code {order.priority_code}."
    if order.kind == Kind.MOVE_IN and history.expected_holder(case, day - DAY, order).energized:
        yield "The power is on here, so this move-in ends the present customer's service. Check the unit."
    if order.kind == Kind.MOVE_OUT and premise.special_needs:
        yield "Someone here is on record as depending on electricity for their health, and this turns the power off."


def _collisions(case: Case, edition: Edition, order: Order, were_open: list[Order], sender: str) -> Iterator[str]:
    """Asks the rules themselves: supposes that the TDSP schedules what is waiting, and lets its date come."""
    others = [each for each in were_open if each is not order]
    for each in (order, *others):
        if each.status in (Status.IN_REVIEW, Status.PERMIT_PENDING) or (
            each is order and each.status == Status.SCHEDULED
        ):
            each.status, each.scheduled_date = Status.SCHEDULED, each.date
    engine.settle(case, edition)
    engine.catch_up(case, edition, max([case.now, *(market_instant(each.date) for each in (order, *others))]))
    if order.status == Status.CANCELLED:
        yield f"As things stand, the hub will cancel this {order.kind.noun} ({order.code}). {order.reason}"
    for other in others:
        # A lookup shows only the kind and date of another CR's order, and neither does this.
        noun = "move-out" if other.kind in MOVE_OUTS else other.kind.noun
        name = f"Your {noun} {other.reference}" if other.sender == sender else f"A {noun}"
        fate = "As things stand, the hub will cancel it." if other.status == Status.CANCELLED else "Both can stand."
        if order.status == Status.CANCELLED and other.status != Status.CANCELLED:
            fate = "It stands."
        yield f"{name} is open here for {say(other.date)}. {fate}"

"""A TDSP's answers to an order, and the checks that anything from a TDSP passes."""

from datetime import date, timedelta

from registration.rules import archived, orders, premise_attributes
from registration.rules.calendar import format_date
from registration.rules.case import Case
from registration.rules.checks import check
from registration.rules.codes import Code
from registration.rules.market import Party
from registration.rules.orders import Grounds
from registration.rules.state import LogEntry, Order, Premise
from registration.rules.terms import Duty, Kind, Outcome, Status
from registration.rules.text import join_words
from registration.rules.transactions import Answer, DatedAnswer, EnrollmentAnswer, Obstacle, ServiceAnswer, Transaction

MAX_DELAY = timedelta(days=120)
RELAYED_AS = {
    Kind.SWITCH: "814_05",
    Kind.MOVE_IN: "814_05",
    Kind.MOVE_OUT: "814_25",
    Kind.MOVE_OUT_TO_CSA: "814_25",
    Kind.DROP: "814_11",
}


@check(Code.A84, stops=True)
def premise_is_the_senders(transaction: Transaction, sender: Party, case: Case) -> str | None:
    """The premise is that TDSP's."""
    if case.premise.tdsp != sender.duns:
        return f"ESI ID {case.esi_id} belongs to {case.tdsp.name}. Check the ESI ID."
    return None


def accepted_request(case: Case, reference: str, *types: str) -> LogEntry | None:
    """Return the accepted transaction of one of these types that has this reference."""
    entries = case.received.get(reference, [])
    return next((each for each in entries if each.type in types and each.outcome == Outcome.ACCEPTED), None)


@check(Code.A79, stops=True)
def order_exists(transaction: Transaction, sender: Party, case: Case) -> str | None:
    """The order or request named exists."""
    reference = transaction.subject
    if reference not in case.orders and not accepted_request(case, reference, "814_18", "814_26", "814_PC", "650_01"):
        if any(each.is_request for each in archived.namesakes(case, reference)):
            return (
                f"The request {reference} was closed long ago, and is archived. "
                f"Check the order. If it is right, {archived.ASK_ERCOT}"
            )
        return f"There is no order {reference} on ESI ID {case.esi_id}. Use the `order` of the message that you got."
    return None


def wrong_type_reason(transaction: Transaction, case: Case) -> str:
    """Return the reason to reject an answer that names something which its type does not answer."""
    order = case.orders.get(transaction.subject)
    what = f"a {order.kind.noun}" if order else "a request that makes no order"
    return f"{transaction.subject} is {what}, which takes no {transaction.type}. Check the type and the order."


def already_closed_reason(order: Order) -> str:
    return f"The {order.kind.noun} {order.reference} is already {order.status.label.lower()}."


@check(Code.BIM)
def order_awaits_this_answer(answer: DatedAnswer, sender: Party, case: Case) -> str | None:
    """It is the right answer for the order's kind, and its first. Only an accept may follow the read."""
    order = case.orders.get(answer.order)
    if order is None:
        return wrong_type_reason(answer, case)
    right_type = "814_25" if order.kind == Kind.MOVE_OUT else "814_04"
    if answer.type != right_type:
        return f"{order.reference} is a {order.kind.noun}. Answer it with an {right_type}."
    if order.answered:
        return f"{order.reference} has had its answer. If it cannot be worked after all, send an 814_28."
    if not order.is_open and not (order.status == Status.COMPLETE and answer.accepts):
        return f"{already_closed_reason(order)} It needs no answer."
    return None


@check(Code.API)
def reject_has_a_code(answer: Answer | ServiceAnswer, sender: Party, case: Case) -> str | None:
    """A reject has a code."""
    if answer.status == "reject" and not answer.code:
        return "A reject needs a code. Send it again with one, such as A13 with a reason."
    return None


@check(Code.API)
def accept_has_a_date(answer: DatedAnswer, sender: Party, case: Case) -> str | None:
    """An accept has a scheduled date."""
    if answer.accepts and not answer.scheduled_date:
        return "An accept needs a scheduled date. Send it again with one."
    return None


@check(Code.API)
def premise_is_ready_to_serve(answer: EnrollmentAnswer, sender: Party, case: Case) -> str | None:
    """An accept leaves a load profile, a station, a loss code and, but for a move-in, a meter or devices."""
    order = case.orders.get(answer.order)
    if order is None or not answer.accepts:
        return None
    premise = premise_attributes.with_values(case.premise, answer.premise.given() if answer.premise else {})
    if missing := missing_to_serve(premise, order.kind):
        return (
            f"The registry has no {join_words(missing, 'or')} for this premise. Give that in the answer's premise data."
        )
    return None


def missing_to_serve(premise: Premise, kind: Kind) -> list[str]:
    """Return the names of the fields that a premise needs before an order of this kind can be accepted."""
    missing = [name for name in ("load_profile", "station_id", "dlf_code") if not getattr(premise, name)]
    if kind != Kind.MOVE_IN and not premise.is_equipped:
        missing.append("meters" if premise.metered else "unmetered_devices")
    return missing


@check(Code.BIM)
def regain_mark_is_the_orders(answer: EnrollmentAnswer, sender: Party, case: Case) -> str | None:
    """A `regain` mark, if one is given, is the one that the order bears."""
    order = case.orders.get(answer.order)
    if order and answer.regain not in (None, order.request.get("regain")):
        return f"{order.reference} is not marked as a regain of the kind {answer.regain}. Check the order."
    return None


@check(Code.DIV)
def scheduled_date_is_possible(answer: DatedAnswer, sender: Party, case: Case) -> str | None:
    """The scheduled date is not before both the requested date and the day that the hub received the order, nor more
    than 120 days after both. A regain's is its requested date."""
    order = case.orders.get(answer.order)
    if order and answer.accepts and answer.scheduled_date:
        return why_not_scheduled(order, answer.scheduled_date, order.requested_date)
    return None


def why_not_scheduled(order: Order, day: date, requested_date: date) -> str | None:
    """Returns why the order, asking for `requested_date`, cannot be scheduled for that day."""
    latest = max(requested_date, order.received_date) + MAX_DELAY
    if day > latest and not order.request.get("regain"):
        return (
            f"{format_date(day)} is more than {MAX_DELAY.days} days after the requested date, "
            f"{format_date(requested_date)}. "
            f"Check the year, and give a date no later than {format_date(latest)}."
        )
    return why_not_dated(order, day, requested_date)


def why_not_dated(order: Order, day: date, requested_date: date) -> str | None:
    """Returns why the order can be neither scheduled for that day nor read on it."""
    if order.request.get("regain") and day != requested_date:
        return (
            f"{order.reference} gives a customer back as of {format_date(requested_date)}, "
            "and takes no other date. Use it."
        )
    if day < (earliest := min(requested_date, order.received_date)):
        return (
            f"{format_date(day)} is before the requested date, {format_date(requested_date)}, "
            "and before the hub received the "
            f"{order.kind.noun}. Check the year, and give a date no earlier than {format_date(earliest)}."
        )
    return None


def take_answer(answer: DatedAnswer, entry: LogEntry, case: Case) -> None:
    """Schedules or rejects the order, and relays the answer to its sender."""
    order = case.orders[answer.order]
    order.answered = True
    case.meet(Duty.ANSWER, order.reference)
    if isinstance(answer, EnrollmentAnswer):
        if answer.premise:
            premise_attributes.update(case, answer.premise.given(), entry.author)
        if answer.usage_available is False:
            case.release(order.reference, Duty.USAGE)
    if not answer.accepts:
        orders.close(case, order, Status.REJECTED, Grounds(answer.code, answer.reason))
    else:
        order.scheduled_date = answer.scheduled_date
        if order.status in (Status.IN_REVIEW, Status.PERMIT_PENDING):
            order.status = Status.SCHEDULED
    _relay_answer(case, order, entry, answer.accepts)


def _relay_answer(case: Case, order: Order, entry: LogEntry, accepted: bool) -> None:
    relayed_as = RELAYED_AS[order.kind]
    premise = premise_attributes.premise_for_cr(case.premise) if accepted else None
    if premise and order.kind in (Kind.SWITCH, Kind.DROP):
        # The occupant stays, so the CR that gains must know of a need that only the last CR was told of.
        premise["special_needs"] = case.premise.has_special_needs
    fields = entry.body | {"kind": order.kind, "premise": premise if relayed_as == "814_05" else None}
    fields["regain"] = order.request.get("regain")
    case.send(order.sender, relayed_as, order.reference, **fields)
    if order.kind == Kind.DROP and order.gainer:
        order.notified.append(order.sender)
        if accepted:
            order.notified.append(order.gainer)
            handed_on = {name: order.request.get(name) for name in ("transition", "move_out_date", "customer")}
            case.send(order.gainer, "814_14", order.reference, scheduled_date=order.date, premise=premise, **handed_on)


@check(Code.BIM)
def move_in_is_in_review(obstacle: Obstacle, sender: Party, case: Case) -> str | None:
    """The order is a move-in that is in review."""
    order = case.orders.get(obstacle.order)
    if order is None:
        return wrong_type_reason(obstacle, case)
    if order.kind != Kind.MOVE_IN or order.status != Status.IN_REVIEW:
        return (
            f"Only a move-in that is in review can wait for a permit, and the {order.kind.noun} {order.reference} "
            f"is {order.status.label.lower()}. If it cannot be worked, report it as unexecutable."
        )
    return None


def wait_for_permit(obstacle: Obstacle, entry: LogEntry, case: Case) -> None:
    """Makes the move-in permit pending, and tells its sender."""
    order = case.orders[obstacle.order]
    order.status = Status.PERMIT_PENDING
    order.permit_asked_at = case.now
    case.meet(Duty.ANSWER, order.reference)
    case.send(order.sender, "814_28", order.reference, kind=order.kind, **entry.body)


@check(Code.BIM)
def order_is_open(obstacle: Obstacle, sender: Party, case: Case) -> str | None:
    """The order is open."""
    order = case.orders.get(obstacle.order)
    if order is None:
        return wrong_type_reason(obstacle, case)
    return None if order.is_open else f"{already_closed_reason(order)} Nothing more is needed."


def close_as_unexecutable(obstacle: Obstacle, entry: LogEntry, case: Case) -> None:
    """Closes the order, and tells its sender and the notified CRs."""
    order = case.orders[obstacle.order]
    case.meet(Duty.ANSWER, order.reference)
    orders.close(case, order, Status.UNEXECUTABLE, Grounds(obstacle.code, obstacle.reason))
    case.send(order.sender, "814_28", order.reference, kind=order.kind, **entry.body)
    # The TDSP's own words could give the sender or its customer away.
    fields = entry.body | {"reason": None, "code": orders.code_for_another_cr(obstacle.code)}
    case.send_each(orders.other_notified(order), "814_28", order.reference, kind=order.kind, **fields)

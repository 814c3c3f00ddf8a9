"""Orders that compete: which the hub cancels, and who is told of a loss."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime

from registration.rules import continuous_service, history, orders
from registration.rules.calendar import DAY, format_date
from registration.rules.case import Case
from registration.rules.checks import summary_of
from registration.rules.codes import Code
from registration.rules.orders import Grounds
from registration.rules.state import Order
from registration.rules.terms import ENROLLMENTS, MOVE_OUTS, Kind, Status

# Each order to cancel, with the sentence that says why. Any of its CRs may read it, so it names none.
Cancels = Iterator[tuple[Order, str]]


@dataclass(frozen=True)
class Rule:
    """One row of the evaluation table: which order is cancelled when another is in its window."""

    name: str
    section: str
    code: Code
    kinds: tuple[Kind, ...]
    find: Callable[[Order, Case], Cancels]

    @property
    def summary(self) -> str:
        return summary_of(self.find)

    def cancel(self, case: Case, order: Order, reason: str) -> None:
        orders.cancel_by_hub(case, order, Grounds(self.code, reason, self.name, self.section))


def one_of_a_kind_per_date(order: Order, case: Case) -> Cancels:
    """Of two open orders of a kind with one scheduled date, the one that is cancel pending goes, or else the later."""
    for other in case.open_orders(*(MOVE_OUTS if order.kind in MOVE_OUTS else [order.kind])):
        if other is not order and other.scheduled_date == order.date:
            if other.status == Status.CANCEL_PENDING:
                loser = other
                why = "this one was already being cancelled"
            else:
                loser = max(order, other, key=lambda each: each.number)
                why = "this one was received later"
            yield (
                loser,
                f"Two such orders were scheduled for {format_date(order.date)}, and {why}. "
                "Check the unit with the customer before you send it again for another date.",
            )


def move_in_displaces_move_out(move_in: Order, case: Case) -> Cancels:
    """A move-in cancels an open move-out with its date; but once that date has come, not one that is scheduled."""
    for move_out in case.open_orders(*MOVE_OUTS):
        if move_out.date == move_in.date and not _may_be_in_the_field(move_out, case):
            yield (
                move_out,
                f"A move-in is scheduled for the same date, {format_date(move_in.date)}, "
                "and ends the old customer's service "
                "without turning the power off. Nothing needs to be sent again.",
            )


def _may_be_in_the_field(move_out: Order, case: Case) -> bool:
    return move_out.scheduled_date is not None and move_out.date <= case.today


def move_displaces_switch(move: Order, case: Case) -> Cancels:
    """A move cancels an open switch dated on or after it, unless the switch was received on a day after the move."""
    day = move.read_date or move.date
    noun = "move-in" if move.kind == Kind.MOVE_IN else "move-out"
    for switch in case.open_orders(Kind.SWITCH):
        if switch.received_date <= day <= switch.date:
            yield (
                switch,
                f"A {noun} on {format_date(day)} comes no later than this switch, "
                f"dated {format_date(switch.date)}, so the customer "
                "who asked to switch will have left. If your customer is the one moving in, send a move-in.",
            )


def move_out_needs_its_sender(move_out: Order, case: Case) -> Cancels:
    """A move-out falls if its sender is not the expected holder on the day before."""
    if history.loser(case, move_out, move_out.date) != move_out.sender:
        yield (
            move_out,
            "The CR that sent this move-out is not expected to serve the premise on "
            f"{format_date(move_out.date - DAY)}, the "
            "day before it. If the customer is leaving, the CR that serves then must send the move-out.",
        )


def move_out_needs_its_csa(move_out: Order, case: Case) -> Cancels:
    """A move-out to CSA falls if its gaining CR no longer holds the CSA on its date, unless a mass transition let
    it stand."""
    if continuous_service.holder(case.csas, move_out.date) != move_out.gainer and not move_out.let_stand:
        yield (
            move_out,
            f"The CSA that was to take over on {format_date(move_out.date)} no longer covers that date. "
            "The move-out must be sent again.",
        )


def drop_gives_way(drop: Order, case: Case) -> Cancels:
    """A drop falls if its losing CR is not the expected holder on the day before, or another order has its date."""
    complete = [order.read_date for order in case.orders.values() if order.status == Status.COMPLETE]
    scheduled = [order.date for order in case.scheduled_orders() if order is not drop]
    if history.loser(case, drop, drop.date) != drop.sender or drop.date in complete + scheduled:
        yield drop, f"Another order takes the premise by {format_date(drop.date)}, so no drop is needed."


E1 = Rule("E1", "15.1.6", Code.TWO, (*ENROLLMENTS, *MOVE_OUTS), one_of_a_kind_per_date)
E2 = Rule("E2", "15.1.6", Code.MOX, (Kind.MOVE_IN,), move_in_displaces_move_out)
E3 = Rule("E3", "15.1.6.3", Code.CCA, (Kind.MOVE_IN,), move_displaces_switch)
E4 = Rule("E4", "15.1.6", Code.ANL, MOVE_OUTS, move_out_needs_its_sender)
E5 = Rule("E5", "15.1.9.3", Code.CSA, (Kind.MOVE_OUT_TO_CSA,), move_out_needs_its_csa)
E6 = Rule("E6", "15.1.6", Code.CCA, MOVE_OUTS, move_displaces_switch)
E7 = Rule("E7", "15.1.6", Code.CCA, (Kind.DROP,), drop_gives_way)


def evaluate(case: Case, rules: tuple[Rule, ...]) -> None:
    """Apply the first rule that matches until none does, and then send the loss notices that are due."""
    while _apply_first(case, rules):
        pass
    for move_in in orders.in_window(case, Kind.MOVE_IN):
        # E2 has cancelled any other move-out with this date.
        for move_out in case.open_orders(*MOVE_OUTS):
            if move_out.date == move_in.date:
                move_out.spared_by = move_in.reference
    send_due_notices(case)


def send_due_notices(case: Case) -> None:
    """Send the 814_06 or 814_22 of each order that is in its window or complete, to a CR that has not had it."""
    for order in orders.in_window(case):
        orders.send_due_notice(case, order, order.date)
    for order in sorted(case.orders.values(), key=lambda each: each.number):
        if order.kind in ENROLLMENTS and order.read_date and order.read_date >= case.floor:
            orders.send_due_notice(case, order, order.read_date)


def note_losers(case: Case) -> None:
    """Mark each scheduled switch and move-in with the CR that it is to take the premise from, and unmark the rest."""
    # An order's own change comes after the day in question, so one list serves for all.
    expected = history.expected_changes(case)
    for order in case.orders.values():
        is_coming = order.status == Status.SCHEDULED and order.kind in ENROLLMENTS
        loser = history.holder(case, order.date - DAY, expected).cr if is_coming else None
        order.losing_cr = loser if loser != order.sender else None


def _apply_first(case: Case, rules: tuple[Rule, ...]) -> bool:
    in_window = orders.in_window(case)
    for rule in rules:
        for order in in_window:
            if order.kind in rule.kinds:
                for loser, reason in rule.find(order, case):
                    rule.cancel(case, loser, reason)
                    return True
    return False


def displace_switches(case: Case, move: Order, read_date: date) -> None:
    """Apply E3 or E6 for a move that has been read, with the date on which it really happened."""
    if move.kind == Kind.MOVE_IN or (move.kind in MOVE_OUTS and history.loser(case, move, read_date) == move.sender):
        rule = E3 if move.kind == Kind.MOVE_IN else E6
        for switch, reason in list(rule.find(move, case)):
            rule.cancel(case, switch, reason)


def due_times(case: Case) -> Iterator[datetime]:
    """Yield the time at which each scheduled order's window opens."""
    return (orders.window_opens(case, order) for order in case.scheduled_orders())

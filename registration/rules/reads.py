"""The meter reads that complete an order."""

from collections.abc import Iterator
from datetime import date, datetime

from registration.rules import disconnects, evaluation, history, orders
from registration.rules.answers import implausible, is_closed, misfit
from registration.rules.calendar import market_instant, say
from registration.rules.case import Case
from registration.rules.checks import check
from registration.rules.codes import Code
from registration.rules.market import Party
from registration.rules.state import HUB, LogEntry, Order
from registration.rules.terms import ENROLLMENTS, Duty, ExceptionKind, Kind, Status, UsageKind
from registration.rules.transactions import InitialRead, PeriodRead
from registration.rules.usage import forward, keep_read


@check(Code.BIM)
def order_takes_this_read(read: InitialRead | PeriodRead, sender: Party, case: Case) -> str | None:
    """The order is open or complete, and has not had such a read. A plain move-out takes no initial read."""
    order = case.orders.get(read.subject)
    if order is None:
        return misfit(read, case)
    if not order.is_open and order.status != Status.COMPLETE:
        return f"{is_closed(order)} If the work was done all the same, tell ERCOT."
    if isinstance(read, PeriodRead):
        if order.has_final_read:
            return f"{order.reference} has had its final read. To replace that read, cancel it first."
    elif order.kind == Kind.MOVE_OUT:
        return f"Nobody gains the premise by the move-out {order.reference}. Send a final read (867_03)."
    elif order.has_initial_read:
        return f"{order.reference} has had its initial read. If its date was wrong, ask ERCOT to correct the history."
    return None


@check(Code.DIV)
def read_date_has_come(read: InitialRead | PeriodRead, sender: Party, case: Case) -> str | None:
    """The read date is not after today, nor more than two years back. A period does not end before it starts."""
    if read.read_date > case.today:
        return f"The read date, {say(read.read_date)}, is after today. Send the read once it has been taken."
    if isinstance(read, PeriodRead) and read.end_date < read.start_date:
        return f"The period ends on {say(read.end_date)}, before it starts on {say(read.start_date)}. Check both."
    return implausible(read.read_date, case)


def take_initial_read(read: InitialRead, entry: LogEntry, case: Case) -> None:
    """Completes the order if it is open, and goes to the gaining CR."""
    order = case.orders[read.order]
    order.has_initial_read = True
    case.meet(Duty.INITIAL_READ, order.reference)
    if order.is_open:
        complete(case, order, read.read_date, entry)
    if order.kind == Kind.MOVE_IN and not case.premise.is_equipped:
        detail = "The move-in was read, but the registry has no meter or devices. The TDSP adds them with an 814_20."
        case.open_exception(ExceptionKind.METER_MISSING, order.tdsp, order.reference, detail)
    forward(case, entry, order.gainer, order.reference)


def take_final_read(read: PeriodRead, entry: LogEntry, case: Case) -> None:
    """Completes an open order other than a move-in, and goes to the losing CR."""
    order = case.orders[read.subject]
    order.has_final_read = True
    case.meet(Duty.FINAL_READ, order.reference)
    if order.is_open and order.kind != Kind.MOVE_IN:
        complete(case, order, read.end_date, entry)
    cr = final_read_recipient(case, order, order.read_date or read.end_date)
    keep_read(case, read, UsageKind.FINAL, cr)
    forward(case, entry, cr, order.reference)


def final_read_recipient(case: Case, order: Order, day: date) -> str | None:
    return history.loser(case, order, day) if order.kind in ENROLLMENTS else order.sender


def complete(case: Case, order: Order, read_date: date, cause: LogEntry) -> None:
    orders.send_due_notice(case, order, read_date)
    case.meet(Duty.COMPLETING_READ, order.reference)
    order.read_date = read_date
    orders.close(case, order, Status.COMPLETE)
    history.enter(case, history.change_by(order, read_date), cause)
    evaluation.displace_switches(case, order, read_date)
    disconnects.follow_completion(case, order)
    if case.tdsp.reads_opt_out:
        return
    if order.gainer and not order.has_initial_read:
        case.owe(Duty.INITIAL_READ, order.reference)
    if not order.has_final_read and final_read_recipient(case, order, read_date):
        case.owe(Duty.FINAL_READ, order.reference)


def complete_one_without_a_read(case: Case) -> bool:
    """Where the TDSP has opted out of reads, a scheduled order completes on its date."""
    for order in case.scheduled_orders():
        if case.tdsp.reads_opt_out and order.date <= case.today:
            complete(case, order, order.date, case.note("completion", order.reference, HUB, read_date=order.date))
            return True
    return False


def review_owed_reads(case: Case) -> None:
    """A read is owed for just as long as its order is scheduled, or there is a CR to send it to."""
    if case.record is None:
        return
    for obligation in case.owed(None, Duty.COMPLETING_READ, Duty.INITIAL_READ, Duty.FINAL_READ):
        if case.tdsp.reads_opt_out or not _still_owed(case, obligation.duty, case.orders[obligation.order]):
            obligation.closed_at = case.now
    for order in case.scheduled_orders():
        if not case.tdsp.reads_opt_out and not case.owed(order.reference, Duty.COMPLETING_READ):
            case.owe(Duty.COMPLETING_READ, order.reference)
    bare = not case.premise.is_equipped
    for order in case.orders.values():
        order.awaits_meter = bare and order.status == Status.SCHEDULED and order.kind == Kind.MOVE_IN
    if not bare:
        for exception in case.open_exceptions(ExceptionKind.METER_MISSING):
            exception.closed_at = case.now


def _still_owed(case: Case, duty: Duty, order: Order) -> bool:
    if duty == Duty.FINAL_READ and order.read_date:
        return final_read_recipient(case, order, order.read_date) is not None
    return duty != Duty.COMPLETING_READ or order.status == Status.SCHEDULED


def due_times(case: Case) -> Iterator[datetime]:
    return (market_instant(order.date) for order in case.scheduled_orders() if case.tdsp.reads_opt_out)

"""Adds a premise's orders and service orders from their rows, with what the TDSP owes on them."""

from registration.rules import (
    continuous_service,
    imported_fields,
    service_orders,
    transitions,
)
from registration.rules.codes import Code
from registration.rules.imported_fields import Values
from registration.rules.market_import.premise_tables import PremiseTables, check_party
from registration.rules.market_rows import Conflict, Line
from registration.rules.state import Order, ServiceOrder
from registration.rules.tdsp_answers import why_not_dated, why_not_scheduled
from registration.rules.terms import (
    ENROLLMENTS,
    Canceller,
    Duty,
    Kind,
    PremiseStatus,
    Role,
    ServiceAction,
    Status,
)

USUAL_ENROLLMENT: Values = {
    "historical_usage": False,
    "special_needs": False,
    "bill_presenter": "ESP",
    "bill_calculator": "DUAL",
}


def add_order(tables: PremiseTables, line: Line) -> None:
    case = tables.case
    check_party(case, line, "sender", Role.CR)
    check_party(case, line, "gainer", Role.CR)
    tables.check_reference_is_new(line)
    fields: Values = {
        "number": case.next_number(),
        "tdsp": case.premise.tdsp,
        "received_at": tables.received_at(line),
    }
    order = Order(**imported_fields.of_order(tables.with_priority(line)) | fields)
    _check_dates(tables, line, order)
    if order.is_open and case.premise.status == PremiseStatus.INACTIVE:
        raise Conflict(line, "The premise is retired, so no order can be open on it. Check both.")
    order.gainer = _gainer(tables, line, order)
    usual: Values = USUAL_ENROLLMENT | {"customer": {}} if order.kind in ENROLLMENTS else {}
    order.request = usual | {"zip": case.premise.zip5, "requested_date": str(order.requested_date)} | order.request
    order.answered = order.scheduled_date is not None or order.status == Status.REJECTED
    if order.kind == Kind.DROP and order.gainer and order.scheduled_date:
        # The TDSP's accept went to both, so both must hear if the drop is cancelled.
        order.notified = [order.sender, order.gainer]
    case.orders[order.reference] = order
    if order.is_open:
        _owe_what_is_awaited(tables, order)
    else:
        order.closed_at = case.now
        order.has_initial_read = order.status == Status.COMPLETE and order.kind == Kind.MOVE_IN
        order.has_final_read = order.status == Status.COMPLETE and order.kind == Kind.MOVE_OUT
    tables.new_orders.append(order)
    tables.sources[order.number] = line


def _check_dates(tables: PremiseTables, line: Line, order: Order) -> None:
    tables.check_past(line, "read_date")
    status = order.status.label.lower()
    if order.status == Status.SCHEDULED and not order.scheduled_date:
        raise Conflict(line, "scheduled_date: A scheduled order needs one. Give it, or make the order in review.")
    if order.scheduled_date and order.status in (Status.IN_REVIEW, Status.PERMIT_PENDING):
        raise Conflict(line, f"scheduled_date: An order that is {status} has none. Empty it, or check the status.")
    if order.status == Status.COMPLETE and not order.read_date:
        raise Conflict(line, "read_date: A complete order needs one. Give it, or check the status.")
    if order.read_date and order.status != Status.COMPLETE:
        raise Conflict(line, f"read_date: An order that is {status} has none. Empty it, or make it complete.")
    if order.status == Status.PERMIT_PENDING and order.kind != Kind.MOVE_IN:
        raise Conflict(line, "status: Only a move-in waits for a permit. Check the kind and the status.")
    if order.read_date and (reason := why_not_dated(order, order.read_date, order.requested_date)):
        raise Conflict(line, f"read_date: {reason}")
    if order.is_open and order.scheduled_date:
        reason = why_not_scheduled(order, order.scheduled_date, order.requested_date)
        if reason:
            raise Conflict(line, f"scheduled_date: {reason}")


def _gainer(tables: PremiseTables, line: Line, order: Order) -> str | None:
    if order.kind in (Kind.MOVE_OUT_TO_CSA, Kind.DROP):
        gainer = order.gainer or _gainer_by_other_tables(tables, line, order)
        if gainer is None and (order.is_open or order.read_date):
            advice = "" if order.kind == Kind.DROP else ", or add the CSA that covers its requested date"
            raise Conflict(line, f"gainer: A {order.kind.noun} needs the CR that takes over. Give it{advice}.")
        return gainer
    gainer = order.sender if order.kind in ENROLLMENTS else None
    if order.gainer not in (None, gainer):
        raise Conflict(line, f"gainer: {order.gainer} cannot gain by this {order.kind.noun}. Leave it empty.")
    return gainer


def _gainer_by_other_tables(tables: PremiseTables, line: Line, order: Order) -> str | None:
    """Return who takes over by a drop or a move-out to CSA, as the history, the CSAs or the POLRs say."""
    for change in tables.by_table.get("history", ()):
        if change.values["start_date"] == order.read_date and "cr" in change.values:
            return str(change.values["cr"])
    if order.kind == Kind.MOVE_OUT_TO_CSA:
        csas = tables.case.csas
        return continuous_service.holder(csas, order.requested_date) or continuous_service.holder(csas, order.date)
    polr = transitions.polr_of(tables.case)
    if polr in (None, order.sender) or not (order.is_open or order.read_date):
        return None
    tables.warn(line, f"gainer: The drop is taken to be to the POLR, {polr}. If it is not, give its gainer.")
    return polr


def _owe_what_is_awaited(tables: PremiseTables, order: Order) -> None:
    """Record what the TDSP owes on an open order. An answer is owed from the day that the order was received."""
    case = tables.case
    if order.status == Status.PERMIT_PENDING:
        order.permit_asked_at = order.received_at
    elif not order.answered:
        case.owe(Duty.ANSWER, order.reference)
        case.obligations[-1].since = order.received_at
    if order.status == Status.CANCEL_PENDING:
        order.status_before_cancel = Status.SCHEDULED if order.scheduled_date else Status.IN_REVIEW
        order.awaited_cancels.append(Canceller.CR)
        order.code = order.code or Code.B40
        case.owe(Duty.CANCEL_ANSWER, order.reference)


def add_service_order(tables: PremiseTables, line: Line) -> None:
    case = tables.case
    check_party(case, line, "cr", Role.CR)
    tables.check_reference_is_new(line)
    if line.values["cr"] != case.premise.cr and line.values["action"] != ServiceAction.RECONNECT:
        raise Conflict(line, f"cr: {line.values['cr']} does not serve this premise. Check it, or the history.")
    fields: Values = {
        "number": case.next_number(),
        "tdsp": case.premise.tdsp,
        "received_at": tables.received_at(line),
    }
    work = ServiceOrder(**imported_fields.of_service_order(tables.with_priority(line)) | fields)
    work.request |= {"zip": case.premise.zip5, "requested_date": str(work.requested_date)}
    case.service_orders.append(work)
    tables.new_service_orders.append(work)
    case.owe(service_orders.DUTIES[work.action], work.reference)
    case.obligations[-1].since = work.received_at

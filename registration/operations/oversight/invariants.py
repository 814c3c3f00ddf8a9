"""What must be true of every premise. Each invariant yields a sentence for each thing that is wrong."""

import copy
from collections import defaultdict
from collections.abc import Callable
from datetime import date, datetime, timedelta
from itertools import pairwise, takewhile
from typing import Any

from pydantic_core import to_json

from registration.hub import customer_index, open_work, rebuild_history
from registration.operations.oversight import promise_checks
from registration.operations.oversight.premise_records import NUMBERED, Faults, PremiseRecords
from registration.rules import engine, premise_attributes, transitions, unusable_sets
from registration.rules.calendar import format_date, format_instant
from registration.rules.case import Case
from registration.rules.market_import.log_entry import IMPORT_ACT
from registration.rules.state import (
    Csa,
    Dispute,
    LogEntry,
    MarketException,
    Obligation,
    Order,
    Premise,
    ServiceChange,
    ServiceOrder,
    TransitionPremise,
    Usage,
)
from registration.rules.terms import (
    OPEN,
    ChangeKind,
    ExceptionKind,
    Kind,
    Outcome,
    PremiseStatus,
    Status,
    TransitionKind,
)

REQUESTS = ("814_01", "814_16", "814_24", "814_10")
# The field that the hub adds to each kind of request.
ADDED_FIELDS = {Kind.SWITCH: "no_fee", Kind.DROP: "historical_usage"}
ANSWERS = ("814_05", "814_11", "814_25")
CLOCK_SLACK = timedelta(minutes=1)
NOTICES = ("814_06", "814_11", "814_14", "814_22")


def rows_have_their_premise(records: PremiseRecords) -> Faults:
    """Only the log and exceptions may name an ESI ID that is not in the registry."""
    if records.premise is None:
        for row_type, rows in records.rows.items():
            if rows and row_type not in (LogEntry, MarketException):
                yield f"It has rows of {row_type.__name__}, but is not in the registry."


def history_agrees_with_the_log(records: PremiseRecords) -> Faults:
    """The stored service history is the one that the log rebuilds."""
    stored = {each.number: each for each in records.all(ServiceChange)}
    logged = {each.number: each for each in rebuild_history.history_in(records.all(LogEntry))}
    for number in sorted(stored.keys() | logged.keys()):
        if number not in logged:
            yield f"The history's change of {format_date(stored[number].start_date)} is not in the log."
        elif number not in stored:
            yield f"The log's change of {format_date(logged[number].start_date)} is not in the history."
        elif stored[number] != logged[number]:
            yield f"The history's change of {format_date(stored[number].start_date)} is not what the log folds to."


def periods_do_not_overlap(records: PremiseRecords) -> Faults:
    for first, second in pairwise(records.changes_that_count):
        if first.start_date == second.start_date:
            yield f"Two service periods begin on {format_date(first.start_date)}."


def premise_agrees_with_its_history(records: PremiseRecords) -> Faults:
    """The premise's CR of record and status are those of its last change of service."""
    if (premise := records.premise) is None:
        return
    last = next(reversed(records.changes_that_count), None)
    cr = last.cr if last else None
    energized = last.energized if last else premise.energized_at_first
    if premise.cr != cr:
        yield f"Its CR of record is {premise.cr or 'nobody'}, but its history ends with {cr or 'nobody'}."
    if (premise.status == PremiseStatus.ACTIVE) != energized:
        yield f"Its status is {premise.status}, but its history leaves the power {'on' if energized else 'off'}."


def disconnects_agree_with_the_log(records: PremiseRecords) -> Faults:
    """A premise is marked as disconnected only by a disconnect that the log records."""
    if (premise := records.premise) is None:
        return
    if not premise.disconnected and not any(each.type in ("650_04", IMPORT_ACT) for each in records.all(LogEntry)):
        return
    accepted = [each for each in records.all(LogEntry) if each.outcome == Outcome.ACCEPTED]
    tdsp_actions = []
    for entry in sorted(accepted + records.imports, key=lambda each: each.number):
        if entry.type == "650_04":
            tdsp_actions.append(entry.body["action"])
        elif entry.type == IMPORT_ACT:
            tdsp_actions += filter(None, [entry.body.get("suspended") and "disconnect", entry.body.get("suspension")])
    standing = list(takewhile(lambda action: action != "reconnect", reversed(tdsp_actions)))
    if premise.suspended != ("disconnect" in standing):
        yield "Whether its MOU/EC has disconnected it differs from the last 650_04."
    if premise.suspension and premise.suspension not in standing:
        yield f"It is marked with a {premise.suspension.noun}, and no 650_04 that stands says so."
    worked = {each.order for each in accepted if each.type == "650_02" and each.body["status"] == "complete"}
    cut_by = {each.cr for each in records.all(ServiceOrder) if each.action == "disconnect" and each.reference in worked}
    cut_by |= {each.body.get("disconnected_by") for each in records.imports}
    if premise.disconnected_by not in (None, *cut_by):
        yield f"It is marked as disconnected for {premise.disconnected_by}, and the log has no such disconnect."


def orders_agree_with_the_log(records: PremiseRecords) -> Faults:
    """Every accepted request has an order, whose status, dates and parties are what the log says."""
    orders = {order.reference: order for order in records.all(Order)}
    entries_by_order: dict[str | None, list[LogEntry]] = defaultdict(list)
    for entry in records.all(LogEntry):
        if entry.outcome in (None, Outcome.ACCEPTED) and entry.body.keys().isdisjoint(("rejected_reference", "resent")):
            entries_by_order[entry.order].append(entry)
        if entry.type in REQUESTS and entry.outcome == Outcome.ACCEPTED and entry.reference not in orders:
            yield f"The request {entry.reference} was accepted, but has no order."
    if not orders:
        return
    imported_by = {reference: entry for entry in records.imports for reference in entry.body.get("orders", ())}
    archived = records.archived_orders
    for order in (each for each in orders.values() if each.reference not in archived):
        entries = entries_by_order[order.reference]
        if entry_of_import := imported_by.get(order.reference):
            entries = [each for each in entries if each.number > entry_of_import.number]
            start = _order_as_imported(entry_of_import.body["orders"][order.reference])
        else:
            start = _order_as_requested(order, entries)
        for name, logged in _order_in_the_log(order, start, entries, records.names.crs).items():
            if getattr(order, name) != logged:
                # A request holds the customer, who does not belong in a report.
                values = "" if name == "request" else f": {getattr(order, name)}, where the log says {logged}"
                yield f"The order {order.reference} differs from the log in its {name}{values}."


def _order_as_requested(order: Order, entries: list[LogEntry]) -> dict[str, Any]:
    """Return the fields with which the log says that an order began."""
    logged: dict[str, Any] = {"status": Status.IN_REVIEW, "scheduled_date": None, "read_date": None, "notified": []}
    if "transition" not in order.request:
        request = next((each for each in entries if each.sender and each.type in REQUESTS), None)
        added = {name: value for name, value in order.request.items() if name == ADDED_FIELDS.get(order.kind)}
        logged["sender"] = request.sender if request else None
        logged["request"] = request.body | added if request else None
    return logged


def _order_as_imported(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields with which an import's entry says that an order came."""
    dates = {name: fields[name] and date.fromisoformat(fields[name]) for name in ("scheduled_date", "read_date")}
    return copy.deepcopy(fields) | dates


def _order_in_the_log(order: Order, logged: dict[str, Any], entries: list[LogEntry], crs: set[str]) -> dict[str, Any]:
    """Return an order's fields once these entries have changed them, without judging any transaction again."""
    cancels_awaited = logged.pop("cancels_awaited", 0)
    closed = None if logged["status"] in OPEN else logged["status"]
    for entry in entries:
        body = entry.body
        to_sender = entry.recipient == order.sender
        accepts = body.get("status") == "accept"
        if entry.type == "order_updated" and logged.get("request"):
            logged["request"] |= body
        elif entry.service_change:
            logged["read_date"] = date.fromisoformat(entry.service_change["start_date"])
            closed = closed or Status.COMPLETE
        elif entry.type == "814_08" and entry.recipient and entry.recipient not in crs:
            cancels_awaited += 1
        elif entry.type == "814_09" and entry.sender and entry.sender not in crs:
            cancels_awaited -= 1
        elif to_sender and (entry.type == "814_08" or (entry.type == "814_09" and accepts)):
            closed = closed or Status.CANCELLED
        elif to_sender and entry.type == "814_28":
            logged["status"] = Status.PERMIT_PENDING
            if body["action"] == "unexecutable":
                closed = closed or Status.UNEXECUTABLE
        elif to_sender and _schedules(entry, logged["scheduled_date"]):
            logged["scheduled_date"] = date.fromisoformat(body["scheduled_date"])
        elif to_sender and entry.type in ANSWERS:
            closed = closed or Status.REJECTED
        if entry.recipient and entry.type in NOTICES:
            logged["notified"].append(entry.recipient)
    if closed:
        logged["status"] = closed
    elif cancels_awaited > 0:
        logged["status"] = Status.CANCEL_PENDING
    elif logged["scheduled_date"]:
        logged["status"] = Status.SCHEDULED
    return logged


def _schedules(entry: LogEntry, scheduled_date: date | None) -> bool:
    """Return whether a message to an order's sender gives the order a scheduled date."""
    if entry.type == "814_12":
        # The hub's own date change, in the 2002 edition.
        return scheduled_date is not None
    return entry.type in (*ANSWERS, "814_13") and entry.body["status"] == "accept" and "scheduled_date" in entry.body


def losers_were_told(records: PremiseRecords) -> Faults:
    """A CR that lost the premise to a switch or a move-in was sent a loss notice."""
    if len(records.changes_that_count) < 2:
        return
    told = {(entry.recipient, entry.order) for entry in records.all(LogEntry) if entry.type == "814_06"}
    # In the 2002 edition a CR that has sent a move-out is not told of the move-in.
    told |= {(cr, order.reference) for order in records.all(Order) for cr in order.excused}
    for entry in records.imports:
        told |= {(cr, name) for name, order in entry.body.get("orders", {}).items() for cr in order["notified"]}
    archived = records.archived_orders
    unread = [order.date for order in records.all(Order) if order.status == Status.SCHEDULED]
    for before, change in pairwise(records.changes_that_count):
        taken = change.kind in (ChangeKind.SWITCH, ChangeKind.MOVE_IN) and before.cr not in (None, change.cr)
        # An order between the two that is yet to be read is the one expected to take it from that CR.
        forestalled = any(before.start_date <= day < change.start_date for day in unread)
        if taken and not forestalled and (before.cr, change.order) not in told and change.order not in archived:
            yield (
                f"{before.cr} lost it on {format_date(change.start_date)} to the order {change.order}, "
                "and got no 814_06."
            )


def no_message_names_another_cr(records: PremiseRecords) -> Faults:
    """Outside a drop, no message to a CR names another CR or carries a customer."""
    drops = {order.reference for order in records.all(Order) if order.kind == Kind.DROP}
    for entry in records.all(LogEntry):
        # The rejection of an unusable set quotes only what its recipient sent.
        is_a_quote = entry.body.get("rule") == unusable_sets.RULE
        if entry.recipient in records.names.crs and entry.order not in drops and not is_a_quote:
            # A street may bear a company's name, and a meter's number may look like a DUNS number.
            searched = {name: value for name, value in entry.body.items() if name not in ("premise", "reads", "usage")}
            for name in dict.fromkeys(records.names.other_crs(to_json(searched), str(entry.recipient))):
                yield f"The {entry.type} {entry.reference} to {entry.recipient} names another CR, {name}."
            if b'"customer":' in to_json(entry.body):
                yield f"The {entry.type} {entry.reference} to {entry.recipient} carries a customer."


def transition_lists_agree_with_drops(records: PremiseRecords) -> Faults:
    """The premise's place on each transition's list agrees with its drop orders."""
    drops = {order.reference: order for order in records.all(Order) if "transition" in order.request}
    listed = records.all(TransitionPremise)
    premise_lock = records.premise_lock
    for each in listed:
        name = f"transition {each.transition}"
        drop = drops.get(each.order or "")
        if (
            each.starts_at
            and not each.handled
            and not (premise_lock and premise_lock.due_at and premise_lock.due_at <= each.starts_at)
        ):
            yield f"Launch has not reached it in {name}, and the sweep will not come."
        if each.order and drop is None:
            yield f"Its place in {name} names the drop {each.order}, which it does not have."
        elif drop and drop.is_open and each.removed:
            yield f"It was removed from {name}, but its drop {each.order} is open."
        elif drop and drop.is_open and drop.gainer != each.gainer:
            yield f"The {name} lists it for {each.gainer}, but its drop goes to {drop.gainer}."
    for reference, drop in drops.items():
        if drop.is_open and reference not in {each.order for each in listed}:
            yield f"Its drop {reference} is open, and is on no transition’s list."


def nobody_is_left_behind(records: PremiseRecords) -> Faults:
    """No CR that has left the market keeps the premise. A premise that is due is left to the sweep."""
    premise = records.premise
    if premise is None or premise.cr not in records.market.departures or records.is_due:
        return
    case = _as_case(records, premise.esi_id, records.now, 0)
    day = transitions.transition_date(records.now)
    loser = str(premise.cr)
    needs_drop = transitions.needs_drop(case, TransitionKind.MASS, loser, day)
    if needs_drop and not case.open_exceptions(ExceptionKind.STRANDED):
        yield f"{loser} has left the market and still serves it, and nothing is to take it away."


def indexes_are_right(records: PremiseRecords) -> Faults:
    """The indexes of order parties, meter numbers and addresses agree with the rows that they are made from."""
    parties = {
        (order.reference, cr)
        for order in records.all(Order)
        for cr in (order.sender, order.gainer, *order.notified)
        if cr
    }
    for reference, cr in sorted(parties ^ records.order_parties):
        yield f"{cr} {'cannot' if (reference, cr) in parties else 'can'} see the order {reference}, which is wrong."
    premise = records.premise
    meters = premise.meters if premise else []
    if sorted(records.meter_numbers) != sorted({each["number"].upper() for each in meters}):
        yield "The index of meter numbers differs from its meters."
    if premise:
        derived = Premise(premise.esi_id, premise.tdsp, address=premise.address, address2=premise.address2)
        derived.zip = premise.zip
        premise_attributes.derive(derived)
        if (derived.zip5, derived.search_address) != (premise.zip5, premise.search_address):
            yield "The address that search uses differs from its address."


def open_work_can_be_found(records: PremiseRecords) -> Faults:
    """Each obligation names the CRs of its order, and the lock row says where a premise with open work is."""
    orders = {order.reference: order for order in records.all(Order)}
    for stored in records.all(Obligation):
        right = copy.copy(stored)
        right.name_crs_of(orders.get(stored.order))
        if right != stored:
            yield f"{stored.duty.label} for {stored.order} names other CRs than its order does."
    work = open_work.of(records.premise, orders.values(), records.all(ServiceOrder), records.all(Obligation))
    if work != records.open_work and not records.is_due:
        yield "The field list and the worklist would look for its open work in the wrong area, or on the wrong day."


def customer_keys_are_right(records: PremiseRecords) -> Faults:
    """The index of customers agrees with the orders and the 814_PCs, and leads no CR to another's order."""
    if records.premise is None:
        return
    updates = customer_index.of_updates(records.all(LogEntry), records.all(ServiceChange), records.premise.tdsp)
    orders = {order.reference: order for order in records.all(Order)}
    if not (updates or orders or records.customer_keys):
        return
    customers = customer_index.of_orders(orders.values())
    own_order = {each.number: each.order for each in customers}
    customers += updates
    wanted = [(each.number, each.sender, each.tdsp, key) for each in customers for key in each.keys]
    # The order that an 814_PC leads to is not worked out again, because the history may have been corrected since.
    misleads = any(
        reference != own_order.get(number, reference)
        or (reference is not None and (reference not in orders or orders[reference].sender != sender))
        for number, sender, _, _, reference in records.customer_keys
    )
    if misleads or sorted(wanted) != sorted(key[:4] for key in records.customer_keys):
        yield "The index of customers differs from its orders and customer updates."


def lock_row_is_right(records: PremiseRecords) -> Faults:
    """The lock row knows the highest row number. A premise that was only imported may have no lock row."""
    highest = max([0] + [rows[-1].number for row_type, rows in records.rows.items() if row_type in NUMBERED])
    if highest > (records.premise_lock.last_number if records.premise_lock else 0):
        yield f"Its rows are numbered up to {highest}, which its lock row does not know."
    # No constraint keeps a usage row's number unique, nor those of the entries that are packed into it.
    numbers = [row.number for row_type in (Usage, LogEntry) for row in records.all(row_type)]
    if len(set(numbers)) < len(numbers):
        yield "Two of its reads or log entries have the same number."


def nothing_is_from_the_future(records: PremiseRecords) -> Faults:
    """No record is later than the market's clock.

    A wrong clock leaves such records, and the premise's time then stands still until the market's has caught up.
    """
    times = [entry.logged_at for entry in records.all(LogEntry)]
    if records.premise_lock and records.premise_lock.as_of:
        times.append(records.premise_lock.as_of)
    if times and max(times) > records.now + CLOCK_SLACK:
        yield f"It has a record from {format_instant(max(times))}, which is in the future. A clock was wrong."


def due_times_are_right(records: PremiseRecords) -> Faults:
    """The premise's due time and its obligations' are those that the rules work out.

    A premise that is due already is left to the sweep, which works its times out again.
    """
    premise_lock = records.premise_lock
    if premise_lock is None or premise_lock.as_of is None or records.is_due:
        return
    stored = [(each, each.due_at, each.late) for each in records.all(Obligation)]
    case = _as_case(records, premise_lock.esi_id, premise_lock.as_of, premise_lock.last_number)
    engine.settle(case, records.edition)
    if case.due_at and (premise_lock.due_at is None or case.due_at < premise_lock.due_at):
        yield f"Something falls due on {format_instant(case.due_at)}, and the sweep will not come then."
    owed = {each.number: each for each in case.owed()}
    for each, due_at, late in stored:
        if owed.pop(each.number, None) and (each.due_at, each.late) != (due_at, late):
            yield f"{each.duty.label} for {each.order} should be due on {format_instant(each.due_at)}."
    for each in owed.values():
        yield f"{each.duty.label} for {each.order} is owed, but is not on record."


def _as_case(records: PremiseRecords, esi_id: str, now: datetime, last_number: int) -> Case:
    """Return a case with the records' own rows, for the rules. Of the log, it has only the held transactions."""
    case = Case(
        esi_id,
        records.market,
        now,
        now,
        last_number,
        record=records.premise,
        orders={order.reference: order for order in records.all(Order)},
        changes=records.all(ServiceChange),
        holds=[entry for entry in records.all(LogEntry) if entry.outcome == Outcome.HELD],
        obligations=records.all(Obligation),
        exceptions=records.all(MarketException),
        csas=records.all(Csa),
        usage=records.all(Usage),
        listings=records.all(TransitionPremise),
        service_orders=records.all(ServiceOrder),
        disputes=records.all(Dispute),
        counties_in_zip=records.counties_in_zip,
    )
    for entry in case.holds:
        case.received.setdefault(entry.reference, []).append(entry)
    return case


INVARIANTS: tuple[Callable[[PremiseRecords], Faults], ...] = (
    rows_have_their_premise,
    history_agrees_with_the_log,
    periods_do_not_overlap,
    premise_agrees_with_its_history,
    orders_agree_with_the_log,
    disconnects_agree_with_the_log,
    losers_were_told,
    *promise_checks.CHECKS,
    no_message_names_another_cr,
    transition_lists_agree_with_drops,
    nobody_is_left_behind,
    indexes_are_right,
    open_work_can_be_found,
    customer_keys_are_right,
    lock_row_is_right,
    nothing_is_from_the_future,
    # Last, because the rules change the records as they work. A copy would take longer than all the checks above.
    due_times_are_right,
)

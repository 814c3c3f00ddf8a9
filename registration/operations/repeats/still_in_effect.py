"""Works out whether what an accepted transaction did is still in effect. Only then is sending it again a repeat."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

from django.db.models import QuerySet

from registration import models
from registration.hub import bulk_sql, indexed_lookups
from registration.operations.repeats.references import Key
from registration.rules import acknowledgements, meters, premise_attributes
from registration.rules.calendar import format_date
from registration.rules.catalogue import REQUEST_OF
from registration.rules.codes import Code
from registration.rules.engine import held_transaction
from registration.rules.state import Csa, LogEntry, Obligation, Order, Premise, ServiceOrder, Usage
from registration.rules.terms import (
    HOLD_ACTIONS,
    LIVE_CSA,
    Duty,
    Kind,
    Outcome,
    PremiseStatus,
    Role,
    ServiceAction,
    ServiceCause,
    ServiceStatus,
    Status,
)
from registration.rules.work_queue import WorkQueueItem, WorkQueueKind

R = TypeVar("R", Csa, LogEntry, Obligation, Order, ServiceOrder, WorkQueueItem)

# The answers that one order can need more than once, and the duty that each meets.
RECURRING_ANSWERS: dict[str, dict[str, Duty]] = {
    Role.CR: acknowledgements.MET_BY,
    Role.TDSP: {"814_09": Duty.CANCEL_ANSWER, "814_13": Duty.DATE_CHANGE_ANSWER},
}
FAILURES = {
    Status.REJECTED: "the TDSP has since rejected the {}",
    Status.UNEXECUTABLE: "the TDSP could not work the {}",
    Status.CANCELLED: "the {} has since been cancelled",
}
# The service orders that work against a customer, and what undoes each.
UNDONE_BY = {ServiceAction.DISCONNECT: ServiceAction.RECONNECT, ServiceAction.ADD_HOLD: ServiceAction.REMOVE_HOLD}
OPPOSITES = UNDONE_BY | {undoing: undone for undone, undoing in UNDONE_BY.items()}


@dataclass(frozen=True)
class Lapse:
    """Why an accepted transaction is no longer in effect: what it did has failed, or has been undone."""

    # A clause that completes "It was sent before, and ...".
    cause: str
    # Which of the things that it set have lapsed, as `subjects` names them.
    subjects: set[str]
    # Someone meant to undo it, or it cannot be done twice, so an old row must not bring it back by itself.
    is_final: bool = False


def subjects(entry: LogEntry) -> set[str]:
    """Name what a transaction sets on its premise. Of two that set the same thing, the later replaces the earlier."""
    body = entry.body
    match entry.type:
        case "814_20":
            changed = set(body.get("premise", ()))
            if body.get("meter_changes"):
                changed.add("meters")
            if body["action"] != "maintain":
                changed.add("status")
            return changed
        case "650_01" if body["action"] == ServiceAction.CANCEL:
            return {f"service order {body['cancels']}"}
        case "650_01" if body["action"] in HOLD_ACTIONS:
            return {"switch hold"}
        case "650_01" | "650_04" | "814_18":
            return {entry.type}
        case "814_PC":
            return set(_customer_details(entry))
        case "867_03":
            return {f"read {body.get('cancels', entry.reference)}"}
        case "814_12":
            return {f"date {entry.order}"}
        case "814_08":
            return {f"order {entry.order}", f"date {entry.order}"}
    makes_or_ends_an_order = (
        entry.type in REQUEST_OF.values()
        or (entry.type, body.get("action")) == ("814_28", "unexecutable")
        or (entry.type, body.get("status")) in (("814_09", "accept"), ("814_04", "reject"), ("814_25", "reject"))
    )
    return {f"order {entry.order}"} if makes_or_ends_an_order else set()


class Standing:
    """Checks whether some of one sender's log entries are still in effect. It reads each table at most once."""

    def __init__(self, sender: models.Participant, entries: Iterable[LogEntry]) -> None:
        self.sender = sender
        self.entries = list(entries)
        self.esi_ids = {entry.esi_id for entry in self.entries}

    def lapse(self, entry: LogEntry) -> Lapse | None:
        """Return why the entry is no longer in effect, or None if it still is or was never accepted."""
        if entry.outcome != Outcome.ACCEPTED:
            return None
        checks: dict[str, Callable[[LogEntry], Lapse | None]] = {
            **dict.fromkeys(REQUEST_OF.values(), self._of_request),
            "814_08": self._of_cancel,
            "814_12": self._of_date_change,
            "814_18": self._of_csa,
            "814_26": self._of_usage_request,
            "814_PC": self._of_customer_update,
            "650_01": self._of_service_request,
            "650_04": self._of_suspension,
            "814_20": self._of_maintenance,
            "867_03": self._of_read,
        }
        return checks.get(entry.type, self._of_answer)(entry)

    def is_owed(self, entry: LogEntry, since: int = 0) -> bool:
        """Return whether the sender owes another answer like this one, for something after log number `since`."""
        duty = RECURRING_ANSWERS[self.sender.role].get(entry.type)
        return duty is not None and any(
            (each.duty, each.order, each.party) == (duty, entry.order, entry.sender)
            and entry.body.get("iteration") in (None, each.iteration)
            and each.number > since
            for each in self._obligations[entry.esi_id]
        )

    def would_cut_off_a_newcomer(self, entry: LogEntry) -> bool:
        """Return whether the entry turns the power off or places a hold, and someone has moved in since it was sent."""
        restricts_service = entry.type == "650_01" and entry.body["action"] in UNDONE_BY
        # The hub rejects a move-out that comes ahead of its own customer's move-in, and that one is still meant.
        is_move_out = entry.type == "814_24" and entry.outcome == Outcome.ACCEPTED
        return (restricts_service or is_move_out) and bool(self._move_ins_since(entry))

    def _move_ins_since(self, entry: LogEntry) -> set[str]:
        """Return the references of the move-ins that have completed since the entry was sent."""
        return {
            each.reference
            for each in self._completed_move_ins[entry.esi_id]
            if each.number > entry.number or (each.closed_at and each.closed_at > entry.as_of)
        }

    def _of_request(self, entry: LogEntry) -> Lapse | None:
        order = self._orders[entry.esi_id, entry.reference]
        noun = order.kind.noun
        order_subject = {f"order {order.reference}"}
        if order.status == Status.CANCEL_PENDING:
            return Lapse(f"a cancel of the {noun} is now with the TDSP", order_subject, is_final=True)
        if failure := _failure(order):
            if successor := self._successor(entry):
                return Lapse(f"{failure}, and {successor} has taken its place", order_subject, is_final=True)
            by_a_person = order.status == Status.CANCELLED and (not order.rule or order.code in (Code.EB3, Code.MAN))
            return Lapse(failure, order_subject, is_final=by_a_person or order.overruled)
        asked = _date_asked(order)
        if order.is_open and order.last_iteration and str(asked) != entry.body["requested_date"]:
            cause = f"the {noun}’s date has since been changed to {format_date(asked)}"
            return Lapse(cause, {f"date {order.reference}"}, is_final=True)
        has_left = order.status == Status.COMPLETE and self._premises[entry.esi_id].cr != order.gainer
        if has_left and order.kind in (Kind.SWITCH, Kind.DROP) and "requested_date" not in entry.body:
            return Lapse("the premise has since changed hands again", order_subject, is_final=True)
        return None

    def _successor(self, entry: LogEntry) -> str | None:
        """Return the reference with which a failed request was sent again, unless that has failed too."""
        items = {each.reference: each for each in self._queue_items[entry.esi_id]}
        item = items.get(entry.reference)
        return item.sent_again_as if item and item.sent_again_as not in items else None

    def _of_cancel(self, entry: LogEntry) -> Lapse | None:
        order = self._orders[entry.esi_id, str(entry.order)]
        if order.status == Status.CANCEL_PENDING or order.status in FAILURES:
            return None
        return Lapse(f"the {order.kind.noun} was not cancelled", {f"order {order.reference}"})

    def _of_date_change(self, entry: LogEntry) -> Lapse | None:
        order = self._orders[entry.esi_id, str(entry.order)]
        if failure := _failure(order):
            return Lapse(failure, subjects(entry), is_final=True)
        asked = _date_asked(order)
        if str(asked) == entry.body["requested_date"]:
            return None
        return Lapse(f"the {order.kind.noun} is now for {format_date(asked)}", subjects(entry))

    def _of_csa(self, entry: LogEntry) -> Lapse | None:
        live = self._csas[entry.esi_id]
        landlord = entry.body.get("landlord")
        names_one = landlord or entry.body.get("remove_landlord")
        named = [csa for csa in live if not names_one or csa.landlord == landlord]
        end_dates = [csa.end_date and str(csa.end_date) for csa in named]
        is_in_effect = not live if entry.body["action"] == "delete" else entry.body.get("end_date") in end_dates
        if is_in_effect:
            return None
        return Lapse("your CSA here has since changed" if live else "you now have no CSA here", subjects(entry))

    def _is_refused(self, entry: LogEntry) -> bool:
        items = self._queue_items[entry.esi_id]
        return any((each.reference, each.kind) == (entry.reference, WorkQueueKind.REFUSED) for each in items)

    def _of_usage_request(self, entry: LogEntry) -> Lapse | None:
        return Lapse("the TDSP has since rejected it", {"usage"}) if self._is_refused(entry) else None

    def _of_customer_update(self, entry: LogEntry) -> Lapse | None:
        updates = [each for each in self._forwarded_updates[entry.esi_id] if each.number > entry.number]
        own = next(each for each in updates if each.order == entry.reference)
        order = own.body.get("for_order")
        if self._move_ins_since(entry) - {order}:
            return Lapse("someone has since moved in", subjects(entry), is_final=True)
        given = _customer_details(entry)
        latest = dict(given)
        for each in updates:
            if each.number > own.number and (each.body["cr"], each.body.get("for_order")) == (entry.sender, order):
                latest |= _customer_details(each)
        if changed := {name for name, value in given.items() if latest[name] != value}:
            cause = f"a later update has changed the customer’s {', '.join(sorted(changed)).replace('_', ' ')}"
            return Lapse(cause, changed, is_final="special_needs" in changed and latest["special_needs"])
        return Lapse("the TDSP has since rejected it", subjects(entry)) if self._is_refused(entry) else None

    def _of_service_request(self, entry: LogEntry) -> Lapse | None:
        history = self._service_orders[entry.esi_id]
        work = next(each for each in history if each.reference == entry.reference and each.number > entry.number)
        noun = work.action.noun
        restricts_service = work.action in UNDONE_BY
        for later in (each for each in history if each.number > work.number):
            if _cancels(later, work):
                return Lapse(f"you have since cancelled the {noun}", {f"service order {work.reference}"}, is_final=True)
            if _undoes(later, work):
                cause = f"a {later.action.noun} has since followed it"
                return Lapse(cause, subjects(entry), is_final=restricts_service)
        if work.status == ServiceStatus.OPEN:
            return None
        if work.status != ServiceStatus.COMPLETE:
            return Lapse(f"the {noun} was not worked", subjects(entry))
        premise = self._premises[entry.esi_id]
        still_holds = {
            ServiceAction.DISCONNECT: premise.disconnected_by is not None,
            ServiceAction.RECONNECT: premise.disconnected_by is None,
            ServiceAction.ADD_HOLD: premise.switch_hold,
            ServiceAction.REMOVE_HOLD: not premise.payment_plan_hold,
            ServiceAction.CANCEL: True,
        }
        if still_holds[work.action]:
            return None
        return Lapse(f"the {noun} no longer holds", subjects(entry), is_final=restricts_service)

    def _of_suspension(self, entry: LogEntry) -> Lapse | None:
        premise = self._premises[entry.esi_id]
        action = ServiceAction(entry.body["action"])
        still_holds = {
            ServiceAction.DISCONNECT: premise.suspended,
            ServiceAction.RECONNECT: not (premise.suspended or premise.suspension),
        }
        if still_holds.get(action, premise.suspension == action):
            return None
        return Lapse(f"the {action.noun} no longer holds", subjects(entry), is_final=action == ServiceAction.TERMINATE)

    def _of_maintenance(self, entry: LogEntry) -> Lapse | None:
        premise = self._premises[entry.esi_id]
        sent = held_transaction(entry)
        action = entry.body["action"]
        if action != "maintain":
            is_retired = premise.status == PremiseStatus.INACTIVE
            if is_retired == (action == "retire"):
                return None
            return Lapse(f"the ESI ID has since been {'retired' if is_retired else 'reinstated'}", {"status"})
        given = sent.value("premise").given() if sent.value("premise") else {}
        as_sent = premise_attributes.with_values(premise, given)
        changed = {name for name in given if getattr(as_sent, name) != getattr(premise, name)}
        if meter_changes := sent.value("meter_changes"):
            on_record = meters.numbers(premise.meters)
            wanted = {}
            for change in meter_changes:
                wanted[(change.old_number or "").upper()] = False
                wanted[change.number.upper()] = change.action != "remove"
            changed.discard("meters")
            if any((number in on_record) != is_wanted for number, is_wanted in wanted.items()):
                changed.add("meters")
            else:
                updates = [each for each in meter_changes if each.action == "update" and wanted[each.number.upper()]]
                if meters.after_changes(premise.meters, updates) != premise.meters:
                    changed.add("meters")
        if not changed:
            return None
        return Lapse(f"the premise’s {', '.join(sorted(changed)).replace('_', ' ')} has since changed", changed)

    def _of_read(self, entry: LogEntry) -> Lapse | None:
        if (entry.esi_id, entry.reference) in self._cancelled_reads:
            return Lapse("the read has since been cancelled", subjects(entry))
        return None

    def _of_answer(self, entry: LogEntry) -> Lapse | None:
        if self.is_owed(entry, since=entry.number):
            return Lapse("another such answer is now owed", {"answer"})
        lets_it_go_on = (
            entry.type == "867_04"
            or entry.body.get("action") == "permit"
            or (entry.type in ("814_04", "814_25", "814_13") and entry.body.get("status") == "accept")
        )
        if self.sender.role == Role.TDSP and lets_it_go_on:
            order = self._orders[entry.esi_id, str(entry.order)]
            if failure := _failure(order):
                return Lapse(failure, {f"order {order.reference}"}, is_final=True)
        return None

    @cached_property
    def _orders(self) -> dict[Key, Order]:
        named = indexed_lookups.named(
            models.Order.objects.all(), {(each.esi_id, str(each.order)) for each in self.entries}
        )
        return {(order.esi_id, order.reference): order for order in bulk_sql.read(Order, named)}

    @cached_property
    def _premises(self) -> dict[str, Premise]:
        found = bulk_sql.read(Premise, indexed_lookups.of_premises(models.Premise.objects.all(), self.esi_ids))
        return {premise.esi_id: premise for premise in found}

    @cached_property
    def _cancelled_reads(self) -> set[Key]:
        named = indexed_lookups.named(
            models.Usage.objects.all(), {(each.esi_id, each.reference) for each in self.entries}
        )
        return {(read.esi_id, read.reference) for read in bulk_sql.read(Usage, named) if read.cancelled}

    @cached_property
    def _csas(self) -> dict[str, list[Csa]]:
        return self._by_premise(Csa, models.Csa.objects.filter(cr=self.sender, status__in=LIVE_CSA))

    @cached_property
    def _completed_move_ins(self) -> dict[str, list[Order]]:
        return self._by_premise(Order, models.Order.objects.filter(kind=Kind.MOVE_IN, status=Status.COMPLETE))

    @cached_property
    def _obligations(self) -> dict[str, list[Obligation]]:
        return self._by_premise(Obligation, models.Obligation.objects.open())

    @cached_property
    def _service_orders(self) -> dict[str, list[ServiceOrder]]:
        return self._by_premise(ServiceOrder, models.ServiceOrder.objects.all())

    @cached_property
    def _forwarded_updates(self) -> dict[str, list[LogEntry]]:
        """The 814_PCs as the TDSP got them, since those say which order's customer each is about."""
        return self._by_premise(LogEntry, models.LogRow.objects.filter(type="814_PC", sender=None))

    @cached_property
    def _queue_items(self) -> dict[str, list[WorkQueueItem]]:
        return self._by_premise(WorkQueueItem, models.WorkQueueItem.objects.filter(cr=self.sender))

    def _by_premise(self, row_type: type[R], rows: QuerySet[Any]) -> dict[str, list[R]]:
        found = defaultdict(list)
        own = bulk_sql.read(row_type, indexed_lookups.of_premises(rows, self.esi_ids))
        for row in sorted(own, key=attrgetter("number")):
            found[row.esi_id].append(row)
        return found


def _customer_details(update: LogEntry) -> dict[str, Any]:
    """Return what an 814_PC says of its customer, by field."""
    details = update.body.get("customer", {}) | {"special_needs": update.body.get("special_needs")}
    return {name: value for name, value in details.items() if value is not None}


def _cancels(later: ServiceOrder, work: ServiceOrder) -> bool:
    """Return whether `later` is a cancel that has withdrawn the service order, or may yet."""
    if later.action != ServiceAction.CANCEL or later.request["cancels"] != work.reference:
        return False
    return later.status == ServiceStatus.OPEN or work.code == Code.B40


def _undoes(later: ServiceOrder, work: ServiceOrder) -> bool:
    """Return whether `later` does the opposite of the service order, and is done or may yet be."""
    lifts_only_the_tdsps_own = (later.cause, later.action) == (ServiceCause.TDSP, ServiceAction.RECONNECT)
    is_live = later.status in (ServiceStatus.OPEN, ServiceStatus.COMPLETE)
    return later.action == OPPOSITES.get(work.action) and is_live and not lifts_only_the_tdsps_own


def _failure(order: Order) -> str | None:
    """Return a clause that says how the order failed, or None if it has not."""
    if order.overruled:
        return f"the {order.kind.noun} does not count in the service history"
    return FAILURES[order.status].format(order.kind.noun) if order.status in FAILURES else None


def _date_asked(order: Order) -> date:
    """Return the date of the last date change that may yet be accepted, or else the requested date."""
    awaited = [each for each in order.awaited_date_changes if each["iteration"] > order.accepted_iteration]
    return date.fromisoformat(awaited[-1]["requested_date"]) if awaited and order.is_open else order.requested_date

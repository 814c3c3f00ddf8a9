"""The actions that a viewer is offered on a premise, an order or an obligation. The hub still judges what is sent."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import NamedTuple
from urllib.parse import urlencode

from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from portal.forms import FORMS
from portal.ui.urls import url_of
from registration.models import Csa, Obligation, Order, Premise, ServiceOrder, Viewer, WorkQueueItem
from registration.rules import acknowledgements
from registration.rules.codes import Code
from registration.rules.terms import (
    DISPUTE_DUTIES,
    ENROLLMENTS,
    MOVE_OUTS,
    CsaStatus,
    DisputeKind,
    Duty,
    Kind,
    Ownership,
    PremiseStatus,
    Role,
    ServiceAction,
    Status,
)
from registration.rules.work_queue import WorkQueueKind

# A button's label, and the name of the form in `FORMS` that it opens.
OfferedForm = tuple[str, str]


class Action(NamedTuple):
    """A button: its label, and the URL that it opens."""

    label: str
    url: str

    def button(self, about: object) -> str:
        """Return the button for a table's row. `about` tells it from the other rows' for a screen reader."""
        return format_html(
            '<a class="btn btn-sm" href="{}" aria-label="{}: {}">{}</a>', self.url, self.label, about, self.label
        )


def form_url(name: str, **query: object) -> str:
    """Return the URL of a transaction's form, with these initial values."""
    path = url_of("request" if FORMS[name].role == Role.CR else "answer", name)
    return f"{path}?{urlencode(query)}" if query else path


def worklist_filter(request: HttpRequest) -> dict[str, str]:
    """Return the parameter that carries the worklist's filter from a row to its form and receipt, if there is one."""
    return {"worklist": request.GET["worklist"]} if request.GET.get("worklist") else {}


def tdsp_shortcuts() -> list[Action]:
    return [Action("Paste reads", reverse("paste")), Action("Create an ESI ID", form_url("create"))]


def on_premise(viewer: Viewer, premise: Premise, csas: list[Csa], edition: str) -> list[Action]:
    """Return the actions that the viewer is offered on a premise, the likeliest first."""
    if not viewer.can_write:
        return []
    cr_may_file = viewer.is_cr and premise.status != PremiseStatus.INACTIVE
    if cr_may_file:
        offered = _cr_premise_forms(viewer, premise, csas, edition)
    elif premise.tdsp_id == viewer.duns:
        offered = _tdsp_premise_forms(premise)
    else:
        return []
    actions = [Action(label, form_url(name, esi_id=premise.esi_id)) for label, name in dict.fromkeys(offered)]
    if cr_may_file:
        actions.append(to_dispute(esi_id=premise.esi_id))
    else:
        actions.append(Action("Ask a CR", url_of("ask-about-premise", premise.esi_id)))
    return actions


def _cr_premise_forms(viewer: Viewer, premise: Premise, csas: list[Csa], edition: str) -> Iterator[OfferedForm]:
    serves = premise.cr_id == viewer.duns
    gains = any(order.gainer_id == viewer.duns for order in premise.pending)
    if serves and premise.suspension == ServiceAction.TERMINATE:
        yield "Move-out", "move-out"
    if serves and premise.is_under_a_disconnect:
        yield "Reconnect", "reconnect"
    yield "Move-in", "move-in"
    if not serves and (premise.status == PremiseStatus.ACTIVE or premise.pending):
        yield "Switch", "switch"
    if serves or gains:
        yield "Move-out", "move-out"
        yield "Update the customer", "customer-update"
    yield from _csa_forms(csas)
    if serves:
        if not premise.is_under_a_disconnect and premise.suspension != ServiceAction.TERMINATE:
            yield "Disconnect", "disconnect"
        yield ("Remove the switch hold", "remove-hold") if premise.switch_hold else ("Add a switch hold", "add-hold")
        yield "Ask for usage", "usage-request"
        if edition == "2002":
            yield "Drop to POLR", "drop"


def _tdsp_premise_forms(premise: Premise) -> Iterator[OfferedForm]:
    if premise.suspended or premise.suspension:
        yield "Report service restored", "lift"
    if premise.status == PremiseStatus.INACTIVE:
        yield "Reinstate", "reinstate"
        return
    yield "Change", "change"
    yield "Monthly read", "monthly-read"
    if premise.status == PremiseStatus.DE_ENERGIZED:
        yield "Retire", "retire"
        return
    if premise.tdsp.ownership == Ownership.MOU_EC and not premise.suspended:
        yield "Report your own disconnect", "suspend"
    if not premise.suspension:
        yield "Report a suspension", "suspension"
    if premise.suspension != ServiceAction.TERMINATE:
        yield "Report a termination", "termination"


def _csa_forms(own: list[Csa]) -> list[OfferedForm]:
    statuses = {csa.status for csa in own}
    if CsaStatus.ACTIVE in statuses:
        return [("Change the CSA", "csa-change"), ("End the CSA", "csa-end")]
    if CsaStatus.PENDING in statuses:
        return [("Change the CSA", "csa-change"), ("Withdraw the CSA", "csa-end")]
    if CsaStatus.AWAITING_TDSP in statuses:
        return [("Withdraw the CSA", "csa-end")]
    return [("Establish a CSA", "csa")]


def to_dispute(**query: str) -> Action:
    return Action("Open a dispute", reverse("open-dispute", query=query))


def on_order(viewer: Viewer, order: Order, owed: list[Obligation], today: date) -> list[Action]:
    """Return the actions that the viewer is offered on an order, beginning with what it owes."""
    if not viewer.can_write:
        return []
    actions = [to_meet(each) for each in owed if each.party_id == viewer.duns]
    offered: Iterable[OfferedForm] = ()
    if viewer.duns == order.sender_id:
        offered = _sender_order_forms(order, today)
    elif viewer.duns == order.tdsp_id:
        offered = _tdsp_order_forms(order)
    actions += [Action(label, form_url(name, esi_id=order.esi_id, order=order.reference)) for label, name in offered]
    if order.is_open and viewer.duns == order.gainer_id:
        actions.append(
            Action("Update the customer", form_url("customer-update", esi_id=order.esi_id, order=order.reference))
        )
    if viewer.is_cr:
        reversible = order.kind in ENROLLMENTS and order.status == Status.COMPLETE
        kind = DisputeKind.INADVERTENT_GAIN if reversible else DisputeKind.MISSING
        actions.append(to_dispute(esi_id=order.esi_id, order=order.reference, kind=kind))
    elif viewer.duns == order.tdsp_id:
        args = [order.esi_id, order.reference]
        actions.append(Action("Ask a CR", reverse("ask-about-order", args=args)))
        if order.is_open:
            actions.append(Action("Ask ERCOT to cancel", reverse("ask-to-cancel", args=args)))
    return list({action.url: action for action in actions}.values())


def _sender_order_forms(order: Order, today: date) -> Iterator[OfferedForm]:
    in_time = order.scheduled_date is None or today < order.scheduled_date
    if order.is_open and in_time and order.status != Status.CANCEL_PENDING and order.kind != Kind.DROP:
        if order.kind in (Kind.MOVE_IN, *MOVE_OUTS):
            yield "Change the date", "date-change"
        yield "Cancel the order", "cancel"


def _tdsp_order_forms(order: Order) -> Iterator[OfferedForm]:
    if order.status == Status.PERMIT_PENDING:
        yield "Answer", "answer"
    if order.status == Status.IN_REVIEW and order.kind == Kind.MOVE_IN:
        yield "Needs a permit", "permit"
    if order.status in (Status.SCHEDULED, Status.COMPLETE):
        if order.gainer_id and not order.has_initial_read:
            yield "Initial read", "initial-read"
        if not order.has_final_read and order.kind != Kind.MOVE_IN:
            yield "Final read", "final-read"
    if order.is_open:
        yield "Unexecutable", "unexecutable"


def on_service_order(viewer: Viewer, work: ServiceOrder) -> Action | None:
    """Return the action that the viewer is offered on a service order, if any."""
    if work.closed_at:
        return None
    if viewer.is_tdsp:
        return Action("Report", form_url("service-answer", esi_id=work.esi_id, order=work.reference))
    if not viewer.is_cr or work.action == ServiceAction.CANCEL:
        return None
    if work.action == ServiceAction.DISCONNECT:
        # Unlike a cancel, this restores the power if the crew has been already.
        return Action("Withdraw", form_url("withdraw-disconnect", esi_id=work.esi_id))
    return Action("Cancel", form_url("cancel-service-order", esi_id=work.esi_id, cancels=work.reference))


def on_queue_item(queue_item: WorkQueueItem) -> Action | None:
    """Return the action that makes an item of the work queue good, if any does."""
    done_by_a_move_in = queue_item.code == Code.MOX and queue_item.rule
    if queue_item.closed_at or done_by_a_move_in or queue_item.kind == WorkQueueKind.TOO_LATE:
        return None
    labels = {
        WorkQueueKind.HELD: "Replace",
        WorkQueueKind.DISCONNECTED: "Reconnect",
        WorkQueueKind.TERMINATED: "Move-out",
    }
    return Action(labels.get(queue_item.kind, "Send again"), url_of("resend", queue_item.pk))


FORM_FOR_DUTY = {
    Duty.ANSWER: ("Answer", "answer"),
    Duty.CANCEL_ANSWER: ("Answer the cancel", "cancel-answer"),
    Duty.DATE_CHANGE_ANSWER: ("Answer the date change", "date-change-answer"),
    Duty.USAGE_ANSWER: ("Answer", "usage-answer"),
    Duty.CSA_ANSWER: ("Answer", "csa-answer"),
    Duty.USAGE: ("Send usage", "usage-history"),
    Duty.COMPLETING_READ: ("Initial read", "initial-read"),
    Duty.INITIAL_READ: ("Initial read", "initial-read"),
    Duty.FINAL_READ: ("Final read", "final-read"),
    Duty.DISCONNECT: ("Report", "service-answer"),
    Duty.RECONNECT: ("Report", "service-answer"),
    Duty.SERVICE_ANSWER: ("Answer", "service-answer"),
    Duty.CUSTOMER_ANSWER: ("Answer", "customer-update-answer"),
}
FORM_FOR_DUTY_ON_A_MOVE_OUT = {
    Duty.ANSWER: ("Answer", "move-out-answer"),
    Duty.COMPLETING_READ: FORM_FOR_DUTY[Duty.FINAL_READ],
}


def to_correct_reads(esi_id: str) -> Action:
    return Action("Put the reads right", url_of("read-corrections", esi_id))


def to_meet(owed: Obligation) -> Action:
    """Return the action by which an obligation's party meets it."""
    if owed.duty == Duty.CORRECT_USAGE:
        return to_correct_reads(owed.esi_id)
    if owed.duty == Duty.MOVE_OUT:
        return Action("Move-out", form_url("move-out", esi_id=owed.esi_id))
    if owed.duty in DISPUTE_DUTIES:
        return Action("Take your turn", url_of("dispute", owed.esi_id, owed.order))
    if deadline := acknowledgements.DEADLINES.get(Duty(owed.duty)):
        return Action(
            "Acknowledge", form_url("acknowledge", esi_id=owed.esi_id, order=owed.order, type=deadline.transaction)
        )
    plain_move_out = owed.about is not None and owed.about.kind == Kind.MOVE_OUT
    forms = FORM_FOR_DUTY | FORM_FOR_DUTY_ON_A_MOVE_OUT if plain_move_out else FORM_FOR_DUTY
    label, name = forms[Duty(owed.duty)]
    more = {"iteration": owed.iteration} if owed.iteration else {}
    return Action(label, form_url(name, esi_id=owed.esi_id, order=owed.order, **more))

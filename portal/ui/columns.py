"""The columns of each kind of row. Each function returns those of one of the portal's lists."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import Any

from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import Truncator

from portal.ui import actions, statuses
from portal.ui.pills import Colour, Pill, Pills
from portal.ui.statuses import status_of
from portal.ui.tables import ESI_ID, Column, Getter, premise_url
from portal.ui.tags import show
from portal.ui.urls import url_of
from registration.models import (
    Access,
    Dispute,
    DisputeEvent,
    LogEntry,
    MarketException,
    Obligation,
    Order,
    Premise,
    ServiceOrder,
    Viewer,
    WorkQueueItem,
)
from registration.operations.csas import explanation
from registration.operations.disputes import standing
from registration.operations.log_display import describe
from registration.operations.shared_work.claim_and_note_targets import ABOUT
from registration.rules.calendar import format_date, market_date
from registration.rules.codes import MEANINGS
from registration.rules.text import join_words


def order_url(order: Order) -> str:
    return url_of("order", order.esi_id, order.reference)


def dispute_url(dispute: Dispute | DisputeEvent) -> str:
    return url_of("dispute", dispute.esi_id, dispute.reference)


def entry_url(entry: LogEntry) -> str:
    return url_of("entry", entry.pk)


def notes_url(row: Any) -> str:
    return reverse("notes", args=[ABOUT[type(row)], row.pk])


def find_url(text: str) -> str:
    """Return the URL of a search, to link to an ESI ID that may not be in the registry."""
    return f"{url_of('find')}?q={text}"


ANY_ESI_ID = replace(ESI_ID, link=lambda row: find_url(row.esi_id))
# On the page the address leads, with the ESI ID under it. An export has a column for each.
AT_PREMISE = [
    Column(
        "Premise",
        lambda row: row.esi.street or "No address",
        sort="esi_id",
        link=premise_url,
        under=lambda row: row.esi_id,
        in_export=False,
    ),
    replace(ESI_ID, on_page=False),
    Column("Address", lambda row: row.esi.street, on_page=False),
]
STATUS = Column("Status", status_of)

# The columns below are in the admin's lists too.
REFERENCE = Column("Reference", "reference", code=True)
KIND = Column("Kind", "kind")
ORDER = Column("Order", "order", code=True)
CR = Column("CR", lambda row: row.cr and row.cr.name)
TDSP = Column("TDSP", lambda row: row.tdsp.name)
PARTY = Column("Party", lambda row: row.party and row.party.name)
OWED_BY = replace(PARTY, label="Owed by")
DUTY = Column("What is owed", "duty")
DETAIL = Column("Detail", "detail")
CODE = Column("Code", "code")
REQUESTED = Column("Requested", "requested_date")
RECEIVED = Column("Received", "received_at")
OPENED = Column("Opened", "opened_at")
DUE = Column("Due", "due_at")
CLOSED = Column("Closed", "closed_at")
LOGGED_AS_OF = Column("When", "as_of")
CSA_DATES = [Column("Start", "start_date"), Column("End", "end_date")]
LANDLORD = Column("Landlord or property", "landlord")
USAGE_PERIOD = [Column("From", "start_date"), Column("To", "end_date"), Column("kWh", "kwh")]
ACCESS = Column("Access", lambda row: Access(row.access).short_label)
DELEGATIONS = [
    Column("Company", lambda row: row.participant.name),
    Column("Delegates to", lambda row: f"{row.to.name} ({row.to.duns})"),
    ACCESS,
    STATUS,
    Column("Given", "created_at"),
    Column("Revoked", "revoked_at"),
]
KWH_OUT = Column("kWh out", "kwh_out")


def export_only(column: Column) -> Column:
    return replace(column, on_page=False)


def button(action_of: Callable[[Any], actions.Action | None]) -> Column:
    """Return a column of buttons. `action_of` returns a row's `Action`, if it has one."""

    def draw(row: Any) -> str | None:
        action = action_of(row)
        return action.button(row) if action else None

    return Column("Action", draw, in_export=False)


def flags(premise: Premise, viewer: Viewer) -> Pills:
    """Return what to know before filing at a premise: holds, special needs, a disconnect and pending orders."""
    pills = Pills()
    if premise.switch_hold:
        pills.append(statuses.SWITCH_HOLD)
    if premise.shows_special_needs(viewer):
        pills.append(statuses.SPECIAL_NEEDS)
    pills += statuses.outages(premise)
    for order in premise.pending:
        pills.append(Pill(f"{order.get_kind_display()} {format_date(order.date)}", Colour.BLUE))
    return pills


def premises(viewer: Viewer) -> list[Column]:
    def cr(premise: Premise) -> str | None:
        return premise.cr.name if premise.cr and premise.shows_cr(viewer, premise.cr_id) else None

    return [
        Column(
            "Address",
            lambda row: row.street or "No address",
            sort="search_address",
            link=premise_url,
            under=lambda row: row.locality,
        ),
        Column("City", "city", on_page=False),
        Column("ZIP", "zip", on_page=False),
        replace(ESI_ID, link=None, address_of=None, under=lambda row: row.tdsp.name),
        export_only(TDSP),
        Column("Type", "premise_type", under=lambda row: row.metered_service_description or row.metered_service_type),
        Column("Service type", "metered_service_type", on_page=False),
        replace(STATUS, under=cr),
        Column("CR of record", cr, on_page=False),
        Column("Switch hold", "switch_hold", on_page=False),
        Column("Special needs", lambda row: row.shows_special_needs(viewer), on_page=False),
        Column("Take note", lambda row: flags(row, viewer), in_export=False),
    ]


def orders(viewer: Viewer) -> list[Column]:
    def customer(order: Order) -> str | None:
        return order.request.get("customer", {}).get("name") if order.shows_request(viewer) else None

    def if_shown(name: str) -> Getter:
        return lambda order: getattr(order, name) if order.shows_grounds(viewer) else None

    def safety_net(order: Order) -> str | None:
        return "Safety net" if order.shows_request(viewer) and order.request.get("safety_net") else None

    def sender(order: Order) -> str | None:
        return order.sender.name if order.shows_request(viewer) else None

    return [
        replace(REFERENCE, sort="reference", link=order_url, under=safety_net),
        replace(KIND, under=None if viewer.is_cr else sender),
        Column("CR", sender, on_page=False),
        *AT_PREMISE,
        Column("Customer", customer),
        replace(STATUS, sort="status", under=if_shown("code")),
        replace(REQUESTED, sort="requested_date"),
        Column("Scheduled", "scheduled_date"),
        Column("Read", "read_date", on_page=False),
        replace(RECEIVED, sort="id", on_page=False),
        Column("Code", if_shown("code"), on_page=False),
        Column("Reason", if_shown("reason"), on_page=False),
    ]


def log(viewer: Viewer) -> list[Column]:
    return [
        replace(LOGGED_AS_OF, sort="id", link=entry_url),
        Column("What happened", lambda row: describe(row, viewer.duns), under=lambda row: f"{row.type} {row.title}"),
        Column("Type", "type", on_page=False),
        ANY_ESI_ID,
        export_only(REFERENCE),
        export_only(ORDER),
    ]


def obligations(viewer: Viewer) -> list[Column]:
    def about(owed: Obligation) -> str | None:
        if owed.about is None:
            return None
        new_date = owed.about.date_asked_by(owed.iteration)
        moves = f", to move to {format_date(new_date)}" if new_date else ""
        return f"{owed.about.get_kind_display()} for {format_date(owed.about.date)}{moves}"

    def marks(owed: Obligation) -> Pills:
        pills = Pills()
        if owed.late:
            pills.append(statuses.LATE)
        # Only a worklist's rows are annotated with these.
        if getattr(owed, "urgent", False):
            pills.append(statuses.PRIORITY)
        if getattr(owed, "emergency", False):
            pills.append(statuses.EMERGENCY)
        if getattr(owed, "prepay", False):
            pills.append(statuses.PREPAY)
        return pills

    def to_meet(owed: Obligation) -> actions.Action | None:
        return actions.to_meet(owed) if owed.closed_at is None and owed.party_id == viewer.duns else None

    columns = [
        replace(DUE, sort="due_at", under=marks),
        Column("Late", "late", on_page=False),
        replace(DUTY, under=None if viewer.is_tdsp else lambda row: f"by {row.party.name}"),
        export_only(OWED_BY),
        replace(ORDER, link=lambda row: row.about and order_url(row.about), under=about),
        Column("Order’s kind and date", about, on_page=False),
        *AT_PREMISE,
        export_only(CLOSED),
    ]
    if viewer.can_write and not viewer.is_operator:
        columns.append(button(to_meet))
    return columns


def work_queue_reason(queue_item: WorkQueueItem) -> str:
    return queue_item.reason or MEANINGS.get(queue_item.code or "") or "No reason was given."


def queue_items(viewer: Viewer) -> list[Column]:
    def customer(queue_item: WorkQueueItem) -> str | None:
        return queue_item.request.get("customer", {}).get("name")  # type: ignore[no-any-return]

    def who_and_when(queue_item: WorkQueueItem) -> str:
        if queue_item.closed_by and queue_item.closed_at:
            return format_html("{}, {}", queue_item.closed_by, show(queue_item.closed_at))
        return show(queue_item.closed_by or queue_item.closed_at)

    columns = [
        Column("What happened", status_of, sort="id", under=lambda row: row.opened_at),
        Column("When", "opened_at", on_page=False),
        Column("Request", "title", under=customer),
        Column("Customer", customer, on_page=False),
        replace(ANY_ESI_ID, under=lambda row: row.reference),
        export_only(REFERENCE),
        export_only(CODE),
        Column("Why", work_queue_reason, under=lambda row: row.code),
        Column("What was done", "what_was_done", under=who_and_when, in_export=False),
        Column("What was done", "what_was_done", on_page=False),
        Column("By", "closed_by", on_page=False),
        export_only(CLOSED),
    ]
    if viewer.can_write:
        columns.append(button(actions.on_queue_item))
    return columns


def exceptions(viewer: Viewer) -> list[Column]:
    def note(exception: MarketException) -> str | None:
        return exception.note_for(viewer)

    return [
        replace(OPENED, sort="id"),
        replace(KIND, under=PARTY.value_of),
        export_only(PARTY),
        replace(ANY_ESI_ID, under=lambda row: row.order),
        export_only(ORDER),
        replace(DETAIL, under=note),
        replace(STATUS, under=lambda row: row.closed_at),
        export_only(CLOSED),
        Column("Note", note, on_page=False),
    ]


def potential_losses(viewer: Viewer) -> list[Column]:
    """Return the columns of an order that is to take a premise. None says which CR gains, or names its order."""
    losing_cr = [Column("Losing CR", lambda row: row.losing_cr.name)] if viewer.is_operator else []
    return [
        *(replace(column, sort=None) for column in AT_PREMISE),
        *losing_cr,
        KIND,
        Column("Scheduled", "scheduled_date"),
        Column("Loss notice", lambda row: "Sent" if row.loss_notice_sent else "Not yet"),
    ]


def csas(viewer: Viewer) -> list[Column]:
    return [
        replace(REFERENCE, sort="reference"),
        *AT_PREMISE,
        *_cr_unless_own(viewer),
        replace(STATUS, under=explanation, in_export=False),
        Column("Status", "status", on_page=False),
        Column("Reason", explanation, on_page=False),
        *CSA_DATES,
        LANDLORD.linked(lambda row: reverse("csas", query={"landlord": row.landlord})),
    ]


def overdue(dispute: Dispute) -> Pill | None:
    return statuses.OVERDUE if dispute.overdue else None


def disputes(viewer: Viewer) -> list[Column]:
    return [
        Column("Dispute", "kind", sort="id", link=dispute_url, under=lambda row: row.reference),
        export_only(REFERENCE),
        *AT_PREMISE,
        export_only(ORDER),
        STATUS,
        Column("Where it stands", lambda row: Truncator(standing(row, viewer)).chars(140)),
        replace(DUE, under=overdue),
        Column("Overdue", "overdue", on_page=False),
        export_only(OPENED),
        export_only(CLOSED),
    ]


def service_orders(viewer: Viewer) -> list[Column]:
    def cause(work: ServiceOrder) -> str:
        return f"{work.reference}, {work.purpose_code or work.get_cause_display()}"

    def remarks(work: ServiceOrder) -> str:
        sentences = []
        if withdrawn := work.request.get("withdraws"):
            sentences.append(f"It withdraws {join_words(withdrawn)}, so no trip is needed.")
        if cancelled := work.request.get("cancels"):
            sentences.append(f"It cancels {cancelled}.")
        if work.reason:
            sentences.append(work.reason)
        if work.fee:
            sentences.append(f"Fee: {work.fee}.")
        if work.premium_location:
            sentences.append("At a premium location.")
        return " ".join(sentences)

    columns = [
        Column("What", "title", sort="id", under=cause),
        export_only(REFERENCE),
        Column("Purpose code", "purpose_code", on_page=False),
        Column("Priority code", "priority_code", on_page=False),
        *AT_PREMISE,
        *_cr_unless_own(viewer),
        REQUESTED,
        replace(STATUS, under=lambda row: row.closed_at),
        export_only(CLOSED),
        Column("Remarks", remarks, under=lambda row: row.code),
    ]
    if viewer.can_write:
        columns.append(button(lambda work: actions.on_service_order(viewer, work)))
    return columns


def usage(viewer: Viewer) -> list[Column]:
    def cancel(read: Any) -> actions.Action | None:
        if read.cancelled or read.kind == "history":
            return None
        period = {"start_date": read.start_date, "end_date": read.end_date, "kwh": f"{read.kwh.normalize():f}"}
        return actions.Action(
            "Cancel", actions.form_url("cancel-read", esi_id=read.esi_id, cancels=read.reference, **period)
        )

    def caveat(read: Any) -> Pill | str:
        if read.cancelled:
            return "Cancelled"
        if read.in_doubt:
            return statuses.IN_DOUBT
        return "Estimated" if read.estimated else ""

    columns = [
        ESI_ID,
        replace(KIND, under=caveat),
        *USAGE_PERIOD,
        replace(KWH_OUT, in_export=False),
        Column("kW", "kw"),
        REFERENCE.linked(lambda read: url_of("usage-entry", read.pk)),
        Column("Estimated", "estimated", on_page=False),
        Column("Cancelled", "cancelled", on_page=False),
        Column("In doubt", "in_doubt", on_page=False),
        export_only(KWH_OUT),
    ]
    if viewer.is_tdsp and viewer.can_write:
        columns.append(button(cancel))
    return columns


def with_claims(columns: list[Column]) -> list[Column]:
    """Add who has each item, before any buttons. The rows must come from `claimed_lists.with_claims`."""

    def holder(item: Any) -> str:
        return item.claimed_by or ("Notes" if item.closed_at else "Nobody")

    def back_on(item: Any) -> date | None:
        return market_date(item.put_off_until) if item.put_off_until else None

    def remarks(item: Any) -> str:
        day = back_on(item)
        put_off = show(Pill(f"Put off to {format_date(day)}")) if day else ""
        note = Truncator(item.latest_note or "").chars(60)
        return format_html("{} {}", put_off, note) if put_off or note else ""

    buttons = [each for each in columns if each.label == "Action"]
    return [
        *(each for each in columns if each not in buttons),
        Column("Who has it", holder, link=notes_url, under=remarks, in_export=False),
        Column("Claimed by", "claimed_by", on_page=False),
        Column("Put off to", back_on, on_page=False),
        *buttons,
    ]


def without_premise(columns: list[Column]) -> list[Column]:
    """Return the columns without the premise's, for a page that is about one premise."""
    return [column for column in columns if column.label not in ("Premise", "ESI ID")]


def _cr_unless_own(viewer: Viewer) -> list[Column]:
    """Return the CR's column, except to a CR, which sees only its own rows."""
    return [] if viewer.is_cr else [CR]

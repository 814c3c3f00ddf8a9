"""The admin's pages for exceptions: what resolves each, closing them, and retrying a premise that was set aside."""

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from portal.admin import action_pages, related_tables
from portal.admin.base import RecordAdmin, Rows
from portal.admin.filters import CompanyFilter, OpenFilter
from portal.admin.links import (
    ESI_ID_COLUMN,
    ORDER_COLUMN,
    company_link,
    log_url,
    order_link,
    page_of,
    premise_link,
    url,
)
from portal.admin.record_page import RecordPage
from portal.ui import columns
from portal.ui.actions import Action
from portal.ui.statuses import status_of
from portal.ui.tables import Column, Table
from registration.hub import interventions, resending
from registration.models import Contact, LogEntry, MarketException
from registration.rules.interventions import why_no_note_closes
from registration.rules.terms import ExceptionKind

CALL_THE_TDSP = (
    "Call the TDSP, and send again any request that it has lost. This closes itself when what is owed arrives."
)
ADVICE: dict[str, str] = {
    ExceptionKind.LATE_RESPONSE: CALL_THE_TDSP,
    ExceptionKind.LATE_USAGE: CALL_THE_TDSP,
    ExceptionKind.LATE_READ: CALL_THE_TDSP,
    ExceptionKind.REJECTED_RESPONSE: "The TDSP should mend what it sent, and send it again. It or you then close this.",
    ExceptionKind.CANCEL_REFUSED: "The order is cancelled here, but the TDSP may have done the work. Ask it. If the "
    "premise did change hands, correct the history. Then close this.",
    ExceptionKind.USAGE_CONFLICT: "Call the TDSP, whose worklist has these reads. This closes itself once it has "
    "cancelled them. If the reads are right and the history is wrong, correct the history.",
    ExceptionKind.OVERDUE_DISPUTE: "Call the company, or take its turn on the dispute’s page.",
    ExceptionKind.REFERRED_DISPUTE: "This closes itself when you have done either on the dispute’s page.",
    ExceptionKind.CR_MISMATCH: "The hub followed its own record. If the TDSP was right, correct the history; if not, "
    "have it mend its own. Then close this.",
    ExceptionKind.HISTORY_CONFLICT: "If the order should have counted, correct the history. If the history is right, "
    "close this, which settles the conflict.",
    ExceptionKind.MOVE_IN_NOT_SENT: "Call the gainer, or change the gainer. This closes itself when the move-in is "
    "sent. Close it yourself only if the customer no longer wants it: that takes it off the gainer’s list.",
    ExceptionKind.SWEEP_FAILED: "Find the cause in the workers’ log and mend it, then try again.",
}
ABOUT_THE_HISTORY = (
    ExceptionKind.CANCEL_REFUSED,
    ExceptionKind.CR_MISMATCH,
    ExceptionKind.HISTORY_CONFLICT,
    ExceptionKind.IMPOSSIBLE_DATE,
    ExceptionKind.REFERRED_DISPUTE,
    ExceptionKind.USAGE_CONFLICT,
)
ABOUT_A_DISPUTE = (ExceptionKind.OVERDUE_DISPUTE, ExceptionKind.REFERRED_DISPUTE)


class CloseForm(forms.Form):
    note = action_pages.SentenceField(help_text="What was found, or done. No participant reads it.")


@admin.register(MarketException)
class ExceptionAdmin(RecordAdmin):
    list_columns = (
        columns.KIND,
        columns.PARTY,
        ESI_ID_COLUMN,
        ORDER_COLUMN,
        columns.DETAIL,
        columns.OPENED,
        columns.STATUS,
    )
    list_filter = (OpenFilter, "kind", ("party", CompanyFilter))
    lacks_archived_rows = True
    list_select_related = ("party",)
    actions = ("close_selected",)
    reference_field = "order"
    search_help_text = "A whole ESI ID, with or without an order’s reference after it."
    when_empty = "An exception appears here when a company is late, or something needs looking into."

    def record_page(self, request: HttpRequest, row: MarketException) -> RecordPage:
        facts = [
            ("Status", status_of(row)),
            ("Company", company_link(row.party)),
            ("ESI ID", premise_link(row.esi_id)),
            ("Order", order_link(row.esi_id, row.order)),
            ("Opened", row.opened_at),
            ("Closed", row.closed_at),
            ("Closed by", row.closed_at and (row.closed_by or "The hub, once it was put right")),
            ("Note", row.note),
        ]
        entries = LogEntry.objects.filter(esi_id=row.esi_id, **({"order": row.order} if row.order else {}))
        whole_log = log_url(row.esi_id)
        page = RecordPage(
            str(row),
            facts,
            tables=[related_tables.log("Latest steps", entries.order_by("-number"), more_url=whole_log, limit=25)],
        )
        page.lead = row.detail if row.closed_at else f"{row.detail} {ADVICE.get(row.kind, '')}"
        if row.closed_at is None:
            page.actions = self.remedies(row)
            if row.party:
                page.tables.insert(0, _contacts(row))
        return page

    def remedies(self, exception: MarketException) -> list[Action]:
        """Return the actions that may resolve an open exception."""
        if exception.kind == ExceptionKind.SWEEP_FAILED:
            return [Action("Try again now", url("marketexception_retry", exception.pk))]
        remedies = []
        if exception.kind in ABOUT_A_DISPUTE:
            remedies.append(Action("Open the dispute", url("order_named", exception.esi_id, exception.order)))
        if not why_no_note_closes(exception):
            remedies.append(Action("Close with a note", url("marketexception_close", ids=exception.pk)))
        if exception.kind in ABOUT_THE_HISTORY:
            remedies.append(Action("Correct the history", url("premise_correct", exception.esi_id)))
        sent = LogEntry.objects.filter(esi_id=exception.esi_id, order=exception.order, recipient=exception.party_id)
        if exception.obligation and resending.resendable(sent).exists():
            query = {"q": f"{exception.esi_id} {exception.order}", "recipient__duns__exact": exception.party_id}
            remedies.append(Action("Choose messages to send again", url("logentry_changelist", **query)))
        if exception.kind == ExceptionKind.MOVE_IN_NOT_SENT:
            remedies.append(
                Action("See its place in the transition", url("transitionpremise_changelist", q=exception.esi_id))
            )
        return remedies

    def get_urls(self) -> list[URLPattern]:
        return [
            action_pages.route(self, "close/", self.close, "close"),
            action_pages.route(self, "<int:pk>/retry/", self.retry, "retry"),
            *super().get_urls(),
        ]

    @admin.action(description="Close the selected exceptions", permissions=["act"])
    def close_selected(self, request: HttpRequest, queryset: Rows) -> HttpResponse:
        return action_pages.to_confirmation("marketexception_close", queryset)

    def close(self, request: HttpRequest) -> HttpResponse:
        chosen = list(action_pages.chosen(self, request))
        form = CloseForm(action_pages.posted(request))
        rows = [each for each in chosen if not why_no_note_closes(each)]
        refusals = list(filter(None, map(why_no_note_closes, chosen)))
        back = page_of(chosen[0]) if len(chosen) == 1 else url("marketexception_changelist", open="yes")
        if refusals and not rows:
            messages.error(request, refusals[0] if len(refusals) == 1 else f"None can be closed by hand. {refusals[0]}")
            return redirect(back)

        def act() -> str:
            closed = interventions.close_exceptions(rows, form.cleaned_data["note"], action_pages.author_of(request))
            message = f"Closed {action_pages.counted(closed, 'exception')}."
            if closed < len(rows):
                message += f" Left out {len(rows) - closed}: closed already."
            if refusals:
                message += f" Left out {len(refusals)} that a note cannot close."
            return message

        selected = Table(
            "Selected",
            [Column("Exception", str, address_of=lambda row: row.esi_id), columns.DETAIL, columns.STATUS],
            rows,
            "",
        )
        left_out = Table("Left out", [Column("Why", str)], refusals, "")
        lead = "Each stays on record with your name and note. What a TDSP owes is still owed."
        page = RecordPage("Close exceptions", tables=[selected, left_out], lead=lead)
        return action_pages.confirm(self, request, page, form, button="Close", back=back, act=act)

    def retry(self, request: HttpRequest, pk: int) -> HttpResponse:
        exception = self.row(request, pk)

        def act() -> str:
            interventions.retry(exception, action_pages.author_of(request))
            return f"ESI ID {exception.esi_id} has caught up, and the exception is closed."

        lead = "The hub does now what fell due on this premise, each thing as of its own due time."
        page = RecordPage("Try the premise again", [("ESI ID", premise_link(exception.esi_id))], lead=lead)
        form = forms.Form(action_pages.posted(request))
        return action_pages.confirm(self, request, page, form, button="Try again", back=page_of(exception), act=act)


def _contacts(exception: MarketException) -> Table:
    def purpose(contact: Contact) -> str:
        return f"{contact.get_kind_display()}, 24 hours" if contact.around_the_clock else contact.get_kind_display()

    shown = [Column("Name", "name"), Column("For", purpose), Column("Phone", "phone"), Column("E-mail", "email")]
    contacts = Contact.objects.filter(participant=exception.party_id).order_by("kind", "name")
    return Table("Whom to call", shown, contacts, "The company has listed no contacts.")

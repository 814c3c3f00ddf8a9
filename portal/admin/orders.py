"""The admin's pages for orders: the list, every step of one, and the operator's cancel."""

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path

from portal.admin import action_pages, file_for_cr, related_tables
from portal.admin.base import RecordAdmin, Rows, viewer_of
from portal.admin.filters import CompanyFilter, OpenFilter
from portal.admin.links import (
    ESI_ID_COLUMN,
    company_link,
    log_url,
    page_of,
    premise_link,
    url,
)
from portal.admin.record_page import Facts, RecordPage
from portal.context_processors import market_of
from portal.ui import columns
from portal.ui.actions import Action
from portal.ui.statuses import status_of
from portal.ui.tables import Column
from registration.hub import interventions
from registration.models import Dispute, LogEntry, MarketException, Obligation, Order
from registration.models.archives import archived_before
from registration.operations import customer_search
from registration.rules.codes import MEANINGS
from registration.rules.interventions import ASK_ERCOT, CancelCause
from registration.rules.terms import Kind


class CancelForm(forms.Form):
    reason = action_pages.SentenceField(help_text="For ERCOT’s own record. No participant reads it.")
    cause = forms.TypedChoiceField(
        label="What the TDSP and the CRs are told",
        choices=[("", ASK_ERCOT), *CancelCause.choices()],
        coerce=CancelCause,
        empty_value=None,
        required=False,
    )


class SenderFilter(CompanyFilter):
    """Filters orders by their sender, through the index of each CR's orders."""

    def queryset(self, request: HttpRequest, queryset: Rows) -> Rows:
        duns = request.GET.get(self.lookup_kwarg)
        return queryset.filter(parties__cr=duns, sender=duns) if duns else queryset


@admin.register(Order)
class OrderAdmin(RecordAdmin):
    list_columns = (
        columns.REFERENCE,
        columns.KIND,
        ESI_ID_COLUMN,
        Column("Customer", lambda order: order.request.get("customer", {}).get("name"), in_export=False),
        related_tables.SENDER,
        columns.TDSP,
        related_tables.ORDER_DATE,
        columns.STATUS,
        columns.CODE,
    )
    list_filter = (OpenFilter, "status", "kind", ("tdsp", CompanyFilter), ("sender", SenderFilter))
    list_select_related = ("sender", "tdsp")
    reference_field = "reference"
    search_help_text = "A whole ESI ID or reference, or a customer’s name, phone or account number."
    when_empty = "An order appears here when the hub accepts a switch, a move-in or a move-out."

    def get_search_results(self, request: HttpRequest, queryset: Rows, search_term: str) -> tuple[Rows, bool]:
        named, _ = super().get_search_results(request, queryset, search_term)
        if not search_term.strip():
            return named, False
        theirs = customer_search.narrow(queryset, viewer_of(request), search_term[:200])
        if not theirs.exists():
            return named, False
        # An account number may be a reference too.
        ids = list(named.values_list("pk", flat=True)[: customer_search.FEW_ORDERS])
        return (theirs | queryset.filter(pk__in=ids) if ids else theirs), False

    def facts(self, order: Order) -> Facts:
        return [
            ("Status", status_of(order)),
            ("ESI ID", premise_link(order.esi_id)),
            ("Address", f"{order.esi.street}, {order.esi.locality}"),
            ("Sent by", company_link(order.sender)),
            ("Gains the premise", company_link(order.gainer) or "Nobody"),
            ("TDSP", company_link(order.tdsp)),
            ("Received", order.received_at),
            ("Requested for", order.requested_date),
            ("Scheduled for", order.scheduled_date),
            ("Read on", order.read_date),
            ("Closed", order.closed_at),
        ]

    def record_page(self, request: HttpRequest, row: Order) -> RecordPage:
        about = {"esi_id": row.esi_id, "order": row.reference}
        reason = [row.code, row.reason or MEANINGS.get(row.code or ""), row.rule, row.section]
        whole_log = log_url(row.esi_id, row.reference)
        tables = [
            related_tables.reasons([reason] if row.code or row.reason else []),
            related_tables.log(
                "Every step", LogEntry.objects.filter(**about).order_by("number"), more_url=whole_log, limit=200
            ),
            related_tables.obligations(
                "Who owes what", Obligation.objects.filter(**about), row.esi_id, "Nothing is owed."
            ),
            related_tables.exceptions(MarketException.objects.filter(**about), row.esi_id),
            related_tables.orders(
                "Other orders here", Order.objects.filter(esi=row.esi_id).exclude(pk=row.pk), row.esi_id
            ),
            related_tables.fields("The request", row.request),
        ]
        actions = self.actions_on(row) if row.is_open else []
        page = RecordPage(str(row), self.facts(row), tables=tables, actions=actions, stored=row.request)
        page.archived_before = archived_before(row.esi_id, market_of(request))
        return page

    def actions_on(self, order: Order) -> list[Action]:
        return [Action("Cancel as ERCOT", url("order_cancel", order.pk)), *file_for_cr.offered_on_order(order)]

    def get_urls(self) -> list[URLPattern]:
        named = self.admin_site.admin_view(self.named)
        return [
            path("named/<str:esi_id>/<str:reference>/", named, name="registration_order_named"),
            action_pages.route(self, "<int:pk>/cancel/", self.cancel, "cancel"),
            action_pages.route(self, "<int:pk>/file/<slug:name>/", self.file, "file"),
            *super().get_urls(),
        ]

    def named(self, request: HttpRequest, esi_id: str, reference: str) -> HttpResponse:
        """Redirect from an ESI ID and a reference to that order or dispute.

        A rejected request, a CSA request and a usage request made no order, so those lead to the log.
        """
        if Dispute.objects.filter(esi=esi_id, reference=reference).exists():
            return redirect("dispute", esi_id, reference)
        order = self.get_queryset(request).filter(esi=esi_id, reference=reference).first()
        return redirect(page_of(order) if order else url("logentry_changelist", q=f"{esi_id} {reference}"))

    def file(self, request: HttpRequest, pk: int, name: str) -> HttpResponse:
        order = self.row(request, pk)
        return file_for_cr.file(self, request, name, order.esi, order)

    def cancel(self, request: HttpRequest, pk: int) -> HttpResponse:
        order = self.row(request, pk)
        form = CancelForm(action_pages.posted(request))
        name = f"{Kind(order.kind).noun} {order.reference}"

        def act() -> str:
            interventions.cancel_order(order, author=action_pages.author_of(request), **form.cleaned_data)
            return f"The {name} is cancelled. The TDSP and the CRs concerned have been told."

        lead = "The order closes at once and for good, with the code MAN. The TDSP and the CRs concerned get an 814_08."
        page = RecordPage(f"Cancel the {name}", self.facts(order), lead=lead)
        return action_pages.confirm(self, request, page, form, button="Cancel the order", back=page_of(order), act=act)

"""The admin's pages for the log, and for sending its messages again."""

from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern

from portal.admin import action_pages, related_tables
from portal.admin.base import RecordAdmin, Rows
from portal.admin.filters import CompanyFilter
from portal.admin.links import (
    ESI_ID_COLUMN,
    ORDER_COLUMN,
    company_link,
    order_link,
    page_of,
    premise_link,
    url,
)
from portal.admin.record_page import RecordPage
from portal.ui import columns, read_tables, statuses
from portal.ui.actions import Action
from registration.hub import resending
from registration.models import LogEntry
from registration.models.log import HELD, IN_OWN_ROW, RECEIVED, SENT, UNACKNOWLEDGED, LogQuerySet
from registration.operations.log_display import describe
from registration.operations.work_queues import list_prefilters
from registration.rules.catalogue import TYPE_NAMES
from registration.rules.interventions import ACTS


class KindFilter(admin.SimpleListFilter):
    title = parameter_name = "kind"
    KINDS = {
        "received": ("Received", RECEIVED),
        "held": ("Held", HELD),
        "rejected": ("Rejected", Q(outcome="rejected")),
        "sent": ("Sent", SENT),
        "mailbox": ("Still in a mailbox", UNACKNOWLEDGED),
        "admin": ("Done in the admin", Q(IN_OWN_ROW, channel="admin")),
    }

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(name, label) for name, (label, _) in self.KINDS.items()]

    def queryset(self, request: HttpRequest, queryset: Rows) -> Rows:
        if self.value() == "mailbox":
            return list_prefilters.unacknowledged(queryset)
        return queryset.filter(self.KINDS[str(self.value())][1]) if self.value() in self.KINDS else queryset


class TypeFilter(admin.SimpleListFilter):
    title = parameter_name = "type"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [*((name, f"{name} {title}") for name, title in sorted(TYPE_NAMES.items())), *ACTS.items()]

    def queryset(self, request: HttpRequest, queryset: Rows) -> Rows:
        return queryset.filter(type=self.value()) if self.value() else queryset


class ResendForm(forms.Form):
    reason = action_pages.SentenceField(help_text="For the log. The recipients do not see it.")


@admin.register(LogEntry)
class LogAdmin(RecordAdmin):
    list_columns = (
        columns.LOGGED_AS_OF,
        "type",
        ESI_ID_COLUMN,
        ORDER_COLUMN,
        related_tables.WHAT_HAPPENED,
        related_tables.LOG_STATUS,
    )
    list_filter = (KindFilter, TypeFilter, ("sender", CompanyFilter), ("recipient", CompanyFilter))
    list_select_related = ("sender", "recipient")
    actions = ("resend_selected",)
    reference_field = "order"
    lacks_archived_rows = True
    search_help_text = "A whole ESI ID, a sender’s reference, or an ESI ID and then an order’s reference."
    when_empty = "Everything that the hub receives, sends and does appears here."

    def get_queryset(self, request: HttpRequest) -> Rows:
        entries = cast(LogQuerySet, super().get_queryset(request))
        is_one_entry = request.resolver_match is not None and "object_id" in request.resolver_match.kwargs
        return entries if is_one_entry else entries.with_short_bodies()

    def prefilter(self, request: HttpRequest, matching: Rows, count: int) -> Rows:
        if any(name.startswith(("sender", "recipient")) for name in request.GET):
            return list_prefilters.in_blocks(matching, count, matching, LogEntry.objects.all())
        if request.GET.get("type"):
            return list_prefilters.of_everyones_log(matching, count, LogEntry.objects.all())
        return matching

    def matching(self, word: str) -> Q:
        return Q(esi_id=word) | (RECEIVED & Q(reference=word))

    def record_page(self, request: HttpRequest, row: LogEntry) -> RecordPage:
        facts = [
            ("ESI ID", premise_link(row.esi_id)),
            ("Order", order_link(row.esi_id, row.order)),
            ("Reference", row.reference),
            ("From", company_link(row.sender)),
            ("To", company_link(row.recipient)),
            ("Status", statuses.log_entry_status(row)),
            ("By", row.author),
            ("Channel", row.get_channel_display()),
            ("As of", row.as_of),
            ("Logged", row.logged_at),
            ("Judged", row.judged_at),
            ("Acknowledged", row.acknowledged_at),
        ]
        reasons = [[each.get(name) for name in ("code", "reason", "rule", "section")] for each in row.reasons]
        tables = [
            related_tables.reasons(reasons),
            related_tables.fields("Content", row.body),
            *read_tables.tables(row.body),
        ]
        actions = []
        if row.acknowledged_at and resending.resendable(LogEntry.objects.filter(pk=row.pk)).exists():
            actions.append(Action("Send again", url("logentry_resend", ids=row.pk)))
        title = f"{row.type} {row.title}" if row.type in TYPE_NAMES else row.title
        links = read_tables.downloads(row)
        return RecordPage(
            title, facts, tables=tables, lead=describe(row), actions=actions, links=links, stored=row.body
        )

    def get_urls(self) -> list[URLPattern]:
        return [action_pages.route(self, "resend/", self.resend, "resend"), *super().get_urls()]

    @admin.action(description="Send the selected messages again", permissions=["act"])
    def resend_selected(self, request: HttpRequest, queryset: Rows) -> HttpResponse:
        return action_pages.to_confirmation("logentry_resend", queryset)

    def resend(self, request: HttpRequest) -> HttpResponse:
        selected = action_pages.chosen(self, request)
        entries = list(selected)
        form = ResendForm(action_pages.posted(request))
        back = page_of(entries[0]) if len(entries) == 1 else url("logentry_changelist")
        rows = resending.resendable(selected)
        if not rows.exists():
            messages.error(request, resending.NOTHING_TO_SEND)
            return redirect(back)

        def act() -> str:
            sent = resending.resend(entries, form.cleaned_data["reason"], action_pages.author_of(request))
            left = f" Left out {len(entries) - sent}." if sent < len(entries) else ""
            return f"Sent {action_pages.counted(sent, 'message')} again.{left}"

        lead = (
            "A copy of each message goes into its recipient’s mailbox, marked as resent, with the words and the "
            "reference that it first had."
        )
        left_out = selected.exclude(pk__in=rows.values("pk"))
        tables = [
            related_tables.log("To send", rows, limit=action_pages.MAX_AT_ONCE),
            related_tables.log(
                "Left out: no message, still in a mailbox, or overtaken", left_out, limit=action_pages.MAX_AT_ONCE
            ),
        ]
        page = RecordPage("Send messages again", tables=tables, lead=lead)
        return action_pages.confirm(self, request, page, form, button="Send again", back=back, act=act)

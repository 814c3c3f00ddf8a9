"""The admin's read-only pages for CSAs, obligations, usage and failed background tasks."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django_q import admin as queue_admin  # noqa: F401
from django_q import models as queue

from portal.admin import related_tables
from portal.admin.base import RecordAdmin, Rows
from portal.admin.filters import CompanyFilter, OpenFilter
from portal.admin.links import (
    ESI_ID_COLUMN,
    ORDER_COLUMN,
    company_link,
    log_url,
    order_link,
    premise_link,
)
from portal.admin.record_page import RecordPage
from portal.ui import columns, statuses
from portal.ui.pills import Pill
from portal.ui.statuses import status_of
from portal.ui.tables import Column
from registration.models import Csa, LogEntry, MarketException, Obligation, Usage
from registration.operations import csas


@admin.register(Csa)
class CsaAdmin(RecordAdmin):
    list_columns = (
        columns.REFERENCE,
        ESI_ID_COLUMN,
        columns.CR,
        columns.STATUS,
        *columns.CSA_DATES,
        columns.RECEIVED,
        columns.LANDLORD,
    )
    list_filter = ("status", ("cr", CompanyFilter))
    reference_field = "reference"
    search_help_text = "A whole ESI ID or reference."
    when_empty = "A continuous service agreement appears here when a CR asks to establish one."

    def get_queryset(self, request: HttpRequest) -> Rows:
        return csas.with_open_orders(super().get_queryset(request))

    def record_page(self, request: HttpRequest, row: Csa) -> RecordPage:
        facts = [
            ("ESI ID", premise_link(row.esi_id)),
            ("CR", company_link(row.cr)),
            ("Status", status_of(row)),
            ("From", row.start_date),
            ("Up to", row.end_date or "Open-ended"),
            ("Received", row.received_at),
            ("Reason", csas.explanation(row)),
        ]
        entries = LogEntry.objects.filter(esi_id=row.esi_id, order=row.reference).order_by("number")
        everything = log_url(row.esi_id, row.reference)
        return RecordPage(
            f"CSA {row.reference}",
            facts,
            tables=[related_tables.log("Every step", entries, more_url=everything, limit=100)],
        )


@admin.register(Obligation)
class ObligationAdmin(RecordAdmin):
    list_columns = (
        columns.DUTY,
        columns.OWED_BY,
        ESI_ID_COLUMN,
        ORDER_COLUMN,
        columns.DUE,
        columns.STATUS,
        columns.CLOSED,
    )
    list_filter = (OpenFilter, "late", ("party", CompanyFilter), "duty")
    lacks_archived_rows = True
    list_select_related = ("party",)
    reference_field = "order"
    search_help_text = "A whole ESI ID, with or without an order’s reference after it."
    when_empty = "What a TDSP owes, and by when, appears here as soon as it is sent a request."

    def get_ordering(self, request: HttpRequest) -> tuple[str, ...]:
        is_worklist = request.GET.get("open") == "yes" and request.GET.get("party__duns__exact")
        return ("due_at", "id") if is_worklist else ("-id",)

    def record_page(self, request: HttpRequest, row: Obligation) -> RecordPage:
        facts = [
            ("Owed by", company_link(row.party)),
            ("ESI ID", premise_link(row.esi_id)),
            ("Order", order_link(row.esi_id, row.order)),
            ("Status", status_of(row)),
            ("Since", row.since),
            ("Due", row.due_at),
            ("Closed", row.closed_at),
        ]
        exceptions = MarketException.objects.filter(esi_id=row.esi_id, obligation=row.number)
        return RecordPage(str(row), facts, tables=[related_tables.exceptions(exceptions, row.esi_id)])


def _usage_remark(usage: Usage) -> Pill | None:
    if usage.cancelled:
        return statuses.CANCELLED
    return statuses.ESTIMATED if usage.estimated else None


@admin.register(Usage)
class UsageAdmin(RecordAdmin):
    list_columns = (
        columns.REFERENCE,
        ESI_ID_COLUMN,
        columns.KIND,
        *columns.USAGE_PERIOD,
        columns.KWH_OUT,
        columns.CR,
        Column("Remark", _usage_remark),
    )
    list_filter = ("kind",)
    list_select_related = ("cr",)
    lacks_archived_rows = True
    when_empty = "Usage appears here when a TDSP sends a history, a monthly read or a final read."

    def record_page(self, request: HttpRequest, row: Usage) -> RecordPage:
        facts = [
            ("ESI ID", premise_link(row.esi_id)),
            ("Kind", row.get_kind_display()),
            ("From", row.start_date),
            ("To", row.end_date),
            ("kWh", row.kwh),
            ("kW", row.kw),
            ("kWh out", row.kwh_out),
            ("Sent to", company_link(row.cr) or "No CR"),
            ("Order", order_link(row.esi_id, row.order)),
            ("Estimated", row.estimated),
            ("Cancelled", row.cancelled),
        ]
        entries = LogEntry.objects.filter(esi_id=row.esi_id, reference=row.reference).order_by("number")
        return RecordPage(
            f"Usage {row.reference}", facts, tables=[related_tables.log("As it was received", entries, limit=25)]
        )


# django-q2's own pages would let staff schedule, or run again, any Python function.
for model in (queue.Schedule, queue.Success, queue.Failure, queue.OrmQ):
    if admin.site.is_registered(model):
        admin.site.unregister(model)


@admin.register(queue.Failure)
class FailureAdmin(RecordAdmin):
    list_columns = ("func", "started", "stopped", "attempt_count")
    ordering = ("-stopped",)
    search_fields = ()  # type: ignore[assignment]
    when_empty = "No background task has failed."

    def record_page(self, request: HttpRequest, row: Any) -> RecordPage:
        facts = [("Started", row.started), ("Stopped", row.stopped), ("Error", str(row.result))]
        return RecordPage(row.func, facts, lead="No work is lost: each job runs again within a minute.")

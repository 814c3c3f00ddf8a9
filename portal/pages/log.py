"""The log, and the page of one log entry."""

from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, reverse

from portal import roles
from portal.filters.log import LogFilter
from portal.pages.base import Page
from portal.pages.lists import LongListPage
from portal.ui import actions, columns, read_tables
from portal.ui.field_labels import facts
from portal.ui.tables import Column, download
from registration.formats.downloads import table_download
from registration.hub.market_loader import load_market
from registration.models import (
    LogEntry,
    Order,
    Premise,
    ServiceOrder,
    Usage,
)
from registration.operations.log_display import describe
from registration.rules import engine
from registration.rules.edition import EDITIONS
from registration.rules.terms import Outcome, ServiceStatus
from registration.rules.text import in_a_sentence


class Log(LongListPage):
    """The list of the log entries that the viewer may see."""

    roles = roles.IN_THE_MARKET
    title = "Log"
    lead = "Everything that was sent and received, newest first."
    queryset = LogEntry.objects.with_short_bodies().select_related("sender", "recipient").order_by("-id")
    filterset_class = LogFilter
    lacks_archived_rows = True
    empty = "Nothing has been sent or received yet."

    def columns(self) -> list[Column]:
        return columns.log(self.viewer)


def _title(entry: LogEntry) -> str:
    if not entry.sender:
        return entry.title
    # A title that begins with an abbreviation, such as CSA, keeps its capitals.
    title = in_a_sentence(entry.title)
    return f"Receipt: {title}"


class EntryPage(Page):
    """The page of one log entry: a transaction's receipt, a message, or an act of the operator."""

    roles = roles.IN_THE_MARKET
    template_name = "entry.html"

    def context(self) -> dict[str, Any]:
        viewer = self.viewer
        entry = get_object_or_404(
            LogEntry.objects.visible_to(viewer).select_related("sender", "recipient"), pk=self.kwargs["pk"]
        )
        context = {
            "title": _title(entry),
            "entry": entry,
            "sentence": describe(entry, viewer.duns),
            "premise": Premise.objects.visible_to(viewer).filter(pk=entry.esi_id).first(),
            "order": Order.objects.visible_to(viewer).filter(esi=entry.esi_id, reference=entry.order).first(),
            "facts": list(facts(read_tables.other_fields(entry.body) | {"reasons": None})),
            "tables": read_tables.tables(entry.body),
            "downloads": read_tables.downloads(entry),
        }
        if entry.type == "650_01" and entry.outcome == Outcome.ACCEPTED:
            service_orders = ServiceOrder.objects.filter(
                esi=entry.esi_id, reference=entry.reference, cr=entry.sender_id
            )
            context["unworked"] = service_orders.exclude(
                status__in=[ServiceStatus.OPEN, ServiceStatus.COMPLETE]
            ).first()
        if entry.type == "867_03" and entry.outcome == Outcome.ACCEPTED and viewer.is_tdsp:
            reads = Usage.objects.visible_to(viewer).filter(esi=entry.esi_id)
            if reads.filter(Q(in_doubt=True) | Q(cancelled=True)).exists():
                context["offered"] = [actions.to_correct_reads(entry.esi_id)]
        if entry.outcome == Outcome.HELD:
            edition = EDITIONS[self.market.edition]
            context["held_until"] = engine.hold_ends(load_market(self.market, ()), edition, entry.as_of)
        if entry.outcome not in (None, Outcome.ACCEPTED) and entry.sender_id == viewer.duns:
            again = reverse("correct", args=[entry.pk], query=actions.worklist_filter(self.request))
            context["offered"] = [actions.Action("Correct it and send again", again)]
        if viewer.is_tdsp:
            context["worklist_url"] = reverse("worklist", query=QueryDict(self.request.GET.get("worklist")))
        return context


class EntryDownload(Page):
    """The base of the downloads of what a read carried. It is CSV, unless `export` asks for xlsx."""

    roles = roles.IN_THE_MARKET

    def allowed_parameters(self) -> list[str]:
        return ["export"]

    def export(self, entry: LogEntry, form: str) -> HttpResponseBase:
        """Return the download of the entry's rows."""
        raise NotImplementedError

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        entry = get_object_or_404(LogEntry.objects.visible_to(self.viewer), pk=kwargs["pk"])
        return self.export(entry, request.GET.get("export") or "csv")


class MetersDownload(EntryDownload):
    """The download of a read's meters, one to a row."""

    def export(self, entry: LogEntry, form: str) -> HttpResponseBase:
        return download(f"meters-{entry.reference}", form, read_tables.METER_COLUMNS, read_tables.meters(entry.body))


class IntervalsDownload(EntryDownload):
    """The download of a read's intervals, one to a row."""

    def export(self, entry: LogEntry, form: str) -> HttpResponseBase:
        rows = read_tables.interval_rows(entry.body)
        return table_download(f"intervals-{entry.reference}", form, read_tables.INTERVAL_HEADER, rows)


class UsageEntry(Page):
    """Leads from a row of usage to the log entry in which the viewer may see all that it carried."""

    roles = roles.IN_THE_MARKET

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        read = get_object_or_404(Usage.objects.visible_to(self.viewer).with_entry(self.viewer), pk=kwargs["pk"])
        if read.entry is None:
            messages.info(request, f"The premise’s former TDSP sent {read.reference}, so it is not in your log.")
            return redirect("premise", read.esi_id)
        return redirect("entry", read.entry)


urlpatterns = [
    path("log/", Log.as_view(), name="log"),
    path("log/<id:pk>/", EntryPage.as_view(), name="entry"),
    path("log/<id:pk>/meters/", MetersDownload.as_view(), name="entry-meters"),
    path("log/<id:pk>/intervals/", IntervalsDownload.as_view(), name="entry-intervals"),
    path("usage/<id:pk>/entry/", UsageEntry.as_view(), name="usage-entry"),
]

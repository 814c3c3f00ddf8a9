"""The inbox, which lists the hub's messages to a company and lets a clerk acknowledge them."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.urls import path
from django.utils.html import format_html

from portal import roles
from portal.filters.log import InboxFilter
from portal.pages.lists import LongListPage
from portal.ui import columns
from portal.ui.tables import Column, Getter
from portal.ui.tags import show
from registration.models import LogEntry, MailboxItem
from registration.models.log import sent_to


class Inbox(LongListPage):
    """The list of a company's messages. A post acknowledges the ticked ones."""

    roles = roles.SENDERS
    title = "Inbox"
    template_name = "lists/inbox.html"
    lead = "Every message from the hub. Acknowledging one takes it out of your company’s mailbox, for the API too."
    queryset = LogEntry.objects.with_short_bodies().select_related("recipient").order_by("-id")
    filterset_class = InboxFilter
    tabs = (("New", {"acknowledged": "false"}), ("All", {"acknowledged": ""}))
    empty = "No messages here. Answers, loss notices and reads arrive on their own."

    def rows(self) -> QuerySet[Any]:
        """Return the messages to the viewer's company, all of which it may see.

        This leaves out `visible_to`, with which PostgreSQL would expect too few rows and sort them all.
        """
        return self.queryset.filter(sent_to(self.viewer))

    def columns(self) -> list[Column]:
        viewer = self.viewer

        def acknowledge(message: LogEntry) -> str:
            if message.acknowledged_at or not viewer.can_write:
                return show(message.acknowledged_at)
            button = (
                '<button class="btn btn-sm" name="only" value="{}" aria-label="Acknowledge {}">Acknowledge</button>'
            )
            return format_html(button, message.pk, message)

        return [
            *columns.log(viewer),
            Column("Acknowledged", acknowledge, in_export=False),
            Column("Acknowledged", "acknowledged_at", on_page=False),
        ]

    def selectable(self) -> Getter:
        return lambda message: message.acknowledged_at is None

    def post(self, request: HttpRequest) -> HttpResponseBase:
        ids = self.selected().values_list("id", flat=True)
        return self.report_count(MailboxItem.objects.acknowledge(self.viewer.duns, list(ids)), "acknowledged")


urlpatterns = [path("inbox/", Inbox.as_view(), name="inbox")]

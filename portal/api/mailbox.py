"""Routes for a participant's messages: all of them, and its mailbox, which holds those that it has not acknowledged."""

from typing import Annotated, Any

from django.db.models import QuerySet
from django.urls import path
from django.utils.timezone import localtime
from drf_spectacular.utils import OpenApiParameter, extend_schema
from pydantic import BaseModel, ConfigDict, Field
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api import paging
from portal.api.base import PrefilteredListRoute, Route, RowId
from portal.api.schema_messages import Message
from portal.filters.log import InboxFilter
from registration.models import LogEntry, MailboxItem
from registration.models.log import sent_to
from registration.operations import page_sizes
from registration.rules.fields import Fields


class Messages(BaseModel):
    model_config = ConfigDict(defer_build=True)
    results: list[Message]
    next: str | None
    more: Annotated[bool, Field(description="More messages wait behind these.")]


class Ids(Fields):
    ids: Annotated[list[RowId], Field(max_length=10_000)]


class Acknowledged(BaseModel):
    acknowledged: int


def message_body(entry: LogEntry) -> dict[str, Any]:
    """Return a log entry as the JSON of a `Message`."""
    envelope = {name: getattr(entry, name) for name in ("id", "type", "esi_id", "reference", "order")}
    return envelope | {"sent_at": localtime(entry.logged_at).isoformat()} | entry.body  # type: ignore[no-any-return]


class Mailbox(Route):
    roles = roles.SENDERS
    pagination_class = None

    @extend_schema(parameters=[OpenApiParameter("limit", int)], responses=Messages)
    def get(self, request: Request) -> Response:
        """List the oldest unacknowledged messages, up to 4 MB. For the next ones, acknowledge these and ask again."""
        asked = paging.whole_number(request, "limit", default=paging.MAX_LIMIT, minimum=1, maximum=10**9)
        limit = min(asked, paging.MAX_LIMIT)
        page = page_sizes.messages(MailboxItem.objects.of(self.viewer.duns), limit)
        return Response({"results": [message_body(entry) for entry in page.rows], "next": None, "more": page.has_more})


class AllMessages(PrefilteredListRoute):
    roles = roles.SENDERS
    queryset = LogEntry.objects.order_by("id")
    filterset_class = InboxFilter
    pagination_class = paging.PaginationByBytes

    def get_queryset(self) -> QuerySet[Any]:
        """Return the messages to the caller. As in the inbox, `visible_to` would only mislead the query planner."""
        rows = self.queryset.all()
        return rows.none() if self.swagger_fake_view else rows.filter(sent_to(self.viewer))

    @extend_schema(responses=Message)
    def get(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """List the messages that the caller was sent, acknowledged or not. For new ones, poll the mailbox instead."""
        entries = self.paginate_queryset(self.filter_queryset(self.get_queryset())) or []
        return self.get_paginated_response([message_body(entry) for entry in entries])


class Acknowledge(Route):
    roles = roles.SENDERS

    @extend_schema(request=Ids, responses=Acknowledged)
    def post(self, request: Request) -> Response:
        """Take messages out of the mailbox. They stay in the log."""
        return Response({"acknowledged": MailboxItem.objects.acknowledge(self.viewer.duns, self.body(Ids).ids)})


urlpatterns = [
    path("mailbox/", Mailbox.as_view(), name="mailbox"),
    path("mailbox/ack/", Acknowledge.as_view(), name="ack"),
    path("messages/", AllMessages.as_view(), name="messages"),
]

"""Routes for orders, the obligations on them, and exceptions."""

from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from pydantic import Field
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api.base import DetailRoute, ListRoute, PrefilteredListRoute, Route, RowSerializer, updated_at_field
from portal.filters.orders import OrderFilter, PotentialLossFilter
from portal.filters.work_queues import ExceptionFilter, ObligationFilter
from registration.hub import interventions
from registration.models import MarketException, Obligation, Order, Viewer
from registration.rules.fields import Fields, Sentence
from registration.rules.interventions import CancelCause

REQUEST_FIELDS = ["sender", "request", "standard", "priority_code"]
REASON_FIELDS = ["code", "reason", "rule", "section"]


class OrderSerializer(RowSerializer):
    """An order. A CR that was only notified of it sees its reference, kind, status and dates.

    `overruled` is true of a complete order that does not count in the service history.
    """

    esi_id = serializers.CharField()
    updated_at = updated_at_field()

    class Meta:
        model = Order
        fields = (
            "id",
            "esi_id",
            "reference",
            "kind",
            "status",
            "requested_date",
            "scheduled_date",
            "read_date",
            "overruled",
            "received_at",
            "closed_at",
            "updated_at",
            "tdsp",
            "gainer",
            *REQUEST_FIELDS,
            *REASON_FIELDS,
        )
        extra_kwargs = {name: {"required": False} for name in ("gainer", *REQUEST_FIELDS, *REASON_FIELDS)}

    def hidden(self, row: Order, viewer: Viewer) -> list[str]:
        names = []
        if not row.shows_request(viewer):
            names += REQUEST_FIELDS
        if not row.shows_gainer(viewer):
            names.append("gainer")
        if not row.shows_grounds(viewer):
            names += REASON_FIELDS
        return names


class OrderRoute(Route):
    roles = roles.IN_THE_MARKET
    queryset = Order.objects.all()
    serializer_class = OrderSerializer


class Orders(OrderRoute, PrefilteredListRoute):
    """List the orders that the caller may see.

    `customer` is a name, a phone or an account number, among the customers that the caller may see.
    """

    filterset_class = OrderFilter


class OrderItem(OrderRoute, DetailRoute):
    """Return one order."""


class PotentialLossSerializer(RowSerializer):
    """A scheduled switch or move-in that is to take a premise from `losing_cr`. It never says who gains."""

    esi_id = serializers.CharField()
    loss_notice_sent = serializers.BooleanField(help_text="The 814_06 has gone to that CR's mailbox.")

    class Meta:
        model = Order
        fields = ("esi_id", "losing_cr", "kind", "scheduled_date", "loss_notice_sent")


class PotentialLosses(ListRoute):
    """List the scheduled switches and move-ins that are to take the caller's premises, from the TDSP's accept on."""

    roles = roles.CRS_AND_OPERATOR
    queryset = Order.potential_losses.all()
    serializer_class = PotentialLossSerializer
    filterset_class = PotentialLossFilter


class OperatorCancel(Fields):
    reason: Sentence = Field(description="For ERCOT's own record. No participant reads it.")
    cause: CancelCause | None = Field(None, description="What the TDSP and the CRs are told.")


class CancelOrder(OrderRoute):
    roles = roles.OPERATOR_ONLY

    @extend_schema(request=OperatorCancel)
    def post(self, request: Request, pk: int) -> Response:
        """Cancel an open order, as the operator. The TDSP and every CR concerned get an 814_08."""
        order = self.get_object()
        asked = self.body(OperatorCancel)
        interventions.cancel_order(order, asked.reason, self.author, asked.cause)
        return self.row_response()


class ObligationSerializer(RowSerializer):
    """Something that a party owes, and when it is due."""

    esi_id = serializers.CharField()

    class Meta:
        model = Obligation
        fields = ("id", "esi_id", "order", "duty", "party", "iteration", "since", "due_at", "late", "met", "closed_at")


class Obligations(PrefilteredListRoute):
    """List who owes what by when. With `open=true&sort=due_at` it is a TDSP's worklist."""

    roles = roles.IN_THE_MARKET
    queryset = Obligation.objects.all()
    serializer_class = ObligationSerializer
    filterset_class = ObligationFilter


class ExceptionSerializer(RowSerializer):
    """A problem that the hub has raised for a party or the operator."""

    note = serializers.CharField(required=False, allow_null=True, help_text="Staff’s own words are for staff alone.")

    class Meta:
        model = MarketException
        fields = ("id", "esi_id", "order", "kind", "party", "detail", "opened_at", "closed_at", "closed_by", "note")

    def hidden(self, row: MarketException, viewer: Viewer) -> list[str]:
        return [] if viewer.is_among(row.party_id) else ["closed_by", "note"]

    def to_representation(self, instance: MarketException) -> dict[str, Any]:
        shown = super().to_representation(instance)
        if "note" in shown:
            shown["note"] = instance.note_for(self.context["request"].viewer)
        return shown


class ExceptionRoute(Route):
    roles = roles.IN_THE_MARKET
    queryset = MarketException.objects.all()
    serializer_class = ExceptionSerializer


class Exceptions(ExceptionRoute, ListRoute):
    """List the exceptions that the caller may see."""

    filterset_class = ExceptionFilter


class ClosingNote(Fields):
    note: Sentence


class CloseException(ExceptionRoute):
    @extend_schema(request=ClosingNote)
    def post(self, request: Request, pk: int) -> Response:
        """Close an exception.

        The operator may close any but a `usage_conflict`, `referred_dispute` or `sweep_failed`. A TDSP may close its
        own `rejected_response`.
        """
        exception = self.get_object()
        if exception.closed_at is None and not exception.may_be_closed_by(self.viewer):
            raise PermissionDenied("Only ERCOT staff can close this exception. Most close themselves once put right.")
        note = self.body(ClosingNote).note
        interventions.close_exception(exception, note, self.author, by_party=not self.viewer.is_operator)
        return self.row_response()


urlpatterns = [
    path("potential-losses/", PotentialLosses.as_view(), name="potential-losses"),
    path("orders/", Orders.as_view(), name="orders"),
    path("orders/<id:pk>/", OrderItem.as_view(), name="order"),
    path("orders/<id:pk>/cancel/", CancelOrder.as_view(), name="cancel-order"),
    path("obligations/", Obligations.as_view(), name="obligations"),
    path("exceptions/", Exceptions.as_view(), name="exceptions"),
    path("exceptions/<id:pk>/close/", CloseException.as_view(), name="close-exception"),
]

"""Mass transitions and acquisitions."""

from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import generics
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api.base import ListRoute, Route, RowSerializer
from registration.hub import transitions
from registration.models import Transition


class TransitionSerializer(RowSerializer):
    class Meta:
        model = Transition
        fields = (
            "id", "kind", "losing_cr", "designated_cr", "status", "drafted_at", "launched_at", "transition_date",
            "completed_at",
        )  # fmt: skip


class TransitionRoute(Route):
    roles, writers = roles.IN_THE_MARKET, roles.OPERATOR_ONLY
    queryset, serializer_class = Transition.objects.all(), TransitionSerializer


class Transitions(TransitionRoute, ListRoute, generics.CreateAPIView[Transition]):
    """The operator drafts one. Its loser, gainers and TDSPs see it once it is launched."""

    def perform_create(self, serializer: Any) -> None:
        given = serializer.validated_data
        serializer.instance = transitions.draft(
            given["kind"], given["losing_cr"], given.get("designated_cr"), self.author
        )


class TransitionItem(TransitionRoute):
    def get(self, request: Request, pk: int) -> Response:
        transitions.refresh_status(transition := self.get_object())
        return Response(self.get_serializer(transition).data)

    def delete(self, request: Request, pk: int) -> Response:
        """Discards a draft."""
        transitions.discard(self.get_object())
        return Response(status=204)


class Launch(TransitionRoute):
    roles = roles.OPERATOR_ONLY

    @extend_schema(request=None)
    def post(self, request: Request, pk: int) -> Response:
        """Stores each premise's gainer, and leaves the rest to the workers. Launching again changes nothing."""
        return Response(self.get_serializer(transitions.launch(self.get_object(), self.author)).data)


urlpatterns = [
    path("transitions/", Transitions.as_view(), name="transitions"),
    path("transitions/<id:pk>/", TransitionItem.as_view(), name="transition"),
    path("transitions/<id:pk>/launch/", Launch.as_view(), name="launch"),
]

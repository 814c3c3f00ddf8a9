"""A sandbox's controls. Anywhere else these routes do not exist."""

from datetime import datetime
from typing import Annotated, Any, Literal

from django.http import Http404
from django.urls import path
from django.utils.timezone import localtime
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, BeforeValidator
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api.base import Route
from registration.models import MarketSettings
from registration.rules.fields import Fields
from registration.sandbox import control


def _instant(value: object) -> datetime:
    try:
        instant = datetime.fromisoformat(str(value))
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None:
        raise ValueError("Write an instant with its offset, as in 2026-03-02T09:00:00-06:00.")
    return instant


class ClockSetting(Fields):
    now: Annotated[datetime, BeforeValidator(_instant)]


class FreshStart(ClockSetting):
    edition: Literal["current"] = "current"


class ClockReading(BaseModel):
    now: datetime
    running: bool


class SandboxRoute(Route):
    roles = roles.OPERATOR_ONLY

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        if not MarketSettings.load().sandbox:
            raise Http404
        super().initial(request, *args, **kwargs)

    def reading(self) -> Response:
        settings = MarketSettings.load()
        return Response({"now": localtime(settings.now).isoformat(), "running": settings.clock_stopped_at is None})


class Reset(SandboxRoute):
    @extend_schema(request=FreshStart, responses=ClockReading)
    def post(self, request: Request) -> Response:
        """Empties the market, keeps the operator's log-ins and tokens, and stops the clock at `now`."""
        start = self.body(FreshStart)
        control.reset(start.now, start.edition)
        return self.reading()


class Clock(SandboxRoute):
    roles, writers = roles.EVERYONE, roles.OPERATOR_ONLY

    @extend_schema(responses=ClockReading)
    def get(self, request: Request) -> Response:
        return self.reading()

    @extend_schema(request=ClockSetting, responses=ClockReading)
    def post(self, request: Request) -> Response:
        """Moves the clock forward, and answers once all that fell due has happened."""
        control.move_clock(self.body(ClockSetting).now)
        return self.reading()


urlpatterns = [
    path("sandbox/reset/", Reset.as_view(), name="reset"),
    path("sandbox/clock/", Clock.as_view(), name="clock"),
]

"""What a load balancer and Prometheus ask, and what a request gets when the hub itself is at fault."""

import sys

from django.db import DatabaseError, InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.urls import path
from django.views.decorators.http import require_safe
from drf_spectacular.utils import extend_schema
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from rest_framework.request import Request

from portal import roles
from portal.api.base import Route
from registration import trace
from registration.models import MarketSettings
from registration.operations.oversight import metrics


@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    try:
        MarketSettings.load()
    except (DatabaseError, InterfaceError):
        return JsonResponse({"status": "The database does not answer."}, status=503)
    return JsonResponse({"status": "ok"})


class Metrics(Route):
    roles = roles.OPERATOR_ONLY

    @extend_schema(exclude=True)
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(generate_latest(metrics.registry()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


def server_error(request: HttpRequest) -> HttpResponse:
    """A commit may have got through just as the database went, so it does not say that nothing was stored."""
    away = isinstance(sys.exception(), OperationalError | InterfaceError)
    status, headers = (503, {"Retry-After": "5"}) if away else (500, {})
    if not request.path.startswith("/api/"):
        page = render_to_string("500.html", {"request_id": trace.request_id.get()})
        return HttpResponse(page, status=status, headers=headers)
    detail = (
        "The hub cannot reach its database. Try again in a moment. A transaction sent again is applied only once."
        if away
        else f"The hub failed, through a fault of its own. Tell ERCOT the request's id, {trace.request_id.get()}."
    )
    return JsonResponse({"detail": detail}, status=status, headers=headers)


urlpatterns = [path("healthz", healthz, name="healthz"), path("metrics", Metrics.as_view(), name="metrics")]

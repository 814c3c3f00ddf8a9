"""What a load balancer and Prometheus ask."""

from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from django.views.decorators.http import require_safe
from drf_spectacular.utils import extend_schema
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from rest_framework.request import Request

from portal import roles
from portal.api.base import Route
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


urlpatterns = [path("healthz", healthz, name="healthz"), path("metrics", Metrics.as_view(), name="metrics")]

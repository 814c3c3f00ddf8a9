"""The OpenAPI schema: its route, and the query parameters that it gives each of the others."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from django.http import HttpResponse
from django.urls import path
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView
from rest_framework.request import Request

_drawing = threading.Lock()


@cache
def _drawn(renderer: type[Any]) -> bytes:
    schema = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    return bytes(renderer().render(schema, renderer_context={}))


@cache
def query_parameters(route: str, view: Callable[..., Any]) -> dict[str, set[str]]:
    """By method, the names that the schema lists for one route. So a route takes just what the schema says."""
    with _drawing:
        schema = SchemaGenerator(patterns=[path(route, view)]).get_schema(public=True)  # type: ignore[no-untyped-call]
    return {
        method.upper(): {each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"}
        for operations in schema["paths"].values()
        for method, operation in operations.items()
    }


class Schema(SpectacularAPIView):
    """Drawn up once in a process: that takes most of a second, and anyone may ask for it."""

    @extend_schema(exclude=True)
    def get(self, request: Request, *args: Any, **kwargs: Any) -> HttpResponse:
        renderer: Any = request.accepted_renderer
        with _drawing:
            body = _drawn(renderer.__class__)
        headers = {"Content-Disposition": f'inline; filename="Switchyard.{renderer.format}"'}
        charset = f"; charset={renderer.charset}" if renderer.charset else ""
        return HttpResponse(body, renderer.media_type + charset, headers=headers)

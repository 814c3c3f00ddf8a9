"""The OpenAPI schema's route."""

import threading
from functools import cache
from typing import Any

from django.http import HttpResponse
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView
from rest_framework.request import Request

_drawing = threading.Lock()


@cache
def _drawn(renderer: type[Any]) -> bytes:
    schema = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    return bytes(renderer().render(schema, renderer_context={}))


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

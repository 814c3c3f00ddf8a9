"""What a wrong address, a closed door or a fault of the hub's shows."""

import sys

from django.conf import settings
from django.core.exceptions import BadRequest, DisallowedHost, RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string

from registration import trace
from registration.formats.queries import BadQuery


def refusal(request: HttpRequest, status: int, title: str, advice: str, retry_after: int = 0) -> HttpResponse:
    """JSON for a program and a page for a person. It makes no query, since it may be answering a flood."""
    headers = {"Retry-After": str(retry_after)} if retry_after else {}
    if request.path.startswith("/api/") or "Authorization" in request.headers:
        return JsonResponse({"detail": advice}, status=status, headers=headers)
    page = render_to_string("refusal.html", {"title": title, "advice": advice})
    return HttpResponse(page, status=status, headers=headers)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, BadQuery):
        context = {"title": "This page cannot be filtered that way", "advice": exception, "unfiltered": request.path}
        return render(request, "error.html", context, status=400)
    if isinstance(exception, RequestDataTooBig):
        advice = f"The form is over {settings.DATA_UPLOAD_MAX_MEMORY_SIZE >> 20} MB. Send it in parts, or as a file."
        return refusal(request, 413, "Too large", advice)
    if isinstance(exception, TooManyFieldsSent):
        advice = f"The request has over {settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields. Send it in parts."
    elif isinstance(exception, TooManyFilesSent):
        advice = "The request has too many files. Send one at a time."
    elif isinstance(exception, DisallowedHost):
        advice = (
            "The address has a host name that this site does not know. Check the address. "
            "If you run this site, set SWITCHYARD_URL to the address that people use."
        )
    else:
        advice = (isinstance(exception, BadRequest) and str(exception)) or "The request is damaged. Send it again."
    return refusal(request, 400, "That request cannot be answered", advice)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    advice = str(exception) or "Your access does not reach this page."
    return render(request, "error.html", {"title": "Not allowed", "advice": advice}, status=403)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": "There is no such route. /api/docs/ lists them all."}, status=404)
    advice = "There is no such page, or it is not your company's to see. Check the address, or search above."
    return render(request, "error.html", {"title": "Not found", "advice": advice}, status=404)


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

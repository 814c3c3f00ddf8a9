"""Limits how often a caller may send, and how much. A body that states its length is judged before it is read."""

from contextlib import suppress

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from gunicorn.http.errors import NoMoreData, ParseException  # type: ignore[import-untyped]

from portal import errors
from portal.authentication import is_naesb, token_of
from portal.middleware.chunked_bodies import ChunkedBody
from portal.middleware.client_address import client_network
from portal.middleware.early_checks import View, is_health_check
from registration.operations.access.throttles import MINUTE, Throttle
from registration.operations.going_live import import_files
from registration.operations.naesb import receiving
from registration.operations.uploads.upload_actions import MAX_BILLING_BYTES, MB

KNOWN = Throttle("requests", settings.RATE_LIMIT, MINUTE)
UNKNOWN = Throttle("requests", settings.RATE_LIMIT // 5, MINUTE)
MAX_DISCARDED = 200 * MB
CUT_OR_DAMAGED = (ConnectionError, NoMoreData, ParseException)


def _caller(request: HttpRequest) -> str | None:
    """Return the name that the caller's requests are counted under, or None for an anonymous caller.

    A token that does not work counts as anonymous, or making tokens up would be a way round the limit.
    """
    if (token := token_of(request)) and token.works:
        return f"token {token.pk}"
    return f"user {request.user.pk}" if request.user.is_authenticated else None


def _length(request: HttpRequest, max_bytes: int) -> int:
    """Return the body's length. A body sent in chunks states none, so it is read, until it is over the limit."""
    body = request.META.get("wsgi.input")
    if isinstance(body, ChunkedBody):
        request.META["CONTENT_LENGTH"] = str(body.gather(max_bytes))
    stated = request.META.get("CONTENT_LENGTH") or "0"
    return int(stated) if stated.isdecimal() else 0


def _fix_for_size(request: HttpRequest) -> str:
    is_import = request.path in (reverse("api:imports"), reverse("admin:registration_import_add"))
    return import_files.TOO_LARGE if is_import else "Send it in parts."


def _refusal(request: HttpRequest) -> HttpResponse | None:
    """Return the error response if the request is over the rate limit or the size limit, and otherwise None."""
    caller = _caller(request)
    throttle = KNOWN if caller else UNKNOWN
    counted_as = caller or f"address {client_network(request)}"
    if settings.RATE_LIMIT and (seconds := throttle.count_and_get_wait(counted_as)):
        whose = f"one {caller.split()[0]}" if caller else "one address with no log-in or working token"
        advice = (
            f"That is over {throttle.limit:,} requests in a minute from {whose}. Try again in {seconds} seconds. "
            "A program can send 1,000 transactions in one batch."
        )
        return errors.refusal(request, 429, "Too many requests", advice, seconds)
    max_bytes = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    if caller and request.content_type == "multipart/form-data":
        # The largest file, and the form around it.
        max_bytes = receiving.MAX_BODY_BYTES if is_naesb(request) else MAX_BILLING_BYTES + MB
    try:
        length = _length(request, max_bytes)
    except CUT_OR_DAMAGED as error:
        return errors.bad_request(request, error)
    if length > max_bytes:
        fix = _fix_for_size(request) if caller else "A larger file needs a log-in or a working token."
        return errors.refusal(request, 413, "Too large", f"The body is over {max_bytes // MB:,} MB. {fix}")
    return None


def _discard_body(request: HttpRequest) -> None:
    """Read and discard the body, once the refusal has been sent.

    Many clients read the response only when they have sent everything, and would otherwise see a broken pipe.
    """
    with suppress(OSError, *CUT_OR_DAMAGED):
        for _ in range(MAX_DISCARDED // MB):
            if not request.read(MB):
                break


def discard_body_after(request: HttpRequest, refusal: HttpResponse) -> None:
    """Have the request's unread body discarded once the refusal has been sent."""
    refusal._resource_closers.append(lambda: _discard_body(request))  # type: ignore[attr-defined]


def limit_requests(get_response: View) -> View:
    """Refuse a request that is over the rate limit or the size limit."""

    def middleware(request: HttpRequest) -> HttpResponse:
        # A load balancer's checks must not fail because of other callers at its address.
        refusal = None if is_health_check(request) else _refusal(request)
        if refusal is None:
            return get_response(request)
        discard_body_after(request, refusal)
        return refusal

    return middleware

"""Records who was shown customers' data. Every route is taken to show some, unless it is listed here."""

import re
from typing import Any

from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.urls import ResolverMatch

from portal.middleware.client_address import client_address
from portal.middleware.early_checks import View
from registration.models import Viewer
from registration.models.access_records import AccessRecord

_ABOUT_NO_CUSTOMER = """
    healthz metrics schema api-docs reference api:reference sandbox sandbox-reset cycles file-templates file-template
    login logout second-step second-factor account password_change password_reset password_reset_confirm
    company add-user user tokens add-token contacts add-contact contact setup-changes api:setup-changes
    api:participants api:participant api:tokens api:token api:users api:user api:contacts api:contact
    company-address priority-codes holidays add-holiday holiday cr-contacts api:cr-contacts
    api:holidays api:holiday api:settings api:cycle-dates api:read-suspensions api:polr-shares api:polr-coverage
    extract-files api:extract-files api:health webhooks add-webhook edit-webhook api:webhooks api:webhook
    api:ack api:summary api:file api:file-templates api:file-template api:transition-progress api:reset api:clock
    naesb naesb-key company-naesb edit-naesb api:naesb api:naesb-key api:naesb-retry api:naesb-push-again
    jobs job api:jobs api:job api:cancel-job
    delegations add-delegation act-for api:delegations api:delegation api:clients
    sign-on signed-on company-sign-on edit-sign-on api:sign-on api:staff-sign-on
    api:going-live api:opening api:sample-tables admin:going_live admin:open_market admin:registration_import_sample
    api:claims api:archives api:archive api:archive-files
    admin:health admin:jsi18n admin:app_list
    admin:password_change admin:password_change_done admin:auth_user_password_change
"""
ABOUT_NO_CUSTOMER = frozenset(_ABOUT_NO_CUSTOMER.split())
ADMIN_TABLES_ABOUT_NO_CUSTOMER = tuple(
    f"admin:registration_{table}_"
    for table in (
        "user",
        "token",
        "delegation",
        "participant",
        "contact",
        "holiday",
        "marketsettings",
        "cycledate",
        "polrshare",
        "setupchange",
        "identityprovider",
        "archive",
    )
)
# A POST to these is answered with a receipt or a preview of what the caller itself sent. The log names its author.
SENDING = frozenset({"api:transactions", "api:batch", "api:preview", "api:files", "request", "answer"})
# This route's path holds the customer's credential, so it is recorded without it.
PRIVATE_LINK = "customer-notice"
LIST_KEYS = frozenset({"results", "next", "more", "cursor"})
ESI_ID = re.compile(r"[0-9]{7}[0-9A-Za-z]{1,29}")


def is_recorded(route: str, method: str = "GET") -> bool:
    """Return whether a request to this route, by this method, gets an access record."""
    if route in ABOUT_NO_CUSTOMER or route.startswith(ADMIN_TABLES_ABOUT_NO_CUSTOMER):
        return False
    if method == "POST":
        return route not in SENDING
    return method not in ("HEAD", "OPTIONS")


def _shows_something(response: HttpResponse) -> bool:
    """Return False for a refusal, a redirect or an empty list, which most polls of a mailbox are.

    A view may also set `response.shows_nothing`.
    """
    data = getattr(response, "data", None)
    is_empty = isinstance(data, dict) and data.keys() <= LIST_KEYS and data.get("results") == []
    return response.status_code in (200, 201, 202, 206) and not (is_empty or getattr(response, "shows_nothing", False))


def _query_pairs(request: HttpRequest) -> list[tuple[str, str]]:
    """Return the query's names and values. A view that takes its query in the body sets `request.asked`."""
    in_query = [(name, each) for name, values in request.GET.lists() for each in values if each]
    return [*in_query, *getattr(request, "asked", ())]


def _esi_id(request: HttpRequest, match: ResolverMatch, response: HttpResponse) -> str:
    """Return the ESI ID that the request was about, from its URL or from the one record shown, or an empty string.

    A view may also set `request.esi_id`.
    """
    data = getattr(response, "data", None)
    context = getattr(response, "context_data", None) or {}
    searched = request.GET.get("q", "").strip()
    named: list[Any] = [
        getattr(request, "esi_id", None),
        match.kwargs.get("esi_id"),
        data.get("esi_id") if isinstance(data, dict) else None,
        # Unlike isinstance, this does not make a lazy object run its query.
        *(vars(each).get("esi_id") for each in context.values() if issubclass(type(each), Model)),
        request.GET.get("esi_id"),
        searched if ESI_ID.fullmatch(searched) else None,
    ]
    return next((each.strip().upper()[:36] for each in named if isinstance(each, str) and each), "")


def _viewer(request: Any) -> Viewer | None:
    holder = getattr(request, "auth", None) or request.user
    return getattr(request, "viewer", None) or getattr(holder, "viewer", None)


def _record(request: HttpRequest, match: ResolverMatch, response: HttpResponse) -> None:
    viewer = _viewer(request)
    private = match.view_name == PRIVATE_LINK
    path = request.path.replace(match.kwargs["code"], "…") if private else request.path
    if viewer:
        who = viewer.name
    elif private:
        who = "the customer"
    else:
        who = "anonymous"
    AccessRecord.objects.create(
        who=who,
        duns=viewer.duns if viewer else "",
        address=client_address(request),
        route=match.view_name[:100],
        path=path[:200],
        query="&".join(f"{name}={value}" for name, value in _query_pairs(request))[:500],
        esi_id=_esi_id(request, match, response),
        exported=response.streaming or response.get("Content-Disposition", "").startswith("attachment"),
    )


def record_access(get_response: View) -> View:
    """Store an access record before the response leaves. If it cannot be stored, the response is not sent."""

    def middleware(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        match = request.resolver_match
        if match and is_recorded(match.view_name, str(request.method)) and _shows_something(response):
            _record(request, match, response)
        return response

    return middleware

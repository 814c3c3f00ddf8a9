"""Authenticates API callers by bearer token, and checks that their role may call a route."""

import base64
from typing import Any

from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest
from django.urls import reverse
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, NotAuthenticated, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from portal import roles
from registration.models import Token, User, Viewer
from registration.models.participants import SWITCHED_OFF
from registration.operations.access.skip_when_busy import unless_busy
from registration.rules.calendar import format_instant

FOR_HEADER = "Switchyard-For"


def token_of(request: HttpRequest) -> Token | None:
    """Return the token in the Authorization header, even if it no longer works.

    It is cached on the request, so that the rate limit and the route share one query.
    """
    if "token" not in vars(request):
        vars(request)["token"] = _find_token(request)
    return vars(request)["token"]  # type: ignore[no-any-return]


def is_naesb(request: HttpRequest) -> bool:
    return request.path == reverse("naesb")


def _find_token(request: HttpRequest) -> Token | None:
    """Return the bearer token. NAESB also takes one as a basic password, named by the DUNS number that it acts for."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return Token.named_by(credentials.strip())
    if scheme.lower() != "basic" or not is_naesb(request):
        return None
    try:
        duns, _, secret = base64.b64decode(credentials).decode().partition(":")
    except ValueError:
        return None
    token = Token.named_by(secret)
    return token if token and token.participant_id and token.act_for(duns) else None


def require_working(token: Token | None) -> Token:
    """Return the token and note its use, or raise `AuthenticationFailed` with the reason why it does not work."""
    if token is None or token.revoked_at:
        raise AuthenticationFailed("That token is unknown or revoked. Send `Authorization: Bearer TOKEN`.")
    if token.state == "stopped":
        raise AuthenticationFailed(SWITCHED_OFF)
    if not token.works:
        when = format_instant(token.expires_at)  # type: ignore[arg-type]
        raise AuthenticationFailed(f"That token expired on {when}. Ask one of your company's admins for a new one.")
    unless_busy(token.note_use)
    return token


def viewer_for(request: HttpRequest, requester: User | Token) -> Viewer:
    """Return the requester's viewer, for the company that the header names. Raise `PermissionDenied` if it cannot."""
    duns = request.headers.get(FOR_HEADER)
    if duns is not None and not requester.act_for(duns.strip()):
        raise PermissionDenied(
            f"The company that `{FOR_HEADER}` names does not delegate to yours, or no longer does. "
            "Check its DUNS number, or ask its admin."
        )
    return requester.viewer


class BearerToken(BaseAuthentication):
    """Authenticate by the header `Authorization: Bearer TOKEN`."""

    def authenticate(self, request: HttpRequest) -> tuple[AnonymousUser, Token] | None:
        if not request.headers.get("Authorization"):
            return None
        return AnonymousUser(), require_working(token_of(getattr(request, "_request", request)))

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerTokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    """Describe bearer tokens in the OpenAPI schema."""

    target_class = BearerToken
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        description = f"To act for a company that delegates to yours, add the header `{FOR_HEADER}: DUNS`."
        return {"type": "http", "scheme": "bearer", "description": description}


class ByRole(BasePermission):
    """Admit a caller whose role and access fit the route, and set `request.viewer`."""

    def has_permission(self, request: Any, view: Any) -> bool:
        if not request.successful_authenticator:
            if hasattr(request, "user_awaiting_second_factor"):
                raise NotAuthenticated("This session has not shown its second factor. Finish logging in.")
            raise NotAuthenticated("Send your token as `Authorization: Bearer TOKEN`.")
        request.viewer = viewer_for(request, request.auth or request.user)
        writes = request.method not in SAFE_METHODS
        allowed = view.writers if writes and view.writers is not None else view.roles
        writes = writes and not view.open_to_read_only
        if refusal := roles.refusal(request.viewer, allowed, writes, view.admins_only, view.open_to_delegates):
            raise PermissionDenied(refusal)
        return True

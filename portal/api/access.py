"""Who is calling, and whether the route is theirs."""

from typing import Any

from django.contrib.auth.models import AnonymousUser
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed, NotAuthenticated, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from portal import roles
from registration.models import Token


class BearerToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[AnonymousUser, Token] | None:
        scheme, _, secret = get_authorization_header(request).decode("latin-1").partition(" ")
        if not scheme:
            return None
        token = Token.objects.bearing(secret.strip()) if scheme.lower() == "bearer" else None
        if token is None:
            raise AuthenticationFailed("That token is unknown or revoked. Send `Authorization: Bearer TOKEN`.")
        return AnonymousUser(), token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerTokenScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = BearerToken
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class ByRole(BasePermission):
    """Also sets `request.viewer`."""

    def has_permission(self, request: Any, view: Any) -> bool:
        if not request.successful_authenticator:
            raise NotAuthenticated("Send your token as `Authorization: Bearer TOKEN`.")
        request.viewer = (request.auth or request.user).viewer
        writes = request.method not in SAFE_METHODS
        allowed = view.writers if writes and view.writers is not None else view.roles
        if refusal := roles.refusal(request.viewer, allowed, writes, view.admins_only):
            raise PermissionDenied(refusal)
        return True

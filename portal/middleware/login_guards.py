"""Guards log-ins: it locks out password guessing, and holds a session back until it passes its second factor."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from axes.backends import AxesStandaloneBackend
from django.conf import settings
from django.contrib import auth
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.middleware import get_user
from django.contrib.auth.models import AnonymousUser
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.functional import SimpleLazyObject

from portal import errors
from portal.context_processors import market_of
from portal.middleware.early_checks import View
from registration.database.compiled import compiled
from registration.models import User
from registration.models.sign_on import IdentityProvider
from registration.operations.setup import users

# The session's key for the `User.second_factor_since` of the factor that it passed.
SECOND_FACTOR_KEY = "second_factor"
# The session's key for whether it was opened by single sign-on, and not by a password.
SIGNED_ON_KEY = "signed_on"


class LockOuts(AxesStandaloneBackend):
    """The django-axes backend, which refuses a log-in that is locked out."""

    def authenticate(self, request: HttpRequest | None, **credentials: Any) -> None:
        """Refuse a locked-out log-in. A call from Python has no request, and so no address to lock out."""
        if request is not None:
            super().authenticate(request, **credentials)


@compiled(same_plan=True)
def _user_with_company(user_id: int) -> QuerySet[User]:
    return User.objects.select_related("participant").filter(pk=user_id)  # type: ignore[no-any-return]


class Passwords(ModelBackend):
    """Django's own backend, except that one query reads a session's user and their company."""

    def get_user(self, user_id: int) -> User | None:
        return next(filter(self.user_can_authenticate, _user_with_company(user_id)), None)


def locked_out(request: HttpRequest, response: HttpResponse, credentials: Any) -> HttpResponse:
    """Return the response to a log-in that is locked out."""
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    advice = (
        f"Too many wrong passwords were tried for this username from your address. Wait {seconds // 60} minutes, "
        "reset your password, or ask one of your company’s admins to unlock you."
    )
    return errors.refusal(request, 429, "Locked out for now", advice, seconds)


def second_factor_is_required(request: HttpRequest) -> bool:
    """Return whether the market requires every user to have a second factor."""
    return not settings.DEMO and market_of(request).require_second_factor


def second_step_url(next_url: str) -> str:
    return reverse("second-step", query={"next": next_url})


def begin(request: HttpRequest, user: User, next_url: str, signed_on: bool = False) -> str:
    """Start a session that has just logged in. Return where it goes: to `next_url`, or first to its second factor."""
    # The expiry is a fixed time, so that using the session does not lengthen it.
    request.session.set_expiry(timezone.now() + timedelta(seconds=settings.SESSION_COOKIE_AGE))
    request.session.pop(SECOND_FACTOR_KEY, None)
    request.session[SIGNED_ON_KEY] = signed_on
    return second_step_url(next_url) if user.second_factor_since or second_factor_is_required(request) else next_url


@contextmanager
def keeping_own(request: HttpRequest) -> Iterator[None]:
    """Spare an admin's own session when their change to single sign-on ends sessions.

    It is not spared if someone else had ended it, nor if a password opened it and passwords no longer work.
    """
    stored = User.objects.filter(pk=request.user.pk or 0)
    with transaction.atomic():
        users.lock()
        was_open = stored.get().get_session_auth_hash() == request.session.get(auth.HASH_SESSION_KEY)
        yield
        user = stored.get()
        if was_open and (request.session.get(SIGNED_ON_KEY) or not IdentityProvider.objects.required_of(user)):
            request.session[auth.HASH_SESSION_KEY] = user.get_session_auth_hash()


def _factor_version(user: User) -> str | None:
    """Return a value that changes whenever the user's second factor is set up or removed."""
    return user.second_factor_since.isoformat() if user.second_factor_since else None


def note_second_factor(request: HttpRequest, user: User) -> None:
    """Record that the session has passed the user's present second factor, or has just removed it."""
    request.session.cycle_key()
    request.session[SECOND_FACTOR_KEY] = _factor_version(user)


def user_awaiting_second_factor(request: HttpRequest) -> User | None:
    """Return the user who has given a password or signed on, but not yet shown a second factor, or None."""
    return None if request.user.is_authenticated else getattr(request, "user_awaiting_second_factor", None)


def require_second_factor(get_response: View) -> View:
    """Treat a session as logged out until it has passed its second factor, wherever `request.user` is read."""

    def effective_user(request: Any, user: Any) -> Any:
        if not user.is_authenticated:
            return user
        passed_factor = request.session.get(SECOND_FACTOR_KEY)
        # A factor may have been reset because the phone with this session on it was stolen.
        if not user.may_log_in or (passed_factor and passed_factor != _factor_version(user)):
            request.user = user
            auth.logout(request)
        elif passed_factor or not (user.second_factor_since or second_factor_is_required(request)):
            return user
        else:
            request.user_awaiting_second_factor = user
        return AnonymousUser()

    def middleware(request: Any) -> HttpResponse:
        request.user = SimpleLazyObject(lambda: effective_user(request, get_user(request)))
        return get_response(request)

    return middleware

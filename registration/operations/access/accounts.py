"""Users: the links with which they set their passwords, and their lock-outs. And how long a token lasts."""

import secrets
from datetime import datetime, timedelta

from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.db.models import Exists, OuterRef, Sum
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlsafe_base64_encode

from registration.models import Access, User
from registration.operations.access import second_factors
from registration.operations.access.throttles import HOUR, Throttle
from registration.operations.mail import outbox
from registration.rules.case import Refused

MOST_TOKEN_DAYS = 3650
TOKEN_LIVES = [("30", "In 30 days"), ("90", "In 90 days"), ("365", "In a year"), ("", "Never")]
RESET_MAILS = Throttle("reset mails", 5, HOUR)


def expiry(days: int | None) -> datetime | None:
    return timezone.now() + timedelta(days=days) if days else None


def is_locked_out() -> Exists:
    """An annotation for users: locked out from some address."""
    since = Now() - settings.AXES_COOLOFF_TIME
    recent = AccessAttempt.objects.filter(username=OuterRef("username"), attempt_time__gte=since)
    by_address = recent.values("ip_address").annotate(failures=Sum("failures_since_start"))
    return Exists(by_address.filter(failures__gte=settings.AXES_FAILURE_LIMIT))


def forget_wrong_passwords(user: User) -> None:
    AccessAttempt.objects.filter(username=user.username).delete()


def unlock(user: User) -> None:
    forget_wrong_passwords(user)
    second_factors.forgive(user)


def _mail_link(user: User, subject: str, opening: str) -> str:
    where = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    link = settings.SITE_URL + reverse("password_reset_confirm", args=where)
    days = settings.PASSWORD_RESET_TIMEOUT // 86400
    text = f"{opening}\n\nYour username is {user.username}. Choose a password here, within {days} days:\n\n{link}\n"
    outbox.queue(user.email, subject, text, user.participant, private=True)
    return link


def send_reset(user: User) -> None:
    """Silent when there have been too many, or the answer would tell who has a log-in."""
    if RESET_MAILS.wait(str(user.pk)):
        return
    opening = "Someone asked to reset your Switchyard password. If that was not you, there is nothing to do."
    _mail_link(user, "Reset your Switchyard password", opening)


@transaction.atomic
def invite(user: User) -> str:
    """Saves a new user, and mails the link that it gives."""
    # Not an unusable password, for which Django would refuse a reset if the invitation ran out.
    user.set_password(secrets.token_urlsafe(32))
    user.save()
    return _mail_link(user, "Your Switchyard log-in", f"{user.participant} has made you a log-in to Switchyard.")


@transaction.atomic
def change(user: User) -> None:
    """Saves a change to a company's user, unless it would leave nobody to manage the others."""
    admins = User.objects.filter(participant=user.participant, access=Access.ADMIN, is_active=True)
    was_the_last = list(admins.select_for_update().values_list("pk", flat=True)) == [user.pk]
    if was_the_last and not (user.is_active and user.access == Access.ADMIN):
        raise Refused("This is the company’s only admin. Make another user an admin first.")
    user.save()

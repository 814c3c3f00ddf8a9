"""A company's users, and the links with which they set their passwords."""

import secrets

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from registration.models import Access, User
from registration.operations import mail
from registration.rules.case import Refused


def _mail_link(user: User, subject: str, opening: str) -> str:
    where = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    link = settings.SITE_URL + reverse("password_reset_confirm", args=where)
    days = settings.PASSWORD_RESET_TIMEOUT // 86400
    text = f"{opening}\n\nYour username is {user.username}. Choose a password here, within {days} days:\n\n{link}\n"
    mail.queue(user.email, subject, text, user.participant, private=True)
    return link


def send_reset(user: User) -> None:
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

"""Who is asking: users, API tokens, and the viewer that either stands for."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

from django.contrib.auth.models import AbstractUser, UserManager
from django.db import models
from django.utils import timezone

from registration.models.base import Guarded
from registration.models.participants import Participant
from registration.rules.state import Author
from registration.rules.terms import Channel, Role

OPERATOR = "operator"
# A token's last use is written no more often than this.
USE_NOTED_EVERY = timedelta(minutes=15)


class Access(models.TextChoices):
    ADMIN = "admin", "Admin: also manages users, tokens and contacts"
    CLERK = "clerk", "Clerk: sends and answers"
    READ_ONLY = "read_only", "Read-only"


@dataclass(frozen=True)
class Viewer:
    name: str
    participant: Participant | None = None
    is_operator: bool = False
    access: str = Access.READ_ONLY

    @property
    def role(self) -> str | None:
        """`operator`, or its company's role."""
        return self.participant.role if self.participant else OPERATOR if self.is_operator else None

    @property
    def duns(self) -> str:
        return self.participant.duns if self.participant else ""

    @property
    def is_cr(self) -> bool:
        return self.role == Role.CR

    @property
    def is_tdsp(self) -> bool:
        return self.role == Role.TDSP

    @property
    def can_write(self) -> bool:
        return self.access != Access.READ_ONLY

    @property
    def is_admin(self) -> bool:
        return self.access == Access.ADMIN

    def is_among(self, *parties: str | None) -> bool:
        """It is the operator, or one of these companies."""
        return self.is_operator or (self.participant is not None and self.duns in parties)

    def author(self, channel: Channel) -> Author:
        return Author(self.name, channel)


class UserQuerySet(Guarded["User"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None


class Users(UserManager["User"].from_queryset(UserQuerySet)):  # type: ignore[misc]
    use_in_migrations = False


class User(AbstractUser):
    participant = models.ForeignKey(
        Participant, models.PROTECT, null=True, blank=True, related_name="users", help_text="Empty for ERCOT staff."
    )
    access = models.CharField(max_length=10, choices=Access.choices, default=Access.CLERK)
    daily_digest = models.BooleanField(default=False, help_text="An e-mail each morning of what needs attention.")
    # Beside django-otp's devices, so that a request needs no query to learn whether the user has one.
    second_factor_since = models.DateTimeField(null=True, blank=True, editable=False)

    objects: ClassVar[Users] = Users()

    class Meta:
        constraints = (
            models.CheckConstraint(
                condition=models.Q(participant=None) | models.Q(is_staff=False, is_superuser=False),
                name="staff_have_no_company",
                violation_error_message="ERCOT staff see every company's data, so they cannot belong to one.",
            ),
        )

    @property
    def viewer(self) -> Viewer:
        access = Access.ADMIN if self.is_superuser else self.access
        return Viewer(self.username, self.participant, self.is_staff, access)

    def has_perm(self, perm: str, obj: Any = None) -> bool:
        """In the admin a user's access stands in for Django's permissions, so there are no groups to keep."""
        action, _, model = perm.partition(".")[2].partition("_")
        if not (self.is_active and self.is_staff):
            return False
        needed = self.viewer.is_admin if model in ("user", "token") else self.viewer.can_write
        return action == "view" or needed

    def has_module_perms(self, app_label: str) -> bool:
        return self.is_active and self.is_staff


class TokenQuerySet(Guarded["Token"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None

    def issue(
        self,
        participant: Participant | None,
        name: str = "",
        access: str = Access.CLERK,
        expires_at: datetime | None = None,
    ) -> tuple["Token", str]:
        """A new token and its secret, which is not kept. With no participant it is the operator's."""
        secret = "sy_" + secrets.token_hex(24)
        kept = {"hint": secret[:9], "digest": _digest(secret)}
        return self.create(participant=participant, name=name, access=access, expires_at=expires_at, **kept), secret

    def revoke(self) -> int:
        return self.filter(revoked_at=None).update(revoked_at=timezone.now())

    def working(self) -> "TokenQuerySet":
        return self.filter(revoked_at=None).exclude(expires_at__lte=timezone.now())

    def named_by(self, secret: str) -> "Token | None":
        """Whether or not it still works."""
        return self.select_related("participant").filter(digest=_digest(secret)).first()


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


class Token(models.Model):
    participant = models.ForeignKey(
        Participant, models.CASCADE, null=True, blank=True, related_name="tokens", help_text="Empty for the operator."
    )
    name = models.CharField(max_length=80, blank=True, help_text="What uses it.")
    access = models.CharField(max_length=10, choices=Access.choices, default=Access.CLERK)
    hint = models.CharField("begins with", max_length=9, editable=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)
    # Like the other times here, it is real time, in a sandbox too.
    expires_at = models.DateTimeField(null=True, blank=True, editable=False)
    last_used_at = models.DateTimeField(null=True, blank=True, editable=False, help_text="To within 15 minutes.")

    objects = TokenQuerySet.as_manager()

    class Meta:
        verbose_name = "API token"

    def __str__(self) -> str:
        return f"token {self.hint}" + (f" ({self.name})" if self.name else "")

    @property
    def viewer(self) -> Viewer:
        return Viewer(str(self), self.participant, self.participant is None, self.access)

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= timezone.now() else "active"

    @property
    def works(self) -> bool:
        return self.state == "active"

    def note_use(self) -> None:
        now = timezone.now()
        if self.last_used_at is None or now - self.last_used_at > USE_NOTED_EVERY:
            self.last_used_at = now
            Token.objects.filter(pk=self.pk).update(last_used_at=now)

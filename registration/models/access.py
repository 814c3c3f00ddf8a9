"""Users, API tokens, the delegations under which they act for other companies, and the `Viewer` that they act as."""

import hashlib
import secrets
from copy import copy
from dataclasses import dataclass
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any, ClassVar

from django.contrib.auth.models import AbstractUser, UserManager
from django.core.exceptions import ValidationError
from django.db import models
from django.utils.functional import cached_property

from registration.database.compiled import compiled
from registration.database.prepared import Parameter, derived
from registration.models.base import Guarded
from registration.models.market import shared_now
from registration.models.participants import Participant
from registration.rules.state import Author
from registration.rules.terms import Channel, Role

OPERATOR = "operator"
# A token's last use is written no more often than this.
USE_NOTED_EVERY = timedelta(minutes=15)


class Access(models.TextChoices):
    """How much a user or a token may do."""

    ADMIN = "admin", "Admin: also manages users, tokens and contacts"
    CLERK = "clerk", "Clerk: sends and answers"
    READ_ONLY = "read_only", "Read-only"

    @property
    def short_label(self) -> str:
        """Return its name, without the explanation after the colon."""
        return self.label.partition(":")[0]


DELEGATED_ACCESS = [
    (Access.ADMIN.value, "Admin: also manages contacts and settings, but not users, tokens or connections"),
    *Access.choices[1:],
]
# The longest name that the access record keeps.
MAX_NAME_LENGTH = 150


@dataclass(frozen=True)
class Viewer:
    """Whoever makes a request, be it a user or a token: their name, their company and their access."""

    name: str
    participant: Participant | None = None
    is_operator: bool = False
    access: str = Access.READ_ONLY
    # It belongs to another company, and acts for `participant` by a delegation.
    is_delegate: bool = False

    @property
    def role(self) -> str | None:
        """Return its company's role, or `operator`, or None if it has neither."""
        if self.participant:
            role: str = self.participant.role
            return role
        return OPERATOR if self.is_operator else None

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
    def is_in_the_market(self) -> bool:
        """Return whether it has any part in orders. An aggregator or a service provider only looks premises up."""
        return self.is_operator or self.is_cr or self.is_tdsp

    @property
    def can_write(self) -> bool:
        return self.access != Access.READ_ONLY

    @property
    def is_admin(self) -> bool:
        return self.access == Access.ADMIN

    def is_among(self, *parties: str | None) -> bool:
        """Return whether it is the operator, or belongs to one of these companies."""
        return self.is_operator or (self.participant is not None and self.duns in parties)

    def author(self, channel: Channel) -> Author:
        return Author(self.name, channel)

    @property
    def shape(self) -> tuple[object, ...]:
        """Return all that a query may depend on but the DUNS number. Viewers of one shape share a `compiled` query."""
        return self.role, self.is_operator, self.access, self.is_delegate

    def stand_in(self, viewer: Parameter) -> "Viewer":
        """Return a viewer of the same `shape` whose DUNS number is a parameter, to build a `compiled` query with."""
        company = self.participant and Participant(duns=derived(viewer, attrgetter("duns")), role=self.participant.role)
        return Viewer("", company, self.is_operator, self.access, self.is_delegate)


class DelegationQuerySet(Guarded["Delegation"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) | models.Q(to=viewer.duns) if viewer.is_admin else None

    def standing(self) -> "DelegationQuerySet":
        """Return the delegations that are not revoked, and whose company is not switched off."""
        return self.filter(revoked_at=None, participant__switched_off=False)

    def held_by(self, duns: str | None) -> "DelegationQuerySet":
        """Return the delegations under which this company can now act."""
        return self.standing().filter(to=duns).select_related("participant")


class Delegation(models.Model):
    """A company's leave to another, a sister company or a service provider, to act for it. It cannot be passed on."""

    participant = models.ForeignKey(Participant, models.CASCADE, verbose_name="company", related_name="+")
    to = models.ForeignKey(Participant, models.CASCADE, verbose_name="delegate", related_name="+")
    access = models.CharField(max_length=10, choices=DELEGATED_ACCESS, default=Access.CLERK)
    # Real time, in a sandbox too.
    created_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True, blank=True, editable=False)

    objects = DelegationQuerySet.as_manager()

    class Meta:
        constraints = (
            models.UniqueConstraint(
                fields=["participant", "to"], condition=models.Q(revoked_at=None), name="one_delegation_stands"
            ),
        )

    def __str__(self) -> str:
        return f"Delegation from {self.participant} to {self.to}"

    @property
    def state(self) -> str:
        """Return its state, in the words of a token's."""
        if self.revoked_at:
            return "revoked"
        return "stopped" if self.participant.switched_off or self.to.switched_off else "active"


class Requester:
    """What a user and a token share: each acts for its own company or, after `act_for`, for one that delegates."""

    participant: Any
    participant_id: str | None
    delegation: Delegation | None = None

    def act_for(self, duns: str) -> bool:
        """Make this instance's viewer that company's. Return False, and act for its own, if it has no delegation."""
        self.delegation = None
        if not self.participant_id or duns == self.participant_id:
            return duns == (self.participant_id or "")
        if duns.isascii() and duns.isdecimal():
            self.delegation = Delegation.objects.held_by(self.participant_id).filter(participant=duns).first()
        return self.delegation is not None

    def _viewer(self, name: str, is_operator: bool, access: str) -> Viewer:
        if self.delegation is None:
            return Viewer(name, self.participant, is_operator, access)
        # The log and the access record name the company acted for already.
        own_company = f" of {self.participant.name[:60]} ({self.participant_id})"
        lesser_access = max(access, self.delegation.access, key=Access.values.index)
        name = name[: MAX_NAME_LENGTH - len(own_company)] + own_company
        return Viewer(name, self.delegation.participant, access=lesser_access, is_delegate=True)


class UserQuerySet(Guarded["User"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None

    def active(self) -> "UserQuerySet":
        """Return the users who may log in."""
        return self.filter(is_active=True).exclude(participant__switched_off=True)


class Users(UserManager["User"].from_queryset(UserQuerySet)):  # type: ignore[misc]
    use_in_migrations = False


class User(Requester, AbstractUser):
    """A person who logs in: one of a company's users, or one of ERCOT's staff."""

    participant = models.ForeignKey(
        Participant, models.PROTECT, null=True, blank=True, related_name="users", help_text="Empty for ERCOT staff."
    )
    access = models.CharField(max_length=10, choices=Access.choices, default=Access.CLERK)
    daily_digest = models.BooleanField(default=False, help_text="An e-mail each morning of what needs attention.")
    # Beside django-otp's devices, so that a request needs no query to learn whether the user has one.
    second_factor_since = models.DateTimeField(null=True, blank=True, editable=False)
    # Was mailed a link with which to choose a first password, and has not used it.
    invited = models.BooleanField(default=False, db_default=False, editable=False)
    # Sessions and password links are signed with it, so raising it ends them all for good.
    session_version = models.PositiveIntegerField(default=0, db_default=0, editable=False)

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
        return self._viewer(self.username, self.is_staff, access)

    @cached_property
    def companies(self) -> list[Participant]:
        """Return the companies that the user can act for: their own, and then those that delegate to it."""
        if not (self.participant and self.participant.has_been_delegate):
            return [self.participant] if self.participant else []
        held = Delegation.objects.held_by(self.participant_id).order_by("participant__name")
        return [self.participant, *(each.participant for each in held)]

    def viewers(self) -> list[Viewer]:
        """Return the user's viewer at each of their `companies`, or the staff's one."""
        acting = copy(self)
        return [acting.viewer for each in self.companies if acting.act_for(each.duns)] or [self.viewer]

    @property
    def may_log_in(self) -> bool:
        return self.is_active and not (self.participant and self.participant.switched_off)

    @property
    def awaits_password(self) -> bool:
        return self.invited and self.last_login is None

    @property
    def is_active_admin(self) -> bool:
        return self.is_active and (self.is_superuser or self.access == Access.ADMIN)

    def get_session_auth_hash(self) -> str:
        return self.with_session_version(super().get_session_auth_hash())

    def with_session_version(self, signed: str) -> str:
        """Add the session version to a value that is to be signed."""
        return f"{signed}:{self.session_version}" if self.session_version else signed

    def clean(self) -> None:
        super().clean()
        stored = User.objects.filter(pk=self.pk).first()
        if stored is None or stored.username != self.username:
            self._refuse_a_name_that_is_taken()
        if stored and stored.is_active_admin:
            self._refuse_to_lose_the_last_admin(stored)

    def _refuse_a_name_that_is_taken(self) -> None:
        """Refuse a name that differs from another only in letter case.

        This is not a constraint, because an older database may hold two such names.
        """
        # In Python, since SQLite folds only ASCII. The exact name is left to the field's own check.
        others = User.objects.exclude(pk=self.pk).exclude(username=self.username).values_list("username", flat=True)
        if self.username and self.username.casefold() in map(str.casefold, others):
            advice = "Another user has that name, in other letter case. Choose a different one."
            raise ValidationError({"username": advice})

    def _refuse_to_lose_the_last_admin(self, stored: "User") -> None:
        if self.is_active_admin and (self.participant_id, self.is_staff) == (stored.participant_id, stored.is_staff):
            return
        # ERCOT may have switched the company off in order to deal with this very admin.
        if stored.participant and stored.participant.switched_off:
            return
        colleagues = User.objects.filter(participant=stored.participant, is_staff=stored.is_staff).exclude(pk=self.pk)
        admins = [each for each in colleagues if each.is_active_admin]
        whose = "the company’s" if stored.participant else "ERCOT’s"
        if not admins:
            raise ValidationError(f"This is {whose} only admin. Make another user an admin first.")
        if not stored.awaits_password and all(each.awaits_password for each in admins):
            raise ValidationError(
                f"This is {whose} only admin who can log in. Wait until {admins[0].username} has chosen a password."
            )

    def has_perm(self, perm: str, obj: Any = None) -> bool:
        """Answer the admin's permission checks from the user's access, so that there are no groups to maintain."""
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
        """Create a token, and return it with its secret, which is not stored. No participant means the operator."""
        secret = "sy_" + secrets.token_hex(24)
        token = self.create(
            participant=participant,
            name=name,
            access=access,
            expires_at=expires_at,
            hint=secret[:9],
            digest=_digest(secret),
        )
        return token, secret

    def revoke(self) -> int:
        return self.filter(revoked_at=None).update(revoked_at=shared_now())

    def working(self) -> "TokenQuerySet":
        """Return the tokens that are not revoked or expired, and whose company is not switched off."""
        live = self.filter(revoked_at=None).exclude(expires_at__lte=shared_now())
        return live.exclude(participant__switched_off=True)


@compiled(same_plan=True)
def _token_with_company(digest: str) -> "models.QuerySet[Token]":
    return Token.objects.select_related("participant").filter(digest=digest)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


class Token(Requester, models.Model):
    """An API token. Only a digest of its secret is stored."""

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

    @staticmethod
    def named_by(secret: str) -> "Token | None":
        """Return the token that has this secret, whether or not it still works."""
        return next(iter(_token_with_company(_digest(secret))), None)

    @property
    def viewer(self) -> Viewer:
        return self._viewer(str(self), self.participant is None, self.access)

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        if self.expires_at and self.expires_at <= shared_now():
            return "expired"
        return "stopped" if self.participant and self.participant.switched_off else "active"

    @property
    def works(self) -> bool:
        return self.state == "active"

    def note_use(self) -> None:
        """Record that the token was used, unless that was recorded lately."""
        now = shared_now()
        if self.last_used_at is None or now - self.last_used_at > USE_NOTED_EVERY:
            self.last_used_at = now
            Token.objects.filter(pk=self.pk).update(last_used_at=now)

"""NAESB EDM: the hub's keys, each company's keys and endpoint, and the log of files in and out.

Their times are real, not the market's, because keys expire and other companies' servers answer in real time.
"""

from datetime import datetime, timedelta
from typing import TypeVar
from urllib.parse import urlsplit

from django.db import models
from django.utils import timezone

from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded
from registration.models.market import shared_now
from registration.models.participants import Participant
from registration.models.uploads import Upload
from registration.rules.terms import Role

EXPIRY_WARNING = timedelta(days=30)


class Key(models.Model):
    """The public part of an OpenPGP key, and how long it is used."""

    class State(models.TextChoices):
        CURRENT = "current"
        EXPIRING = "expiring", "Expires soon"
        REPLACED = "replaced", "Replaced, and still accepted"
        RETIRED = "retired"
        EXPIRED = "expired"

    fingerprint = models.CharField(max_length=64)
    user_id = models.CharField("user ID", max_length=200, blank=True)
    public_key = models.TextField(editable=False)
    added_at = models.DateTimeField("added", default=timezone.now, editable=False)
    expires_at = models.DateTimeField("expires", null=True)
    retires_at = models.DateTimeField(
        "retires", null=True, help_text="When the hub stops using it, once it is replaced."
    )
    warned_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.fingerprint

    @property
    def state(self) -> State:
        now = shared_now()
        if self.retires_at and self.retires_at <= now:
            return self.State.RETIRED
        if self.expires_at and self.expires_at <= now:
            return self.State.EXPIRED
        if self.retires_at:
            return self.State.REPLACED
        return (
            self.State.EXPIRING if self.expires_at and self.expires_at <= now + EXPIRY_WARNING else self.State.CURRENT
        )

    @property
    def is_in_use(self) -> bool:
        return self.state not in (self.State.RETIRED, self.State.EXPIRED)


K = TypeVar("K", bound=Key)


class KeyQuerySet(Guarded[K]):
    def in_use(self) -> "KeyQuerySet[K]":
        """Return the keys that are neither retired nor expired, newest first."""
        now = shared_now()
        return self.exclude(retires_at__lte=now).exclude(expires_at__lte=now).order_by("-added_at", "-id")


class HubKeyQuerySet(KeyQuerySet["HubKey"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q()


class HubKey(Key):
    # Encrypted under SECRET_KEY, and emptied once the key is out of use.
    sealed_private_key = models.TextField(editable=False)

    objects = HubKeyQuerySet.as_manager()

    class Meta:
        verbose_name = "hub’s NAESB key"


class CompanyKeyQuerySet(KeyQuerySet["CompanyKey"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None


class CompanyKey(Key):
    participant = models.ForeignKey(Participant, models.CASCADE, related_name="naesb_keys", db_index=False)

    objects = CompanyKeyQuerySet.as_manager()

    class Meta:
        verbose_name = "company’s NAESB key"
        verbose_name_plural = "companies’ NAESB keys"
        constraints = (models.UniqueConstraint(fields=["participant", "fingerprint"], name="company_key_once"),)


class NaesbEndpointQuerySet(Guarded["NaesbEndpoint"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None

    def ready(self, now: datetime | None = None) -> "NaesbEndpointQuerySet":
        """Return those that may be pushed to now, if there is something to push."""
        now = now or shared_now()
        # A subquery and no join, so that an UPDATE checks the other conditions on the row that it has locked.
        stopped = models.Q(participant__in=Participant.objects.filter(switched_off=True))
        return self.filter(~stopped, active=True, next_try_at__lte=now).exclude(url="").exclude(pushing_until__gt=now)


class NaesbEndpoint(models.Model):
    """A company's NAESB set-up. Its row is also the lock on that company's keys and received files."""

    class Status(models.TextChoices):
        RECEIVING_ONLY = "receiving_only", "Nothing is pushed"
        UNTRIED = "untried", "Not pushed to yet"
        WORKING = "working"
        FAILING = "failing"
        PAUSED = "paused"

    participant = models.OneToOneField(
        Participant,
        models.CASCADE,
        related_name="+",
        verbose_name="company",
        limit_choices_to={"role__in": [Role.CR.value, Role.TDSP.value]},
    )
    url = models.CharField(
        "URL", max_length=500, blank=True, help_text="Where the hub pushes your X12. Empty if you collect it yourself."
    )
    username = models.CharField(
        max_length=100, blank=True, help_text="For basic authentication at that URL. Empty if it needs none."
    )
    sealed_password = models.TextField(blank=True, editable=False)
    active = models.BooleanField(default=True, help_text="Untick it to pause the pushes. Mail waits all the same.")
    # The hub's key that the company is known to have. The hub signs with it for as long as it is in use.
    hub_fingerprint = models.CharField(max_length=64, editable=False)

    succeeded_at = models.DateTimeField("last success", null=True, editable=False)
    failures = models.PositiveIntegerField("failures in a row", default=0, editable=False)
    error = models.TextField("last error", blank=True, editable=False)
    next_try_at = models.DateTimeField(default=timezone.now, editable=False)
    # A worker's claim, which lapses in case the worker died.
    pushing_until = models.DateTimeField(null=True, editable=False)
    # When the hub last looked for 997s that are overdue.
    checked_997s_at = models.DateTimeField(default=timezone.now, editable=False)

    objects = NaesbEndpointQuerySet.as_manager()

    class Meta:
        verbose_name = "NAESB set-up"

    def __str__(self) -> str:
        return f"NAESB set-up of {self.participant_id}"

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    @property
    def has_password(self) -> bool:
        return bool(self.sealed_password)

    @property
    def status(self) -> Status:
        if not self.url:
            return self.Status.RECEIVING_ONLY
        if not self.active:
            return self.Status.PAUSED
        if self.error:
            return self.Status.FAILING
        return self.Status.WORKING if self.succeeded_at else self.Status.UNTRIED

    @property
    def retry_at(self) -> datetime | None:
        return self.next_try_at if self.status == self.Status.FAILING else None


class NaesbTransferQuerySet(Guarded["NaesbTransfer"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None


class NaesbTransfer(models.Model):
    """One file that a company posted, or one attempt to push a file to it. None of the file's content is here."""

    class Direction(models.TextChoices):
        IN = "in", "To the hub"
        OUT = "out", "From the hub"

    class Outcome(models.TextChoices):
        ACCEPTED = "accepted"
        FAILED = "failed"
        KEPT = "kept", "Kept in the sandbox"

    participant = models.ForeignKey(Participant, related_name="+", verbose_name="company", **UNCHECKED)
    direction = models.CharField(max_length=3, choices=Direction.choices)
    made_at = models.DateTimeField("when")
    name = models.CharField("file", max_length=255)
    size = models.PositiveIntegerField("bytes", null=True, help_text="Of the file, decrypted.")
    outcome = models.CharField(max_length=10, choices=Outcome.choices)
    error = models.TextField(blank=True)
    refnum = models.CharField(max_length=40, blank=True)
    refnum_orig = models.CharField(max_length=40, blank=True)
    # That of the company's receipt. The hub's own receipts give the row's id.
    partner_trans_id = models.CharField(max_length=40, blank=True)
    # The upload that the file became, or that a pushed 997 answers.
    upload = models.ForeignKey(Upload, null=True, related_name="+", **UNCHECKED)
    # Of an accepted file: the hash by which a repeat is known, and whether its 997 or refusal has yet to be passed on.
    digest = models.CharField(max_length=64, null=True)
    reply_owed = models.BooleanField(default=False)

    objects = NaesbTransferQuerySet.as_manager()

    class Meta:
        verbose_name = "NAESB transfer"
        indexes = (
            models.Index(fields=["participant", "id"], name="naesb_by_company"),
            models.Index(fields=["direction", "id"], name="naesb_by_direction"),
            models.Index(fields=["outcome", "id"], name="naesb_by_outcome"),
            models.Index(fields=["made_at"], name="naesb_by_age"),
            models.Index(fields=["digest"], condition=models.Q(digest__isnull=False), name="naesb_repeats"),
            models.Index(fields=["participant", "id"], condition=models.Q(reply_owed=True), name="naesb_reply_owed"),
        )

    def __str__(self) -> str:
        return f"NAESB transfer {self.pk}"

    @property
    def trans_id(self) -> str:
        return str(self.pk) if self.direction == self.Direction.IN else self.partner_trans_id

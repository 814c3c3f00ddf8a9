"""Webhooks, the log of calls to them, and the private addresses that the operator lets them reach."""

import base64
import ipaddress
import secrets
from datetime import datetime
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone

from registration.models.access import Viewer
from registration.models.base import Guarded
from registration.models.market import shared_now
from registration.models.participants import Participant
from registration.rules.terms import Role

SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


class WebhookQuerySet(Guarded["Webhook"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(participant=viewer.duns) if viewer.is_admin else None

    def ready(self, now: datetime | None = None) -> "WebhookQuerySet":
        """Return the webhooks that may be called now, if they have mail waiting."""
        now = now or shared_now()
        # A subquery and no join, so that an UPDATE checks the other conditions on the row that it has locked.
        stopped = models.Q(participant__in=Participant.objects.filter(switched_off=True))
        return self.filter(~stopped, active=True, next_try_at__lte=now).exclude(calling_until__gt=now)


class Webhook(models.Model):
    """A URL that the hub calls when a company has mail. Its times are real time, not market time."""

    class Status(models.TextChoices):
        UNTRIED = "untried", "Not called yet"
        WORKING = "working"
        FAILING = "failing"
        PAUSED = "paused"

    participant = models.ForeignKey(Participant, models.CASCADE, related_name="webhooks")
    url = models.CharField("URL", max_length=500)
    name = models.CharField(max_length=80, blank=True, help_text="What listens there.")
    active = models.BooleanField(default=True, help_text="Untick it to pause the calls. Mail waits all the same.")
    secret = models.CharField(max_length=60, default=new_secret, editable=False)
    old_secret = models.CharField(max_length=60, blank=True, editable=False)
    old_secret_until = models.DateTimeField(null=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    # The mailbox as it stood at the last call that succeeded: its newest id, and its oldest ones.
    told_newest = models.BigIntegerField(default=0, editable=False)
    told_oldest = models.JSONField(default=list, editable=False)
    succeeded_at = models.DateTimeField("last success", null=True, editable=False)
    failures = models.PositiveIntegerField("failures in a row", default=0, editable=False)
    error = models.TextField("last error", blank=True, editable=False)
    next_try_at = models.DateTimeField(default=timezone.now, editable=False)
    # A worker's claim, and the test button's. Each lapses, in case its holder died.
    calling_until = models.DateTimeField(null=True, editable=False)
    testing_until = models.DateTimeField(null=True, editable=False)

    objects = WebhookQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name or self.url

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    @property
    def recorded_name(self) -> str:
        """Return its name for the record of set-up changes. That keeps no URL, since the path may hold a key."""
        return f"{self.name} ({self.host})" if self.name else self.host

    @property
    def status(self) -> Status:
        if not self.active:
            return self.Status.PAUSED
        if self.error:
            return self.Status.FAILING
        return self.Status.WORKING if self.succeeded_at else self.Status.UNTRIED

    @property
    def retry_at(self) -> datetime | None:
        return self.next_try_at if self.active and self.failures else None

    @property
    def both_secrets_until(self) -> datetime | None:
        return self.old_secret_until if self.old_secret_until and self.old_secret_until > shared_now() else None

    @property
    def secrets(self) -> list[str]:
        """Return the secrets to sign with: for a while after a change, the old one as well."""
        return [self.secret, self.old_secret] if self.both_secrets_until else [self.secret]


class WebhookAttemptQuerySet(Guarded["WebhookAttempt"]):
    def shown_to(self, viewer: Viewer) -> models.Q | None:
        return models.Q(webhook__participant=viewer.duns) if viewer.is_admin else None


class WebhookAttempt(models.Model):
    """One call to a webhook. Only the answer's status is stored, so that a webhook cannot be used to read a page."""

    class Event(models.TextChoices):
        WAITING = "mailbox.waiting", "Mail is waiting"
        TEST = "webhook.test", "Test"

    class Outcome(models.TextChoices):
        DELIVERED = "delivered"
        FAILED = "failed"
        KEPT = "kept", "Kept in the sandbox"

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="attempts", db_index=False)
    event = models.CharField(max_length=20, choices=Event.choices)
    url = models.CharField("URL", max_length=500)
    headers = models.JSONField()
    body = models.TextField()
    made_at = models.DateTimeField()
    outcome = models.CharField(max_length=10, choices=Outcome.choices)
    status_code = models.PositiveSmallIntegerField(null=True)
    error = models.TextField(blank=True)
    milliseconds = models.PositiveIntegerField()

    objects = WebhookAttemptQuerySet.as_manager()

    class Meta:
        indexes = (models.Index(fields=["webhook", "id"], name="webhook_attempts"),)

    def __str__(self) -> str:
        return f"Attempt {self.pk}"

    @property
    def failed(self) -> bool:
        return self.outcome == self.Outcome.FAILED


def validate_network(value: str) -> None:
    try:
        ipaddress.ip_network(value)
    except ValueError:
        raise ValidationError(
            "Give an IP address, such as 10.1.2.3, or a network from its first address, such as 10.1.2.0/24."
        ) from None


class AllowedAddress(models.Model):
    """A private address or network that webhooks may reach. It is never a name, whose owner decides where it leads."""

    network = models.CharField(
        "address or network",
        max_length=50,
        validators=[validate_network],
        help_text="Such as 10.1.2.3, 10.1.2.0/24 or fd00:1::/64. Webhooks may reach it by HTTPS or plain HTTP.",
    )
    port = models.PositiveIntegerField(
        null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(65535)], help_text="Empty for any."
    )
    participant = models.ForeignKey(
        Participant,
        models.CASCADE,
        null=True,
        blank=True,
        related_name="+",
        limit_choices_to={"role__in": [Role.CR.value, Role.TDSP.value]},
        help_text="Whose webhooks may. Empty for every company’s.",
    )
    reason = models.CharField(max_length=200, blank=True)

    objects = Guarded.as_manager()

    class Meta:
        verbose_name = "allowed webhook address"
        verbose_name_plural = "allowed webhook addresses"

    def __str__(self) -> str:
        return self.network + (f", port {self.port}" if self.port else "")

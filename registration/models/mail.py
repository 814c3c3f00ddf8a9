"""The outbox: every e-mail, from the commit that caused it until a mail server has taken it."""

from typing import Self

from django.db import models
from django.utils import timezone

from registration.models.access import Viewer
from registration.models.base import Guarded
from registration.models.participants import Participant


class MailQuerySet(Guarded["Mail"]):
    def visible_to(self, viewer: Viewer) -> Self:
        mail = super().visible_to(viewer)
        return mail if viewer.is_operator and viewer.is_admin else mail.filter(private=False)

    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(participant=viewer.duns)


class Mail(models.Model):
    """Its times are real, not the market's: it waits for a mail server."""

    class Status(models.TextChoices):
        WAITING = "waiting"
        SENT = "sent"
        REFUSED = "refused"
        WITHDRAWN = "withdrawn"
        KEPT = "kept", "Kept in the sandbox"

    to = models.TextField()
    subject = models.TextField()
    text = models.TextField(blank=True)
    participant = models.ForeignKey(
        Participant, models.CASCADE, null=True, blank=True, related_name="+", help_text="Whom it concerns."
    )
    private = models.BooleanField(default=False, help_text="It holds a link that sets a password.")
    status = models.CharField(max_length=10, choices=Status.choices, default=Status.WAITING)
    queued_at = models.DateTimeField(default=timezone.now)
    next_try_at = models.DateTimeField(default=timezone.now)
    tries = models.PositiveIntegerField(default=0)
    sent_at = models.DateTimeField(null=True, blank=True)
    error = models.TextField("last error", blank=True)

    objects = MailQuerySet.as_manager()

    class Meta:
        verbose_name = "e-mail"
        indexes = (models.Index(fields=["status", "next_try_at"], name="mail_to_send"),)

    def __str__(self) -> str:
        return self.subject

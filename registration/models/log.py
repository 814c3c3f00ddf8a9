"""The log of everything that the hub received, sent and did."""

from datetime import datetime
from typing import Any

from django.db import models

from registration.database import log_view, prepared
from registration.database.small_indexes import Block
from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded, Identifier, numbered, term
from registration.models.change_times import Revisable, revised_index
from registration.models.mailboxes import MailboxItem
from registration.models.participants import Participant
from registration.rules.catalogue import TYPE_NAMES
from registration.rules.interventions import ACTS
from registration.rules.terms import Channel, Outcome

RECEIVED = models.Q(sender__isnull=False)
SENT = models.Q(recipient__isnull=False)
NOT_A_MESSAGE = models.Q(recipient=None)
# What the hub or the operator did, which is neither received nor sent.
NOTED = models.Q(sender=None, recipient=None)
UNACKNOWLEDGED = SENT & models.Q(acknowledged_at=None)
WAITING = RECEIVED & models.Q(judged_at=None)
# The outcome adds nothing, but tells the database that no monthly read need be looked at.
HELD = WAITING & models.Q(outcome=Outcome.HELD.value)
REJECTED = models.Q(outcome=Outcome.REJECTED.value)
IN_OWN_ROW = models.Q(is_in_usage=False)
READ = "867_03"

TYPES_WITH_PREMISE = ("814_04", "814_05", "814_14", "814_20", "814_22")
PREMISE_LISTS = ("meters", "unmetered_devices", "delivery_points")


class UsageWithoutIntervals(models.Func):
    """A usage history's body, in which each period is only its kWh."""

    template = "jsonb_set(%(expressions)s, '{usage}', jsonb_path_query_array(%(expressions)s, '$.usage[*].kwh'))"

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        periods = "SELECT json_group_array(json_extract(value, '$.kwh')) FROM json_each(%(expressions)s, '$.usage')"
        return self.as_sql(compiler, connection, template=f"json_set(%(expressions)s, '$.usage', json(({periods})))")


class PremiseListEmptied(models.Func):
    """A body in which the premise's list called `name` is empty, if it has that list."""

    template = "jsonb_set(%(expressions)s, '{premise,%(name)s}', '[]', false)"

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        template = "json_replace(%(expressions)s, '$.premise.%(name)s', json('[]'))"
        return self.as_sql(compiler, connection, template=template)


class WithoutMeters(models.Func):
    """A read's body without `reads`, which has each meter's figures and intervals."""

    template = "(%(expressions)s - 'reads')"

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="json_remove(%(expressions)s, '$.reads')")


def having_reference(reference: str) -> models.Q:
    """Return a filter by reference, which misses the messages that are packed into usage rows.

    Senders' references and the hub's have an index each.
    """
    either = models.Q(RECEIVED, reference=reference) | models.Q(sender=None, reference=reference)
    return models.Q(either, reference=reference) & (IN_OWN_ROW | models.Q(outcome=Outcome.ACCEPTED))


def having_author(name: str) -> models.Q:
    """Return a filter by the user or token that sent or did something, in parts that have an index each."""
    found = models.Q(NOT_A_MESSAGE, IN_OWN_ROW, author=name)
    read_author = ReadAuthor.objects.filter(name=name).first()
    return found | models.Q(read_author_id=read_author.pk) if read_author else found


def sent_by(viewer: Viewer) -> models.Q:
    """Return the filter for a company's transactions. Only a TDSP sends reads, so any other's skips the usage rows."""
    return models.Q(sender=viewer.duns) & (models.Q() if viewer.is_tdsp else IN_OWN_ROW)


def sent_to(viewer: Viewer) -> models.Q:
    """Return the filter for a company's messages. Only a CR is sent reads, so any other's skips the usage rows."""
    return models.Q(recipient=viewer.duns) & (models.Q() if viewer.is_cr else IN_OWN_ROW)


class ReadAuthorQuerySet(models.QuerySet["ReadAuthor"]):
    def ids_of(self, names: set[str]) -> dict[str, int]:
        """Return each name's id, and add those that are new."""
        known = {name: id_ for each in names for name, id_ in _read_author(each)}
        return known | {name: self.get_or_create(name=name)[0].pk for name in sorted(names - known.keys())}


@prepared.values
def _read_author(name: str) -> "models.QuerySet[Any]":
    return ReadAuthor.objects.filter(name=name).values_list("name", "id")


class ReadAuthor(models.Model):
    """The name of a user or token that has sent monthly reads. Each read has only its id."""

    id = models.AutoField(primary_key=True)
    name = models.CharField(max_length=200, unique=True)

    objects = ReadAuthorQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name


class LogQuerySet(Guarded["LogEntry"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return sent_by(viewer) | sent_to(viewer)

    def mailbox(self, duns: str) -> "LogQuerySet":
        """Return a company's unacknowledged messages, oldest first. For a page of a long mailbox, use `MailboxItem`."""
        return self.filter(id__in=MailboxItem.objects.filter(recipient=duns).ids()).order_by("id")

    def first_sent_at(self) -> datetime | None:
        """Return the time of the earliest message."""
        return self.filter(SENT).order_by("as_of").values_list("as_of", flat=True).first()

    def with_short_bodies(self) -> "LogQuerySet":
        """Load each body without its long lists. A list of entries shows a sentence for each, which needs none."""
        without_lists: Any = models.F("body")
        for name in PREMISE_LISTS:
            without_lists = PremiseListEmptied(without_lists, name=name)
        short_body = models.Case(
            models.When(type="867_02", then=UsageWithoutIntervals("body")),
            models.When(type__in=[READ, "867_04"], then=WithoutMeters("body")),
            models.When(type__in=TYPES_WITH_PREMISE, then=without_lists),
            default="body",
        )
        return self.defer("body").annotate(short_body=short_body)  # type: ignore[no-redef]


class EntryFields(Revisable):
    """The fields of a log entry."""

    CREATED_FIELD = "logged_at"

    esi_id = Identifier("ESI ID", max_length=36)
    number = models.PositiveIntegerField()
    type = models.CharField(max_length=20)
    reference = Identifier(max_length=30)
    order = Identifier(max_length=30, null=True)
    body = models.JSONField()
    # These two differ only when the workers were late: a thing happens as of its due time, whenever it is sent.
    as_of = models.DateTimeField()
    logged_at = models.DateTimeField()
    author = models.CharField(max_length=200)
    channel = term(Channel)
    sender = models.ForeignKey(Participant, db_column="sender", null=True, related_name="+", **UNCHECKED)
    recipient = models.ForeignKey(Participant, db_column="recipient", null=True, related_name="+", **UNCHECKED)
    outcome = term(Outcome, null=True)
    reasons = models.JSONField()
    judged_at = models.DateTimeField(null=True)
    service_change = models.JSONField(null=True)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.type} {self.reference}"


class LogRow(EntryFields):
    """A log entry that has a row of its own, as all do but a packed read's. Read the log through `LogEntry`.

    A row changes only when a held transaction gets its outcome. Its `acknowledged_at` is set only if the message had
    been acknowledged when the row was written, as in an import.
    """

    class Meta:
        indexes = (
            models.Index(fields=["reference", "esi_id"], condition=RECEIVED, name="log_reference"),
            models.Index(fields=["esi_id"], condition=WAITING, name="log_held"),
            models.Index(fields=["id"], condition=WAITING, name="log_held_id"),
            models.Index("sender", Block("id"), condition=RECEIVED, name="log_sender"),
            models.Index("recipient", Block("id"), condition=SENT, name="log_recipient"),
            models.Index(fields=["as_of", "type"], condition=RECEIVED, name="log_received_at"),
            models.Index(fields=["as_of"], condition=SENT, name="log_sent_at"),
            models.Index(fields=["as_of"], condition=NOTED, name="log_noted_at"),
            models.Index("author", Block("id"), condition=NOT_A_MESSAGE, name="log_author"),
            models.Index(fields=["reference"], condition=models.Q(sender=None), name="log_hub_reference"),
            models.Index("order", Block("id"), condition=models.Q(order__isnull=False), name="log_order"),
            models.Index("type", Block("id"), name="log_type"),
            models.Index("sender", "type", Block("id"), condition=RECEIVED, name="log_sender_type"),
            models.Index("recipient", "type", Block("id"), condition=SENT, name="log_recipient_type"),
            models.Index(fields=["id"], condition=REJECTED, name="log_rejected"),
            models.Index("sender", Block("id"), condition=REJECTED, name="log_sender_rejected"),
            models.Index(fields=["id"], condition=models.Q(channel=Channel.ADMIN.value), name="log_by_admin"),
            revised_index("log"),
        )
        constraints = (numbered("log", "esi_id"),)


class LogEntry(EntryFields):
    """A transaction that the hub received, a message that it sent, or something that it or the operator did.

    It is a read-only view of `LogRow` and of the monthly reads in `Usage`. A held transaction's outcome sets
    `revised_at`. A message's acknowledgement does not, since every message is acknowledged.
    """

    id = models.BigIntegerField("ID", primary_key=True)
    # Whether it is packed into a usage row and, for such a transaction, its `ReadAuthor`. Filters use them to reach an
    # index.
    is_in_usage = models.BooleanField()
    read_author_id = models.IntegerField(null=True)

    objects = LogQuerySet.as_manager()

    class Meta:
        managed = False
        db_table = log_view.VIEW
        verbose_name_plural = "log"

    def _set_body(self, body: dict[str, Any]) -> None:
        self.body = body

    # Django allows no annotation with a field's name, so `with_short_bodies` sets the body through this.
    short_body = property(fset=_set_body)

    @property
    def title(self) -> str:
        return TYPE_NAMES.get(self.type) or ACTS[self.type]

    @property
    def code(self) -> str | None:
        return self.reasons[0]["code"] if self.reasons else None

    @property
    def reason(self) -> str | None:
        return self.reasons[0]["reason"] if self.reasons else None

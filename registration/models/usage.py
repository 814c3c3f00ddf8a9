"""The usage that TDSPs have reported."""

from typing import Any

from django.db import models
from django.db.models.functions import Length
from django.db.models.lookups import Exact

from registration.database.index_hints import without_index
from registration.database.small_indexes import Block, Hash
from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Identifier, PremiseRow, any_but, quantity, term, text
from registration.models.change_times import Revisable, revised_index
from registration.models.log import READ, RECEIVED, LogRow, ReadAuthor
from registration.models.participants import Participant
from registration.models.premises import ByCrOrTdsp
from registration.rules import entry_references
from registration.rules.terms import Channel, UsageKind

HAS_ENTRY = models.Q(entry_id__isnull=False)
HAS_MESSAGE = models.Q(message_id__isnull=False)
# The message's reference is of the first release's kind, which does not say when it was sent.
HAS_UNTIMED_KEY = models.Q(Exact(Length("message_key"), entry_references.UNTIMED_BYTES))


class UsageQuerySet(ByCrOrTdsp["Usage"]):
    def message_ids(self, reference: str) -> list[int]:
        """Return the log's ids for the messages that have this reference and are packed into these rows."""
        key = entry_references.as_bytes(reference)
        if key is None:
            return []
        second = entry_references.second_of(reference)
        near = models.Q(created_at__range=(second, second + entry_references.SECOND)) if second else HAS_UNTIMED_KEY
        return list(self.filter(near, message_key=key).values_list("message_id", flat=True))  # type: ignore[arg-type]

    def with_receipt_time(self) -> "models.QuerySet[Any]":
        """Add `received_at`, the time of each read's transaction, or None if the log lacks that."""
        own = {"esi_id": models.OuterRef("esi_id"), "reference": models.OuterRef("reference")}
        first = LogRow.objects.filter(RECEIVED, type=READ, **own).order_by("as_of").values("as_of")[:1]
        received_at = models.Case(models.When(HAS_ENTRY, then="created_at"), default=models.Subquery(first))
        return self.annotate(received_at=received_at)

    def with_entry(self, viewer: Viewer) -> "UsageQuerySet":
        """Add `entry`, the id of the log entry in which the viewer may see all that the read carried, or None.

        A CR's is the message that followed the row. Anyone else's is the transaction that came before it.
        """
        entries = LogRow.objects.filter(esi_id=models.OuterRef("esi_id"))
        shown = models.Q(type__in=["867_02", "867_03"])
        if viewer.is_cr:
            packed = models.When(cr=viewer.duns, then="message_id")
            shown &= models.Q(recipient=viewer.duns)
            entries = entries.filter(number__gt=models.OuterRef("number")).order_by("number")
        else:
            packed = models.When(models.Q(sender=viewer.duns) if viewer.is_tdsp else HAS_ENTRY, then="entry_id")
            shown &= models.Q(sender=viewer.duns) if viewer.is_tdsp else RECEIVED
            shown &= models.Q(reference=models.OuterRef("reference"))
            entries = entries.filter(number__lt=models.OuterRef("number")).order_by("-number")
        # The premise's own entries are few, where a company's are millions.
        first = entries.filter(without_index(shown)).values("pk")[:1]
        entry = models.Case(models.When(entry_id=None, then=first), packed, output_field=models.BigIntegerField())
        return self.annotate(entry=entry)  # type: ignore[no-redef]


class UsageManager(models.Manager["Usage"]):
    def get_queryset(self) -> UsageQuerySet:
        """Leave out what only the log shows, which may have a month of intervals."""
        return UsageQuerySet(self.model, using=self._db).defer("details", "message_details")


class Usage(PremiseRow, Revisable):
    """The usage of one premise over one period, and the CR that it was sent to.

    A monthly read's row also holds its transaction and its message, which `LogEntry` shows. Each meter's figures and
    intervals are read only from the log: see `UsageQuerySet.with_entry`.
    """

    reference = Identifier(max_length=30)
    kind = term(UsageKind)
    start_date = models.DateField()
    end_date = models.DateField()
    kwh = quantity("kWh")
    kw = quantity("kW", null=True)
    kwh_out = quantity("kWh sent to the grid", null=True)
    cr = models.ForeignKey(Participant, verbose_name="CR", db_column="cr", null=True, related_name="+", **UNCHECKED)
    order = text(30)
    estimated = models.BooleanField()
    cancelled = models.BooleanField()
    in_doubt = models.BooleanField(db_default=False)
    created_at = models.DateTimeField(null=True, editable=False)

    # The rest is empty unless the row holds its log entries. These are their ids there.
    entry_id = models.BigIntegerField(null=True, editable=False)
    message_id = models.BigIntegerField(null=True, editable=False)
    # As in `LogRow`, this is set only if the message had been acknowledged when it was packed into this row.
    acknowledged_at = models.DateTimeField(null=True, editable=False)
    read_author = models.ForeignKey(ReadAuthor, null=True, editable=False, related_name="+", **UNCHECKED)
    sender = models.ForeignKey(
        Participant, db_column="sender", null=True, editable=False, related_name="+", **UNCHECKED
    )
    channel = term(Channel, null=True, editable=False)
    # The digits of the message's reference.
    message_key = models.BinaryField(null=True)
    # The transaction named the CR that the read went to.
    names_cr = models.BooleanField(db_default=False, editable=False)
    # The transaction's fields that have no column, and the message's that differ from those.
    details = models.JSONField(null=True, editable=False)
    message_details = models.JSONField(null=True, editable=False)

    objects = UsageManager.from_queryset(UsageQuerySet)()
    entry: int | None

    class Meta:
        verbose_name_plural = "usage"
        # The premise's lock keeps its rows' numbers unique. A constraint would add an eighth to each row's size.
        indexes = (
            models.Index(fields=["esi", "end_date"], name="usage_end"),
            models.Index("reference", Hash("esi"), name="usage_reference"),
            models.Index("cr", Block("id"), name="usage_cr"),
            models.Index(fields=["esi"], condition=models.Q(in_doubt=True), name="usage_in_doubt"),
            models.Index(fields=["id", "cr"], condition=models.Q(cancelled=True), name="usage_cancelled"),
            models.Index(fields=["kind", "id"], condition=any_but("kind", UsageKind.MONTHLY), name="usage_not_monthly"),
            revised_index("usage"),
            # These serve the log.
            models.Index(fields=["entry_id"], condition=HAS_ENTRY, name="usage_entry"),
            models.Index(fields=["message_id"], condition=HAS_MESSAGE, name="usage_message"),
            models.Index("sender", Block("entry_id"), condition=HAS_ENTRY, name="usage_sender"),
            models.Index("read_author", Block("entry_id"), condition=HAS_ENTRY, name="usage_author"),
            models.Index("cr", Block("message_id"), condition=HAS_MESSAGE, name="usage_recipient"),
            models.Index(fields=["created_at"], name="usage_created"),
            models.Index(fields=["message_key"], condition=HAS_UNTIMED_KEY, name="usage_untimed_key"),
        )

    def __str__(self) -> str:
        return f"{self.esi_id}, {self.start_date} to {self.end_date}"

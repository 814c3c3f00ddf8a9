"""X12 interchanges: those that came in files, and those that the hub made of a mailbox."""

from django.db import models

from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded
from registration.models.log import LogEntry
from registration.models.participants import Participant
from registration.models.uploads import Upload

# The condition that a SentSet was pushed by NAESB, and has had no 997.
AWAITS_997 = models.Q(delivered_at__isnull=False, answered_at=None)


class ControlNumbers(models.Model):
    """The last X12 control numbers that the hub sent a partner. The row is also the lock on its X12 mailbox."""

    partner = models.OneToOneField(Participant, primary_key=True, db_column="partner", related_name="+", **UNCHECKED)
    interchange = models.PositiveIntegerField(default=0)
    group = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"control numbers of {self.partner_id}"


class ReceivedInterchange(models.Model):
    """An interchange in an uploaded file. Its transaction sets are the upload's rows."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="interchanges", db_index=False)
    number = models.PositiveIntegerField()
    # ISA05, ISA06 and ISA13, and a hash of its sets, by which a repeat is told from a number used again.
    qualifier = models.CharField(max_length=2)
    sender_code = models.CharField(max_length=15)
    control = models.CharField(max_length=9)
    digest = models.CharField(max_length=32)
    # ISA09 and ISA10, whether ISA14 asks for a TA1, and that TA1's code. Blank if it came before the hub wrote TA1s.
    date = models.CharField(max_length=6, blank=True, db_default="")
    time = models.CharField(max_length=4, blank=True, db_default="")
    wants_ta1 = models.BooleanField(db_default=False)
    note_code = models.CharField(max_length=3, blank=True, db_default="")
    # Each as `formats.x12.envelopes.Group` has it.
    groups = models.JSONField()
    error = models.TextField(blank=True)
    # At least one transaction in it was usable, so its control number cannot be used again.
    is_taken = models.BooleanField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["upload", "number"], name="received_interchange_number"),)
        indexes = (models.Index(fields=["sender_code", "control"], name="received_interchange_control"),)

    def __str__(self) -> str:
        return f"interchange {self.control}"


class SentInterchangeQuerySet(Guarded["SentInterchange"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(partner=viewer.duns)


class SentInterchange(models.Model):
    """An interchange made from a partner's mailbox. At most one is open, which is served again until answered."""

    partner = models.ForeignKey(Participant, db_column="partner", related_name="+", **UNCHECKED)
    control = models.PositiveIntegerField()
    # Emptied when it closes: the log has the messages.
    text = models.TextField()
    made_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True)
    messages = models.PositiveIntegerField()
    accepted = models.PositiveIntegerField(default=0)
    refused = models.PositiveIntegerField(default=0)

    objects = SentInterchangeQuerySet.as_manager()

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=["partner", "control"], name="sent_interchange_control"),
            models.UniqueConstraint(
                fields=["partner"], condition=models.Q(closed_at=None), name="one_open_interchange"
            ),
        )

    def __str__(self) -> str:
        return f"interchange {self.control:09}"


class SentSetQuerySet(Guarded["SentSet"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(partner=viewer.duns)


class SentSet(models.Model):
    """One message in one interchange, and what the partner's 997 said of it.

    Most are deleted once a 997 accepts them: see `x12_mailbox.apply_997`.
    """

    interchange = models.ForeignKey(SentInterchange, models.CASCADE, related_name="sets")
    partner = models.ForeignKey(Participant, db_column="partner", related_name="+", **UNCHECKED)
    entry = models.ForeignKey(LogEntry, related_name="+", **UNCHECKED)
    group_code = models.CharField(max_length=2)
    group = models.PositiveIntegerField()
    control = models.PositiveIntegerField()
    # When the partner signed for it by NAESB, in real time. It is then left out of interchanges until its 997 comes.
    delivered_at = models.DateTimeField(null=True)
    answered_at = models.DateTimeField(null=True)
    # The 997's own segments, if it refused the set.
    refusal = models.TextField(null=True)
    # It was refused too often to be written again, and waits in the inbox.
    set_aside = models.BooleanField(default=False)

    objects = SentSetQuerySet.as_manager()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["partner", "group", "control"], name="sent_set_control"),)
        indexes = (
            models.Index(fields=["partner", "entry"], condition=models.Q(refusal__isnull=False), name="set_refused"),
            models.Index(fields=["partner", "entry"], condition=AWAITS_997, name="set_awaits_997"),
        )

    def __str__(self) -> str:
        return f"set {self.control:04} of group {self.group}"

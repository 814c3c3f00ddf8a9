"""Files that participants upload: their bytes, their progress, and each row's outcome."""

from django.db import models

from registration.models.access import Viewer
from registration.models.base import UNCHECKED, Guarded, term
from registration.models.participants import Participant
from registration.rules.terms import Term


class FileKind(Term):
    TABLE = "table", "Table"
    X12 = "x12", "X12"
    BILLING_CONTACTS = "billing_contacts", "Billing-contact"
    TRANSFER_TO_POLR = "transfer_to_polr", "Transfer to POLR"
    SAFETY_NET = "safety_net", "Safety-net"


class UploadStatus(Term):
    PROCESSING = "processing", "Processing"
    PREVIEW = "preview", "Not sent yet"
    DONE = "done", "Done"
    REFUSED = "refused", "Refused"


class RowOutcome(Term):
    UNSENT = "unsent", "Not sent"
    INVALID = "invalid", "Invalid"
    ACCEPTED = "accepted", "Accepted"
    HELD = "held", "Held"
    REJECTED = "rejected", "Rejected"


class EarlierOrders(Term):
    """What becomes of a row that gives one of its sender's open orders another date."""

    CHANGE_DATE = "change_date", "Change the date of the open order"
    KEEP_BOTH = "keep_both", "Send it as a second order"
    LEAVE_OUT = "leave_out", "Leave the row out"


class UploadQuerySet(Guarded["Upload"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(sender=viewer.duns)


class Upload(models.Model):
    """An uploaded file and its progress.

    It is read to its end before any row is sent. Between the two, a file that is not confirmed waits as a preview.
    """

    sender = models.ForeignKey(Participant, db_column="sender", related_name="+", **UNCHECKED)
    author = models.CharField(max_length=200)
    name = models.CharField(max_length=255)
    size = models.PositiveIntegerField()
    kind = term(FileKind, default=FileKind.TABLE.value)
    # What the sender said the rows with no type are.
    default_type = models.CharField(max_length=40, blank=True)
    pasted = models.BooleanField(default=False)
    status = term(UploadStatus, default=UploadStatus.PROCESSING)
    error = models.TextField(null=True)
    uploaded_at = models.DateTimeField()
    read_at = models.DateTimeField(null=True)
    previewed_at = models.DateTimeField(null=True)
    confirmed_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    # For a file uploaded before the hub purged files, the time of the upgrade. Its retention counts from then.
    kept_from = models.DateTimeField(null=True)
    purged_at = models.DateTimeField(null=True, help_text="When its rows were deleted. Its figures stay.")
    earlier_orders = term(EarlierOrders, null=True)

    form = models.CharField(max_length=4, default="csv")
    # Each heading as it was written, and the field that it was taken for or null.
    columns = models.JSONField(default=list)
    passed_over = models.JSONField(default=list)
    has_extra_cells = models.BooleanField(default=False)
    # The number of well-formed rows of each type.
    types = models.JSONField(default=dict)
    rows = models.PositiveIntegerField(default=0)
    invalid = models.PositiveIntegerField(default=0)
    accepted = models.PositiveIntegerField(default=0)
    held = models.PositiveIntegerField(default=0)
    rejected_by_hub = models.PositiveIntegerField(default=0)
    repeats = models.PositiveIntegerField(default=0)
    warned = models.PositiveIntegerField(default=0, db_default=0, help_text="The rows that were sent with a warning.")
    last_line_sent = models.PositiveIntegerField(default=0)
    # The preview goes by ESI ID. It counts the rows of each outcome, and the `repeats`, `warned` and `earlier_orders`.
    previewed_through = models.CharField(max_length=36, null=True)
    preview_counts = models.JSONField(default=dict, db_default={})
    # For an X12 file that is owed a 997 or a TA1: its control numbers, and whom it is addressed to.
    reply = models.JSONField(null=True)

    # Which worker has the file and until when, in real time, and how many have had it since it last moved on.
    lease = models.CharField(max_length=32, blank=True)
    leased_until = models.DateTimeField()
    attempts = models.PositiveSmallIntegerField(default=0)

    objects = UploadQuerySet.as_manager()

    class Meta:
        indexes = (
            models.Index(fields=["sender", "id"], name="upload_sender"),
            models.Index(fields=["status", "id"], name="upload_status"),
            models.Index(fields=["kind", "id"], name="upload_kind"),
            models.Index(fields=["author", "id"], name="upload_author"),
            models.Index(fields=["uploaded_at", "id"], name="upload_time"),
            models.Index(fields=["finished_at"], condition=models.Q(purged_at=None), name="upload_kept"),
        )

    def __str__(self) -> str:
        return self.name

    @property
    def is_billing(self) -> bool:
        return bool(self.kind == FileKind.BILLING_CONTACTS)

    @property
    def is_x12(self) -> bool:
        return bool(self.kind == FileKind.X12)

    @property
    def is_transfer(self) -> bool:
        return bool(self.kind == FileKind.TRANSFER_TO_POLR)

    @property
    def rejected(self) -> int:
        return self.invalid + self.rejected_by_hub

    @property
    def well_formed(self) -> int:
        return self.rows - self.invalid

    @property
    def sent(self) -> int:
        return self.accepted + self.held + self.rejected_by_hub

    @property
    def previewed(self) -> int:
        return sum(self.preview_counts.get(outcome, 0) for outcome in RowOutcome)

    @property
    def has_response(self) -> bool:
        return self.status != UploadStatus.PROCESSING and self.read_at is not None and not self.purged_at


class UploadChunk(models.Model):
    """A part of an uploaded file's bytes."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="chunks", db_index=False)
    number = models.PositiveIntegerField()
    data = models.BinaryField()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["upload", "number"], name="upload_chunk_number"),)

    def __str__(self) -> str:
        return f"chunk {self.number}"


class UploadRowQuerySet(Guarded["UploadRow"]):
    def shown_to(self, viewer: Viewer) -> models.Q:
        return models.Q(upload__sender=viewer.duns)


class UploadRow(models.Model):
    """One row of an uploaded file, and its outcome."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="+", db_index=False)
    line = models.PositiveIntegerField()
    cells = models.JSONField()
    type = models.CharField(max_length=20)
    esi_id = models.CharField("ESI ID", max_length=36)
    reference = models.CharField(max_length=30)
    # The transaction without its reference, and a hash of that and the sender, by which identical rows are found.
    # Once it is sent the log has it, and only its `summary` and its customer's name stay here.
    body = models.JSONField(null=True)
    digest = models.CharField(max_length=32)
    # For a switch, move-in or move-out, a hash of what stays the same when its ESI ID is corrected.
    likeness = models.CharField(max_length=32, null=True)
    # As the receipt gave it. A held transaction's later fate is in the log.
    outcome = term(RowOutcome)
    code = models.CharField(max_length=10, null=True)
    reason = models.TextField(null=True)
    repeat = models.BooleanField()
    sent_at = models.DateTimeField(null=True)
    # Until the row is sent, these are the preview's, and so are `code`, `reason` and `repeat`.
    preview_outcome = term(RowOutcome, null=True)
    warnings = models.JSONField(db_default=[])
    # The sender's open order to which the row gives another date.
    earlier_order = models.CharField(max_length=30, null=True)
    # For an X12 transaction set, whose cells are its segments: its ST01 and ST02, its faults, and what was not read.
    x12 = models.JSONField(null=True)

    objects = UploadRowQuerySet.as_manager()

    class Meta:
        constraints = (models.UniqueConstraint(fields=["upload", "line"], name="upload_row_line"),)
        indexes = (
            models.Index(
                fields=["digest", "sent_at"], condition=models.Q(sent_at__isnull=False), name="upload_row_sent"
            ),
            models.Index(fields=["upload", "esi_id", "line"], name="upload_row_premise"),
            models.Index(
                fields=["likeness", "upload"], condition=models.Q(likeness__isnull=False), name="upload_row_alike"
            ),
        )

    def __str__(self) -> str:
        return f"line {self.line}"

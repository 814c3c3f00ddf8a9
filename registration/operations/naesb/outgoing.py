"""Choose the next file to push to a company: the reply to a file that it posted, or its mailbox."""

from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet

from registration.models.interchanges import SentInterchange
from registration.models.naesb import NaesbEndpoint, NaesbTransfer
from registration.models.uploads import UploadStatus
from registration.operations.mail import outbox
from registration.operations.naesb import alerts
from registration.operations.x12 import x12_mailbox, x12_replies

# With this many messages pushed and not answered by a 997, a company is sent no more of its mailbox.
MAX_AWAITING_997 = 20_000
CHUNK_SIZE = 100


class OutgoingFile(NamedTuple):
    """One X12 interchange, and either the posted file that it answers or the mailbox's record of it."""

    control: int
    content: bytes
    answers: NaesbTransfer | None = None
    interchange: SentInterchange | None = None

    @property
    def name(self) -> str:
        return f"{'reply' if self.answers else 'mail'}-{self.control:09}.x12"


def replies_owed() -> QuerySet[NaesbTransfer]:
    """Return the posted files that have been read or refused, and whose senders have yet to hear of it."""
    is_judged = Q(upload__read_at__isnull=False) | Q(upload__status=UploadStatus.REFUSED)
    return NaesbTransfer.objects.filter(is_judged, reply_owed=True)


def _can_be_pushed() -> Q:
    """Return the condition that a posted file has a reply, and its sender has a URL."""
    with_url = NaesbEndpoint.objects.exclude(url="").values("participant")
    return Q(upload__reply__isnull=False, upload__purged_at=None, participant__in=with_url)


def settle_files_with_nothing_to_push() -> None:
    """Close the posted files that have no reply to push. Of each that was refused, e-mail its sender."""
    settled = replies_owed().exclude(_can_be_pushed()).select_related("upload", "participant")
    for transfer in settled[:CHUNK_SIZE]:
        with transaction.atomic():
            is_mine = NaesbTransfer.objects.filter(pk=transfer.pk, reply_owed=True).update(reply_owed=False)
            if is_mine and transfer.upload and transfer.upload.status == UploadStatus.REFUSED:
                # The reason may quote the file, so it stays behind the log-in.
                text = (
                    f"The file with trans-id {transfer.trans_id} arrived whole, but the hub refused what it holds. "
                    f"The reason is at {outbox.site_url('file', transfer.upload_id)}"
                )
                alerts.tell_company(transfer.participant, "A file that you sent by NAESB was refused", text)


def count_awaiting_997(duns: str) -> int:
    """Return how many pushed messages have had no 997, counting no further than the limit."""
    return x12_mailbox.awaiting_997(duns).ids()[:MAX_AWAITING_997].count()


def next_file(duns: str) -> OutgoingFile | None:
    """Return the company's next file. Files go in the order of their control numbers."""
    replies = replies_owed().filter(_can_be_pushed(), participant=duns).select_related("upload")
    transfer = replies.order_by("upload__reply__interchange").first()
    if transfer is None:
        may_collect = x12_mailbox.has_mail(duns) and count_awaiting_997(duns) < MAX_AWAITING_997
        return _mail(duns) if may_collect else None
    upload = transfer.upload
    assert upload and upload.reply
    control = upload.reply["interchange"]
    older = SentInterchange.objects.filter(partner=duns, closed_at=None, control__lt=control)
    # If the older one has been acknowledged some other way, collecting gives a newer one or none.
    if older.exists() and (mail := _mail(duns)) and mail.control < control:
        return mail
    return OutgoingFile(control, b"".join(x12_replies.response(upload)), answers=transfer)


def _mail(duns: str) -> OutgoingFile | None:
    interchange = x12_mailbox.collect(duns)
    if interchange is None:
        return None
    return OutgoingFile(interchange.control, interchange.text.encode(), interchange=interchange)


def mark_delivered(file: OutgoingFile) -> None:
    """Note that the company has signed for a file, so that the next can go."""
    if file.answers:
        NaesbTransfer.objects.filter(pk=file.answers.pk).update(reply_owed=False)
    if file.interchange:
        x12_mailbox.mark_delivered(file.interchange)

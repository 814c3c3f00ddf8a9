"""Takes the delivery reports that come back for e-mail which a mail server had accepted."""

import email
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.message import Message
from email.utils import parsedate_to_datetime

from django.db import transaction
from django.db.models import Q, QuerySet
from django.db.models.functions import Lower
from django.utils import timezone
from flufl.bounce import all_failures

from registration.hub import locks
from registration.models.mail import MESSAGE_ID, Mail
from registration.operations.notices import routing
from registration.rules.case import Refused
from registration.rules.terms import Term

# A report gives its verdict and the returned headers first. The rest is the returned attachments.
MOST_BYTES_READ = 256 * 1024
# Mail servers give up after about five days.
LONGEST_DELAY = timedelta(days=7)
CLOCKS_DIFFER = timedelta(minutes=5)
STATUS_CODE = re.compile(r"(?im)^Status: *([45]\.[0-9]{1,3}\.[0-9]{1,3})")


class Verdict(Term):
    BOUNCED = "bounced", "The e-mail is marked as bounced."
    REPEAT = "repeat", "That bounce is on record already, so nothing changed."
    DELAYED = "delayed", "It reports only a delay, and the mail server is still trying. Nothing changed."
    NOT_A_BOUNCE = "not_a_bounce", "It reports no failed delivery: it may be a reply or a receipt. Nothing changed."
    UNMATCHED = "unmatched", "It is a bounce, but it matches no e-mail that the hub sent. Nothing changed."


@dataclass(frozen=True)
class Report:
    verdict: Verdict
    mail: list[Mail] = field(default_factory=list)


def take_report(raw: bytes) -> Report:
    """Marks the e-mail that a raw delivery report names as bounced, and has a customer's notice posted instead.

    The report is not stored, for it can repeat a billing contact's address and a private link.
    """
    if not raw.strip():
        raise Refused("The report is empty. Send the whole message, with its headers.")
    try:
        message = email.message_from_bytes(raw[:MOST_BYTES_READ].lstrip())
        delayed, failed = all_failures(message)
        text = _all_text(message)
    # Anybody can write to the hub's address, and the detectors raise all sorts on a damaged message.
    except Exception:
        raise Refused("That cannot be read as an e-mail. Send the whole message as it came.") from None
    if not failed:
        return Report(Verdict.DELAYED if delayed else Verdict.NOT_A_BOUNCE)
    if quoted := set(MESSAGE_ID.findall(text)):
        found = _named(quoted)
    else:
        found = list(_sent_to({address.decode("ascii", "replace") for address in failed}, _written_at(message)))
    if not found:
        return Report(Verdict.UNMATCHED)
    status = STATUS_CODE.search(text)
    error = f"It bounced, with the status {status[1]}." if status else "It bounced."
    newly = [mail for mail in found if _mark_bounced(mail, error)]
    return Report(Verdict.BOUNCED if newly else Verdict.REPEAT, found)


def _all_text(message: Message) -> str:
    """The headers and the decoded body of each part."""
    pieces = []
    for part in message.walk():
        pieces += [f"{name}: {value}" for name, value in part.items()]
        if isinstance(body := part.get_payload(decode=True), bytes):
            pieces.append(body.decode("ascii", "replace"))
    return "\n".join(pieces)


def _handed_over() -> QuerySet[Mail]:
    """A quick bounce can come before the worker has recorded that the server took the e-mail."""
    in_hand = Q(status=Mail.Status.WAITING, tries__gt=0, error="")
    gone = Q(status__in=[Mail.Status.SENT, Mail.Status.KEPT, Mail.Status.BOUNCED])
    return Mail.objects.filter(gone | in_hand).order_by("id")


def _named(quoted: set[tuple[str, str]]) -> list[Mail]:
    candidates = _handed_over().filter(pk__in=sorted({pk for pk, _ in quoted})[:100])
    return [mail for mail in candidates if quoted.intersection(MESSAGE_ID.findall(mail.message_id))]


def _sent_to(addresses: set[str], reported_at: datetime) -> QuerySet[Mail]:
    """For a report that quotes no Message-ID of the hub's: what went to those addresses in the days before it."""
    wanted = sorted(address.lower() for address in addresses if address.isprintable())[:100]
    days_before = (reported_at - LONGEST_DELAY, reported_at + CLOCKS_DIFFER)
    then = Q(sent_at__range=days_before) | Q(sent_at=None, queued_at__range=days_before)
    return _handed_over().alias(address=Lower("to")).filter(then, address__in=wanted)


def _written_at(message: Message) -> datetime:
    now = timezone.now()
    try:
        written = parsedate_to_datetime(str(message["Date"]))
    except (ValueError, OverflowError):
        return now
    return min(written.replace(tzinfo=written.tzinfo or UTC), now)


@transaction.atomic
def _mark_bounced(mail: Mail, error: str) -> bool:
    """False if it had bounced already."""
    locks.share_market()
    routing.lock_notice_of(mail)
    if (
        not _handed_over()
        .filter(pk=mail.pk)
        .exclude(status=Mail.Status.BOUNCED)
        .update(status=Mail.Status.BOUNCED, error=error)
    ):
        return False
    mail.status, mail.error = Mail.Status.BOUNCED, error
    routing.follow(mail)
    return True

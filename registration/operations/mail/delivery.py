"""Hands the outbox to the mail server. No database transaction is open while the server is spoken to."""

import logging
import re
import smtplib
import time
from contextlib import suppress
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from registration.models.mail import BILLING_CONTACT, Mail, MailOutage
from registration.operations.notices import routing
from registration.rules.calendar import say_instant

logger = logging.getLogger(__name__)

# Longer than a worker may live in one task, so mail is taken over only from a worker that has died.
CLAIM = timedelta(minutes=10)
SHORTEST_WAIT, LONGEST_OUTAGE_WAIT, LONGEST_WAIT = timedelta(seconds=5), timedelta(minutes=5), timedelta(hours=1)
NOTICEABLE_DELAY = timedelta(hours=1)
ENHANCED_STATUS = re.compile(r"[245]\.\d{1,3}\.\d{1,3}")
# RFC 3463 and 7505: the address is bad or has moved, the mailbox is disabled or full, or the message is too large.
FINAL_STATUSES = {"5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10", "5.2.1", "5.2.2", "5.2.3", "5.3.4"}
# A server with no enhanced status answers 550 both for a bad address and for these.
ABOUT_THE_HUB = re.compile(r"relay|sender|sending|authenticat|rate limit|blocked|spam", re.IGNORECASE)


def send_due(deadline: float) -> bool:
    """False if `time.monotonic()` passed the deadline with more to send."""
    if not _due().exists() or MailOutage.objects.filter(next_try_at__gt=timezone.now()).exists():
        return True
    server = get_connection()
    try:
        while mail := _due().first():
            if time.monotonic() > deadline:
                return False
            if not _connect(server):
                break
            if _claim(mail):
                _send(mail, server)
    finally:
        _hang_up(server)
    return True


def _due() -> QuerySet[Mail]:
    due = Mail.objects.filter(status=Mail.Status.WAITING, next_try_at__lte=timezone.now())
    return due.order_by("bulk", "next_try_at")


def _connect(server: BaseEmailBackend) -> bool:
    try:
        newly_opened = server.open()
    except OSError as error:
        logger.warning("The mail server cannot be reached, so mail waits: %s", _say(error))
        now = timezone.now()
        outage, _ = MailOutage.objects.get_or_create(id=1, defaults={"since": now, "next_try_at": now})
        wait = min(max(now - outage.since, SHORTEST_WAIT), LONGEST_OUTAGE_WAIT)
        MailOutage.objects.update(next_try_at=now + wait, error=_say(error))
        return False
    if newly_opened is not False:
        MailOutage.objects.all().delete()
    return True


def _hang_up(server: BaseEmailBackend) -> None:
    with suppress(OSError):
        server.close()


def _claim(mail: Mail) -> bool:
    """Of two workers that read the same row, only one changes it."""
    unclaimed = Mail.objects.filter(pk=mail.pk, status=Mail.Status.WAITING, tries=mail.tries)
    return bool(unclaimed.update(tries=F("tries") + 1, next_try_at=timezone.now() + CLAIM, error=""))


def _send(mail: Mail, server: BaseEmailBackend) -> None:
    try:
        address = routing.bring_up_to_date(mail)
        if address is not None:
            validate_email(address)
            server.send_messages([_message(mail, address)])
    except ValidationError:
        _finish(mail, Mail.Status.REFUSED, "That is not an e-mail address.")
    # Whatever is wrong with one e-mail, the others go.
    except Exception as error:
        said = _say_without_words(error) if mail.to == BILLING_CONTACT else _say(error)
        if _is_for_good(error):
            _finish(mail, Mail.Status.REFUSED, said)
        else:
            logger.warning("E-mail %s will be tried again: %s", mail.pk, said)
            wait = min(SHORTEST_WAIT * 4 ** min(mail.tries, 10), LONGEST_WAIT)
            Mail.objects.filter(pk=mail.pk).update(next_try_at=timezone.now() + wait, error=said)
        _hang_up(server)
    else:
        _finish(mail, Mail.Status.SENT if address else Mail.Status.WITHDRAWN)


def _message(mail: Mail, address: str) -> EmailMessage:
    headers = {"Message-ID": mail.message_id, "Auto-Submitted": "auto-generated"}
    files = [(each.name, bytes(each.data), each.content_type) for each in mail.attachments.order_by("id")]
    text = mail.text
    # A notice has just been written afresh. Any other e-mail tells of the moment at which it was queued.
    if mail.notice_id is None and timezone.now() - mail.queued_at > NOTICEABLE_DELAY:
        written = say_instant(mail.queued_at)
        text = f"This e-mail was delayed. It says how things stood on {written}, Central time.\n\n{text}"
    return EmailMessage(mail.subject, text, to=[address], headers=headers, attachments=files)


@transaction.atomic
def _finish(mail: Mail, status: Mail.Status, error: str = "") -> None:
    mail.status, mail.error = status, error
    mail.sent_at = timezone.now() if status == Mail.Status.SENT else None
    if mail.private:
        mail.text = ""
    routing.lock_notice_of(mail)
    row = Mail.objects.filter(pk=mail.pk)
    row.update(sent_at=mail.sent_at, subject=mail.subject, text=mail.text)
    # Its bounce may have come back already.
    if row.exclude(status=Mail.Status.BOUNCED).update(status=status, error=error):
        routing.follow(mail)


def _reply(error: Exception) -> tuple[int, str] | None:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, words = next(iter(error.recipients.values()))
        return code, words.decode(errors="replace")
    if isinstance(error, smtplib.SMTPResponseException):
        said = error.smtp_error
        return error.smtp_code, said.decode(errors="replace") if isinstance(said, bytes) else str(said)
    return None


def _is_for_good(error: Exception) -> bool:
    """Says whether the server refused this one recipient or message. Any other refusal may be of the hub itself, such
    as its quota or its sender, and waits until the set-up is put right."""
    reply = _reply(error)
    if reply is None or not isinstance(error, smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError):
        return False
    code, words = reply
    if status := ENHANCED_STATUS.match(words):
        return code >= 500 and status[0] in FINAL_STATUSES
    if isinstance(error, smtplib.SMTPDataError):
        return code == 552 and not ABOUT_THE_HUB.search(words)
    return code in (550, 551, 552, 553) and not ABOUT_THE_HUB.search(words)


def _say_without_words(error: Exception) -> str:
    """A mail server's own words often repeat the address."""
    reply = _reply(error)
    return f"The mail server answered {reply[0]}." if reply else type(error).__name__


def _say(error: Exception) -> str:
    reply = _reply(error)
    words = f"{reply[0]} {reply[1]}" if reply else str(error) or type(error).__name__
    return " ".join(words.replace("\0", "").split())[:500]

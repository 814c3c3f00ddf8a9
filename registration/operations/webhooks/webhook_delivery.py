"""Call the webhooks of participants that have new messages.

No call is queued: a webhook is due while its company's mailbox has a message that it has not been told of.
"""

import hashlib
import json
import logging
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from time import monotonic
from typing import NamedTuple

from django.db import transaction
from django.db.models import Exists, OuterRef, Subquery

from registration.hub import setup_changes
from registration.models import MailboxItem, MarketSettings
from registration.models.market import shared_now
from registration.models.webhooks import Webhook, WebhookAttempt
from registration.operations.mail import outbox
from registration.operations.webhooks import concurrent_calls, http
from registration.operations.webhooks.address_guard import AddressPolicy
from registration.rules.state import HUB

logger = logging.getLogger(__name__)

MAX_CALLS = 64
# A webhook is slow if its last call took longer than SLOW_MILLISECONDS. Slow ones may take only half of the calls.
MAX_SLOW_CALLS = 32
SLOW_MILLISECONDS = 2000
MAX_OLDEST_IDS = 100
MAX_ATTEMPTS_KEPT = 500
# Far longer than a call may take, so a webhook is taken over only from a worker that has died.
CLAIM_DURATION = timedelta(minutes=1)
# With the growing delay between them, this many take about five days.
MAX_FAILURES = 38


class Mailbox(NamedTuple):
    """The ids that show whether a company's mailbox has a new message.

    Ids commit out of order, so the newest alone would miss a late message. That shows among the oldest.
    """

    newest: int
    oldest: list[int]

    @classmethod
    def load(cls, duns: str) -> "Mailbox":
        ids = MailboxItem.objects.of(duns).ids()
        oldest = list(ids[:MAX_OLDEST_IDS])
        if len(oldest) < MAX_OLDEST_IDS:
            return cls(max(oldest, default=0), oldest)
        return cls(ids.last() or 0, oldest)

    def has_news_for(self, webhook: Webhook) -> bool:
        return self.newest > webhook.told_newest or not set(self.oldest) <= set(webhook.told_oldest)


class CallResult(NamedTuple):
    """A call's attempt, not yet saved, and the delay that the receiver asked for with `Retry-After`."""

    attempt: WebhookAttempt
    retry_after: timedelta


@dataclass(frozen=True)
class Call:
    """One call to make to a webhook. A call with no mailbox is a test."""

    webhook: Webhook
    policy: AddressPolicy
    mailbox: Mailbox | None = None
    # A restore can bring back a mailbox that the receiver was told of, and has emptied.
    renumbered_at: datetime | None = None
    is_slow: bool = False

    @property
    def message_id(self) -> str:
        """The `webhook-id`. A retry has the same only if the mailbox is unchanged, so repeats may safely be dropped."""
        about = (self.webhook.pk, self.webhook.created_at, self.renumbered_at, self.mailbox or uuid.uuid4())
        return "msg_" + hashlib.sha256(repr(about).encode()).hexdigest()[:32]

    def make(self) -> CallResult:
        """Sign and send the request. This uses no database, so a thread can run it."""
        webhook = self.webhook
        now = shared_now()
        started = monotonic()
        event = WebhookAttempt.Event.WAITING if self.mailbox else WebhookAttempt.Event.TEST
        data = {"participant": webhook.participant_id}
        body = json.dumps({"type": event, "timestamp": now.isoformat(timespec="seconds"), "data": data})
        headers = http.signature_headers(self.message_id, int(now.timestamp()), body, webhook.secrets)
        try:
            response = http.post(webhook.url, headers, body, self.policy)
        # Whatever is wrong with one call, the others go.
        except Exception:
            logger.exception("The call to webhook %s failed", webhook.pk)
            response = http.Response(error="The hub could not make the call. If this goes on, tell ERCOT.")
        attempt = WebhookAttempt(
            webhook=webhook,
            event=event,
            url=webhook.url,
            headers=headers,
            body=body,
            made_at=now,
            outcome=response.outcome,
            status_code=response.status,
            error=response.error,
            milliseconds=int((monotonic() - started) * 1000),
        )
        return CallResult(attempt, response.retry_after)

    def record(self, result: CallResult) -> None:
        record_attempt(self, result)


def work(seconds: float) -> bool:
    """Call the due webhooks, and nothing else, for up to `seconds`. Return False if the time ran out."""
    return concurrent_calls.work(seconds, [claim_due])


def claim_due(running: Sequence[concurrent_calls.Call], is_overtime: bool) -> list[Call]:
    """Reserve as many due webhooks as there is room for. Once the round's time is up, take only quick ones."""
    under_way = [each for each in running if isinstance(each, Call)]
    max_slow_calls = 0 if is_overtime else MAX_SLOW_CALLS - sum(call.is_slow for call in under_way)
    return _claim_due(MAX_CALLS - len(under_way), max_slow_calls)


def _claim_due(max_calls: int, max_slow_calls: int) -> list[Call]:
    """Reserve for this worker the webhooks that have news to be told of, and return their calls."""
    has_mail = Exists(MailboxItem.objects.filter(recipient=OuterRef("participant")))
    last_attempt = WebhookAttempt.objects.filter(webhook=OuterRef("pk")).order_by("-id")
    ready = Webhook.objects.ready().filter(has_mail)
    with_last_time = ready.alias(last_milliseconds=Subquery(last_attempt.values("milliseconds")[:1]))
    slow_ids = set(with_last_time.filter(last_milliseconds__gt=SLOW_MILLISECONDS).values_list("pk", flat=True))
    calls: list[Call] = []
    for webhook in ready.order_by("failures", "next_try_at"):
        if len(calls) == max_calls:
            break
        is_slow = webhook.pk in slow_ids
        if is_slow and sum(call.is_slow for call in calls) >= max_slow_calls:
            continue
        mailbox = Mailbox.load(webhook.participant_id)
        # Of two workers that read the same row, only one changes it.
        unclaimed = Webhook.objects.ready().filter(pk=webhook.pk, next_try_at=webhook.next_try_at)
        if mailbox.has_news_for(webhook) and unclaimed.update(calling_until=shared_now() + CLAIM_DURATION):
            policy = AddressPolicy.for_company(webhook.participant_id)
            renumbered_at = MarketSettings.load().renumbered_at
            calls.append(Call(webhook, policy, mailbox, renumbered_at=renumbered_at, is_slow=is_slow))
    return calls


@transaction.atomic
def record_attempt(call: Call, result: CallResult) -> None:
    """Log an attempt, and set the time of the next. Nothing is saved if the webhook was removed meanwhile."""
    webhook = Webhook.objects.select_for_update().filter(pk=call.webhook.pk).first()
    if webhook is None:
        return
    attempt = result.attempt
    attempt.save()
    if too_old := webhook.attempts.order_by("-id").values_list("id", flat=True)[MAX_ATTEMPTS_KEPT:].first():
        webhook.attempts.filter(id__lte=too_old).delete()
    if call.mailbox:
        webhook.calling_until = None
    # What another URL answered says nothing of this one.
    if webhook.url == attempt.url:
        webhook.error = attempt.error
        if not attempt.failed:
            _note_success(webhook, attempt, call.mailbox, shared_now())
        elif call.mailbox:
            _note_failure(webhook, result, shared_now())
    webhook.save()


def _note_success(webhook: Webhook, attempt: WebhookAttempt, mailbox: Mailbox | None, now: datetime) -> None:
    """End the back-off, and remember which messages the receiver has been told of."""
    webhook.succeeded_at = now
    webhook.failures = 0
    webhook.next_try_at = now
    if mailbox:
        webhook.told_newest = mailbox.newest
        webhook.told_oldest = mailbox.oldest
        # Otherwise calls to a slow receiver with a busy mailbox would follow each other all day.
        if attempt.milliseconds > SLOW_MILLISECONDS:
            webhook.next_try_at += concurrent_calls.MIN_RETRY_DELAY


def _note_failure(webhook: Webhook, result: CallResult, now: datetime) -> None:
    """Put the next call off, and pause a webhook that has failed too often or has answered 410."""
    webhook.next_try_at = now + concurrent_calls.retry_delay(webhook.failures, at_least=result.retry_after)
    webhook.failures += 1
    if webhook.active and (webhook.failures >= MAX_FAILURES or result.attempt.status_code == HTTPStatus.GONE):
        _pause_and_tell_company(webhook)


def _pause_and_tell_company(webhook: Webhook) -> None:
    before = setup_changes.values_of(webhook)
    webhook.active = False
    setup_changes.changed(before, webhook, HUB, "Its calls kept failing.")
    text = (
        f"The hub has stopped calling one of your company's webhooks. The last call failed: {webhook.error}\n\n"
        "No message is lost: each stays in your mailbox until you acknowledge it. An admin can test the webhook, "
        f"and resume it, at {outbox.site_url('webhook', webhook.pk)}\n"
    )
    addresses = outbox.company_addresses(webhook.participant_id, with_admins=True)
    outbox.queue_for_each(addresses, "A webhook of yours is paused", text, webhook.participant)

"""Push each company's X12 to its endpoint, one file at a time, and keep the log of attempts.

No push is queued: an endpoint is due while `outgoing` has a file for it.
"""

import base64
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from django.db import DatabaseError, InterfaceError
from django.db.models import Exists, OuterRef

from registration.formats.naesb import forms, mime, openpgp, receipts
from registration.formats.x12.mapping import ERCOT
from registration.hub import locks
from registration.models import MailboxItem
from registration.models.market import shared_now
from registration.models.naesb import NaesbEndpoint, NaesbTransfer
from registration.operations import secret_encryption
from registration.operations.naesb import alerts, company_setup, hub_keys, outgoing
from registration.operations.naesb.outgoing import OutgoingFile
from registration.operations.naesb.receiving import NO_KEY
from registration.operations.webhooks import concurrent_calls, http
from registration.operations.webhooks.address_guard import AddressPolicy
from registration.rules.case import Refused

logger = logging.getLogger(__name__)

MAX_PUSHES = 16
# Endpoints whose last push failed may take only half, so that those which hang do not delay the others.
MAX_RETRIES = 8
# Making a file takes the worker's own thread, which also starts the calls to webhooks.
MAX_CLAIM_SECONDS = 1
TIMEOUT_SECONDS: float = 60
# Longer than a push may take, so an endpoint is taken over only from a worker that has died.
CLAIM_DURATION = timedelta(minutes=3)
# NAESB calls this many failures in a row an exchange failure.
EXCHANGE_FAILURE = 3
HUB_FAULT = "The hub could not make the push. If this goes on, tell ERCOT."


@dataclass
class Push:
    """One attempt to push a file. `transfer` is its line in the log, which `make` fills in and `record` saves."""

    endpoint: NaesbEndpoint
    transfer: NaesbTransfer
    file: OutgoingFile | None = field(default=None, repr=False)
    form: mime.Entity | None = field(default=None, repr=False)
    headers: dict[str, str] = field(default_factory=dict, repr=False)
    public_keys: list[str] = field(default_factory=list, repr=False)
    policy: AddressPolicy = field(default_factory=AddressPolicy)

    def make(self) -> None:
        """Post the form and check the receipt. This uses no database, so a thread can run it."""
        if self.form is None:
            return
        try:
            answer = http.exchange(self.endpoint.url, self.headers, self.form.body, self.policy, TIMEOUT_SECONDS)
            if answer is None:
                self.transfer.outcome = NaesbTransfer.Outcome.KEPT
                return
            receipt = receipts.read(answer, self.public_keys)
            self.transfer.partner_trans_id = receipt.trans_id[:40]
            if not receipt.is_accepted:
                raise Refused(f"Its receipt refused the file: “{receipt.status}”.")
            self.transfer.outcome = NaesbTransfer.Outcome.ACCEPTED
        except Refused as refusal:
            self.transfer.error = str(refusal)
        # Whatever is wrong with one push, the others go.
        except Exception:
            logger.exception("The NAESB push to %s failed", self.endpoint.participant_id)
            self.transfer.error = HUB_FAULT

    def record(self, result: None) -> None:
        """Log the attempt, and set the time of the next. Nothing is saved if the set-up was removed meanwhile."""
        with locks.write_transaction():
            endpoint = NaesbEndpoint.objects.select_for_update().filter(pk=self.endpoint.pk).first()
            if endpoint is None:
                return
            self.transfer.save()
            if self.file and not self.transfer.error:
                outgoing.mark_delivered(self.file)
            endpoint.pushing_until = None
            # What another URL answered says nothing of this one.
            if endpoint.url == self.endpoint.url:
                _note_outcome(endpoint, self.transfer.error)
            endpoint.save()


def claim_due(running: Sequence[concurrent_calls.Call], is_overtime: bool) -> list[Push]:
    """Reserve for this worker the endpoints that have a file waiting, and return their pushes."""
    # A push may take a minute, and the next round would wait for it.
    if is_overtime:
        return []
    outgoing.settle_files_with_nothing_to_push()
    stop_at = time.monotonic() + MAX_CLAIM_SECONDS
    under_way = [each for each in running if isinstance(each, Push)]
    has_mail = Exists(MailboxItem.objects.filter(recipient=OuterRef("participant")))
    has_reply = Exists(outgoing.replies_owed().filter(participant=OuterRef("participant")))
    claimed: list[Push] = []
    for endpoint in NaesbEndpoint.objects.ready().filter(has_mail | has_reply).order_by("next_try_at"):
        pushes = under_way + claimed
        if len(pushes) >= MAX_PUSHES or (claimed and time.monotonic() > stop_at):
            break
        if endpoint.failures and sum(bool(each.endpoint.failures) for each in pushes) >= MAX_RETRIES:
            continue
        push = _prepare(endpoint)
        # Of two workers that read the same row, only one changes it. Each attempt's end moves `next_try_at`.
        unclaimed = NaesbEndpoint.objects.ready().filter(pk=endpoint.pk, next_try_at=endpoint.next_try_at)
        if push and unclaimed.update(pushing_until=shared_now() + CLAIM_DURATION):
            claimed.append(push)
    return claimed


def _prepare(endpoint: NaesbEndpoint) -> Push | None:
    """Return the push of the endpoint's next file, if it has one. A push that cannot be made has its error already."""
    transfer = NaesbTransfer(
        participant_id=endpoint.participant_id,
        direction=NaesbTransfer.Direction.OUT,
        made_at=shared_now(),
        outcome=NaesbTransfer.Outcome.FAILED,
    )
    push = Push(endpoint, transfer)
    try:
        push.file = outgoing.next_file(endpoint.participant_id)
        if push.file is None:
            return None
        _describe(transfer, push.file)
        _pack(push, push.file)
    except Refused as refusal:
        transfer.error = str(refusal)
    except (DatabaseError, InterfaceError):
        raise
    # One company's file must not stop the others', nor the webhooks.
    except Exception:
        logger.exception("The NAESB file for %s could not be made", endpoint.participant_id)
        transfer.error = HUB_FAULT
    return push


def _describe(transfer: NaesbTransfer, file: OutgoingFile) -> None:
    """Name the file in its line of the log. A retry has a new refnum, and the first attempt's as its refnum-orig."""
    transfer.name = file.name
    transfer.size = len(file.content)
    transfer.upload_id = file.answers.upload_id if file.answers else None
    transfer.refnum = f"{transfer.made_at:%y%m%d%H%M%S%f}"
    attempts = NaesbTransfer.objects.filter(participant=transfer.participant_id, direction=transfer.direction)
    last = attempts.order_by("-id").first()
    transfer.refnum_orig = last.refnum_orig if last and last.name == file.name else transfer.refnum


def _pack(push: Push, file: OutgoingFile) -> None:
    """Sign and encrypt the file, and give the push its form and headers. Raise Refused if a key is wanting."""
    endpoint = push.endpoint
    duns = endpoint.participant_id
    push.public_keys = company_setup.public_keys(duns)
    if not push.public_keys:
        raise Refused(NO_KEY)
    if endpoint.username:
        password = secret_encryption.unseal(endpoint.sealed_password) if endpoint.has_password else ""
        if password is None:
            raise Refused("The hub can no longer read your endpoint’s password. Give it again.")
        push.headers["Authorization"] = "Basic " + base64.b64encode(f"{endpoint.username}:{password}".encode()).decode()
    signing_key = hub_keys.load_keyring().signing_key(endpoint.hub_fingerprint)
    heading = forms.Heading(
        sender=ERCOT,
        receiver=duns,
        file_name=file.name,
        refnum=push.transfer.refnum,
        refnum_orig=push.transfer.refnum_orig,
    )
    push.policy = AddressPolicy.for_company(duns)
    push.form = forms.write(heading, openpgp.sign_and_encrypt(file.content, signing_key, push.public_keys))
    push.headers["Content-Type"] = push.form.content_type


def _note_outcome(endpoint: NaesbEndpoint, error: str) -> None:
    """End the back-off after a success. After a failure lengthen it, and at the third in a row alert both sides."""
    endpoint.error = error
    endpoint.next_try_at = shared_now()
    if not error:
        endpoint.succeeded_at = endpoint.next_try_at
        endpoint.failures = 0
        return
    endpoint.next_try_at += concurrent_calls.retry_delay(endpoint.failures)
    endpoint.failures += 1
    if endpoint.failures == EXCHANGE_FAILURE:
        company = endpoint.participant
        subject = f"NAESB exchange failure: {company.name}"
        text = (
            f"{EXCHANGE_FAILURE} pushes in a row to {company.name}, at {endpoint.host}, have failed. {error}\n\n"
            "Nothing is lost. The hub keeps trying, and the messages can also be read in the inbox or by the API."
        )
        alerts.tell_company(company, subject, text)
        alerts.tell_operator(subject, text, "admin:registration_naesbendpoint_changelist")

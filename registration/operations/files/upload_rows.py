"""An uploaded table's rows: their references, their way through the hub, and the table given back."""

import hashlib
import json
import logging
import secrets
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db import InterfaceError, OperationalError, transaction

from registration import hub
from registration.formats.transaction_tables import EXTRA, OUTCOME_COLUMNS, Reading
from registration.hub import locks, tables
from registration.hub.doors import BATCH_SIZE
from registration.models import LogEntry, MarketSettings, Participant
from registration.models.log import RECEIVED
from registration.models.uploads import RowOutcome, Upload, UploadRow
from registration.operations.files import x12_mailbox
from registration.rules.case import Refused
from registration.rules.state import Author
from registration.rules.terms import Channel, Outcome
from registration.rules.transactions import parse

logger = logging.getLogger(__name__)

BATCH = BATCH_SIZE
TRIED_IN_PREVIEW = 20
REMEMBERED = timedelta(days=30)
FAULT = "The hub could not judge this row, through a fault of its own, and did nothing with it. Tell ERCOT."


@dataclass
class Row:
    upload_id: int
    line: int
    cells: list[str]
    type: str
    esi_id: str
    reference: str
    body: Any
    digest: str
    outcome: RowOutcome
    reason: str | None
    code: str | None = None
    repeat: bool = False
    sent_at: datetime | None = None


def digest(upload: Upload, body: Any) -> str:
    return hashlib.sha256(json.dumps([upload.sender_id, body], sort_keys=True).encode()).hexdigest()[:32]


def store(upload: Upload, readings: Sequence[Reading]) -> None:
    rows = [
        Row(
            upload.pk,
            each.line,
            each.cells,
            each.type,
            each.esi_id,
            each.reference,
            each.body,
            digest(upload, each.body),
            RowOutcome.INVALID if each.problem else RowOutcome.UNSENT,
            each.problem or None,
        )
        for each in readings
    ]
    tables.write(UploadRow, rows)


def send_next(upload: Upload) -> None:
    """One batch, inside the caller's database transaction, which must also save the upload."""
    # Or two files of one sender could each give the same row a reference of its own.
    Participant.objects.select_for_update(no_key=True).get(pk=upload.sender_id)
    if not (rows := _play(upload, BATCH)):
        return
    tables.rewrite(UploadRow, rows, "upload_id", "line")
    outcomes = Counter(row.outcome for row in rows)
    upload.accepted += outcomes[RowOutcome.ACCEPTED]
    upload.held += outcomes[RowOutcome.HELD]
    upload.rejected_by_hub += outcomes[RowOutcome.REJECTED]
    upload.repeats += sum(row.repeat for row in rows)
    upload.last_line_sent = rows[-1].line


@transaction.atomic
def try_first(upload: Upload) -> list[Row]:
    """What the hub would say now to the first well-formed rows, taken in order. Nothing is kept."""
    locks.share_market()
    rows = _play(upload, TRIED_IN_PREVIEW)
    transaction.set_rollback(True)
    return rows


def _play(upload: Upload, most: int) -> list[Row]:
    waiting = UploadRow.objects.filter(upload=upload, line__gt=upload.last_line_sent, outcome=RowOutcome.UNSENT)
    now = MarketSettings.load().now
    rows = list(_with_references(upload, tables.read(Row, waiting.order_by("line")[:most]), now))
    _submit(upload, [row for row in rows if row.type != "997"], now)
    for row in rows:
        if row.type == "997":
            _acknowledge(upload, row, now)
    return rows


def _acknowledge(upload: Upload, row: Row, now: datetime) -> None:
    try:
        row.reason = x12_mailbox.take_997(upload.sender_id, row.body, now)
        row.outcome, row.repeat, row.sent_at = RowOutcome.ACCEPTED, row.reason is None, now
    except Refused as error:
        row.outcome, row.reason = RowOutcome.REJECTED, str(error)


def _with_references(upload: Upload, rows: list[Row], now: datetime) -> Iterator[Row]:
    """May stop short: a row whose reference depends on the outcome of its twin begins the next batch."""
    standing = _standing(upload, {row.digest for row in rows if not row.reference}, now)
    seen: set[str] = set()
    latest: dict[str, Row] = {}
    for row in rows:
        if not row.reference:
            before = latest.get(row.esi_id)
            if row.digest in standing:
                row.reference = standing[row.digest]
            elif before and before.digest == row.digest:
                row.reference = before.reference
            elif row.digest in seen:
                return
            else:
                row.reference = "F" + secrets.token_hex(6).upper()
        seen.add(row.digest)
        latest[row.esi_id] = row
        yield row


def _standing(upload: Upload, digests: set[str], now: datetime) -> dict[str, str]:
    """The references of the identical rows that were sent lately, and are not by now rejected."""
    lately = UploadRow.objects.filter(digest__in=digests, sent_at__isnull=False, sent_at__gte=now - REMEMBERED)
    twins = list(
        lately.exclude(outcome=RowOutcome.REJECTED)
        .values_list("digest", "esi_id", "reference")
        .order_by("digest", "reference")
        .distinct()
    )
    log = tables.named(LogEntry.objects.filter(RECEIVED), {(esi_id, reference) for _, esi_id, reference in twins})
    alive = {
        (esi_id, reference)
        for esi_id, reference, sender, outcome in log.values_list("esi_id", "reference", "sender", "outcome")
        if sender == upload.sender_id and outcome != Outcome.REJECTED
    }
    return {digest: reference for digest, esi_id, reference in twins if (esi_id, reference) in alive}


def _submit(upload: Upload, rows: list[Row], now: datetime) -> None:
    """A row that crashes the hub is found by halving, and stops no other."""
    sender = upload.sender
    try:
        submissions = [
            hub.Submission(sender.duns, parse(sender.role, row.body | {"reference": row.reference})) for row in rows
        ]
        receipts = hub.submit(submissions, Author(upload.author, Channel.FILE))
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        if len(rows) > 1:
            _submit(upload, rows[: len(rows) // 2], now)
            _submit(upload, rows[len(rows) // 2 :], now)
        else:
            logger.exception("Line %s of file %s failed", rows[0].line, upload.pk)
            rows[0].outcome, rows[0].reason = RowOutcome.REJECTED, FAULT
        return
    for row, receipt in zip(rows, receipts, strict=True):
        row.outcome, row.code, row.repeat, row.sent_at = RowOutcome(receipt.outcome), receipt.code, receipt.repeat, now
        row.reason = " ".join(each["reason"] for each in receipt.reasons) or None


def explanation(row: Row | UploadRow) -> str | None:
    return row.reason or ("It was sent before, so this changes nothing." if row.repeat else None)


def response(upload: Upload) -> tuple[list[str], Iterator[list[str | None]]]:
    """The table as it came, and each row's outcome."""
    headings, names = zip(*upload.columns, strict=True)
    width, extra = len(headings), [EXTRA] if upload.has_extra_cells else []
    own, typed = (names.index(name) if name in names else None for name in ("reference", "type"))

    def rows() -> Iterator[list[str | None]]:
        stored = UploadRow.objects.filter(upload=upload).order_by("line")
        line = 0
        # By pages, so that a slow download holds no cursor open.
        while page := tables.read(Row, stored.filter(line__gt=line)[:2000]):
            line = page[-1].line
            for row in page:
                cells, sent_as = row.cells[:width], row.reference if row.sent_at else None
                # A spent reference gives way to the one that took its place. A blank stays blank, to be tried afresh.
                if own is not None and cells[own] and (sent_as or not row.reference):
                    cells[own] = sent_as or ""
                # Each row says its type, so that nobody has to say it again.
                if typed is None:
                    cells.append(upload.default_type or row.type)
                elif not cells[typed]:
                    cells[typed] = upload.default_type
                beyond = [", ".join(row.cells[width:])] if extra else []
                reason = explanation(row)
                yield [cell or None for cell in (*cells, *beyond, row.outcome.value, row.code, reason, sent_as)]

    return [*headings, *(["type"] if typed is None else []), *extra, *OUTCOME_COLUMNS], rows()

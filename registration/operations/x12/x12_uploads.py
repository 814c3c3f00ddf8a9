"""Reads an uploaded X12 file: stores each transaction set as a row, and checks each envelope."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import IO, Any

from django.db.models import Count, Q

from registration.formats.cells import Unreadable
from registration.formats.transaction_tables import MAX_ROWS
from registration.formats.x12 import acknowledgements, reading
from registration.formats.x12.envelopes import (
    CONTROL_REPEATED,
    TEST_INDICATOR_INVALID,
    Group,
    Interchange,
    Reader,
    TransactionSet,
)
from registration.formats.x12.set_reader import NotTexasSet
from registration.formats.x12.syntax import MAX_SEGMENT_LENGTH, Fault, printable
from registration.hub import bulk_sql
from registration.models import MarketSettings
from registration.models.interchanges import ReceivedInterchange
from registration.models.uploads import RowOutcome, Upload, UploadRow
from registration.operations.uploads import upload_rows
from registration.operations.uploads.upload_rows import Row
from registration.operations.x12 import x12_leftovers, x12_replies
from registration.rules.codes import Code
from registration.rules.terms import Role
from registration.rules.unmapped_segments import without_segments

MAX_BATCH_SEGMENTS = 20_000
# An interchange counts for this many segments in the size of a batch.
INTERCHANGE_WEIGHT = 100
# A longer set has only its first segments stored for display.
MAX_STORED_SEGMENTS = 2000
MAX_ERRORS_SHOWN = 5

Part = TransactionSet | Interchange


def batches(upload: Upload, file: IO[bytes], max_parts: int) -> Iterator[list[Part]]:
    """Yield the sets and interchanges that are not stored yet. After an interruption the first batches are empty."""
    stored_sets = upload.rows
    stored_interchanges = upload.interchanges.count()
    batch: list[Part] = []
    parts = 0
    size = 0
    for part in Reader(file, upload.sender_id):
        is_set = isinstance(part, TransactionSet)
        if part.number > MAX_ROWS:
            raise Unreadable(f"It has over {MAX_ROWS:,} transaction sets. Split it into smaller files.")
        if part.number > (stored_sets if is_set else stored_interchanges):
            batch.append(part)
        parts += 1
        size += len(part.segments) if isinstance(part, TransactionSet) else INTERCHANGE_WEIGHT
        if parts == max_parts or size > MAX_BATCH_SEGMENTS:
            yield batch
            batch = []
            parts = 0
            size = 0
    yield batch


def store(upload: Upload, batch: list[Part]) -> None:
    """Store a batch's transaction sets as rows, and then each interchange that ends in it."""
    private = x12_leftovers.names_of_crs() if upload.sender.role == Role.TDSP else None
    rows = [_row(upload, part, private) for part in batch if isinstance(part, TransactionSet)]
    bulk_sql.write(UploadRow, rows)
    upload.rows += len(rows)
    x12_leftovers.note_on_file(upload, rows)
    for part in batch:
        if isinstance(part, Interchange):
            _store_interchange(upload, part)


def _row(upload: Upload, transaction_set: TransactionSet, private: re.Pattern[str] | None) -> Row:
    """Return the row for a transaction set: invalid if it has faults, and otherwise unsent.

    Its `x12` holds what its 997 needs, and what was not read. A set that is good X12 but unusable has a code.
    """
    faults = transaction_set.faults
    body = None
    known: dict[str, Any] = {}
    more: dict[str, Any] = {}
    code = None
    try:
        if faults:
            known = reading.read_identity(transaction_set)
        elif transaction_set.name == "997":
            body = acknowledgements.read_997(transaction_set)
            known = {"type": "997", "reference": str(body["group"])}
        else:
            transaction, left = reading.read_with_leftovers(
                transaction_set, upload.sender.role, upload.sender_id, private
            )
            body = {"type": transaction.type, "esi_id": transaction.esi_id} | transaction.body()
            more = x12_leftovers.to_store(left, MAX_STORED_SEGMENTS)
            known = body | {"reference": transaction.reference}
    except NotTexasSet as error:
        faults = error.faults
        known = error.known
        if transaction_set.name != "997":
            known = reading.read_identity(transaction_set) | known
            more = {"order": printable(known.get("order", ""))}
            code = Code.API
    segments = transaction_set.segments
    stored = segments[:MAX_STORED_SEGMENTS]
    if faults:
        stored = [[printable(element, MAX_SEGMENT_LENGTH) for element in segment] for segment in stored]
        tags = {each.segment: segments[each.segment - 1][0] for each in faults if 0 < each.segment <= len(segments)}
        more |= {"faults": faults, "tags": [(position, printable(tag)) for position, tag in tags.items()]}
    return Row(
        upload_id=upload.pk,
        line=transaction_set.number,
        # Joined by tabs, which no printable element contains.
        cells=["\t".join(segment) for segment in stored],
        type=known.get("type", printable(transaction_set.name, 3)),
        esi_id=printable(known.get("esi_id", ""), 36)[:36],
        reference=printable(known.get("reference", ""), 30)[:30],
        body=body,
        digest=upload_rows.digest(upload, segments[1:-1] if code else body and without_segments(body)),
        code=code,
        outcome=RowOutcome.INVALID if faults else RowOutcome.UNSENT,
        reason=" ".join(fault.described for fault in faults) or None,
        x12={"name": printable(transaction_set.name), "control": printable(transaction_set.control), **more},
    )


def _store_interchange(upload: Upload, interchange: Interchange) -> None:
    """Record an interchange, and mark the rows in a bad envelope invalid. Its sets are stored, and none is sent."""
    rows = UploadRow.objects.filter(upload=upload, outcome=RowOutcome.UNSENT)
    if interchange.is_test and not MarketSettings.load().sandbox:
        reason = "ISA15 is T, for test data, and this is not a sandbox. Real transactions go with P."
        interchange.refuse(TEST_INDICATOR_INVALID, reason)
    if interchange.has_ta1 and "TA1" not in upload.passed_over:
        upload.passed_over.append("TA1")
    for group in interchange.groups:
        if group.error and not interchange.error:
            _refuse_rows(upload, group, group.error)
    own = rows.filter(line__range=(interchange.first, interchange.last))
    has_transactions = own.exclude(type="997").exists()
    if has_transactions and (earlier := _upload_with_same_control_number(upload, interchange)):
        interchange.refuse(
            CONTROL_REPEATED,
            f"An interchange with other contents had the same control number, in file {earlier}. "
            "Give this one a new number in ISA13 and IEA02.",
        )
    if interchange.error:
        _refuse_rows(upload, interchange, interchange.error)
    ReceivedInterchange.objects.create(
        upload=upload,
        number=interchange.number,
        qualifier=interchange.qualifier,
        sender_code=interchange.sender,
        control=interchange.control,
        digest=interchange.digest,
        date=interchange.date,
        time=interchange.time,
        wants_ta1=interchange.wants_ta1,
        note_code=interchange.note_code,
        groups=[asdict(group) for group in interchange.groups],
        error=interchange.error,
        is_taken=has_transactions and not interchange.error,
    )


def _refuse_rows(upload: Upload, envelope: Group | Interchange, reason: str) -> None:
    """Mark the rows in a bad envelope invalid. The reply refuses them all, so none is owed a rejection."""
    rows = UploadRow.objects.filter(upload=upload, line__range=(envelope.first, envelope.last))
    rows.exclude(code=None).update(code=None)
    rows.filter(outcome=RowOutcome.UNSENT).update(outcome=RowOutcome.INVALID, reason=reason)


def _upload_with_same_control_number(upload: Upload, interchange: Interchange) -> int | None:
    """Return the ID of an upload that used this control number for other contents.

    A preview, or a file that was refused, does not use up a number.
    """
    sent = Q(upload__sender=upload.sender_id, upload__confirmed_at__isnull=False, upload__read_at__isnull=False)
    same = ReceivedInterchange.objects.filter(
        sent | Q(upload=upload), sender_code=interchange.sender, control=interchange.control, is_taken=True
    )
    return same.exclude(digest=interchange.digest).values_list("upload", flat=True).first()


def finish_reading(upload: Upload) -> None:
    """Count the rows, and number the reply. Refuse a file that has no whole interchange from its sender to ERCOT."""
    errors: list[str] = []
    is_answerable = False
    for interchange, groups in x12_replies.envelopes(upload):
        if len(errors) <= MAX_ERRORS_SHOWN:
            errors += [interchange.error] if interchange.error else [group.error for group in groups if group.error]
        if not interchange.error and not (groups and all(group.is_misaddressed for group in groups)):
            is_answerable = True
    message = " ".join(errors[:MAX_ERRORS_SHOWN])
    if len(errors) > MAX_ERRORS_SHOWN:
        message += " There are more such faults."
    if not is_answerable:
        raise Unreadable(message or "It holds no interchange.")
    good = UploadRow.objects.filter(upload=upload, outcome=RowOutcome.UNSENT)
    upload.types = dict(good.values_list("type").annotate(Count("pk")).order_by("type"))
    upload.invalid = upload.rows - sum(upload.types.values())
    upload.error = message or None
    upload.form = "x12"
    x12_replies.prepare(upload)


def segments_with_faults(row: UploadRow) -> list[dict[str, Any]]:
    """Return a set's segments as they came, each with its elements, its faults, and what of it was not read."""
    faults = [Fault(*each) for each in row.x12.get("faults", ())] if row.x12 else []
    unread = x12_leftovers.unread_elements(row.x12)
    passed_on = x12_leftovers.positions_passed_on(row.x12)
    return [
        {
            "position": position,
            "unread": unread.get(position, []),
            "passed_on": position in passed_on,
            "elements": text.split("\t"),
            "faults": [
                {"element": each.element or None, "reason": each.reason} for each in faults if each.segment == position
            ],
        }
        for position, text in enumerate(row.cells, 1)
    ]

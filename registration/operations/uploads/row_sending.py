"""Sends a file's rows through the hub in batches. A preview takes the same steps and rolls them back."""

import logging
from collections import Counter
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from registration import hub
from registration.database.index_hints import BY_INDEX
from registration.hub import bulk_sql, indexed_lookups, isolate_failures, locks
from registration.hub.submissions import BATCH_SIZE
from registration.models import MarketSettings, Participant, WorkQueueItem
from registration.models.uploads import EarlierOrders, RowOutcome, Upload, UploadRow
from registration.operations import page_sizes
from registration.operations.repeats import corrected_requests, references
from registration.operations.uploads import (
    abandoned_orders,
    corrected_queue_items,
    repeated_rows,
    safety_net_addresses,
    upload_rows,
)
from registration.operations.uploads.repeated_rows import Plan
from registration.operations.uploads.upload_rows import Row
from registration.operations.x12 import x12_leftovers, x12_mailbox
from registration.rules.case import Refused
from registration.rules.codes import Code
from registration.rules.engine import Receipt
from registration.rules.preview import Preview
from registration.rules.state import Author, LogEntry
from registration.rules.terms import Channel, Outcome
from registration.rules.transactions import DateChange, Transaction

logger = logging.getLogger(__name__)

BATCH = BATCH_SIZE
# A premise needs a round for each row that depends on the one before it, as the last does in Y, N, Y.
MAX_ROUNDS = 25
# These come by the hundred thousand, and working out their warnings would double the time that they take.
IN_BULK = ("814_20 create", "814_20 maintain", "867_03 monthly")
FAULT = "The hub could not judge this row, through a fault of its own, and did nothing with it. Tell ERCOT."
NOT_PREVIEWED = "This ESI ID has too many rows to preview this one. Check that its column was not filled down."
TOO_MANY_ROUNDS = (
    f"More than {MAX_ROUNDS} rows for this ESI ID repeat, undo or share a reference with an earlier one, so this one "
    "was not sent. Check that its ESI ID or reference was not filled down a column, or send it in another file."
)


def _batch_size(rows: QuerySet[UploadRow]) -> int:
    """Return how many of these rows make the next batch, by their number and their size."""
    return page_sizes.count_fitting(UploadRow, list(rows.values_list("pk", flat=True)[:BATCH]))


def send_next(upload: Upload) -> None:
    """Send one batch, inside the caller's database transaction, which must also save the upload."""
    # Or two files of one sender could each give the same row a reference of its own.
    Participant.objects.select_for_update(no_key=True).get(pk=upload.sender_id)
    waiting = UploadRow.objects.filter(upload=upload, line__gt=upload.last_line_sent, outcome=RowOutcome.UNSENT)
    waiting = waiting.filter(BY_INDEX).order_by("line")
    if not (rows := bulk_sql.read(Row, waiting[: _batch_size(waiting)])):
        return
    _process(upload, rows, is_preview=False)
    x12_leftovers.note_on_file(upload, rows)
    outcomes = Counter(row.outcome for row in rows)
    upload.accepted += outcomes[RowOutcome.ACCEPTED]
    upload.held += outcomes[RowOutcome.HELD]
    upload.rejected_by_hub += outcomes[RowOutcome.REJECTED]
    upload.repeats += sum(row.repeat for row in rows)
    upload.warned += sum(bool(row.warnings) for row in rows)
    upload.last_line_sent = rows[-1].line


def preview_next(upload: Upload) -> bool:
    """Store what the hub would say to the rows of the next ESI IDs. Return False if none are left."""
    unsent = UploadRow.objects.filter(upload=upload, outcome=RowOutcome.UNSENT)
    waiting = unsent if upload.previewed_through is None else unsent.filter(esi_id__gt=upload.previewed_through)
    waiting = waiting.filter(BY_INDEX).order_by("esi_id", "line")
    size = _batch_size(waiting)
    rows = bulk_sql.read(Row, waiting[: size + 1])
    if not rows:
        return False
    has_more = len(rows) > size
    last = rows[-1]
    counts = Counter(upload.preview_counts)
    if has_more and rows[0].esi_id == last.esi_id:
        rows.pop()
        counts["warned"] += unsent.filter(esi_id=last.esi_id, line__gte=last.line).update(warnings=[NOT_PREVIEWED])
    elif has_more:
        # A premise's rows are previewed together, so the last one's wait for the next batch.
        rows = [row for row in rows if row.esi_id != last.esi_id]
    upload.previewed_through = rows[-1].esi_id
    rows.sort(key=lambda row: row.line)
    own_references = [row.reference for row in rows]
    with transaction.atomic():
        _process(upload, rows, is_preview=True)
        transaction.set_rollback(True)
    for row, reference in zip(rows, own_references, strict=True):
        row.preview_outcome = None if row.outcome == RowOutcome.UNSENT else row.outcome
        row.outcome = RowOutcome.UNSENT
        row.reference = reference
        row.sent_at = None
    upload_rows.store_outcomes(rows)
    x12_leftovers.note_on_file(upload, rows)
    counts.update(row.preview_outcome.value for row in rows if row.preview_outcome)
    counts["repeats"] += sum(row.repeat for row in rows)
    counts["warned"] += sum(bool(row.warnings) for row in rows)
    counts["earlier_orders"] += sum(bool(row.earlier_order) for row in rows)
    upload.preview_counts = dict(counts)
    return has_more


def _process(upload: Upload, rows: list[Row], is_preview: bool) -> None:
    """Give the rows their outcomes and store them. Those that are left when the rounds run out are rejected."""
    now = MarketSettings.load().now
    acknowledgements = [row for row in rows if row.type == "997"]
    rows = [row for row in rows if row.type != "997"]
    # First, so that what the plans are made from stays true until the hub has stored.
    locks.lock_premises({row.esi_id for row in rows})
    for _ in range(MAX_ROUNDS):
        if not rows:
            break
        plans, rows = repeated_rows.plan_round(upload, rows, now)
        this_round = Round(upload, plans, now)
        this_round.rehearse(is_preview)
        # A preview needs a round's effects only if another follows.
        if rows or not is_preview:
            this_round.send()
            upload_rows.store_outcomes(this_round.rows)
    for row in rows:
        _reject(row, Code.A13, TOO_MANY_ROUNDS)
    for row in acknowledgements:
        _acknowledge(upload, row, now)
    upload_rows.store_outcomes(rows + acknowledgements)


def _reject(row: Row, code: str | None, reason: str) -> None:
    """Mark a row as rejected without its having gone to the hub."""
    row.outcome = RowOutcome.REJECTED
    row.code = code
    row.reason = reason
    row.repeat = False
    row.sent_at = None
    row.warnings = []


def _acknowledge(upload: Upload, row: Row, now: datetime) -> None:
    """Apply a row that is a 997 to the sender's mailbox."""
    try:
        row.reason = x12_mailbox.apply_997(upload.sender_id, row.body, now)
        row.outcome = RowOutcome.ACCEPTED
        row.repeat = row.reason is None
        row.sent_at = now
    except Refused as error:
        row.outcome = RowOutcome.REJECTED
        row.reason = str(error)


class Round:
    """Rows that the hub can judge in one call, because no plan among them depends on another's outcome."""

    def __init__(self, upload: Upload, plans: list[Plan], now: datetime) -> None:
        self.upload = upload
        self.plans = plans
        self.now = now
        self.author = Author(upload.author, Channel.FILE)
        self.rows = [row for plan in plans for row in (plan.row, *plan.copies)]
        self.corrections = corrected_queue_items.find(upload, plans, now)
        # By line.
        self.left_open = abandoned_orders.left_open(upload, plans, now)
        self.wrong_addresses = safety_net_addresses.mismatches(upload, self.rows)
        self.previews: dict[int, Preview] = {}

    def rehearse(self, is_preview: bool) -> None:
        """Preview the rows, settle what only that can show, and give each row its expected outcome."""
        asked = {plan.row.esi_id for plan in self.plans if is_preview or _needs_a_preview(plan)}
        self._preview(asked)
        self._note_earlier_orders()
        self._preview({plan.row.esi_id for plan in self.plans if self._revise(plan, is_preview)})
        for plan in self.plans:
            if plan.refusal:
                self._refuse(plan, Code.DUP, plan.refusal)
            elif plan.repeats:
                self._record(plan, plan.repeats, repeat=True)
            elif preview := self.previews.get(plan.row.line):
                self._record(plan, preview.receipt, preview.receipt.repeat)
            elif is_preview:
                self._refuse(plan, None, FAULT)

    def send(self) -> None:
        """Submit the planned transactions. A row that crashes the hub is rejected alone, and stops no other."""

        def submit(plans: list[Plan]) -> None:
            for plan, receipt in zip(plans, hub.submit(self._submissions(plans), self.author), strict=True):
                self._record(plan, receipt, receipt.repeat)

        sending = [plan for plan in self.plans if plan.transaction]
        for plan, error in isolate_failures.failures(sending, submit):
            logger.error("Line %s of file %s failed", plan.row.line, self.upload.pk, exc_info=error)
            self._refuse(plan, None, FAULT)
        corrected = [(item, plan.row.reference) for plan in sending if (item := self._corrected_by(plan))]
        corrected_requests.close_corrected(corrected, self.author)

    def _submissions(self, plans: list[Plan]) -> list[hub.Submission]:
        return [hub.Submission(self.upload.sender_id, plan.transaction) for plan in plans if plan.transaction]

    def _preview(self, esi_ids: set[str]) -> None:
        def preview(plans: list[Plan]) -> None:
            found = hub.preview_all(self._submissions(plans), self.author)
            self.previews.update(zip([plan.row.line for plan in plans], found, strict=True))

        asked = [plan for plan in self.plans if plan.transaction and plan.row.esi_id in esi_ids]
        for plan, error in isolate_failures.failures(asked, preview):
            logger.error("The preview of line %s of file %s failed", plan.row.line, self.upload.pk, exc_info=error)

    def _note_earlier_orders(self) -> None:
        """Mark each row that gives an open order another date, unless this file made that order and wants both."""
        found = {line: each.earlier_order for line, each in self.previews.items() if each.earlier_order}
        asking = {plan.row.esi_id for plan in self.plans if plan.row.line in found}
        made_here = {(plan.row.esi_id, plan.transaction.reference) for plan in self.plans if plan.transaction}
        if asking:
            sent = UploadRow.objects.filter(repeat=False, sent_at__isnull=False)
            made_here.update(
                indexed_lookups.in_files(sent, [self.upload.pk], asking).values_list("esi_id", "reference")
            )
        for plan in self.plans:
            order = found.get(plan.row.line)
            is_offered = not self.upload.is_x12 and (plan.row.esi_id, order) not in made_here
            plan.row.earlier_order = order if is_offered else None

    def _revise(self, plan: Plan, is_preview: bool) -> bool:
        """Change the plan in the light of its preview. Return True if that preview no longer holds."""
        row = plan.row
        sent = plan.transaction
        preview = self.previews.get(plan.row.line)
        if sent is None:
            return False
        if plan.reference_holder and not self._amends(plan, plan.reference_holder):
            plan.transaction = references.with_reference(sent, plan.reference_holder.reference)
            plan.notes = []
            plan.rejected_before = None
            row.earlier_order = None
            return True
        if plan.rejected_before and preview and preview.receipt.reasons == plan.rejected_before.reasons:
            if preview.receipt.outcome == Outcome.REJECTED:
                plan.transaction = None
                plan.repeats = plan.rejected_before
                plan.notes = []
            return False
        return bool(row.earlier_order) and not is_preview and self._follow_choice(plan, sent, str(row.earlier_order))

    def _amends(self, plan: Plan, reference_holder: LogEntry) -> bool:
        """Return whether the row corrects, or gives a new date to, the transaction that has its reference."""
        item = self.corrections.corrects.get(plan.row.line)
        corrects_it = item is not None and (item.esi_id, item.number) == (
            reference_holder.esi_id,
            reference_holder.number,
        )
        return corrects_it or plan.row.earlier_order == reference_holder.reference

    def _follow_choice(self, plan: Plan, sent: Transaction, order: str) -> bool:
        """Apply the sender's choice to a row that gives an open order another date. Return True if it changed."""
        has_new_reference = sent.reference == plan.row.reference
        choice = self.upload.earlier_orders or (
            EarlierOrders.KEEP_BOTH if has_new_reference else EarlierOrders.LEAVE_OUT
        )
        if choice == EarlierOrders.KEEP_BOTH:
            return False
        if choice == EarlierOrders.CHANGE_DATE:
            reference = sent.reference if has_new_reference else repeated_rows.new_reference(self.upload, plan.row)
            plan.transaction = DateChange(
                esi_id=sent.esi_id, reference=reference, order=order, requested_date=sent.value("requested_date")
            )
            plan.notes = [f"It went as a date change for {order}. Nothing else in the row was sent."]
        else:
            plan.transaction = None
            plan.refusal = (
                f"Your order {order} is open for this customer, with another date, so this row was left out. "
                "To move that order, upload the file again and choose the date change."
            )
        return True

    def _corrected_by(self, plan: Plan) -> WorkQueueItem | None:
        """Return the work queue's item that the row replaces, if any."""
        item = self.corrections.corrects.get(plan.row.line)
        if item is None or plan.transaction is None or plan.row.repeat:
            return None
        return item if corrected_requests.is_corrected(item, plan.row.esi_id, plan.row.outcome) else None

    def _record(self, plan: Plan, judged: Receipt | LogEntry, repeat: bool) -> None:
        """Give the row and its copies the outcome of a receipt, or of the entry that they repeat."""
        row = plan.row
        row.outcome = RowOutcome(str(judged.outcome))
        row.reference = judged.reference
        row.repeat = repeat
        row.code = judged.reasons[0]["code"] if judged.reasons else None
        row.reason = " ".join(each["reason"] for each in judged.reasons) or None
        row.sent_at = self.now
        if repeat or row.outcome == RowOutcome.REJECTED:
            row.reason = row.reason or " ".join(plan.notes) or None
            row.warnings = []
        else:
            row.warnings = self._warnings(plan)
        _share_outcome_with_copies(plan)
        if row.x12:
            passed_on = judged.passed_on if isinstance(judged, Receipt) else judged.body.get("segments", [])
            for each in (row, *plan.copies):
                x12_leftovers.note_withheld(each, passed_on, self.upload.sender.role)

    def _warnings(self, plan: Plan) -> list[str]:
        line = plan.row.line
        warnings = list(plan.notes)
        if line in self.wrong_addresses:
            warnings.append(self.wrong_addresses[line])
        if item := self._corrected_by(plan):
            warnings.append(corrected_requests.describe_corrected(item))
        if item := self.corrections.resembles.get(line):
            warnings.append(corrected_requests.describe_left_in_queue(item))
        if order := self.left_open.get(line):
            warnings.append(corrected_requests.describe_left_open(order))
        # A row that was not previewed again keeps the warnings of the file's preview.
        preview = self.previews.get(line)
        warnings += preview.warnings if preview else plan.row.warnings
        return list(dict.fromkeys(warnings))

    def _refuse(self, plan: Plan, code: str | None, reason: str) -> None:
        _reject(plan.row, code, reason)
        _share_outcome_with_copies(plan)


def _needs_a_preview(plan: Plan) -> bool:
    return plan.transaction is not None and (plan.transaction.process not in IN_BULK or bool(plan.rejected_before))


def _share_outcome_with_copies(plan: Plan) -> None:
    first = plan.row
    for row in plan.copies:
        row.outcome = first.outcome
        row.code = first.code
        row.reason = first.reason
        row.reference = first.reference
        row.sent_at = first.sent_at
        row.repeat = first.sent_at is not None
        row.warnings = []

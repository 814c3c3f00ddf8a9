"""Runs the rules on a premise, when a transaction arrives (`receive`) and when time passes (`catch_up`)."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Any

from registration.rules import (
    archived,
    catalogue,
    competing_orders,
    continuous_service,
    deadlines,
    disconnects,
    disputes,
    history_conflicts,
    meters,
    premise_limits,
    reads,
    safety_nets,
    special_needs,
    suspensions,
    transitions,
    unmapped_segments,
    usage_conflicts,
)
from registration.rules.case import Case
from registration.rules.checks import Process, no_effect
from registration.rules.codes import Code
from registration.rules.edition import Edition
from registration.rules.market import Market
from registration.rules.state import Author, LogEntry
from registration.rules.terms import ExceptionKind, Outcome
from registration.rules.transactions import Request, Transaction

REQUEST_TYPES = {name for name, each in catalogue.SENT_BY["cr"].items() if issubclass(each, Request)}
ALREADY_SENT = "Your company has already sent something else as {} for this ESI ID. Send it with a new reference."
TAKEN = "The reference {} is taken on this ESI ID. Send it with a new reference."


@dataclass(frozen=True)
class Receipt:
    """The hub's immediate answer to a transaction."""

    type: str
    reference: str
    esi_id: str
    outcome: Outcome
    # Each has `code`, `reason`, `rule` and `section`. The one that decided comes first.
    reasons: list[dict[str, str]]
    repeat: bool = False
    # Those of its `segments` that a message has passed on, or for a repeat those of the first.
    passed_on: list[dict[str, str]] = field(default_factory=list)

    @property
    def code(self) -> str | None:
        return self.reasons[0]["code"] if self.reasons else None

    @property
    def reason(self) -> str | None:
        return self.reasons[0]["reason"] if self.reasons else None


def receive(case: Case, edition: Edition, sender: str, transaction: Transaction, author: Author) -> Receipt:
    """Log and judge a transaction, and return its receipt. The premise must have caught up."""
    content = transaction.body()
    namesakes = case.received.setdefault(transaction.reference, [])
    if namesakes and (earlier := _sent_before(case, sender, transaction, content)):
        return _receipt(earlier, earlier.body.get("segments", []), repeat=True)
    if case.archived and _is_archived(case, sender, transaction, content):
        return Receipt(transaction.type, transaction.reference, case.esi_id, Outcome.ACCEPTED, [], repeat=True)
    logged = len(case.log)
    entry = case.write(
        transaction.type, transaction.subject, content, author, sender=sender, reference=transaction.reference
    )
    namesakes.append(entry)
    if not _judge(case, edition, entry, transaction):
        case.holds.append(entry)
    messages = [each for each in case.log[logged:] if each.recipient] if transaction.segments else []
    passed_on = [each for message in messages for each in message.body.get("segments", ())]
    had_effect = entry.outcome == Outcome.ACCEPTED and edition.processes[transaction.process].effect is not no_effect
    if had_effect or entry.outcome == Outcome.HELD or not case.is_settled:
        settle(case, edition)
    else:
        # The rules would find nothing new, and a batch may have a thousand rejections on one premise.
        case.just_sent.clear()
    return _receipt(entry, passed_on)


def _sent_before(case: Case, sender: str, transaction: Transaction, content: dict[str, Any]) -> LogEntry | None:
    """Return the entry that this transaction repeats exactly. Any number of entries may bear its reference."""
    by_content = case.received_by_content.setdefault(transaction.reference, {})
    for entry in case.received[transaction.reference][len(by_content) :]:
        by_content.setdefault(_content_key(entry.sender, entry.type, entry.body), entry)
    return by_content.get(_content_key(sender, transaction.type, content))


def _is_archived(case: Case, sender: str, transaction: Transaction, content: dict[str, Any]) -> bool:
    """Return whether this transaction repeats an archived one exactly. Only those that were accepted are archived."""
    namesakes = archived.namesakes(case, transaction.reference)
    return any(each.is_from(sender) and each.has_content(transaction.type, content) for each in namesakes)


def _content_key(sender: str | None, type_: str, content: dict[str, Any]) -> str:
    return json.dumps([sender, type_, unmapped_segments.without_segments(content)], sort_keys=True)


def _receipt(entry: LogEntry, passed_on: list[dict[str, str]], repeat: bool = False) -> Receipt:
    assert entry.outcome
    return Receipt(entry.type, entry.reference, entry.esi_id, entry.outcome, entry.reasons, repeat, passed_on)


def _judge(case: Case, edition: Edition, entry: LogEntry, transaction: Transaction) -> bool:
    """Accept, reject or hold a transaction. Return False if it is held."""
    is_follow_up = safety_nets.is_follow_up(transaction, entry, case)
    process = edition.processes[safety_nets.FOLLOW_UP if is_follow_up else transaction.process]
    if not is_follow_up and (duplicate := reference_is_new(case, entry)):
        reasons = [_reason(Code.DUP, duplicate, reference_is_new.__name__, process)]
    else:
        if process.redate:
            transaction = process.redate(transaction, case)
        failed = process.failures(transaction, case.market.parties[str(entry.sender)], case)
        failed.sort(key=lambda failure: failure[0].holds)
        reasons = [_reason(check.code, sentence, check.name, process) for check, sentence in failed]
        if failed and failed[0][0].holds and case.now < hold_ends(case.market, edition, entry.as_of):
            too_many = premise_limits.holds_are_within_limit(case, entry)
            if not too_many:
                entry.outcome = Outcome.HELD
                entry.reasons = reasons
                return False
            reasons.insert(0, _reason(Code.A13, too_many, premise_limits.holds_are_within_limit.__name__, process))
    entry.outcome = Outcome.REJECTED if reasons else Outcome.ACCEPTED
    entry.reasons = reasons
    entry.judged_at = case.now
    if reasons:
        _reject(case, process, entry)
    else:
        logged = len(case.log)
        process.effect(transaction, entry, case)
        if transaction.segments and case.record:
            unmapped_segments.add_segments(case, entry, case.log[logged:])
    return True


def _reason(code: Code, sentence: str, rule: str, process: Process) -> dict[str, str]:
    return {"code": code.value, "reason": sentence, "rule": rule, "section": process.section}


def reference_is_new(case: Case, entry: LogEntry) -> str | None:
    """The reference is new to the sender on this premise and, for a request, no accepted request bears it."""
    is_request = entry.type in REQUEST_TYPES
    for other in case.received[entry.reference]:
        if other.sender == entry.sender:
            if other.number < entry.number:
                return ALREADY_SENT.format(entry.reference)
        elif other.outcome == Outcome.ACCEPTED and is_request and other.type in REQUEST_TYPES:
            return TAKEN.format(entry.reference)
    for digest in archived.namesakes(case, entry.reference):
        if digest.is_from(entry.sender):
            return ALREADY_SENT.format(entry.reference)
        if is_request and digest.is_request:
            return TAKEN.format(entry.reference)
    # An imported order has no request in the log, and a transition's drop bears a reference of the hub's.
    if is_request and (order := case.orders.get(entry.reference)):
        if order.sender == entry.sender:
            return (
                f"The hub already has your {order.kind.noun} {order.reference}, which is {order.status.label.lower()} "
                "and stays so. Send this with a new reference only if it is another request."
            )
        return TAKEN.format(entry.reference)
    return None


def _reject(case: Case, process: Process, entry: LogEntry) -> None:
    """Send a rejection to its sender, and open an exception if the process asks for one."""
    sender = str(entry.sender)
    first = entry.reasons[0]
    if rejection := catalogue.TYPES[entry.type].rejection:
        fields: dict[str, Any] = {"reasons": entry.reasons, "rejected_reference": entry.reference, **first}
        case.send(sender, rejection, entry.order, status="reject", action=entry.body.get("action"), **fields)
    if process.rejection_opens_exception:
        detail = f"The hub rejected the TDSP's {entry.type} {entry.reference} ({first['code']}): {first['reason']}"
        case.open_exception(ExceptionKind.REJECTED_RESPONSE, sender, entry.body.get("order"), detail)


def hold_ends(market: Market, edition: Edition, received_at: datetime) -> datetime:
    """Return when a transaction that is still held is rejected."""
    return market.calendar.after_hours(received_at, edition.hold_hours)


def held_transaction(entry: LogEntry) -> Transaction:
    """Rebuild a held transaction from its log entry."""
    role = next(role for role, types in catalogue.SENT_BY.items() if entry.type in types)
    envelope = {"type": entry.type, "esi_id": entry.esi_id, "reference": entry.reference}
    return catalogue.parse(role, envelope | entry.body, is_stored=True)


def catch_up(case: Case, edition: Edition, now: datetime) -> None:
    """Do all that has fallen due, each thing as of its own due time."""
    case.clock = now
    while case.due_at and case.due_at <= now:
        case.now = case.due_at
        settle(case, edition)
    case.now = now
    case.is_settled = False


def settle(case: Case, edition: Edition) -> None:
    """Apply every rule until nothing changes, and then work out when the premise is next due."""
    case.is_settled = True
    if case.is_quiet and not edition.reviews:
        case.just_sent.clear()
        case.due_at = None
        return
    transitions.start(case)
    while True:
        before = case.last_number
        continuous_service.review(case)
        deadlines.fire_timeouts(case, edition.timeouts)
        disputes.review(case)
        for review in edition.reviews:
            review(case)
        competing_orders.evaluate(case, edition.evaluation)
        special_needs.review(case)
        disconnects.review(case)
        suspensions.review(case)
        transitions.leave_nobody_behind(case)
        # Evaluation can spare a move-out whose time has run out already.
        if deadlines.fire_timeouts(case, edition.timeouts):
            continue
        judged = reads.complete_one_without_a_read(case) or _retry_one_hold(case, edition)
        if not judged and case.last_number == before:
            break
    competing_orders.note_losers(case)
    history_conflicts.review(case)
    usage_conflicts.review(case)
    meters.review_mismatches(case)
    case.just_sent.clear()
    reads.review_owed_reads(case)
    deadlines.review_obligations(case, edition.deadlines)
    disputes.note_due_times(case)
    due_times = chain(
        disconnects.due_times(case),
        continuous_service.due_times(case),
        deadlines.due_times(case, edition.timeouts),
        competing_orders.due_times(case),
        reads.due_times(case),
        transitions.due_times(case),
        edition.due_times(case),
        (hold_ends(case.market, edition, entry.as_of) for entry in case.holds),
    )
    case.due_at = min((instant for instant in due_times if instant > case.now), default=None)


def _retry_one_hold(case: Case, edition: Edition) -> bool:
    """Judge the held transactions again, oldest first. Return True once one is accepted or rejected."""
    for entry in case.holds:
        if _judge(case, edition, entry, held_transaction(entry)):
            case.holds.remove(entry)
            return True
    return False

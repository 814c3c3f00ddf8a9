"""Chooses references for retries. Each can be used once, so `A7` goes again as `A7RETRY2`, then `A7RETRY3`."""

import hashlib
from collections import defaultdict
from typing import Any

from registration import models
from registration.hub import case_queries
from registration.rules import archived
from registration.rules.codes import Code
from registration.rules.state import LogEntry
from registration.rules.terms import Outcome
from registration.rules.transactions import Transaction
from registration.rules.unmapped_segments import without_segments

REPEATS_AN_ARCHIVED = "This was accepted long ago, and its receipt is now archived. Nothing was done again."
# An ESI ID and a reference.
Key = tuple[str, str]

# With RETRY and four digits, it has the 30 characters that a reference may.
MAX_STEM_LENGTH = 21
# A longer reference keeps this many characters, and a hash stands for the rest.
LONG_REFERENCE_PREFIX = 13


def retry_reference(own: str, attempt: int) -> str:
    """Return the reference for that attempt, counted from 1, under the sender's own reference."""
    if attempt == 1:
        return own
    if len(own) > MAX_STEM_LENGTH:
        own = own[:LONG_REFERENCE_PREFIX] + hashlib.blake2b(own.encode(), digest_size=4).hexdigest().upper()
    return f"{own}RETRY{attempt}"


def is_attempt_under(reference: str, own: str) -> bool:
    """Return whether `reference` is the sender's own reference or one of its retries."""
    attempt = reference.rpartition("RETRY")[2]
    return reference == own or (attempt.isdecimal() and reference == retry_reference(own, int(attempt)))


def entries(sender: str, keys: set[Key]) -> dict[Key, LogEntry]:
    """Return the first thing that the sender sent under each of these references. Anything later was a DUP.

    One that is archived is left out, so the same reference goes to the hub, which knows a repeat of it.
    """
    found = case_queries.received_entries(keys, [sender], only_transactions=True)
    found.sort(key=lambda entry: entry.number, reverse=True)
    first = {(entry.esi_id, entry.reference): entry for entry in found if entry.sender == sender}
    duplicates = {key for key, entry in first.items() if entry.reasons and entry.reasons[0]["code"] == Code.DUP}
    if duplicates:
        digests = {each.esi_id: each.digests for each in case_queries.archived({esi_id for esi_id, _ in duplicates})}
        for esi_id, reference in duplicates:
            if any(each.is_from(sender) for each in archived.with_reference(digests.get(esi_id, b""), reference)):
                del first[esi_id, reference]
    return first


def attempts(sender: str, keys: set[Key]) -> dict[Key, list[LogEntry]]:
    """Return what the sender has sent under each of these references and its retries, oldest first."""
    found: dict[Key, list[LogEntry]] = defaultdict(list)
    numbers = range(1, 2)
    while keys:
        asked = {(esi_id, retry_reference(own, number)): (esi_id, own) for esi_id, own in keys for number in numbers}
        logged = entries(sender, set(asked))
        for key, own_key in asked.items():
            if key in logged:
                found[own_key].append(logged[key])
        keys = {key for key in keys if len(found.get(key, ())) == numbers[-1]}
        # Twice as many each time, so that a long run of retries takes few queries.
        numbers = range(numbers.stop, 2 * numbers.stop)
    return found


def is_same(entry: LogEntry | models.LogEntry, transaction: Transaction) -> bool:
    return entry.type == transaction.type and without_segments(entry.body) == transaction.content()


def may_follow_up(entry: LogEntry, type_: str, content: dict[str, Any]) -> bool:
    """Return whether the entry was accepted, and it and this are a safety-net move-in and its 814_16, in either order.

    The two share one reference, so the second is no retry. `rules.safety_nets` judges it.
    """
    are_move_ins = entry.type == type_ == "814_16"
    only_one_is_a_safety_net = bool(entry.body.get("safety_net")) != bool(content.get("safety_net"))
    return entry.outcome == Outcome.ACCEPTED and are_move_ins and only_one_is_a_safety_net


def with_reference(transaction: Transaction, reference: str) -> Transaction:
    return transaction.model_copy(update={"reference": reference})

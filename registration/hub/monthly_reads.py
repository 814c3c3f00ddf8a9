"""Packs a monthly read's transaction and message into its usage row, so that the three are stored as one.

Reads are three quarters of all traffic. `database/log_view.py` unpacks them. A read is packed only if that gives back
exactly its two entries, and any other, such as one that opened an exception, is stored as rows of the log.
"""

from decimal import Decimal
from typing import Any

from registration.models.log import READ
from registration.rules import entry_references
from registration.rules.state import HUB, LogEntry, Usage
from registration.rules.terms import Outcome, UsageKind

# The fields of a body that have a column in the usage row, or that are the same for every monthly read.
FIGURES = ("start_date", "end_date", "kwh", "kw", "kwh_out", "final", "estimated")
# The columns of a usage row that has no entries packed into it.
UNPACKED: dict[str, Any] = {
    "entry_id": None,
    "message_id": None,
    "acknowledged_at": None,
    "sender": None,
    "read_author_id": None,
    "channel": None,
    "message_key": None,
    "names_cr": False,
    "details": None,
    "message_details": None,
}


def entry_keys(read: Usage) -> tuple[tuple[str, int], tuple[str, int]]:
    """Return the ESI ID and number of a read's transaction, and those of its message.

    A read is packed only if its entries are numbered just before and just after it, so their numbers are not stored.
    """
    return (read.esi_id, read.number - 1), (read.esi_id, read.number + 1)


def pack(read: Usage, received: LogEntry | None, message: LogEntry | None) -> dict[str, Any] | None:
    """Return the columns that stand for a read's entries, or None if it cannot be packed.

    The caller adds the ids: those of the two entries, and that of the transaction's author.
    """
    if received is None or not _is_its_transaction(read, received):
        return None
    details = {name: value for name, value in received.body.items() if name not in FIGURES}
    names_cr = read.cr is not None and details.get("cr") == read.cr
    if names_cr:
        del details["cr"]
    columns = {
        "created_at": received.logged_at,
        "sender": received.sender,
        "channel": received.channel,
        "names_cr": names_cr,
        "details": details or None,
    }
    if read.cr is None:
        return columns
    if message is None or "cr" in details or not _is_its_message(read, received, message):
        return None
    key = entry_references.as_bytes(message.reference)
    # The CR gets only some of the X12 segments that the hub does not read.
    own = {"segments": message.body["segments"]} if "segments" in message.body else None
    return columns | {"message_key": key, "message_details": own} if key else None


def _is_its_transaction(read: Usage, entry: LogEntry) -> bool:
    body = entry.body
    return (
        read.kind == UsageKind.MONTHLY
        and (entry.type, entry.reference, entry.order) == (READ, read.reference, read.reference)
        and (entry.outcome, entry.reasons, entry.service_change) == (Outcome.ACCEPTED, [], None)
        and entry.as_of == entry.logged_at == entry.judged_at
        and (body.get("start_date"), body.get("end_date")) == (read.start_date.isoformat(), read.end_date.isoformat())
        and (body.get("final"), body.get("estimated")) == (False, read.estimated)
        and _is_same_number(body.get("kwh"), read.kwh)
        and _is_same_number(body.get("kw"), read.kw)
        and _is_same_number(body.get("kwh_out"), read.kwh_out)
    )


def _is_same_number(given: float | None, stored: Decimal | None) -> bool:
    return given == stored or (isinstance(given, float) and Decimal(repr(given)) == stored)


def _is_its_message(read: Usage, received: LogEntry, message: LogEntry) -> bool:
    forwarded = received.body | {"tdsp_reference": read.reference}
    forwarded.pop("cr", None)
    forwarded.pop("segments", None)
    if "segments" in message.body:
        forwarded["segments"] = message.body["segments"]
    return (
        (message.type, message.recipient, message.order, message.body) == (READ, read.cr, None, forwarded)
        and (message.author, message.channel, message.service_change) == (HUB.name, HUB.channel, None)
        and message.as_of == message.logged_at == received.logged_at
    )

"""The references that the hub gives to its own log entries, such as its messages.

Each is `H`, its entry's `as_of` in seconds, and part of a digest, in 25 characters. So new ones go to the end of an
index, and a packed read's message is found by its time, with no index of references.
"""

import re
from datetime import UTC, datetime, timedelta

PREFIX = "H"
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SECOND = timedelta(seconds=1)
DIGEST_DIGITS = 14
# Nothing but hexadecimal digits, so that they can be stored as bytes.
TIMED = re.compile(rf"{PREFIX}(0[0-9A-F]{{9}})[0-9A-F]{{{DIGEST_DIGITS}}}")
# The first release's references have no time in them. They are still in its databases and exports.
UNTIMED_BYTES = 10
UNTIMED = re.compile(rf"{PREFIX}[0-9A-F]{{{2 * UNTIMED_BYTES}}}")


def make(as_of: datetime, digest: str) -> str:
    """Return the reference for an entry. `digest` has hexadecimal digits that no other entry's has."""
    return f"{PREFIX}{int(as_of.timestamp()):010X}{digest[:DIGEST_DIGITS]}"


def second_of(reference: str) -> datetime | None:
    """Return the second with which a reference begins, or None if it has none."""
    found = TIMED.fullmatch(reference)
    return EPOCH + int(found[1], 16) * SECOND if found else None


def as_bytes(reference: str) -> bytes | None:
    """Return a reference's digits as bytes, or None if the hub did not make it."""
    return bytes.fromhex(reference[1:]) if TIMED.fullmatch(reference) or UNTIMED.fullmatch(reference) else None

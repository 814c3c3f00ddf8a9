"""How the rules treat a premise whose old rows are archived: they know a repeat, and leave the days of its reads alone.

Each accepted transaction leaves one `DIGEST`. Databases hold these for good, so they must always be made the same way.
"""

import hashlib
import json
from datetime import date
from struct import Struct
from typing import Any, NamedTuple

from registration.rules.calendar import format_date
from registration.rules.case import Case, Refused
from registration.rules.checks import check
from registration.rules.codes import Code
from registration.rules.market import Party
from registration.rules.transactions import Transaction
from registration.rules.unmapped_segments import without_segments

DIGEST = Struct("8s4s8s?")
ASK_ERCOT = "ask ERCOT to bring the premise back from the archive, and then send this with a new reference."


class Digest(NamedTuple):
    """What is left of an accepted transaction: three hashes, and whether it was a CR's request."""

    reference: bytes
    sender: bytes
    content: bytes
    is_request: bool

    def is_from(self, sender: str | None) -> bool:
        return self.sender == _hash(sender, 4)

    def has_content(self, type_: str, body: dict[str, Any]) -> bool:
        return self.content == _hash([type_, without_segments(body)], 8)


def _hash(value: object, size: int) -> bytes:
    return hashlib.blake2b(json.dumps(value, sort_keys=True).encode(), digest_size=size).digest()


def digest_of(reference: str, sender: str, type_: str, body: dict[str, Any], is_request: bool) -> bytes:
    return DIGEST.pack(_hash(reference, 8), _hash(sender, 4), _hash([type_, without_segments(body)], 8), is_request)


def joined(digests: bytes, more: list[bytes]) -> bytes:
    """Return a premise's digests, end to end, with `more` added and none twice."""
    known = [digests[start : start + DIGEST.size] for start in range(0, len(digests), DIGEST.size)]
    return b"".join(dict.fromkeys(known + more))


def with_reference(digests: bytes, reference: str) -> list[Digest]:
    """Return those of a premise's digests that have this reference."""
    wanted = _hash(reference, 8)
    if wanted not in digests:
        return []
    return [Digest(*each) for each in DIGEST.iter_unpack(digests) if each[0] == wanted]


def namesakes(case: Case, reference: str) -> list[Digest]:
    """Return the premise's archived transactions that have this reference."""
    return with_reference(case.archived.digests, reference) if case.archived else []


def _why_closed(case: Case, day: date) -> str | None:
    """Return why nothing may change who served, or what was used, from this day on. None if it may.

    The rules cannot see an archived read, so they would miss one that is then doubled or with the wrong CR.
    """
    until = case.archived and case.archived.reads_until
    if until and day < until:
        return (
            f"The reads of ESI ID {case.esi_id} up to {format_date(until)} are archived, "
            f"and this goes back to {format_date(day)}."
        )
    return None


def refuse_if_closed(case: Case, day: date) -> None:
    """Raise `Refused` if the operator may not change the premise's past from this day on."""
    if cause := _why_closed(case, day):
        raise Refused(f"{cause} Bring the premise back first, with `switchyard archive --bring-back`.")


@check(Code.A13, stops=True)
def days_are_not_archived(read: Transaction, sender: Party, case: Case) -> str | None:
    """It does not go back before the end of an archived read."""
    if case.archived and (cause := _why_closed(case, min(read.dates()))):
        return f"{cause} Check the dates. If they are right, {ASK_ERCOT}"
    return None

"""The 997: the one that the hub writes for a group, and what a partner's says."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from registration.formats.x12.envelopes import Group, TransactionSet, element, whole_number
from registration.formats.x12.reading import NotTexasSet
from registration.formats.x12.syntax import BEGINS_WITH, Fault, is_tag, shown
from registration.formats.x12.writing import Segment

TAKEN, REFUSED = ("A", "E"), ("R", "M", "W", "X")


class Verdict(NamedTuple):
    """On one set. `tags` are those of its segments that are at fault, by position."""

    name: str
    control: str
    faults: list[Fault]
    tags: dict[int, str]


def _echo(text: str, shortest: int, longest: int) -> str:
    """What the sender wrote, as far as the 997's own syntax allows."""
    return re.sub("[^A-Za-z0-9 ._-]", "", text)[:longest].strip().rjust(shortest, "0")


def answer(group: Group, verdicts: Iterable[Verdict], refused: bool) -> Iterator[Segment]:
    """With `refused`, the group's envelope or the interchange's was at fault, and none of its sets is taken."""
    yield ["AK1", _echo(group.code, 2, 2), _echo(group.control, 1, 9)]
    accepted = 0
    for verdict in verdicts:
        # A good set in a refused group goes unnamed: an AK5 would either accept it or blame it.
        if not verdict.control or (refused and not verdict.faults):
            continue
        yield ["AK2", _echo(verdict.name, 3, 3), _echo(verdict.control, 4, 9)]
        yield from _notes(verdict)
        accepted += not verdict.faults
        codes = list(dict.fromkeys(fault.codes[0] for fault in verdict.faults))[:5]
        yield ["AK5", "R" if codes else "A", *codes]
    outcome = "R" if refused or (group.sets and not accepted) else "A" if accepted == group.sets else "P"
    claimed = group.sets if group.claimed is None else min(group.claimed, 999_999)
    yield ["AK9", outcome, str(claimed), str(group.sets), str(accepted), group.error_code]


def _notes(verdict: Verdict) -> Iterator[Segment]:
    in_segments = (fault for fault in verdict.faults if len(fault.codes) > 1)
    for (position, code), faults in groupby(in_segments, lambda fault: (fault.segment, fault.codes[1])):
        tag = BEGINS_WITH[verdict.name] if code == "3" else verdict.tags.get(position, "")
        yield ["AK3", tag if is_tag(tag) else _echo(tag.replace(" ", ""), 2, 3), str(position), "", code]
        yield from (["AK4", str(min(each.element, 99)), "", each.codes[2]] for each in faults if len(each.codes) > 2)


def read(found: TransactionSet) -> dict[str, Any]:
    """The group that a partner's 997 answers, its `outcome`, and for each set named, why it is refused or None."""
    said: dict[str, Any] = {"type": "997", "sets": {}}
    control, notes = None, list[str]()
    for position, segment in enumerate(found.segments, 1):
        tag, first = segment[0], element(segment, 1)
        if tag == "AK1":
            if "group" in said or whole_number(element(segment, 2)) is None:
                raise NotTexasSet([Fault("A 997 has one AK1, with a group's control number.", position, 2)], said)
            said |= {"code": shown(first), "group": int(element(segment, 2))}
        elif tag == "AK2":
            control, notes = shown(element(segment, 2)), []
            said["sets"][control] = "AK2 with no AK5"
        elif tag in ("AK3", "AK4"):
            notes.append("*".join(segment))
        elif tag in ("AK5", "AK9"):
            if first not in (*TAKEN, *REFUSED, *(["P"] if tag == "AK9" else [])):
                raise NotTexasSet([Fault(f"{tag}01 is “{shown(first)}”. Use A, E or R.", position, 1)], said)
            if tag == "AK9":
                said |= {"outcome": first, "accepted": whole_number(element(segment, 4))}
                said["summary"] = shown("*".join(segment))
            elif control:
                said["sets"][control] = None if first in TAKEN else shown(" ".join([*notes, "*".join(segment)]), 300)
    if "outcome" not in said:
        raise NotTexasSet([Fault("A 997 ends with an AK9, which says what became of the group.")], said)
    return said

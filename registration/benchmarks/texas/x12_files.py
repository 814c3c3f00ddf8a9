"""The X12 files that a company's translator would write: its transactions, and its 997s for what it collects."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from registration.benchmarks.scratch import NOW, TDSP
from registration.benchmarks.texas.traffic import Step
from registration.formats.x12 import writing
from registration.formats.x12.loop_writing import Segment
from registration.formats.x12.mapping import ERCOT, GROUP_OF, LAYOUTS
from registration.formats.x12.writing import HUB, Address, Company, Envelope, Parties
from registration.rules.terms import Role


def of_steps(steps: Sequence[Step], control: int) -> bytes:
    """Return one sender's transactions as an interchange. A TDSP's names a CR only where its `cr` does."""
    role, sender, _ = steps[0]
    if role == Role.TDSP:
        parties = Parties(role, HUB, Company(sender, "SAMPLE WIRES"))
    else:
        parties = Parties(role, HUB, Company(TDSP, "SAMPLE WIRES"), Company(sender, "SAMPLE ENERGY"))
    sets = [(LAYOUTS[step.body["type"]].set, writing.segments(step.body, parties, NOW.date())) for step in steps]
    return _interchange(sender, control, sets)


def accepting(interchange: bytes, sender: str, control: int) -> bytes:
    """Return the 997s that accept every set of one of the hub's interchanges, each set by its own AK2."""
    answers: list[list[Segment]] = []
    for tag, *elements in (segment.strip().split("*") for segment in interchange.decode().split("~")):
        if tag == "GS":
            answers.append([["AK1", elements[0], elements[5]]])
        elif tag == "ST":
            answers[-1] += [["AK2", *elements[:2]], ["AK5", "A"]]
        elif tag == "GE":
            answers[-1].append(["AK9", "A", *[elements[0]] * 3])
    return _interchange(sender, control, [("997", answer) for answer in answers])


def _interchange(sender: str, control: int, sets: Iterable[tuple[str, list[Segment]]]) -> bytes:
    envelope = Envelope(Address.of(sender), Address.of(ERCOT), NOW, is_test=True)
    groups = []
    for group, (name, run) in enumerate(groupby(sets, lambda each: each[0]), 1):
        written = [writing.transaction_set(name, number, body) for number, (_, body) in enumerate(run, 1)]
        groups.append(envelope.group(GROUP_OF[name], group, written))
    return "".join(envelope.interchange(control, groups)).encode()

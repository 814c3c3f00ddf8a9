"""A transaction or a message as a transaction set, and sets in their envelopes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from registration.formats.x12.mapping import ERCOT, LAYOUTS, MORE, TYPE_AT, Layout, Loop, Pattern, Place, value_at
from registration.rules.terms import Role

MEDIA_TYPE = "application/edi-x12"
HUB = "hub"
NOT_IN_TEXT = re.compile(r"[*~>\x00-\x1f\x7f-\x9f]")
# The hub's own sentences stay within ASCII, which is all that some translators take.
PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
# One loop may have several of these, told apart by their codes.
REPEATED = frozenset({"REF", "DTM", "MEA"})
# What fits in REF03, ending with a word if it can. A translator keeps leading spaces, but drops trailing ones.
PIECE = re.compile(r".{0,79}\S(?!\S)|.{0,79}\S")

Segment = list[str]


class Company(NamedTuple):
    duns: str
    name: str | None = None


@dataclass(frozen=True)
class Parties:
    """`sender` and `receiver` are each a role, or HUB."""

    sender: str
    receiver: str
    tdsp: Company | None = None
    cr: Company | None = None


def segments(message: dict[str, Any], parties: Parties, day: date) -> list[Segment]:
    """What stands between ST and SE. `message` is as the JSON API has it."""
    layout = LAYOUTS[message["type"]]
    values = message | _of_parties(message, parties) | _of_premise(layout, message) | {"date": day.isoformat()}
    places = list(_chosen(layout, values))
    written = [segment for loop, own in places for segment in _loops(layout, loop, own, values)]
    _put(written[0], TYPE_AT[layout.set].element, layout.code[0], replace=False)
    services = [
        place.service for _, own in places for place in own if place.service and (not place.field or _of(place, values))
    ]
    for segment in written:
        if segment[0] == "LIN":
            segment += [part for service in dict.fromkeys(layout.services + services) for part in ("SH", service)]
    if parties.sender == HUB:
        written = [[element.translate(PLAIN_QUOTES) for element in segment] for segment in written]
    return [part for segment in written for part in _within_length(segment)]


def _within_length(segment: Segment) -> list[Segment]:
    if segment[0] != "REF" or len(segment) != 4 or len(segment[3]) <= 80:
        return [segment]
    first, *rest = PIECE.findall(segment[3])
    return [[*segment[:3], first], *([*MORE, piece] for piece in rest)]


def unplaced(message: dict[str, Any]) -> set[str]:
    """The fields of a transaction or message that X12 would lose."""
    if not (layout := LAYOUTS.get(message["type"])):
        return {"type"}
    placed = {place.field for _, places in _chosen(layout, message) for place in places}
    return set(_leaves(message)) - placed - {"type", *layout.left_out}


def _leaves(value: Any, name: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _leaves(each, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        for each in value:
            yield from _leaves(each, f"{name}[]")
    elif value is not None:
        yield name


def _of_parties(message: dict[str, Any], parties: Parties) -> dict[str, Any]:
    cr = Company(message["cr"], message.get("cr_name")) if message.get("cr") else parties.cr
    sides = {parties.sender: "sender", parties.receiver: "receiver"}
    values: dict[str, Any] = {}
    for who, company in ((Role.TDSP.value, parties.tdsp), (HUB, Company(ERCOT, "ERCOT")), (Role.CR.value, cr)):
        if company:
            values |= {who: company.duns, f"{who}_name": company.name}
            values |= {f"{who}_digits": len(company.duns), f"{who}_side": sides.get(who)}
    return values


def _of_premise(layout: Layout, message: dict[str, Any]) -> dict[str, Any]:
    """X12 has no null, so an attribute that is emptied is named. A change also names the segments that hold it."""
    premise = message.get("premise") or {}
    values = {"emptied": [name for name, value in premise.items() if value is None or value == []]}
    if message.get("action") == "maintain":
        changed = (
            place.at.key.replace("*", "")
            for place in layout.places
            if place.at and not place.read_only and place.field.startswith("premise.")
            if re.split(r"[.\[]", place.field)[1] in premise
        )
        values["changed"] = list(dict.fromkeys(changed))
    return values


def _chosen(layout: Layout, values: dict[str, Any]) -> Iterator[tuple[Loop, list[Place]]]:
    """For each field, the first of its places that applies."""
    taken: set[str] = set()
    for loop in layout.loops:
        places = []
        for place in loop.places:
            if place.read_only or (place.when and not place.applies(values)):
                continue
            if place.field not in taken or place.echo or place.service:
                places.append(place)
                taken.update([place.field] if place.field else [])
        yield loop, places


def _loops(layout: Layout, loop: Loop, places: list[Place], values: dict[str, Any]) -> Iterator[Segment]:
    items = (value_at(values, loop.each.split(".")) if loop.each else None) or [None]
    for number, item in enumerate(items):
        # Each segment so far, under what makes it that segment and its place in a run of such.
        made: dict[tuple[Any, int], Segment] = {}
        if loop.opens:
            made[loop.opens.tag, 0] = loop.opens.text.split("*")
            for text in layout.begins:
                if text.startswith("ASI" if loop.opens.tag == "LIN" else loop.opens.tag):
                    made[text.partition("*")[0], 0] = text.split("*")
        wanted = loop.always or item is not None
        for place in places:
            # A list that is not the item's own is written once, in the first loop.
            if place.at is None or (number and place.entry is not None and not place.of_item):
                continue
            for position, text in enumerate(_texts(place, item if place.of_item else values)):
                if text or not place.field:
                    _fill(made, place.at, position, text)
                    wanted = wanted or not place.echo
        if wanted:
            yield from made.values()


def _of(place: Place, values: Any) -> Any:
    return value_at(values, place.path)


def _texts(place: Place, values: Any) -> list[str]:
    value = _of(place, values)
    if place.entry is None:
        return [_text(place, value)]
    return [_text(place, each.get(place.entry) if place.entry else each) for each in value or ()]


def _text(place: Place, value: Any) -> str:
    if value is None or (place.form == "mark" and not value):
        return ""
    if place.codes:
        return next((code for code, meaning in place.codes.items() if meaning == value), "")
    if place.form == "date":
        return str(value).replace("-", "")
    if place.form == "number":
        return f"{Decimal(str(value)):f}"
    return clean(str(value))


def clean(text: str) -> str:
    return NOT_IN_TEXT.sub(" ", text).strip()


def _fill(made: dict[tuple[Any, int], Segment], at: Pattern, position: int, text: str) -> None:
    segment = made.setdefault(((at.tag, at.constants) if at.tag in REPEATED else at.tag, position), [at.tag])
    for number, constant in at.constants:
        _put(segment, number, constant)
    if at.element:
        _put(segment, at.element, text)


def _put(segment: Segment, number: int, text: str, replace: bool = True) -> None:
    segment += [""] * (number + 1 - len(segment))
    if replace or not segment[number]:
        segment[number] = text


def line(*elements: object) -> str:
    return "*".join(map(str, elements)).rstrip("*") + "~"


def transaction_set(name: str, control: int, body: Iterable[Segment]) -> Iterator[str]:
    """Each segment from ST to SE, with its terminator."""
    yield line("ST", name, f"{control:04}")
    count = 2
    for segment in body:
        count += 1
        yield line(*segment)
    yield line("SE", count, f"{control:04}")


class Address(NamedTuple):
    """A party as the envelopes name it."""

    duns: str
    qualifier: str
    id: str

    @classmethod
    def of(cls, duns: str) -> "Address":
        return cls(duns, "01" if len(duns) == 9 else "14", duns)


@dataclass(frozen=True)
class Envelope:
    sender: Address
    receiver: Address
    # In market time.
    made_at: datetime
    is_test: bool

    def interchange(self, control: int, groups: Iterable[Iterable[str]]) -> Iterator[str]:
        ids = [part for each in (self.sender, self.receiver) for part in (each.qualifier, f"{each.id:<15}")]
        when = f"{self.made_at:%y%m%d}", f"{self.made_at:%H%M}"
        usage, blank = "T" if self.is_test else "P", " " * 10
        yield line("ISA", "00", blank, "00", blank, *ids, *when, "U", "00401", f"{control:09}", "0", usage, ">")
        count = 0
        for group in groups:
            count += 1
            yield from group
        yield line("IEA", count, f"{control:09}")

    def group(self, code: str, control: int, sets: Iterable[Iterable[str]]) -> Iterator[str]:
        when = f"{self.made_at:%Y%m%d}", f"{self.made_at:%H%M}"
        yield line("GS", code, self.sender.duns, self.receiver.duns, *when, control, "X", "004010")
        count = 0
        for each in sets:
            count += 1
            yield from each
        yield line("GE", count, control)

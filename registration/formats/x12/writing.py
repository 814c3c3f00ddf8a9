"""Writes a transaction or message as an X12 transaction set, and wraps sets in their envelopes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

from registration.formats.x12 import forwarded_segments, premise_data, usage_writing
from registration.formats.x12.loop_writing import Segment, format_value, set_element, write_loop
from registration.formats.x12.mapping import (
    CONTINUATION,
    ERCOT,
    LAYOUTS,
    TYPE_AT,
    Layout,
    Loop,
    Place,
    usage_loops,
    value_at,
)
from registration.rules.terms import Role

MEDIA_TYPE = "application/edi-x12"
HUB = "hub"
# The hub's own sentences stay within ASCII, which is all that some translators take.
PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
# What fits in REF03, ending with a word if it can. A translator keeps leading spaces, but drops trailing ones.
REF03_PIECE = re.compile(r".{0,79}\S(?!\S)|.{0,79}\S")


class Company(NamedTuple):
    """A party as its N1 segment names it."""

    duns: str
    name: str | None = None


@dataclass(frozen=True)
class Parties:
    """Who a set is between. `sender` and `receiver` are each a role, or `HUB`."""

    sender: str
    receiver: str
    tdsp: Company | None = None
    cr: Company | None = None


def segments(message: dict[str, Any], parties: Parties, day: date) -> list[Segment]:
    """Return the segments between ST and SE for a message, which is shaped as in the JSON API."""
    layout = LAYOUTS[message["type"]]
    values = message | _party_values(message, parties) | _derived_values(layout, message) | {"date": day.isoformat()}
    written: list[Segment] = []
    services = list(layout.services)
    for loop, places in _choose_places(layout, values):
        written += write_loop(layout, loop, places, values)
        for place in places:
            if place.service and (not place.field or value_at(values, place.path)):
                services.append(place.service)
    if usage_loops(layout.type):
        written += usage_writing.write_usage(layout, message)
    set_element(written[0], TYPE_AT[layout.set].element, layout.code[0], replace=False)
    for segment in written:
        if segment[0] == "LIN":
            for service in dict.fromkeys(services):
                segment += ["SH", service]
    if extras := message.get("segments"):
        written = forwarded_segments.add_segments(layout, written, extras)
    if parties.sender == HUB:
        written = [each if "".join(each).isascii() else _with_plain_quotes(each) for each in written]
    return [part for segment in written for part in _split_long_text(segment)]


def _with_plain_quotes(segment: Segment) -> Segment:
    return [element.translate(PLAIN_QUOTES) for element in segment]


def _split_long_text(segment: Segment) -> list[Segment]:
    """Return the segment, followed by continuation segments if it is a REF whose text is too long for REF03."""
    if segment[0] != "REF" or len(segment) != 4 or len(segment[3]) <= 80:
        return [segment]
    first, *rest = REF03_PIECE.findall(segment[3])
    return [[*segment[:3], first], *([*CONTINUATION, piece] for piece in rest)]


def unmapped_fields(message: dict[str, Any]) -> set[str]:
    """Return the fields of a transaction or message that have no place in X12, and so would be lost."""
    layout = LAYOUTS.get(message["type"])
    if not layout:
        return {"type"}
    unplaced = set(_field_names(message)) - _always_placed(layout.type)
    if unplaced:
        unplaced -= {place.field for _, places in _choose_places(layout, message) for place in places}
    return unplaced


@cache
def _always_placed(type_: str) -> set[str]:
    """Return the fields of a type that have a place whatever their values, and those that need none."""
    layout = LAYOUTS[type_]
    places = [place for loop in layout.loops if not loop.usage for place in loop.places]
    placed = {place.field for place in places if not (place.read_only or place.when or place.codes)}
    for loop in usage_loops(type_).values():
        names = {place.field for place in loop.places}
        if type_ == "867_02":
            names |= {name.removeprefix("reads[].") for name in names if loop.usage == "intervals"}
            names = {f"usage[].{name}" for name in names}
        placed |= names
    return placed | {"type", "segments[].loop", "segments[].text", *layout.left_out}


def _field_names(value: Any, name: str = "") -> Iterator[str]:
    """Yield the name of each field that has a value, as the mapping writes it: `premise.meters[].number`."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _field_names(each, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        for each in value:
            yield from _field_names(each, f"{name}[]")
    elif value is not None:
        yield name


def _party_values(message: dict[str, Any], parties: Parties) -> dict[str, Any]:
    """Return the values that the mapping needs for each party's N1: its DUNS number, name and side."""
    cr = Company(message["cr"], message.get("cr_name")) if message.get("cr") else parties.cr
    sides = {parties.sender: "sender", parties.receiver: "receiver"}
    values: dict[str, Any] = {}
    for who, company in ((Role.TDSP.value, parties.tdsp), (HUB, Company(ERCOT, "ERCOT")), (Role.CR.value, cr)):
        if company:
            values |= {who: company.duns, f"{who}_name": company.name}
            values |= {f"{who}_digits": len(company.duns), f"{who}_side": sides.get(who)}
    return values


def _derived_values(layout: Layout, message: dict[str, Any]) -> dict[str, Any]:
    """Return the values that X12 has a place for and JSON has no field for."""
    if layout.type in premise_data.TYPES:
        return premise_data.values_to_write(layout, message)
    if usage_loops(layout.type):
        return {"report_type": usage_writing.report_type(message.get("usage") or [message])}
    if message.get("action") == "cancel":
        return {"purpose_kind": message.get("purpose_code", "")[:2]}
    return {}


def _choose_places(layout: Layout, values: dict[str, Any]) -> Iterator[tuple[Loop, list[Place]]]:
    """Yield each loop with the places to write in it. For each field, that is the first place that applies."""
    taken: set[str] = set()
    for loop in layout.loops:
        if loop.usage:
            continue
        places = []
        for place in loop.places:
            if place.read_only or (place.when and not place.applies(values)) or _has_no_code(place, values):
                continue
            if place.field not in taken or place.echo or place.service:
                places.append(place)
                if place.field:
                    taken.add(place.field)
        yield loop, places


def _has_no_code(place: Place, values: dict[str, Any]) -> bool:
    """Return whether the field has a value that none of the place's codes stands for."""
    value = value_at(values, place.path) if place.codes and not place.of_item else None
    return bool(value) and not format_value(place, value)


def format_segment(*elements: object) -> str:
    """Join elements into a segment's text, with its terminator."""
    return "*".join(map(str, elements)).rstrip("*") + "~"


def transaction_set(name: str, control: int, body: Iterable[Segment]) -> Iterator[str]:
    """Yield the text of each segment from ST to SE."""
    yield format_segment("ST", name, f"{control:04}")
    count = 2
    for segment in body:
        count += 1
        yield format_segment(*segment)
    yield format_segment("SE", count, f"{control:04}")


class Address(NamedTuple):
    """A party as the envelopes name it."""

    duns: str
    qualifier: str
    id: str

    @classmethod
    def of(cls, duns: str) -> "Address":
        """Return the usual address for a DUNS number, or for a DUNS+4 number."""
        return cls(duns, "01" if len(duns) == 9 else "14", duns)


@dataclass(frozen=True)
class Envelope:
    """Writes the ISA and GS envelopes from one party to another."""

    sender: Address
    receiver: Address
    # In market time.
    made_at: datetime
    is_test: bool

    def interchange(self, control: int, groups: Iterable[Iterable[str]], ta1s: Iterable[Segment] = ()) -> Iterator[str]:
        """Yield the text of each segment from ISA to IEA."""
        ids = [self.sender.qualifier, f"{self.sender.id:<15}", self.receiver.qualifier, f"{self.receiver.id:<15}"]
        when = f"{self.made_at:%y%m%d}", f"{self.made_at:%H%M}"
        usage = "T" if self.is_test else "P"
        blank = " " * 10
        yield format_segment(
            "ISA", "00", blank, "00", blank, *ids, *when, "U", "00401", f"{control:09}", "0", usage, ">"
        )
        yield from (format_segment(*each) for each in ta1s)
        count = 0
        for group in groups:
            count += 1
            yield from group
        yield format_segment("IEA", count, f"{control:09}")

    def group(self, code: str, control: int, sets: Iterable[Iterable[str]]) -> Iterator[str]:
        """Yield the text of each segment from GS to GE."""
        when = f"{self.made_at:%Y%m%d}", f"{self.made_at:%H%M}"
        yield format_segment("GS", code, self.sender.duns, self.receiver.duns, *when, control, "X", "004010")
        count = 0
        for each in sets:
            count += 1
            yield from each
        yield format_segment("GE", count, control)

"""Writes one loop's segments from the mapping's places."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from registration.formats.x12.mapping import Layout, Loop, Pattern, Place, value_at

FORBIDDEN_CHARACTERS = re.compile(r"[*~>\x00-\x1f\x7f-\x9f]")
# One loop may have several of these, told apart by their codes.
REPEATABLE_TAGS = frozenset({"REF", "DTM", "MEA"})

Segment = list[str]


def write_loop(layout: Layout, loop: Loop, places: Iterable[Place], values: dict[str, Any]) -> Iterator[Segment]:
    """Yield a loop's segments, once for each item of its list. A loop with nothing to say is left out."""
    items = (value_at(values, loop.each.split(".")) if loop.each else None) or [None]
    for number, item in enumerate(items):
        # The segments so far, keyed by their tag (and codes, if it can repeat) and their index in a list.
        made: dict[tuple[Any, int], Segment] = {}
        if loop.opens:
            made[loop.opens.tag, 0] = [code.partition("|")[0] for code in loop.opens.text.split("*")]
            for text in layout.begins:
                if text.startswith("ASI" if loop.opens.tag == "LIN" else loop.opens.tag):
                    made[text.partition("*")[0], 0] = text.split("*")
        wanted = loop.always or item is not None
        for place in places:
            # A list that is not the item's own is written once, in the first loop.
            if place.at is None or (number and place.entry is not None and not place.of_item):
                continue
            value = value_at(item if place.of_item else values, place.path)
            if value is None and place.field:
                continue
            for position, text in enumerate(_format_values(place, value)):
                if place.beside and (_kind(place.at), position) not in made:
                    continue
                if text or not place.field:
                    _fill_segment(made, place.at, position, text)
                    wanted = wanted or not place.echo
        if wanted:
            yield from made.values()


def _format_values(place: Place, value: Any) -> list[str]:
    """Return the text of each segment to write for a place: one, or one for each entry of a list."""
    if place.entry is None:
        return [format_value(place, value)]
    return [format_value(place, each.get(place.entry) if place.entry else each) for each in value or ()]


def format_value(place: Place, value: Any) -> str:
    """Format a value for its element. Return "" if there is nothing to write."""
    if value is None or (place.form == "mark" and not value):
        return ""
    if place.codes:
        return next((code for code, meaning in place.codes.items() if meaning == value), "")
    if place.form == "date":
        return str(value).replace("-", "")
    if place.form == "dials":
        return f"{Decimal(str(value)):.1f}"
    if place.form == "number":
        return f"{Decimal(str(value)):f}"
    return clean_text(str(value))


def clean_text(text: str) -> str:
    """Replace X12's separators and any control characters with spaces."""
    return FORBIDDEN_CHARACTERS.sub(" ", text).strip()


def _kind(at: Pattern) -> Any:
    """Return what tells a pattern's segment from the others of its loop."""
    return (at.tag, at.constants) if at.tag in REPEATABLE_TAGS else at.tag


def _fill_segment(made: dict[tuple[Any, int], Segment], at: Pattern, position: int, text: str) -> None:
    """Write a pattern's codes and a value into its segment, which is added to `made` if it is new."""
    segment = made.setdefault((_kind(at), position), [at.tag])
    for number, constant in at.constants:
        set_element(segment, number, constant)
    if at.element:
        set_element(segment, at.element, text)


def set_element(segment: Segment, number: int, text: str, replace: bool = True) -> None:
    """Set an element, first padding the segment with empty ones if it is too short."""
    segment += [""] * (number + 1 - len(segment))
    if replace or not segment[number]:
        segment[number] = text

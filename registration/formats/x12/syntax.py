"""What makes a transaction set good X12, with the codes by which a 997 says that it is not."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from registration.formats.cells import GARBLED, UNREADABLE

LONGEST_SEGMENT = 5000
MOST_FAULTS = 20
# Control characters, and those that could not be decoded.
STRAY = re.compile(f"[\x00-\x1f\x7f-\x9f{UNREADABLE}]|{GARBLED.pattern}")
TAG = re.compile(r"[A-Z][A-Z0-9]{1,2}")
NUMBER = re.compile(r"-?(?:[0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})")
BEGINS_WITH = {"814": "BGN", "650": "BGN", "824": "BGN", "867": "BPT", "997": "AK1"}


class Fault(NamedTuple):
    """`segment` counts from the ST as 1, and is 0 for none. `codes` are a 997's: AK502, then AK304, then AK403."""

    reason: str
    segment: int = 0
    element: int = 0
    codes: tuple[str, ...] = ()


@lru_cache(4096)
def day(text: str) -> str | None:
    """20260310 as 2026-03-10."""
    try:
        return date.fromisoformat(text).isoformat() if len(text) == 8 and text.isdigit() else None
    except ValueError:
        return None


@lru_cache(1024)
def is_tag(text: str) -> bool:
    return bool(TAG.fullmatch(text))


def shown(text: str, most: int = 40) -> str:
    """Text from a file, fit to store and to quote."""
    return STRAY.sub("\ufffd", text[:most]) + ("…" if len(text) > most else "")


class Form(NamedTuple):
    test: Callable[[str], object]
    code: str
    advice: str


DATE = Form(day, "8", "is not a date. Write one as 20260310.")
DECIMAL = Form(NUMBER.fullmatch, "6", "is not a number. Write digits and a point, with no commas or units.")

# The elements that X12 itself demands, and those that have a form.
MANDATORY = {
    "BGN": (1, 2, 3), "BPT": (1, 3), "N1": (1,), "REF": (1,), "DTM": (1,), "ASI": (1, 2), "NM1": (1,), "PTD": (1,),
    "PER": (1,), "QTY": (1,), "AK1": (1, 2), "AK2": (1, 2), "AK5": (1,), "AK9": (1,),
}  # fmt: skip
FORMS = {
    "BGN": ((3, DATE),),
    "BPT": ((3, DATE),),
    "DTM": ((2, DATE),),
    "QTY": ((2, DECIMAL),),
    "MEA": ((3, DECIMAL), (5, DECIMAL), (6, DECIMAL)),
}


def faults(name: str, segments: list[list[str]], is_plain: bool) -> Iterator[Fault]:
    """Of the segments from ST on. With `is_plain`, they are known to be short and to hold no stray character."""
    first = BEGINS_WITH.get(name)
    if first and not any(segment[0] == first for segment in segments):
        yield Fault(f"The set has no {first} segment, with which every {name} begins.", 2, 0, ("5", "3"))
    for position, segment in enumerate(segments, 1):
        tag, length = segment[0], len(segment)
        if tag in MANDATORY:
            for number in MANDATORY[tag]:
                if number >= length or not segment[number]:
                    yield Fault(f"{tag}{number:02} is required.", position, number, ("5", "8", "1"))
        elif not is_tag(tag):
            advice = "is not a segment's name. Look for a stray character, or a terminator inside some text."
            yield Fault(f"“{shown(tag)}” {advice}", position, 0, ("5", "1"))
            continue
        if not is_plain and (strays := list(_strays(position, segment))):
            yield from strays
        elif tag in FORMS:
            for number, form in FORMS[tag]:
                if number < length and segment[number] and not form.test(segment[number].strip()):
                    reason = f"{tag}{number:02}, “{shown(segment[number])}”, {form.advice}"
                    yield Fault(reason, position, number, ("5", "8", form.code))


def _strays(position: int, segment: list[str]) -> Iterator[Fault]:
    if sum(map(len, segment)) + len(segment) > LONGEST_SEGMENT:
        longest = max(range(len(segment)), key=lambda number: len(segment[number]))
        reason = f"The {segment[0]} segment is over {LONGEST_SEGMENT:,} characters long. Check its terminator."
        yield Fault(reason, position, longest, ("5", "8", "5"))
        return
    for number, element in enumerate(segment):
        if stray := STRAY.search(element):
            what = f"the stray byte {ord(stray[0]):#04x}" if stray[0] < "\xa0" else "a character that cannot be read"
            reason = f"{segment[0]}{number:02} holds {what}."
            yield Fault(f"{reason} Take it out, or save the file as ASCII or UTF-8.", position, number, ("5", "8", "6"))

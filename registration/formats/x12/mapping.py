"""Loads `mapping.toml`, whose opening comment says what each key means."""

import tomllib
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Any

from registration.rules.transactions import SENT_BY

ERCOT = "183529049"
# Their first element says which one they are.
QUALIFIED = frozenset({"REF", "DTM", "N1", "PER", "NM1", "PTD"})
# Each ends the loop before it.
OPENERS = frozenset({"N1", "LIN", "NM1", "PTD", "HL", "OTI"})
# REF03 holds 80 characters, and a longer text goes on in as many of these as it needs.
MORE = ["REF", "ZZ", "MORE"]
YES_NO = {"Y": True, "N": False}

DATA = tomllib.loads(files(__package__).joinpath("mapping.toml").read_text("utf-8"))


@dataclass(frozen=True, slots=True)
class Pattern:
    """A segment such as `REF*Q5**#`."""

    text: str
    tag: str
    # The element that holds the value, or 0.
    element: int
    # What a reader finds the segment under, and what else must be true of it.
    key: str
    checks: tuple[tuple[int, tuple[str, ...]], ...]
    constants: tuple[tuple[int, str], ...]

    @classmethod
    def of(cls, text: str) -> "Pattern":
        tag, *elements = text.split("*")
        codes = [(number, code) for number, code in enumerate(elements, 1) if code not in ("", "#")]
        checks = [
            (number, (*code.rstrip("?").split("|"), *([""] if code.endswith("?") else [])))
            for number, code in codes
            if not code.startswith("(") and (number > 1 or tag not in QUALIFIED)
        ]
        return cls(
            text,
            tag,
            elements.index("#") + 1 if "#" in elements else 0,
            f"{tag}*{elements[0]}" if tag in QUALIFIED else tag,
            tuple(checks),
            tuple((number, code.strip("()?").split("|")[0]) for number, code in codes),
        )

    @property
    def name(self) -> str:
        """As a guide would say it: `REF03 of REF*Q5`."""
        which = self.text.removesuffix("*#") if self.key == "REF*ZZ" else self.key
        return f"{self.tag}{self.element:02}" + (f" of {which}" if which != self.tag else "")

    def fits(self, segment: list[str]) -> bool:
        return all((segment[number] if number < len(segment) else "") in codes for number, codes in self.checks)


@dataclass(frozen=True, slots=True)
class Place:
    verified: bool
    field: str = ""
    at: Pattern | None = None
    service: str = ""
    form: str = "text"
    codes: dict[str, Any] | None = None
    only_known: bool = False
    types: tuple[str, ...] = ()
    when: dict[str, list[Any]] | None = None
    unless: tuple[str, ...] = ()
    repeats: bool = False
    required: bool = False
    echo: bool = False
    read_only: bool = False
    contradicts: bool = False
    # The field within the loop's item, if it is the item's, or else within the whole.
    of_item: bool = False
    path: tuple[str, ...] = ()
    # For a list that has a segment for each entry: the entry's field, or "" if the entries are plain values.
    entry: str | None = None

    def applies(self, values: dict[str, Any]) -> bool:
        return all((value_at(values, name.split(".")) or False) in among for name, among in (self.when or {}).items())


@dataclass(frozen=True, slots=True)
class Loop:
    title: str
    sets: list[str]
    places: tuple[Place, ...]
    types: tuple[str, ...] = ()
    opens: Pattern | None = None
    always: bool = False
    each: str = ""
    key: str = ""
    splits: bool = False
    anywhere: bool = False


@dataclass(frozen=True, slots=True)
class Layout:
    """All the places of one type."""

    type: str
    set: str
    code: list[str]
    verified: bool
    loops: tuple[Loop, ...]
    begins: list[str] = field(default_factory=list)
    services: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def places(self) -> list[Place]:
        return [place for loop in self.loops for place in loop.places]


def value_at(values: Any, path: tuple[str, ...] | list[str]) -> Any:
    for name in path:
        values = values.get(name) if values else None
    return values


def _types(given: dict[str, Any]) -> tuple[str, ...]:
    types = tuple(each for name in given.get("types", ()) for each in DATA["groups"].get(name, [name]))
    if unknown := set(types) - DATA["types"].keys():
        raise ValueError(f"mapping.toml names types that it does not list: {', '.join(unknown)}.")
    return types


def _place(given: dict[str, Any], each: str) -> Place:
    name = given.get("field", "")
    of_item = bool(each) and name.startswith(f"{each}[].")
    path, listed, entry = (name.removeprefix(f"{each}[].") if of_item else name).partition("[]")
    worked_out: dict[str, Any] = {
        "at": Pattern.of(given["at"]) if "at" in given else None,
        "codes": given.get("codes", YES_NO if given.get("form") in ("flag", "mark") else None),
        "types": _types(given),
        "unless": tuple(given.get("unless", ())),
    }
    return Place(
        **given | worked_out, of_item=of_item, path=tuple(path.split(".")), entry=entry[1:] if listed else None
    )


def _loop(given: dict[str, Any]) -> Loop:
    places = tuple(_place(each, given.get("each", "")) for each in given["places"])
    opens = Pattern.of(given["opens"]) if "opens" in given else None
    worked_out: dict[str, Any] = {"places": places, "opens": opens, "types": _types(given)}
    return Loop(**given | worked_out)


def _layout(type_: str, given: dict[str, Any]) -> Layout:
    loops = tuple(
        replace(loop, places=tuple(place for place in loop.places if not place.types or type_ in place.types))
        for loop in LOOPS
        if given["set"] in loop.sets and (not loop.types or type_ in loop.types)
    )
    return Layout(type_, loops=loops, **given)


LOOPS = [_loop(each) for each in DATA["loops"]]
LAYOUTS = {type_: _layout(type_, given) for type_, given in DATA["types"].items()}
GROUP_OF: dict[str, str] = {name: each["group"] for name, each in DATA["sets"].items()} | {"997": "FA"}
TYPE_AT = {name: Pattern.of(each["type_at"]) for name, each in DATA["sets"].items()}
TYPE_BY_CODE: dict[tuple[str, str], str] = {
    (layout.set, code): type_ for type_, layout in LAYOUTS.items() for code in layout.code
}


@cache
def loops_read(type_: str, role: str | None) -> tuple[Loop, ...]:
    """What is read of a set that this role sent, or with no role, of a message from the hub."""
    wanted = {*SENT_BY[role][type_].model_fields, role, "emptied"} if role else None

    def is_read(place: Place) -> bool:
        top = place.field.partition(".")[0].removesuffix("[]")
        return (top in wanted or place.contradicts) if wanted else bool(top) and not place.read_only

    loops = (replace(loop, places=tuple(filter(is_read, loop.places))) for loop in LAYOUTS[type_].loops)
    return tuple(loop for loop in loops if loop.places)

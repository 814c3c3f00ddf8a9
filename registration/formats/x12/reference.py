"""The mapping as tables that people read, on the portal's page and in docs/x12-mapping.md."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from registration.formats.x12.mapping import DATA, LAYOUTS, LOOPS, TYPE_AT, Layout, Loop, Place
from registration.rules.transactions import NAMES

INTRODUCTION = (
    "Only the entries marked verified come from real market traffic. The implementation guides were not available, "
    "so the rest is unverified, and none of it is certified. The 650, the 824 and every REF*ZZ are of this project's "
    "own design."
)
NOTATION = (
    "# stands for the value. A code must be there as written; CODE? may be left out; (CODE) is not checked; of A|B, "
    "either is read. Where a field has several places, the first that applies is written, and the first that has a "
    "value is read."
)
FORMS = {"date": "A date, as 20260310", "number": "A number", "count": "A whole number", "mark": "Left out if false"}
# The fields that the JSON API does not have, or has only in part.
DERIVED = {
    "date": "The day that it was sent",
    "changed[]": "On a change, each segment that it touches",
    "emptied[]": "The name of each premise field that is to be emptied",
}


class TypeRow(NamedTuple):
    type: str
    name: str
    told_by: str
    begins: str
    verified: bool


class PlaceRow(NamedTuple):
    field: str
    element: str
    segment: str
    notes: str
    types: str
    # The types in which it is.
    verified: str


class LoopTable(NamedTuple):
    title: str
    opens: str
    rows: list[PlaceRow]


class Chapter(NamedTuple):
    set: str
    title: str
    group: str
    types: list[TypeRow]
    loops: list[LoopTable]


def chapters() -> Iterator[Chapter]:
    for name, about in DATA["sets"].items():
        layouts = [each for each in LAYOUTS.values() if each.set == name]
        loops = [_loop(each, layouts) for each in LOOPS if name in each.sets]
        types = [_type(each) for each in layouts]
        yield Chapter(name, about["title"], about["group"], types, [each for each in loops if each.rows])


def _type(layout: Layout) -> TypeRow:
    services = ["LIN*1*SH*EL" + "".join(f"*SH*{each}" for each in layout.services)] if layout.services else []
    name = NAMES.get(layout.type, layout.type.capitalize())
    name += f" (without {', '.join(layout.left_out)})" if layout.left_out else ""
    told_by = f"{TYPE_AT[layout.set].name} = {layout.code[0]}"
    return TypeRow(
        layout.type, name, told_by, " ".join([*layout.begins[:1], *services, *layout.begins[1:]]), layout.verified
    )


def _loop(loop: Loop, layouts: list[Layout]) -> LoopTable:
    rows = []
    for place in loop.places:
        own = [each for each in layouts if all(each.type in only for only in (loop.types, place.types) if only)]
        if own:
            rows.append(
                PlaceRow(
                    place.field,
                    f"{place.at.tag}{place.at.element:02}" if place.at and place.at.element else "",
                    place.at.text if place.at else f"LIN…*SH*{place.service}",
                    ". ".join(_notes(place)),
                    "All" if own == layouts else ", ".join(each.type for each in own),
                    ", ".join(each.type for each in own if each.verified and place.verified),
                )
            )
    return LoopTable(loop.title, loop.opens.text if loop.opens else "", rows)


def _said(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _notes(place: Place) -> Iterator[str]:
    if place.field in DERIVED:
        yield DERIVED[place.field]
    if place.codes:
        yield ", ".join(f"{code} = {_said(value)}" for code, value in place.codes.items())
    if place.form in FORMS:
        yield FORMS[place.form]
    if place.unless:
        yield f"{' or '.join(place.unless)} means none"
    if place.when:
        conditions = (f"{name} is {' or '.join(map(_said, values))}" for name, values in place.when.items())
        yield f"When {' and '.join(conditions)}"
    if place.required:
        yield "If it is there, the field is required"
    if place.contradicts:
        yield "It contradicts the type, so a set that has it is refused"
    elif place.read_only:
        yield "Read, but never written"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _code(text: str) -> str:
    return f"`{text}`" if text else ""


def markdown() -> str:
    source = "Made from `registration/formats/x12/mapping.toml` by `make docs`. [X12](x12.md) says how files travel."
    lines = ["# X12 mapping", "", source, "", INTRODUCTION.replace("REF*ZZ", "`REF*ZZ`"), "", f"`#`{NOTATION[1:]}"]
    for chapter in chapters():
        lines += ["", f"## {chapter.set}: {chapter.title}", "", f"GS01 is `{chapter.group}`.", ""]
        lines += [_row("Type", "Name", "Told by", "Begins as", "Status"), "|---" * 5 + "|"]
        for each in chapter.types:
            status = "Verified" if each.verified else "Unverified"
            lines.append(_row(each.type, each.name, each.told_by, _code(each.begins), status))
        for loop in chapter.loops:
            lines += ["", f"### {chapter.set}: {loop.title}", ""]
            lines += [f"It opens with {_code(loop.opens)}.", ""] if loop.opens else []
            lines += [_row("Field", "Element", "Segment", "Notes", "Types", "Status"), "|---" * 6 + "|"]
            for row in loop.rows:
                status = f"Verified in {row.verified}" if row.verified else "Unverified"
                lines.append(_row(_code(row.field), row.element, _code(row.segment), row.notes, row.types, status))
    return "\n".join(lines) + "\n"

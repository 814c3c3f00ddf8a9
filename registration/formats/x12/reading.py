"""A transaction set that is good X12, as the transaction or message that it stands for."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby
from typing import Any

from registration.formats.x12 import syntax
from registration.formats.x12.envelopes import TransactionSet, element
from registration.formats.x12.mapping import (
    LAYOUTS,
    MORE,
    OPENERS,
    QUALIFIED,
    TYPE_AT,
    TYPE_BY_CODE,
    Loop,
    Pattern,
    Place,
    loops_read,
)
from registration.formats.x12.syntax import Fault, shown
from registration.rules.fields import Malformed, validated
from registration.rules.transactions import SENT_BY, PremiseData, Transaction, with_article

# The positions of the segments, from 0, under each `Pattern.key`.
Index = dict[str, list[int]]
BESIDE_ZIP = frozenset({"address", "address2", "city", "state", "county"})
COUNT = re.compile(r"([0-9]{1,12})(\.[0-9]+)?")


class NotTexasSet(Exception):
    """Good X12 that makes no transaction. `known` is as much as could be read."""

    def __init__(self, faults: list[Fault], known: dict[str, Any]) -> None:
        super().__init__(" ".join(fault.reason for fault in faults))
        self.faults, self.known = faults, known


def transaction(found: TransactionSet, role: str, duns: str) -> Transaction:
    """What this participant sent. Raises `NotTexasSet`."""
    reading = Reading(found)
    type_ = reading.type()
    if not (declaration := SENT_BY[role].get(type_)):
        reason = f"Your role never sends {with_article(type_)}. It sends {', '.join(sorted(SENT_BY[role]))}."
        raise NotTexasSet([Fault(reason, reading.begins + 1, TYPE_AT[found.name].element)], {"type": type_})
    values = reading.values(type_, role)
    if (named := values.pop(role, duns)) != duns:
        reading.fault(role, f"The set names “{shown(named)}” as its sender, but your DUNS number is {duns}.")
    try:
        if not reading.faults:
            return validated(declaration, values)
    except Malformed as error:
        for name, advice in error.errors.items():
            reading.malformed(type_, name, advice)
    raise NotTexasSet(reading.faults[: syntax.MOST_FAULTS], values)


def message(found: TransactionSet) -> dict[str, Any]:
    """What the hub sent, in the fields of the JSON mailbox."""
    reading = Reading(found)
    return reading.values(reading.type(), None)


def identity(found: TransactionSet) -> dict[str, Any]:
    """The type, ESI ID and reference of a set that is not good X12, as far as they can be made out."""
    if not (layout := next((each for each in LAYOUTS.values() if each.set == found.name), None)):
        return {}

    def text(at: Pattern) -> str:
        start = at.key.split("*")
        return next((element(each, at.element) for each in found.segments if each[: len(start)] == start), "")

    known = {each.field: text(each.at) for each in layout.places if each.at and each.field in ("esi_id", "reference")}
    return known | {"type": TYPE_BY_CODE.get((found.name, text(TYPE_AT[found.name])), found.name)}


class Reading:
    def __init__(self, found: TransactionSet) -> None:
        self.name, self.segments = found.name, found.segments
        self.faults: list[Fault] = []
        # Where each field was found, under its name as validation gives it.
        self.sources: dict[str, tuple[Place, int]] = {}
        self.keys = [f"{each[0]}*{each[1]}" if each[0] in QUALIFIED else each[0] for each in self.segments]
        self.index = self._indexed(range(len(self.keys)))
        self.begins = self.index[TYPE_AT[self.name].key][0]
        self.is_strict = True
        if more := [each for each in self.index.get("REF*ZZ", ()) if self.segments[each][:3] == MORE]:
            self._join(more)

    def _join(self, more: list[int]) -> None:
        """Gives each text whole to the REF in which it begins. The set keeps its segments as they came."""
        self.segments = list(self.segments)
        for _, pairs in groupby(enumerate(more), lambda pair: pair[1] - pair[0]):
            run = [position for _, position in pairs]
            if (head := self.segments[run[0] - 1])[0] == "REF" and element(head, 3):
                rest = "".join("".join(self.segments[each][3:4]) for each in run)
                self.segments[run[0] - 1] = [*head[:3], head[3] + rest]
            else:
                reason = "REF*ZZ*MORE continues a text, so it must come straight after a REF that has one in REF03."
                self.faults.append(Fault(reason, run[0] + 1, 2))

    def _indexed(self, positions: range | list[int]) -> Index:
        index: Index = {}
        keys = self.keys
        for position in positions:
            if (key := keys[position]) in index:
                index[key].append(position)
            else:
                index[key] = [position]
        return index

    def type(self) -> str:
        at = TYPE_AT[self.name]
        code = element(self.segments[self.begins], at.element)
        if type_ := TYPE_BY_CODE.get((self.name, code)):
            return type_
        codes = [each.code[0] for each in LAYOUTS.values() if each.set == self.name]
        choice = ", ".join(codes) if len(codes) < 10 else f"{codes[0]} to {codes[-1]}"
        reason = f"{at.name} says which {self.name} this is, and is “{shown(code)}”. Use one of {choice}."
        raise NotTexasSet([Fault(reason, self.begins + 1, at.element)], {})

    def fault(self, name: str, reason: str) -> None:
        place, position = self.sources.get(name, (None, -1))
        self.faults.append(Fault(reason, position + 1, place.at.element if place and place.at and position >= 0 else 0))

    def malformed(self, type_: str, name: str, advice: str) -> None:
        """A field that is missing is marked where it should have been, if that segment is there."""
        if name not in self.sources:
            field = re.sub(r"\.[0-9]+", "[]", name)
            places = ((each, each.at) for each in LAYOUTS[type_].places if each.field.startswith(field))
            for place, at in places:
                if at and not place.when:
                    found = self.index.get(at.key, ())
                    self.sources[name] = place, found[0] if len(found) == 1 and at.key != "REF*ZZ" else -1
                    break
        at = self.sources[name][0].at if name in self.sources else None
        self.fault(name, f"{name}, in {at.name}: {advice}" if at else f"{name}: {advice}")

    def values(self, type_: str, role: str | None) -> dict[str, Any]:
        # In a message several fields share an element, so a code that is not one field's may be another's.
        self.is_strict = role is not None
        values: dict[str, Any] = {"type": type_}
        for loop in loops_read(type_, role):
            if loop.each:
                self._items(loop, values)
            index = self.index if loop.anywhere else self._indexed([each for run in self._runs(loop) for each in run])
            for place in loop.places:
                if place.of_item:
                    continue
                if place.contradicts:
                    self._contradiction(type_, place)
                elif place.at is None:
                    self._service(place, values)
                elif (positions := index.get(place.at.key)) and (not place.when or place.applies(values)):
                    self._take(place, positions, values, "")
        for name in values.pop("emptied", ()):
            if name not in PremiseData.model_fields:
                self.fault("emptied.0", f"“{shown(name)}” is to be emptied, but a premise has no such field.")
            values.setdefault("premise", {}).setdefault(name, None)
        if type_ == "814_20" and self._is_unmetered(values):
            values["premise"].setdefault("metered", False)
        if type_ == "814_20" and role and values.get("action") == "maintain":
            self._drop_labels(values.get("premise", {}))
        if type_ == "867_02" and "PTD" not in (segment[0] for segment in self.segments):
            values["usage"] = []
        return values

    def _runs(self, loop: Loop) -> Iterator[range]:
        """The segments of each such loop."""
        assert loop.opens
        for start in self.index.get(loop.opens.key, ()):
            if loop.opens.tag in QUALIFIED or self.segments[start][1:2] == [loop.opens.constants[0][1]]:
                end = start + 1
                while end < len(self.segments) and self.segments[end][0] not in OPENERS:
                    end += 1
                yield from self._split(loop, range(start, end)) if loop.splits else [range(start, end)]

    def _split(self, loop: Loop, run: range) -> Iterator[range]:
        start, seen = run.start, set[str]()
        single = [(place.field, place.at) for place in loop.places if place.at and place.entry is None]
        for position in run:
            key, segment = self.keys[position], self.segments[position]
            fields = {field for field, at in single if at.key == key and at.fits(segment)}
            if fields & seen:
                yield range(start, position)
                start, seen = position, set()
            seen |= fields
        yield range(start, run.stop)

    def _items(self, loop: Loop, values: dict[str, Any]) -> None:
        items: list[dict[str, Any]] = []
        for run in self._runs(loop):
            index, item = self._indexed(run), dict[str, Any]()
            for place in loop.places:
                if place.of_item and place.at and (positions := index.get(place.at.key)):
                    self._take(place, positions, item, f"{loop.each}.{len(items)}.")
            if not loop.key or loop.key in item:
                items.append(item)
        if items:
            *parents, last = loop.each.split(".")
            for name in parents:
                values = values.setdefault(name, {})
            values[last] = items

    def _contradiction(self, type_: str, place: Place) -> None:
        """Going by the type alone would make a move-out of what was meant to cancel one."""
        for position in self.index.get(place.at.key if place.at else "LIN", ()):
            segment = self.segments[position]
            if place.at.fits(segment) if place.at else place.service in segment[4:]:
                number = place.at.checks[0][0] if place.at else segment.index(place.service, 4)
                said = f"{segment[0]}{number:02} is {segment[number]}, but {TYPE_AT[self.name].name} says"
                reason = f"{said} that this is {with_article(type_)}, which never has that. Correct one of the two."
                self.faults.append(Fault(reason, position + 1, number))

    def _is_unmetered(self, values: dict[str, Any]) -> bool:
        """A new premise that has devices and no meter. A loop for ALL its meters says nothing of whether it has any."""
        premise = values.get("premise", {})
        if values.get("action") != "create" or not premise.get("unmetered_devices") or "meters" in premise:
            return False
        return all(element(self.segments[each], 9) != "ALL" for each in self.index.get("NM1*MQ", ()))

    def _drop_labels(self, premise: dict[str, Any]) -> None:
        """Where REF*TD says that something else changed, a lone ZIP or meter number only says what is meant.

        Taken as changes, they would cut a ZIP+4 short, and replace all the meters with one that has no details.
        """
        if not (changed := [element(self.segments[each], 2) for each in self.index.get("REF*TD", ())]):
            return
        if all(each.startswith(("REF", "DTM", "NM1")) for each in changed) and not premise.keys() & BESIDE_ZIP:
            premise.pop("zip", None)
        is_bare = premise.get("meters") and all(each.keys() == {"number"} for each in premise["meters"])
        if is_bare and all(each.startswith(("REF", "DTM", "N1", "N3", "N4")) for each in changed):
            del premise["meters"]

    def _service(self, place: Place, values: dict[str, Any]) -> None:
        for position in self.index.get("LIN", ()):
            if place.service in self.segments[position][4:] and place.field not in values:
                if place.required:
                    reason = f"The LIN names the service {place.service}, but the set gives no {place.field}."
                    self.faults.append(Fault(reason, position + 1, self.segments[position].index(place.service, 4)))
                else:
                    values[place.field] = True

    def _take(self, place: Place, positions: list[int], values: dict[str, Any], prefix: str) -> None:
        """Enters the field, unless an earlier place has given it."""
        at, path = place.at, place.path
        assert at
        if at.checks:
            positions = [each for each in positions if at.fits(self.segments[each])]
        if place.entry is not None:
            self._take_list(place, positions, values, prefix)
            return
        if path[-1] in (values if len(path) == 1 else values.get(path[0], ())):
            return
        value, source = None, 0
        for position in positions:
            new = self._value(place, position)
            if value is None or (place.repeats and new and not value):
                value, source = new, position
            elif new is not None and new != value and not place.repeats:
                reason = f"{at.name} gives {place.field} again, with another value. Give it once."
                self.faults.append(Fault(reason, position + 1, at.element))
        if value is not None:
            (values if len(path) == 1 else values.setdefault(path[0], {}))[path[-1]] = value
            self.sources[prefix + path[-1] if prefix else place.field] = place, source

    def _take_list(self, place: Place, positions: list[int], values: dict[str, Any], prefix: str) -> None:
        found = [(each, self._value(place, each)) for each in positions]
        if not (found := [each for each in found if place.entry or each[1] is not None]):
            return
        for name in place.path[:-1]:
            values = values.setdefault(name, {})
        entries = values.setdefault(place.path[-1], [])
        for number, (position, value) in enumerate(found):
            if number == len(entries):
                entries.append({} if place.entry else value)
            if place.entry and value is not None:
                entries[number][place.entry] = value
            self.sources[f"{prefix}{'.'.join(place.path)}.{number}.{place.entry}".rstrip(".")] = place, position

    def _value(self, place: Place, position: int) -> Any:
        at, segment = place.at, self.segments[position]
        assert at
        text = segment[at.element].strip() if at.element < len(segment) else ""
        if not text or text in place.unless:
            if place.required:
                self.faults.append(Fault(f"{at.name} must give {place.field} here.", position + 1, at.element))
            return None
        if place.codes:
            if (value := place.codes.get(text.upper())) is not None or place.only_known or not self.is_strict:
                return value
            advice = f"Use {' or '.join(place.codes)}."
        elif place.form == "text":
            return text
        elif place.form == "date":
            return syntax.day(text)
        elif place.form == "number" and syntax.NUMBER.fullmatch(text):
            return Decimal(text)
        elif place.form == "count" and (count := COUNT.fullmatch(text)):
            # Dials are often written as 5.0: so many before the point, and so many after.
            return int(count[1])
        else:
            advice = "Give a number, in digits."
        self.faults.append(
            Fault(f"{place.field}, in {at.name}, is “{shown(text)}”. {advice}", position + 1, at.element)
        )
        return None

"""Turns an edited list of meters into the changes that make it, so that an edit touches no other meter."""

from typing import Any

from registration.rules.meters import Meters, numbers


def _without(meters: Meters, others: Meters) -> Meters:
    left = list(meters)
    for meter in others:
        if meter in left:
            left.remove(meter)
    return left


def changes(before: Meters, after: Meters) -> list[dict[str, Any]]:
    """Returns the `meter_changes` of an 814_20. A meter that gives way to another is exchanged for it."""
    gone, new = _without(before, after), _without(after, before)
    # A meter whose type or dials are corrected is exchanged for itself, so those pair off first.
    kept = set(numbers(gone)) & set(numbers(new))
    for meters in (gone, new):
        meters.sort(key=lambda meter: (0, number) if (number := meter["number"].upper()) in kept else (1, ""))
    exchanged = [
        {"action": "exchange", "old_number": old["number"], **meter} for old, meter in zip(gone, new, strict=False)
    ]
    removed = [{"action": "remove", "number": old["number"]} for old in gone[len(exchanged) :]]
    added = [{"action": "add", **meter} for meter in new[len(exchanged) :]]
    return removed + exchanged + added


def merge(before: Meters, mine: Meters, theirs: Meters) -> Meters | None:
    """Returns the list with two people's edits of it, or None if they did different things to one meter."""
    gone, new = _without(before, mine), _without(mine, before)
    if all(meter in theirs for meter in new) and not any(meter in theirs for meter in gone):
        return theirs
    touched_by_them = numbers(_without(before, theirs) + _without(theirs, before))
    if set(numbers(gone + new)) & set(touched_by_them):
        return None
    return _without(theirs, gone) + new

"""Keeps the CRs' work queues in step with the log."""

from collections import defaultdict

from registration import models
from registration.hub import tables
from registration.rules import setbacks
from registration.rules.case import Case
from registration.rules.setbacks import Resolution, Setback
from registration.rules.state import LogEntry


def record(cases: list[Case], entries: list[LogEntry]) -> None:
    """`entries` are the new ones, and held ones that have now been judged."""
    by_esi_id = {case.esi_id: case for case in cases}
    shown = (setbacks.shown_by(entry, by_esi_id[entry.esi_id]) for entry in entries)
    changed = {(each.esi_id, each.number): each for each in shown if each}

    resolving: dict[str, list[LogEntry]] = defaultdict(list)
    for entry in entries:
        if setbacks.may_resolve(entry):
            resolving[entry.esi_id].append(entry)
    waiting = tables.read(Setback, models.Setback.objects.open().filter(esi_id__in=resolving))
    stored = {(each.esi_id, each.number): each for each in waiting}
    for key, setback in (stored | changed).items():
        for entry in resolving[setback.esi_id]:
            if resolution := setbacks.resolution_by(entry, setback, is_new=(entry.esi_id, entry.number) not in stored):
                setback.closed_at, setback.resolution = entry.judged_at or entry.as_of, resolution
                if resolution == Resolution.SENT_AGAIN:
                    setback.closed_by, setback.sent_again_as = entry.author, entry.reference
                changed[key] = setback
                break
    tables.rewrite(models.Setback, list(changed.values()), "esi_id", "number")

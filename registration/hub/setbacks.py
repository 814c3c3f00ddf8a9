"""Keeps the CRs' work queues in step with the log."""

from collections import defaultdict

from registration import models
from registration.hub import tables
from registration.rules import setbacks
from registration.rules.case import Case
from registration.rules.setbacks import Setback
from registration.rules.state import LogEntry
from registration.rules.terms import Outcome


def record(cases: list[Case], entries: list[LogEntry]) -> None:
    """`entries` are the new ones, and held ones that have now been judged."""
    by_esi_id = {case.esi_id: case for case in cases}
    shown = (setbacks.shown_by(entry, by_esi_id[entry.esi_id]) for entry in entries)
    changed = {(each.esi_id, each.number): each for each in shown if each}

    accepted: dict[str, list[LogEntry]] = defaultdict(list)
    for entry in entries:
        if entry.outcome == Outcome.ACCEPTED and entry.type in setbacks.REQUESTS:
            accepted[entry.esi_id].append(entry)
    stored = tables.read(Setback, models.Setback.objects.open().filter(esi_id__in=accepted))
    for key, setback in ({(each.esi_id, each.number): each for each in stored} | changed).items():
        for entry in accepted[setback.esi_id]:
            if setbacks.is_made_good(setback, entry):
                setback.closed_at, changed[key] = entry.judged_at, setback
    tables.rewrite(models.Setback, list(changed.values()), "esi_id", "number")

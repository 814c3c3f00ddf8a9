"""Works out which premises may have become wrong since an earlier run of `audit`."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from hashlib import sha256
from typing import Any

from registration import models
from registration.database import standby
from registration.hub.market_loader import load_market
from registration.models.audits import AuditNote, AuditRun
from registration.models.base import highest_id
from registration.models.market import MAX_CLOCK_NOISE

# The changed ESI IDs are held in memory. With more than this, a full audit takes little longer.
MAX_CHANGED = 2_000_000
NOTES_AT_ONCE = 20


def new_run() -> AuditRun:
    """Return an unsaved run, which says how the market stands now."""
    settings = models.MarketSettings.load()
    market = load_market(settings, models.Participant.objects.values_list("duns", flat=True))
    return AuditRun(
        started_at=settings.real_now,
        market_time=settings.now,
        last_log_id=_last_log_id(),
        database_identity=settings.database_identity,
        setup_digest=sha256(_as_text([settings.edition, market]).encode()).hexdigest(),
    )


@standby.preferred
def _last_log_id() -> int:
    return highest_id(models.LogEntry)


def _as_text(value: Any) -> str:
    """Return a text that is the same for equal values in every process, which a set's `repr` is not."""
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value) if each.compare]
    if isinstance(value, Mapping | set | frozenset):
        return str(sorted(map(_as_text, value.items() if isinstance(value, Mapping) else value)))
    return f"[{', '.join(map(_as_text, value))}]" if isinstance(value, list | tuple) else repr(value)


def why_check_everything(earlier: AuditRun, present: AuditRun) -> str | None:
    """Return why a premise that nothing has touched between these two runs may be wrong all the same, or None."""
    if present.database_identity != earlier.database_identity:
        return "The database has been restored, restarted or upgraded since the last audit"
    if present.market_time < earlier.market_time:
        return "The clock has gone back since the last audit"
    if present.setup_digest != earlier.setup_digest:
        return "The companies, holidays or settings have changed since the last audit"
    return None


@standby.preferred
def since(run: AuditRun) -> list[str] | None:
    """Return, in order, the ESI IDs to check after this run. Return None if there are more than `MAX_CHANGED`."""
    found: set[str] = set()
    for esi_id in _to_check(run):
        found.add(esi_id)
        if len(found) > MAX_CHANGED:
            return None
    return sorted(found)


def _to_check(run: AuditRun) -> Iterator[str]:
    began = run.market_time - MAX_CLOCK_NOISE
    departed = list(models.Participant.objects.filter(left_market=True).values_list("duns", flat=True))
    for rows in (
        # That includes the run's own instant, since a sandbox's clock may have stood still.
        models.PremiseLock.objects.filter(as_of__gte=began),
        # There are none of these unless the clock was set back for a time.
        models.LogEntry.objects.filter(id__gt=run.last_log_id, logged_at__lt=began),
        # Whether these two kinds are right depends on the day, and a disconnect on the moratoriums too.
        models.ServiceOrder.objects.open(),
        models.Premise.objects.filter(cr__in=departed),
    ):
        yield from rows.values_list("esi_id", flat=True).iterator()
    for esi_ids in AuditNote.objects.values_list("esi_ids", flat=True).iterator(NOTES_AT_ONCE):
        yield from esi_ids

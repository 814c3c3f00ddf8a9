"""Check the invariants of the whole database, a batch of ESI IDs at a time, without changing anything."""

import signal
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from datetime import date
from itertools import chain
from multiprocessing import get_context
from operator import attrgetter
from typing import Any

from django.db import connections
from django.db.models import Q
from pydantic import BaseModel, Field

from registration import models
from registration.chunks import chunks
from registration.database import standby
from registration.database.snapshots import read_only_snapshot
from registration.hub import bulk_sql, esi_id_ranges, rebuild_history
from registration.hub.case_store import TABLES
from registration.hub.counties import possible_counties
from registration.hub.locks import LockedPremise
from registration.hub.market_loader import load_market, load_moratoriums
from registration.hub.open_work import OpenWork
from registration.hub.sweep import unreached
from registration.models.premises import HAS_WORK
from registration.operations.oversight.invariants import INVARIANTS
from registration.operations.oversight.premise_records import NUMBERED, CrNameFinder, PremiseRecords
from registration.rules import state
from registration.rules.case import Refused
from registration.rules.edition import EDITIONS
from registration.rules.terms import ExceptionKind

BATCH_SIZE = 1000
# While one of these is open, what is stored is wrong, and the hub cannot put it right by itself.
NEED_A_PERSON = (
    ExceptionKind.USAGE_CONFLICT,
    ExceptionKind.HISTORY_CONFLICT,
    ExceptionKind.IMPOSSIBLE_DATE,
    ExceptionKind.UNCONFIRMED_DISCONNECT,
)
# The field lookups that select some ESI IDs.
Batch = dict[str, Any]
# An ESI ID, and a sentence for each of its faults.
Result = tuple[str, list[str]]


class LoggedChange(BaseModel):
    """One change of service, as the log records it."""

    start_date: date
    kind: str
    cr: str | None
    energized: bool
    order: str | None
    struck: bool
    counts: bool


class Findings(BaseModel):
    """What the audit finds at one ESI ID."""

    esi_id: str
    faults: list[str]
    history: list[LoggedChange] = Field(description="Rebuilt from the log alone, oldest first.")


def faults(after: str = "", through: str | None = None, jobs: int = 1) -> Iterator[Result]:
    """Yield each ESI ID in the range that any table mentions, in order, with what is wrong there."""
    return _check(esi_id_ranges.ranges(BATCH_SIZE, after, through), jobs)


def faults_among(esi_ids: list[str], jobs: int = 1) -> Iterator[Result]:
    """Yield each of these ESI IDs that any table mentions, with what is wrong there."""
    return _check(({"in": some} for some in chunks(esi_ids, BATCH_SIZE)), jobs)


def _check(batches: Iterable[Batch], jobs: int) -> Iterator[Result]:
    if jobs == 1:
        yield from chain.from_iterable(map(_check_batch, batches))
        return
    batches = list(batches)
    # A forked process must open a connection of its own.
    connections.close_all()
    pool = ProcessPoolExecutor(
        jobs, mp_context=get_context("fork"), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield from chain.from_iterable(pool.map(_check_batch, batches))
    finally:
        pool.shutdown(cancel_futures=True)


@standby.preferred
def _load_batch(batch: Batch) -> dict[str, PremiseRecords]:
    with read_only_snapshot():
        return _load_records(batch)


def _check_batch(batch: Batch) -> list[Result]:
    by_esi_id = _load_batch(batch)
    return [(esi_id, list(_examine(by_esi_id[esi_id]))) for esi_id in sorted(by_esi_id)]


def findings(esi_id: str) -> Findings | None:
    """Audit one ESI ID. Return None if no table mentions it."""
    with read_only_snapshot():
        records = _load_records({"exact": esi_id}).get(esi_id)
    if records is None:
        return None
    try:
        history = [LoggedChange(**asdict(each)) for each in rebuild_history.history_in(records.all(state.LogEntry))]
    except Refused:
        history = []
    return Findings(esi_id=esi_id, faults=list(_examine(records)), history=history)


def needing_a_person(after: str = "", through: str | None = None) -> Iterator[models.MarketException]:
    """Yield the open exceptions in the range that mean that a record is wrong."""
    rows = models.MarketException.objects.open().filter(kind__in=NEED_A_PERSON, esi_id__gt=after)
    if through:
        rows = rows.filter(esi_id__lte=through)
    return rows.order_by("esi_id", "number").iterator()


def _examine(records: PremiseRecords) -> Iterator[str]:
    """Yield a sentence for each fault that the invariants find at one premise."""
    if records.unreadable:
        yield from records.unreadable
        return
    for invariant in INVARIANTS:
        try:
            yield from invariant(records)
        except Refused as refusal:
            yield str(refusal)
        except Exception as error:
            yield f"Its rows are too damaged for the check {invariant.__name__} ({error!r})."


def _load_records(lookups: Batch) -> dict[str, PremiseRecords]:
    """Load every row about the ESI IDs that the lookups select, grouped by ESI ID."""

    def in_batch(field: str = "esi_id") -> Q:
        return Q(**{f"{field}__{lookup}": value for lookup, value in lookups.items()})

    settings = models.MarketSettings.load()
    market = load_market(settings, models.Participant.objects.values_list("duns", flat=True))
    market = replace(market, moratoriums=load_moratoriums(date.min))
    names = CrNameFinder(market)
    now = settings.now
    by_esi_id: dict[str, PremiseRecords] = defaultdict(
        lambda: PremiseRecords(market, EDITIONS[settings.edition], now, names)
    )
    for row_type, model in TABLES.items():
        rows: Any = model._default_manager.filter(in_batch())
        try:
            found: list[Any] = bulk_sql.read(row_type, rows)
        except ValueError:
            found = list(_read_one_by_one(by_esi_id, row_type, rows))
        for row in sorted(found, key=attrgetter("number")) if row_type in NUMBERED else found:
            by_esi_id[row.esi_id].rows[row_type].append(row)
    for premise_lock in bulk_sql.read(LockedPremise, models.PremiseLock.objects.filter(in_batch())):
        by_esi_id[premise_lock.esi_id].premise_lock = premise_lock
    with_work = models.PremiseLock.objects.filter(in_batch(), HAS_WORK)
    for esi_id, *work in with_work.values_list("pk", *bulk_sql.columns(OpenWork)):
        by_esi_id[esi_id].open_work = OpenWork(*work)
    # The sweep comes for these whatever due time their lock rows have.
    for esi_id, starts_at in unreached(now).filter(in_batch()).values_list("esi_id", "starts_at"):
        lock = by_esi_id[esi_id].premise_lock
        if lock and starts_at:
            lock.due_at = min(lock.due_at or starts_at, starts_at)
    for esi_id, number in models.MeterNumber.objects.filter(in_batch()).values_list("esi_id", "number"):
        by_esi_id[esi_id].meter_numbers.append(number)
    links = models.OrderParty.objects.filter(in_batch("order__esi_id"))
    for esi_id, reference, cr in links.values_list("order__esi_id", "order__reference", "cr"):
        by_esi_id[esi_id].order_parties.add((reference, cr))
    keys = models.CustomerKey.objects.filter(in_batch())
    for key in keys.values_list("esi_id", "number", "sender", "tdsp", "key", "order__reference"):
        by_esi_id[key[0]].customer_keys.append(key[1:])
    if market.moratoriums:
        _add_counties([each for each in by_esi_id.values() if each.all(state.ServiceOrder)])
    return by_esi_id


def _add_counties(premises: list[PremiseRecords]) -> None:
    """Give each premise that has no known county the counties of its ZIP code."""
    with_premise = {records.premise.esi_id: records for records in premises if records.premise}
    for esi_id, counties in possible_counties(records.premise for records in premises if records.premise).items():
        with_premise[esi_id].counties_in_zip = counties


def _read_one_by_one(by_esi_id: dict[str, PremiseRecords], row_type: type, rows: Any) -> Iterator[Any]:
    """Yield a table's rows one premise at a time, to find which has a value that the rules do not know."""
    for esi_id in set(rows.values_list("esi_id", flat=True)):
        try:
            yield from bulk_sql.read(row_type, rows.filter(esi_id=esi_id))
        except ValueError as error:
            by_esi_id[esi_id].unreadable.append(f"A row of {row_type.__name__} cannot be read: {error}.")

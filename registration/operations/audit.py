"""Checks the invariants of the whole database, a run of ESI IDs at a time, and changes nothing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db import connection, transaction
from django.db.models import Q

from registration import models
from registration.hub import tables
from registration.hub.market import load_market
from registration.hub.store import TABLES
from registration.operations.invariants import INVARIANTS, Dossier, Names
from registration.rules import state
from registration.rules.edition import EDITIONS

CHUNK = 500


def faults() -> Iterator[tuple[str, list[str]]]:
    """Each ESI ID that any table mentions, in order, with what is wrong there."""
    after: str | None = ""
    while after is not None:
        dossiers, after = _load(after)
        for esi_id in sorted(dossiers):
            yield esi_id, list(_examine(dossiers[esi_id]))


def _examine(dossier: Dossier) -> Iterator[str]:
    if dossier.unreadable:
        yield from dossier.unreadable
        return
    for invariant in INVARIANTS:
        try:
            yield from invariant(dossier)
        except Exception as error:
            yield f"Its rows are too damaged for the check {invariant.__name__} ({error!r})."


def _load(after: str) -> tuple[dict[str, Dossier], str | None]:
    """The next run, as of one moment, so that the hub may go on working. The last run has no end."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost and connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        ends = [
            esi_id
            for table in (models.Premise, models.Docket)
            for esi_id in table.objects.filter(pk__gt=after)
            .order_by("pk")
            .values_list("pk", flat=True)[CHUNK - 1 : CHUNK]
        ]
        last = min(ends, default=None)
        return _dossiers(after, last), last


def _dossiers(after: str, last: str | None) -> dict[str, Dossier]:
    def run(field: str = "esi_id") -> Q:
        return Q(**{f"{field}__gt": after}) & (Q(**{f"{field}__lte": last}) if last else Q())

    settings = models.MarketSettings.load()
    market = load_market(settings, models.Participant.objects.values_list("duns", flat=True))
    names, now = Names(market), settings.now
    dossiers: dict[str, Dossier] = defaultdict(lambda: Dossier(market, EDITIONS[settings.edition], now, names))
    for row_type, model in TABLES.items():
        rows: Any = model._default_manager.filter(run())
        try:
            for row in tables.read(row_type, rows):  # type: ignore[var-annotated]
                dossiers[row.esi_id].rows[row_type].append(row)
        except ValueError:
            _read_one_by_one(dossiers, row_type, rows)
    for docket in models.Docket.objects.filter(run()):
        dossiers[docket.esi_id].docket = docket
    for esi_id, number in models.MeterNumber.objects.filter(run()).values_list("esi_id", "number"):
        dossiers[esi_id].meter_numbers.append(number)
    links = models.OrderParty.objects.filter(run("order__esi_id"))
    for esi_id, reference, cr in links.values_list("order__esi_id", "order__reference", "cr"):
        dossiers[esi_id].order_parties.add((reference, cr))
    for dossier in dossiers.values():
        for row_type, found in dossier.rows.items():
            if issubclass(row_type, state.Row):
                found.sort(key=lambda row: row.number)
    return dossiers


def _read_one_by_one(dossiers: dict[str, Dossier], row_type: type, rows: Any) -> None:
    """Finds which premise has the value that the rules do not know."""
    for esi_id in set(rows.values_list("esi_id", flat=True)):
        try:
            dossiers[esi_id].rows[row_type] = tables.read(row_type, rows.filter(esi_id=esi_id))
        except ValueError as error:
            dossiers[esi_id].unreadable.append(f"A row of {row_type.__name__} cannot be read: {error}.")

"""A market with a past that is old enough to archive, and ways to compare it before and after."""

from registration import models
from registration.hub.archived_rows import TABLES
from tests.support.market import ALPHA, BETA, WIRES
from tests.support.market_tables import run

BEFORE = "2026-06-01"
A_YEAR_LATER = "2027-06-01 09:00"
JANUARY = {"start_date": "01-01", "end_date": "02-01", "kwh": 100.125}


def with_a_past(market):
    """A premise that Alpha served from December, with reads for three months, and that Beta took on March 2."""
    esi_id = market.premise(ALPHA)
    market.send(WIRES, "867_03", esi_id, "DEC", start_date="2025-12-01", end_date="01-01", kwh=90)
    market.send(WIRES, "867_03", esi_id, "JAN", **JANUARY)
    market.send(BETA, "814_01", esi_id, "SW", requested_date="03-02")
    market.accept(esi_id, "SW")
    market.send(WIRES, "867_04", esi_id, "INITIAL", order="SW", read_date="03-02")
    market.send(WIRES, "867_03", esi_id, "FINAL", order="SW", final=True, start_date="02-01", end_date="03-02", kwh=80)
    return esi_id


def grow_old(market, *esi_ids):
    """Empty the mailboxes, let a year pass, and give each premise a recent read."""
    models.MailboxItem.objects.acknowledge_all()
    market.at(A_YEAR_LATER)
    for esi_id in esi_ids:
        market.send(WIRES, "867_03", esi_id, "LATEST", start_date="2027-05-01", end_date="2027-06-01", kwh=70)


def archive(folder, before=BEFORE, **options):
    return run("archive", "--before", before, folder, **options)


def bring_back(folder, *arguments, **options):
    return run("archive", "--bring-back", folder, *arguments, **options)


def stored():
    """Every column of every row that an archive can take, and the log as it is read."""
    tables = {*TABLES.values(), models.LogEntry, models.PremiseLock}
    return {model.__name__: list(model._base_manager.order_by("pk").values()) for model in tables}


def references(esi_id):
    """Those of the premise's transactions that are still in the log."""
    return set(models.LogEntry.objects.filter(esi_id=esi_id).exclude(sender=None).values_list("reference", flat=True))

"""Time archiving a year of monthly reads and bringing them back, and a read on a premise whose past is archived."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from django.db.models import Sum
from django.db.models.functions import Length

from registration.benchmarks.measuring import Comparison, Cost, check, in_child, measure, timed
from registration.benchmarks.scratch import AUTHOR, CRS, NOW, PREFIX, TDSP, analyze
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.sample import PREMISE, set_clock
from registration.benchmarks.texas.traffic import MONTH, Served
from registration.hub.premise_import import Import
from registration.models import MailboxItem, Usage
from registration.models.archives import Archive, ArchivedPremise
from registration.operations.archives import archiving, bringing_back
from registration.rules.premise_import import ImportRow
from registration.rules.terms import PremiseStatus

SIZES = {"archive_premises": (2_000, "premises that have a year of reads to archive")}
FULL = {"archive_premises": 100_000}
MONTHS = 12
LAST_OLD_READ = NOW.date() - timedelta(days=400)


def _import(count: int) -> list[Served]:
    premises = [Served(f"{PREFIX}{number:010}", TDSP, CRS[number % 3], "75201") for number in range(count)]
    values = PREMISE | {"address": "1 OLD ST", "start_date": LAST_OLD_READ - MONTH * (MONTHS + 2)}
    Import(AUTHOR, lambda line, sentence, refused: check(False, f"every row is imported ({sentence})")).load(
        ImportRow(number, each.esi_id, TDSP, PremiseStatus.ACTIVE, values, each.cr)
        for number, each in enumerate(premises)
    )
    return premises


def _send_reads(premises: list[Served], days: list[date]) -> None:
    """Send a read of each premise for each day, and have the CRs acknowledge them."""
    reads = ([traffic.monthly_read(each, f"M{day:%Y%m%d}", day)] for day in days for each in premises)
    for batch in traffic.batches(reads):
        traffic.send(batch)
        MailboxItem.objects.acknowledge_all()


def _archive(folder: Path, reads: int) -> Cost:
    """Return the cost of archiving, with that of its longest commit."""
    ends = [time.perf_counter()]
    before = NOW.date() - archiving.MIN_AGE
    cost = timed(lambda: archiving.archive(before, folder, "", lambda _: ends.append(time.perf_counter())), reads)
    return replace(cost, longest_seconds=max(end - start for start, end in pairwise(ends)))


def run(folder: Path, archive_premises: int) -> Iterator[Comparison]:
    set_clock(LAST_OLD_READ)
    premises = _import(archive_premises)
    # One more than leave, since a premise's last read stays.
    days = [LAST_OLD_READ - MONTH * ago for ago in range(MONTHS, -1, -1)]
    stored = measure(lambda: _send_reads(premises, days), len(premises) * len(days))
    set_clock(NOW.date())
    analyze()
    reads = len(premises) * MONTHS
    archived = in_child(lambda: _archive(folder / "archives", reads))()
    check(Usage.objects.count() == len(premises), "all but each premise's last read are archived")
    in_files = Archive.objects.get().size // reads
    digests = ArchivedPremise.objects.aggregate(size=Sum(Length("digests")))["size"] // reads
    yield Comparison(
        name=f"Archiving reads, each to {in_files} bytes of files and {digests} of digests",
        unit="reads",
        cost=archived,
        baseline_name="taking and acknowledging them",
        baseline=stored,
    )
    beside_an_archive = measure(lambda: _send_reads(premises, [NOW.date() - MONTH]), len(premises))
    brought_back = measure(lambda: bringing_back.bring_back(folder / "archives", None, "", lambda _: None), reads)
    check(Usage.objects.count() == reads + 2 * len(premises), "every read is back")
    yield Comparison(
        name="Bringing them back", unit="reads", cost=brought_back, baseline_name="archiving them", baseline=archived
    )
    yield Comparison(
        name="Reads on premises with a year archived",
        unit="reads",
        cost=beside_an_archive,
        baseline_name="with none",
        baseline=measure(lambda: _send_reads(premises, [NOW.date()]), len(premises)),
        target="1",
    )

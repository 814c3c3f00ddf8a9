"""Measure the bytes that the database keeps for a monthly read and for a move-in, once all is acknowledged."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from itertools import count
from pathlib import Path

from django.conf import settings

from registration.benchmarks import footprints
from registration.benchmarks.back_offices import BackOffice
from registration.benchmarks.footprints import Footprint
from registration.benchmarks.measuring import check
from registration.benchmarks.scratch import TDSP, using
from registration.benchmarks.served_market import ServedMarket
from registration.benchmarks.texas import traffic
from registration.benchmarks.versions import Server
from registration.chunks import chunks
from registration.operations.uploads.upload_actions import READ_AT_ONCE

SIZES = {"stored_premises": (3_000, "premises whose monthly reads are measured; half as many more get a move-in")}
FULL = {"stored_premises": 20_000}
# The rounds that count. One more goes first, which leaves as much space free for reuse as the last does.
ROUNDS = 3
# Four of the measurements send reads, a month to a round.
MONTHS = 4 * (ROUNDS + 1)
READS_IN_A_FILE = 10_000
MAX_WAIT_SECONDS = 300
# The ESI ID extracts and the workers' queue come and go with the clock, whatever is sent.
NOT_COUNTED = re.compile("extract|workertask|django_q")


def _footprint(market: ServedMarket, name: str, unit: str, one_round: Callable[[], int], target: str = "") -> Footprint:
    """Return what some rounds of work add to the database. A round returns how many units it did."""
    done = []
    sizes = []
    for _ in range(ROUNDS + 1):
        done.append(one_round())
        with using(market.server.database):
            sizes.append(
                {table: size for table, size in footprints.table_sizes().items() if not NOT_COUNTED.search(table)}
            )
    return Footprint(name, unit, sum(done[1:]), footprints.growth(sizes[0], sizes[-1]), target)


def _reads_by_api(market: ServedMarket, with_meter: bool) -> int:
    reads = market.next_reads(with_meter)
    market.send_batches(reads)
    check(market.collect(BackOffice.collect_json) == len(reads), "every read is collected")
    return len(reads)


def _reads_by_x12(market: ServedMarket) -> int:
    reads = market.next_reads()
    for read, premise in zip(reads, market.premises, strict=True):
        read.body.update(cr=premise.cr, cr_name="SAMPLE ENERGY")
    tdsp = market.offices[TDSP]
    for some in chunks(reads, READS_IN_A_FILE):
        tdsp.upload(tdsp.as_x12(some))
    check(market.collect(BackOffice.collect_x12) == len(reads), "every read is collected")
    return len(reads)


def _reads_by_x12_then_purged(market: ServedMarket) -> int:
    reads = _reads_by_x12(market)
    market.move_clock(market.now + timedelta(settings.FILE_DAYS + 1))
    # The worker that purges looks once a minute, or when a file wakes it. This one has no rows to leave behind.
    market.offices[TDSP].post_file(b"type,esi_id" + b"\n" * READ_AT_ONCE)
    stop_at = time.monotonic() + MAX_WAIT_SECONDS
    # A version that never purges shows no `purged_at`.
    while any(each.get("purged_at", True) is None for each in market.operator.get("files/?limit=1000")["results"][1:]):
        check(time.monotonic() < stop_at, "the workers purge the files")
        market.server.let_workers_work()
    return reads


def _move_ins(market: ServedMarket, shares: Iterator[list[traffic.Served]], numbers: Iterator[int]) -> int:
    """Move a customer into each of the next share of the premises, from the request to the last read."""
    premises = next(shares)
    today = market.now.date()
    orders = [
        traffic.order(each._replace(read_until=None), next(numbers), market.reference(), today) for each in premises
    ]
    for batch in traffic.batches(orders):
        market.send_batches(batch)
    market.collect(BackOffice.collect_json)
    return len(premises)


def _footprints(folder: Path, server: Server, premises: int) -> Iterator[Footprint]:
    """Measure each kind of work. They go in such an order that none finds more free space than its own first round."""
    moving = premises // 2
    market = ServedMarket(server, folder, premises + moving, MONTHS)
    shares = chunks(market.premises[:moving], moving // (ROUNDS + 1))
    del market.premises[:moving]
    # `traffic.order` makes a move-in of each even number.
    move_ins = partial(_move_ins, market, shares, count(0, 2))
    yield _footprint(market, "A move-in's whole life", "move-ins", move_ins, "8,000")
    reads = [
        ("A monthly read by API", partial(_reads_by_api, market, with_meter=False), "400"),
        ("The same with its meter's reading", partial(_reads_by_api, market, with_meter=True), ""),
        ("A monthly read by X12, once its file is purged", partial(_reads_by_x12_then_purged, market), "400"),
        ("A monthly read by X12, while its file is kept", partial(_reads_by_x12, market), ""),
    ]
    for name, one_round, target in reads:
        yield _footprint(market, name, "reads", one_round, target)


def run_served(folder: Path, servers: Sequence[Server], stored_premises: int) -> Iterator[Sequence[Footprint]]:
    yield from zip(*(_footprints(folder, server, stored_premises) for server in servers), strict=True)

"""A small market in a version's running sandbox, set up through its commands and its API."""

import random
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from itertools import groupby
from pathlib import Path

from registration.benchmarks.back_offices import BackOffice
from registration.benchmarks.scratch import CRS, NOW, PREFIX, TDSP
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.traffic import Served, Step
from registration.benchmarks.versions import Server

# Texas's three largest CRs, and five that stand for all the others, each with its share of the premises.
RETAILERS = dict(zip(CRS, (30, 15, 10), strict=True)) | {f"10000010{number}": 9 for number in range(5)}


class ServedMarket:
    """One TDSP's premises, served by `RETAILERS` since some months ago, and every company's back office."""

    def __init__(self, server: Server, folder: Path, premises: int, months: int) -> None:
        self.server = server
        self.operator = BackOffice(server, server.command("create_token", "--operator").strip())
        self.random = random.Random(1)
        self.now = NOW - traffic.MONTH * months
        self.operator.post("sandbox/reset/", {"now": self.now.isoformat()})
        self.offices = {TDSP: self._register(TDSP, name="Sample Wires", role="tdsp", prefixes=[PREFIX])}
        for duns in RETAILERS:
            self.offices[duns] = self._register(duns, name=f"Sample Energy {duns[-3:]}", role="cr", areas=[TDSP])
        crs = self.random.choices(list(RETAILERS), weights=list(RETAILERS.values()), k=premises)
        numbers = self.random.sample(range(10**10), premises)
        self.premises = [
            Served(f"{PREFIX}{number:010}", TDSP, cr, "75201", self.now.date())
            for number, cr in zip(numbers, crs, strict=True)
        ]
        self._import(folder / "premises.csv")
        self.move_clock(NOW)

    def _register(self, duns: str, **fields: object) -> BackOffice:
        self.operator.post("participants/", {"duns": duns, **fields})
        return BackOffice(self.server, self.operator.post(f"participants/{duns}/tokens/", {})["token"], duns)

    def _import(self, path: Path) -> None:
        common = traffic.PREMISE | {"tdsp": TDSP, "status": "Active", "start_date": str(self.now.date())}
        rows = [
            common | {"esi_id": each.esi_id, "cr": each.cr, "address": street(each), "meter_number": meter(each)}
            for each in self.premises
        ]
        path.write_bytes(traffic.as_csv(rows))
        self.server.command("import_esi_ids", "-v0", str(path))

    def move_clock(self, to: datetime) -> None:
        self.operator.post("sandbox/clock/", {"now": to.isoformat()})
        self.now = to

    def reference(self) -> str:
        """Return a new reference, of 16 characters."""
        return f"{self.now:%y%m%d}{self.random.randrange(10**10):010}"

    def next_reads(self, with_meter: bool = False) -> list[Step]:
        """Return every premise's next monthly read, in no order."""
        self.random.shuffle(self.premises)
        reads = []
        for index, premise in enumerate(self.premises):
            assert premise.read_until
            end = premise.read_until + traffic.MONTH
            read = traffic.monthly_read(premise, self.reference(), end)
            read.body["kwh"] = self.random.randrange(200, 3000)
            if with_meter:
                read.body["reads"] = [{"meter": meter(premise), "value": self.random.randrange(100_000)}]
            reads.append(read)
            self.premises[index] = premise._replace(read_until=end)
        return reads

    def send_batches(self, steps: Iterable[Step]) -> None:
        """Send transactions that may go in any order, each by its sender's back office."""
        for sender, own in groupby(sorted(steps, key=lambda step: step.sender), lambda step: step.sender):
            self.offices[sender].send_batches(list(own))

    def collect(self, collect: Callable[[BackOffice], int]) -> int:
        """Have every back office empty its mailbox, all at once. Return how many messages there were."""
        with ThreadPoolExecutor(len(self.offices)) as pool:
            return sum(pool.map(collect, self.offices.values()))


def street(premise: Served) -> str:
    return f"{int(premise.esi_id[-4:]) + 1} {traffic.STREETS[int(premise.esi_id[-8:-4]) % len(traffic.STREETS)]}"


def meter(premise: Served) -> str:
    return f"M{premise.esi_id[-10:]}"

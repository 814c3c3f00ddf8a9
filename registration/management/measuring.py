"""What the benchmarks share: a scratch market, and a way to time a piece of work."""

import multiprocessing
import resource
import secrets
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from django.core.management import CommandError
from django.db import connection

from registration.models import Participant
from registration.rules.calendar import CENTRAL
from registration.rules.state import Author
from registration.rules.terms import Channel, Role
from registration.sandbox import control

TDSP, PREFIX = "900000001", "1099901"
CRS = ("100000001", "100000002", "100000003")
NOW = datetime(2026, 3, 2, 9, tzinfo=CENTRAL)
AUTHOR = Author("benchmark", Channel.COMMAND)


@dataclass(frozen=True)
class Cost:
    count: int
    seconds: float
    # Of this program alone: a PostgreSQL server's work is not in it.
    cpu_seconds: float
    peak_mb: float

    @property
    def per_second(self) -> float:
        return self.count / self.seconds


@dataclass(frozen=True)
class Comparison:
    name: str
    unit: str
    cost: Cost
    baseline_name: str
    baseline: Cost

    @property
    def ratio(self) -> float:
        """The time for one unit, over the baseline's."""
        return self.baseline.per_second / self.cost.per_second


def measure(work: Callable[[], object], count: int) -> Cost:
    """Does `count` units of work in a child process, so that the peak memory is that work's own."""
    processes = multiprocessing.get_context("fork")
    results = processes.SimpleQueue()

    def timed() -> None:
        connection.ensure_connection()
        start, cpu_start = time.perf_counter(), time.process_time()
        work()
        seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        connection.close()
        results.put(Cost(count, seconds, cpu_seconds, peak))

    connection.close()
    child = processes.Process(target=timed)
    child.start()
    child.join()
    if child.exitcode:
        raise CommandError("A benchmark failed, so it has no figure. Its error is above.")
    return results.get()  # type: ignore[no-any-return]


def check(condition: bool, what: str) -> None:
    """A figure counts only if the work was done."""
    if not condition:
        raise CommandError(f"A benchmark's figure is void, because this is not so: {what}.")


@contextmanager
def scratch_market() -> Iterator[None]:
    """Points this process at a new database: a sandbox stopped at `NOW`, with `TDSP` and `CRS`."""
    settings = connection.settings_dict
    own_name = settings["NAME"]
    with tempfile.TemporaryDirectory(prefix="switchyard-benchmark-") as folder:
        name = f"{own_name[:35]}_benchmark_{secrets.token_hex(4)}" if connection.vendor == "postgresql" else None
        settings["TEST"]["NAME"] = name or f"{folder}/scratch.sqlite3"
        try:
            connection.creation.create_test_db(verbosity=0, serialize=False)
            control.make_sandbox()
            control.reset(NOW)
            tdsp = Participant.objects.create(duns=TDSP, name="Sample Wires", role=Role.TDSP, prefixes=[PREFIX])
            for duns in CRS:
                Participant.objects.create(duns=duns, name=f"Sample Energy {duns[-1]}", role=Role.CR).areas.add(tdsp)
            yield
        finally:
            # This drops whichever database is in use, so it must not run if the scratch one was never made.
            if settings["NAME"] != own_name:
                connection.creation.destroy_test_db(own_name, verbosity=0)


@contextmanager
def copy_of_market() -> Iterator[Path]:
    """Points this process at a copy of the scratch market, which is quicker to make than another. Gives a folder."""
    settings, creation = connection.settings_dict, connection.creation
    original = settings["NAME"]
    connection.close()
    creation.clone_test_db("copy", verbosity=0)
    settings["NAME"] = creation.get_test_db_clone_settings("copy")["NAME"]
    try:
        with tempfile.TemporaryDirectory(prefix="switchyard-benchmark-") as folder:
            yield Path(folder)
    finally:
        creation.destroy_test_db(original, verbosity=0)

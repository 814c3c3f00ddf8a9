"""Time a piece of work in a process of its own, and compare it with a baseline."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import BrokenBarrierError
from typing import TypeVar

from django.core.management import CommandError
from django.db import connection

T = TypeVar("T")


@dataclass(frozen=True)
class Cost:
    """The time and memory that `count` units of work took."""

    count: int
    seconds: float
    # That of the process and its children: a PostgreSQL server's work is not in it.
    cpu_seconds: float
    peak_mb: float
    # These two are set where each unit was timed by itself.
    p95_seconds: float | None = None
    longest_seconds: float | None = None

    @property
    def per_second(self) -> float:
        return self.count / self.seconds

    def over(self, other: "Cost") -> float:
        """Return the time for one unit over the other's, by the 95th percentile if there is one, or the mean."""
        if self.p95_seconds and other.p95_seconds:
            return self.p95_seconds / other.p95_seconds
        return other.per_second / self.per_second


@dataclass(frozen=True)
class Comparison:
    """One result of a benchmark: the cost of some work beside that of its baseline."""

    name: str
    unit: str
    cost: Cost
    baseline_name: str
    baseline: Cost
    # The figure to reach, in words, if there is one.
    target: str = ""

    @property
    def ratio(self) -> float:
        return self.cost.over(self.baseline)


def in_child(work: Callable[[], T]) -> Callable[[], T]:
    """Start the work in a process of its own. Return a function that waits for its result."""
    processes = multiprocessing.get_context("fork")
    results, sender = processes.Pipe(duplex=False)

    def run() -> None:
        connection.ensure_connection()
        result = work()
        connection.close()
        sender.send(result)

    def result() -> T:
        try:
            return results.recv()  # type: ignore[no-any-return]
        except EOFError:
            raise CommandError("A benchmark failed, so it has no figure. Its error is above.") from None
        finally:
            results.close()
            child.join()

    connection.close()
    child = processes.Process(target=run)
    child.start()
    sender.close()
    return result


class Turns:
    """Lets two processes take their steps in turn, so that both meet the same load on the machine."""

    def __init__(self) -> None:
        processes = multiprocessing.get_context("fork")
        self._barrier = processes.Barrier(2)
        self._lock = processes.Lock()
        self._numbers = processes.Array("q", 2)

    def in_child(self, work: Callable[[], T]) -> Callable[[], T]:
        def run() -> T:
            try:
                return work()
            finally:
                self._barrier.abort()

        return in_child(run)

    def least(self, number: int) -> int:
        """Wait for the other process to give its number too, and return the smaller."""
        with suppress(BrokenBarrierError):
            self._numbers[self._barrier.wait()] = number
            self._barrier.wait()
            return min(self._numbers[:])  # type: ignore[no-any-return]
        return number

    @contextmanager
    def take(self) -> Iterator[None]:
        # Once the other has ended, there is nobody to wait for.
        with suppress(BrokenBarrierError):
            self._barrier.wait()
        with self._lock:
            yield


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _cpu_seconds() -> float:
    """Return the CPU time of this process, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work: Callable[[], object], count: int) -> Cost:
    """Do `count` units of work in this process, and return the cost."""
    start = time.perf_counter()
    cpu_start = _cpu_seconds()
    work()
    return Cost(count, time.perf_counter() - start, _cpu_seconds() - cpu_start, _peak_mb())


def measure(work: Callable[[], object], count: int) -> Cost:
    """Do `count` units of work in a child process, so that the peak memory is that work's own."""
    return in_child(lambda: timed(work, count))()


def spread(costs: Sequence[Cost]) -> Cost:
    """Combine the costs of units that were timed one by one, with their 95th percentile and the longest."""
    times = sorted(each.seconds for each in costs)
    cpu_seconds = sum(each.cpu_seconds for each in costs)
    p95 = times[math.ceil(0.95 * len(times)) - 1]
    return Cost(
        count=len(times),
        seconds=sum(times),
        cpu_seconds=cpu_seconds,
        peak_mb=_peak_mb(),
        p95_seconds=p95,
        longest_seconds=times[-1],
    )


def check(condition: bool, what: str) -> None:
    """Stop the benchmark unless the condition is true, since a figure counts only if the work was done."""
    if not condition:
        raise CommandError(f"A benchmark's figure is void, because this is not so: {what}.")

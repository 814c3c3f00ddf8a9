"""Rate limits, counted in the database in fixed periods of real time."""

import math
import threading
import time
from collections import Counter

from django.conf import settings

from registration.models.tallies import Tally
from registration.operations.access.busy import unless_busy

MINUTE, HOUR = 60, 3600
# A process writes its count for a caller this many times on the way to the limit, and not at each request.
STEPS = 30


class Throttle:
    """Each process can let a thirtieth more through before it learns of the others. A limit under 60 is exact."""

    def __init__(self, name: str, most: int, seconds: int) -> None:
        self.name, self.most, self.seconds = name, most, seconds
        self._lock, self._ends = threading.Lock(), 0
        self._unwritten: Counter[str] = Counter()
        self._known: dict[str, int] = {}

    def wait(self, caller: str) -> int:
        """Counts one more. Gives the seconds until the caller may go on, or 0 if it may now."""
        if settings.DEMO or not self.most:
            return 0
        now = time.time()
        ends = (int(now) // self.seconds + 1) * self.seconds
        if self.most < 2 * STEPS:
            total = Tally.add(f"{self.name} {caller}", ends)
        else:
            total = self._count_in_steps(caller, ends)
        return math.ceil(ends - now) if total > self.most else 0

    def _count_in_steps(self, caller: str, ends: int) -> int:
        with self._lock:
            if ends > self._ends:
                self._ends, self._unwritten, self._known = ends, Counter(), {}
            known, unwritten = self._known, self._unwritten
            # A caller that is over the limit costs no more writes.
            if known.get(caller, 0) >= self.most:
                return self.most + 1
            unwritten[caller] += 1
            if unwritten[caller] < self.most // STEPS:
                return known.get(caller, 0) + unwritten[caller]
            count = unwritten.pop(caller)
        if unless_busy(lambda: known.update({caller: Tally.add(f"{self.name} {caller}", ends, count)})):
            return known[caller]
        with self._lock:
            unwritten[caller] += count
            return known.get(caller, 0) + unwritten[caller]

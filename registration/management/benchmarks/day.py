"""A business day's requests, the transactions around them and its monthly reads, from one process."""

from collections.abc import Iterator
from pathlib import Path

from registration.management.benchmarks.mix import through_the_hub, without_the_hub
from registration.management.measuring import NOW, Comparison, check
from registration.management.texas import lives, ready_made
from registration.models import Order
from registration.rules.terms import Status

SIZES = {"day_requests": (900, "requests in the day; its other transactions and reads are in proportion")}
FULL = {"day_requests": lives.REQUESTS}
SECONDS = 300


def run(folder: Path, day_requests: int) -> Iterator[Comparison]:
    done = Order.objects.filter(requested_date=NOW.date(), received_at=NOW, status=Status.COMPLETE)
    before, cost = done.count(), through_the_hub(day_requests)
    check(done.count() - before == day_requests, "every order is complete")
    floor = without_the_hub(min(day_requests // 4, 500), ready_made.straight_in)
    share = day_requests / lives.REQUESTS
    name = "A Texas business day" if share == 1 else f"{share:.0%} of a Texas business day"
    yield Comparison(name, "transactions", cost, "a part of its rows ready-made", floor, f"{SECONDS * share:,.0f} s")

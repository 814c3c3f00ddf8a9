"""A market the shape of Texas's, of any size, for benchmarks: a sample played through the hub, and copied by SQL."""

import math

from django.db.models import Count, Exists, OuterRef, Subquery

from registration.benchmarks.measuring import check
from registration.benchmarks.scratch import NOW, PREFIX
from registration.benchmarks.texas import copying, sample
from registration.benchmarks.texas.traffic import MONTH, Served
from registration.models import Csa, Order, Premise, PremiseLock, Usage
from registration.rules.terms import UsageKind

# The benchmarks that run on one such market, in this order: each leaves it fit for the next.
# The audit comes before the mix, whose baselines write rows that do not all fit together.
SHARED_BY = ("pages", "search", "audit", "history", "mix", "day", "doors", "clerk")
SIZES = {
    "market_premises": (200_000, f"premises in the market that {', '.join(SHARED_BY)} share"),
    "market_orders": (24_000, "orders in that market"),
    "market_days": (30, "days of monthly reads behind each of its premises, in whole months of 30"),
}
FULL = {"market_premises": 8_000_000, "market_orders": 1_000_000}
MAX_PLAYED = 4000
MIN_COPIES = 5


def fill(premises: int, orders: int, days_of_reads: int = 30) -> None:
    """Fill the scratch market, which must have no premises, to these sizes or a little under."""
    copies = max(math.ceil(premises / MAX_PLAYED), MIN_COPIES)
    played = premises // copies
    sample.play(played, min(max(orders // copies, 1), played // 2), max(days_of_reads // MONTH.days, 1))
    copying.multiply(copies)


def sample_size() -> tuple[int, int, int]:
    """Return how many premises, orders and months of reads the market's sample has."""
    first_copy = {"esi_id__lt": f"{PREFIX}000001"}
    reads = Usage.objects.filter(**first_copy, kind=UsageKind.MONTHLY).values("esi").annotate(count=Count("pk"))
    months = max(reads.values_list("count", flat=True))
    return Premise.objects.filter(**first_copy).count(), Order.objects.filter(**first_copy).count(), months


def fill_like(size: tuple[int, int, int], premises: int, orders: int) -> None:
    """Fill the scratch market with the sample of another's `sample_size`, to these sizes or a little under."""
    sample.play(*size)
    copying.multiply(max(min(premises // size[0], orders // size[1]), 2))


def copies() -> int:
    """Return how many copies of the sample the market has."""
    return int(Premise.objects.filter(pk__lt=f"{PREFIX}9").latest("pk").pk[len(PREFIX) : -4]) + 1


def idle(count: int, tdsp: str | None = None) -> list[Served]:
    """Return premises with no order or CSA that no benchmark has used, spread over the market like a read cycle."""
    used = PremiseLock.objects.filter(esi_id=OuterRef("pk"), as_of__gte=NOW)
    busy = (
        Exists(used) | Exists(Order.objects.filter(esi=OuterRef("pk"))) | Exists(Csa.objects.filter(esi=OuterRef("pk")))
    )
    originals = Premise.objects.filter(~busy, pk__lt=f"{PREFIX}000001").order_by("read_cycle", "pk")
    if tdsp:
        originals = originals.filter(tdsp=tdsp)
    copy_count = copies()
    last_read = Usage.objects.filter(esi=OuterRef("pk")).order_by("-end_date").values("end_date")[:1]
    places = list(originals.values_list("pk", "tdsp", "cr", Subquery(last_read))[: math.ceil(count / copy_count)])
    check(len(places) * copy_count >= count, "the market has enough premises. Raise --market-premises")
    return [
        Served(f"{PREFIX}{copy:06}{esi_id[-4:]}", own_tdsp, str(cr), copying.zip_of(copy), read_until)
        for copy in range(copy_count)
        for esi_id, own_tdsp, cr, read_until in places
    ][:count]

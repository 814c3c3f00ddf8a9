"""The items behind a company's compliance figures: each thing that it owed in a month, and sent late or not at all."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Annotated, Any, Literal

from django.db.models import Q, QuerySet, Subquery
from pydantic import AfterValidator, BaseModel, Field

from registration.database import standby
from registration.database.keyset import KeysetRows
from registration.models import CachedCount, LogEntry, MarketSettings, Obligation
from registration.models.cycles import CycleDate, ReadSuspension
from registration.models.obligations import NOT_ON_TIME
from registration.operations.reports import cached_counts, compliance, missing_reads, timing_matrix
from registration.operations.reports.missing_reads import ReadDay
from registration.operations.reports.months import Days, Month
from registration.operations.reports.timing_matrix import MONTHLY_READS, PROCESSES, LineKey
from registration.rules.calendar import CENTRAL, DAY, market_date
from registration.rules.edition import EDITIONS
from registration.rules.terms import Duty

MarketTime = Annotated[datetime, AfterValidator(lambda instant: instant.astimezone(CENTRAL))]


class LateItem(BaseModel):
    """Something that a company owed, and that came late or has not come."""

    line: str = Field(description="The `key` of its line in the compliance report.")
    transaction: str
    title: str
    process: str
    esi_id: str
    order: str | None = Field(None, description="Null for a monthly read.")
    cycle_date: date | None = Field(None, description="Only for a monthly read.")
    outcome: Literal["late", "missing"]
    due_at: MarketTime
    received_at: MarketTime | None


class LateItems:
    """One company's late items of a month, or of one line of it: obligations by due time, then monthly reads by date.

    Its cost follows the company's own late items, not the market's size. Obligations have an index for it, and in a
    large market the workers keep each cycle date's late reads.
    """

    def __init__(self, month: Month, party: str, line: LineKey | None = None) -> None:
        self.month = month
        self.party = party
        self.line = line
        self.market = MarketSettings.load()

    def __iter__(self) -> Iterator[LateItem]:
        yield from map(self._item, KeysetRows(self._obligations()).prefer_standby())
        yield from self._monthly_reads()

    def page(self, offset: int, size: int) -> tuple[list[LateItem], bool]:
        """Return `size` items from `offset` on, and whether more follow."""
        obligations = self._obligations()
        found = [self._item(each) for each in obligations[offset : offset + size + 1]]
        if len(found) <= size:
            reads_before = offset - obligations.count() if offset and not found else 0
            found += islice(self._monthly_reads(), reads_before, reads_before + size + 1 - len(found))
        return found[:size], len(found) > size

    def _obligations(self) -> QuerySet[Any]:
        failed = Q(met=True, late=True) | timing_matrix.missing_at(self.market.now)
        rows = (
            # `NOT_ON_TIME` repeats the index's condition, which the database cannot work out from `failed`.
            Obligation.objects.filter(NOT_ON_TIME, party=self.party, **self.month.days.lookups("due_at"))
            .filter(failed)
            .annotate(process=timing_matrix.process_of_order())
            .order_by("due_at", "id")
        )
        if self.line == MONTHLY_READS:
            return rows.none()
        return rows.filter(**self.line._asdict()) if self.line else rows

    def _item(self, owed: Any) -> LateItem:
        duty = Duty(owed.duty)
        return LateItem(
            line=str(LineKey(duty, owed.process, owed.business_days)),
            transaction=timing_matrix.transaction_for(duty, owed.process, EDITIONS[self.market.edition]),
            title=duty.label,
            process=PROCESSES.get(owed.process, ""),
            esi_id=owed.esi_id,
            order=owed.order,
            outcome="late" if owed.met else "missing",
            due_at=owed.due_at,
            received_at=owed.closed_at if owed.met else None,
        )

    def _monthly_reads(self) -> Iterator[LateItem]:
        if self.line not in (None, MONTHLY_READS):
            return
        dates = CycleDate.objects.filter(tdsp=self.party)
        for read_day, due_at in reversed(timing_matrix.read_days_due(dates, self.month.days, self.market)):
            spec = _count_spec(read_day, due_at, self.market)
            cached = cached_counts.load([spec]).get(spec.key)
            for esi_id, outcome, received_at in cached.body if cached else spec.count():
                yield LateItem(
                    line=str(MONTHLY_READS),
                    **timing_matrix.MONTHLY_READ_LABELS,
                    esi_id=esi_id,
                    cycle_date=read_day.day,
                    outcome=outcome,
                    due_at=due_at,
                    received_at=received_at,
                )


def counts_to_cache(market: MarketSettings) -> list[cached_counts.CountSpec]:
    """Return the counts to cache: the late reads of each cycle date in the months of the log, the latest first."""
    first = LogEntry.objects.first_sent_at()
    if first is None:
        return []
    days = Days(max(Month.of(market_date(first)).start_date, market.archived_before or date.min), market.today)
    due = timing_matrix.read_days_due(CycleDate.objects.all(), days, market)
    return [_count_spec(read_day, due_at, market) for read_day, due_at in due]


def _count_spec(read_day: ReadDay, due_at: datetime, market: MarketSettings) -> cached_counts.CountSpec:
    """Return the count that lists one cycle date's late and missing reads, each as ESI ID, outcome and time."""

    @standby.preferred
    def count() -> list[list[str | None]]:
        reads = missing_reads.reads_for_the_date().with_receipt_time()
        rows = (
            timing_matrix.read_outcomes(read_day, due_at, list(ReadSuspension.objects.all()))
            .exclude(outcome="on_time")
            .annotate(
                received_at=Subquery(reads.exclude(received_at=None).order_by("received_at").values("received_at")[:1])
            )
            .order_by("pk")
            .values_list("pk", "outcome", "received_at")
        )
        return [[esi_id, outcome, at.isoformat() if at else None] for esi_id, outcome, at in rows]

    days = Days(read_day.day, read_day.day + DAY)
    key = f"{CachedCount.COMPLIANCE} late reads {read_day.tdsp} {days.start_date} {days.end_date}"
    return cached_counts.CountSpec(key, count, compliance.good_for(days, market.today))


COLUMNS = {
    "Transaction": "transaction",
    "Name": "title",
    "Business process": "process",
    "ESI ID": "esi_id",
    "Order": "order",
    "Cycle date": "cycle_date",
    "Outcome": "outcome",
    "Due": "due_at",
    "Received": "received_at",
}


def table(items: LateItems) -> tuple[list[str], Iterator[list[object]]]:
    """Return the header and rows of the list's export."""
    return list(COLUMNS), ([getattr(item, name) for name in COLUMNS.values()] for item in items)

"""The missing reads report: the monthly reads that are owed for a cycle date and have not come."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from hashlib import sha256
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import (
    BooleanField,
    Case,
    DateField,
    Exists,
    ExpressionWrapper,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.functions import Cast, Coalesce

from registration.database import standby
from registration.database.keyset import KeysetRows
from registration.models import MarketSettings, Premise, ServiceChange, Usage, Viewer
from registration.models.cycles import YEARS, CycleDate, ReadSuspension, UnreadPremise
from registration.models.mergers import Merger
from registration.models.usage import UsageQuerySet
from registration.operations.reports import cached_counts, cycles, past_attributes
from registration.rules.calendar import Calendar
from registration.rules.terms import UsageKind

# A meter may be read a little early: two business days, over a weekend.
EARLY = timedelta(days=4)
MIN_GOOD_FOR = timedelta(hours=6)


class ReadDay(NamedTuple):
    """The cycles that a TDSP was to read on one day."""

    tdsp: str
    day: date
    cycles: list[str]


def read_days(dates: QuerySet[CycleDate]) -> list[ReadDay]:
    """Group cycle dates by TDSP and day, the latest first."""
    found = defaultdict(list)
    for tdsp, day, cycle in dates.order_by("-read_date", "cycle").values_list("tdsp", "read_date", "cycle"):
        found[tdsp, day].append(cycle)
    return [ReadDay(tdsp, day, read) for (tdsp, day), read in found.items()]


def _owed(rows: QuerySet[Any], column: type[F], suspensions: Iterable[ReadSuspension]) -> QuerySet[Any]:
    """Keep the rows whose premise was energized on the day before their `cycle_date`, and is not excused.

    `column` is `F` where the rows are premises, and `OuterRef` where they are the cycle dates of a query's premise.
    The rows gain `tdsp_then` and `cycle_then`, which the premise had on that date.
    """
    esi_id = _esi_id(column)
    day = OuterRef("cycle_date")
    before = ServiceChange.objects.filter(esi=esi_id, counts=True, start_date__lt=day).order_by("-start_date")
    rows = rows.annotate(
        earliest_read_date=Cast(ExpressionWrapper(F("cycle_date") - EARLY, DateField()), DateField())
    ).alias(
        energized=Coalesce(
            Subquery(before.values("energized")[:1]), column("energized_at_first"), output_field=BooleanField()
        ),
        tdsp_then=past_attributes.value_on(day, "tdsp", esi_id, column("tdsp")),
        cycle_then=past_attributes.value_on(day, "read_cycle", esi_id, column("read_cycle")),
    )
    for each in suspensions:
        dates = Q(cycle_date__gte=each.start_date, cycle_date__lt=each.end_date or date.max)
        rows = rows.exclude(dates & Q(tdsp_then=each.tdsp_id) & Exists(Premise.objects.filter(_area(each), pk=esi_id)))
    return rows.filter(energized=True)


def _esi_id(column: type[F]) -> OuterRef:
    """Return a reference to the premise's ESI ID, for a subquery of the rows that `_owed` takes."""
    return OuterRef("pk") if column is F else OuterRef(OuterRef("pk"))


def _area(suspension: ReadSuspension) -> Q:
    """Return the condition for a premise in a suspension's county or ZIP codes."""
    area = Q(county__iexact=suspension.county) if suspension.county else Q()
    if suspension.zips:
        area |= Q(zip5__in=suspension.zips.replace(",", " ").split())
    return area


def _reads(column: type[F]) -> UsageQuerySet:
    return Usage.objects.filter(esi=_esi_id(column), cancelled=False, kind__in=[UsageKind.MONTHLY, UsageKind.FINAL])


def reads_for_the_date(column: type[F] = F) -> UsageQuerySet:
    """Return a subquery of the reads whose period reaches the outer row's cycle date, or nearly does."""
    return _reads(column).filter(start_date__lt=OuterRef("cycle_date"), end_date__gte=OuterRef("earliest_read_date"))


def _suspensions(read_day: ReadDay, suspensions: Iterable[ReadSuspension]) -> list[ReadSuspension]:
    """Return the suspensions that apply to this TDSP on this day."""
    return [
        each
        for each in suspensions
        if each.tdsp_id == read_day.tdsp and each.start_date <= read_day.day < (each.end_date or date.max)
    ]


def _may_have_been_in(read_day: ReadDay) -> Q:
    """Return a quick condition for the premises that had one of the cycles on that day or since, and a few more."""
    owners = {read_day.tdsp}
    for old, new in Merger.objects.order_by("id").values_list("old_tdsp", "new_tdsp"):
        if old in owners:
            owners.add(new)
    present = Premise.objects.filter(tdsp__in=owners, read_cycle__in=read_day.cycles).values("pk")
    moved = past_attributes.changes_since(read_day.day, "read_cycle").filter(was__in=read_day.cycles).values("esi")
    return Q(pk__in=present.union(moved))


def owing(read_day: ReadDay, suspensions: Iterable[ReadSuspension]) -> QuerySet[Any]:
    """Return the premises that were owed a read that day, whatever their cycle or TDSP is now."""
    premises = Premise.objects.filter(_may_have_been_in(read_day)).annotate(cycle_date=Value(read_day.day))
    owed = _owed(premises, F, _suspensions(read_day, suspensions))
    return owed.filter(tdsp_then=read_day.tdsp, cycle_then__in=read_day.cycles)


def _due(market: MarketSettings, calendars: dict[str, Calendar], through: date | None = None) -> QuerySet[CycleDate]:
    """Return the cycle dates whose reads are due, up to `through` if it is given. Leave out archived days."""
    due = Q(pk=None)
    for duns, calendar in calendars.items():
        due |= Q(tdsp=duns, read_date__lte=min(cycles.last_date_due(calendar, market.now), through or date.max))
    return CycleDate.objects.filter(due, read_date__gte=market.archived_before or date.min)


def counts_to_cache(market: MarketSettings) -> list[cached_counts.CountSpec]:
    """Return the counts to cache: one for each TDSP and cycle date that is due."""
    suspensions = list(ReadSuspension.objects.order_by("id"))
    return [_count_spec(each, suspensions, market.today) for each in read_days(_due(market, cycles.calendars(market)))]


def _count_spec(read_day: ReadDay, suspensions: list[ReadSuspension], today: date) -> cached_counts.CountSpec:
    """Return the count that stores the premises that lack one day's read.

    Its key changes with the day's cycles and suspensions, so that a change to those has it counted afresh.
    """
    inputs = (read_day.cycles, [(each.county, each.zips) for each in _suspensions(read_day, suspensions)])
    key = f"missing {read_day.tdsp} {read_day.day} {sha256(repr(inputs).encode()).hexdigest()[:16]}"

    @standby.preferred
    def unread() -> list[str]:
        return list(owing(read_day, suspensions).filter(~Exists(reads_for_the_date())).values_list("pk", flat=True))

    def count() -> int:
        rows = [UnreadPremise(count_id=key, esi_id=esi_id) for esi_id in unread()]
        with transaction.atomic():
            UnreadPremise.objects.filter(count_id=key).delete()
            UnreadPremise.objects.bulk_create(rows, batch_size=5000)
        return len(rows)

    # Only a cancel or a backdated order adds to an old day's list, so the older it is, the less often it is counted.
    return cached_counts.CountSpec(key, count, max(MIN_GOOD_FOR, (today - read_day.day) / 30))


def _possibly_unread(due: list[ReadDay], suspensions: list[ReadSuspension], today: date) -> Q:
    """Return the condition for premises that the workers found unread, or whose day they have not counted."""
    counts = [_count_spec(each, suspensions, today) for each in due]
    found = cached_counts.load(counts)
    if not found:
        return Q()
    uncounted = defaultdict(list)
    for read_day, count in zip(due, counts, strict=True):
        if count.key not in found:
            uncounted[read_day.tdsp].append(read_day)
    condition = Q(pk__in=UnreadPremise.objects.values("esi_id"))
    for tdsp, days in uncounted.items():
        read = sorted({cycle for each in days for cycle in each.cycles})
        condition |= _may_have_been_in(ReadDay(tdsp, min(each.day for each in days), read))
    return condition


def premises(viewer: Viewer, through: date | None = None) -> QuerySet[Any]:
    """Return the premises that lack the read of any cycle date that is due, or of any up to `through`.

    Each has `cycle_date`, the earliest such date, and `last_read_date`. After a merger the new owner sees them.
    """
    market = MarketSettings.load()
    calendars = cycles.calendars(market)
    due = _due(market, calendars, through)
    suspensions = list(ReadSuspension.objects.order_by("id"))
    due_days = read_days(due)
    merged = set(Merger.objects.values_list("old_tdsp", flat=True))
    unread = (
        _owed(due.annotate(cycle_date=F("read_date")), OuterRef, suspensions)
        .filter(Q(tdsp=OuterRef("tdsp")) | Q(tdsp__in=merged), tdsp_then=F("tdsp"), cycle_then=F("cycle"))
        .filter(~Exists(reads_for_the_date(OuterRef)))
        .order_by("read_date")
        .values("read_date")
    )
    # Most premises never change their cycle, and an index gives the few dates of the one that they have.
    changed_cycle = Exists(past_attributes.changes_since(date(YEARS[0], 1, 1), "read_cycle").filter(esi=OuterRef("pk")))
    earliest = Case(
        When(changed_cycle, then=Subquery(unread[:1])),
        default=Subquery(unread.filter(cycle=OuterRef("read_cycle"))[:1]),
    )
    owners = calendars.keys() if merged else {each.tdsp for each in due_days}
    rows: QuerySet[Any] = (
        Premise.objects.filter(_possibly_unread(due_days, suspensions, market.today))
        .filter(tdsp__in=[duns for duns in owners if due_days and viewer.is_among(duns)])
        .annotate(cycle_date=earliest, last_read_date=Subquery(_reads(F).order_by("-end_date").values("end_date")[:1]))
    )
    return rows.filter(cycle_date__isnull=False).select_related("tdsp").order_by("esi_id")


def table(premises: QuerySet[Any]) -> tuple[list[str], KeysetRows]:
    """Return the header and rows of the report's export."""
    calendars = cycles.calendars(MarketSettings.load())
    header = ["ESI ID", "Address", "City", "County", "ZIP", "TDSP", "Cycle", "Cycle date", "Due", "Last read"]

    def row(premise: Any) -> list[object]:
        return [
            premise.esi_id,
            premise.street,
            premise.city,
            premise.county,
            premise.zip5,
            premise.tdsp.name,
            premise.read_cycle,
            premise.cycle_date,
            cycles.due_at(calendars[premise.tdsp_id], premise.cycle_date),
            premise.last_read_date,
        ]

    return header, KeysetRows(premises, lambda some: map(row, some))

"""TDSPs' cycle dates, and the monthly reads that they make owed. No row records what is missing: it is a query."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

from django.db.models import (
    Case,
    DateField,
    Exists,
    ExpressionWrapper,
    F,
    Max,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.functions import Cast, Coalesce

from registration.hub.market import load_market
from registration.models import MarketSettings, Participant, Premise, ServiceChange, Usage, Viewer
from registration.models.cycles import YEARS, CycleDate, ReadSuspension
from registration.operations.reports import kept
from registration.rules.calendar import DAY, Calendar, market_date, say
from registration.rules.case import Refused
from registration.rules.terms import Role, UsageKind

# Protocols 15.3: a monthly read is owed within this many business days of its cycle date.
BUSINESS_DAYS = 3
# A meter may be read a little early: two business days, over a weekend.
EARLY = timedelta(days=4)
MOST_AT_ONCE = 2000
MOST_KEPT = 250

# By TDSP and date, the cycles that were to be read.
Cycles = dict[tuple[str, date], list[str]]


def publish(tdsp: Participant, dates: Iterable[tuple[str, date]]) -> int:
    """Adds all of these or none, and says how many were new."""
    dates = set(dates)
    if tdsp.role != Role.TDSP:
        raise Refused(f"{tdsp.name} is not a TDSP, so it has no cycles.")
    if len(dates) > MOST_AT_ONCE:
        raise Refused(f"That is over {MOST_AT_ONCE:,} dates. Publish a year at a time.")
    for cycle, day in dates:
        if day.year not in YEARS:
            raise Refused(f"Cycle {cycle} has the date {say(day)}. Check the year.")
    new = dates - set(CycleDate.objects.filter(tdsp=tdsp).values_list("cycle", "read_date"))
    rows = [CycleDate(tdsp=tdsp, cycle=cycle, read_date=day) for cycle, day in sorted(new)]
    CycleDate.objects.bulk_create(rows, ignore_conflicts=True)
    return len(new)


def may_withdraw(cycle_date: CycleDate, viewer: Viewer, today: date) -> bool:
    """A TDSP cannot make a missing read go away by withdrawing its date."""
    return viewer.can_write and (viewer.is_operator or cycle_date.read_date >= today)


def withdraw(dates: QuerySet[CycleDate], viewer: Viewer) -> int:
    today = MarketSettings.load().today
    for each in dates:
        if not may_withdraw(each, viewer, today):
            raise Refused(f"{each} has passed, and its reads are owed. Ask ERCOT to withdraw it.")
    return dates.delete()[0]


def with_use(dates: QuerySet[CycleDate]) -> QuerySet[Any]:
    """Adds `in_use`: false for a cycle that no premise has, which is most likely misspelt."""
    return dates.annotate(in_use=Exists(Premise.objects.filter(tdsp=OuterRef("tdsp"), read_cycle=OuterRef("cycle"))))


def calendars(settings: MarketSettings) -> dict[str, Calendar]:
    """Those of the TDSPs that owe reads."""
    tdsps = Participant.objects.filter(role=Role.TDSP, reads_opt_out=False).values_list("duns", flat=True)
    return {duns: party.calendar for duns, party in load_market(settings, tdsps).parties.items()}


def due_at(calendar: Calendar, cycle_date: date) -> datetime:
    return calendar.close_of(cycle_date, BUSINESS_DAYS)


def last_date_due(calendar: Calendar, now: datetime) -> date:
    """The reads of any cycle date up to this one are due."""
    day = market_date(now)
    while due_at(calendar, day) > now:
        day -= DAY
    return day


def _suspended(suspension: ReadSuspension) -> Q:
    area = Q(county__iexact=suspension.county, county__isnull=False) if suspension.county else Q()
    if suspension.zips:
        area |= Q(zip5__in=suspension.zips.replace(",", " ").split())
    ended = Q(cycle_date__lt=suspension.end_date) if suspension.end_date else Q()
    return Q(tdsp=suspension.tdsp_id, cycle_date__gte=suspension.start_date) & ended & area


def owing(premises: QuerySet[Any], suspensions: Iterable[ReadSuspension]) -> QuerySet[Any]:
    """Of premises that have a `cycle_date`, those that were energized on the day before it and are not excused."""
    before = ServiceChange.objects.filter(esi=OuterRef("pk"), counts=True, start_date__lt=OuterRef("cycle_date"))
    energized = Coalesce(Subquery(before.order_by("-start_date").values("energized")[:1]), F("energized_at_first"))
    early = Cast(ExpressionWrapper(F("cycle_date") - EARLY, DateField()), DateField())
    premises = premises.alias(energized=energized).annotate(earliest_read_date=early).filter(energized=True)
    for suspension in suspensions:
        premises = premises.exclude(_suspended(suspension))
    return premises


def _reads() -> QuerySet[Usage]:
    return Usage.objects.filter(esi=OuterRef("pk"), cancelled=False, kind__in=[UsageKind.MONTHLY, UsageKind.FINAL])


def reads_for_the_date() -> QuerySet[Usage]:
    """For a premise from `owing`: the reads whose period reaches its cycle date, or nearly."""
    return _reads().filter(start_date__lt=OuterRef("cycle_date"), end_date__gte=OuterRef("earliest_read_date"))


def _latest_due(market: MarketSettings, own: dict[str, Calendar], through: date | None = None) -> Cycles:
    due = Q(pk=None)
    for duns, calendar in own.items():
        due |= Q(tdsp=duns, read_date__lte=min(last_date_due(calendar, market.now), through or date.max))
    latest: Cycles = defaultdict(list)
    dates = with_use(CycleDate.objects.filter(due)).filter(in_use=True)
    for tdsp, cycle, day in dates.values_list("tdsp", "cycle").annotate(Max("read_date")).order_by("cycle"):
        latest[tdsp, day].append(cycle)
    return latest


def wanted(market: MarketSettings) -> list[kept.Wanted]:
    return [_suspects(tdsp, day, read) for (tdsp, day), read in _latest_due(market, calendars(market)).items()]


def _suspects(tdsp: str, day: date, read: list[str]) -> kept.Wanted:
    """The premises that lacked that date's read, excused or not. When they are many, a page soon finds its own."""

    def count() -> dict[str, Any]:
        premises = owing(Premise.objects.filter(tdsp=tdsp, read_cycle__in=read).annotate(cycle_date=Value(day)), [])
        found = list(premises.filter(~Exists(reads_for_the_date())).values_list("pk", flat=True)[: MOST_KEPT + 1])
        return {"cycles": read, "esi_ids": found if len(found) <= MOST_KEPT else None}

    return kept.Wanted(f"missing {tdsp} {day}", count, timedelta(hours=6))


def _worth_a_look(latest: Cycles) -> Q:
    keys = {(tdsp, day): _suspects(tdsp, day, read) for (tdsp, day), read in latest.items()}
    found, esi_ids, uncounted = kept.of(keys.values()), [], Q()
    for (tdsp, day), read in latest.items():
        row = found.get(keys[tdsp, day].key)
        if row and row.body["cycles"] == read and row.body["esi_ids"] is not None:
            esi_ids += row.body["esi_ids"]
        else:
            uncounted |= Q(tdsp=tdsp, read_cycle__in=read)
    return Q(pk__in=esi_ids) | uncounted if found else Q()


def missing_reads(viewer: Viewer, through: date | None = None) -> QuerySet[Any]:
    """The premises with no read for their cycle's latest date that is due, or the latest on or before `through`.
    Each has a `cycle_date` and a `last_read_date`."""
    market = MarketSettings.load()
    own = {duns: each for duns, each in calendars(market).items() if viewer.is_among(duns)}
    latest = _latest_due(market, own, through)
    # Written into the query as constants, which cost each premise far less than a look-up.
    whens = [When(tdsp=tdsp, read_cycle__in=read, then=Value(day)) for (tdsp, day), read in latest.items()]
    publishers, oldest = {tdsp for tdsp, _ in latest}, min((day for _, day in latest), default=date.max)
    suspensions = ReadSuspension.objects.filter(Q(end_date=None) | Q(end_date__gt=oldest), tdsp__in=publishers)
    dated = Premise.objects.filter(_worth_a_look(latest), tdsp__in=publishers).annotate(
        cycle_date=Case(*whens, output_field=DateField())
    )
    premises: QuerySet[Any] = (
        owing(dated.filter(cycle_date__isnull=False), suspensions)
        .filter(~Exists(reads_for_the_date()))
        .annotate(last_read_date=Subquery(_reads().order_by("-end_date").values("end_date")[:1]))
    )
    return premises.select_related("tdsp").order_by("esi_id")


def table(premises: QuerySet[Any]) -> tuple[list[str], Iterator[list[object]]]:
    own = calendars(MarketSettings.load())
    header = ["ESI ID", "Address", "City", "County", "ZIP", "TDSP", "Cycle", "Cycle date", "Due", "Last read"]
    return header, (
        [
            each.esi_id, each.street, each.city, each.county, each.zip5, each.tdsp.name, each.read_cycle,
            each.cycle_date, due_at(own[each.tdsp_id], each.cycle_date), each.last_read_date,
        ]
        for each in premises.iterator(2000)
    )  # fmt: skip

"""The market as the rules see it, and what follows when the operator edits it."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import Q

from registration.hub import locks, workers
from registration.models import Docket, Holiday, MarketSettings, Obligation, Participant
from registration.rules.calendar import Calendar, default_holidays
from registration.rules.state import Market, Party
from registration.rules.terms import Ownership, Role


def load_market(settings: MarketSettings, parties: Iterable[str]) -> Market:
    """The calendar, and the participants with these DUNS numbers."""
    parties = set(parties)
    holidays: dict[str | None, set[date]] = defaultdict(set)
    for tdsp, day in Holiday.objects.order_by().values_list("tdsp", "date"):
        holidays[tdsp].add(day)
    calendar = Calendar(frozenset(holidays[None]), frozenset(settings.holiday_years))
    areas: dict[str, set[str]] = defaultdict(set)
    links = Participant.areas.through.objects.filter(from_participant__in=parties)
    for cr, tdsp in links.values_list("from_participant", "to_participant"):
        areas[cr].add(tdsp)
    return Market(
        {
            each.duns: _party(each, areas[each.duns], _own_calendar(calendar, holidays[each.duns]))
            for each in Participant.objects.filter(duns__in=parties).order_by()
        },
        calendar,
    )


def _own_calendar(market: Calendar, own: set[date]) -> Calendar:
    """A TDSP's list replaces the market's, in the years for which it has one."""
    if not own:
        return market
    years = {day.year for day in own}
    kept = {day for day in market.holidays if day.year not in years}
    return Calendar(frozenset(own | kept), market.listed_years | years)


def _party(row: Participant, areas: set[str], calendar: Calendar) -> Party:
    return Party(
        duns=row.duns,
        name=row.name,
        role=Role(row.role),
        registered=row.registered,
        certified=row.certified,
        barred=row.barred,
        left_market=row.left_market,
        areas=frozenset(areas),
        prefixes=tuple(row.prefixes),
        ownership=Ownership(row.ownership),
        bill_presenters=tuple(row.bill_presenters),
        bill_calculators=tuple(row.bill_calculators),
        priority_codes=row.priority_codes,
        same_day_cutoff=row.same_day_cutoff,
        outside_ercot=row.outside_ercot,
        reads_opt_out=row.reads_opt_out,
        combines_delivery_points=row.combines_delivery_points,
        simulated=row.simulated,
        calendar=calendar,
    )


def list_default_holidays() -> None:
    """Writes this year's default holidays, and the next two years', into the table for the operator to edit."""
    settings = MarketSettings.load()
    years = set(range(settings.today.year, settings.today.year + 3))
    if years <= set(settings.holiday_years):
        return
    with transaction.atomic():
        locks.shut_out_writers()
        settings = MarketSettings.load()
        new_years = sorted(years - set(settings.holiday_years))
        Holiday.objects.bulk_create(
            [Holiday(date=day, name=name) for year in new_years for day, name in default_holidays(year).items()],
            ignore_conflicts=True,
        )
        settings.holiday_years = sorted(settings.holiday_years + new_years)
        settings.save()


@transaction.atomic
def recompute_due_times() -> None:
    """Call it in the transaction that edits holidays, the edition or a TDSP's reads. The sweep does the work."""
    locks.shut_out_writers()
    now = MarketSettings.load().now
    only_late_things = Q(due_at=None, esi_id__in=Obligation.objects.open().values("esi"))
    Docket.objects.filter(Q(due_at__gt=now) | only_late_things).update(due_at=now)
    workers.wake("sweep")

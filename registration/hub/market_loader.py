"""Loads the market as the rules see it: its calendar, participants, POLRs and moratoriums."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import Q

from registration import models
from registration.database import prepared
from registration.hub import bulk_sql, locks
from registration.hub.indexed_lookups import Rows, one_parameter
from registration.models import (
    Holiday,
    MarketSettings,
    Participant,
    PolrShare,
    Transition,
)
from registration.rules import polr_allocation
from registration.rules.calendar import Calendar, default_holidays
from registration.rules.market import Departure, Market, Moratorium, Party
from registration.rules.terms import Ownership, PolrClass, Role, TransitionKind

PARTY_COLUMNS = [name for name in bulk_sql.columns(Party) if name not in ("duns", "areas", "calendar")]


def load_market(settings: MarketSettings, parties: Iterable[str], involved: set[str | None] | None = None) -> Market:
    """Return the market, with its calendar and the participants that have these DUNS numbers.

    The POLRs matter only where a CR has left, so they are not loaded if none of the `involved` has.
    """
    parties = set(parties)
    with prepared.RoundTrip() as trip:
        listed_days = trip.add(_holidays)
        launches = trip.add(_mass_transitions)
    holidays: dict[str | None, set[date]] = defaultdict(set)
    worked: dict[str | None, set[date]] = defaultdict(set)
    for tdsp, day, is_worked in listed_days:
        if is_worked:
            worked[tdsp].add(day)
        else:
            holidays[tdsp].add(day)
    calendar = Calendar(frozenset(holidays[None]), frozenset(settings.holiday_years))
    if not parties:
        return Market({}, calendar, renumbered_at=settings.renumbered_at)
    departures = {cr: Departure(*rest) for cr, *rest in launches}
    departed = departures.keys() if involved is None else departures.keys() & involved
    shares = polr_shares() if departed or settings.edition != "current" else {}
    polrs = {key: polr for key, each in shares.items() if (polr := polr_allocation.largest(each))}
    parties |= {*polrs.values(), *(each.designated_cr for each in departures.values() if each.designated_cr)}

    with prepared.RoundTrip() as trip:
        participants = trip.add(_participants, parties)
        links = trip.add(_areas, parties)
    areas: dict[str, set[str]] = defaultdict(set)
    for cr, tdsp in links:
        areas[cr].add(tdsp)
    return Market(
        parties={
            duns: _party(duns, values, areas[duns], _own_calendar(calendar, holidays[duns], worked[duns]))
            for duns, *values in participants
        },
        calendar=calendar,
        departures=departures,
        polrs=polrs,
        no_fee_switch=settings.no_fee_switch,
        rescission_days=settings.rescission_days,
        renumbered_at=settings.renumbered_at,
        opened_at=settings.opened_at,
    )


def load_moratoriums(since: date) -> tuple[Moratorium, ...]:
    """Return the moratoriums that had not ended by this date."""
    rows = models.Moratorium.objects.filter(Q(end_date=None) | Q(end_date__gt=since)).order_by("start_date", "id")
    return tuple(bulk_sql.read(Moratorium, rows))


@prepared.values
def _holidays() -> Rows:
    return Holiday.objects.order_by().values_list("tdsp", "date", "worked")


@prepared.values
def _mass_transitions() -> Rows:
    """Return the mass transitions by which CRs left, but for CRs that the operator has let back into the market."""
    launched = Transition.objects.filter(
        kind=TransitionKind.MASS, launched_at__isnull=False, losing_cr__left_market=True
    )
    return launched.order_by("launched_at").values_list("losing_cr", "id", "launched_at", "designated_cr")


@prepared.values
def _participants(parties: set[str]) -> Rows:
    return Participant.objects.filter(duns__in=one_parameter(parties)).order_by().values_list("duns", *PARTY_COLUMNS)


@prepared.values
def _areas(parties: set[str]) -> Rows:
    links = Participant.areas.through.objects.filter(from_participant__in=one_parameter(parties))
    return links.values_list("from_participant", "to_participant")


def polr_shares(without: str | None = None) -> dict[tuple[str, str], list[polr_allocation.Share]]:
    """Return the POLRs' shares by TDSP and class, leaving out the CR `without`.

    A CR that is marked as a POLR has 1 MWh wherever in its areas it has no share of its own.
    """
    eligible = Participant.objects.filter(
        role=Role.CR, left_market=False, registered=True, certified=True, barred=False
    )
    eligible = eligible.exclude(pk=without)
    marked = Participant.areas.through.objects.filter(from_participant__in=eligible.filter(polr=True))
    found = {
        (tdsp, polr_class.value, cr): polr_allocation.Share(cr, mwh=Decimal(1))
        for cr, tdsp in marked.values_list("from_participant", "to_participant")
        for polr_class in PolrClass
    }
    for row in PolrShare.objects.filter(cr__in=eligible):
        found[row.tdsp_id, row.polr_class, row.cr_id] = polr_allocation.Share(
            row.cr_id, row.volunteer, row.cap, row.mwh
        )
    shares = defaultdict(list)
    for (tdsp, polr_class, _), share in found.items():
        shares[tdsp, polr_class].append(share)
    return shares


def _own_calendar(market: Calendar, own: set[date], worked: set[date]) -> Calendar:
    """Return a TDSP's calendar: the market's holidays and its own, except the days that it is listed as working."""
    if not own and not worked:
        return market
    return Calendar(market.holidays | own, market.listed_years, frozenset(worked))


def _party(duns: str, values: list[Any], areas: set[str], calendar: Calendar) -> Party:
    fields = dict(zip(PARTY_COLUMNS, values, strict=True))
    fields |= {name: tuple(fields[name]) for name in ("prefixes", "bill_presenters", "bill_calculators")}
    fields |= {"role": Role(fields["role"]), "ownership": Ownership(fields["ownership"])}
    return Party(duns=duns, areas=frozenset(areas), calendar=calendar, **fields)


def list_default_holidays() -> None:
    """Write the default holidays of this year and the next two into the table, for the operator to edit."""
    settings = MarketSettings.load()
    years = set(range(settings.today.year, settings.today.year + 3))
    if years <= set(settings.holiday_years):
        return
    with transaction.atomic():
        locks.lock_market_exclusive()
        settings = MarketSettings.load()
        new_years = sorted(years - set(settings.holiday_years))
        Holiday.objects.bulk_create(
            [Holiday(date=day, name=name) for year in new_years for day, name in default_holidays(year).items()],
            ignore_conflicts=True,
        )
        settings.holiday_years = sorted(settings.holiday_years + new_years)
        settings.save()

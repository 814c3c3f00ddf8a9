"""The operator's control board. Each figure counts what is open, or the last two weeks, on an index."""

from collections import Counter
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

from django.db.models import Case, Count, Min, Q, Value, When
from django.utils import timezone
from pydantic import BaseModel, Field

from registration.database import standby
from registration.models import (
    Dispute,
    LogEntry,
    LogRow,
    MarketException,
    MarketSettings,
    Obligation,
    Order,
    Participant,
    Transition,
)
from registration.models.log import RECEIVED, WAITING
from registration.models.uploads import Upload, UploadStatus
from registration.operations.mail import mail_worker
from registration.operations.oversight import health
from registration.operations.reports import cached_counts
from registration.rules.calendar import DAY, market_instant
from registration.rules.terms import OPEN, DisputeKind, ExceptionKind, Role, TransitionStatus

DAYS = 14
MAX_REQUESTS = 10
GOOD_FOR = timedelta(seconds=30)
# A day's volume is final this long after the day ends, when its last commits have landed.
SETTLES_AFTER = timedelta(minutes=5)
# Each band of age, from so many days up to so many.
AGES = {"under_1_day": (0, 1), "1_to_3_days": (1, 3), "3_to_7_days": (3, 7), "over_7_days": (7, None)}


class Volume(BaseModel):
    """The transactions that the hub received on one day."""

    day: date
    total: int
    by_type: dict[str, int]


class Owed(BaseModel):
    """How many things one participant owes, and how many of them are late."""

    party: str
    party_name: str
    open: int
    late: int


class PartyExceptions(BaseModel):
    """One participant's open exceptions, by age."""

    party: str | None = Field(description="Null for the hub's own.")
    party_name: str
    total: int
    by_age: dict[str, int]


class Post(BaseModel):
    """The state of e-mail and printed notices."""

    unsent: int
    server_down: bool = Field(description="The mail server is not taking mail.")
    to_print: int
    overdue: int
    unreached: int = Field(description="Notices of a late switch that the PUCT or the CR did not get.")
    objections: int = Field(description="Customers' objections to follow up.")


class Counts(BaseModel):
    """The board's counts of what is open."""

    open_orders: dict[str, int]
    owed: list[Owed]
    exceptions_by_kind: dict[str, int]
    exceptions_by_party: list[PartyExceptions]
    held: int
    held_since: datetime | None
    set_aside: int
    files_processing: int
    mail: Post


class WatchedTransition(BaseModel):
    """A transition that the operator should follow."""

    id: int
    name: str
    status: TransitionStatus = Field(description="One that is complete is here while a gainer is late with a move-in.")
    transition_date: date | None
    overdue: bool


class IncompleteCr(BaseModel):
    """A CR that lacks a detail which notices to its customers should give."""

    duns: str
    name: str
    missing: list[str]


class RequestToCancel(BaseModel):
    """A TDSP's request that the operator cancel an order. `id` and `reference` are its dispute's."""

    id: int
    reference: str
    esi_id: str
    order: str
    tdsp: str
    tdsp_name: str
    opened_at: datetime


class Board(Counts):
    """The operator's control board."""

    now: datetime
    counted_at: datetime = Field(description="In a large market the workers count, each minute.")
    awaits_opening: bool = Field(description="The timers on imported premises wait for the market to be opened.")
    volumes: list[Volume]
    workers: health.Workers
    transitions: list[WatchedTransition]
    incomplete_crs: list[IncompleteCr] = Field(description="Those that lack something which a notice should give.")
    requests_to_cancel: list[RequestToCancel] = Field(description=f"The oldest {MAX_REQUESTS} that wait.")


def counts_to_cache(market: MarketSettings) -> list[cached_counts.CountSpec]:
    """Return the counts to cache: first that of what is open, and then each day's volume, the latest first."""
    specs = [cached_counts.CountSpec("board", lambda: _counts(market.now).model_dump(mode="json"), GOOD_FOR)]
    for day in _days(market.today):
        settled_at = market_instant(day + DAY) + SETTLES_AFTER
        specs.append(cached_counts.CountSpec(f"volume {day}", partial(_volume, day), GOOD_FOR, settled_at))
    return specs


def read() -> Board:
    """Return the board, from the cached counts if the workers have made them."""
    market = MarketSettings.load()
    now = market.now
    specs = counts_to_cache(market)
    cached = cached_counts.load(specs)
    open_spec, *volume_specs = specs
    if open_spec.key in cached:
        figures = Counts(**cached[open_spec.key].body)
        counted_at = cached[open_spec.key].counted_at
        by_day = [cached[each.key].body if each.key in cached else each.count() for each in volume_specs]
    else:
        figures = _counts(now)
        counted_at = now
        by_day = _volumes(_days(market.today))
    days = zip(_days(market.today), by_day, strict=True)
    volumes = [Volume(day=day, total=sum(each.values()), by_type=each) for day, each in days]
    return Board(
        now=timezone.localtime(now),
        counted_at=timezone.localtime(counted_at),
        awaits_opening=market.awaits_opening,
        volumes=volumes[::-1],
        workers=health.workers(market),
        transitions=_transitions(market.today),
        incomplete_crs=_incomplete_crs(),
        requests_to_cancel=_requests_to_cancel(),
        **dict(figures),
    )


def _transitions(today: date) -> list[WatchedTransition]:
    return [
        WatchedTransition(
            id=each.pk,
            name=str(each),
            status=TransitionStatus(each.status),
            transition_date=each.transition_date,
            overdue=each.is_overdue(today),
        )
        for each in Transition.objects.to_watch().select_related("losing_cr").order_by("id")
    ]


def _incomplete_crs() -> list[IncompleteCr]:
    crs = Participant.objects.filter(role=Role.CR, registered=True, left_market=False).order_by("name")
    return [
        IncompleteCr(duns=cr.duns, name=cr.name, missing=cr.missing_for_notices)
        for cr in crs.only("name", "role", "address", "phone")
        if cr.missing_for_notices
    ]


def _requests_to_cancel() -> list[RequestToCancel]:
    waiting = Dispute.objects.open().filter(kind=DisputeKind.CANCEL).select_related("tdsp").order_by("id")
    return [
        RequestToCancel(
            id=each.pk,
            reference=each.reference,
            esi_id=each.esi_id,
            order=str(each.order),
            tdsp=each.tdsp_id,
            tdsp_name=each.tdsp.name,
            opened_at=timezone.localtime(each.opened_at),
        )
        for each in waiting[:MAX_REQUESTS]
    ]


@standby.preferred
def _counts(now: datetime) -> Counts:
    backlog = mail_worker.backlog()
    kinds = Counter(dict(MarketException.objects.open().values_list("kind").annotate(Count("pk"))))
    statuses = dict(Order.objects.filter(status__in=OPEN).values_list("status").annotate(Count("pk")))
    return Counts(
        open_orders={status.value: statuses.get(status, 0) for status in OPEN},
        owed=_owed(),
        exceptions_by_kind=dict(kinds.most_common()),
        exceptions_by_party=_exceptions(now),
        set_aside=kinds[ExceptionKind.SWEEP_FAILED],
        files_processing=Upload.objects.filter(status=UploadStatus.PROCESSING).count(),
        mail=Post(**vars(backlog), server_down=backlog.outage is not None),
        **LogRow.objects.filter(WAITING).aggregate(held=Count("pk"), held_since=Min("as_of")),
    )


def _days(today: date) -> list[date]:
    """Return the days whose volumes the board shows, the latest first."""
    return [today - days_ago * DAY for days_ago in range(DAYS)]


def _volume(day: date) -> dict[str, int]:
    return _volumes([day])[0]


@standby.preferred
def _volumes(days: list[date]) -> list[dict[str, int]]:
    """Count the transactions received on each of some consecutive days, the latest first, by type."""
    days_ago = Case(*(When(as_of__gte=market_instant(day), then=Value(index)) for index, day in enumerate(days)))
    window = LogEntry.objects.filter(
        RECEIVED, as_of__gte=market_instant(days[-1]), as_of__lt=market_instant(days[0] + DAY)
    )
    counts: list[dict[str, int]] = [{} for _ in days]
    for row in window.values("type", days_ago=days_ago).annotate(count=Count("*")).order_by("type"):
        counts[row["days_ago"]][row["type"]] = row["count"]
    return counts


def _owed() -> list[Owed]:
    rows = Obligation.objects.open().values_list("party", "party__name")
    counted = rows.annotate(owed=Count("pk"), overdue=Count("pk", filter=Q(late=True))).order_by("-overdue", "-owed")
    return [Owed(party=party, party_name=name, open=owed, late=late) for party, name, owed, late in counted]


def age_lookups(age: str, now: datetime) -> dict[str, datetime]:
    """Return the field lookups that select the exceptions in this band of age."""
    min_days, max_days = AGES[age]
    lookups = {}
    if max_days:
        lookups["opened_at__gt"] = now - max_days * DAY
    if min_days:
        lookups["opened_at__lte"] = now - min_days * DAY
    return lookups


def _exceptions(now: datetime) -> list[PartyExceptions]:
    bands = {age: Count("pk", filter=Q(**age_lookups(age, now))) for age in AGES}
    rows: Any = MarketException.objects.open().values("party", "party__name").annotate(total=Count("pk"), **bands)
    return [
        PartyExceptions(
            party=row["party"],
            party_name=row["party__name"] or "The hub",
            total=row["total"],
            by_age={age: row[age] for age in AGES},
        )
        for row in rows.order_by("-total", "party")
    ]

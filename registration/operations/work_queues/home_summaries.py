"""Finds what needs each role's attention now, for the home pages and the daily digest."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Case, Exists, ExpressionWrapper, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.fields import BooleanField
from django.db.models.functions import Coalesce
from django.db.models.lookups import GreaterThan

from registration.database.index_hints import BY_INDEX
from registration.hub.market_loader import load_market
from registration.models import (
    Dispute,
    LogEntry,
    MailboxItem,
    MarketException,
    MarketSettings,
    Obligation,
    Order,
    ServiceOrder,
    Transition,
    TransitionPremise,
    Viewer,
    WorkQueueItem,
)
from registration.models.disconnects import IS_PREPAY
from registration.models.log import HELD
from registration.models.obligations import IS_ANSWER, is_urgent
from registration.models.orders import IS_OPEN, MAY_BE_LATE
from registration.operations.shared_work.claimed_lists import not_put_off
from registration.operations.transitions.lists import with_pending_switches
from registration.operations.transitions.progress import with_orders_to_send
from registration.operations.work_queues import job_notes
from registration.rules import service_orders
from registration.rules.calendar import DAY, Calendar
from registration.rules.deadlines import DEADLINES
from registration.rules.edition_2002 import CANCEL_NOTICE
from registration.rules.orders import WINDOW_DAYS
from registration.rules.requests import MAX_DAYS_AHEAD
from registration.rules.terms import ENROLLMENTS, MOVE_OUTS, Duty, ExceptionKind, Kind, Status

# Counting stops here, so that a figure costs the same however far behind a company is.
MAX_COUNTED = 1000
# How a CR's cut-offs and coming losses are sorted. Their indexes have the same order.
SOONEST = ("scheduled_date", "id")


class MarketDay(NamedTuple):
    """Today's date in the market, with what is needed to count business days from it."""

    today: date
    calendar: Calendar
    # How long before its date a switch must be cancelled.
    switch_notice: timedelta

    @classmethod
    def of(cls, market: MarketSettings) -> "MarketDay":
        return cls(market.today, load_market(market, ()).calendar, CANCEL_NOTICE if market.edition == "2002" else DAY)


def at_risk(duns: str, day: MarketDay) -> Q:
    """Match a CR's move-ins that are near and unscheduled, wait for a permit, are scheduled late, or lack a read."""
    near = Q(status=Status.IN_REVIEW, requested_date__lte=day.calendar.add(day.today, WINDOW_DAYS))
    timed_out = Q(status=Status.CANCEL_PENDING, rule__isnull=False)
    late = MAY_BE_LATE & (near | timed_out | Q(status__in=[Status.SCHEDULED, Status.PERMIT_PENDING]))
    unread = IS_OPEN & Q(kind=Kind.MOVE_IN, status=Status.SCHEDULED, scheduled_date__lt=day.today)
    # Each half has an index of its own, which an OR would not use.
    own = Order.objects.filter(sender=duns).values("pk")
    return Q(pk__in=own.filter(late).union(own.filter(unread)))


def risk_of(order: Order, today: date) -> str:
    """Return a sentence that says why a move-in is at risk."""
    if order.status == Status.SCHEDULED:
        return "Its date has passed with no read." if order.date < today else "Scheduled later than you asked."
    return {
        Status.IN_REVIEW: "The TDSP has not scheduled it yet.",
        Status.PERMIT_PENDING: "It waits for a permit.",
    }.get(order.status, "It waited too long, and the hub has asked the TDSP to cancel it.")


def cut_off(duns: str, day: MarketDay) -> Q:
    """Match a CR's orders for which today is the last business day to cancel or move them."""

    def last_chance(notice: timedelta, *kinds: Kind) -> Q:
        first = day.today + notice
        beyond = day.calendar.add(day.today, 1) + notice
        return Q(kind__in=kinds, scheduled_date__gte=first, scheduled_date__lt=beyond)

    soon = last_chance(DAY, Kind.MOVE_IN, *MOVE_OUTS) | last_chance(day.switch_notice, Kind.SWITCH)
    return IS_OPEN & Q(sender=duns, status=Status.SCHEDULED) & soon


def losing(duns: str, day: MarketDay) -> Q:
    """Match other CRs' switches and move-ins for today or later. A CR sees one only after the loss notice."""
    coming = Q(scheduled_date__gte=day.today) | Q(scheduled_date=None)
    return IS_OPEN & Q(kind__in=ENROLLMENTS) & coming & ~Q(sender=duns)


def no_meter(duns: str, day: MarketDay) -> Q:
    """Match move-ins that are scheduled or complete at a premise with no meter or devices."""
    flagged = MarketException.objects.open().filter(kind=ExceptionKind.METER_MISSING)
    done = Order.objects.filter(
        Exists(flagged.filter(esi_id=OuterRef("esi"), order=OuterRef("reference"))), esi__in=flagged.values("esi_id")
    )
    return Q(pk__in=Order.objects.filter(awaits_meter=True).values("pk").union(done.values("pk")))


WATCHES: dict[str, tuple[str, Callable[[str, MarketDay], Q]]] = {
    "at_risk": ("Move-ins at risk", at_risk),
    "cut_off": ("Cancel cut-offs today", cut_off),
    "losing": ("Coming losses", losing),
    "no_meter": ("Missing meters", no_meter),
}


def watched(orders: "QuerySet[Order]", watch: str, viewer: Viewer, day: MarketDay) -> "QuerySet[Order]":
    """Filter the orders by one of `WATCHES`."""
    return orders.filter(WATCHES[watch][1](viewer.duns, day))


def of_work_kind(kind: str, today: date) -> Q:
    """Match a TDSP's obligations of one kind: `answers`, `reads` it can send, both (`now`), or `later` reads."""
    # Not a join, which PostgreSQL would make of all the orders before it took the first few.
    scheduled = Order.objects.filter(esi=OuterRef("esi"), reference=OuterRef("order")).values("scheduled_date")
    later = Q(GreaterThan(Coalesce(Subquery(scheduled), today), today), duty=Duty.COMPLETING_READ)
    answers = IS_ANSWER & ~Q(duty=Duty.CORRECT_USAGE)
    return {"now": ~later, "answers": answers, "reads": ~answers & ~later, "later": later}[kind]


def first_due_later(tdsp: str, market: MarketSettings) -> datetime:
    """Return the earliest due time of a `later` read, so that their list can skip all that are due before it."""
    calendar = load_market(market, [tdsp]).parties[tdsp].calendar
    return calendar.close_of(market.today + DAY, DEADLINES[Duty.COMPLETING_READ].business_days)


def by_urgency(obligations: "QuerySet[Obligation]", today: date) -> "QuerySet[Obligation]":
    """Sort obligations: `emergency` reconnects, then today's `prepay` ones, then `urgent` move-ins, then by due time.

    A move-in is urgent if it has a priority code, or is unanswered on its requested date. Each obligation also gets
    the `service_request` or `customer_update` that it answers, for `job_notes`.
    """
    urgent = ExpressionWrapper(is_urgent(today), BooleanField())
    asked = ServiceOrder.objects.open().filter(esi=OuterRef("esi"), reference=OuterRef("order"))
    emergency = Case(When(duty=Duty.RECONNECT, then=Exists(asked.filter(emergency=True))), default=False)
    prepay_today = asked.filter(IS_PREPAY, requested_date__lte=today)
    prepay = Case(When(duty=Duty.RECONNECT, then=Exists(prepay_today)), default=False)
    request = Case(When(duty__in=service_orders.DUTIES.values(), then=Subquery(asked.values("request")[:1])))
    updates = job_notes.customer_updates(OuterRef("esi"), OuterRef("order"))
    marked = obligations.annotate(
        urgent=Coalesce(urgent, False),
        emergency=emergency,
        prepay=prepay,
        service_request=request,
        customer_update=Case(When(duty=Duty.CUSTOMER_ANSWER, then=Subquery(updates.values("body")[:1]))),
    )
    return marked.order_by("-emergency", "-prepay", "-urgent", "due_at", "id")


class Figure(NamedTuple):
    """One count on a home page, and where its rows are listed."""

    label: str
    number: int
    # The name of the page that lists them, and its query string.
    page: str
    query: str = ""
    alarming: bool = False

    @property
    def shown(self) -> str:
        return f"{self.number:,}+" if self.number == MAX_COUNTED else f"{self.number:,}"


def summary(viewer: Viewer, market: MarketSettings) -> list[Figure]:
    """Return the counts for the viewer's home page."""
    day = MarketDay.of(market)
    orders = Order.objects.visible_to(viewer)
    owed = Obligation.objects.visible_to(viewer).open()

    def figure(label: str, rows: QuerySet[Any], page: str, query: str = "", *, alarming: bool = False) -> Figure:
        number = rows.values("pk")[:MAX_COUNTED].count()
        return Figure(label, number, page, query, alarming and number > 0)

    disputes = Dispute.objects.open()
    unworked = ServiceOrder.objects.visible_to(viewer).open()

    def my_turn() -> Figure:
        return figure(
            "Disputes on your turn", disputes.filter(turn=viewer.duns), "disputes", "my_turn=true", alarming=True
        )

    def watch(name: str, alarming: bool = False) -> Figure:
        # A CR's losses are among the newest of all the orders that it may see.
        rows = watched(orders.filter(BY_INDEX).order_by("-id") if name == "losing" else orders, name, viewer, day)
        return figure(WATCHES[name][0], rows, "orders", f"watch={name}", alarming=alarming)

    def work(label: str, kind: str) -> Figure:
        rows = not_put_off(owed.filter(of_work_kind(kind, day.today)), viewer, market)
        return figure(label, rows, "worklist", f"work={kind}&put_off=false")

    if viewer.is_cr:
        queue = not_put_off(WorkQueueItem.objects.visible_to(viewer).open(), viewer, market)
        figures = [
            figure("In the work queue", queue, "queue", alarming=True),
            watch("at_risk", alarming=True),
            watch("cut_off"),
            watch("losing"),
            my_turn(),
            figure("Open 650 requests", unworked, "disconnects"),
        ]
        if market.edition == "2002":
            own = f"open=true&party={viewer.duns}"
            figures.append(figure("Acknowledgements owed", owed.filter(party=viewer.duns), "owed", own, alarming=True))
    elif viewer.is_tdsp:
        prepay = unworked.filter(IS_PREPAY, requested_date__lte=day.today)
        figures = [
            figure("Late", owed.filter(late=True), "worklist", "late=true", alarming=True),
            work("Answers owed", "answers"),
            work("Reads owed", "reads"),
            figure("Awaiting a permit", orders.filter(status=Status.PERMIT_PENDING), "permits"),
            figure("Missing meters", watched(orders, "no_meter", viewer, day), "meters"),
            figure("Emergency reconnects", unworked.filter(emergency=True), "field-list", alarming=True),
            figure("Prepay reconnects", prepay, "field-list", alarming=True),
            my_turn(),
        ]
    elif viewer.is_operator:
        figures = [
            figure("Late from TDSPs", owed.filter(late=True), "owed", "open=true&late=true", alarming=True),
            figure("Held transactions", LogEntry.objects.filter(HELD), "log", "outcome=held"),
            figure("Overdue disputes", disputes.filter(overdue=True), "disputes", "overdue=true", alarming=True),
        ]
    else:
        return []
    # A transition is rare, so its figures show only while they have something to count.
    launched = Transition.objects.filter(launched_at__isnull=False)
    recent = list(launched.filter(Q(completed_at=None) | Q(completed_at__gt=market.now - MAX_DAYS_AHEAD)))
    if recent:
        rare = [figure("Transitions running", launched.visible_to(viewer).filter(completed_at=None), "transitions")]
        if viewer.is_cr:
            gained = TransitionPremise.objects.filter(transition__in=recent, gainer=viewer.duns)
            rare.append(
                figure("Move-ins and move-outs to send", with_orders_to_send(gained), "transitions", alarming=True)
            )
            rare.append(figure("Transitions with your switches", with_pending_switches(viewer), "transitions"))
        figures += [each for each in rare if each.number]
    figures.append(figure("Open exceptions", MarketException.objects.visible_to(viewer).open(), "exceptions"))
    if not viewer.is_operator:
        figures.append(figure("New messages", MailboxItem.objects.of(viewer.duns), "inbox"))
    return figures

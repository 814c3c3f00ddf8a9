"""Judges closed obligations again, when a day that has already begun becomes a holiday or ceases to be one.

The rules work out an open obligation's due time whenever its premise is loaded, but never load a closed one.
"""

import time
from datetime import date, datetime

from django.db.models import Exists, OuterRef, QuerySet

from registration import models
from registration.hub import audit_notes, bulk_sql, indexed_lookups, locks, workers
from registration.hub.market_loader import load_market
from registration.models import CachedCount, HolidayReview, MarketException, MarketSettings, Obligation
from registration.models.cycles import YEARS
from registration.rules import acknowledgements, deadlines, state
from registration.rules.calendar import DAY, format_date, market_instant
from registration.rules.case import Case, Refused
from registration.rules.edition import EDITIONS
from registration.rules.market import Market
from registration.rules.terms import Duty

CHUNK = 1000
# Longer than any time allowed, with the weekends and holidays in it.
MAX_TIME_ALLOWED = 45 * DAY
EXCUSED = "Excused: a holiday was declared afterwards, so this was not late."


def start(day: date) -> None:
    """Start the review of a day. Call it in the transaction that edits the holiday.

    It reviews the first chunk of obligations itself, and leaves the rest to the workers. Raise `Refused` if some of
    them are archived.
    """
    settings = MarketSettings.load()
    if day.year in YEARS and settings.archived_before and day < settings.archived_before:
        raise Refused(
            f"What was owed around {format_date(day)} is archived, so it cannot be judged again. "
            "Have ERCOT bring the archive back before that day's holiday is changed."
        )
    # A stored holiday may be in any year, even one that is too early to work out a due time in.
    if day.year in YEARS and day <= settings.today:
        review, _ = HolidayReview.objects.update_or_create(date=day, defaults={"last_obligation": 0})
        _review_a_chunk(review)
        workers.wake("clean_up")


def work(seconds: float = float("inf")) -> bool:
    """Go on with the unfinished reviews. Return False if the time ran out with more to do."""
    stop_at = time.monotonic() + seconds
    while HolidayReview.objects.exists():
        if time.monotonic() > stop_at:
            return False
        with locks.write_transaction():
            if review := HolidayReview.objects.select_for_update().order_by("date").first():
                _review_a_chunk(review)
    return True


def _review_a_chunk(review: HolidayReview) -> None:
    """Judge the review's next obligations again. After the last, have the compliance report counted again."""
    begins_at = market_instant(review.date)
    candidates = Obligation.objects.filter(
        closed_at__gte=begins_at, due_at__range=(begins_at, begins_at + MAX_TIME_ALLOWED)
    )
    later = candidates.filter(id__gt=review.last_obligation).order_by("id")
    ids = list(later.values_list("id", flat=True)[:CHUNK])
    # A read that was called off and scheduled anew was due from a date that its order no longer has.
    owed_again = Obligation.objects.filter(
        esi=OuterRef("esi"), order=OuterRef("order"), duty=Duty.COMPLETING_READ, number__gt=OuterRef("number")
    )
    _judge_again(Obligation.objects.filter(id__in=ids).exclude(Exists(owed_again), duty=Duty.COMPLETING_READ))
    if len(ids) == CHUNK:
        review.last_obligation = ids[-1]
        review.save()
        return
    parts = CachedCount.objects.filter(key__startswith=CachedCount.COMPLIANCE)
    outdated = [key for key in parts.values_list("key", flat=True) if key.split()[-1] > review.date.isoformat()]
    # Backdated, so that the workers count them again. Without them a page would have to.
    parts.filter(key__in=outdated).update(counted_at=begins_at - DAY)
    review.delete()


def _judge_again(rows: QuerySet[Obligation]) -> None:
    """Work out the due times of these closed obligations again, and whether each was late."""
    settings = MarketSettings.load()
    # What was owed under an edition that is no longer in force is still judged by it.
    allowed = {**acknowledgements.DEADLINES, **EDITIONS[settings.edition].deadlines}
    obligations = [each for each in bulk_sql.read(state.Obligation, rows) if not allowed[each.duty].every_day]
    market = load_market(settings, {each.party for each in obligations})
    cases = _minimal_cases(obligations, market, settings.now)
    redated = []
    lateness_changed = []
    for obligation in obligations:
        due_at = deadlines.due_time(cases[obligation.esi_id], obligation, allowed[obligation.duty])
        if due_at == obligation.due_at:
            continue
        assert obligation.closed_at
        was_late = obligation.late
        obligation.due_at = due_at
        obligation.late = due_at <= obligation.closed_at
        redated.append(obligation)
        if obligation.late != was_late:
            lateness_changed.append(obligation)
    bulk_sql.rewrite(Obligation, redated, "esi_id", "number")
    audit_notes.note({each.esi_id for each in redated})
    _note_on_exceptions(lateness_changed)


def _minimal_cases(obligations: list[state.Obligation], market: Market, now: datetime) -> dict[str, Case]:
    """Return cases that hold only what a due time depends on."""
    cases = {each.esi_id: Case(each.esi_id, market, now=now, clock=now) for each in obligations}
    named = {(each.esi_id, each.order) for each in obligations}
    for order in bulk_sql.read(state.Order, indexed_lookups.named(models.Order.objects.all(), named)):
        cases[order.esi_id].orders[order.reference] = order
    for service_order in bulk_sql.read(
        state.ServiceOrder, indexed_lookups.named(models.ServiceOrder.objects.all(), named)
    ):
        cases[service_order.esi_id].service_orders.append(service_order)
    for dispute in bulk_sql.read(state.Dispute, indexed_lookups.of_premises(models.Dispute.objects.all(), cases)):
        cases[dispute.esi_id].disputes.append(dispute)
    return cases


def _note_on_exceptions(obligations: list[state.Obligation]) -> None:
    """Add or remove the note that excuses each obligation's closed exception. An operator's note is left alone."""
    is_late = {(each.esi_id, each.number): each.late for each in obligations}
    exceptions = indexed_lookups.of_premises(MarketException.objects.all(), {each.esi_id for each in obligations})
    late: list[int] = []
    excused: list[int] = []
    for pk, esi_id, number in exceptions.values_list("pk", "esi_id", "obligation"):
        if not number or (esi_id, number) not in is_late:
            continue
        if is_late[esi_id, number]:
            late.append(pk)
        else:
            excused.append(pk)
    MarketException.objects.filter(pk__in=late, note=EXCUSED).update(note=None)
    MarketException.objects.filter(pk__in=excused, note=None).update(note=EXCUSED)

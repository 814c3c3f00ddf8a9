"""The sweep: applies the rules to the premises that have something due and that no transaction has touched."""

import logging
import time
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.db.models.lookups import LessThanOrEqual

from registration import garbage_collection
from registration.database.index_hints import BY_INDEX
from registration.hub import audit_notes, isolate_failures, locks
from registration.hub.case_loader import LoadScope
from registration.hub.unit_of_work import unit_of_work
from registration.models import MarketException, MarketSettings, PremiseLock, Transition, TransitionPremise
from registration.models.market import shared_now
from registration.rules.terms import ExceptionKind

logger = logging.getLogger(__name__)

CHUNK = 1000
SET_ASIDE_FOR = timedelta(minutes=15)


def waiting() -> QuerySet[PremiseLock]:
    """Return the lock rows of the premises that have a due time, soonest first, except those that are set aside."""
    not_set_aside = Q(set_aside_until=None) | Q(set_aside_until__lte=shared_now())
    return PremiseLock.objects.filter(not_set_aside, due_at__isnull=False).order_by("due_at")


def sweep(seconds: float = float("inf"), *, from_the_end: bool = False) -> bool:
    """Catch up every premise that is due. Return False if the time ran out first.

    Two workers share a transition's list by starting at opposite ends. Where they meet, one waits for the other's
    locks and then finds nothing left to do.
    """
    stop_at = time.monotonic() + seconds
    while due := _due(from_the_end):
        if time.monotonic() > stop_at:
            return False
        for esi_id, error in isolate_failures.failures(due, _catch_up):
            logger.error("The sweep of %s failed", esi_id, exc_info=error)
            _set_aside(esi_id, error)
    return True


def unreached(now: datetime) -> QuerySet[TransitionPremise]:
    """Return the premises of launched transitions that the rules have not handled yet.

    They count as due, because a launch cannot keep writers waiting while it gives each one a due time.
    """
    running = Transition.objects.filter(launched_at__lte=now, completed_at=None).values_list("pk", flat=True)
    return TransitionPremise.objects.filter(transition__in=list(running), handled=False)


def _due(from_the_end: bool) -> list[str]:
    """Return the next chunk of ESI IDs to catch up: those with a due time first, and then a transition's."""
    now = MarketSettings.load().now
    if due := list(waiting().filter(BY_INDEX, due_at__lte=now).values_list("esi_id", flat=True)[:CHUNK]):
        return due
    # A subquery for each row, where a join could read every lock row.
    set_aside_until = Subquery(PremiseLock.objects.filter(esi_id=OuterRef("esi")).values("set_aside_until"))
    real_now = shared_now()
    ready = unreached(now).filter(BY_INDEX, LessThanOrEqual(Coalesce(set_aside_until, real_now), real_now))
    ready = ready.order_by("transition_id", "id")
    return list((ready.reverse() if from_the_end else ready).values_list("esi", flat=True)[:CHUNK])


@garbage_collection.put_off()
def _catch_up(esi_ids: list[str]) -> None:
    """Load and store these premises. The unit of work catches them up by itself."""
    with unit_of_work(LoadScope(set(esi_ids))):
        pass


@transaction.atomic
def _set_aside(esi_id: str, error: Exception) -> None:
    """Open an exception, and keep the sweep away from the premise for a while.

    The due time stays, so that once the fault is fixed everything still happens as of then.
    """
    premise_lock = locks.lock_premise(esi_id)
    if not MarketException.objects.open().filter(esi_id=esi_id, kind=ExceptionKind.SWEEP_FAILED).exists():
        premise_lock.last_number += 1
        MarketException.objects.create(
            esi_id=esi_id,
            number=premise_lock.last_number,
            kind=ExceptionKind.SWEEP_FAILED,
            opened_at=MarketSettings.load().now,
            detail=f"What fell due here could not be done ({type(error).__name__}); the workers' log has the details. "
            "It is tried again every 15 minutes, and this closes when that works.",
        )
        audit_notes.note([esi_id])
    until = shared_now() + SET_ASIDE_FOR
    PremiseLock.objects.filter(pk=esi_id).update(last_number=premise_lock.last_number, set_aside_until=until)

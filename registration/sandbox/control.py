"""Controls for a sandbox: create it, empty it, and move its clock."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from django.apps import apps
from django.contrib.admin.models import LogEntry as AdminLogEntry
from django.db import connection, transaction
from django.utils import timezone

from registration import hub
from registration.database.connections import allow_long_work
from registration.hub import locks, workers
from registration.hub.market_loader import list_default_holidays, load_market
from registration.hub.sweep import waiting
from registration.models import Heartbeat, MarketSettings, Participant, Token, User, WorkerTask
from registration.models.cycles import YEARS
from registration.models.interchanges import ControlNumbers
from registration.models.naesb import HubKey
from registration.models.sign_on import Identity, IdentityProvider
from registration.operations.transitions import transition_worker
from registration.rules.calendar import OPENING, format_instant, market_instant
from registration.rules.case import Refused
from registration.sandbox import simulator

ClockStep = Literal["hour", "business_day", "due"]


@transaction.atomic
def make_sandbox() -> None:
    """Mark the database as a sandbox. This is refused if it already has users or participants."""
    locks.lock_market_exclusive()
    settings = MarketSettings.load()
    if settings.sandbox:
        return
    if User.objects.exists() or Participant.objects.exists():
        raise Refused(
            "This database has users or participants and is not a sandbox, so the demo will not touch it. "
            "Set SWITCHYARD_DATA_DIR to another folder, or DATABASE_URL to an empty database."
        )
    settings.sandbox = True
    settings.save()


def check_year(instant: datetime) -> None:
    """Raise `Refused` if the instant is outside the years that the clock supports."""
    if instant.year not in YEARS:
        raise Refused(f"The clock keeps the years {YEARS[0]} to {YEARS[-1]}. Check the year.")


def _lock_sandbox_settings(instant: datetime) -> MarketSettings:
    """Lock out writers and return the settings. Raise `Refused` outside a sandbox, or for an unsupported year.

    Taking the lock waits for every writer that read the old time to finish.
    """
    check_year(instant)
    locks.lock_market_exclusive()
    settings = MarketSettings.load()
    if not settings.sandbox:
        raise Refused("This is not a sandbox.")
    return settings


@transaction.atomic
def reset(now: datetime, edition: str = "current") -> None:
    """Empty the market and stop the clock at `now`.

    The operator's log-ins, single sign-on and tokens and the hub's NAESB keys are kept, and no id is used again.
    """
    allow_long_work()
    before = _lock_sandbox_settings(now)
    WorkerTask.objects.filter(leased_until=None).delete()
    AdminLogEntry.objects.all().delete()
    User.objects.exclude(participant=None).delete()
    Token.objects.exclude(participant=None).delete()
    IdentityProvider.objects.exclude(participant=None).delete()
    kept = {
        User,
        User.groups.through,
        User.user_permissions.through,
        Token,
        Heartbeat,
        WorkerTask,
        ControlNumbers,
        HubKey,
        IdentityProvider,
        Identity,
    }
    with connection.cursor() as cursor:
        # DELETE, unlike TRUNCATE, lets readers go on, and leaves the id sequences alone.
        for model in apps.get_app_config("registration").get_models(include_auto_created=True):
            if model._meta.managed and model not in kept:
                cursor.execute(f"DELETE FROM {model._meta.db_table}")
    MarketSettings(
        sandbox=True,
        clock_stopped_at=now.astimezone(UTC),
        edition=edition,
        database_identity=before.database_identity,
        renumbered_at=before.renumbered_at,
    ).save()
    list_default_holidays()


def move_clock(to: datetime) -> None:
    """Move the clock forward, stopping at each due time as if the workers had been running all along."""
    with transaction.atomic():
        now = _lock_sandbox_settings(to).now
    if to < now:
        raise Refused(f"The clock only moves forward, and it is already {format_instant(now)}. Reset to go back.")
    _run_to(to)


def _run_to(to: datetime) -> None:
    """Advance to each due time up to `to` and do its work, then wake the workers."""
    while (due_at := _do_due_work()) and due_at <= to:
        _advance(due_at)
    _advance(to)
    _do_due_work()
    transition_worker.update_and_announce()
    workers.wake("deliver")
    workers.wake("make_extracts")


def _do_due_work() -> datetime | None:
    """Do everything that is due now, and return the next due time."""
    hub.sweep()
    simulator.work()
    return next_due_at()


def next_due_at() -> datetime | None:
    """Return when the hub or a simulated TDSP next has something to do."""
    times = [waiting().values_list("due_at", flat=True).first(), simulator.next_reply_at()]
    return min(filter(None, times), default=None)


def next_opening() -> datetime:
    """Return 08:00 on the next business day that has not yet opened."""
    settings = MarketSettings.load()
    calendar = load_market(settings, ()).calendar
    today = settings.today
    yet_to_open = calendar.is_business_day(today) and settings.now < market_instant(today, OPENING)
    return market_instant(today if yet_to_open else calendar.add(today, 1), OPENING)


def step_clock(step: ClockStep) -> None:
    """Move the clock forward by an hour, to the next opening, or to the next due time."""
    if step == "hour":
        to: datetime | None = MarketSettings.load().now + timedelta(hours=1)
    else:
        to = next_opening() if step == "business_day" else _do_due_work()
    if to is None:
        raise Refused("Nothing is due, so the clock stays where it is. File a request first.")
    _run_to(to)


@transaction.atomic
def _advance(to: datetime) -> None:
    """Set the clock to `to`, unless it is already later, without doing any due work."""
    settings = _lock_sandbox_settings(to)
    step = max(to - settings.now, timedelta(0))
    if settings.clock_stopped_at:
        settings.clock_stopped_at += step
    else:
        settings.clock_offset += step
    settings.save()


@transaction.atomic
def set_running(running: bool) -> None:
    """Start or stop the clock at the time that it shows now."""
    settings = _lock_sandbox_settings(timezone.now())
    now = settings.now
    settings.clock_offset = now - settings.real_now
    settings.clock_stopped_at = None if running else now
    settings.save()

"""The market's settings, clock and holidays, with the workers' heartbeats and cached counts."""

import uuid
from datetime import date, datetime, timedelta
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db import DEFAULT_DB_ALIAS, connection, models
from django.db.models.functions import Now
from django.utils import timezone

from registration.database import prepared, standby
from registration.models.participants import Participant
from registration.rules.calendar import default_holidays, market_date
from registration.rules.edition import EDITIONS
from registration.rules.terms import Role

# How far from this year a holiday may be. Beyond that it is taken for a mistyped year.
HOLIDAY_YEARS_BACK = 1
HOLIDAY_YEARS_AHEAD = 10
# A smaller error may be only the delay of the query that measured it, and would make the time jump back and forth.
MAX_CLOCK_NOISE = timedelta(seconds=3)


def clock_error(database_now: datetime) -> timedelta:
    """Return how far this machine's clock is ahead of the database's. SQLite uses this machine's own."""
    # The market goes by the primary's clock, and a standby has its own.
    if (error := standby.primary_clock_error()) is not None:
        return error
    return timezone.now() - database_now if connection.vendor == "postgresql" else timedelta(0)


def shared_now() -> datetime:
    """Return the real time by the database's clock, for leases, retries and expiries that machines share.

    It corrects this machine's clock by the error that `MarketSettings.load` last measured, and so needs no query.
    """
    if connection.vendor != "postgresql":
        return timezone.now()
    error = MarketSettings.last_clock_error
    if error is None:
        error = MarketSettings.load().clock_error
    return timezone.now() - error if abs(error) > MAX_CLOCK_NOISE else timezone.now()


class MarketSettings(models.Model):
    """The market's settings and clock. They are one row, so that every process agrees."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1, editable=False)
    sandbox = models.BooleanField(default=False, editable=False)
    clock_stopped_at = models.DateTimeField(null=True, editable=False)
    clock_offset = models.DurationField(default=timedelta(0), editable=False)
    edition = models.CharField(max_length=10, default="current", choices=[(name, name) for name in EDITIONS])
    # The years whose default holidays have been written into the table, where the operator can edit them.
    holiday_years = models.JSONField(default=list, editable=False)
    puct_email = models.EmailField("PUCT's contact", blank=True, help_text="Told when a TDSP is late on a switch.")
    no_fee_switch = models.BooleanField(
        "no-fee switch",
        default=True,
        help_text="For 60 days after a mass transition’s drop, a switch takes the first available date, with no fee.",
    )
    rescission_days = models.PositiveSmallIntegerField(
        "days to file a rescission", default=25, help_text="Counted from the switch’s first available date."
    )
    require_second_factor = models.BooleanField(
        "require a second factor",
        default=False,
        help_text="Every user must set up an authenticator app at their next log-in.",
    )
    # Which copy of the database this is, and when that last changed. See `hub.ids_after_restore`.
    database_identity = models.CharField(max_length=200, default="", editable=False)
    renumbered_at = models.DateTimeField(null=True, editable=False)
    # A sandbox gets another when it is reset.
    market_id = models.UUIDField(default=uuid.uuid4, editable=False)
    # In a database that was upgraded, the first day all of whose changes to the CRs' books were recorded.
    book_changes_from = models.DateField(null=True, editable=False)
    # When `import_market` last loaded anything, and when the operator last declared the market open.
    imported_at = models.DateTimeField(null=True, editable=False)
    opened_at = models.DateTimeField(null=True, editable=False)
    # The latest day before which any premise's rows are archived.
    archived_before = models.DateField(null=True, editable=False)

    # Measured when the row is loaded, so that a machine with a wrong clock still tells the database's time.
    clock_error = timedelta(0)
    last_clock_error: ClassVar[timedelta | None] = None

    class Meta:
        verbose_name = verbose_name_plural = "settings"
        constraints = (models.CheckConstraint(condition=models.Q(id=1), name="one_market"),)

    def __str__(self) -> str:
        return "Market settings"

    @classmethod
    def load(cls) -> "MarketSettings":
        """Read the settings, and measure this machine's clock against the database's."""
        found = _stored_settings()
        if not found:
            return cls()
        *values, database_now = found[0]
        settings = cls.from_db(DEFAULT_DB_ALIAS, _setting_names(), values)
        settings.clock_error = cls.last_clock_error = clock_error(database_now)
        return settings

    @property
    def real_now(self) -> datetime:
        """Return the real time, by the database's clock."""
        return timezone.now() - self.clock_error

    @property
    def now(self) -> datetime:
        """Return the market time. Only a sandbox's can differ from the real time."""
        if not self.sandbox:
            return self.real_now
        return self.clock_stopped_at or self.real_now + self.clock_offset

    @property
    def today(self) -> date:
        return market_date(self.now)

    @property
    def awaits_opening(self) -> bool:
        """Return whether there has been an import since the operator last declared the market open."""
        return self.imported_at is not None and (self.opened_at is None or self.opened_at < self.imported_at)


def _setting_names() -> list[str]:
    return [field.attname for field in MarketSettings._meta.concrete_fields]


@prepared.values
def _stored_settings() -> "models.QuerySet[Any]":
    """Return the settings' one row, followed by the database's time."""
    return MarketSettings.objects.values_list(*_setting_names(), Now())


class Holiday(models.Model):
    """A holiday of the market or of one TDSP, or a market holiday on which one TDSP works."""

    date = models.DateField()
    name = models.CharField(max_length=80)
    tdsp = models.ForeignKey(
        Participant,
        models.CASCADE,
        null=True,
        blank=True,
        verbose_name="TDSP",
        limit_choices_to={"role": Role.TDSP},
        help_text="Empty for the market’s list. A TDSP has the market’s holidays as well as its own.",
    )
    worked = models.BooleanField(
        "the TDSP works that day",
        default=False,
        db_default=False,
        help_text="Takes a market holiday off this TDSP’s list.",
    )

    class Meta:
        ordering = ("date",)
        constraints = (
            models.UniqueConstraint(fields=["tdsp", "date"], name="one_holiday_per_tdsp_and_date"),
            models.UniqueConstraint(
                fields=["date"],
                condition=models.Q(tdsp=None),
                name="one_market_holiday_per_date",
                violation_error_message="That date is already a market holiday.",
            ),
        )

    def __str__(self) -> str:
        return f"{self.name}, {self.date}"

    def clean(self) -> None:
        if self.worked and not self.tdsp_id:
            raise ValidationError({"worked": "Choose the TDSP that works that day, or delete the market’s holiday."})
        if self.worked and self.date and not self._is_a_market_holiday():
            raise ValidationError({"date": "That is not a market holiday, so the TDSP works then already. Check it."})
        if not self.date or Holiday.objects.filter(pk=self.pk, date=self.date).exists():
            return
        this_year = MarketSettings.load().today.year
        first = this_year - HOLIDAY_YEARS_BACK
        last = this_year + HOLIDAY_YEARS_AHEAD
        if not first <= self.date.year <= last:
            raise ValidationError({"date": f"Give a date from {first} to {last}. Check the year."})

    def _is_a_market_holiday(self) -> bool:
        listed = Holiday.objects.filter(tdsp=None, date=self.date).exclude(pk=self.pk)
        return listed.exists() or self.date in default_holidays(self.date.year)


class HolidayReview(models.Model):
    """A past day that became a holiday or ceased to be one, until the obligations closed since are judged again."""

    date = models.DateField(primary_key=True)
    last_obligation = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return f"Review of {self.date}"


class Heartbeat(models.Model):
    """When a worker last finished a round of each job, and when each machine's cluster last ran, in real time."""

    # In a machine's row, `job` is one of these prefixes and then the machine's name.
    MACHINE = "@"
    WEB_MACHINE = "web@"

    job = models.CharField(max_length=40, primary_key=True)
    beat_at = models.DateTimeField()
    # How far the machine's clock was ahead of the database's.
    clock_error = models.DurationField(default=timedelta(0))

    def __str__(self) -> str:
        return self.job

    @staticmethod
    def beat(job: str) -> None:
        """Record that this job, or machine, has just run."""
        settings = MarketSettings.load()
        row = Heartbeat(job=job[:40], beat_at=settings.real_now, clock_error=settings.clock_error)
        fields = ["beat_at", "clock_error"]
        Heartbeat.objects.bulk_create([row], update_conflicts=True, unique_fields=["job"], update_fields=fields)


class CachedCount(models.Model):
    """A count that the workers have stored, because in a large market it is too slow for a page to make."""

    # The key of a part of the compliance report is this, the part's first day, and its end.
    COMPLIANCE = "timing matrix"

    key = models.CharField(max_length=120, primary_key=True)
    body = models.JSONField()
    counted_at = models.DateTimeField()

    class Meta:
        db_table = "registration_keptcount"

    def __str__(self) -> str:
        return self.key

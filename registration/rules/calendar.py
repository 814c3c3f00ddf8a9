"""Market time: business days, holidays and the ends of allowed periods."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

CENTRAL = ZoneInfo("America/Chicago")
MIDNIGHT = time(0)
OPENING = time(8)
CLOSING = time(17)
DAY = timedelta(days=1)
MONDAY = 0
THURSDAY = 3
SATURDAY = 5
SUNDAY = 6


@lru_cache(4096)
def market_date(instant: datetime) -> date:
    """Return the date in Texas at that instant."""
    return instant.astimezone(CENTRAL).date()


@lru_cache(4096)
def market_instant(day: date, clock: time = MIDNIGHT) -> datetime:
    """Return the instant of that day and time in Texas.

    It is in UTC, because Python compares and subtracts instants of one zone by their wall clocks.
    """
    return datetime.combine(day, clock, CENTRAL).astimezone(UTC)


@lru_cache(4096)
def format_date(day: date) -> str:
    """Return a date as it stands in a sentence."""
    return f"{day:%b} {day.day}, {day.year}"


def format_instant(instant: datetime) -> str:
    """Return a date and time, in market time, as it stands in a sentence."""
    return f"{format_date(market_date(instant))} at {instant.astimezone(CENTRAL):%H:%M}"


@cache
def default_holidays(year: int) -> dict[date, str]:
    """Return the market's usual holidays in that year."""
    thanksgiving = _weekday_from(date(year, 11, 22), THURSDAY)
    eve, christmas = {SATURDAY: (23, 24), SUNDAY: (23, 26), MONDAY: (25, 26)}.get(
        date(year, 12, 25).weekday(), (24, 25)
    )
    holidays = {
        _off_the_weekend(date(year, 1, 1)): "New Year's Day",
        _weekday_from(date(year, 1, 15), MONDAY): "Martin Luther King Day",
        _weekday_from(date(year, 5, 25), MONDAY): "Memorial Day",
        _off_the_weekend(date(year, 7, 4)): "Independence Day",
        _weekday_from(date(year, 9, 1), MONDAY): "Labor Day",
        thanksgiving: "Thanksgiving",
        thanksgiving + DAY: "Friday after Thanksgiving",
        date(year, 12, eve): "Christmas",
        date(year, 12, christmas): "Christmas",
    }
    if date(year, 12, 31).weekday() == SATURDAY - 1:
        holidays[date(year, 12, 31)] = "New Year's Day"
    return {day: name for day, name in holidays.items() if day.year == year}


def _weekday_from(day: date, weekday: int) -> date:
    return day + DAY * ((weekday - day.weekday()) % 7)


def _off_the_weekend(day: date) -> date:
    return day + DAY * {SATURDAY: -1, SUNDAY: 1}.get(day.weekday(), 0)


@dataclass(frozen=True)
class Calendar:
    """Business days, and the periods that are counted in them.

    In `listed_years` only the listed days are holidays. Any other year also has the default ones.
    """

    holidays: frozenset[date] = frozenset()
    listed_years: frozenset[int] = frozenset()
    # The market's holidays on which a TDSP works.
    worked: frozenset[date] = frozenset()
    # What `add` has worked out. Each transaction on a premise asks again for every open order's due times.
    _sums: dict[tuple[date, int], date] = field(default_factory=dict, init=False, repr=False, compare=False)

    def is_holiday(self, day: date) -> bool:
        if day in self.worked:
            return False
        return day in self.holidays or (day.year not in self.listed_years and day in default_holidays(day.year))

    def is_business_day(self, day: date) -> bool:
        return day.weekday() < SATURDAY and not self.is_holiday(day)

    def add(self, day: date, business_days: int) -> date:
        """Return the nth business day after `day`, or before it if n is negative."""
        if (day, business_days) not in self._sums:
            self._sums[day, business_days] = self._count(day, business_days)
        return self._sums[day, business_days]

    def _count(self, day: date, business_days: int) -> date:
        step = DAY if business_days > 0 else -DAY
        for _ in range(abs(business_days)):
            day += step
            while not self.is_business_day(day):
                day += step
        return day

    def day_zero(self, sent_at: datetime) -> date:
        """Return the business day from which the time allowed for an answer is counted."""
        day = market_date(sent_at)
        return day if self.is_business_day(day) and sent_at < market_instant(day, CLOSING) else self.add(day, 1)

    def within(self, sent_at: datetime, business_days: int) -> datetime:
        """Return the instant at which “within n business days” ends."""
        return self.close_of(self.day_zero(sent_at), business_days)

    def close_of(self, day: date, business_days: int) -> datetime:
        """Return 17:00 on the nth business day after `day`."""
        return market_instant(self.add(day, business_days), CLOSING)

    def first_available_switch_date(self, received_at: datetime) -> date:
        """Return the day of receipt or, on a Sunday or holiday, the next day that is neither."""
        day = market_date(received_at)
        while day.weekday() == SUNDAY or self.is_holiday(day):
            day += DAY
        return day

    def after_hours(self, start: datetime, hours: int) -> datetime:
        """Return the instant so many hours later, counting all 24 hours of business days and none of other days."""
        left = timedelta(hours=hours)
        while True:
            day = market_date(start)
            midnight = market_instant(day + DAY)
            if self.is_business_day(day):
                if start + left <= midnight:
                    return start + left
                left -= midnight - start
            start = midnight

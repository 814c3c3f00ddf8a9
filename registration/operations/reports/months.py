"""The calendar month that a report covers, in market time."""

import re
from dataclasses import dataclass
from datetime import date, datetime

from registration.models.cycles import YEARS
from registration.rules.calendar import DAY, format_date, market_instant


@dataclass(frozen=True)
class Days:
    """The days from `start_date` up to, but not including, `end_date`."""

    start_date: date
    end_date: date

    def lookups(self, field: str) -> dict[str, datetime]:
        """Return the field lookups that select an instant in these days."""
        return {f"{field}__gte": market_instant(self.start_date), f"{field}__lt": market_instant(self.end_date)}


@dataclass(frozen=True)
class Month:
    """A calendar month, known by its first day."""

    start_date: date

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.replace(day=1))

    @classmethod
    def parse(cls, text: object, today: date) -> "Month":
        """Parse a month such as 2026-03, which must have begun. Raise `ValueError` with advice for the user."""
        if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", str(text)) or int(str(text)[:4]) < YEARS[0]:
            raise ValueError("Write a month as 2026-03.")
        month = cls(date.fromisoformat(f"{text}-01"))
        if month.start_date > today:
            raise ValueError(f"{month.name} has not begun. Choose {cls.of(today)} or earlier.")
        return month

    def __str__(self) -> str:
        return f"{self.start_date:%Y-%m}"

    @property
    def name(self) -> str:
        return f"{self.start_date:%B %Y}"

    @property
    def end_date(self) -> date:
        """Return the first day of the next month."""
        return (self.start_date + 31 * DAY).replace(day=1)

    @property
    def days(self) -> Days:
        return Days(self.start_date, self.end_date)

    def why_archived(self, before: date | None) -> str | None:
        """Return why the month cannot be counted if it begins before `before`, up to which rows are archived."""
        if before is None or before <= self.start_date:
            return None
        first = Month.of(before - DAY).end_date
        return (
            f"History before {format_date(before)} is archived, so the figures for {self.name} would be wrong. "
            f"Choose {Month(first)} or later, or ask ERCOT to bring the archive back."
        )

    def parts(self, today: date) -> list[Days]:
        """Split the month into parts to count: each day that is over, and then the rest of the month."""
        days_over = (min(today, self.end_date) - self.start_date).days
        starts = (self.start_date + number * DAY for number in range(days_over))
        parts = [Days(start, start + DAY) for start in starts]
        if today < self.end_date:
            parts.append(Days(today, self.end_date))
        return parts

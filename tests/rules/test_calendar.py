from datetime import UTC, datetime

import pytest

from registration.rules.calendar import Calendar, default_holidays, market_date
from tests.support.market import day, instant

CALENDAR = Calendar()


@pytest.mark.parametrize(
    ("year", "days"),
    [
        (2026, "01-01 01-19 05-25 07-03 09-07 11-26 11-27 12-24 12-25"),
        # July 4 is a Sunday; Christmas and the next New Year's Day are Saturdays.
        (2027, "01-01 01-18 05-31 07-05 09-06 11-25 11-26 12-23 12-24 12-31"),
        # Christmas is a Monday.
        (2028, "01-17 05-29 07-04 09-04 11-23 11-24 12-25 12-26"),
        # Christmas is a Sunday, and then New Year's Day is.
        (2033, "01-17 05-30 07-04 09-05 11-24 11-25 12-23 12-26"),
        (2034, "01-02 01-16 05-29 07-04 09-04 11-23 11-24 12-25 12-26"),
    ],
)
def test_default_holidays(year, days):
    assert sorted(default_holidays(year)) == [day(f"{year}-{each}") for each in days.split()]


def test_a_listed_year_has_only_its_listed_holidays():
    edited = Calendar(frozenset({day("03-03")}), frozenset({2026}))
    assert [edited.is_business_day(day(each)) for each in ("03-03", "12-25", "2027-01-01")] == [False, True, False]


def test_today_is_not_taken_from_utc():
    assert market_date(datetime(2026, 3, 3, 5, 59, tzinfo=UTC)) == day("03-02")
    assert market_date(datetime(2026, 7, 3, 5, 0, tzinfo=UTC)) == day("07-03")


@pytest.mark.parametrize(
    ("sent", "days", "due"),
    [
        ("03-02 15:00", 2, "03-04"),
        ("03-02 00:00", 1, "03-03"),
        ("03-02 16:59", 2, "03-04"),
        ("03-02 17:00", 2, "03-05"),
        ("03-06 10:00", 1, "03-09"),  # over the change to summer time
        ("03-07 10:00", 1, "03-10"),
        ("11-25 17:30", 2, "12-02"),
    ],
)
def test_within_business_days(sent, days, due):
    assert CALENDAR.within(instant(sent), days) == instant(f"{due} 17:00")


@pytest.mark.parametrize(
    ("received", "first"),
    [("03-02 23:30", "03-02"), ("03-07 09:00", "03-07"), ("03-08 09:00", "03-09"), ("05-24 09:00", "05-26"),
     ("11-26 09:00", "11-28")],
)  # fmt: skip
def test_first_available_switch_date(received, first):
    assert CALENDAR.first_available_switch_date(instant(received)) == day(first)


@pytest.mark.parametrize(
    ("start", "end"),
    [("03-02 09:00", "03-04 09:00"), ("03-06 09:00", "03-10 09:00"), ("03-07 13:00", "03-11 00:00"),
     ("10-30 09:00", "11-03 09:00"), ("11-25 20:00", "12-01 20:00")],
)  # fmt: skip
def test_a_hold_counts_only_the_hours_of_business_days(start, end):
    assert CALENDAR.after_hours(instant(start), 48) == instant(end)

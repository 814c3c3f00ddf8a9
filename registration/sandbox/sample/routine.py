"""What happens every day in the sample market, and nearly always on time."""

from datetime import date, timedelta
from itertools import pairwise

from registration.rules.calendar import Calendar
from registration.rules.state import Premise
from registration.rules.terms import PremiseStatus
from registration.sandbox import metering
from registration.sandbox.sample.companies import (
    COAST,
    COOP,
    ENROLLING,
    OUTSIDE,
    RETAILER,
    RIVAL,
    SIMULATED,
    WIRES,
)
from registration.sandbox.sample.places import SHARES
from registration.sandbox.sample.script import AFTERNOON, MORNING, NOON, Request, Script, When

BUSY_DAYS = 25
AREAS = {WIRES: 38, SIMULATED: 30, COAST: 20, COOP: 8, OUTSIDE: 4}
# The one cycle whose monthly reads are sent: reading every meter would make the demo slow to start.
READ_CYCLE = "08"


def cycle_dates(calendar: Calendar, last_day: date, months: range) -> list[date]:
    """The cycle is read on the eighth business day of each month. Month 0 has the last read that is overdue by now."""
    base = last_day.year * 12 + last_day.month - 1

    def in_month(number: int) -> date:
        year, month = divmod(base + number, 12)
        return calendar.add(date(year, month + 1, 1) - timedelta(days=1), int(READ_CYCLE))

    shift = 0 if calendar.add(in_month(0), 3) < last_day else -1
    return [in_month(number + shift) for number in months]


def monthly_reads(script: Script) -> None:
    """A year of them on two streets. Some of those premises change CR on the way, and three miss their last read."""
    route = script.take_all(lambda each: each.read_cycle == READ_CYCLE and each.tdsp == WIRES)
    energized = [each for each in route if each.status == PremiseStatus.ACTIVE]
    dates = cycle_dates(script.calendar, script.last_day, range(-12, 2))
    for index, premise in enumerate(energized):
        for month, (start_date, end_date) in enumerate(pairwise(dates)):
            if index % 5 == 0 and month == 2 + index % 7 and premise.cr and not premise.switch_hold:
                when, cr = When(end_date, NOON), RIVAL if premise.cr == RETAILER else RETAILER
                script.switch(when, cr, premise, end_date).schedule(when).read(after=0, since=start_date)
            elif month < 11 or index not in (1, 2, 3):
                _read(script, premise, start_date, end_date)


def _read(script: Script, premise: Premise, start_date: date, end_date: date) -> None:
    usage = metering.period(premise, start_date, end_date)
    reads, estimated = metering.reads(premise, end_date), script.random.random() < 0.03
    script.send(When(end_date, NOON), premise.tdsp, "867_03", premise, reads=reads, estimated=estimated, **usage)


def orders(script: Script) -> None:
    random = script.random
    for day in range(-BUSY_DAYS, 1):
        for tdsp in random.choices(list(AREAS), list(AREAS.values()), k=random.randint(14, 22)):
            part, lead = random.choice((MORNING, MORNING, NOON, AFTERNOON)), random.choice((1, 2, 2, 3, 3, 4, 6))
            wants_usage = random.random() < 0.2
            order = _request(script, script.at(day, part), tdsp, script.day(day + lead), wants_usage)
            answered = script.at(day + 1) if part == AFTERNOON else script.at(day, part + 1)
            if tdsp != WIRES and lead > 3 and random.random() < 0.15:
                answered = script.at(day + 3)
            order.schedule(answered)
            if wants_usage and order.type == "814_01":
                order.send_usage(answered)
            _rest_of(script, order, day, lead)


def _request(script: Script, when: When, tdsp: str, day: date, wants_usage: bool) -> Request:
    cr, lot = script.random.choices(ENROLLING, SHARES)[0], script.random.random()
    if lot < 0.3:
        return script.switch(when, cr, script.served(tdsp=tdsp, not_by=cr), day, historical_usage=wants_usage)
    if lot < 0.55:
        return script.move_out(when, script.served(tdsp=tdsp), day)
    return script.move_in(when, cr, script.vacant(tdsp) if lot < 0.8 else script.served(tdsp=tdsp), day)


def _rest_of(script: Script, order: Request, day: int, lead: int) -> None:
    lot = script.random.random()
    asked, answered = script.at(day + 3, NOON), script.at(day + 3, AFTERNOON)
    if lead > 3 and lot < 0.15:
        order.from_cr(asked, "814_08", reason="The customer's plans changed.").agree(answered, "814_09")
        return
    if lead > 3 and lot < 0.35 and order.type != "814_01":
        order.day = script.day(day + lead + 2)
        order.from_cr(asked, "814_12", requested_date=order.day).agree(answered, "814_13")
    order.read(after=4 if lot > 0.98 else script.random.choice((0, 1, 1)))

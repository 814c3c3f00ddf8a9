"""Copies the TDSP, ZIP and county of a premise that has open work, so that a TDSP's lists can find work by area.

The values are kept on the premise's lock row, which every commit writes anyway. They go when the work is done.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from registration.rules.market import county_key
from registration.rules.state import Obligation, Order, Premise, ServiceOrder
from registration.rules.terms import Status


@dataclass(frozen=True, slots=True)
class OpenWork:
    """The columns of a `PremiseLock` that say where its open work is, and the first day of a crew's visit."""

    open_tdsp: str | None = None
    open_zip: str | None = None
    open_county: str | None = None
    visit_date: date | None = None


NOTHING_OPEN = OpenWork()


def of(
    premise: Premise | None, orders: Iterable[Order], work: Iterable[ServiceOrder], obligations: Iterable[Obligation]
) -> OpenWork:
    """Return the values for a premise's lock row. The rows must include all its open ones, and may have closed ones."""
    dates = [each.scheduled_date for each in orders if each.status == Status.SCHEDULED]
    dates += [each.requested_date for each in work if each.closed_at is None]
    if premise is None or not (dates or any(each.closed_at is None for each in obligations)):
        return NOTHING_OPEN
    return OpenWork(premise.tdsp, premise.zip5, county_key(premise.county), min(filter(None, dates), default=None))

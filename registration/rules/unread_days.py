"""The days that cancelled reads leave with no read, which the TDSP sends again."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise

from registration.rules.state import Usage


def periods(reads: Sequence[Usage], changes_of_cr: Iterable[date]) -> list[tuple[date, date]]:
    """Returns the periods that a cancelled read covered and none now does, split where a read would have to be.

    `reads` are a premise's monthly and final ones.
    """
    days = sorted({*changes_of_cr, *(day for read in reads for day in (read.start_date, read.end_date))})
    found = []
    for start_date, end_date in pairwise(days):
        covering = [read for read in reads if read.start_date <= start_date < read.end_date]
        if covering and all(read.cancelled for read in covering):
            found.append((start_date, end_date))
    return found

"""The days that cancelled reads leave with no read, which the TDSP sends again."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import accumulate, pairwise

from registration.rules.state import Usage


def periods(reads: Sequence[Usage], changes_of_cr: Iterable[date]) -> list[tuple[date, date]]:
    """Returns the periods that a cancelled read covered and none now does, split where a read would have to be.

    `reads` are a premise's monthly and final ones.
    """
    days = sorted({*changes_of_cr, *(day for read in reads for day in (read.start_date, read.end_date))})
    # For each day, how many reads start on it less how many end. A running total is then how many cover that day.
    more_cancelled = dict.fromkeys(days, 0)
    more_standing = dict.fromkeys(days, 0)
    for read in reads:
        if read.start_date < read.end_date:
            more = more_cancelled if read.cancelled else more_standing
            more[read.start_date] += 1
            more[read.end_date] -= 1
    covering = zip(
        pairwise(days), accumulate(more_cancelled.values()), accumulate(more_standing.values()), strict=False
    )
    return [period for period, cancelled, standing in covering if cancelled and not standing]

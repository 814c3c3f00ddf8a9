"""A CR's book, or one day's changes to it, as a table with a row for each period."""

import heapq
import re
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from typing import Any

from django.db.models import OuterRef, Subquery

from registration.chunks import chunks
from registration.database.keyset import BATCH_SIZE, KeysetRows
from registration.formats.downloads import ExportResponse, table_download
from registration.models import MarketSettings, ServiceChange
from registration.models.books import BookChange
from registration.operations.books import periods
from registration.rules.calendar import format_date
from registration.rules.fields import Malformed

HEADER = ("esi_id", "start_date", "end_date")
ESI_ID = re.compile("[^,]+")


def download(cr: str, day: date | None, form: str, market: MarketSettings) -> ExportResponse:
    """Return the premises that changed on that day, or with no day the whole book, as they are now.

    Raise `Malformed` if the hub cannot know all of that day's changes.
    """
    if day is None:
        return table_download(f"book-{market.today}", form, HEADER, _whole(cr))
    check_day(day, market)
    return table_download(f"book-changes-{day}", form, HEADER, _changed_on(cr, day))


def check_day(day: date, market: MarketSettings) -> None:
    """Raise `Malformed` if the day is still to come, or began before the hub recorded changes."""
    if day > market.today:
        raise Malformed({"date": f"That day has not begun. Choose {format_date(market.today)} or earlier."})
    if market.book_changes_from and day < market.book_changes_from:
        first = format_date(market.book_changes_from)
        raise Malformed({"date": f"The hub has each day’s changes only from {first}. Download the whole book instead."})


def _whole(cr: str) -> KeysetRows:
    later = ServiceChange.objects.filter(esi=OuterRef("esi"), counts=True, start_date__gt=OuterRef("start_date"))
    end_date = Subquery(later.order_by("start_date").values("start_date")[:1])
    rows = periods.beginnings(cr).annotate(end_date=end_date).order_by("esi_id", "start_date")
    return KeysetRows(rows.values_list(*HEADER), has_ties=False)


def _changed_on(cr: str, day: date) -> Iterator[tuple[Any, ...]]:
    """Yield each changed premise's periods, in ESI ID order. A premise with none left has one row with no dates."""
    lists = BookChange.objects.filter(cr=cr, date=day).values_list("esi_ids", flat=True)
    # Each list is in order, and is split only as it is read: the day of a first load has millions of premises.
    merged = heapq.merge(*((found[0] for found in ESI_ID.finditer(each)) for each in lists))
    for esi_ids in chunks((esi_id for esi_id, _ in groupby(merged)), BATCH_SIZE):
        for esi_id, own in periods.at_premises(cr, esi_ids).items():
            yield from ((esi_id, *period) for period in own)
            if not own:
                yield esi_id, None, None

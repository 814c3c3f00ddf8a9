"""The ESI ID extract, written as it is read from the registry. It holds only what any participant may look up."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice
from typing import Any

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from registration.formats import extract, listings, spreadsheets
from registration.models import MarketSettings, Order, Participant, Premise
from registration.rules.case import Refused
from registration.rules.terms import Role

CHUNK = 2000


def chunks(tdsp: str | None, header: bool) -> Iterator[bytes]:
    """One TDSP's premises, or all, in ESI ID order. With `header`, in the second layout."""
    if tdsp is not None and not Participant.objects.filter(duns=tdsp, role=Role.TDSP).exists():
        raise Refused(f"No TDSP has the DUNS number {tdsp[:40]}. Check it, or leave it out to get every TDSP's.")
    names = (*extract.COLUMNS, *extract.DATES) if header else extract.COLUMNS
    rows = extract.in_words(names, _rows(names, tdsp))
    return spreadsheets.csv_chunks(names, rows) if header else extract.write(rows)


def _rows(names: Sequence[str], tdsp: str | None) -> Iterator[list[Any]]:
    place = names.index("open_orders")
    premises = (Premise.objects.filter(tdsp=tdsp) if tdsp else Premise.objects.all()).order_by("esi_id")
    stored = premises.values_list(*names[:place], *names[place + 1 :]).iterator(CHUNK)
    while some := list(islice(stored, CHUNK)):
        orders = Order.objects.open().filter(esi__gte=some[0][0], esi__lte=some[-1][0])
        pending: dict[str, list[tuple[date, str]]] = defaultdict(list)
        for esi_id, kind, scheduled, requested in orders.values_list("esi", "kind", "scheduled_date", "requested_date"):
            pending[esi_id].append((scheduled or requested, kind))
        for row in some:
            text = extract.open_orders(sorted(pending[row[0]])) if row[0] in pending else None
            yield [*row[:place], text, *row[place:]]


def download(tdsp: str | None, header: bool, zipped: bool) -> StreamingHttpResponse:
    content = chunks(tdsp, header)
    name = f"esi-ids-{tdsp or 'all'}-{MarketSettings.load().today}"
    return StreamingHttpResponse(
        listings.zipped(f"{name}.csv", content) if zipped else content,
        content_type="application/zip" if zipped else "text/csv; charset=utf-8",
        headers={"Content-Disposition": str(content_disposition_header(True, f"{name}.{'zip' if zipped else 'csv'}"))},
    )

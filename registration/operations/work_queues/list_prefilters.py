"""Speeds up the first pages of long lists that no single index sorts.

Each function takes the first rows of a few queries that do have an index, and narrows the list to those.
"""

from collections.abc import Sequence
from datetime import date
from itertools import product
from typing import Any

from django.db.models import Min, OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import Exact

from registration.database.index_hints import BY_INDEX, for_each_row, without_index
from registration.database.small_indexes import by_block
from registration.hub.indexed_lookups import one_parameter
from registration.models import MailboxItem, PremiseLock, Viewer
from registration.models.log import IN_OWN_ROW, UNACKNOWLEDGED
from registration.models.obligations import ObligationQuerySet
from registration.rules.terms import Duty, Kind, Status

Rows = QuerySet[Any]
# For pages beyond this many rows, the list is not narrowed.
MAX_PREFILTERED = 2000
FEW_PREMISES = 1000
FEW_MESSAGES = 30_000
UNSPLIT = (Q(),)
UNSCHEDULED = (Status.IN_REVIEW, Status.PERMIT_PENDING, Status.CANCEL_PENDING)


def _narrow(rows: Rows, count: int, *parts: Rows) -> Rows:
    """Narrow the list to the first `count` rows of each part. Its own first `count` must always be among those."""
    if count > MAX_PREFILTERED:
        return rows
    return rows.filter(pk__in={pk for part in parts for pk in part.values_list("pk", flat=True)[:count]})


def _narrow_by_id(rows: Rows, count: int, *parts: Rows) -> Rows:
    """Do as `_narrow`, and have those rows found by id. An index of blocks is so small that it may be read as well."""
    narrowed = _narrow(rows, count, *parts)
    is_by_id = count <= MAX_PREFILTERED and rows.query.order_by in (("id",), ("-id",))
    return narrowed.filter(BY_INDEX) if is_by_id else narrowed


def of_worklist(owed: Rows, count: int, today: date) -> Rows:
    """Narrow a list sorted by `home_summaries.by_urgency` to what can be urgent and what is due first.

    Most of a worklist is reads to come or, in a mass transition, drops.
    """
    move_ins = owed.filter(about__kind=Kind.MOVE_IN, about__closed_at=None)
    waiting = move_ins.filter(duty=Duty.ANSWER, about__requested_date__lte=today, about__status__in=UNSCHEDULED)
    coded = move_ins.filter(about__priority_code__isnull=False)
    return _narrow(owed, count, owed.filter(duty=Duty.RECONNECT), waiting, coded, owed.order_by("due_at", "id"))


def in_parts(rows: Rows, count: int, parts: Sequence[Q]) -> Rows:
    """Narrow a list to the first rows that pass each of these filters. Every row must pass one of them."""
    return _narrow(rows, count, *map(rows.filter, parts)) if len(parts) > 1 else rows


def in_blocks(
    seen: Rows, count: int, matching: Rows, whole: Rows, sides: Sequence[Q] = UNSPLIT, parts: Sequence[Q] = UNSPLIT
) -> Rows:
    """Narrow a list whose index is by blocks of ids to the first rows of each side, such as sent and received.

    `seen` is the viewer's list. `matching` has the same filter, but must not name the company if a side does, or
    PostgreSQL would expect too few rows and sort them all. `whole` has no filter. `parts` split each side
    further, as in `in_parts`.
    """
    queries = (by_block(matching.filter(side, part), whole.filter(part)) for side, part in product(sides, parts))
    return _narrow_by_id(seen, count, *queries)


def of_everyones_log(matching: Rows, count: int, whole: Rows, parts: Sequence[Q] = UNSPLIT) -> Rows:
    """Narrow the log of one type or order. The log's own rows have an index by blocks for each, and reads need none."""
    in_rows = (by_block(matching.filter(IN_OWN_ROW, part), whole.filter(part)) for part in parts)
    return _narrow_by_id(matching, count, *in_rows, *(matching.filter(~IN_OWN_ROW, part) for part in parts))


def of_mailbox(messages: Rows, count: int, whole: Rows, duns: str, type_: str | None) -> Rows:
    """Narrow a company's unacknowledged messages, of one type or any, to the first in order of id.

    `whole` is the log with no filter.
    """
    if count > MAX_PREFILTERED:
        return messages
    first = Subquery(whole.order_by(*messages.query.order_by).values("id")[:1])
    waiting = MailboxItem.objects.filter(Q(type=type_) if type_ else Q(), recipient=duns)
    if messages.query.order_by == ("id",):
        waiting = waiting.filter(entry_id__gte=first).order_by("entry_id")
    else:
        waiting = waiting.filter(entry_id__lte=first).order_by("-entry_id")
    # Each is looked up in turn, until there are enough. A join could read the whole log.
    matches = for_each_row(messages.filter(pk=OuterRef("entry_id")))
    return messages.filter(BY_INDEX, pk__in=list(waiting.filter(matches).ids()[:count]))


def unacknowledged(messages: Rows, duns: str | None = None) -> Rows:
    """Return the messages that are in this company's mailbox, or in any, in whatever order they have.

    A few are looked up by id. Many soon turn up among the entries that have come since the oldest.
    """
    waiting = MailboxItem.objects.filter(recipient=duns) if duns else MailboxItem.objects.all()
    ids = list(waiting.ids()[: FEW_MESSAGES + 1])
    if len(ids) <= FEW_MESSAGES:
        return messages.filter(pk__in=ids)
    return messages.filter(UNACKNOWLEDGED, id__gte=waiting.aggregate(first=Min("entry_id", default=0))["first"])


def owed_as_a_cr_sees_it(owed: Rows, count: int, viewer: Viewer, everyones: Rows) -> Rows:
    """Narrow a CR's list to its own first obligations and the first on its orders.

    `everyones` has the same filter without `visible_to`.
    """
    return _narrow(owed, count, *map(everyones.filter, ObligationQuerySet.parts_shown_to(viewer)))


def owed_in_area(owed: Rows, tdsp: str, **area: str) -> Rows:
    """Return a TDSP's open obligations in one `open_zip` or `open_county`.

    Those of a few premises are looked up. If there are many, they soon turn up in the list's own order.
    """
    there = PremiseLock.objects.filter(open_tdsp=tdsp, **area).values_list("pk", flat=True)
    esi_ids = list(there[: FEW_PREMISES + 1])
    if len(esi_ids) <= FEW_PREMISES:
        return owed.filter(esi__in=one_parameter(esi_ids))
    [(column, wanted)] = area.items()
    own = Subquery(PremiseLock.objects.filter(pk=OuterRef("esi")).values(column))
    return owed.filter(without_index(Q(Exact(own, wanted))))

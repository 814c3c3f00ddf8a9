"""The first rows of a long list that no one index gives in order, found among the first rows of a few that do."""

from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet

from registration.models import OrderParty
from registration.models.obligations import IS_ANSWER
from registration.rules.terms import Duty

Rows = QuerySet[Any]
# Parts of a list, such that its first so many rows are always among the first so many of each part.
Parts = Callable[[Rows], list[Rows]]
# Further on than this, the list is read whole.
LONGEST = 1000
FEW_ORDERS = 30_000


def first(rows: Rows, count: int, parts: Parts) -> Rows:
    """The list itself, narrowed to a few rows that include its first `count`."""
    if count > LONGEST:
        return rows
    return rows.filter(pk__in={pk for part in parts(rows) for pk in part.values_list("pk", flat=True)[:count]})


def of_worklist(owed: Rows) -> list[Rows]:
    """For `attention.by_urgency`: what can be urgent, and what is due first. Most of a worklist is reads to come."""
    coded = owed.filter(duty=Duty.COMPLETING_READ, about__priority_code__isnull=False, about__closed_at=None)
    return [owed.filter(IS_ANSWER), coded, owed.order_by("due_at", "id")]


def owed_as_a_cr_sees_it(owed: Rows, count: int, duns: str) -> Rows:
    """A CR sees its own obligations and those on its orders. A large CR's soon turn up among everyone's."""
    if OrderParty.objects.filter(cr=duns)[FEW_ORDERS:].exists():
        return owed
    return first(owed, count, lambda rows: [rows.filter(party=duns), rows.filter(about__parties__cr=duns)])

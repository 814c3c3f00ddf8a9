"""Reads what a premise's pages show of it, in the portal and in the admin, with as few queries as can be."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import compress
from operator import itemgetter
from typing import Any

from django.db import connection
from django.db.models import Model, QuerySet

from registration.database.compiled import Constant, compiled
from registration.database.prepared import Parameter, Statement
from registration.hub.indexed_lookups import one_parameter
from registration.models import (
    AttributeChange,
    Csa,
    Dispute,
    DisputeEvent,
    LogEntry,
    MarketException,
    Obligation,
    Order,
    Premise,
    ServiceChange,
    ServiceOrder,
    Usage,
    Viewer,
)
from registration.models.disputes import PARTIES
from registration.models.participants import company_details

MAX_ROWS = 25
MAX_SUBTRACT_METERS = 200
# The models that the pages read, each with the relations to join.
RELATED_MODELS: dict[type[Model], tuple[str, ...]] = {
    AttributeChange: (),
    Csa: ("cr",),
    Dispute: ("turn", *PARTIES),
    DisputeEvent: ("party",),
    LogEntry: ("sender", "recipient"),
    MarketException: ("party",),
    Obligation: ("about", "party"),
    Order: ("sender",),
    ServiceChange: ("cr",),
    ServiceOrder: ("cr",),
    Usage: ("cr",),
}
_HAS_ROWS = Statement(
    "has_rows",
    "SELECT " + ", ".join(f"EXISTS(SELECT 1 FROM {each._meta.db_table} WHERE esi_id = %s)" for each in RELATED_MODELS),
    [Parameter(itemgetter(0))] * len(RELATED_MODELS),
)


class PremiseRows:
    """One premise, and the rows about it that one viewer may see."""

    def __init__(self, viewer: Viewer, esi_id: str) -> None:
        self.viewer = viewer
        self.esi_id = esi_id

    def premise(self, today: date) -> Premise | None:
        """Return the premise as `with_details` gives it, or None if there is none."""
        found = _premise(self.viewer, self.esi_id, today)
        add_pending(found)
        return next(iter(found), None)

    def of(self, model: type[Model], order_by: str = "-number", limit: int | None = MAX_ROWS, **filters: Any) -> Any:
        """Return a list of the model's first rows about this premise."""
        if model not in self._models_with_rows:
            return []
        return _first_rows(self.viewer, model, Constant(order_by), Constant(limit), esi_id=self.esi_id, **filters)

    def subtract_meters(self) -> list[Premise]:
        """Return the first premises whose use is subtracted from this one's."""
        return _subtract_meters(self.esi_id)

    @cached_property
    def _models_with_rows(self) -> set[type[Model]]:
        """Return the models that have any row about this premise. Most have none, and one query finds that out."""
        with connection.cursor() as cursor:
            cursor.execute(*_HAS_ROWS.bound([self.esi_id]))
            return set(compress(RELATED_MODELS, cursor.fetchone()))


def add_pending(premises: Sequence[Premise]) -> None:
    """Give each premise its `pending` orders. This is several times as quick as the prefetch in `with_details`."""
    orders = _pending(list({each.esi_id for each in premises})) if premises else []
    for premise in premises:
        premise.pending = [order for order in orders if order.esi_id == premise.esi_id]
        for order in premise.pending:
            order.esi = premise


@compiled(same_plan=True)
def _premise(viewer: Viewer, esi_id: str, today: date) -> QuerySet[Premise]:
    return Premise.objects.visible_to(viewer).with_companies(today).filter(pk=esi_id)


@compiled(same_plan=True)
def _pending(esi_ids: list[str]) -> QuerySet[Order]:
    return Order.objects.pending().filter(esi__in=one_parameter(esi_ids))


@compiled(same_plan=True)
def _subtract_meters(esi_id: str) -> QuerySet[Premise]:
    return Premise.objects.filter(subtract_from=esi_id).order_by("search_address", "esi_id")[:MAX_SUBTRACT_METERS]


@compiled(same_plan=True)
def _first_rows(
    viewer: Viewer, model: Any, order_by: Constant[str], limit: Constant[int | None], **filters: Any
) -> QuerySet[Any]:
    rows = model.objects.visible_to(viewer).filter(**filters)
    if model is LogEntry:
        rows = rows.with_short_bodies()
    if joins := RELATED_MODELS[model]:
        rows = rows.select_related(*joins)
    # Django cannot defer anything in a query that joins by two columns, as `about` does.
    if "about" not in joins:
        rows = rows.defer(*company_details(*joins))
    return rows.order_by(order_by.value)[: limit.value]  # type: ignore[no-any-return]

"""Finds the orders, usage and log entries that have changed since some time."""

from datetime import datetime
from typing import Any

from django.db import connection
from django.db.models import BigIntegerField, BooleanField, F, Func, Q, QuerySet, Subquery

from registration.database.index_hints import without_index
from registration.models import LogEntry, MarketSettings, Order, Usage
from registration.models.base import highest_id
from registration.models.change_times import IdCheckpoint

MODELS = (LogEntry, Order, Usage)


def take_checkpoint() -> None:
    """Record the highest ids, if they have risen. Without it `since` is as right, but reads more rows."""
    last_ids = {each.__name__: highest_id(each) for each in MODELS}
    if last_ids != IdCheckpoint.objects.order_by("-taken_at", "-id").values_list("last_ids", flat=True).first():
        # The time is read after the ids, and a writer reads its time before it takes an id.
        IdCheckpoint.objects.create(taken_at=MarketSettings.load().now, last_ids=last_ids)


class Since:
    """The rows of one table that were stored or changed at or after an instant."""

    def __init__(self, model: Any, instant: datetime) -> None:
        self.model = model
        self.instant = instant
        earlier = IdCheckpoint.objects.filter(taken_at__lt=instant).order_by("-taken_at", "-id")
        checkpoint = earlier.first()
        self.last_old_id: int = checkpoint.last_ids[model.__name__] if checkpoint else 0

    def condition(self) -> Q:
        """Return the filter that finds them."""
        is_new = Q((f"{self.model.CREATED_FIELD}__gte", self.instant), id__gt=self.last_old_id)
        return is_new | Q(revised_at__gte=self.instant)

    def parts(self) -> list[Q]:
        """Return filters that between them pass all those rows, and that have an index each. `condition` has none."""
        if not self.last_old_id:
            return [Q()]
        is_old = without_index(Q(id__lte=self.last_old_id))
        revised = self.model.objects.filter(is_old, revised_at__gte=self.instant)
        # With only a lower bound, SQLite would expect so many rows that it began from a TDSP's premises instead.
        return [Q(id__gt=self.last_old_id, id__lt=BigIntegerField.MAX_BIGINT), _among(revised)]


def _among(rows: QuerySet[Any]) -> Q:
    """Return a filter for these rows, which makes the database find them first and not test every row in turn."""
    ids = rows.values("id")
    if connection.vendor != "postgresql":
        return Q(id__in=ids)
    return Q(
        Func(
            F("id"), Subquery(ids), template="%(expressions)s)", arg_joiner=" = ANY(ARRAY", output_field=BooleanField()
        )
    )

"""The preview of a correction to a premise's history: who is told, and what to warn the operator of."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.db.models import QuerySet

from registration.hub import interventions
from registration.models import LogEntry, MarketException, Order
from registration.rules.terms import Status


@dataclass(frozen=True)
class Rehearsal:
    esi_id: str
    sent: QuerySet[LogEntry]
    troubles_before: set[str]

    def warnings(self) -> list[str]:
        """Returns a sentence for each order that has been cancelled, and each exception opened, since it began."""
        return [each for each in _troubles(self.esi_id) if each not in self.troubles_before]


@contextmanager
def rehearsing(esi_id: str) -> Iterator[Rehearsal]:
    """Undoes the correction that is made inside it. Read the rehearsal before it ends."""
    with interventions.rehearsal(esi_id) as sent:
        yield Rehearsal(esi_id, sent, set(_troubles(esi_id)))


def _troubles(esi_id: str) -> list[str]:
    statuses = (Status.CANCEL_PENDING, Status.CANCELLED)
    orders = Order.objects.filter(esi=esi_id, status__in=statuses).select_related("sender").order_by("number")
    exceptions = MarketException.objects.open().filter(esi_id=esi_id).order_by("number")
    return [
        *(f"{order}, from {order.sender.name}, will be cancelled. {order.reason or ''}" for order in orders),
        *(f"The exception “{each.get_kind_display()}” will be open. {each.detail}" for each in exceptions),
    ]

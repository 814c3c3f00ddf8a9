"""Find what has happened to a complete order since its read: whether it counts, still holds, or was disputed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from registration.hub import indexed_lookups
from registration.models import Dispute, Order, ServiceChange
from registration.rules.terms import REVERSALS, ChangeKind, DisputeStatus, Status


@dataclass(frozen=True)
class LaterHistory:
    """What has happened to one order since it completed. The defaults mean that nothing has."""

    # False if the history does not give its CR the premise: it was struck out or outranked.
    counts: bool = True
    # The premise has changed hands again, or been moved into or out of.
    superseded: bool = False
    # The status of the latest dispute to take the premise back.
    dispute: str | None = None

    @property
    def reversed(self) -> bool:
        return self.dispute == DisputeStatus.RESOLVED

    @property
    def dispute_failed(self) -> bool:
        return self.dispute in (DisputeStatus.REFUSED, DisputeStatus.VOID)


def load_later_histories(orders: Iterable[Order]) -> dict[int, LaterHistory]:
    """Return the later history of each order that is complete, by the order's id."""
    complete = [order for order in orders if order.status == Status.COMPLETE]
    if not complete:
        return {}
    esi_ids = indexed_lookups.one_parameter({order.esi_id for order in complete})
    histories = defaultdict(list)
    for change in ServiceChange.objects.filter(esi__in=esi_ids, counts=True).order_by("start_date"):
        histories[change.esi_id].append(change)
    reversals = Dispute.objects.filter(esi__in=esi_ids, kind__in=REVERSALS).order_by("number")
    disputes = {(esi_id, order): status for esi_id, order, status in reversals.values_list("esi", "order", "status")}
    found = {}
    for order in complete:
        history = histories[order.esi_id]
        own = [change for change in history if _gives_effect(change, order)]
        found[order.pk] = LaterHistory(
            counts=bool(own),
            superseded=bool(own) and own[-1] is not history[-1],
            dispute=disputes.get((order.esi_id, order.reference)),
        )
    return found


def _gives_effect(change: ServiceChange, order: Order) -> bool:
    """Return whether a change is the order's own, or a later correction that names the same CR."""
    corrected = change.kind == ChangeKind.CORRECTION and change.number > order.number
    return change.order == order.reference or (corrected and change.cr_id == order.gainer_id)

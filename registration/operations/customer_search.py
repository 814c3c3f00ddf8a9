"""Finds orders and premises by a customer's name, phone or account number.

Every query starts from the viewer's own part of the index, so no answer or delay depends on others' customers.
"""

from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, QuerySet

from registration.database.compiled import Constant, compiled
from registration.models import CustomerKey, Order, Viewer
from registration.rules import customer_keys

# Up to so many orders are looked up first and then named by id, which leaves the database no bad plan to choose.
FEW_ORDERS = 500
# One way to read what was typed. A customer matches if it has all of these keys.
Reading = tuple[str, ...]


class Matches(NamedTuple):
    """What a search for a customer found."""

    order_ids: list[int]
    # Those whose customer is known only from an 814_PC.
    esi_ids: list[str]


def narrow(orders: QuerySet[Order], viewer: Viewer, text: str) -> QuerySet[Order]:
    """Return those of the orders whose customer matches the text, and may be seen by the viewer."""
    readings = _readings(text)
    ids = _newest_orders(viewer, readings, None, FEW_ORDERS + 1)
    if len(ids) <= FEW_ORDERS:
        return orders.filter(pk__in=ids)
    return orders.filter(pk__in=reduce(or_, (_keys(viewer, each, None) for each in readings)).values("order"))


def newest(viewer: Viewer, text: str, zip5: str | None, limit: int) -> Matches:
    """Return the newest orders whose customer matches, and the premises that match without an order."""
    readings = _readings(text)
    if not readings:
        return Matches([], [])
    esi_ids = _without_an_order(viewer, readings, zip5, Constant(limit))
    return Matches(_newest_orders(viewer, readings, zip5, limit), esi_ids)


def is_in_request(order: Order, text: str) -> bool:
    """Return whether the order's own request has a customer that matches, and not just a later 814_PC."""
    keys = customer_keys.of_customer(order.request.get("customer"))
    return any(map(keys.issuperset, customer_keys.of_search(text)))


def _readings(text: str) -> tuple[Reading, ...]:
    """Return each way to read the text."""
    return tuple(map(tuple, customer_keys.of_search(text)))


def _keys(viewer: Viewer, reading: Reading, zip5: str | None) -> QuerySet[CustomerKey]:
    """Return the viewer's keys that match."""
    first, *others = reading
    same_customer = CustomerKey.objects.filter(esi=OuterRef("esi"), number=OuterRef("number"))
    has_the_others = [Exists(same_customer.filter(key=key)) for key in others]
    keys = CustomerKey.objects.visible_to(viewer).filter(*has_the_others, key=first)
    return keys.filter(esi__zip5=zip5) if zip5 else keys


def _newest_orders(viewer: Viewer, readings: tuple[Reading, ...], zip5: str | None, limit: int) -> list[int]:
    """Return the ids of the newest matching orders. Each reading has its own query, which an index gives in order."""
    ids = {pk for each in readings for pk in _order_ids(viewer, each, zip5, Constant(limit))}
    return sorted(ids, reverse=True)[:limit]


@compiled(same_plan=True)
def _order_ids(viewer: Viewer, reading: Reading, zip5: str | None, limit: Constant[int]) -> QuerySet[Any, Any]:
    keys = _keys(viewer, reading, zip5).filter(order__isnull=False)
    return keys.order_by("-order_id").values_list("order", flat=True).distinct()[: limit.value]


@compiled(same_plan=True)
def _without_an_order(
    viewer: Viewer, readings: tuple[Reading, ...], zip5: str | None, limit: Constant[int]
) -> QuerySet[Any, Any]:
    first, *others = (_keys(viewer, each, zip5).filter(order=None).values_list("esi", flat=True) for each in readings)
    return first.union(*others, all=True)[: limit.value]

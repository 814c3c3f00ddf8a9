"""The list of orders, and the page of one order."""

from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path

from portal import roles
from portal.filters.orders import OrderFilter
from portal.pages.detail_base import DetailPage, Step
from portal.pages.lists import ListPage
from portal.ui import actions, columns
from portal.ui.field_labels import facts
from portal.ui.tables import Column
from registration.models import (
    Dispute,
    LogEntry,
    Order,
)
from registration.operations.work_queues import home_summaries
from registration.rules.terms import Status


class Orders(ListPage):
    """The list of the orders that the viewer may see."""

    roles = roles.IN_THE_MARKET
    title = "Orders"
    queryset = Order.objects.select_related("esi", "sender").order_by("-id")
    filterset_class = OrderFilter
    filterset: OrderFilter
    tabs = (("All", {"open": ""}), ("Open", {"open": "true"}), ("Closed", {"open": "false"}))
    empty = "No orders here. An order begins when the hub accepts a CR’s switch, move-in or move-out."

    def columns(self) -> list[Column]:
        return columns.orders(self.viewer)

    def prefilter(self, count: int) -> QuerySet[Any]:
        return self.filterset.prefilter(self.matching, self.queryset, count)

    def rows(self) -> QuerySet[Any]:
        rows = super().rows()
        return rows.order_by(*home_summaries.SOONEST) if self.filter_values.get("watch") == "cut_off" else rows


def progress_steps(order: Order) -> list[Step]:
    """Return the order's progress, from the request to the read or to where it stopped."""
    steps = [Step("Requested", order.received_at, "done")]
    if order.scheduled_date:
        steps.append(Step("Scheduled for", order.scheduled_date, "done"))
    if order.status == Status.COMPLETE:
        steps.append(Step("Read", order.read_date, "done"))
        if order.overruled:
            steps.append(Step("Does not count", order.read_date, "stopped"))
    elif not order.is_open:
        steps.append(Step(order.get_status_display(), order.closed_at, "stopped"))
    else:
        if not order.scheduled_date:
            steps.append(Step("Scheduled", None, ""))
        steps.append(Step("Read", None, ""))
    return steps


class OrderPage(DetailPage):
    """An order's page: its progress, what is owed on it, its timeline and its details."""

    roles = roles.IN_THE_MARKET
    template_name = "order.html"

    def context(self) -> dict[str, Any]:
        viewer = self.viewer
        reference = self.kwargs["reference"]
        visible = Order.objects.visible_to(viewer).select_related("esi", "sender", "gainer", "tdsp")
        order = get_object_or_404(visible, esi=self.kwargs["esi_id"], reference=reference)
        owed, tables = self.obligations_and_exceptions(order=reference)
        disputes = self.related.of(Dispute, order=reference)
        tables += self.tables(("Disputes", columns.disputes, disputes))
        details = {"requested_date": order.requested_date, "TDSP": order.tdsp.name}
        if self.market.edition == "2002":
            # The hub gave it only in its message to the TDSP, so a CR finds none.
            for sent in self.related.of(LogEntry, "number", limit=1, order=reference, recipient=order.tdsp_id):
                details["first_available_date"] = sent.body.get("first_available_date")
        if order.gainer and order.shows_gainer(viewer):
            details["gaining CR"] = order.gainer.name
        if order.shows_request(viewer):
            request = {name: value for name, value in order.request.items() if name not in ("zip", "requested_date")}
            details |= {"sent by": order.sender.name, "standard switch": order.standard} | request
        return {
            "title": str(order),
            "order": order,
            "steps": progress_steps(order),
            "shows_grounds": order.shows_grounds(viewer) and (order.code or order.reason),
            "facts": list(facts(details)),
            "tables": tables,
            "offered": actions.on_order(viewer, order, owed, self.market.today),
        } | self.timeline(disputes, order=reference)


urlpatterns = [
    path("orders/", Orders.as_view(), name="orders"),
    path("orders/<code:esi_id>/<code:reference>/", OrderPage.as_view(), name="order"),
]

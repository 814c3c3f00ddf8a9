"""The list of a company's premises, and the page of one premise."""

from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from django.urls import path
from django.utils.functional import cached_property

from portal import roles
from portal.filters.premises import OwnPremiseFilter
from portal.pages.detail_base import DetailPage
from portal.pages.lists import ListPage
from portal.ui import actions, charts, columns
from portal.ui.actions import Action, form_url
from portal.ui.field_labels import facts, in_words, label_of
from portal.ui.tables import Column
from portal.ui.tags import show
from registration.models import (
    AttributeChange,
    Csa,
    Dispute,
    Order,
    Premise,
    ServiceOrder,
    Usage,
)
from registration.operations import search
from registration.rules import premise_attributes


class Premises(ListPage):
    """The list of the premises that a CR serves or a TDSP owns."""

    roles = roles.SENDERS
    title = "Premises"
    queryset = Premise.objects.order_by("esi_id")
    filterset_class = OwnPremiseFilter
    empty = "Your company has no premises yet. Use Find ESI ID to look up any in the market."

    def columns(self) -> list[Column]:
        return columns.premises(self.viewer)

    def rows(self) -> QuerySet[Any]:
        premises: Any = super().rows()
        return premises.own(self.viewer).with_details(self.market.today)  # type: ignore[no-any-return]

    def actions(self) -> list[Action]:
        if not self.viewer.is_tdsp:
            return []
        return [Action("Create an ESI ID", form_url("create"))]


class PremisePage(DetailPage):
    """A premise's page: who serves it, what is open there, its usage, its timeline and its registry data."""

    roles = roles.EVERYONE
    template_name = "premise.html"

    @cached_property
    def premise(self) -> Premise:
        premise = self.related.premise(self.market.today)
        if premise is None:
            raise Http404
        return premise

    @cached_property
    def csas(self) -> list[Csa]:
        csas: list[Csa] = self.related.of(Csa)
        for csa in csas:
            csa.esi = self.premise
        return csas

    def actions(self) -> list[actions.Action]:
        return actions.on_premise(self.viewer, self.premise, self.csas, self.market.edition)

    def context(self) -> dict[str, Any]:
        viewer = self.viewer
        premise = self.premise
        disputes = self.related.of(Dispute)
        _, tables = self.obligations_and_exceptions()
        tables += self.tables(
            ("Disputes", columns.disputes, disputes),
            ("Service orders", columns.service_orders, self.related.of(ServiceOrder)),
            ("Orders", columns.orders, self.related.of(Order)),
            ("CSAs", columns.csas, self.csas),
        )
        readings = self.related.of(Usage, order_by="-end_date", limit=3 * charts.MAX_BARS, cancelled=False)
        return {
            "title": premise.street or premise.esi_id,
            "premise": premise,
            "cr": premise.cr if premise.shows_cr(viewer, premise.cr_id) else None,
            "service": charts.service(premise, viewer, self.csas, self.market.today),
            "tables": tables,
            "chart": charts.usage(readings),
            "in_doubt": any(read.in_doubt for read in readings),
            "facts": list(facts(self._attributes())),
            "changes": self._changes(),
            "subtract_meters": self.related.subtract_meters(),
            "siblings": search.siblings_in_brief(viewer, [premise]),
        } | self.timeline(disputes)

    def _attributes(self) -> dict[str, Any]:
        """Return the registry data that the viewer may see, apart from what the page shows elsewhere."""
        premise = self.premise
        shown_elsewhere = ("address", "address2", "city", "state", "zip", "special_needs", "subtract_from")
        names = (
            *premise_attributes.ATTRIBUTES,
            "virtual_meters",
            "settlement_ams",
            "status_date",
            "created_date",
            "retired_date",
        )
        shown = {name: Column("", name).value_of(premise) for name in names if name not in shown_elsewhere}
        # A lookup gives these three even when they are false (Protocols 15.2).
        shown |= {name: show(shown[name]) for name in ("metered", "settlement_ams", "switch_hold")}
        return shown if self.viewer.is_among(premise.tdsp_id) else premise_attributes.for_cr(shown)

    def _changes(self) -> list[tuple[AttributeChange, str, Any, Any]]:
        """Return each change to the registry data, with the attribute's label and its old and new values."""
        changes = self.related.of(AttributeChange)
        return [(each, label_of(each.name), in_words(each.old), in_words(each.new)) for each in changes]


urlpatterns = [
    path("premises/", Premises.as_view(), name="premises"),
    path("premises/<code:esi_id>/", PremisePage.as_view(), name="premise"),
]

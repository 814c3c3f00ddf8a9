"""Routes for ESI IDs, and for their histories, CSAs and usage."""

from datetime import date
from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, Field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api.base import DetailRoute, ListRoute, PrefilteredListRoute, Route, RowSerializer, updated_at_field
from portal.api.paging import Pagination
from portal.context_processors import market_of
from portal.filters.premises import CsaFilter, PremiseFilter, UsageFilter
from registration.models import AttributeChange, Csa, Premise, Usage, Viewer
from registration.models.archives import archived_before
from registration.operations import buildings, csas, page_sizes, search
from registration.operations.premise_rows import PremiseRows, add_pending
from registration.rules import premise_attributes


class PendingSerializer(serializers.Serializer[Any]):
    """The kind and date of an open order."""

    kind = serializers.CharField()
    date = serializers.DateField()


class PremiseSerializer(RowSerializer):
    """A premise. `cr` and `csa_cr` are shown only to the operator, the TDSP, and the CR that they name."""

    csa_cr = serializers.CharField(allow_null=True, required=False)
    pending = PendingSerializer(many=True)
    disconnected = serializers.BooleanField(help_text="The power is off: by a disconnect, or by the `suspension`.")
    suspension = serializers.CharField(
        allow_null=True, help_text="`suspend` or `terminate`, while the TDSP’s 650_04 stands."
    )
    has_special_needs = serializers.SerializerMethodField(
        help_text="`special_needs`, or for the operator, the TDSP and the CR of record, what the occupant told a CR."
    )

    class Meta:
        model = Premise
        fields = (
            "esi_id",
            "tdsp",
            "status",
            "status_date",
            "created_date",
            "retired_date",
            *premise_attributes.ATTRIBUTES,
            "virtual_meters",
            "settlement_ams",
            "disconnected",
            "suspension",
            "has_special_needs",
            "pending",
            "cr",
            "csa_cr",
        )
        extra_kwargs = {"cr": {"required": False}}

    def get_has_special_needs(self, premise: Premise) -> bool:
        return premise.shows_special_needs(self.context["request"].viewer)

    def hidden(self, row: Premise, viewer: Viewer) -> list[str]:
        return [name for name, cr in (("cr", row.cr_id), ("csa_cr", row.csa_cr)) if not row.shows_cr(viewer, cr)]

    def to_representation(self, instance: Premise) -> dict[str, Any]:
        shown = super().to_representation(instance)
        return shown if self.context["request"].viewer.is_among(instance.tdsp_id) else premise_attributes.for_cr(shown)


class PremiseRoute(Route):
    roles = roles.EVERYONE
    queryset = Premise.objects.all()
    serializer_class: Any = PremiseSerializer

    def get_queryset(self) -> QuerySet[Any]:
        premises: Any = super().get_queryset()
        if self.swagger_fake_view:
            return premises  # type: ignore[no-any-return]
        # The serializer gives only the companies' DUNS numbers.
        return premises.with_companies(market_of(self.request).today).select_related(None)  # type: ignore[no-any-return]

    def paginate_queryset(self, queryset: Any) -> Any:
        premises = super().paginate_queryset(queryset)
        add_pending(premises or [])
        return premises


class PremisePartRoute(Route):
    """A route under `esi-ids/<esi_id>/`."""

    @property
    def premise(self) -> Premise:
        return get_object_or_404(Premise.objects.visible_to(self.viewer), pk=self.kwargs["esi_id"])


class Premises(PremiseRoute, ListRoute):
    """Find ESI IDs. With `address`, the best matches come first."""

    filterset_class = PremiseFilter


class PremiseItem(PremiseRoute, DetailRoute):
    """Return one premise."""

    lookup_field = "esi_id"

    def get_object(self) -> Premise:
        premise = PremiseRows(self.viewer, self.kwargs["esi_id"]).premise(market_of(self.request).today)
        if premise is None:
            raise Http404
        return premise


class Siblings(PremiseRoute, PremisePartRoute, ListRoute):
    """List the other units and meters at the same street address."""

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return search.siblings(queryset, [self.premise])


class UnitPagination(Pagination):
    """Page a building's units in their natural order, which is not one that the database knows."""

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        self.esi_ids = buildings.unit_ids(view.premise)
        # Any order but the key's is paged by offset.
        return super().paginate_queryset(queryset.order_by("search_address"), request, view)

    def page(self, queryset: QuerySet[Any], limit: int, offset: int) -> page_sizes.Page:
        units = buildings.in_order(queryset, self.esi_ids[offset : offset + limit])
        return page_sizes.Page(units, has_more=len(self.esi_ids) > offset + limit)


class Building(PremiseRoute, PremisePartRoute, ListRoute):
    """List all the units of this premise's building, itself among them, with unit 2 before unit 10."""

    pagination_class = UnitPagination


class Period(BaseModel):
    """A span of days in which one CR, or none, served a premise."""

    cr: str | None
    start_date: date
    end_date: date | None
    kind: str
    number: int


class Periods(BaseModel):
    results: list[Period]
    next: str | None
    archived_before: date | None = Field(
        description="If set, the log, usage, obligations and exceptions lack closed rows from before this day."
    )


class History(PremisePartRoute):
    roles = roles.EVERYONE

    @extend_schema(responses=Periods)
    def get(self, request: Request, esi_id: str) -> Response:
        """List the service periods, oldest first. A CR sees only its own."""
        periods = [
            Period(cr=change.cr_id, start_date=change.start_date, end_date=end, kind=change.kind, number=change.number)
            for change, end in self.premise.periods(self.viewer)
        ]
        before = archived_before(esi_id, market_of(request))
        return Response(Periods(results=periods, next=None, archived_before=before).model_dump(mode="json"))


class AttributeChangeSerializer(RowSerializer):
    """One change of a premise's attribute."""

    class Meta:
        model = AttributeChange
        fields = ("name", "old", "new", "changed_at", "effective_date", "author")


class Attributes(PremisePartRoute, ListRoute):
    """List each change of an attribute, for the TDSP and the CR of record."""

    roles = roles.IN_THE_MARKET
    queryset = AttributeChange.objects.all()
    serializer_class = AttributeChangeSerializer

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(esi=self.premise)


class CsaSerializer(RowSerializer):
    """A continuous service agreement."""

    esi_id = serializers.CharField()
    caution = serializers.SerializerMethodField(help_text="Why the power is off, or will go off, although it stands.")

    class Meta:
        model = Csa
        fields = (
            "id",
            "esi_id",
            "reference",
            "cr",
            "landlord",
            "status",
            "start_date",
            "end_date",
            "received_at",
            "reason",
            "caution",
        )

    def get_caution(self, csa: Csa) -> str | None:
        found = csas.caution(csa)
        return found.sentence if found else None


class Csas(ListRoute):
    """List a CR's own continuous service agreements, or those on a TDSP's premises."""

    roles = roles.IN_THE_MARKET
    queryset = csas.with_open_orders(Csa.objects.all())
    serializer_class = CsaSerializer
    filterset_class = CsaFilter


class UsageSerializer(RowSerializer):
    """The usage of one premise in one period."""

    esi_id = serializers.CharField()
    updated_at = updated_at_field()
    entry = serializers.IntegerField(
        allow_null=True, help_text="Its id under `transactions/`, which has the meters, the intervals and the marks."
    )

    class Meta:
        model = Usage
        fields = (
            "id",
            "esi_id",
            "reference",
            "kind",
            "order",
            "start_date",
            "end_date",
            "kwh",
            "kw",
            "kwh_out",
            "estimated",
            "cancelled",
            "in_doubt",
            "cr",
            "updated_at",
            "entry",
        )


class UsageList(PrefilteredListRoute):
    """List usage. The TDSP sees it, and so does the CR that it was sent to."""

    roles = roles.IN_THE_MARKET
    queryset = Usage.objects.all()
    serializer_class = UsageSerializer
    filterset_class = UsageFilter

    def get_queryset(self) -> QuerySet[Any]:
        usage: Any = super().get_queryset()
        return usage if self.swagger_fake_view else usage.with_entry(self.viewer)  # type: ignore[no-any-return]


urlpatterns = [
    path("esi-ids/", Premises.as_view(), name="premises"),
    path("esi-ids/<code:esi_id>/", PremiseItem.as_view(), name="premise"),
    path("esi-ids/<code:esi_id>/history/", History.as_view(), name="history"),
    path("esi-ids/<code:esi_id>/attributes/", Attributes.as_view(), name="attributes"),
    path("esi-ids/<code:esi_id>/siblings/", Siblings.as_view(), name="siblings"),
    path("esi-ids/<code:esi_id>/building/", Building.as_view(), name="building"),
    path("csas/", Csas.as_view(), name="csas"),
    path("usage/", UsageList.as_view(), name="usage"),
]

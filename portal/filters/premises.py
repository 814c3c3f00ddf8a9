"""Filters for the lists of premises, CSAs and usage."""

import django_filters as filters

from portal.filters.base import ZIP, Code, Filter, Rows, Sort, YesNo
from portal.filters.updated_since import UpdatedSinceFilter
from registration import models
from registration.operations import csas, search
from registration.operations.work_queues import list_prefilters


class PremiseFilter(Filter):
    """Filters the registry's premises."""

    esi_id = Code(label="ESI ID")
    zip = filters.CharFilter(method="in_zip", label="ZIP", validators=[ZIP])
    meter = filters.CharFilter(method="with_meter", label="Meter number")
    subtract_from = Code(label="Master meter’s ESI ID")
    tdsp = filters.CharFilter(label="TDSP's DUNS")
    mine = YesNo(method="own", label="Only those that your company serves or owns")
    address = filters.CharFilter(method="at_address", max_length=200)
    sort = Sort("esi_id", "search_address")

    class Meta:
        model = models.Premise
        fields = ("status", "premise_type")

    def in_zip(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(zip5=value[:5])

    def with_meter(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(esi_id__in=models.MeterNumber.objects.filter(number=value.upper()).values("esi"))

    def own(self, rows: Rows, name: str, value: bool) -> Rows:
        return rows.own(self.viewer) if value else rows  # type: ignore[attr-defined]

    def at_address(self, rows: Rows, name: str, value: str) -> Rows:
        return search.by_address(rows, value, self.form.cleaned_data["zip"][:5])


class OwnPremiseFilter(PremiseFilter):
    """Filters a list that already holds only the company's own premises."""

    mine = None  # type: ignore[assignment]
    tdsp = None


class CsaFilter(Filter):
    """Filters continuous service agreements."""

    esi_id = Code(label="ESI ID")
    reference = Code()
    landlord = filters.CharFilter(method="of_landlord", label="Landlord or property, in full", max_length=120)
    sort = Sort("id", "esi_id", "reference")

    class Meta:
        model = models.Csa
        fields = ("status",)

    def of_landlord(self, rows: Rows, name: str, value: str) -> Rows:
        return csas.of_landlord(rows, value)


class UsageFilter(UpdatedSinceFilter):
    """Filters meter reads and usage histories."""

    esi_id = Code(label="ESI ID")
    cancelled = YesNo(label="Cancelled")
    in_doubt = YesNo(label="In doubt")
    sort = Sort("id", "esi_id")

    class Meta:
        model = models.Usage
        fields = ("kind",)

    def prefilter(self, matching: Rows, all_rows: Rows, count: int) -> Rows:
        if not self.viewer.is_cr:
            return super().prefilter(matching, all_rows, count)
        return list_prefilters.in_blocks(matching, count, matching, all_rows, parts=self.parts())

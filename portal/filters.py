"""One filter for each list, behind its page, its export and its API route alike."""

from typing import Any

import django_filters as filters
from django import forms
from django.core.validators import RegexValidator
from django.db.models import Q, QuerySet

from registration import models
from registration.operations import search
from registration.rules.interventions import ACTS
from registration.rules.terms import Duty, ExceptionKind, Outcome, Role, Status
from registration.rules.transactions import NAMES

Rows = QuerySet[Any]


class Code(filters.CharFilter):
    """An ESI ID or a reference, in any letter case."""

    def filter(self, rows: Rows, value: str) -> Rows:
        return super().filter(rows, value.upper())  # type: ignore[no-any-return]


class Day(filters.DateFilter):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, widget=forms.DateInput({"type": "date"}), **options)


class YesNo(filters.TypedChoiceFilter):
    def __init__(self, *args: Any, **options: Any) -> None:
        choices = [("", "Any"), ("true", "Yes"), ("false", "No")]
        super().__init__(*args, choices=choices, coerce=lambda value: value == "true", **options)


class Sort(filters.OrderingFilter):
    """Ties go by primary key, so that no row shows on two pages."""

    def __init__(self, *fields: str) -> None:
        super().__init__(fields=fields, widget=forms.HiddenInput)

    def filter(self, rows: Rows, value: list[str]) -> Rows:
        names = [name for name in value or () if name]
        if not names:
            return rows
        tie_break = [] if names[-1].lstrip("-") == rows.model._meta.pk.name else ["-pk" if "-" in names[0] else "pk"]
        return rows.order_by(*names, *tie_break)


class Filter(filters.FilterSet):
    @property
    def viewer(self) -> models.Viewer:
        return self.request.viewer  # type: ignore[no-any-return]

    def only_open(self, rows: Rows, name: str, value: bool) -> Rows:
        return rows.filter(closed_at__isnull=value)


class PremiseFilter(Filter):
    esi_id = Code(label="ESI ID")
    zip = filters.CharFilter(
        method="in_zip",
        label="ZIP",
        validators=[RegexValidator(r"^[0-9]{5}(-?[0-9]{4})?$", "A ZIP is 5 digits, or 9 as in 75201-1234.")],
    )
    meter = filters.CharFilter(method="with_meter", label="Meter number")
    tdsp = filters.CharFilter(label="TDSP's DUNS")
    mine = YesNo(method="own", label="Served or owned by your company")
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
        own = Q(tdsp=self.viewer.duns) if self.viewer.is_tdsp else Q(cr=self.viewer.duns)
        return rows.filter(own if value else ~own)

    def at_address(self, rows: Rows, name: str, value: str) -> Rows:
        return search.by_address(rows, value, self.form.cleaned_data["zip"][:5])


class OrderFilter(Filter):
    esi_id = Code(label="ESI ID")
    reference = Code()
    status = filters.ChoiceFilter(choices=Status.choices())
    open = YesNo(method="only_open", label="Open")
    requested_from = Day("requested_date", "gte", label="Requested from")
    requested_to = Day("requested_date", "lte", label="Requested to")
    sort = Sort("id", "esi_id", "reference", "status", "requested_date")

    class Meta:
        model = models.Order
        fields = ("kind",)


class LogFilter(Filter):
    esi_id = Code(label="ESI ID")
    order = Code()
    reference = Code()
    type = filters.ChoiceFilter(choices=[*((name, f"{name} {title}") for name, title in NAMES.items()), *ACTS.items()])
    outcome = filters.ChoiceFilter(choices=Outcome.choices())
    sort = Sort("id", "esi_id")


class InboxFilter(LogFilter):
    reference = outcome = None  # type: ignore[assignment]
    acknowledged = YesNo(method="is_acknowledged", label="Acknowledged")

    def is_acknowledged(self, rows: Rows, name: str, value: bool) -> Rows:
        return rows.filter(acknowledged_at__isnull=not value)


class ExceptionFilter(Filter):
    esi_id = Code(label="ESI ID")
    order = Code()
    kind = filters.ChoiceFilter(choices=ExceptionKind.choices())
    open = YesNo(method="only_open", label="Open")
    sort = Sort("id", "esi_id")


class ObligationFilter(Filter):
    esi_id = Code(label="ESI ID")
    order = Code()
    duty = filters.ChoiceFilter(choices=Duty.choices(), label="What is owed")
    late = YesNo(label="Late")
    open = YesNo(method="only_open", label="Open")
    sort = Sort("id", "esi_id", "due_at")


class CsaFilter(Filter):
    esi_id = Code(label="ESI ID")
    reference = Code()
    sort = Sort("id", "esi_id", "reference")

    class Meta:
        model = models.Csa
        fields = ("status",)


class UsageFilter(Filter):
    esi_id = Code(label="ESI ID")
    cancelled = YesNo(label="Cancelled")
    sort = Sort("id", "esi_id")

    class Meta:
        model = models.Usage
        fields = ("kind",)


class ParticipantFilter(Filter):
    role = filters.ChoiceFilter(choices=Role.choices())
    sort = Sort("duns", "name")

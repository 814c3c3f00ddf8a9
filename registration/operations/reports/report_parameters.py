"""The parameters of each report. A page, its export and its API route all read their query string through these."""

import re
from datetime import date
from typing import Any

import django_filters as filters
from django import forms
from django.db.models import Q, QuerySet

from registration.models import MarketSettings, Participant, Premise, Viewer
from registration.operations.reports import missing_reads
from registration.operations.reports.allocation import Among, Basis
from registration.operations.reports.months import Month
from registration.operations.reports.timing_matrix import LineKey
from registration.rules.calendar import format_date
from registration.rules.terms import Role

WITH_THOUSANDS_COMMAS = re.compile(r"[0-9]{1,3}(,[0-9]{3})+(\.[0-9]*)?")


class MonthChoice(forms.Form):
    """A report's month, which is this one if it is left out."""

    month = forms.CharField(required=False, widget=forms.TextInput({"type": "month", "placeholder": "2026-03"}))

    def clean_month(self) -> Month:
        market = MarketSettings.load()
        try:
            month = Month.parse(self.cleaned_data["month"] or Month.of(market.today), market.today)
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None
        if self.counts_archived_rows() and (refusal := month.why_archived(market.archived_before)):
            raise forms.ValidationError(refusal)
        return month

    def counts_archived_rows(self) -> bool:
        """Return whether the report is made from the tables that `archive` takes rows from."""
        return True


class ComplianceChoices(MonthChoice):
    """The compliance report's parameters. A company may choose only itself."""

    party = forms.ModelChoiceField(
        Participant.objects.none(),
        required=False,
        empty_label="Everyone",
        error_messages={"invalid_choice": "Give the DUNS number of a CR or TDSP. A company sees only its own lines."},
    )

    def __init__(self, data: Any, viewer: Viewer) -> None:
        super().__init__(data)
        self.viewer = viewer
        senders = Participant.objects.filter(role__in=[Role.CR, Role.TDSP])
        choice: Any = self.fields["party"]
        choice.queryset = senders if viewer.is_operator else senders.filter(duns=viewer.duns)

    def clean_party(self) -> str | None:
        chosen = self.cleaned_data["party"] or self.viewer.participant
        return chosen.duns if chosen else None


class LateItemChoices(ComplianceChoices):
    """The parameters of a company's late items. The operator must say whose."""

    line = forms.CharField(required=False)

    def clean_party(self) -> str:
        if party := super().clean_party():
            return party
        raise forms.ValidationError("Give the DUNS number of a CR or TDSP.")

    def clean_line(self) -> LineKey | None:
        try:
            return LineKey.parse(self.cleaned_data["line"]) if self.cleaned_data["line"] else None
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


class Dollars(forms.DecimalField):
    """An amount of money. It accepts `$1,250.00` too, but not `1,25`, which may mean cents."""

    def to_python(self, value: Any) -> Any:
        text = str(value or "").strip().removeprefix("$")
        return super().to_python(text.replace(",", "") if WITH_THOUSANDS_COMMAS.fullmatch(text) else text)


class AllocationChoices(MonthChoice):
    """The cost allocation report's parameters."""

    cost = Dollars(
        label="Cost, in dollars",
        min_value=0,
        max_digits=14,
        decimal_places=2,
        widget=forms.TextInput({"inputmode": "decimal"}),
        error_messages=dict.fromkeys(
            ("required", "invalid", "min_value", "max_digits", "max_decimal_places", "max_whole_digits"),
            "Give dollars and cents, from 0 to 999,999,999,999.99, such as 1250.00.",
        ),
    )
    basis = forms.ChoiceField(label="By", choices=Basis.choices(), required=False)
    among = forms.ChoiceField(choices=Among.choices(), required=False)

    def counts_archived_rows(self) -> bool:
        return self.data.get("basis") != Basis.PREMISES

    def clean_basis(self) -> Basis:
        return Basis(self.cleaned_data["basis"] or "transactions")

    def clean_among(self) -> Among:
        return Among(self.cleaned_data["among"] or "all")


def tdsps(request: Any) -> QuerySet[Participant]:
    """Return the TDSPs that the request's viewer may choose: all for the operator, and otherwise only its own."""
    every = Participant.objects.filter(role=Role.TDSP)
    return every.filter(duns=request.viewer.duns) if request and not request.viewer.is_operator else every


class MissingReadChoices(forms.Form):
    def clean_through(self) -> date | None:
        through: date | None = self.cleaned_data["through"]
        if through and (before := MarketSettings.load().archived_before) and through < before:
            raise forms.ValidationError(
                f"History before {format_date(before)} is archived, so earlier cycle dates are not checked. "
                "Give a later date, or ask ERCOT to bring the archive back."
            )
        return through


class MissingReadFilter(filters.FilterSet):  # type: ignore[misc]
    """The missing reads report's parameters."""

    tdsp = filters.ModelChoiceFilter(queryset=tdsps, label="TDSP", empty_label="Any")
    cycle = filters.CharFilter("read_cycle", label="Cycle")
    last_read_before = filters.DateFilter(
        method="read_before", label="Last read before", widget=forms.DateInput({"type": "date"})
    )
    through = filters.DateFilter(
        method="already_applied", label="Cycle dates up to", widget=forms.DateInput({"type": "date"})
    )

    class Meta:
        model = Premise
        fields = ()
        form = MissingReadChoices

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        missing = missing_reads.premises(self.request.viewer, self.form.cleaned_data["through"])
        return super().filter_queryset(missing)  # type: ignore[no-any-return]

    def read_before(self, rows: QuerySet[Any], name: str, value: Any) -> QuerySet[Any]:
        return rows.filter(Q(last_read_date__lt=value) | Q(last_read_date__isnull=True))

    def already_applied(self, rows: QuerySet[Any], name: str, value: Any) -> QuerySet[Any]:
        """Leave the rows as they are, since `filter_queryset` has used this parameter."""
        return rows

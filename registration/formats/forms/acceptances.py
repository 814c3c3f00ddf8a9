"""The forms on which a TDSP checks many answers before it sends them."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

from django import forms
from django.core.validators import RegexValidator

from registration.formats.forms.base import new_reference
from registration.formats.forms.esi_ids import PremiseDataForm
from registration.formats.forms.fields import Day
from registration.rules.fields import Malformed, validated
from registration.rules.transactions import PremiseData

# What many premises can have in common, as they cannot a meter.
SHARED = ("load_profile", "station_id", "dlf_code")
IN_GRID = (*SHARED, "meters", "unmetered_devices")


class AcceptForm(forms.Form):
    """What goes with the ticked rows of a list."""

    stem = forms.CharField(
        widget=forms.HiddenInput, initial=new_reference, validators=[RegexValidator(r"^[A-Z0-9]{10}$")]
    )
    scheduled_date = Day(label="Schedule for", required=False, help_text="Empty for the date that each asks for.")


class AttributesForm(forms.Form):
    """Some of a premise's attributes, for one row of a grid or for them all."""

    def __init__(self, names: Iterable[str], data: Any, prefix: str) -> None:
        super().__init__(data, prefix=prefix, use_required_attribute=False)
        self.fields = {name: deepcopy(PremiseDataForm.base_fields[f"premise_{name}"]) for name in names}

    def fit_to_grid(self, esi_id: str) -> None:
        """A cell has no room for a label or a hint."""
        for field in self.fields.values():
            field.help_text = ""
            field.widget.attrs |= {"class": "form-control", "aria-label": f"{field.label} of {esi_id}"}
            if isinstance(field.widget, forms.Textarea):
                field.widget.attrs["rows"] = 1

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if value} if self.is_valid() else {}

    def clean(self) -> None:
        try:
            validated(PremiseData, self.cleaned_data)
        except Malformed as error:
            for path, advice in error.errors.items():
                self.add_error(path.split(".")[0], advice)

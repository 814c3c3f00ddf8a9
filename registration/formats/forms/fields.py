"""The kinds of field that the forms share."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

DATE_FORMS = ["%Y-%m-%d", "%m/%d/%Y", "%m/%d/%y", "%Y%m%d"]


class Day(forms.DateField):
    default_error_messages = {"invalid": "Give a date, such as 2026-03-10."}

    def __init__(self, **options: Any) -> None:
        super().__init__(input_formats=DATE_FORMS, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **options)


class Quantity(forms.DecimalField):
    """Takes `1,250.5`, but not `1,5`, which could be one and a half."""

    default_error_messages = {"invalid": "Give a number, such as 1250.5."}
    widget = forms.TextInput({"inputmode": "decimal"})

    def to_python(self, value: Any) -> Any:
        grouped = isinstance(value, str) and re.fullmatch(r"\s*\d{1,3}(,\d{3})+(\.\d*)?\s*", value)
        return super().to_python(value.replace(",", "") if grouped else value)


class YesNo(forms.CharField):
    """A flag in a line of text."""

    def to_python(self, value: Any) -> Any:
        words = {"y": True, "yes": True, "true": True, "n": False, "no": False, "false": False, "": None}
        if (word := str(value).strip().lower()) not in words:
            raise forms.ValidationError("Write yes or no.")
        return words[word]


def text(label: str | None = None, help_text: str = "", required: bool = False, wide: bool = False) -> forms.CharField:
    widget = forms.TextInput({"size": 60} if wide else {})
    return forms.CharField(label=label, help_text=help_text, required=required, widget=widget)


def flag(label: str, help_text: str = "") -> forms.BooleanField:
    return forms.BooleanField(label=label, help_text=help_text, required=False)


def choice(label: str | None, choices: Sequence[tuple[str, str]], required: bool = False) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=[("", "—"), *choices], required=required)


class Lines(forms.CharField):
    """A list, typed or pasted from a spreadsheet: an item a line, its parts separated by commas or tabs."""

    def __init__(self, label: str, parts: Mapping[str, forms.Field], example: str, required: bool = False) -> None:
        self.parts = parts
        names = ", ".join(str(part.label or name.replace("_", " ")) for name, part in parts.items())
        super().__init__(
            label=label,
            required=required,
            help_text=f"One a line: {names}. For example: {example}",
            widget=forms.Textarea({"rows": 2, "spellcheck": "false"}),
        )

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        lines = io.StringIO()
        for item in value:
            cells = [item.get(name, "") for name in self.parts]
            while cells and cells[-1] == "":
                cells.pop()
            csv.writer(lines, lineterminator="\n").writerow(
                [("yes" if cell else "no") if isinstance(cell, bool) else cell for cell in cells]
            )
        return lines.getvalue()

    def clean(self, value: Any) -> list[dict[str, Any]]:
        lines = enumerate(((super().clean(value) and value) or "").splitlines(), 1)
        return [self._item(number, line) for number, line in lines if line.strip()]

    def _item(self, number: int, line: str) -> dict[str, Any]:
        try:
            cells = next(csv.reader([line.rstrip()], delimiter="\t" if "\t" in line else ",", skipinitialspace=True))
        except csv.Error:
            raise forms.ValidationError(f"Line {number} is too long. Put one item on each line.") from None
        if any(cells[len(self.parts) :]):
            raise forms.ValidationError(f"Line {number} has too many parts. Put a part with a comma in quotes.")
        item = {}
        for (name, part), cell in zip(self.parts.items(), cells + [""] * len(self.parts), strict=False):
            try:
                item[name] = part.clean(cell)
            except forms.ValidationError as error:
                label = part.label or name.replace("_", " ")
                raise forms.ValidationError(f"Line {number}, {label}: {' '.join(error.messages)}") from None
        return {name: value for name, value in item.items() if value not in (None, "")}

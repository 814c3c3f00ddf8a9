"""A meter-reading schedule, as it is pasted from a spreadsheet: on each line a cycle, then its dates."""

import re
from datetime import date

from django import forms

from registration.formats import cells


def _is_cycle(written: str) -> bool:
    """A line whose cycle was left out begins with a date."""
    if any(form.fullmatch(written) for form in cells.DATE_FORMS) or written in cells.SHEET_ERRORS:
        return False
    return 0 < len(written) <= 40 and written.isprintable() and cells.UNREADABLE not in written


def _read_line(line: str) -> list[tuple[str, date]]:
    cycle, *days = [cells.tidy(cell).strip('"') for cell in re.split(r"[\t,;]" if "\t" in line else r"[\s,;]", line)]
    if not (_is_cycle(cycle) and any(days)):
        raise ValueError("Give a cycle of up to 40 characters, then its dates, as in 07 2026-03-10 2026-04-09.")
    return [(cycle, cells.day(day)) for day in days if day]


class Schedule(forms.Field):
    widget = forms.Textarea({"rows": 5, "placeholder": "07  2026-03-10  2026-04-09\n08  3/11/2026  4/10/2026"})

    def __init__(self) -> None:
        super().__init__(
            label="Cycles and their dates",
            help_text="On each line a cycle, then its dates. You can paste rows from a spreadsheet, without headings.",
        )

    def to_python(self, value: str | None) -> list[tuple[str, date]]:
        dates, errors = [], []
        for number, line in enumerate((value or "").splitlines(), 1):
            try:
                dates += _read_line(line.strip(" ")) if line.strip() else []
            except ValueError as error:
                errors.append(f"Line {number}: {error}")
        if errors:
            raise forms.ValidationError(errors[:20])
        return dates

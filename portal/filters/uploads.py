"""The filters of uploaded files and of their rows."""

import django_filters as filters

from portal.filters.base import Code, Filter, Rows, Sort, YesNo
from registration.models.uploads import RowOutcome, UploadStatus

PROBLEMS = (RowOutcome.INVALID, RowOutcome.REJECTED, RowOutcome.HELD)


class UploadFilter(Filter):
    status = filters.ChoiceFilter(choices=UploadStatus.choices())
    sort = Sort("id")


class UploadRowFilter(Filter):
    esi_id = Code(label="ESI ID")
    outcome = filters.ChoiceFilter(choices=RowOutcome.choices())
    problem = YesNo(method="with_problem", label="Invalid, rejected or held")

    def with_problem(self, rows: Rows, name: str, value: bool) -> Rows:
        return rows.filter(outcome__in=PROBLEMS) if value else rows.exclude(outcome__in=PROBLEMS)


class SentInterchangeFilter(Filter):
    sort = Sort("control")


class SentSetFilter(Filter):
    set_aside = YesNo(label="Set aside")

"""The filter of a reconciliation's differences."""

import django_filters as filters

from portal.filters.base import Code, Filter
from registration.models.reconciliations import Finding, Side


class DifferenceFilter(Filter):
    side = filters.ChoiceFilter(choices=Side.choices(), label="Difference")
    finding = filters.ChoiceFilter(choices=Finding.choices(), label="Why")
    esi_id = Code(label="ESI ID")

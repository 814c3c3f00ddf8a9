"""The list of who owes which transaction by when."""

from typing import Any

from django.db.models import QuerySet
from django.urls import path

from portal import roles
from portal.filters.work_queues import ObligationFilter
from portal.pages.accept_selected import BulkAnswers
from portal.ui import columns
from portal.ui.tables import Column
from registration.models import Obligation


class Obligations(BulkAnswers):
    """The list of obligations. A company can answer its own from here."""

    roles = roles.IN_THE_MARKET
    title = "Who owes what"
    template_name = "lists/owed.html"
    verb = "answered"
    queryset = Obligation.objects.select_related("esi", "about__esi", "party").order_by("-id")
    filterset_class = ObligationFilter
    filterset: ObligationFilter
    lacks_archived_rows = True
    tabs = (("Open", {"open": "true"}), ("All", {"open": ""}))
    empty = "Nothing is owed. A TDSP owes an answer to each request, and a read for each scheduled order."

    def columns(self) -> list[Column]:
        return columns.obligations(self.viewer)

    def prefilter(self, count: int) -> QuerySet[Any]:
        return self.filterset.prefilter(self.matching, self.queryset, count)


urlpatterns = [path("owed/", Obligations.as_view(), name="owed")]

"""The list of meter reads and usage histories."""

from typing import Any

from django.db.models import QuerySet
from django.urls import path

from portal import roles
from portal.filters.premises import UsageFilter
from portal.pages.lists import LongListPage
from portal.ui import columns
from portal.ui.tables import Column
from registration.models import Usage


class UsageList(LongListPage):
    """The list of the usage that the viewer may see."""

    roles = roles.IN_THE_MARKET
    title = "Usage"
    queryset = Usage.objects.order_by("-id")
    filterset_class = UsageFilter
    lacks_archived_rows = True
    empty = "No usage yet. Monthly reads, final reads and usage histories show here as the TDSP sends them."

    def columns(self) -> list[Column]:
        return columns.usage(self.viewer)

    def rows(self) -> QuerySet[Any]:
        """Return a TDSP's rows by premise, and anyone else's newest first.

        To find one TDSP's newest reads, the database might have to pass over a whole day of the other TDSPs'.
        """
        return super().rows().order_by("esi", "-end_date", "-id") if self.viewer.is_tdsp else super().rows()


urlpatterns = [path("usage/", UsageList.as_view(), name="usage")]

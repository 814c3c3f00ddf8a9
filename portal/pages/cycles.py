"""The pages for a TDSP's cycle dates, and for the monthly reads that it has not sent."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.template.defaultfilters import pluralize
from django.urls import path
from django.utils.functional import cached_property

from portal import roles
from portal.filters.cycles import CycleDateFilter
from portal.forms.cycle_dates import ScheduleField
from portal.pages.lists import ListPage, posted_ids
from portal.ui.tables import Column, Getter, premise_url
from registration.models import Premise
from registration.models.cycles import CycleDate, ReadSuspension
from registration.operations.reports import cycles
from registration.operations.reports.report_parameters import MissingReadFilter
from registration.rules.calendar import DAY, Calendar
from registration.rules.case import Refused

MAX_CYCLE_LENGTH = 35 * DAY


class PublishForm(forms.Form):
    """The form in which a TDSP types or pastes its meter-reading schedule."""

    dates = ScheduleField()


class CycleList(ListPage):
    """The base class of both lists. They show due times, and any suspension of monthly reads."""

    roles = roles.TDSP_ONLY

    @cached_property
    def calendar(self) -> Calendar | None:
        """Return the TDSP's business calendar, or None if it has opted out of reads."""
        return cycles.calendars(self.market).get(self.viewer.duns)

    def due_column(self, field: str) -> Column:
        """Return a column that shows when the read is due for the cycle date in `field`."""
        return Column("Due", lambda row: cycles.due_at(self.calendar, getattr(row, field)) if self.calendar else None)

    def context(self) -> dict[str, Any]:
        # A suspension that ended within a cycle's length still explains what is not missing.
        lately = Q(end_date=None) | Q(end_date__gte=self.market.today - MAX_CYCLE_LENGTH)
        suspensions = ReadSuspension.objects.visible_to(self.viewer).filter(lately).order_by("start_date")
        return super().context() | {"suspensions": suspensions}


class Cycles(CycleList):
    """The list of a TDSP's cycle dates. A post publishes new dates, or withdraws the ticked ones."""

    template_name = "cycles/dates.html"
    title = "Read cycles"
    lead = "Each energized premise is owed a monthly read within 3 business days of each date of its cycle."
    empty = "There are no dates here. Publish your meter-reading schedule below."
    queryset = cycles.with_use(CycleDate.objects.order_by("read_date", "cycle"))
    filterset_class = CycleDateFilter
    tabs = (("Coming", {"coming": "true"}), ("Past", {"coming": "false"}))

    def columns(self) -> list[Column]:
        return [
            Column("Cycle", "cycle", sort="cycle", under=lambda row: None if row.in_use else "No premise has it"),
            Column("Cycle date", "read_date", sort="read_date"),
            self.due_column("read_date"),
        ]

    def selectable(self) -> Getter:
        return lambda row: cycles.may_withdraw(row, self.viewer, self.market.today)

    def context(self) -> dict[str, Any]:
        return super().context() | {"form": PublishForm()}

    def post(self, request: HttpRequest) -> HttpResponseBase:
        if "withdraw" in request.POST:
            return self._withdraw(request)
        assert self.viewer.participant
        form = PublishForm(request.POST)
        if not form.is_valid():
            return self.show(form=form)
        try:
            added = cycles.publish(self.viewer.participant, form.cleaned_data["dates"])
        except Refused as refusal:
            form.add_error("dates", str(refusal))
            return self.show(form=form)
        messages.success(request, f"Published {added:,} new date{pluralize(added)}.")
        return redirect("cycles")

    def _withdraw(self, request: HttpRequest) -> HttpResponseBase:
        dates = CycleDate.objects.visible_to(self.viewer).filter(pk__in=posted_ids(request))
        try:
            if count := cycles.withdraw(dates, self.viewer):
                messages.success(request, f"Withdrew {count:,} date{pluralize(count)}.")
            else:
                messages.warning(request, "Nothing was withdrawn. Tick the dates first.")
        except Refused as refusal:
            messages.error(request, str(refusal))
        return self.redirect_to_list()


class MissingReads(CycleList):
    """The list of a TDSP's premises that lack a monthly read."""

    template_name = "cycles/missing.html"
    title = "Missing reads"
    lead = "Your premises that lack a monthly read, each with the earliest cycle date that has none."
    empty = "No read is missing. Reads are owed only for the cycle dates that you have published."
    queryset = Premise.objects.all()
    filterset_class = MissingReadFilter
    lacks_archived_rows = True

    def columns(self) -> list[Column]:
        return [
            Column("ESI ID", "esi_id", link=premise_url, code=True),
            Column("Address", "street", under=lambda row: row.locality),
            Column("City", "city", on_page=False),
            Column("County", "county", on_page=False),
            Column("ZIP", "zip5", on_page=False),
            Column("Cycle", "read_cycle"),
            Column("Cycle date", "cycle_date"),
            self.due_column("cycle_date"),
            Column("Last read", "last_read_date"),
        ]


urlpatterns = [
    path("cycles/", Cycles.as_view(), name="cycles"),
    path("missing-reads/", MissingReads.as_view(), name="missing-reads"),
]

"""The list of exceptions, from which a company closes those that it may."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.urls import path

from portal import roles
from portal.filters.work_queues import ExceptionFilter
from portal.pages.lists import ListPage
from portal.ui import columns
from portal.ui.tables import Column, Getter
from registration.hub import interventions
from registration.models import MarketException
from registration.rules.case import Refused
from registration.rules.fields import Fields, Malformed, Sentence, validated
from registration.rules.interventions import why_no_note_closes


class ClosingNote(Fields):
    """The note that says what was done about the exceptions that are being closed."""

    note: Sentence


class Exceptions(ListPage):
    """The list of exceptions. A post closes the ticked ones with a note."""

    roles = roles.IN_THE_MARKET
    title = "Exceptions"
    template_name = "lists/exceptions.html"
    lead = "What is late or does not add up. Most close themselves once it is put right."
    queryset = MarketException.objects.select_related("party").order_by("-id")
    filterset_class = ExceptionFilter
    lacks_archived_rows = True
    tabs = (("Open", {"open": "true"}), ("All", {"open": ""}))
    empty = "No exceptions: nothing is late, and nothing conflicts."

    def columns(self) -> list[Column]:
        return columns.exceptions(self.viewer)

    def selectable(self) -> Getter:
        return lambda exception: exception.may_be_closed_by(self.viewer) and not why_no_note_closes(exception)

    def post(self, request: HttpRequest) -> HttpResponseBase:
        closable = list(filter(self.selectable(), self.selected()))
        closed = 0
        try:
            note = validated(ClosingNote, {"note": request.POST.get("note")}).note
            if closable:
                closed = interventions.close_exceptions(
                    closable, note, self.author, by_party=not self.viewer.is_operator
                )
        except (Malformed, Refused) as error:
            messages.error(request, str(error).capitalize())
            return self.redirect_to_list()
        return self.report_count(closed, "closed")


urlpatterns = [path("exceptions/", Exceptions.as_view(), name="exceptions")]

"""The page of one bulk file, where a clerk previews, confirms and follows it, and downloads its outcomes."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, reverse
from django.utils.functional import cached_property
from django.utils.html import format_html_join

from portal import roles
from portal.downloads import responses
from portal.filters.uploads import UploadRowFilter
from portal.pages.base import Page
from portal.pages.files import state_of
from portal.pages.lists import ListPage
from portal.ui.pills import Colour, Pill
from portal.ui.statuses import colour_of
from portal.ui.tables import PLAIN_ESI_ID, Column, Table, columns_of_values
from registration.formats.x12.mapping import GROUP_OF
from registration.models.uploads import EarlierOrders, RowOutcome, Upload, UploadRow
from registration.operations.uploads import billing_contact_files, upload_actions, upload_rows
from registration.operations.x12 import x12_leftovers
from registration.rules.case import Refused
from registration.rules.catalogue import TYPE_NAMES
from registration.rules.fields import Malformed

WARNINGS_SHOWN = 20
# A set that is not good X12 is known only by its ST01.
TYPE_TITLES = TYPE_NAMES | {name: f"Unread {name}" for name in GROUP_OF} | {"997": "Functional acknowledgement"}


class ConfirmForm(forms.Form):
    """The choice of what to do with the rows that give an open order another date."""

    earlier_orders = forms.TypedChoiceField(
        label="For each of those rows",
        choices=EarlierOrders.choices(),
        coerce=EarlierOrders,
        empty_value=None,
        required=False,
        widget=forms.RadioSelect,
    )


def _premise_url(row: Any) -> str | None:
    return reverse("premise", args=[row.esi_id]) if row.outcome == RowOutcome.ACCEPTED else None


def _remarks(row: UploadRow) -> str:
    """Return the row's reason, its warnings and what was not read, as paragraphs."""
    remarks = [upload_rows.explanation(row), *row.warnings, x12_leftovers.describe_unread(row.x12)]
    return format_html_join("", "<p>{}</p>", ([remark] for remark in remarks if remark))


def _outcome(row: UploadRow) -> str:
    """Return the words for what became of the row, or for what the preview expects if it is unsent."""
    expected = row.preview_outcome if row.outcome == RowOutcome.UNSENT else None
    if row.repeat and (expected or row.outcome) == RowOutcome.ACCEPTED:
        return "Sent before"
    if expected and row.earlier_order:
        return "Another date"
    return f"Would be {expected}" if expected else RowOutcome(row.outcome).label


def _outcome_colour(row: UploadRow) -> Colour:
    outcome = (row.outcome == RowOutcome.UNSENT and row.preview_outcome) or row.outcome
    if outcome == RowOutcome.ACCEPTED and row.repeat:
        return Colour.GREY
    return Colour.AMBER if outcome == RowOutcome.ACCEPTED and row.warnings else colour_of(RowOutcome(outcome))


LINE = Column("Line", "line")
ESI_ID = PLAIN_ESI_ID.linked(_premise_url)
SET = Column(
    "Set", lambda row: f"Set\u00a0{row.line}", link=lambda row: reverse("file-set", args=[row.upload_id, row.line])
)
TYPE = Column("Transaction", lambda row: TYPE_TITLES.get(row.type), under=upload_rows.summary)
OUTCOME = Column("Outcome", lambda row: Pill(_outcome(row), _outcome_colour(row)))
REASON = Column("Reason", upload_rows.explanation, under=lambda row: row.code)
REMARKS = (
    Column("Reason or warnings", _remarks, under=lambda row: row.code, in_export=False),
    replace(REASON, on_page=False),
    Column("Warnings", lambda row: " ".join(row.warnings), on_page=False),
)


class FilePage(ListPage):
    """A file's status and the list of its rows. A post confirms, previews again, stops or discards it."""

    posting_roles = roles.SENDERS
    roles = roles.IN_THE_MARKET
    template_name = "files/file.html"
    title = "Rows"
    queryset = UploadRow.objects.order_by("line")
    filterset_class = UploadRowFilter

    @cached_property
    def upload(self) -> Upload:
        visible = Upload.objects.visible_to(self.viewer).select_related("sender")
        return get_object_or_404(visible, pk=self.kwargs["pk"])

    @property
    def tabs(self) -> list[tuple[str, dict[str, str]]]:  # type: ignore[override]
        """Return the tabs that single out rows that need attention, if the file has any."""
        upload = self.upload
        if upload.confirmed_at:
            count = upload.rejected + upload.held + upload.warned
        else:
            count = upload.invalid + sum(upload.preview_counts.get(each, 0) for each in ("rejected", "held", "warned"))
        if not count or upload.is_billing:
            return []
        return [
            ("Need attention", {"attention": "true"}),
            ("With warnings", {"warned": "true"}),
            ("All rows", {"attention": ""}),
        ]

    def get_template_names(self) -> list[str]:
        return ["billing/file.html" if self.upload.is_billing else self.template_name]

    def rows(self) -> QuerySet[Any]:
        return super().rows().filter(upload=self.upload)

    def columns(self) -> list[Column]:
        if self.upload.is_billing:
            return [LINE, Column("Record", "reference"), ESI_ID, REASON]
        return [self.position_column, TYPE, ESI_ID, Column("Reference", "reference", code=True), OUTCOME, *REMARKS]

    @property
    def position_column(self) -> Column:
        """Return the column that says where a row is in the file: its line, or its X12 set."""
        return SET if self.upload.is_x12 else LINE

    def context(self) -> dict[str, Any]:
        upload = self.upload
        may_act = not self.refusal(self.viewer, posting=True)
        has_download = upload.has_response or (upload.reply and upload.finished_at and not upload.purged_at)
        warnings = None
        if upload.is_billing:
            with suppress(Refused):
                header, rows = billing_contact_files.warnings(upload)
                first, *others = columns_of_values(header)
                columns = [replace(first, code=True, address_of=itemgetter(0)), *others]
                warnings = Table("Warnings", columns, islice(rows, WARNINGS_SHOWN), "")
        return super().context() | {
            "upload": upload,
            "title": upload.name,
            "state": state_of(upload),
            "may_act": may_act,
            "unit": "set" if upload.is_x12 else "row",
            "may_download": has_download and not (upload.is_transfer and self.viewer.is_operator),
            "expected": upload.preview_counts,
            "confirm_form": ConfirmForm(initial={"earlier_orders": upload.earlier_orders or EarlierOrders.CHANGE_DATE}),
            "days_kept": settings.FILE_DAYS,
            "warnings": warnings,
            "types": [(name, TYPE_TITLES[name], count) for name, count in sorted(upload.types.items())],
        }

    def post(self, request: HttpRequest, pk: int) -> HttpResponseBase:
        try:
            match request.POST.get("action"):
                case "confirm":
                    form = ConfirmForm(request.POST)
                    if not form.is_valid():
                        raise Refused("Choose what becomes of the rows that give an open order another date.")
                    upload_actions.confirm(self.upload, self.viewer, form.cleaned_data["earlier_orders"])
                case "preview":
                    upload_actions.preview_again(self.upload)
                case "stop":
                    upload_actions.stop(self.upload, self.viewer)
                case "discard":
                    upload_actions.discard(self.upload)
                    messages.success(request, f"{self.upload.name} was discarded. Nothing in it was sent.")
                    return redirect("files")
        except Refused as error:
            messages.error(request, str(error))
        return redirect("file", self.upload.pk)


class FileResponse(Page):
    """The download of a file's outcomes, or of the 997 for an X12 file."""

    roles = roles.IN_THE_MARKET

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        upload = get_object_or_404(Upload.objects.visible_to(self.viewer), pk=kwargs["pk"])
        try:
            return responses.upload_response(upload, self.viewer, request.GET.get("format"))
        except (Refused, Malformed) as error:
            messages.error(request, str(error))
            return redirect("file", upload.pk)


urlpatterns = [
    path("files/<id:pk>/", FilePage.as_view(), name="file"),
    path("files/<id:pk>/response/", FileResponse.as_view(), name="file-response"),
]

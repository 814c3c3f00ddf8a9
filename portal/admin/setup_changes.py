"""The record of changes to the set-up, and the base of the pages that make them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect

from portal.admin.action_pages import author_of
from portal.admin.base import MarketAdmin, RecordAdmin, Rows, render_page, viewer_of
from portal.admin.filters import WhoseFilter
from portal.admin.links import (
    page_of,
    url,
)
from portal.admin.record_page import RecordPage
from portal.forms.setup import changed_values
from portal.forms.stale_edits import GuardedModelForm
from portal.ui.actions import Action
from portal.ui.tables import Column, Table
from registration.models import SetupChange
from registration.operations.setup import rows
from registration.rules.case import Refused


def history_table(row: Any) -> Table:
    """Return the table of the recorded changes to a row."""
    shown = [
        Column("When", "changed_at"),
        Column("Who", "who"),
        Column("Through", "channel"),
        Column("Did", "action", link=page_of),
        Column("What", "summary"),
    ]
    changes = SetupChange.objects.of(row).order_by("-id")
    more_url = url("setupchange_changelist", kind__exact=row._meta.model_name, object_id=row.pk)
    return Table.first_rows("Changes", shown, changes, empty="No change is on record.", more_url=more_url)


def _unless_refused(request: HttpRequest, view: Callable[[], Any]) -> Any:
    """Return what a view that removes rows returns or, if their operation refuses, go back and say why."""
    try:
        return view()
    except Refused as refusal:
        messages.error(request, f"Nothing was changed. {refusal}")
        return redirect(request.get_full_path())


class SetupAdmin(MarketAdmin):
    """Django's pages for editing a row, which leave the storing and the recording to the row's operation."""

    form = GuardedModelForm
    save_row: Any = staticmethod(rows.save)
    remove_row: Any = staticmethod(rows.remove)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        self.save_row(obj, changed_values(form), author_of(request))

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        for formset in formsets:
            formset.save(commit=False)
            for row in formset.deleted_objects:
                rows.remove(row, author_of(request))
            for inline in formset.saved_forms:
                rows.save(inline.instance, changed_values(inline), author_of(request))

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        self.remove_row(obj, author_of(request))

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: Rows) -> None:
        for row in queryset.order_by("pk"):
            self.delete_model(request, row)

    def changeform_view(self, request: HttpRequest, *args: Any, **options: Any) -> HttpResponse:
        try:
            return super().changeform_view(request, *args, **options)
        # The form makes the same checks, so this is what someone else stored between the two.
        except (ValidationError, Refused) as refusal:
            reason = " ".join(refusal.messages) if isinstance(refusal, ValidationError) else refusal
            messages.error(request, f"Nothing was saved. {reason}")
            return redirect(request.get_full_path())

    def delete_view(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        return _unless_refused(request, partial(super().delete_view, request, *args, **options))

    def response_action(self, request: HttpRequest, *args: Any, **options: Any) -> Any:
        return _unless_refused(request, partial(super().response_action, request, *args, **options))

    def _log_nothing(self, *args: Any, **options: Any) -> Any:
        """Skip Django's own log, because the operation has recorded the change."""

    log_addition = log_change = log_deletions = _log_nothing

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> HttpResponse:
        row = self.get_object(request, unquote(object_id))
        if row is None:
            raise Http404
        page = RecordPage(
            f"History of {row}", tables=[history_table(row)], links=[Action("Back to its page", page_of(row))]
        )
        return render_page(self, request, "admin/records/record.html", page.title, {"page": page})


class ConnectionAdmin(SetupAdmin):
    """The pages of a record that opens a way into the hub, which only staff with admin access may change."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return viewer_of(request).is_admin

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return viewer_of(request).is_admin

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return viewer_of(request).is_admin


class OwnerFilter(WhoseFilter):
    no_company = "ERCOT’s own"


@admin.register(SetupChange)
class SetupChangeAdmin(RecordAdmin):
    heading = "Who changed what"
    list_columns = (
        "changed_at",
        "who",
        "channel",
        "action",
        "kind",
        "name",
        "duns",
        Column("What", "summary"),
    )
    list_filter = (OwnerFilter, "kind", "channel")
    search_help_text = "Part of the record’s name, or of the name of whoever changed it."
    when_empty = "A line is added whenever anyone changes a company, a user, a token, a holiday or a setting."

    def get_search_results(self, request: HttpRequest, queryset: Rows, search_term: str) -> tuple[Rows, bool]:
        text = search_term.strip()
        return queryset.filter(Q(name__icontains=text) | Q(who__icontains=text)) if text else queryset, False

    def record_page(self, request: HttpRequest, row: SetupChange) -> RecordPage:
        facts = [
            ("When", row.changed_at),
            ("Who", row.who),
            ("Through", row.get_channel_display()),
            (row.get_kind_display(), row.name),
            ("Company’s DUNS", row.duns),
            ("Note", row.note),
        ]
        values = Table.of_values("Values", ["Field", "Was", "Became"], [list(field) for field in row.fields])
        every = url("setupchange_changelist", kind__exact=row.kind, object_id=row.object_id)
        return RecordPage(str(row), facts, tables=[values], links=[Action("All changes to this record", every)])

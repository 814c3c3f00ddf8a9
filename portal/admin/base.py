"""The base classes of the admin's pages: `MarketAdmin` for any list, and `RecordAdmin` for read-only records."""

import re
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlencode

from django.contrib import admin, messages
from django.contrib.admin.exceptions import DisallowedModelAdminLookup
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import label_for_field, unquote
from django.contrib.admin.views.main import ChangeList
from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils.text import capfirst, slugify

from portal.admin.changelists import FilteredList, UncountedList
from portal.admin.record_page import RecordPage
from portal.ui.tables import Column, addresses_in, download
from registration.formats import url_parameters
from registration.models import Viewer

Rows = QuerySet[Any]
ID = re.compile(r"[0-9]{1,18}")
PLAIN_LOOKUP = re.compile(r"[a-z0-9]+(_[a-z0-9]+)*(__duns)?(__(exact|isnull|gte?|lte?))?")


def viewer_of(request: HttpRequest) -> Viewer:
    return request.user.viewer  # type: ignore[union-attr]


def require_write(request: HttpRequest) -> None:
    """Refuse staff whose access is read-only."""
    if not viewer_of(request).can_write:
        raise PermissionDenied("Your access is read-only. Ask an ERCOT admin if you need more.")


def require_admin(request: HttpRequest) -> None:
    """Refuse staff who lack admin access."""
    if not viewer_of(request).is_admin:
        raise PermissionDenied("This takes admin access. Ask an ERCOT admin.")


def _addresses(request: HttpRequest) -> dict[str, str]:
    """Return the addresses that this request's list shows. They are filled in once its rows have been read."""
    return vars(request).setdefault("addresses", {})  # type: ignore[no-any-return]


def _display_function(column: Column, addresses: dict[str, str]) -> Callable[[Any], str | None]:
    """Return a column as the kind of function that Django's `list_display` takes."""

    @admin.display(description=column.label)
    def display(row: Any) -> str | None:
        return column.html(row, addresses) or None

    # Django makes the cells' CSS class from this.
    display.__name__ = slugify(column.label).replace("-", "_")
    return display


class MarketAdmin(admin.ModelAdmin[Any]):
    """A list with filter menus and exports, which shows only the rows that the viewer may see."""

    show_facets = admin.ShowFacets.NEVER
    show_full_result_count = False
    change_list_template = "admin/records/filtered.html"
    # Each is a `Column`, or a field's name. Django links the first to the row's page, so it has no link of its own.
    list_columns: Sequence[Column | str] = ()
    # What to say when the list has no rows at all: how one comes to be here.
    when_empty = ""
    # Whether `archive` takes rows out of this list, which then says so.
    lacks_archived_rows = False

    class Media:
        css = {"all": ["admin-records.css"]}

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[ChangeList]:
        return FilteredList

    def get_list_columns(self, request: HttpRequest) -> Sequence[Column | str]:
        return self.list_columns

    def get_list_display(self, request: HttpRequest) -> Any:
        displayed: list[Any] = []
        for column in self.get_list_columns(request):
            if isinstance(column, str):
                displayed.append(column)
            elif column.on_page:
                displayed.append(_display_function(column, _addresses(request)))
        return displayed

    def get_changelist_instance(self, request: HttpRequest) -> ChangeList:
        """Refuse a filter that cannot be applied, where Django would silently show every row."""
        try:
            changes = super().get_changelist_instance(request)
        except (IncorrectLookupParameters, DisallowedModelAdminLookup):
            raise url_parameters.BadQuery(
                f"There is an unknown filter, or a wrong value, in “{request.GET.urlencode()[:200]}”. "
                "Use the menus above the list."
            ) from None
        if changes.query and not changes.search_fields:
            raise url_parameters.BadQuery("This list has no search. Use the menus above it.")
        for each in changes.filter_specs:
            if isinstance(each, admin.SimpleListFilter) and each.value() not in (None, *dict(each.lookup_choices)):
                raise url_parameters.BadQuery(
                    f"“{each.parameter_name}”: “{str(each.value())[:60]}” is not a choice. Use the menu above the list."
                )
        columns = [column for column in self.list_columns if isinstance(column, Column)]
        _addresses(request).update(addresses_in(columns, changes.result_list))
        return changes

    def lookup_allowed(self, lookup: str, value: str, request: Any = None) -> bool:
        return bool(PLAIN_LOOKUP.fullmatch(lookup)) and super().lookup_allowed(lookup, value, request)

    def get_queryset(self, request: HttpRequest) -> Rows:
        rows: Any = super().get_queryset(request)
        return rows.visible_to(viewer_of(request)) if hasattr(rows, "visible_to") else rows  # type: ignore[no-any-return]

    def prefilter(self, request: HttpRequest, matching: Rows, count: int) -> Rows:
        """Return the matching rows of an uncounted list. A subclass may narrow them, but not lose the first `count`."""
        return matching

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        if not all(map(ID.fullmatch, request.POST.getlist(ACTION_CHECKBOX_NAME))):
            messages.error(request, "That selection is not of rows in this list. Tick them again.")
            return redirect(request.get_full_path())
        # Django knows which names a list takes: any of its model's fields.
        url_parameters.check(request.GET, known=request.GET.keys())
        # A menu's "All" is sent as an empty value.
        asked = {name: value for name, value in request.GET.items() if value}
        file_format = asked.pop("export", None)
        request.GET = QueryDict(urlencode(asked))
        if file_format and self.has_view_permission(request):
            return self.export(request, str(file_format))  # type: ignore[return-value]
        return super().changelist_view(request, {"title": self.heading} | (extra_context or {}))

    def export(self, request: HttpRequest, file_format: str) -> HttpResponseBase:
        """Return a download of the list's columns, for every row that matches."""
        columns = [self._as_column(column) for column in self.get_list_columns(request)]
        return download(slugify(self.heading), file_format, columns, self.get_changelist_instance(request).queryset)

    def _as_column(self, column: Column | str) -> Column:
        if isinstance(column, Column):
            return column
        return Column(capfirst(str(label_for_field(column, self.model))), column)

    @property
    def heading(self) -> str:
        return capfirst(str(self.opts.verbose_name_plural))


class RecordAdmin(MarketAdmin):
    """A read-only list, newest first, with a page for each row.

    It searches only by index: by ESI ID, and by `reference_field` if it has one.
    """

    change_list_template = "admin/records/list.html"
    ordering = ("-id",)
    sortable_by = ()
    search_fields = ("esi_id",)
    search_help_text = "A whole ESI ID."
    reference_field: str | None = None

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_act_permission(self, request: HttpRequest) -> bool:
        """Return whether the viewer is offered the actions. Django calls it for `permissions=["act"]`."""
        return viewer_of(request).can_write

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> type[ChangeList]:
        return UncountedList

    def get_search_results(self, request: HttpRequest, queryset: Rows, search_term: str) -> tuple[Rows, bool]:
        if not self.search_fields:
            return queryset, False
        words = search_term.upper().split()
        if len(words) == 2 and self.reference_field:
            return queryset.filter(esi_id=words[0], **{self.reference_field: words[1]}), False
        return (queryset.filter(self.matching(" ".join(words))) if words else queryset), False

    def matching(self, word: str) -> Q:
        """Return the condition that finds the rows for one searched word."""
        return Q(esi_id=word) | Q(reference=word) if self.reference_field == "reference" else Q(esi_id=word)

    def record_page(self, request: HttpRequest, row: Any) -> RecordPage:
        """Return the content of a row's page."""
        raise NotImplementedError

    def row(self, request: HttpRequest, object_id: object) -> Any:
        """Return the row with this ID, or raise 404."""
        row = self.get_object(request, unquote(str(object_id)))
        if row is None:
            raise Http404
        # The middleware puts this in the access record.
        vars(request)["esi_id"] = getattr(row, "esi_id", None)
        return row

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        if request.method not in ("GET", "HEAD") or not self.has_view_permission(request):
            raise PermissionDenied("This record changes only through the hub.")
        page = self.record_page(request, self.row(request, object_id))
        context = {"page": page, "may_act": self.has_act_permission(request)}
        return render_page(self, request, "admin/records/record.html", page.title, context)


def render_page(
    owner: MarketAdmin, request: HttpRequest, template: str, title: str, context: dict[str, Any]
) -> HttpResponse:
    """Render a template inside the admin's frame, with breadcrumbs to the owner's list."""
    request.current_app = owner.admin_site.name
    frame = owner.admin_site.each_context(request) | {"opts": owner.opts, "heading": owner.heading, "title": title}
    return TemplateResponse(request, template, frame | context)

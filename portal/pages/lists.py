"""The base class of the list pages, which filter, sort, page and export their rows."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase, QueryDict
from django.shortcuts import redirect
from django.utils.functional import cached_property
from django.utils.text import slugify

from portal.filters import saved_views
from portal.filters.base import Filter
from portal.pages.base import Page
from portal.ui.paging import read_page
from portal.ui.tables import Column, Getter, Head, Table, download
from registration.database.keyset import KeysetRows, PrefilteredRows
from registration.formats.downloads import FORMATS
from registration.formats.url_parameters import BadQuery
from registration.models import SavedView

PAGE_SIZE = 50
MAX_PAGE = 20_000
# A longer number could overflow the database's integers.
MAX_ID_DIGITS = 18


class Tab(NamedTuple):
    """A link above a list."""

    label: str
    url: str
    current: bool


class ListPage(Page):
    """A page with a table of rows. It shares its filter with the API route of the same list.

    It never counts the rows, which would be slow in a large market. A subclass sets `queryset` and `filterset_class`,
    and overrides `columns`.
    """

    template_name = "list.html"
    # It must have `visible_to`, and be ordered on an index.
    queryset: QuerySet[Any]
    filterset_class: type[Filter]
    # The text for a list with no rows at all. It should say how a row gets here.
    empty = ""
    # Whether `archive` takes rows out of this list, which then says so.
    lacks_archived_rows = False
    # Each tab's label and filter. The first is what the list opens with.
    tabs: Sequence[tuple[str, dict[str, str]]] = ()

    def columns(self) -> list[Column]:
        raise NotImplementedError

    def allowed_parameters(self) -> Collection[str]:
        return [*self.filterset_class.base_filters, *saved_views.NOT_FILTERS]

    def rows(self) -> QuerySet[Any]:
        """Return the rows of the viewer's list, before the filter."""
        return self.queryset.visible_to(self.viewer)  # type: ignore[attr-defined, no-any-return]

    def prefilter(self, count: int) -> QuerySet[Any]:
        """Return the matching rows. A subclass may return a quicker query with the same first `count` rows."""
        return self.matching

    def in_batches(self, rows: QuerySet[Any], convert: Callable[[list[Any]], Iterable[Any]]) -> KeysetRows:
        """Return what reads the rows for an export."""
        return KeysetRows(rows, convert)

    def selectable(self) -> Getter | None:
        """Return a function that says which rows get a checkbox, or None if the list has no bulk action."""
        return None

    @cached_property
    def own_views(self) -> list[SavedView]:
        """Return the views of this list that the user has saved."""
        if not self.filterset_class.base_filters.keys() - {"sort"}:
            return []
        return list(saved_views.saved_by(self.user, self.viewer).filter(path=self.request.path))

    @cached_property
    def open_view(self) -> SavedView | None:
        """Return the saved view that the `view` parameter names, if it is the user's own and still exists."""
        asked = self.request.GET.get("view")
        return next((each for each in self.own_views if str(each.pk) == asked), None) if asked else None

    @cached_property
    def filter_values(self) -> QueryDict:
        """Return the filter's values from the query string or a saved view, or the first tab's if there are none."""
        filter_values = self.request.GET.copy()
        for name in saved_views.NOT_FILTERS:
            filter_values.pop(name, None)
        if self.open_view:
            filter_values.update(saved_views.filters_of(self.open_view, self.filterset_class).values)
        if self.tabs and not filter_values.keys() - {"sort"}:
            filter_values.update(self.tabs[0][1])
        return filter_values

    @cached_property
    def filterset(self) -> Filter:
        return self.filterset_class(self.filter_values, self.rows(), request=self.request)

    @property
    def matching(self) -> QuerySet[Any]:
        """Return the rows that pass the filter, or none if the filter is invalid."""
        return self.filterset.qs if self.filterset.is_valid() else self.queryset.none()

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:  # type: ignore[override]
        export_format = request.GET.get("export", "")
        if export_format not in FORMATS or not self.filterset.is_valid():
            return self.show()
        name = f"{slugify(self.title)}-{self.market.today}"
        return download(name, export_format, self.columns(), self.matching, self.in_batches)

    def context(self) -> dict[str, Any]:
        if "sort" in self.filterset.errors:
            raise BadQuery("This list cannot be sorted that way. Sort it by a column’s heading.")
        page = page_number(self.request)
        # `read_page` reads one row past the page, to learn whether there is another.
        rows, has_next = read_page(self.prefilter(page * PAGE_SIZE + 1), PAGE_SIZE, page)
        chosen = {name: value for name, value in self.filter_values.items() if value and name != "sort"}
        tabs = [Tab(label, _query_string(values), _without_blanks(values) == chosen) for label, values in self.tabs]
        on_a_tab = any(tab.current for tab in tabs)
        filtered = not self.filterset.is_valid() or (bool(chosen) and not on_a_tab)
        empty = "Nothing matches. Change the filter, or clear it." if filtered or page > 1 else self.empty
        selectable = self.selectable() if self.viewer.can_write else None
        table = Table(self.title, self.columns(), rows, empty, head=self._head, selectable=selectable)
        return {
            "table": table,
            "filters": self.filterset.form,
            "filtered": filtered,
            "tabs": tabs,
            "filter_query": self.filter_values.urlencode(),
            "may_save_view": filtered and self.filterset.is_valid() and not self.open_view,
            "lost_filters": self.open_view and saved_views.filters_of(self.open_view, self.filterset_class).lost,
            "page": page,
            "has_next": has_next,
        }

    def selected(self) -> QuerySet[Any]:
        """Return the selected rows, leaving out any that are not in the viewer's list."""
        return self.rows().filter(pk__in=posted_ids(self.request))

    def report_count(self, count: int, verb: str) -> HttpResponseBase:
        """Tell the user how many rows a bulk action changed, and go back to the list."""
        if count:
            messages.success(self.request, f"{count} {verb}.")
        else:
            messages.warning(self.request, f"Nothing was {verb}. Tick the rows first; some may be done already.")
        return self.redirect_to_list()

    def redirect_to_list(self) -> HttpResponseBase:
        return redirect(self.request.get_full_path())

    def _head(self, column: Column) -> Head:
        """Return a column's heading, with the link that sorts by it or reverses that sort."""
        if not column.sort:
            return Head(column.label)
        direction = {column.sort: "ascending", f"-{column.sort}": "descending"}.get(self.filter_values.get("sort", ""))
        sort = f"-{column.sort}" if direction == "ascending" else column.sort
        return Head(column.label, _query_string(self.filter_values.dict() | {"sort": sort}), direction)


class LongListPage(ListPage):
    """A list of the log or of usage. No one index has a company's rows in order, so it uses its filter's prefilter."""

    filterset: Any

    def prefilter(self, count: int) -> QuerySet[Any]:
        return self.filterset.prefilter(self.matching, self.queryset, count)  # type: ignore[no-any-return]

    def in_batches(self, rows: QuerySet[Any], convert: Callable[[list[Any]], Iterable[Any]]) -> KeysetRows:
        if rows.query.order_by not in (("id",), ("-id",)):
            return KeysetRows(rows, convert)
        return PrefilteredRows(rows, convert, self.queryset, self.filterset.prefilter)


def is_id(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= MAX_ID_DIGITS


def posted_ids(request: HttpRequest) -> list[str]:
    """Return the ids of the rows that were ticked, or of the one whose own button was pressed."""
    ids = request.POST.getlist("only") or request.POST.getlist("ids")
    return [each for each in ids if is_id(each)]


def page_number(request: HttpRequest) -> int:
    """Return the `page` that a request asks for. Raise `BadQuery` if it is out of range."""
    asked = request.GET.get("page") or "1"
    if not (asked.isdecimal() and len(asked) < 10 and 1 <= int(asked) <= MAX_PAGE):
        raise BadQuery(f"“page”: Give a number from 1 to {MAX_PAGE:,}. To reach further, filter or export the list.")
    return int(asked)


def _without_blanks(values: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in values.items() if value}


def _query_string(values: dict[str, Any]) -> str:
    query = QueryDict(mutable=True)
    query.update(values)
    return f"?{query.urlencode()}"

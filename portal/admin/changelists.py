"""The admin's lists: filters as menus above the rows, and paging without a count."""

from functools import cached_property
from typing import Any, NamedTuple

from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.views.main import PAGE_VAR, SEARCH_VAR, ChangeList
from django.db.models import QuerySet
from django.http import HttpRequest

from portal.ui.paging import read_page

MAX_PAGES = 10_000


class Menu(NamedTuple):
    """One filter, drawn as a drop-down menu."""

    name: str
    title: str
    choices: list[tuple[str, str]]
    chosen: str | None


class FilteredList(ChangeList):
    """A list that offers each filter as a menu, because a market has hundreds of companies."""

    @cached_property
    def menus(self) -> list[Menu]:
        return [self._menu(each) for each in self.filter_specs]

    def _menu(self, spec: Any) -> Menu:
        name = getattr(spec, "lookup_kwarg", None) or spec.parameter_name
        if hasattr(spec, "lookup_choices"):
            choices = spec.lookup_choices
        else:
            choices = spec.field.flatchoices or [("1", "Yes"), ("0", "No")]
        return Menu(name, spec.title, choices, self.params.get(name))

    @property
    def other_parameters(self) -> dict[str, Any]:
        """Return the URL's parameters that the filter form has no field for, so that it can send them on."""
        asked = {SEARCH_VAR, *(menu.name for menu in self.menus)}
        return {name: value for name, value in self.params.items() if name not in asked}


class UncountedList(FilteredList):
    """A list that is too large to count or to sort. It has Previous and Next in place of page numbers."""

    def get_ordering(self, request: HttpRequest, queryset: QuerySet[Any]) -> list[Any]:
        return list(self.model_admin.get_ordering(request))

    def get_results(self, request: HttpRequest) -> None:
        page = min(max(self.page_num, 1), MAX_PAGES)
        try:
            rows, has_next = read_page(self._prefiltered(request, page), self.list_per_page, page)
        except OverflowError as error:
            raise IncorrectLookupParameters(error) from error
        self.result_list = rows
        # Equal counts keep Django from offering to select rows beyond this page.
        self.result_count = self.full_result_count = len(self.result_list)
        self.show_full_result_count = self.can_show_all = self.multi_page = False
        self.show_admin_actions = bool(rows)
        self.first_row = (page - 1) * self.list_per_page + 1
        self.last_row = self.first_row + len(rows) - 1
        self.previous_url = self.get_query_string({PAGE_VAR: page - 1}) if page > 1 else None
        self.next_url = self.get_query_string({PAGE_VAR: page + 1}) if has_next else None

    def _prefiltered(self, request: HttpRequest, page: int) -> QuerySet[Any]:
        owner: Any = self.model_admin
        # `read_page` reads one row past the page, to learn whether there is another.
        return owner.prefilter(request, self.queryset, page * self.list_per_page + 1)  # type: ignore[no-any-return]

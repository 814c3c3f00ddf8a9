"""The admin site: the portal's log-in, a menu by task, and the control board as its first page."""

from typing import Any

from django.contrib import admin
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, URLResolver, path, reverse

from portal.admin import billing, board, going_live, health, menu, reports


class MarketAdminSite(admin.AdminSite):
    site_header = site_title = "Switchyard"

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        self._app_lists: dict[object, list[Any]] = {}

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """Return the lists that the user may open. They follow from the user's access alone, so they are kept."""
        if app_label or not self.has_permission(request):
            return super().get_app_list(request, app_label)
        shape = request.user.viewer.shape  # type: ignore[union-attr]
        if shape not in self._app_lists:
            self._app_lists[shape] = super().get_app_list(request)
        return self._app_lists[shape]

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        context = super().each_context(request)
        return context | {"admin_menu": menu.groups(context["available_apps"], request.path)}

    def get_urls(self) -> list[URLResolver | URLPattern]:
        pages = {
            "compliance": reports.compliance_page,
            "allocation": reports.allocation_page,
            "missing_reads": reports.missing_reads_page,
            "billing_contacts": billing.filings_page,
            "going_live": going_live.checklist_page,
            "open_market": going_live.opening_page,
            "health": health.health_page,
            "audit": health.audit_page,
        }
        own = [path(f"{name.replace('_', '-')}/", self.admin_view(page), name=name) for name, page in pages.items()]
        return [*own, *super().get_urls()]

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> TemplateResponse:
        return super().index(request, {"title": "Control board"} | board.context() | going_live.board_context())

    def password_change(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        """Redirect to the portal's page, which limits the guesses at the old password."""
        return redirect("password_change")

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        """Redirect to the portal's log-in page, which is the only one. It checks `next`."""
        if not request.user.is_authenticated:
            return redirect_to_login(request.GET.get("next") or reverse("admin:index"))
        if not self.has_permission(request):
            raise PermissionDenied("The admin is only for ERCOT staff.")
        return redirect("admin:index")

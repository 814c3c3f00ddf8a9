"""Holidays and the market's settings. Due times follow from both."""

from typing import Any

from django.contrib import admin
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from registration.admin import cells
from registration.admin.lists import CompanyFilter, MarketAdmin, Rows, viewer_of
from registration.hub.market import recompute_due_times
from registration.models import Holiday, MarketSettings


@admin.register(Holiday)
class HolidayAdmin(MarketAdmin):
    """Django's pages for one row are atomic. Each edit takes the market's lock first, and the sweep follows it."""

    list_display = ("name", "date", "weekday", "whose")
    list_filter = (("tdsp", CompanyFilter),)
    list_select_related = ("tdsp",)
    search_fields = ("name",)
    when_empty = "The default holidays apply. The workers list them here when they first run."

    def weekday(self, holiday: Holiday) -> str:
        return f"{holiday.date:%A}"

    @admin.display(description="Kept by")
    def whose(self, holiday: Holiday) -> str:
        return holiday.tdsp.name if holiday.tdsp else "The market"

    def save_model(self, request: HttpRequest, obj: Holiday, form: Any, change: bool) -> None:
        recompute_due_times()
        super().save_model(request, obj, form, change)

    def delete_model(self, request: HttpRequest, obj: Holiday) -> None:
        recompute_due_times()
        super().delete_model(request, obj)

    @transaction.atomic
    def delete_queryset(self, request: HttpRequest, queryset: Rows) -> None:
        recompute_due_times()
        super().delete_queryset(request, queryset)


@admin.register(MarketSettings)
class SettingsAdmin(MarketAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        return redirect(cells.page_of(MarketSettings.load()))

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return () if viewer_of(request).is_admin else ("require_second_factor",)

    def get_object(self, request: HttpRequest, object_id: str, from_field: str | None = None) -> MarketSettings:
        return MarketSettings.load()

    def save_model(self, request: HttpRequest, obj: MarketSettings, form: Any, change: bool) -> None:
        recompute_due_times()
        # The row also holds a sandbox's clock, which may have moved since it was read.
        obj.save(update_fields=None if obj._state.adding else form.changed_data)

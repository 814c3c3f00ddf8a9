"""Holidays and the market's settings. Due times follow from both."""

from typing import Any

from django.db import transaction
from django.urls import path
from rest_framework import generics
from rest_framework.exceptions import PermissionDenied
from rest_framework.serializers import CharField

from portal import roles
from portal.api.base import DetailRoute, ListRoute, Route, RowSerializer
from registration.hub.market import recompute_due_times
from registration.models import Holiday, MarketSettings


class HolidaySerializer(RowSerializer):
    """With no `tdsp` it is the market's."""

    class Meta:
        model = Holiday
        fields = ("id", "date", "name", "tdsp")
        # The model checks these, under the market's lock.
        validators: list[Any] = []
        extra_kwargs = {"date": {"validators": []}, "tdsp": {"required": False, "pk_field": CharField()}}


class HolidayRoute(Route):
    roles, writers = roles.EVERYONE, roles.OPERATOR_ONLY
    queryset = Holiday.objects.order_by("date", "id")
    serializer_class = HolidaySerializer

    def get_queryset(self) -> Any:
        """Every company counts business days on them."""
        return self.queryset.all()


class Holidays(HolidayRoute, ListRoute, generics.CreateAPIView[Holiday]):
    @transaction.atomic
    def perform_create(self, serializer: Any) -> None:
        recompute_due_times()
        Holiday(**serializer.validated_data).full_clean()
        serializer.save()


class HolidayItem(HolidayRoute, DetailRoute, generics.DestroyAPIView[Holiday]):
    @transaction.atomic
    def perform_destroy(self, instance: Holiday) -> None:
        recompute_due_times()
        instance.delete()


class SettingsSerializer(RowSerializer):
    class Meta:
        model = MarketSettings
        fields = [each.name for each in MarketSettings._meta.fields if each.editable]


class Settings(DetailRoute, generics.UpdateAPIView[MarketSettings]):
    roles = roles.OPERATOR_ONLY
    serializer_class = SettingsSerializer
    http_method_names = ["get", "head", "patch", "options"]

    def get_object(self) -> MarketSettings:
        return MarketSettings.load()

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        recompute_due_times()
        # Read again under the lock: the row also holds a sandbox's clock.
        serializer.instance = MarketSettings.load()
        required = serializer.instance.require_second_factor
        if serializer.validated_data.get("require_second_factor", required) != required and not self.viewer.is_admin:
            raise PermissionDenied("Changing require_second_factor takes admin access.")
        serializer.save()


urlpatterns = [
    path("holidays/", Holidays.as_view(), name="holidays"),
    path("holidays/<id:pk>/", HolidayItem.as_view(), name="holiday"),
    path("settings/", Settings.as_view(), name="settings"),
]

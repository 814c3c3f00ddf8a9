"""The extract files that the workers make."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []

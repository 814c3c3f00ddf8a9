"""Disconnects, moratoriums and the field list."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []

"""Where the Retail API answers."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []

"""The mailbox as X12."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []

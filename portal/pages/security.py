"""Second factors, lock-outs and the record of who saw what."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []

"""Forgets what has had its time: old viewings, ended sessions, and the rate limits' past counts."""

from typing import Any

from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.utils import timezone

from registration.models import viewings
from registration.models.tallies import Tally

AT_A_TIME = 10_000


def forget() -> None:
    now = timezone.now()
    past: list[QuerySet[Any]] = [
        viewings.Viewing.objects.filter(viewed_at__lt=now - viewings.KEPT),
        Session.objects.filter(expire_date__lt=now),
        Tally.objects.filter(ends__lt=now.timestamp()),
    ]
    for rows in past:
        # Looking first spares SQLite a write lock when there is nothing to do.
        if rows.exists():
            rows.filter(pk__in=rows.values("pk")[:AT_A_TIME]).delete()

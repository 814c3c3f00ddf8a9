"""Wakes the worker that calls webhooks."""

from collections.abc import Iterable

from django.db import transaction

from registration.hub import workers
from registration.models.webhooks import Webhook
from registration.rules.state import LogEntry


def wake_for(log: Iterable[LogEntry]) -> None:
    """It asks after the commit, so a worker whose call hides a webhook from it will see this mail when that ends."""
    recipients = {entry.recipient for entry in log if entry.recipient}

    def wake() -> None:
        if Webhook.objects.ready().filter(participant__in=recipients).exists():
            workers.wake("call_webhooks")

    if recipients:
        transaction.on_commit(wake, robust=True)

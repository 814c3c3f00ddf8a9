"""Wakes the worker that calls webhooks and pushes by NAESB."""

from collections.abc import Iterable
from datetime import datetime

from django.db import transaction
from django.db.models import Q

from registration.database import prepared
from registration.hub import workers
from registration.hub.indexed_lookups import Rows, one_parameter
from registration.models.market import shared_now
from registration.models.naesb import NaesbEndpoint
from registration.models.webhooks import Webhook
from registration.rules.state import LogEntry


def wake_for(log: Iterable[LogEntry]) -> None:
    """Wake the worker after the commit, if a recipient of these entries has a webhook or NAESB endpoint that is ready.

    A webhook that a worker is calling is not ready, but by then the mail is committed, so that worker sees it when its
    call ends.
    """
    recipients = {entry.recipient for entry in log if entry.recipient}

    def wake() -> None:
        if _ready_endpoints(recipients, shared_now()):
            workers.wake("call_webhooks")

    if recipients:
        transaction.on_commit(wake, robust=True)


@prepared.values
def _ready_endpoints(recipients: set[str], now: datetime) -> Rows:
    """Return the ids of these participants' webhooks and NAESB endpoints that are ready."""
    theirs = Q(participant__in=one_parameter(recipients))
    webhooks = Webhook.objects.ready(now).filter(theirs).order_by().values_list("pk")
    return webhooks.union(NaesbEndpoint.objects.ready(now).filter(theirs).order_by().values_list("pk"))

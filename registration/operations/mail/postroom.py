"""All that the hub says by e-mail or on paper: the workers' round, and what is waiting."""

import time
from dataclasses import dataclass

from registration.models import MarketSettings, Notice
from registration.models.mail import Mail, MailOutage
from registration.operations.mail import alerts, delivery, digest
from registration.operations.notices import printing, routing


@dataclass(frozen=True)
class Backlog:
    unsent: int
    to_print: int
    overdue: int
    # Notices of a late switch that the PUCT or the CR did not get.
    unreached: int
    # Customers' objections that the operator has yet to follow up.
    objections: int
    outage: MailOutage | None


def backlog() -> Backlog:
    return Backlog(
        unsent=Mail.objects.filter(status=Mail.Status.WAITING).count(),
        to_print=Notice.objects.to_print().count(),
        overdue=Notice.objects.overdue(MarketSettings.load().now).count(),
        unreached=Notice.objects.unreached().count(),
        objections=Notice.objects.to_follow_up().count(),
        outage=MailOutage.objects.first(),
    )


def work(seconds: float) -> bool:
    """False if the time ran out with more to do."""
    deadline = time.monotonic() + seconds
    printing.withdraw_needless()
    digests_done = digest.queue_due(deadline - seconds / 2)
    # A chunk at a time, so that a password link never waits behind a whole file's notices.
    while delivery.send_due(deadline):
        if not (alerts.queue() | routing.prepare()):
            return digests_done
        if time.monotonic() > deadline:
            break
    return False

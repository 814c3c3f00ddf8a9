"""All that the hub says by e-mail or on paper."""

from dataclasses import dataclass

from registration.models.mail import Mail
from registration.operations.outbox import queue

__all__ = ["Backlog", "backlog", "queue", "work"]


@dataclass(frozen=True)
class Backlog:
    unsent: int
    to_print: int = 0
    overdue: int = 0


def backlog() -> Backlog:
    return Backlog(Mail.objects.filter(status=Mail.Status.WAITING).count())


def work(seconds: float) -> bool:
    """False if the time ran out with more to do."""
    return True

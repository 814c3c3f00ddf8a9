"""Wakes the django-q2 cluster."""

from django.db import transaction
from django_q.tasks import async_task

from registration import trace


def wake(task: str, *arguments: object) -> None:
    """Queues a function of `registration.tasks` after the commit. If that fails, the minutely round makes it good."""
    name = trace.request_id.get()
    transaction.on_commit(lambda: async_task(f"registration.tasks.{task}", *arguments, task_name=name), robust=True)

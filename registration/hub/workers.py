"""Wakes the workers."""

from django.db import transaction

from registration import log_context
from registration.hub import bulk_sql
from registration.models import WorkerTask


def wake(job: str) -> None:
    """Queue a round of a job in `registration.tasks`, after the commit, unless one is queued already.

    A failure here is only logged, because every job also runs each minute.
    """
    task = {"job": job, "request_id": log_context.request_id.get() or "", "cluster": ""}
    transaction.on_commit(lambda: bulk_sql.write(WorkerTask, [task], on_conflict="DO NOTHING"), robust=True)

"""What the django-q2 workers run. Each task is short, finds its work in the tables, and is safe to run twice."""

import logging
import time
from collections.abc import Callable

from django_q.models import Schedule

from registration import hub
from registration.hub import holiday_reviews, mergers, workers
from registration.hub.market import list_default_holidays
from registration.models import Heartbeat
from registration.operations.access import retention, viewings
from registration.operations.files import extract_files, uploads
from registration.operations.mail import postroom
from registration.operations.oversight import metrics
from registration.operations.reports import counting
from registration.operations.transitions import following
from registration.operations.webhooks import calling
from registration.sandbox import simulator

logger = logging.getLogger(__name__)

# Well inside the cluster's timeout. A task with more to do queues itself again.
SECONDS = 60
# Tasks are queued when there is work. These also run every minute, in case a wake-up call was lost.
MINUTELY = (
    "sweep",
    "deliver",
    "process_files",
    "simulate",
    "merge",
    "run_transitions",
    "call_webhooks",
    "make_extracts",
    "count",
)


# A cluster puts its own here, so that once it is told to stop it begins no more rounds.
is_stopping: Callable[[], bool] = bool


def schedule() -> None:
    for name in MINUTELY:
        # Names are not unique there, and machines that started together could each have added one.
        Schedule.objects.filter(pk__in=Schedule.objects.filter(name=name).order_by("pk")[1:]).delete()
        Schedule.objects.update_or_create(
            name=name,
            defaults={"func": f"{__name__}.{name}", "schedule_type": Schedule.MINUTES, "minutes": 1},
        )


def wake_all() -> None:
    for name in MINUTELY:
        workers.wake(name)


def _round(task: str, work: Callable[[float], bool]) -> None:
    if is_stopping():
        return
    started = time.monotonic()
    try:
        if not work(SECONDS):
            workers.wake(task)
        Heartbeat.beat(task)
    except BaseException:
        metrics.ROUNDS.labels(task, "failed").inc()
        logger.exception("%s failed", task, extra={"fields": {"job": task}})
        raise
    seconds = time.monotonic() - started
    metrics.ROUNDS.labels(task, "done").inc()
    metrics.ROUND_SECONDS.labels(task).inc(seconds)
    logger.info("%s finished a round", task, extra={"fields": {"job": task, "ms": round(seconds * 1000, 1)}})


def sweep() -> None:
    def work(seconds: float) -> bool:
        list_default_holidays()
        done = hub.sweep(seconds) and holiday_reviews.work(seconds)
        # Last, so that a fault in the tidying holds up no deadline.
        retention.forget()
        viewings.take_in_waiting()
        return done

    _round("sweep", work)


def deliver() -> None:
    _round("deliver", postroom.work)


def process_files() -> None:
    _round("process_files", uploads.work)


def merge() -> None:
    _round("merge", mergers.work)


def run_transitions() -> None:
    _round("run_transitions", following.work)


def call_webhooks() -> None:
    _round("call_webhooks", calling.work)


def make_extracts() -> None:
    _round("make_extracts", extract_files.work)


def count() -> None:
    _round("count", counting.work)


def simulate() -> None:
    _round("simulate", simulator.work)

"""What the django-q2 workers run. Each task is short, finds its work in the tables, and is safe to run twice."""

from django.utils import timezone
from django_q.models import Schedule

from registration import hub
from registration.hub import workers
from registration.hub.market import list_default_holidays
from registration.models import Heartbeat

# Well inside the cluster's timeout. A task with more to do queues itself again.
SECONDS = 60
# Tasks are queued when there is work. These also run every minute, in case a wake-up call was lost.
MINUTELY = ("sweep", "deliver")


def schedule() -> None:
    for name in MINUTELY:
        Schedule.objects.update_or_create(
            name=name,
            defaults={"func": f"{__name__}.{name}", "schedule_type": Schedule.MINUTES, "minutes": 1},
        )
        workers.wake(name)


def _beat(job: str) -> None:
    Heartbeat.objects.update_or_create(job=job, defaults={"beat_at": timezone.now()})


def sweep() -> None:
    list_default_holidays()
    if not hub.sweep(SECONDS):
        workers.wake("sweep")
    _beat("sweep")


def deliver() -> None:
    _beat("deliver")

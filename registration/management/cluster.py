"""One machine's django-q2 cluster, which gives signs of life to the process that supervises it.

A cluster hangs for good when one of its processes is killed while it waits at a queue. So a task that only this
cluster sees is sent right through it every few seconds, and a worker that is busy says so.
"""

import logging
import os
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from django.db import DatabaseError, InterfaceError, connections
from django.utils import timezone
from django_q import signals
from django_q.brokers.orm import ORM
from django_q.cluster import Cluster
from django_q.signing import SignedPackage

from registration import tasks, trace
from registration.models import Heartbeat

logger = logging.getLogger(__name__)

# The signs: a task has come through or is running, and the process that schedules tasks and replaces workers runs.
WORKING, GUARDING = b"w", b"g"
PULSE_SECONDS = 5


def pulse() -> None:
    with suppress(DatabaseError, InterfaceError):
        Heartbeat.beat(Heartbeat.MACHINE + trace.MACHINE)


class Broker(ORM):  # type: ignore[misc]
    def __init__(self, line: int, every: float) -> None:
        super().__init__()
        self.line, self.every, self.pulse_at = line, every, 0.0
        self.must_wake, self.cut_off, self.busy = True, False, False

    def give(self, sign: bytes) -> None:
        with suppress(OSError):
            os.write(self.line, sign)

    def set_stat(self, *args: Any) -> None:
        self.give(GUARDING)

    def dequeue(self) -> Any:
        if time.monotonic() > self.pulse_at:
            self.pulse_at, name = time.monotonic() + self.every, uuid.uuid4().hex
            task = {"id": name, "name": name, "func": f"{__name__}.pulse", "args": (), "kwargs": {}}
            return [(None, SignedPackage.dumps(task | {"started": timezone.now()}))]
        try:
            found = super().dequeue()
            # Whatever the last cluster had in hand, or the database's absence cut short, is taken up at once.
            if self.must_wake:
                tasks.wake_all()
        except (DatabaseError, InterfaceError) as error:
            if not self.cut_off:
                logger.warning("The workers are waiting for the database.", exc_info=error)
            self.must_wake = self.cut_off = True
            connections.close_all()
            time.sleep(1)
            return None
        self.must_wake = self.cut_off = False
        return found

    def acknowledge(self, task_id: int) -> None:
        # It then runs once more, which does no harm.
        with suppress(DatabaseError, InterfaceError):
            super().acknowledge(task_id)


def run(line: int, silent_seconds: float) -> None:
    """`line` is the pipe to the supervisor."""
    broker = Broker(line, min(PULSE_SECONDS, silent_seconds / 4))

    def say_when_busy() -> None:
        while True:
            time.sleep(broker.every)
            if broker.busy:
                broker.give(WORKING)

    def begin(task: dict[str, Any], **_: Any) -> None:
        broker.busy = True
        trace.request_id.set(task["name"])

    def end(**_: Any) -> None:
        broker.busy = False
        trace.request_id.set(None)

    signals.post_spawn.connect(lambda **_: threading.Thread(target=say_when_busy, daemon=True).start(), weak=False)
    signals.pre_execute.connect(begin, weak=False)
    signals.post_execute_in_worker.connect(end, weak=False)
    signals.post_execute.connect(lambda **_: broker.give(WORKING), weak=False)
    logging.captureWarnings(True)
    cluster = Cluster(broker)
    tasks.is_stopping = lambda: bool(cluster.stop_event.is_set())
    cluster.start()
    cluster.sentinel.join()

"""What `demo` and `serve` share: preparing the database, and keeping the web server and the workers running."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import DatabaseError, OperationalError, connections
from django.utils import timezone

from registration import tasks
from registration.hub.market import list_default_holidays
from registration.models import Heartbeat

LOOK_SECONDS: float = 1
STOP_SECONDS = 30
# Longer than a task may take, with the wait for the next minutely round.
SILENT_SECONDS: float = 420


def migrate() -> None:
    try:
        call_command("migrate", interactive=False, verbosity=0)
    except OperationalError as error:
        raise CommandError(f"The database cannot be used. Check DATABASE_URL and its server.\n{error}") from None


def listen(bind: str) -> socket.socket:
    """Takes the port first, so that one in use is reported before anything else is done."""
    host, _, port = bind.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise CommandError(f"{bind} is not an address to listen on. Give a host and a port, as in 127.0.0.1:8000.")
    try:
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        return socket.create_server((host.strip("[]"), int(port)), family=family, backlog=512)
    except OSError as error:
        raise CommandError(f"Cannot listen on {bind}: {error.strerror}. Choose another port.") from None


class Child:
    """A program and all that it starts, in a process group that does not outlive this process."""

    def __init__(self, command: list[str], environment: dict[str, str], pass_fds: Sequence[int] = ()) -> None:
        # The shell waits for its input to close, as it does however this process ends, and then kills the group.
        self.leash = subprocess.Popen(["/bin/sh", "-c", "read _; kill -s KILL 0"], stdin=PIPE, process_group=0)
        self.process = subprocess.Popen(
            command, env=environment, stdin=DEVNULL, pass_fds=pass_fds, process_group=self.leash.pid
        )

    @property
    def has_stopped(self) -> bool:
        return self.process.poll() is not None

    def kill(self) -> None:
        self.leash.communicate()
        self.process.wait()


def run(listener: socket.socket, workers: bool, url: str | None = None) -> None:
    """Serves until SIGTERM or Ctrl-C."""
    list_default_holidays()
    tasks.schedule()
    connections.close_all()
    # The children import this copy of the product, whichever folder they are started in.
    path = os.pathsep.join(filter(None, [str(Path(tasks.__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "SWITCHYARD_URL": url or settings.SITE_URL}
    python = [sys.executable, "-P", "-m"]
    gunicorn = [
        "gunicorn",
        "portal.wsgi",
        f"--bind=fd://{listener.fileno()}",
        f"--workers={os.environ.get('WEB_CONCURRENCY', '2')}",
        "--threads=4",
        "--preload",
        "--log-level=warning",
        "--no-control-socket",
        f"--graceful-timeout={STOP_SECONDS}",
    ]
    stopping = threading.Event()
    for each in (signal.SIGTERM, signal.SIGINT):
        signal.signal(each, lambda *_: stopping.set())
    web = Child([*python, *gunicorn], environment, [listener.fileno()])
    supervise(web, (lambda: Child([*python, "portal.cli", "qcluster"], environment)) if workers else None, stopping)


def supervise(web: Child, start_cluster: Callable[[], Child] | None, stopping: threading.Event) -> None:
    """Workers that die or fall silent are started again. A web server that dies ends it all."""
    cluster, pulse = start_cluster() if start_cluster else None, Pulse()
    try:
        while not stopping.wait(LOOK_SECONDS):
            if web.has_stopped:
                raise CommandError(f"The web server stopped, with status {web.process.returncode}.")
            if start_cluster and cluster and (cluster.has_stopped or pulse.is_lost()):
                print("The workers stopped. Starting them again.", file=sys.stderr)
                cluster.kill()
                cluster, pulse = start_cluster(), Pulse()
    finally:
        children = [child for child in (web, cluster) if child]
        for child in children:
            child.process.terminate()
        deadline = time.monotonic() + STOP_SECONDS
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(deadline - time.monotonic(), 0))
            child.kill()


class Pulse:
    """A django-q2 cluster can hang for good when an idle worker is killed. Its heartbeats then stop."""

    def __init__(self) -> None:
        self.looked, self.looked_at = time.monotonic(), timezone.now()

    def is_lost(self) -> bool:
        if time.monotonic() - self.looked < SILENT_SECONDS:
            return False
        since, self.looked, self.looked_at = self.looked_at, time.monotonic(), timezone.now()
        try:
            return not Heartbeat.objects.filter(beat_at__gte=since).exists()
        except DatabaseError:
            # New workers would do no better.
            return False
        finally:
            connections.close_all()

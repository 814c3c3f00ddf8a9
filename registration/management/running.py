"""What `demo` and `serve` share: preparing the database, and keeping the web server and the workers running."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import OperationalError, connections

from registration import tasks
from registration.hub.market import list_default_holidays

STOP_SECONDS = 30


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


def run(listener: socket.socket, workers: bool, url: str | None = None) -> None:
    """Serves until SIGTERM or Ctrl-C. Workers that die are started again; a web server that dies ends it all."""
    list_default_holidays()
    tasks.schedule()
    connections.close_all()
    # The children import this copy of the product, whichever folder they are started in.
    path = os.pathsep.join(filter(None, [str(Path(tasks.__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "SWITCHYARD_URL": url or settings.SITE_URL}

    def start(*arguments: str) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-P", "-m", *arguments]
        return subprocess.Popen(command, env=environment, pass_fds=[listener.fileno()] if "gunicorn" in command else [])

    stopping = threading.Event()
    for each in (signal.SIGTERM, signal.SIGINT):
        signal.signal(each, lambda *_: stopping.set())
    web = start(
        "gunicorn",
        "portal.wsgi",
        f"--bind=fd://{listener.fileno()}",
        f"--workers={os.environ.get('WEB_CONCURRENCY', '2')}",
        "--threads=4",
        "--preload",
        "--log-level=warning",
        "--no-control-socket",
        f"--graceful-timeout={STOP_SECONDS}",
    )
    _supervise(web, (lambda: start("portal.cli", "qcluster")) if workers else None, stopping)


def _supervise(
    web: "subprocess.Popen[bytes]",
    start_cluster: "Callable[[], subprocess.Popen[bytes]] | None",
    stopping: threading.Event,
) -> None:
    cluster = start_cluster() if start_cluster else None
    try:
        while not stopping.wait(1):
            if web.poll() is not None:
                raise CommandError(f"The web server stopped, with status {web.returncode}.")
            if start_cluster and cluster and cluster.poll() is not None:
                print("The workers stopped. Starting them again.", file=sys.stderr)
                cluster = start_cluster()
    finally:
        children = [child for child in (web, cluster) if child]
        for child in children:
            child.terminate()
        deadline = time.monotonic() + STOP_SECONDS
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()

"""Start the product as a user would, and talk to it over HTTP. Standard library only."""

from __future__ import annotations

import http.client
import json
import os
import shlex
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


class Failure(Exception):
    """The product did not do what was expected."""


@dataclass
class Hub:
    """A running sandbox on loopback, and its operator's token."""

    port: int
    operator: str = ""
    command: list[str] = field(default_factory=list)
    env: dict[str, str] = field(default_factory=dict)
    process_group: int = 0

    def request(
        self, method: str, path: str, token: str, body: bytes | None = None, content_type: str = "application/json"
    ) -> tuple[int, bytes]:
        headers = {"Content-Type": content_type}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path if path.startswith("/") else f"/api/v1/{path}", body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def call(self, method: str, path: str, token: str, data: Any = None) -> Any:
        """Make a JSON call that must succeed."""
        body = None if data is None else json.dumps(data).encode()
        return _parsed(f"{method} {path}", *self.request(method, path, token, body))

    def upload(self, token: str, name: str, content: bytes) -> tuple[dict[str, Any], bytes]:
        """Send a file, wait for it to be processed, and return its record and its answer file."""
        boundary = uuid.uuid4().hex
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        body = head.encode() + content + f"\r\n--{boundary}--\r\n".encode()
        sent = self.request("POST", "files/", token, body, f"multipart/form-data; boundary={boundary}")
        path = f"files/{_parsed('POST files/', *sent)['id']}/"
        record = self.wait(path, token, while_status="processing")
        return record, self.request("GET", f"{path}response/", token)[1]

    def wait(self, path: str, token: str, while_status: str, seconds: float = 45) -> dict[str, Any]:
        deadline = time.monotonic() + seconds
        while (record := self.call("GET", path, token))["status"] == while_status:
            if time.monotonic() > deadline:
                raise Failure(f"{path} is still {while_status} after {seconds:.0f} s")
            time.sleep(0.1)
        return record

    def manage(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        """Run one of the product's commands on this sandbox's data."""
        return subprocess.run([*self.command, *arguments], env=self.env, capture_output=True, text=True, check=False)


def _parsed(what: str, status: int, content: bytes) -> Any:
    if status >= 300:
        raise Failure(f"{what} answered {status}: {content[:300].decode(errors='replace')}")
    return json.loads(content) if content else None


@contextmanager
def running(command: str, data: Path | None = None, empty: bool = True) -> Iterator[Hub]:
    """Run `COMMAND demo`, in a new data folder unless one is given, and stop it afterwards."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        hub = Hub(
            port, command=shlex.split(command), env=os.environ | {"SWITCHYARD_DATA_DIR": str(data or f"{folder}/data")}
        )
        log = Path(folder, "server.log")
        with log.open("w") as output:
            server = subprocess.Popen(
                [*hub.command, "demo", *["--empty"] * empty, "--port", str(port)],
                env=hub.env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        hub.process_group = server.pid
        try:
            _await_health(hub, server, log)
            made = hub.manage("create_token", "--operator")
            if made.returncode:
                raise Failure(f"create_token failed: {made.stderr[-500:]}")
            hub.operator = made.stdout.strip()
            yield hub
        finally:
            server.terminate()
            with suppress(subprocess.TimeoutExpired):
                server.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)


def _await_health(hub: Hub, server: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, http.client.HTTPException):
            if hub.request("GET", "/healthz", "")[0] == 200:
                return
        time.sleep(0.2)
    raise Failure(f"the product did not start: {log.read_text()[-1000:].strip()}")

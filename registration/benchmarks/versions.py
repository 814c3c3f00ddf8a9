"""Run this version of Switchyard or another, knowing only its commands and its routes."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from urllib.parse import urlsplit

from django.core.management import CommandError
from django.db import connection

from registration.benchmarks.measuring import check

# With these a scratch sandbox would answer at the real site's address, or read the real market's standby.
NOT_PASSED_ON = ("SWITCHYARD_URL", "STANDBY_DATABASE_URL")
POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Version:
    """A copy of Switchyard: a checkout, or the folder in which this one is installed."""

    folder: Path = Path(__file__).parents[2]

    @property
    def program(self) -> list[str]:
        script = self.folder / "manage.py"
        return [sys.executable, str(script)] if script.is_file() else [sys.executable, "-m", "portal.cli"]

    def environment(self, data_folder: str) -> dict[str, str]:
        """Return this process's environment, with a data folder that is not the real market's."""
        passed_on = {name: value for name, value in os.environ.items() if name not in NOT_PASSED_ON}
        # The processes that it starts must import its code, whichever version is installed.
        return passed_on | {"SWITCHYARD_DATA_DIR": data_folder, "PYTHONPATH": str(self.folder)}

    def run(self, *arguments: str, environment: dict[str, str], typed: str = "") -> str:
        """Run one of its commands, and return what that prints."""
        command = [*self.program, *arguments]
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=environment,
            input=typed,
            capture_output=True,
            text=True,
            # With no terminal, a command reads a password from its standard input.
            start_new_session=bool(typed),
        )
        if done.returncode:
            raise CommandError(f"`{' '.join(command)}` failed.\n{done.stderr}")
        return done.stdout


def _database_url(database: str) -> str:
    if connection.vendor == "sqlite":
        return f"sqlite:///{database}"
    url = urlsplit(os.environ["DATABASE_URL"])
    return f"{url.scheme}://{url.netloc}{url.path.rpartition('/')[0]}/{database}?{url.query}"


@dataclass(frozen=True)
class Server:
    """A version's sandbox, which is being served on loopback with its workers."""

    version: Version
    database: str
    environment: dict[str, str]
    port: int

    def command(self, *arguments: str, typed: str = "") -> str:
        return self.version.run(*arguments, environment=self.environment, typed=typed)

    def respond(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> tuple[HTTPResponse, bytes]:
        """Return the response and its body. Stop the benchmark if its status is an error."""
        with closing(HTTPConnection("127.0.0.1", self.port)) as link:
            link.request(method, path, body or None, headers)
            response = link.getresponse()
            content = response.read()
        check(response.status < 400, f"{method} {path} is answered ({response.status}: {content[:300]!r})")
        return response, content

    def request(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> bytes:
        return self.respond(method, path, headers, body)[1]

    def let_workers_work(self) -> None:
        time.sleep(2 * POLL_SECONDS)


@contextmanager
def serving(version: Version, database: str) -> Iterator[Server]:
    """Run the version's `demo --empty` on a scratch database, on a free port."""
    with tempfile.TemporaryDirectory(prefix="switchyard-benchmark-") as folder:
        environment = version.environment(folder) | {"DATABASE_URL": _database_url(database)}
        log = Path(folder, "demo.log")
        with log.open("w") as output:
            command = [*version.program, "demo", "--empty", "--port=0"]
            demo = subprocess.Popen(command, cwd=version.folder, env=environment, stdout=output, stderr=output)
        try:
            while not (address := re.search(r"http://127\.0\.0\.1:(\d+)/", log.read_text())):
                check(demo.poll() is None, "the sandbox starts")
                time.sleep(POLL_SECONDS)
            yield Server(version, database, environment, int(address[1]))
        except CommandError as error:
            if demo.poll() is None and 'File "' not in log.read_text():
                raise
            raise CommandError(f"{error}\nThe log of `{' '.join(command)}` ends:\n{log.read_text()[-3000:]}") from None
        finally:
            demo.terminate()
            demo.wait()

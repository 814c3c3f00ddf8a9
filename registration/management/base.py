"""What the commands that need a database share."""

import multiprocessing
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from django.core.management import BaseCommand, CommandError
from django.db import OperationalError, connection
from django.db.migrations.exceptions import MigrationSchemaMissing
from django.db.migrations.executor import MigrationExecutor
from tqdm import tqdm

from registration.database import log_view
from registration.models import User
from registration.rules.state import Author
from registration.rules.terms import Channel

# The author of the changes that commands make.
SHELL = Author("the server’s administrator", Channel.COMMAND)
PROGRESS_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"


def user_named(username: str) -> User:
    """Return the user with this name, or stop the command."""
    user: User | None = User.objects.filter(username=username).first()
    if user is None:
        raise CommandError(f"No user is called {username}. Letter case counts.")
    return user


@contextmanager
def reaching_the_database() -> Iterator[None]:
    """Turn a database that cannot be used into a plain error with the server's own words, not a traceback."""
    try:
        yield
    except (OperationalError, MigrationSchemaMissing) as error:
        raise CommandError(f"The database cannot be used. Check DATABASE_URL and its server.\n{error}") from None


@contextmanager
def ending_at_ctrl_c(last_words: Callable[[], str]) -> Iterator[None]:
    """Have Ctrl-C end this process and its children at once, with a line on standard error. Nothing is flushed."""

    def end(*_: object) -> NoReturn:
        # Not by an exception: Python discards one that is raised while a finalizer runs, and the work would go on.
        for child in multiprocessing.active_children():
            child.terminate()
        os.write(sys.stderr.fileno(), f"{last_words()}\n".encode())
        os._exit(130)

    before = signal.signal(signal.SIGINT, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


class MarketCommand(BaseCommand):
    """A command that needs the database, and says plainly when that is not ready."""

    # The system checks import every page, which would be a third of a short command's time.
    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        with reaching_the_database():
            # The view is made last, so a `migrate` that was stopped may have done all else.
            is_ready = is_migrated() and log_view.exists(connection)
        if not is_ready:
            raise CommandError(
                "The database is new or out of date. Run `switchyard migrate`, or check SWITCHYARD_DATA_DIR and "
                "DATABASE_URL if you meant another."
            )
        return super().execute(*args, **options)

    @property
    def raw_stderr(self) -> Any:
        """Return standard error itself, without the colour and the line ends that Django adds."""
        return self.stderr._out

    def warn(self, line: str) -> None:
        """Print a line on standard error, above any progress bar. It may quote a file, so it is made printable."""
        tqdm.write(re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", line), file=self.raw_stderr)

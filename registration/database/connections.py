"""Sets up each database connection, with time limits if it serves requests.

The limits belong to the connection and are set once, so that a request pays no round trip for them.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created
from django.dispatch import receiver

from registration.database import index_hints, standby
from registration.database.failures import ErrorWrapper

# How long a transaction that serves a request, or holds one of the market's locks, may send nothing.
MAX_IDLE_SECONDS = 50
MAX_LONG_WORK_SECONDS = 600
# SQLite looks at the time after this many of its steps, which is about a hundredth of a second.
SQLITE_STEPS = 1_000_000

POSTGRESQL_SETTINGS = {
    # It would spend seconds compiling a query, such as a transition's progress, that runs in less than one.
    "jit": "off",
    # It would read a whole table sooner than an index, as if the disk were a spinning one.
    "random_page_cost": "1.1",
    # Starting parallel workers takes longer than most pages do.
    "max_parallel_workers_per_gather": "0",
    # Otherwise PostgreSQL may plan each statement of `database/prepared.py` again at every run, for the values given.
    "plan_cache_mode": "force_generic_plan",
    # With these the server drops a machine that has vanished, and so frees its locks, after 40 seconds.
    "tcp_keepalives_idle": "20s",
    "tcp_keepalives_interval": "5s",
    "tcp_keepalives_count": "4",
    "tcp_user_timeout": "40s",
}


class RequestLimits:
    """The limits of a connection that serves requests. On SQLite it also times each query."""

    def __init__(self) -> None:
        self.stop_at = math.inf
        self.reset()

    def reset(self) -> None:
        self.query_seconds: float = settings.MAX_QUERY_SECONDS

    def restart_timer(self) -> None:
        self.stop_at = time.monotonic() + self.query_seconds

    def is_overdue(self) -> bool:
        return time.monotonic() > self.stop_at

    def time_query(self, execute: Callable[..., Any], *query: Any) -> Any:
        self.restart_timer()
        return execute(*query)


def new_request_connection() -> BaseDatabaseWrapper:
    """Return a connection with a request's limits, which any thread may use. It opens at its first query."""
    created: Any = connections.create_connection(DEFAULT_DB_ALIAS)
    created.inc_thread_sharing()
    created.request_limits = RequestLimits()
    if created.vendor == "sqlite":
        created.execute_wrappers.append(created.request_limits.time_query)
        # SQLite has one lock for all writers, so a request may wait longer for it than for one of PostgreSQL's.
        options = created.settings_dict["OPTIONS"] | {"timeout": settings.MAX_QUERY_SECONDS}
        created.settings_dict = created.settings_dict | {"OPTIONS": options}
    return created  # type: ignore[no-any-return]


def request_limits(of: Any = connection) -> RequestLimits | None:
    """Return a connection's limits, or None if it is a command's or a worker's."""
    return getattr(of, "request_limits", None)


def max_lock_seconds() -> float:
    """Return how long a request waits for one of PostgreSQL's locks."""
    return float(settings.MAX_QUERY_SECONDS / 3)


@receiver(connection_created)
def set_up(connection: Any, **_: Any) -> None:
    """Prepare a connection that has just been opened."""
    connection.wrap_database_errors = ErrorWrapper(connection)
    limits = request_limits(connection)
    if connection.vendor == "sqlite":
        if limits:
            limits.restart_timer()
            connection.connection.set_progress_handler(limits.is_overdue, SQLITE_STEPS)
        index_hints.fix_sqlite_statistics(connection)
        return
    if index_hints.forbid_other_plans not in connection.execute_wrappers:
        # First, since `execute_wrapper` takes the last one off again.
        connection.execute_wrappers.insert(0, index_hints.forbid_other_plans)
    wanted = POSTGRESQL_SETTINGS.copy()
    if limits:
        wanted["statement_timeout"] = f"{settings.MAX_QUERY_SECONDS}s"
        wanted["lock_timeout"] = f"{max_lock_seconds():.3f}s"
        wanted["idle_in_transaction_session_timeout"] = f"{MAX_IDLE_SECONDS}s"
    if standby.is_standby(connection):
        # The server may have been promoted, or may be no standby at all.
        wanted["default_transaction_read_only"] = "on"
        # A lock that the standby has replayed stays for as long as its replay is held up.
        wanted["lock_timeout"] = "2s"
    # A statement, because PgBouncer refuses these as start-up options.
    with connection.wrap_database_errors:
        connection.connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in wanted.items()))


def allow_long_work() -> None:
    """Let the current transaction take minutes over a query, or between two. Locks are waited for no longer."""
    assert connection.in_atomic_block
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT set_config('idle_in_transaction_session_timeout', %(limit)s, true), "
                "CASE WHEN %(is_request)s THEN set_config('statement_timeout', %(limit)s, true) END",
                {"limit": f"{MAX_LONG_WORK_SECONDS}s", "is_request": request_limits() is not None},
            )
    elif limits := request_limits():
        limits.query_seconds = MAX_LONG_WORK_SECONDS

"""The market's locks and the premises', each held until its database transaction ends.

SQLite has one writer at a time, and needs none of them.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime

from django.db import OperationalError, connection, transaction

from registration.database.connections import MAX_IDLE_SECONDS, max_lock_seconds, request_limits
from registration.database.failures import Failure, MarketBusy, failure_of
from registration.hub import bulk_sql, indexed_lookups
from registration.models import PremiseLock

# The keys of PostgreSQL's advisory locks.
MARKET = 0x5357_5944
# Always taken before the market's, and never by an ordinary writer.
SETUP = 0x5357_5947
# Always taken after those two, and before any row's.
USERS = 0x5357_5955

# New writers queue behind a try for the exclusive lock. Each try is twice as long as the last, up to the maximum.
FIRST_TRY_SECONDS = 0.5
MAX_TRY_SECONDS = 4.0
PAUSE_SECONDS = 0.1


@dataclass(slots=True)
class LockedPremise:
    """The values of a `PremiseLock` row at the time that it was locked."""

    esi_id: str
    last_number: int
    as_of: datetime | None
    due_at: datetime | None
    archived_before: date | None


@contextmanager
def write_transaction() -> Iterator[None]:
    """Open a database transaction that holds the market's shared lock. Use it, or decorate with it, to write."""
    with transaction.atomic():
        lock_market_shared()
        yield


def lock_market_shared() -> None:
    """Take the lock that every writer shares. `write_transaction` and `lock_premise` take it for their callers."""
    _advisory("pg_advisory_xact_lock_shared", MARKET)


def lock_market_exclusive() -> None:
    """Lock out every writer, for a change that affects all premises: the clock, holidays, a reset, an import's chunk.

    It waits in short tries, so that the market does not queue behind one slow writer. A request gives up with
    `MarketBusy` at its limit for a lock. Commands and workers keep trying.
    """
    lock_market_setup()
    if connection.vendor != "postgresql" or _advisory("pg_try_advisory_xact_lock", MARKET):
        return
    give_up_at = time.monotonic() + max_lock_seconds() if request_limits() else float("inf")
    seconds = FIRST_TRY_SECONDS
    while not _try_exclusive(seconds):
        # Another try would only hold the market up again while one of these writers is still at work.
        slow_writers = _writers()
        while time.monotonic() < give_up_at and slow_writers:
            time.sleep(PAUSE_SECONDS)
            slow_writers &= _writers()
        if time.monotonic() >= give_up_at:
            raise MarketBusy("A writer kept the market's lock for too long.")
        seconds = min(2 * seconds, MAX_TRY_SECONDS)


def _try_exclusive(seconds: float) -> bool:
    """Wait this long for the market's exclusive lock, and return whether it was taken."""
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            (usual,) = cursor.execute("SHOW lock_timeout").fetchone()
            cursor.execute(
                "SET LOCAL lock_timeout = %s; SELECT pg_advisory_xact_lock(%s); SET LOCAL lock_timeout = %s",
                [f"{seconds}s", MARKET, usual],
            )
    except OperationalError as error:
        if failure_of(error) is not Failure.BUSY:
            raise
        return False
    return True


def wait_for_present_writers() -> None:
    """Wait until every transaction that holds the market's lock now has ended. It holds nobody up."""
    writers = _writers() if connection.vendor == "postgresql" else set()
    while writers:
        time.sleep(PAUSE_SECONDS)
        writers &= _writers()


def _writers() -> set[str]:
    """Return the other transactions that hold the market's lock."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT virtualtransaction FROM pg_locks "
            "WHERE locktype = 'advisory' AND objid = %s AND granted AND pid <> pg_backend_pid() "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
            [MARKET],
        )
        return {name for (name,) in cursor.fetchall()}


def lock_market_setup() -> None:
    """Keep out whoever wants the exclusive lock, and any change to a transition's draft. Other writers go on."""
    _advisory("pg_advisory_xact_lock", SETUP)


def lock_users() -> None:
    """Make changes to users take turns, since whether a name is free or an admin is the last depends on the others."""
    _advisory("pg_advisory_xact_lock", USERS)


def _advisory(function: str, key: int) -> object:
    """Call one of PostgreSQL's lock functions and return its result.

    The same statement limits how long the transaction may then be silent, unless it has a limit already. So a command
    or worker that freezes loses its locks, and one that holds none may take its time.
    """
    assert connection.in_atomic_block
    if connection.vendor != "postgresql":
        return None
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {function}(%(key)s), "
            "CASE WHEN current_setting(%(setting)s) = '0' THEN set_config(%(setting)s, %(limit)s, true) END",
            {"key": key, "setting": "idle_in_transaction_session_timeout", "limit": f"{MAX_IDLE_SECONDS}s"},
        )
        return cursor.fetchone()[0]


def lock_premise(esi_id: str) -> LockedPremise:
    """Take the market's shared lock, and then one premise's."""
    lock_market_shared()
    return lock_premises([esi_id])[0]


def lock_premises(esi_ids: Iterable[str]) -> list[LockedPremise]:
    """Lock these premises, in ESI ID order so that two batches cannot deadlock. Hold the market's shared lock."""
    in_order = sorted(esi_ids)
    # A lock row usually exists, so one premise is tried without the insert. With several premises, that would lock the
    # existing rows before the new ones, and so out of order.
    if len(in_order) == 1 and (found := _locked(in_order)):
        return found
    bulk_sql.write(PremiseLock, [{"esi_id": esi_id} for esi_id in in_order], on_conflict="DO NOTHING")
    return _locked(in_order)


@bulk_sql.prepared(LockedPremise)
def _locked(esi_ids: list[str]) -> indexed_lookups.Rows:
    return indexed_lookups.of_premises(PremiseLock.objects.all(), esi_ids).select_for_update()

"""SQLite has one writer at a time. What a page notes on the side must not make it wait behind a long one."""

import sqlite3
from collections.abc import Callable

from django.db import OperationalError, connection

MOMENT_MS = 100


def unless_busy(write: Callable[[], object]) -> bool:
    """False, with nothing written, if another writer keeps SQLite for more than a moment."""
    if connection.vendor != "sqlite":
        write()
        return True
    connection.ensure_connection()
    connection.connection.execute(f"PRAGMA busy_timeout = {MOMENT_MS}")
    try:
        write()
    except OperationalError as error:
        if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        return False
    finally:
        connection.connection.execute(f"PRAGMA busy_timeout = {connection.settings_dict['OPTIONS']['timeout'] * 1000}")
    return True

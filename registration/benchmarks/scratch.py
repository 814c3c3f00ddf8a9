"""The scratch database that the benchmarks run on, and the small market that it starts with."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from django.db import connection

from registration.models import Participant
from registration.rules.calendar import CENTRAL
from registration.rules.state import Author
from registration.rules.terms import Channel, Role
from registration.sandbox import control

TDSP = "900000001"
PREFIX = "1099901"
CRS = ("100000001", "100000002", "100000003")
NOW = datetime(2026, 3, 2, 9, tzinfo=CENTRAL)
AUTHOR = Author("benchmark", Channel.COMMAND)


def analyze() -> None:
    """Refresh PostgreSQL's statistics, which may still say that a table loaded in one commit is empty."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")


@contextmanager
def scratch_market() -> Iterator[None]:
    """Point this process at a new database: a sandbox stopped at `NOW`, with `TDSP` and `CRS`."""
    settings = connection.settings_dict
    own_name = settings["NAME"]
    with tempfile.TemporaryDirectory(prefix="switchyard-benchmark-") as folder:
        name = f"{own_name[:35]}_benchmark_{secrets.token_hex(4)}" if connection.vendor == "postgresql" else None
        settings["TEST"]["NAME"] = name or f"{folder}/scratch.sqlite3"
        try:
            connection.creation.create_test_db(verbosity=0, serialize=False)
            control.make_sandbox()
            control.reset(NOW)
            tdsp = Participant.objects.create(duns=TDSP, name="Sample Wires", role=Role.TDSP, prefixes=[PREFIX])
            for duns in CRS:
                Participant.objects.create(duns=duns, name=f"Sample Energy {duns[-1]}", role=Role.CR).areas.add(tdsp)
            yield
        finally:
            # This drops whichever database is in use, so it must not run if the scratch one was never made.
            if settings["NAME"] != own_name:
                connection.creation.destroy_test_db(own_name, verbosity=0)


@contextmanager
def using(database: str) -> Iterator[None]:
    """Point this process at another database for a while."""
    settings = connection.settings_dict
    original = settings["NAME"]
    connection.close()
    settings["NAME"] = database
    try:
        yield
    finally:
        connection.close()
        settings["NAME"] = original


@contextmanager
def copy_of_market(suffix: str = "copy") -> Iterator[None]:
    """Point this process at a copy of the scratch market, which is quicker to make than a new one."""
    settings = connection.settings_dict
    creation = connection.creation
    original = settings["NAME"]
    with using(settings["TEST"]["NAME"]):
        creation.clone_test_db(suffix, verbosity=0)
        copy = creation.get_test_db_clone_settings(suffix)["NAME"]
    settings["NAME"] = copy
    try:
        yield
    finally:
        creation.destroy_test_db(original, verbosity=0)
        if connection.vendor == "sqlite":
            # A server that has stopped leaves these, and SQLite would apply them to the next copy of this name.
            for ending in ("-wal", "-shm"):
                Path(f"{copy}{ending}").unlink(missing_ok=True)


@contextmanager
def empty_database() -> Iterator[str]:
    """Make a database with no tables beside the one in use, for another version to migrate. Give its name."""
    name = f"{connection.settings_dict['NAME']}_2"
    # SQLite makes the file when it is opened, and it goes with the scratch market's folder.
    if connection.vendor == "sqlite":
        yield f"{name}_{secrets.token_hex(4)}"
        return
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {connection.ops.quote_name(name)}")
    try:
        yield name
    finally:
        with connection.cursor() as cursor:
            cursor.execute(f"DROP DATABASE {connection.ops.quote_name(name)}")

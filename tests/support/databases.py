"""Databases for tests, copied from one that is migrated once and then kept between runs."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import uuid
from contextlib import contextmanager
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
from django.conf import settings

ROOT = Path(__file__).parents[2]
LOG_VIEW = ROOT / "registration/database/log_view.py"
SQLITE_FILE = "switchyard.sqlite3"


@cache
def schema_fingerprint():
    """Return a hash of what decides a migrated database: the migrations, the apps and the libraries' versions."""
    migrations = [path.read_text() for path in [*sorted(ROOT.glob("registration/migrations/*.py")), LOG_VIEW]]
    libraries = sorted(f"{each.name} {each.version}" for each in distributions() if "django" in each.name.lower())
    return hashlib.sha256(repr([migrations, settings.INSTALLED_APPS, libraries]).encode()).hexdigest()[:16]


@contextmanager
def locked_cache(name):
    """Yield the cache's folder once no other worker or checkout is making the database of this name."""
    folder = Path(tempfile.gettempdir(), f"switchyard-test-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    with (folder / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def migrate(data_folder, database_url):
    """Run the product's own `migrate`, which makes the same database whatever a test has patched."""
    env = os.environ | {"SWITCHYARD_DATA_DIR": str(data_folder), "DATABASE_URL": database_url}
    # With its identity forgotten, each copy is a new database and not a restored one.
    code = (
        "from django.core.management import call_command; from registration.models import MarketSettings\n"
        "call_command('migrate'); MarketSettings.objects.all().delete()"
    )
    command = [sys.executable, ROOT / "manage.py", "shell", "--no-imports", "-c", code]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def copy_migrated_sqlite(target):
    """Write a migrated SQLite database, with no market in it, to the path `target`."""
    name = f"{schema_fingerprint()}.sqlite3"
    with locked_cache(name) as folder:
        if not (folder / name).exists():
            # It is renamed only when whole, so an interrupted run leaves nothing for the next to trust.
            with tempfile.TemporaryDirectory(dir=folder) as data_folder:
                migrate(data_folder, "")
                Path(data_folder, SQLITE_FILE).rename(folder / name)
    Path(target).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    shutil.copyfile(folder / name, target)


def load_migrated_dump(url, programs):
    """Give an empty database on a test's own PostgreSQL its tables. `programs` is the folder of that server's psql."""
    name = f"{schema_fingerprint()}-{hashlib.sha256(bytes(programs)).hexdigest()[:8]}.sql"
    with locked_cache(name) as folder:
        if (folder / name).exists():
            options = ["--quiet", "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1", "-f", folder / name]
            subprocess.run([programs / "psql", *options, url], stdout=subprocess.DEVNULL, check=True)
            return
        with tempfile.TemporaryDirectory(dir=folder) as data_folder:
            migrate(data_folder, url)
            subprocess.run([programs / "pg_dump", "--file", Path(data_folder, name), url], check=True)
            Path(data_folder, name).rename(folder / name)


def database_name(url):
    return urlsplit(url).path.removeprefix("/")


def postgres_template(server):
    """Return the name of a migrated database on the server, after making it if it is not there."""
    name = f"test_switchyard_template_{schema_fingerprint()}"
    with locked_cache(name), psycopg.connect(server, autocommit=True) as connection:
        if not connection.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]).fetchone():
            with postgres_database(server, migrated=False) as url, tempfile.TemporaryDirectory() as data_folder:
                migrate(data_folder, url)
                # PostgreSQL cannot copy a database that anyone is connected to.
                connection.execute(f"ALTER DATABASE {database_name(url)} ALLOW_CONNECTIONS false")
                connection.execute(f"ALTER DATABASE {database_name(url)} RENAME TO {name}")
    return name


@contextmanager
def postgres_database(server, migrated):
    """Yield the URL of a new database on the server, and drop it afterwards."""
    name = f"test_{uuid.uuid4().hex}"
    template = postgres_template(server) if migrated else "DEFAULT"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        try:
            yield urlsplit(server)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")


@contextmanager
def scratch_database(data_folder, migrated=True):
    """Yield the DATABASE_URL of a new database: on the suite's PostgreSQL, or else empty, for SQLite in the folder."""
    if server := os.environ.get("DATABASE_URL"):
        with postgres_database(server, migrated) as url:
            yield url
    else:
        if migrated:
            copy_migrated_sqlite(data_folder / SQLITE_FILE)
        yield ""

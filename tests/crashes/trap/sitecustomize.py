"""Loaded into the product's processes by the crash stories, so that a crash comes at a known point.

While the file `trap` is there, the first commit at which its query finds a row is held up, just before or just after
it goes through. The process writes its id to `caught`, and goes on only when that file is removed.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from django.db.backends.base.base import BaseDatabaseWrapper

FOLDER = Path(os.environ["TRAP_FOLDER"])
real_commit = BaseDatabaseWrapper.commit


def springs(connection):
    """Gives the trap if this commit takes it. The query sees what the transaction has written."""
    with suppress(FileNotFoundError):
        trap = json.loads((FOLDER / "trap").read_text())
        with connection.cursor() as cursor:
            cursor.execute(trap["query"])
            if cursor.fetchone():
                (FOLDER / "trap").unlink()
                return trap
    return None


def hold():
    (FOLDER / "catching").write_text(str(os.getpid()))
    caught = (FOLDER / "catching").rename(FOLDER / "caught")
    while caught.exists():
        time.sleep(0.05)


def commit(connection):
    trap = springs(connection)
    if trap and not trap["after"]:
        hold()
    real_commit(connection)
    if trap and trap["after"]:
        hold()


BaseDatabaseWrapper.commit = commit

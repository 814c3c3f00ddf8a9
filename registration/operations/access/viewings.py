"""Stores who saw what. While SQLite is busy, a row waits in a file of its own, so that the page need not."""

import json
import os
import uuid
from datetime import datetime
from pathlib import Path
from typing import Any

from django.db import connection, transaction
from django.utils import timezone

from registration.models.viewings import Viewing
from registration.operations.access.busy import unless_busy

AT_A_TIME = 1000


def _folder() -> Path:
    return Path(f"{connection.settings_dict['NAME']}.viewings")


def record(**fields: Any) -> None:
    """It is on disk when this returns, one way or the other."""
    now = timezone.now()
    if unless_busy(lambda: Viewing.objects.create(viewed_at=now, **fields)):
        return
    _folder().mkdir(mode=0o700, exist_ok=True)
    draft = _folder() / f"{now:%Y%m%d%H%M%S%f}-{uuid.uuid4().hex}"
    with draft.open("w") as file:
        json.dump(fields | {"viewed_at": now.isoformat()}, file)
        file.flush()
        os.fsync(file.fileno())
    draft.rename(draft.with_suffix(".json"))


def take_in_waiting() -> None:
    """A file goes only after its row's commit. So it may be read twice, and is stored once."""
    if connection.vendor != "sqlite" or not (files := sorted(_folder().glob("*.json"))[:AT_A_TIME]):
        return
    with transaction.atomic():
        for file in files:
            try:
                fields = json.loads(file.read_text())
            except FileNotFoundError:
                continue
            Viewing.objects.get_or_create(**fields | {"viewed_at": datetime.fromisoformat(fields["viewed_at"])})
    for file in files:
        file.unlink(missing_ok=True)

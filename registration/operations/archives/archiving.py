"""Moves old rows into files, a few hundred premises to a file and a commit.

Each commit holds the lock on its archive's row, so two runs at once take turns and share the work.
"""

import secrets
import time
from collections import Counter
from collections.abc import Callable
from datetime import date, timedelta
from operator import itemgetter
from pathlib import Path

from django.db import connection, transaction

from registration.chunks import chunks_by_weight
from registration.formats import archive_files
from registration.hub import archived_rows, locks
from registration.hub.archived_rows import Leaving
from registration.models import HolidayReview, MarketSettings, PremiseLock
from registration.models.archives import Archive, ArchiveFile
from registration.operations.archives import choosing, folders
from registration.rules.case import Refused
from registration.rules.requests import MAX_DAYS_BACK

# No request can then be dated in an archived period.
MIN_AGE = MAX_DAYS_BACK + timedelta(days=30)
# A commit takes up to MAX_PREMISES, or fewer if the rows that they have ever had add up to MAX_ROWS.
MAX_PREMISES = 500
MAX_ROWS = 40_000
# SQLite has one writer at a time, and one that waits tries again this often.
SQLITE_PAUSE_SECONDS = 0.1

Progress = Callable[[int], object]


def check_date(before: date) -> None:
    """Raise `Refused` if the date is too recent."""
    latest = MarketSettings.load().today - MIN_AGE
    if before > latest:
        raise Refused(
            f"{before} is too recent: a request may be dated {MAX_DAYS_BACK.days} days back, so the last "
            f"{MIN_AGE.days} days stay. Give {latest} or earlier."
        )


def _next_premises(after: str) -> list[str]:
    rows = PremiseLock.objects.filter(pk__gt=after).order_by("pk").values_list("pk", "last_number")[:MAX_PREMISES]
    return [esi_id for esi_id, _ in next(chunks_by_weight(rows, MAX_PREMISES, itemgetter(1), MAX_ROWS), [])]


def dry_run(before: date, progress: Progress) -> tuple[int, dict[str, int]]:
    """Return how many premises would lose rows, and how many rows by table. Lock and change nothing."""
    check_date(before)
    premises = 0
    rows: Counter[str] = Counter()
    esi_ids = [""]
    while esi_ids := _next_premises(esi_ids[-1]):
        leaving = choosing.choose(esi_ids, before)
        premises += len(leaving.reads_until)
        rows.update(leaving.counts)
        progress(len(esi_ids))
    return premises, rows


def archive(before: date, folder: Path, author: str, progress: Progress) -> Archive | None:
    """Archive what is closed before a date, or go on with the run that began to. Return None if nothing could leave."""
    check_date(before)
    folder = folder.resolve()
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    archive_files.sync_folder(folder.parent)
    unfinished = Archive.objects.filter(finished_at=None)
    for stopped in unfinished.filter(folder=str(folder)):
        _tidy(stopped.pk)
    run = unfinished.filter(before=before, folder=str(folder), premises_back=0).first() or Archive.objects.create(
        name=f"before-{before}-{secrets.token_hex(4)}",
        folder=str(folder),
        before=before,
        author=author,
        started_at=MarketSettings.load().now,
    )
    while count := _archive_next(run.pk):
        progress(count)
        let_others_write()
    Archive.objects.filter(pk=run.pk, premises=0).delete()
    return Archive.objects.filter(pk=run.pk).first()


def let_others_write() -> None:
    """Pause between two commits, if other writers would otherwise never get their turn."""
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        time.sleep(SQLITE_PAUSE_SECONDS)


@transaction.atomic
def _tidy(archive_id: int) -> None:
    for run in Archive.objects.select_for_update().filter(pk=archive_id):
        folders.tidy(run)


def _archive_next(archive_id: int) -> int:
    """Archive the next premises in one commit, and return how many were looked at. At the end, finish the archive."""
    with locks.write_transaction():
        run = Archive.objects.select_for_update().filter(pk=archive_id, finished_at=None).first()
        if run is None:
            return 0
        esi_ids = _next_premises(run.through)
        if not esi_ids:
            folders.tidy(run)
            run.finished_at = MarketSettings.load().now
            run.save()
            return 0
        # A holiday's review changes closed obligations without their premises' locks.
        if HolidayReview.objects.filter(date__lt=run.before).exists():
            raise Refused("The workers are still applying a change to a past holiday. Run this again in a few minutes.")
        locks.lock_premises(esi_ids)
        leaving = choosing.choose(esi_ids, run.before)
        run.through = esi_ids[-1]
        if not leaving.reads_until:
            run.save()
            return len(esi_ids)
        file = _write_file(run, leaving)
        archived_rows.take_out(leaving, file.pk, run.before)
        run.premises += file.premises
        run.rows = Counter(run.rows) + Counter(file.rows)
        run.size += file.size
        run.save()
        archived_rows.note_archived_before()
    folders.give_name(Path(run.folder, run.name), file.name)
    return len(esi_ids)


def _write_file(run: Archive, leaving: Leaving) -> ArchiveFile:
    """Write the rows to a file that is safely on the disk, and store its record."""
    own_folder = Path(run.folder, run.name)
    own_folder.mkdir(exist_ok=True, mode=0o700)
    path = own_folder / f"next{folders.PART}"
    archive_files.write(path, {"archive": run.name, "before": run.before}, archived_rows.lines(leaving))
    with path.open("rb") as content:
        sha256 = archive_files.checksum(content)
    file = ArchiveFile(
        archive=run,
        sha256=sha256,
        size=path.stat().st_size,
        first_esi_id=min(leaving.reads_until),
        last_esi_id=max(leaving.reads_until),
        rows=leaving.counts,
        premises=len(leaving.reads_until),
    )
    # With the checksum in its name, no file is ever replaced by another, even after the database is restored.
    file.name = f"{file.first_esi_id}-{sha256[:8]}{archive_files.SUFFIX}"
    path.rename(own_folder / (file.name + folders.PART))
    archive_files.sync_folder(own_folder)
    archive_files.sync_folder(own_folder.parent)
    file.save()
    return file

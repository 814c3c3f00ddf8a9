"""Brings archived rows back into the database, a file to a commit."""

from pathlib import Path

from django.db.models import F

from registration.formats import archive_files
from registration.hub import archived_rows, locks
from registration.models import MarketSettings
from registration.models.archives import Archive, ArchivedPremise, ArchiveFile
from registration.operations.archives import folders
from registration.operations.archives.archiving import Progress, let_others_write
from registration.rules.case import Refused

MAX_FAULTS_NAMED = 20


def files_with(esi_id: str) -> list[ArchiveFile]:
    """Return the files whose rows of this premise have not been brought back."""
    ids = ArchivedPremise.objects.filter(pk=esi_id).values_list("files", flat=True).first() or []
    return list(ArchiveFile.objects.filter(pk__in=ids).select_related("archive").order_by("id"))


def bring_back(folder: Path, esi_id: str | None, author: str, progress: Progress) -> int:
    """Bring back all that a folder has, or all that it has of one premise. Return from how many files rows came.

    Raise `Refused`, before anything is changed, if a file that it needs is missing or damaged.
    """
    archives = folders.archives_in(folder)
    if esi_id:
        files = [each for each in files_with(esi_id) if each.archive in archives]
        faults = []
    else:
        waiting = ArchiveFile.objects.filter(archive__in=archives, premises_back__lt=F("premises"))
        files = list(waiting.select_related("archive").order_by("id"))
        faults = list(folders.foreign_files(folder, archives))
    faults += folders.faults(files, archives)
    if faults:
        more = (
            [f"{len(faults) - MAX_FAULTS_NAMED:,} more: `--check` names them all."] if faults[MAX_FAULTS_NAMED:] else []
        )
        raise Refused("\n".join(["Nothing was brought back.", *faults[:MAX_FAULTS_NAMED], *more]))
    used = 0
    for file in files:
        count = _bring_back_file(file, archives[file.archive], esi_id, author)
        used += bool(count)
        progress(count)
        let_others_write()
    return used


def _bring_back_file(file: ArchiveFile, own_folder: Path, esi_id: str | None, author: str) -> int:
    """Bring back one file's premises, or one of them, and return how many were not back already."""
    with folders.opened(file, own_folder) as content, locks.write_transaction():
        archive = Archive.objects.select_for_update().get(pk=file.archive_id)
        in_range = ArchivedPremise.objects.filter(pk__range=(file.first_esi_id, file.last_esi_id))
        esi_ids = [esi_id] if esi_id else list(in_range.values_list("pk", flat=True))
        locks.lock_premises(esi_ids)
        count = archived_rows.put_back(archive_files.read(content), file.pk, esi_ids)
        if count:
            ArchiveFile.objects.filter(pk=file.pk).update(premises_back=F("premises_back") + count)
            archive.premises_back += count
            archive.brought_back_at = MarketSettings.load().now
            archive.brought_back_by = author
            archive.save()
            archived_rows.note_archived_before()
    return count

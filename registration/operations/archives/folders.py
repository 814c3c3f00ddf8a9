"""Finds an archive's files in a folder, and checks them against the database's record.

A file is written under a name that ends in `.part`, and gets its own once its commit is done. So whenever a run is
stopped, a `.part` that the database knows is whole, and any other has only rows that are still in the database.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader
from itertools import islice
from pathlib import Path

from registration.formats import archive_files
from registration.formats.archive_files import SUFFIX
from registration.models.archives import Archive, ArchiveFile
from registration.rules.case import Refused

PART = ".part"


def archives_in(folder: Path) -> dict[Archive, Path]:
    """Return the archives that are or should be in a folder, oldest first, each with its own folder.

    The folder may have been moved, or may be one archive's own. Raise `Refused` if it has none of this market's.
    """
    folder = folder.resolve()
    found = {}
    for archive in Archive.objects.filter(premises__gt=0).order_by("id"):
        is_expected = archive.folder == str(folder) and archive.premises_back < archive.premises
        if archive.name == folder.name:
            found[archive] = folder
        elif is_expected or (folder / archive.name).is_dir():
            found[archive] = folder / archive.name
    if not found:
        advice = f"{folder} has no archive of this market. Archives, in the admin, says where each was written."
        raise Refused(" ".join([advice, *islice(foreign_files(folder, {}), 1)]))
    return found


def foreign_files(folder: Path, archives: dict[Archive, Path]) -> Iterator[str]:
    """Yield a sentence for each file in the folder that is named like an archive's, and is in none of these."""
    known = {own / name for archive, own in archives.items() for name in archive.files.values_list("name", flat=True)}
    folder = folder.resolve()
    for path in sorted([*folder.glob(f"*{SUFFIX}"), *folder.glob(f"*/*{SUFFIX}")]):
        if path not in known:
            yield f"{path} is not one of this market's files. Move it out of the folder."


@contextmanager
def opened(file: ArchiveFile, own_folder: Path) -> Iterator[BufferedReader]:
    """Open a file to read. Raise `Refused` if it is missing, or is not the one that was written."""
    path = own_folder / file.name
    unfinished = own_folder / (file.name + PART)
    try:
        content = (unfinished if unfinished.exists() and not path.exists() else path).open("rb")
    except FileNotFoundError:
        raise Refused(f"{path} is missing. Put it back from a copy.") from None
    except OSError as error:
        raise Refused(f"{path} cannot be read: {error.strerror}.") from None
    with content:
        if archive_files.checksum(content) != file.sha256:
            raise Refused(f"{path} is damaged, or is another file: its SHA-256 differs. Put it back from a copy.")
        yield content


def faults(files: Iterable[ArchiveFile], archives: dict[Archive, Path]) -> Iterator[str]:
    """Yield a sentence for each of these files that is missing or damaged."""
    for file in files:
        try:
            with opened(file, archives[file.archive]):
                pass
        except Refused as refusal:
            yield str(refusal)


def give_name(own_folder: Path, name: str) -> None:
    """Give a file whose commit is done its own name, unless another run has."""
    with suppress(FileNotFoundError):
        (own_folder / (name + PART)).rename(own_folder / name)


def tidy(archive: Archive) -> None:
    """Clear up after a run that was stopped, and write the manifest. Hold the lock on the archive's row."""
    own_folder = Path(archive.folder, archive.name)
    if not own_folder.is_dir():
        return
    checksums = dict(archive.files.order_by("id").values_list("name", "sha256"))
    for path in own_folder.glob(f"*{PART}"):
        if path.stem in checksums:
            give_name(own_folder, path.stem)
        else:
            path.unlink()
    if checksums:
        archive_files.write_manifest(own_folder, checksums.items())
    elif not any(own_folder.iterdir()):
        own_folder.rmdir()

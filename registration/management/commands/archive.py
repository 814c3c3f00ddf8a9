import getpass
from argparse import ArgumentTypeError
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser
from tqdm import tqdm

from registration.management.base import SHELL, MarketCommand
from registration.models import PremiseLock
from registration.models.archives import describe_rows
from registration.operations.archives import archiving, bringing_back, folders
from registration.operations.archives.archiving import Progress
from registration.rules.case import Refused
from registration.rules.text import count_of


def _date(text: str) -> date:
    with suppress(ValueError):
        if (day := date.fromisoformat(text)).year >= 2000:
            return day
    raise ArgumentTypeError(f"{text} is not a date of the market's. Write one as 2025-01-01.")


def _author() -> str:
    """Return who runs the command, with their account on this machine if it has a name."""
    with suppress(KeyError, OSError):
        return f"{SHELL.name} ({getpass.getuser()[:100]})"
    return SHELL.name


class Command(MarketCommand):
    help = "Moves closed, acknowledged history before a date into files, checks such files, or brings them back."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", metavar="FOLDER", type=Path, help="where the archives are kept")
        task = parser.add_mutually_exclusive_group(required=True)
        task.add_argument("--before", metavar="DATE", type=_date, help="archive what was closed before this day")
        task.add_argument("--check", action="store_true", help="list the folder's archives, and check every file")
        task.add_argument("--bring-back", action="store_true", help="put the folder's rows back in the database")
        parser.add_argument("--dry-run", action="store_true", help="with --before, only count what would leave")
        parser.add_argument("--esi-id", type=str.upper, help="with --bring-back, only this premise")

    def handle(self, *args: Any, folder: Path, before: date | None, esi_id: str | None, **options: Any) -> None:
        if options["dry_run"] and not before:
            raise CommandError("--dry-run goes with --before. To try a folder's files, use --check.")
        if esi_id is not None and not options["bring_back"]:
            raise CommandError("--esi-id goes with --bring-back.")
        if esi_id is not None and not (esi_id.isascii() and esi_id.isalnum() and PremiseLock.objects.filter(pk=esi_id)):
            raise CommandError(f"Nothing is stored about ESI ID {esi_id!r}. Check it with Find ESI ID.")
        try:
            with tqdm(unit=" premises", file=self.raw_stderr, disable=None, leave=False) as bar:
                if before and options["dry_run"]:
                    self.count(before, bar.update)
                elif before:
                    self.archive(before, folder, bar.update)
                elif options["check"]:
                    self.check_files(folder, bar.update)
                else:
                    self.bring_back(folder, esi_id, bar.update)
        except Refused as refusal:
            raise CommandError(str(refusal)) from None
        except OSError as error:
            raise CommandError(
                f"{error.filename or folder} cannot be used: {error.strerror}. Nothing is lost. "
                "Put that right, and run the same command again."
            ) from None
        except KeyboardInterrupt:
            raise CommandError("Stopped. Nothing is lost, and the same command goes on.", returncode=130) from None

    def count(self, before: date, progress: Progress) -> None:
        premises, rows = archiving.dry_run(before, progress)
        found = f"It would archive rows of {count_of(premises, 'premise')}: {describe_rows(rows)}."
        self.stdout.write(f"{found if premises else f'Nothing before {before} can be archived.'} Nothing was changed.")

    def archive(self, before: date, folder: Path, progress: Progress) -> None:
        run = archiving.archive(before, folder, _author(), progress)
        if run is None:
            self.stdout.write(f"Nothing before {before} can be archived.")
            return
        self.stdout.write(
            f"Archived rows of {count_of(run.premises, 'premise')}: {describe_rows(run.rows)}.\n"
            f"They are now only in {Path(run.folder, run.name)}, in {count_of(run.files.count(), 'file')} of "
            f"{run.size:,} bytes in all. Keep a copy of that folder."
        )

    def check_files(self, folder: Path, progress: Progress) -> None:
        archives = folders.archives_in(folder)
        faults = list(folders.foreign_files(folder, archives))
        for archive in archives:
            self.stdout.write(
                f"{archive.name}: {archive.status.label.lower()}, {count_of(archive.premises, 'premise')}, "
                f"{count_of(archive.files.count(), 'file')}. Rows: {describe_rows(archive.rows)}."
            )
            for file in archive.files.order_by("id"):
                faults += folders.faults([file], archives)
                progress(file.premises)
        for fault in faults:
            self.warn(fault)
        if faults:
            raise CommandError(f"Missing, damaged or foreign: {count_of(len(faults), 'file')}.")
        self.stdout.write("Every file is whole.")

    def bring_back(self, folder: Path, esi_id: str | None, progress: Progress) -> None:
        files = bringing_back.bring_back(folder, esi_id, _author(), progress)
        about = f" of ESI ID {esi_id}" if esi_id else ""
        if files:
            self.stdout.write(f"Brought back the rows{about} in {count_of(files, 'file')}.")
        else:
            self.stdout.write(f"That folder has no rows{about} that are not in the database.")
        if esi_id and (elsewhere := bringing_back.files_with(esi_id)):
            places = dict.fromkeys(str(Path(each.archive.folder, each.archive.name)) for each in elsewhere)
            raise CommandError(f"It stays archived until its rows are brought back from {', '.join(places)} too.")

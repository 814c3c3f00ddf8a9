from typing import Any

from django.core.management import CommandError, CommandParser
from tqdm import tqdm

from registration.hub import rebuild_history
from registration.management.base import MarketCommand, ending_at_ctrl_c
from registration.operations.oversight import audit, audit_runs
from registration.rules.case import Refused
from registration.rules.state import Author
from registration.rules.terms import Channel


class Command(MarketCommand):
    help = (
        "Checks the invariants of the whole database, and exits 1 with a list if one is broken. "
        "It changes no premise without --mend."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        as_esi_id: dict[str, Any] = {"metavar": "ESI_ID", "type": str.upper}
        parser.add_argument(
            "esi_id", nargs="?", help="check this one, and show its history as the log has it", **as_esi_id
        )
        parser.add_argument("--mend", metavar="REASON", help="make that premise's history what the log says")
        parser.add_argument(
            "--changed",
            action="store_true",
            help="check only what has changed since the last complete run, and what was found broken",
        )
        parser.add_argument("--after", default="", help="begin after this, to resume or to check a part", **as_esi_id)
        parser.add_argument("--through", help="end with this", **as_esi_id)
        parser.add_argument("--jobs", type=int, default=1, metavar="N", help="processes to share the work among")

    def handle(self, *args: Any, esi_id: str | None, mend: str | None, **options: Any) -> None:
        after = options["after"]
        through = options["through"]
        if esi_id and (after or through):
            raise CommandError("Give one ESI ID or a range, not both.")
        if options["changed"] and (esi_id or after or through):
            raise CommandError("--changed covers the whole market, so give it no ESI ID or range.")
        if through is not None and through <= after:
            raise CommandError("That range is empty. Give --through a later ESI ID than --after.")
        if options["jobs"] < 1:
            raise CommandError("Give --jobs a number of processes, from 1 up.")
        if mend is not None and not (esi_id and mend.strip()):
            raise CommandError('Name one premise and the reason, as in: audit 10443720000000001 --mend "Ticket 12".')
        if esi_id:
            self.check_one(esi_id, mend)
        else:
            self.check_many(after, through, options["changed"], options["jobs"])

    def check_many(self, after: str, through: str | None, changed: bool, jobs: int) -> None:
        """Check a range, the whole market, or what has changed in it."""
        run = audit_runs.Run(self.warn, jobs)
        if after or through:
            results = run.of_range(after, through)
        else:
            results = run.of_changes(self.print_now) if changed else run.of_everything()
        reached = after

        def last_words() -> str:
            if changed:
                return "Stopped. This run does not count, so the next will check the same premises."
            return f"Stopped. To go on from here, add --after '{reached}'." if reached else "Stopped."

        with ending_at_ctrl_c(last_words):
            for exception in audit.needing_a_person(after, through):
                self.print_now(f"{exception.esi_id}: Needs a person ({exception.kind}). {exception.detail}")
            for esi_id, faults in tqdm(results, unit=" ESI IDs", leave=False, disable=None):
                for fault in faults:
                    self.print_now(f"{esi_id}: {fault}")
                reached = esi_id
        if run.broken:
            raise CommandError(f"{run.broken:,} of {run.checked:,} ESI IDs break an invariant.")
        self.stdout.write(f"Every invariant holds. ESI IDs checked: {run.checked:,}.")

    def print_now(self, line: str) -> None:
        """Print a line above the progress bar, and flush it so that Ctrl-C cannot lose it."""
        with tqdm.external_write_mode():
            self.stdout.write(line)
            self.stdout.flush()

    def check_one(self, esi_id: str, reason: str | None) -> None:
        """Show one premise's history and faults. Given a reason, first rebuild its history from the log."""
        if (found := audit.findings(esi_id)) is None:
            raise CommandError(f"Nothing is stored about ESI ID {esi_id}. Check it with Find ESI ID.")
        if reason:
            try:
                rebuild_history.rebuild(esi_id, reason, Author("audit", Channel.COMMAND))
            except Refused as refusal:
                raise CommandError(str(refusal)) from None
            self.stdout.write("The stored history has been rebuilt.")
            return self.check_one(esi_id, None)
        self.stdout.write(f"The history of {esi_id}, from the log:" if found.history else "Its log has no history.")
        for each in found.history:
            self.stdout.write(_describe(each))
        for fault in found.faults:
            self.stdout.write(f"{esi_id}: {fault}")
        if found.faults:
            audit_runs.Run(self.warn).remember([esi_id])
            raise CommandError(f"ESI ID {esi_id} breaks an invariant.")
        self.stdout.write("Every invariant holds.")


def _describe(change: audit.LoggedChange) -> str:
    """Return the line that shows one change in a premise's history."""
    serving = change.cr or ("an unknown CR" if change.energized else "nobody")
    line = f"  {change.start_date}  {serving:<13}  {change.kind} {change.order or ''}".rstrip()
    if change.counts:
        return line
    return f"{line} (struck out)" if change.struck else f"{line} (overruled)"

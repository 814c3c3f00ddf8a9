"""Runs `audit` over many premises, and keeps the record from which `audit --changed` starts."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from django.db import DatabaseError, transaction

from registration.chunks import chunks
from registration.hub import audit_notes, locks
from registration.models import MarketSettings
from registration.models.audits import AuditNote, AuditRun
from registration.operations.oversight import audit, audit_changes
from registration.rules.calendar import format_instant

# How many of the broken ESI IDs a run keeps, for the Health page.
BROKEN_KEPT = 20


def last_complete(*, full: bool = False) -> AuditRun | None:
    """Return the latest run that went to its end, or the latest that also checked everything."""
    complete = AuditRun.objects.exclude(finished_at=None)
    return (complete.filter(is_full=True) if full else complete).order_by("id").last()


class Run:
    """One audit. Its methods yield each ESI ID that they check, in order, with what is wrong there.

    If the database cannot be written, the audit goes on and leaves no record, and `warn` is given a sentence.
    """

    def __init__(self, warn: Callable[[str], object], jobs: int = 1) -> None:
        self.warn = warn
        self.jobs = jobs
        self.checked = 0
        self.broken = 0
        self._first_broken: list[str] = []
        self._can_record = True

    def of_range(self, after: str, through: str | None) -> Iterator[audit.Result]:
        """Check a part of the market. It never counts as a complete run."""
        return self._counted(audit.faults(after, through, self.jobs))

    def of_everything(self) -> Iterator[audit.Result]:
        """Check every premise."""
        return self._of_market(lambda record: None)

    def of_changes(self, tell: Callable[[str], object]) -> Iterator[audit.Result]:
        """Check the premises that may have changed, or all if that cannot be known. First `tell` which it is."""
        return self._of_market(lambda record: _changed(record, tell))

    def remember(self, broken: list[str]) -> None:
        """Have the next run check these premises again."""
        if broken and self._can_record:
            with self._recording():
                audit_notes.note(broken)

    def _of_market(self, choose: Callable[[AuditRun], list[str] | None]) -> Iterator[audit.Result]:
        """Check the premises that `choose` returns, or all if it returns None. Then record the run as complete."""
        record = audit_changes.new_run()
        with self._recording():
            record.save()
            # Writers under way read the time before this record did, so the next run would miss their changes.
            locks.wait_for_present_writers()
        notes = list(AuditNote.objects.values_list("pk", flat=True))
        esi_ids = choose(record)
        record.is_full = esi_ids is None
        results = audit.faults(jobs=self.jobs) if esi_ids is None else audit.faults_among(esi_ids, self.jobs)
        yield from self._counted(results)
        if self._can_record:
            with self._recording():
                self._finish(record, notes)

    def _counted(self, results: Iterable[audit.Result]) -> Iterator[audit.Result]:
        for some in chunks(results, audit.BATCH_SIZE):
            broken = [esi_id for esi_id, faults in some if faults]
            self.remember(broken)
            self.checked += len(some)
            self.broken += len(broken)
            self._first_broken = [*self._first_broken, *broken][:BROKEN_KEPT]
            yield from some

    @transaction.atomic
    def _finish(self, record: AuditRun, notes: list[int]) -> None:
        """Record the run as complete, and delete the notes that it began with."""
        # Not `save`, which would bring the row back after a sandbox's reset.
        AuditRun.objects.filter(pk=record.pk).update(
            finished_at=MarketSettings.load().real_now,
            is_full=record.is_full,
            checked=self.checked,
            broken=self.broken,
            first_broken=self._first_broken,
        )
        for some in chunks(notes, audit.BATCH_SIZE):
            AuditNote.objects.filter(pk__in=some).delete()

    @contextmanager
    def _recording(self) -> Iterator[None]:
        try:
            yield
        except DatabaseError as error:
            self._can_record = False
            cause = str(error).partition("\n")[0]
            self.warn(f"This audit will not be on record, because the database cannot be written ({cause}).")


def _changed(present: AuditRun, tell: Callable[[str], object]) -> list[str] | None:
    """Return the ESI IDs to check, or None for all, and say which it is."""
    if (earlier := last_complete()) is None:
        reason = "No complete audit is on record"
    elif found := audit_changes.why_check_everything(earlier, present):
        reason = found
    elif (esi_ids := audit_changes.since(earlier)) is None:
        reason = f"More than {audit_changes.MAX_CHANGED:,} premises have changed"
    else:
        tell(f"Checking what has changed since the audit of {format_instant(earlier.started_at)}.")
        return esi_ids
    tell(f"{reason}, so this one checks everything.")
    return None

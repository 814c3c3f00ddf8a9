"""Makes each TDSP's extract files: monthly in full, and daily from the hub's notes of what changed.

A run goes step by step. Each step reads and packs with no lock held, and then stores its result and its place in one
short commit. One run ends before the next begins, so a later file never has an older row.
"""

import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import F, Max, Min, Q

from registration.chunks import chunks
from registration.formats import extract, spreadsheets, zip_writer
from registration.hub import bulk_sql, indexed_lookups, locks
from registration.models import MarketSettings, Participant, Premise
from registration.models.extracts import (
    RETENTION,
    ExtractChunk,
    ExtractDue,
    ExtractFile,
    ExtractKind,
    ExtractLayout,
    ExtractNote,
    ExtractRun,
)
from registration.operations.extracts import extract_downloads
from registration.rules.calendar import DAY
from registration.rules.terms import Role

STEP = 5000
NOTES_AT_ONCE = 4
CHUNKS_DELETED_AT_ONCE = 50
HEADING = b"".join(spreadsheets.csv_chunks(extract_downloads.HEADER_COLUMNS, []))
TDSP_INDEX = extract_downloads.HEADER_COLUMNS.index("tdsp")

Rows = dict[str, list[list[Any]]]
Packed = dict[tuple[str, str], tuple[int, bytes, bytes]]


class Overtaken(Exception):
    """Another worker has stored this step, or the sandbox was reset."""


def work(seconds: float = float("inf")) -> bool:
    """Make the files that are due, and delete expired ones. Return False if the time ran out with more to do."""
    stop_at = time.monotonic() + seconds
    try:
        while _step():
            if time.monotonic() > stop_at:
                return False
    except Overtaken:
        # Whoever is ahead goes on.
        pass
    return True


def _step() -> bool:
    """Do the next step. Return False if there is nothing to do."""
    if run := ExtractRun.objects.filter(finished_at=None).first():
        if run.kind == ExtractKind.MONTHLY:
            _write_in_full(run)
        elif run.last_esi_id or not _collect_changes(run):
            _write_changes(run)
        return True
    today = MarketSettings.load().today
    if _next_run(today):
        _begin()
        return True
    return _expire(today)


def _next_run(today: date) -> ExtractRun | None:
    """Return an unsaved run for the oldest ended day that has no files, or else for this month if it has none."""
    last = dict(ExtractRun.objects.values_list("kind").annotate(Max("date")))
    if ExtractKind.DAILY in last:
        day = last[ExtractKind.DAILY] + DAY
    else:
        day = min(filter(None, [ExtractNote.objects.aggregate(day=Min("date"))["day"], *last.values(), today]))
    # After a long stop, the oldest file that would still be kept takes in the days before it.
    day = max(day, today - RETENTION[ExtractKind.DAILY])
    if day < today:
        return ExtractRun(kind=ExtractKind.DAILY, date=day)
    if last.get(ExtractKind.MONTHLY, date.min) < today.replace(day=1) and Premise.objects.exists():
        return ExtractRun(kind=ExtractKind.MONTHLY, date=today)
    return None


@transaction.atomic
def _begin() -> None:
    """Start the next run, unless another worker has."""
    # For an instant: a writer that read the clock before midnight must have committed its note.
    locks.lock_market_exclusive()
    if not ExtractRun.objects.filter(finished_at=None).exists() and (run := _next_run(MarketSettings.load().today)):
        run.save()
        # Every TDSP gets files, if only empty ones, so that a program can tell a quiet day from a missing one.
        _append(run, _packed({duns: [] for duns in _tdsps()}))


def _tdsps() -> list[str]:
    return list(Participant.objects.filter(role=Role.TDSP).values_list("duns", flat=True))


@contextmanager
def _storing(run: ExtractRun, **progress: Any) -> Iterator[None]:
    """Commit a step together with the run's progress. Raise `Overtaken` if another worker has stored it."""
    with locks.write_transaction():
        if not ExtractRun.objects.filter(pk=run.pk, step=run.step).update(step=F("step") + 1, **progress):
            raise Overtaken
        yield


def _finish(run: ExtractRun) -> None:
    with _storing(run, finished_at=MarketSettings.load().now):
        pass


def _write_in_full(run: ExtractRun) -> None:
    """Write the next premises to the monthly files. All TDSPs go in one pass, by the primary key alone."""
    premises = Premise.objects.filter(esi_id__gt=run.last_esi_id).order_by("esi_id")[:STEP]
    if not (rows := list(extract_downloads.rows(premises, extract_downloads.HEADER_COLUMNS))):
        return _finish(run)
    by_tdsp: Rows = defaultdict(list)
    for row in rows:
        by_tdsp[row[TDSP_INDEX]].append(row)
    packed = _packed(by_tdsp)
    with _storing(run, last_esi_id=rows[-1][0]):
        _append(run, packed)


def _collect_changes(run: ExtractRun) -> bool:
    """Turn some of the day's notes of changes into `ExtractDue` rows. Return False if none were left."""
    notes = ExtractNote.objects.filter(date__lte=run.date).order_by("date", "id")
    taken: list[int] = []
    due: set[tuple[str, str]] = set()
    # A note names one premise or thousands, so they are read a few at a time.
    for some in chunks(notes.values_list("id", flat=True)[:STEP], NOTES_AT_ONCE):
        taken += some
        for changed in ExtractNote.objects.filter(pk__in=some).values_list("changed", flat=True):
            due.update((esi_id, tdsp) for tdsp, esi_ids in changed.items() for esi_id in esi_ids)
        if len(due) >= STEP:
            break
    if taken:
        with _storing(run):
            bulk_sql.write(ExtractDue, [{"esi_id": esi_id, "tdsp": tdsp} for esi_id, tdsp in sorted(due)], "DO NOTHING")
            ExtractNote.objects.filter(pk__in=taken).delete()
    return bool(taken)


def _write_changes(run: ExtractRun) -> None:
    """Write the next changed premises to the daily files."""
    waiting = ExtractDue.objects.filter(esi_id__gte=run.last_esi_id).order_by("esi_id", "tdsp")
    if not (due := list(waiting.values_list("esi_id", "tdsp")[:STEP])):
        return _finish(run)
    premises = Premise.objects.filter(pk__in=indexed_lookups.one_parameter(esi_id for esi_id, _ in due)).order_by(
        "esi_id"
    )
    rows = {row[0]: row for row in extract_downloads.rows(premises, extract_downloads.HEADER_COLUMNS)}
    by_tdsp: Rows = defaultdict(list)
    for esi_id, tdsp in due:
        # Only a sandbox's reset takes a premise away, and then this step is not stored.
        if esi_id in rows:
            by_tdsp[tdsp].append(rows[esi_id])
    packed = _packed(by_tdsp)
    last, its_tdsp = due[-1]
    with _storing(run, last_esi_id=last):
        _append(run, packed)
        waiting.filter(Q(esi_id__lt=last) | Q(tdsp__lte=its_tdsp), esi_id__lte=last).delete()


def _packed(by_tdsp: Rows) -> Packed:
    """Return, for each TDSP and layout, the number of rows, their text, and that text compressed."""
    packed: Packed = {}
    for tdsp, rows in by_tdsp.items():
        narrow = b"".join(extract.write(row[: len(extract.COLUMNS)] for row in rows))
        wide = b"".join(spreadsheets.csv_chunks(extract_downloads.HEADER_COLUMNS, rows)).removeprefix(HEADING)
        for layout, text in ((ExtractLayout.ERCOT, narrow), (ExtractLayout.HEADER, wide)):
            packed[tdsp, layout] = len(rows), text, zip_writer.compress_piece(text) if text else b""
    return packed


def _append(run: ExtractRun, packed: Packed) -> None:
    """Add a compressed piece to each of the run's files."""
    files = {(file.tdsp_id, file.layout): file for file in run.files.all()}
    # Lists are newest first, so this shows a day's files in order of DUNS number, ERCOT's layout first.
    for (tdsp, layout), (rows, text, piece) in sorted(packed.items(), reverse=True):
        file = files.get((tdsp, layout)) or ExtractFile(run=run, tdsp_id=tdsp, layout=layout)
        if layout == ExtractLayout.HEADER and not file.plain_size:
            text = HEADING + text
            piece = zip_writer.compress_piece(HEADING) + piece
        file.rows += rows
        file.crc = zlib.crc32(text, file.crc)
        file.plain_size += len(text)
        file.packed_size += len(piece)
        file.save()
        if piece:
            # Numbered by the rows so far, which only rise.
            file.chunks.create(number=file.rows, data=piece)


def _expire(today: date) -> bool:
    """Delete one batch of the chunks of an expired run. Return False if no run has expired."""
    if not (run := ExtractRun.objects.filter(ExtractRun.expired(today)).first()):
        return False
    some = list(ExtractChunk.objects.filter(file__run=run).values_list("pk", flat=True)[:CHUNKS_DELETED_AT_ONCE])
    with locks.write_transaction():
        ExtractChunk.objects.filter(pk__in=some).delete()
        if len(some) < CHUNKS_DELETED_AT_ONCE:
            run.delete()
    return True

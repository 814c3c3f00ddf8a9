"""Takes a premise's old rows out of their tables, and puts them back. The caller holds the premises' locks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.db.models import BinaryField, F, Field, Max, Model, Q, QuerySet

from registration import models
from registration.chunks import chunks
from registration.hub import audit_notes, bulk_sql, indexed_lookups
from registration.models.archives import Archive, ArchivedPremise
from registration.rules import archived
from registration.rules.case import Refused
from registration.rules.engine import REQUEST_TYPES

# The tables that are archived, by their names in the files. Those names must not change.
TABLES: dict[str, type[Model]] = {
    "log": models.LogRow,
    "usage": models.Usage,
    "obligations": models.Obligation,
    "exceptions": models.MarketException,
}
# Few enough to hold in memory, though each read may have a month of intervals.
ROWS_AT_ONCE = 1000


@dataclass
class Leaving:
    """The rows of some premises that are to be archived."""

    # The rows' ids, by their table's name.
    ids: dict[str, list[int]] = field(default_factory=lambda: {name: [] for name in TABLES})
    # The ids in the log of the accepted transactions among them.
    transactions: list[int] = field(default_factory=list)
    # Has every premise that loses a row, with the end date of the last read that it loses, or None if it loses none.
    reads_until: dict[str, date | None] = field(default_factory=dict)

    @property
    def counts(self) -> dict[str, int]:
        return {name: len(ids) for name, ids in self.ids.items() if ids}


def _by_id(model: type[Model], ids: list[int]) -> Iterator[QuerySet[Any]]:
    for some in chunks(sorted(ids), ROWS_AT_ONCE):
        yield indexed_lookups.with_ids(model._base_manager.all(), some)


@cache
def _fields(table: str) -> dict[str, "Field[Any, Any]"]:
    return {str(each.column): each for each in TABLES[table]._meta.concrete_fields}


def lines(leaving: Leaving) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each row's table, and its value for every column."""
    for table, model in TABLES.items():
        fields = _fields(table)
        for rows in _by_id(model, leaving.ids[table]):
            for values in sorted(rows.values_list(*(each.attname for each in fields.values())), key=itemgetter(0)):
                yield table, dict(zip(fields, values, strict=True))


def take_out(leaving: Leaving, file_id: int, before: date) -> None:
    """Delete the rows, which are in that file, and note what the rules must remember of them."""
    digests: dict[str, list[bytes]] = {esi_id: [] for esi_id in leaving.reads_until}
    for entries in _by_id(models.LogEntry, leaving.transactions):
        for esi_id, reference, sender, type_, body in entries.values_list(
            "esi_id", "reference", "sender", "type", "body"
        ):
            digests[esi_id].append(archived.digest_of(reference, sender, type_, body, type_ in REQUEST_TYPES))
    known = {each.esi_id: each for each in _of(ArchivedPremise, digests)}
    premises = [known.get(esi_id) or ArchivedPremise(esi_id, digests=b"", files=[]) for esi_id in digests]
    for each in premises:
        each.digests = archived.joined(bytes(each.digests), digests[each.esi_id])
        each.reads_until = max(filter(None, [each.reads_until, leaving.reads_until[each.esi_id]]), default=None)
        each.files.append(file_id)
    ArchivedPremise.objects.bulk_create(
        premises, update_conflicts=True, unique_fields=["esi_id"], update_fields=["digests", "reads_until", "files"]
    )
    is_earlier = Q(archived_before=None) | Q(archived_before__lt=before)
    _of(models.PremiseLock, digests).filter(is_earlier).update(archived_before=before)
    for table, model in TABLES.items():
        for rows in _by_id(model, leaving.ids[table]):
            rows.delete()
    audit_notes.note(digests)


def _of(model: type[Model], esi_ids: Iterable[str]) -> QuerySet[Any]:
    return indexed_lookups.of_premises(model._base_manager.all(), list(esi_ids))


def put_back(file_lines: Iterable[tuple[str, dict[str, Any]]], file_id: int, esi_ids: list[str]) -> int:
    """Insert a file's rows for these premises, skipping any that are back already. Return how many came back."""
    premises = [each for each in _of(ArchivedPremise, esi_ids) if file_id in each.files]
    wanted = {each.esi_id for each in premises}
    for table, own in groupby((line for line in file_lines if line[1]["esi_id"] in wanted), itemgetter(0)):
        for rows in chunks((row for _, row in own), ROWS_AT_ONCE):
            bulk_sql.write(TABLES[table], _as_stored(table, rows))
    for each in premises:
        each.files.remove(file_id)
    # A premise that has rows in another file too keeps all its digests and its dates, which errs on the safe side.
    ArchivedPremise.objects.bulk_update([each for each in premises if each.files], ["files"])
    whole = [each.esi_id for each in premises if not each.files]
    _of(ArchivedPremise, whole).delete()
    _of(models.PremiseLock, whole).update(archived_before=None)
    audit_notes.note(wanted)
    return len(premises)


def _as_stored(table: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return a file's rows ready to insert. A column that is newer than the file gets its default."""
    fields = _fields(table)
    if unknown := sorted(rows[0].keys() - fields.keys()):
        raise Refused(f"This version has no column {unknown[0]} in {table}. Use the version that made the archive.")
    newer = {name: each for name, each in fields.items() if name not in rows[0] and not each.has_db_default()}
    parsers = {name: _parser(fields[name]) for name in rows[0]}
    return [
        {name: None if value is None else parsers[name](value) for name, value in row.items()}
        | {name: each.get_default() for name, each in newer.items()}
        for row in rows
    ]


def _parser(column: "Field[Any, Any]") -> Callable[[Any], Any]:
    return bytes.fromhex if isinstance(column, BinaryField) else column.to_python


def note_archived_before() -> None:
    """Record in the settings the latest date before which anything is archived, for pages and reports."""
    # Locked first, so that of two commits at once the later sees the other's archive.
    settings = models.MarketSettings.objects.select_for_update().get()
    before = Archive.objects.filter(premises__gt=F("premises_back")).aggregate(last=Max("before"))["last"]
    if before != settings.archived_before:
        models.MarketSettings.objects.update(archived_before=before)

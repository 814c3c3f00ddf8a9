"""Imports the rows of an ESI ID extract into the registry, with one commit for each chunk."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from django.db import transaction

from registration import models
from registration.chunks import chunks
from registration.hub import (
    audit_notes,
    bulk_sql,
    extract_changes,
    indexed_lookups,
    isolate_failures,
    locks,
    setup_changes,
)
from registration.hub.case_loader import LoadScope
from registration.hub.case_store import index_meters
from registration.hub.orders_in_extracts import NamedOrders
from registration.hub.submissions import BATCH_SIZE
from registration.hub.unit_of_work import unit_of_work
from registration.rules import premise_import, state
from registration.rules.case import Refused
from registration.rules.premise_import import BadRow, Effect, ImportRow
from registration.rules.terms import Role

logger = logging.getLogger(__name__)

CHUNK = 5000
PREMISE_COLUMNS = bulk_sql.columns(state.Premise)


@dataclass
class ImportCounts:
    """What became of an import's rows."""

    effects: Counter[Effect] = field(default_factory=Counter)
    refused: int = 0
    # Rows that a later one in their chunk replaced.
    repeats: int = 0
    # Rows whose attributes were taken, but not their status or CR.
    passed_over: int = 0
    new_tdsps: list[str] = field(default_factory=list)


class Import:
    """One import of premises.

    `report` is called for each row that is refused or taken only in part, with its line, a sentence that says why, and
    whether it was refused. A `dry_run` reports and counts in the same way, and stores nothing.
    """

    def __init__(self, author: state.Author, report: Callable[[int, str, bool], None], dry_run: bool = False) -> None:
        self.author = author
        self.dry_run = dry_run
        self.report = report
        self.counts = ImportCounts()
        self._roles: dict[str, str] = {}
        self._named_orders = NamedOrders()

    def load(self, rows: Iterable[ImportRow | BadRow]) -> None:
        """Import the rows, and add their outcomes to `counts`."""
        self._roles = dict(models.Participant.objects.values_list("duns", "role"))
        usable = self._usable(rows)
        while chunk := self._last_of_each(islice(usable, CHUNK)):
            self._load_chunk(chunk)

    def _refuse(self, line: int, reason: str) -> None:
        self.counts.refused += 1
        self.report(line, reason, True)

    def _why_unusable(self, row: ImportRow) -> str | None:
        if row.tdsp and self._roles.get(row.tdsp, Role.TDSP) != Role.TDSP:
            return f"tdsp: {row.tdsp} is registered, but not as a TDSP. Check the DUNS number."
        if row.cr and self._roles.get(row.cr) != Role.CR:
            return f"cr: No CR has the DUNS number {row.cr}. Check it, or add the CR in the admin first."
        return None

    def _usable(self, rows: Iterable[ImportRow | BadRow]) -> Iterator[ImportRow]:
        """Yield the rows that can be imported, and refuse the others."""
        for row in rows:
            if isinstance(row, BadRow):
                self._refuse(*row)
            elif reason := self._why_unusable(row):
                self._refuse(row.line, reason)
            else:
                yield row

    def _last_of_each(self, rows: Iterable[ImportRow]) -> dict[str, ImportRow]:
        """Return the last row for each ESI ID."""
        chunk = {}
        for row in rows:
            if row.esi_id in chunk:
                self.counts.repeats += 1
            chunk[row.esi_id] = row
        return chunk

    def _load_chunk(self, chunk: dict[str, ImportRow]) -> None:
        new_tdsps = {row.tdsp for row in chunk.values() if row.tdsp} - self._roles.keys()
        if self.dry_run:
            self._roles |= dict.fromkeys(new_tdsps, Role.TDSP)
            self.counts.new_tdsps += sorted(new_tdsps)
            known = self._count_new(chunk)
        else:
            self._register_tdsps(new_tdsps)
            known = self._insert_new(chunk)
        for premise in _stored_for_comparison(known):
            if premise_import.says_nothing_new(premise, known[premise.esi_id]):
                self.counts.effects[Effect.UNCHANGED] += 1
                del known[premise.esi_id]
        for rows in chunks(sorted(known.values(), key=lambda row: row.line), BATCH_SIZE):
            for esi_id in self._apply_isolated({row.esi_id: row for row in rows}):
                del chunk[esi_id]
        if not self.dry_run:
            self._named_orders.replace(chunk.values())

    def _count_new(self, chunk: dict[str, ImportRow]) -> dict[str, ImportRow]:
        """Count the new premises that a dry run takes on trust, and return the other rows.

        They are those that need no rules, and those tied to another premise, which may be in the same file.
        """
        existing = _existing(chunk)
        others = {
            esi_id: row
            for esi_id, row in chunk.items()
            if esi_id in existing or not (premise_import.is_plain(row) or row.other_premises)
        }
        self.counts.effects[Effect.CREATED] += len(chunk) - len(others)
        return others

    def _insert_new(self, chunk: dict[str, ImportRow]) -> dict[str, ImportRow]:
        """Insert the premises that the hub has never heard of and that need no rules. Return the other rows."""
        with transaction.atomic():
            # They have no row to lock, and nobody may mention one between the check and the insert.
            locks.lock_market_exclusive()
            existing = _existing(chunk)
            new = [row for esi_id, row in chunk.items() if esi_id not in existing]
            premise_locks = indexed_lookups.of_premises(models.PremiseLock.objects.all(), [row.esi_id for row in new])
            mentioned = set(premise_locks.values_list("pk", flat=True))
            plain = {row.esi_id: row for row in new if row.esi_id not in mentioned and premise_import.is_plain(row)}
            if plain:
                given = {"polr_class"}.union(*(row.values for row in plain.values()))
                insert_premises(map(premise_import.new_premise, plain.values()), given)
            today = models.MarketSettings.load().today
            extract_changes.note(today, ((str(row.tdsp), esi_id) for esi_id, row in plain.items()))
            audit_notes.note(plain)
            index_meters([premise_import.new_premise(row) for row in plain.values() if row.values.get("meters")])
        self.counts.effects[Effect.CREATED] += len(plain)
        return {esi_id: row for esi_id, row in chunk.items() if esi_id not in plain}

    @transaction.atomic
    def _register_tdsps(self, tdsps: set[str]) -> None:
        """Add the TDSPs that are not yet participants."""
        for duns in sorted(tdsps):
            defaults = {"name": f"TDSP {duns}", "role": Role.TDSP}
            participant, created = models.Participant.objects.get_or_create(duns=duns, defaults=defaults)
            self._roles[duns] = participant.role
            if created:
                setup_changes.added(participant, self.author, "An import named it.")
                self.counts.new_tdsps.append(duns)

    def _apply_isolated(self, rows: dict[str, ImportRow]) -> list[str]:
        """Apply the rows by the rules, and return the ESI IDs of those refused. A failure refuses only its own row."""
        results: dict[str, tuple[Effect | None, str | None]] = {}

        def store(esi_ids: list[str]) -> None:
            apply = _try_by_the_rules if self.dry_run else _apply_by_the_rules
            results.update(zip(esi_ids, apply([rows[each] for each in esi_ids], self.author), strict=True))

        for esi_id, error in isolate_failures.failures(list(rows), store):
            logger.error("The import of %s failed", esi_id, exc_info=error)
            results[esi_id] = None, f"The hub failed on {esi_id} ({type(error).__name__}). Run `audit`."
        for esi_id, row in rows.items():
            effect, remark = results[esi_id]
            if effect is None:
                self._refuse(row.line, str(remark))
                continue
            self.counts.effects[effect] += 1
            if remark:
                self.counts.passed_over += 1
                self.report(row.line, remark, False)
        return [esi_id for esi_id, (effect, _) in results.items() if effect is None]


def _existing(esi_ids: Iterable[str]) -> set[str]:
    return set(indexed_lookups.of_premises(models.Premise.objects.all(), esi_ids).values_list("pk", flat=True))


def insert_premises(premises: Iterable[state.Premise], given: Iterable[str] = PREMISE_COLUMNS) -> None:
    """Insert new premises without the rules. Of the columns that may be null, only those `given` are written."""
    never_null = {field.column for field in models.Premise._meta.concrete_fields if not field.null}
    wanted = {*given, *never_null}
    bulk_sql.insert(models.Premise, [name for name in PREMISE_COLUMNS if name in wanted], premises)


def _stored_for_comparison(rows: dict[str, ImportRow]) -> Iterator[state.Premise]:
    """Yield the stored premises, with only the fields that are needed to compare them with these rows."""
    names = ["esi_id", "tdsp", *{"status", "load_profile"}.union(*(row.values for row in rows.values()))]
    for values in indexed_lookups.of_premises(models.Premise.objects.all(), rows).values_list(*names):
        yield state.Premise(**dict(zip(names, values, strict=True)))


@transaction.atomic
def _try_by_the_rules(rows: list[ImportRow], author: state.Author) -> list[tuple[Effect | None, str | None]]:
    """Return what applying the rows would do. The TDSPs that they would add exist only meanwhile."""
    tdsps = [models.Participant(duns, f"TDSP {duns}", Role.TDSP) for duns in {row.tdsp for row in rows if row.tdsp}]
    models.Participant.objects.bulk_create(tdsps, ignore_conflicts=True)
    results = _apply_by_the_rules(rows, author, store=False)
    transaction.set_rollback(True)
    return results


def _apply_by_the_rules(
    rows: list[ImportRow], author: state.Author, store: bool = True
) -> list[tuple[Effect | None, str | None]]:
    """Apply the rows in a unit of work, so that whatever was held or open on their premises goes on.

    Return each row's effect and remark. A refused row has no effect, and its remark is the reason.
    """
    scope = LoadScope()
    for row in rows:
        scope.esi_ids.update([row.esi_id, *row.other_premises])
        scope.parties.update(filter(None, [row.tdsp]))
        if row.unfits_a_master:
            scope.possible_masters.add(row.esi_id)
        scope.add_dates(row.esi_id, [row.values.get("start_date") if row.cr else None])
    results: list[tuple[Effect | None, str | None]] = []
    with unit_of_work(scope, store) as unit:
        for row in rows:
            try:
                with unit.changing(row.esi_id) as case:
                    results.append(premise_import.take(case, row, author))
            except Refused as error:
                results.append((None, str(error)))
    return results

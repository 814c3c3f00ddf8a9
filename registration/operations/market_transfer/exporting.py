"""Writes the whole market as the tables that `import_market` reads, all as of one instant.

What the tables cannot say goes in `details.jsonl`, a line for each premise, so that an import gives the same market.
"""

import dataclasses
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import IO, Any

from django.core import serializers
from django.db import DatabaseError
from pydantic_core import to_json

from registration import models
from registration.database import standby
from registration.database.snapshots import read_only_snapshot
from registration.formats import market_tables
from registration.formats.cells import tidy
from registration.formats.delimited import MAX_LINE_LENGTH
from registration.formats.spreadsheets import CsvWriter
from registration.hub import bulk_sql, case_store, esi_id_ranges, export_details
from registration.models.notices import UNSENT
from registration.operations.market_transfer import setup_tables, transitions
from registration.operations.market_transfer.made_up_people import MadeUpPeople
from registration.rules import state
from registration.rules.calendar import market_date
from registration.rules.case import Refused
from registration.rules.continuous_service import STANDING
from registration.rules.fields import Malformed
from registration.rules.imported_fields import FIELDS_OF, Values, marks_of
from registration.rules.market_rows import DETAILS, PREMISES
from registration.rules.restore_from_export import ENTRY_NUMBER
from registration.rules.terms import ServiceAction, ServiceCause, TransitionStatus

BATCH_SIZE = 500
# The rows that each table has. The details have the others whole.
IS_IN_TABLE: dict[str, Callable[[Any], bool]] = {
    "history": lambda change: change.counts,
    "csas": lambda csa: csa.status in STANDING,
    "usage": lambda read: read.stands,
    "service_orders": lambda work: (
        work.closed_at is None and work.cause == ServiceCause.REQUEST and work.action != ServiceAction.CANCEL
    ),
}
# All that a row keeps in its table if another of its cells would not be read back.
ESSENTIAL = ("esi_id", "number", "tdsp", "cr", "reference", "kind", "sender", "status", "action", "kwh")


@dataclass
class ExportSummary:
    """The rows that an export wrote, by table, and what an import of it will not send."""

    rows: Counter[str] = field(default_factory=Counter)
    unacknowledged_messages: int = 0
    unsent_notices: int = 0


@standby.preferred
def export_market(folder: Path, made_up_people: bool, progress: Callable[[int], object]) -> ExportSummary:
    """Write the market to a new or empty folder. `progress` is called with each number of premises written.

    The folder appears only once it is whole. Raise `Refused` if it is in use, if a transition is being launched, or if
    anything is archived.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Refused(f"{folder} is not an empty folder. Give a new one, so that two exports are never mixed.")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Only its owner can read it, which suits customers' data.
    unfinished = Path(mkdtemp(prefix=f".{folder.name}.unfinished.", dir=folder.parent))
    written = 0
    try:
        with read_only_snapshot(), ExitStack() as files:
            if models.Transition.objects.filter(status=TransitionStatus.LAUNCHING).exists():
                raise Refused("A transition is being launched. Export the market once it is in progress.")
            if before := models.MarketSettings.load().archived_before:
                raise Refused(
                    f"History before {before} is archived, and an export would lack it. "
                    "Bring it back first, with `switchyard archive --bring-back FOLDER`."
                )
            export = _Export(unfinished, files, MadeUpPeople() if made_up_people else None)
            export.write_setup()
            for batch in esi_id_ranges.ranges(BATCH_SIZE):
                count = export.write_premises(batch)
                progress(count)
                written += count
        unfinished.replace(folder)
    except DatabaseError:
        # If it was the standby that failed, the export begins again on the primary.
        progress(-written)
        raise
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
    return export.summary


def _in_batch(model: Any, batch: dict[str, str]) -> Any:
    name = next(each.name for each in model._meta.concrete_fields if each.column == "esi_id")
    return model._base_manager.filter(**{f"{name}__{lookup}": value for lookup, value in batch.items()})


class _Export:
    def __init__(self, folder: Path, files: ExitStack, people: MadeUpPeople | None) -> None:
        self.folder = folder
        self.files = files
        self.people = people
        self.summary = ExportSummary()
        self.tables = {name: self._open(name, market_tables.header(name)) for name in market_tables.TABLE_NAMES}
        self.details: IO[bytes] = files.enter_context((folder / f"{DETAILS}.jsonl").open("wb"))

    def _open(self, name: str, header: list[str]) -> CsvWriter:
        file = self.files.enter_context((self.folder / f"{name}.csv").open("w", encoding="utf-8", newline=""))
        return CsvWriter(file, header)

    def _without_people(self, table: str, values: Values) -> Values:
        return self.people.replace(table, values) if self.people else values

    def write_setup(self) -> None:
        for name in setup_tables.SETUP_TABLES:
            writer = self._open(name, setup_tables.header(name))
            for values in setup_tables.exported(name):
                writer.write(map(setup_tables.cell_of, self._without_people(name, values).values()))
                self.summary.rows[name] += 1
        rows = serializers.serialize("python", transitions.rows())
        for row in rows:
            row["fields"] = self._without_people("transitions", row["fields"])
        (self.folder / "transitions.json").write_bytes(to_json(rows, indent=1))

    def write_premises(self, batch: dict[str, str]) -> int:
        """Write a range of ESI IDs, and return how many there were."""
        details: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(list))
        for esi_id, *lock in _in_batch(models.PremiseLock, batch).values_list("pk", "last_number", "as_of", "due_at"):
            details[esi_id].update(zip(("last_number", "as_of", "due_at"), lock, strict=True))
        for table, (row_type, _) in FIELDS_OF.items():
            order = ["esi_id"] if table == PREMISES else ["esi_id", "number"]
            stored: list[Any] = bulk_sql.read(row_type, _in_batch(case_store.TABLES[row_type], batch).order_by(*order))
            for row in stored:
                details[row.esi_id][table].append(self._write_row(table, row))
        for name, model in export_details.MODELS.items():
            fields = export_details.fields_of(model)
            rows = _in_batch(model, batch).order_by("pk").values_list("esi_id", *(each.attname for each in fields))
            for esi_id, *values in rows:
                row = {each.column: value for each, value in zip(fields, values, strict=True) if value is not None}
                if self._is_exported(name, row):
                    details[esi_id][name].append(self._without_people(name, row))
        for esi_id in sorted(details):
            self.details.write(to_json({"esi_id": esi_id} | details[esi_id]) + b"\n")
        return len(details)

    def _is_exported(self, name: str, row: dict[Any, Any]) -> bool:
        """Return whether a row of the details is exported, and count what an import will not send."""
        # The next import writes its own.
        if name == "log" and row["number"] == ENTRY_NUMBER:
            return False
        if name == "log" and "recipient" in row and "acknowledged_at" not in row:
            self.summary.unacknowledged_messages += 1
        if name == "notices" and row["status"] in UNSENT:
            self.summary.unsent_notices += 1
            return False
        # A notice has a customer's address and private link.
        return name != "notices" or self.people is None

    def _write_row(self, table: str, row: Any) -> Values:
        """Write a row to its table if it belongs there. Return the fields that the table does not give."""
        row_type, fields_of = FIELDS_OF[table]
        fields = self._without_people(table, {name: getattr(row, name) for name in bulk_sql.columns(row_type)})
        fields.pop("imported_at", None)
        read_back = _defaults(row_type)
        if table not in IS_IN_TABLE or IS_IN_TABLE[table](row):
            cells, values = _cells(table, _columns(table, fields))
            self.tables[table].write(cells)
            self.summary.rows[table] += 1
            read_back = read_back | fields_of(values)
        missing = {name: value for name, value in fields.items() if name not in read_back or read_back[name] != value}
        if "request" in missing:
            given = read_back.get("request", {})
            missing["request"] = {name: value for name, value in fields["request"].items() if given.get(name) != value}
            if lacking := sorted(given.keys() - fields["request"].keys()):
                missing["request_lacks"] = lacking
        missing.pop("esi_id", None)
        return missing if table == PREMISES else missing | {"number": row.number}


@cache
def _defaults(row_type: type) -> Values:
    defaults = {}
    for each in dataclasses.fields(row_type):
        if each.default is not dataclasses.MISSING:
            defaults[each.name] = each.default
        elif each.default_factory is not dataclasses.MISSING:
            defaults[each.name] = each.default_factory()
    return defaults


def _columns(table: str, fields: Values) -> Values:
    """Return a row's values by column, from the fields of the hub's own row."""
    if table == PREMISES:
        return fields | marks_of(state.Premise(**fields))
    if FIELDS_OF[table][0] in (state.Order, state.ServiceOrder):
        own = {name: value for name, value in fields.items() if value is not None}
        return dict(fields["request"]) | own | {"received_date": market_date(fields["received_at"])}
    return fields


def _cells(table: str, values: Values) -> tuple[list[str], Values]:
    """Return a row's cells, and the values that an import will read from them."""
    cells = market_tables.cells_of(table, values)
    try:
        if sum(map(len, cells)) < MAX_LINE_LENGTH // 2:
            return cells, _read_back(table, cells)
    except Malformed:
        # It has text that a table cannot hold, such as a name that looks like a spreadsheet's error.
        pass
    kept = {name: value for name, value in values.items() if name in ESSENTIAL or name.endswith("_date")}
    cells = market_tables.cells_of(table, kept)
    return cells, _read_back(table, cells)


def _read_back(table: str, cells: list[str]) -> Values:
    given = {name: tidy(cell) for name, cell in zip(market_tables.header(table), cells, strict=True)}
    return market_tables.parse(table, {name: cell for name, cell in given.items() if cell})

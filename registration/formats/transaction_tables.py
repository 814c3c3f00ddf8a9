"""A table's rows as transactions."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import IO, Any, NamedTuple

from registration.formats import cells, row_types
from registration.formats.cells import BadCell, Unreadable, fold, quoted, shown
from registration.formats.row_types import RowType
from registration.formats.tables import Row, Table
from registration.rules.fields import Malformed
from registration.rules.terms import Role
from registration.rules.transactions import NAMES, parse

MOST_ROWS = 250_000
# What the response adds to the table. It can be corrected and sent again, so these are known columns.
OUTCOME_COLUMNS = ("outcome", "outcome_code", "outcome_reason", "sent_as", "outcome_warnings")
EXTRA = "extra_cells"
# Lets a row be validated before it has a reference.
STAND_IN = "NONE"
# Required of a transaction, but not of a table.
FILLED_IN = {"type", "reference"}
# These mean requested_date, but a move-out must never be asked for on a lease's move-in date.
DATED_HEADINGS = {"moveindate": "814_16", "moveoutdate": "814_24", "switchdate": "814_01"}


class Reading(NamedTuple):
    line: int
    # As text, under `TransactionTable.header`, and after them any that had no heading.
    cells: list[str]
    type: str
    esi_id: str
    # Empty if the hub is to choose one.
    reference: str
    # The transaction without its reference, or else why there is none.
    body: dict[str, Any] | None
    problem: str


class TransactionTable:
    """Raises `Unreadable`, here or at any row, so act on none before the last is read."""

    def __init__(self, file: IO[bytes], role: str, default: RowType | None = None, pasted: bool = False) -> None:
        self.role, self.layouts = role, row_types.layouts(role)
        names = [name for layout in self.layouts.values() for name in layout.by_name]
        assumed = default.pasted if default and pasted else ()
        self.table = table = Table(file, [*names, *OUTCOME_COLUMNS, EXTRA], assumed=assumed)
        for heading, name in table.misspelt().items():
            raise Unreadable(
                f"The hub does not know the column {quoted(heading)}. If it means {name}, call it that. "
                "If not, delete it or give it another name."
            )
        self._kept = [place for place, name in enumerate(table.names) if name not in (*OUTCOME_COLUMNS, EXTRA)]
        self.header = [table.header[place] for place in self._kept]
        self.names = [table.names[place] for place in self._kept]
        self.default = default or (None if "type" in self.names else self._only_type())
        # The known columns that some row's type had no use for.
        self.unused: set[tuple[str, str]] = set()
        self._date_is_for = next(filter(None, (DATED_HEADINGS.get(fold(each)) for each in self.header)), None)
        self._other_dates = {name: self._dates_perhaps_meant(name) for name in self.layouts}

    def _only_type(self) -> RowType:
        """A TDSP's columns may leave no doubt. A CR's do: a move-out has the columns of a move-in."""
        names, fitting = set(filter(None, self.names)) - FILLED_IN, []
        for name, layout in self.layouts.items():
            given = {layout.by_name[each].name for each in names if each in layout.by_name}
            if {column.name for column in layout.columns if column.required} - FILLED_IN <= given:
                fitting.append((len(names & layout.by_name.keys()), name))
        best = [name for known, name in fitting if known == len(names)] or [name for _, name in fitting]
        if self.role == Role.TDSP and len(best) == 1:
            return RowType(best[0], NAMES[best[0]])
        raise Unreadable(
            f"The table has no type column, so the hub cannot tell what its rows ask for. {self._advice()} "
            "Or say what they are when you upload it."
        )

    def _advice(self) -> str:
        one, other, *_ = row_types.OFFERED[self.role]
        return (
            f"Give each row a type, such as {one.type} ({one.label.lower()}) or {other.type} ({other.label.lower()})."
        )

    def _dates_perhaps_meant(self, type_: str) -> list[int]:
        """A switch needs no date, so one under a heading that the hub does not know would be lost without a word."""
        if "requested_date" not in self.layouts[type_].by_name or "requested_date" in self.names:
            return []
        return [place for place in self._kept if fold(self.table.header[place]).endswith("date")]

    def __iter__(self) -> Iterator[Reading]:
        watched = {name: read for layout in self.layouts.values() for name, read in layout.watched.items()}
        for row in self.table.checked(watched, MOST_ROWS):
            # A template's type may be filled down further than the rest.
            if row.problem or row.values.keys() != {"type"} or row.cells.count("") < len(row.cells) - 1:
                yield self._read(row)

    def _read(self, row: Row) -> Reading:
        values = row.values
        row_type = row_types.named(self.role, shown(values["type"])) if "type" in values else self.default
        reference = shown(values.get("reference", "")).upper()
        extra = [shown(cell) for cell in row.extra or filter(None, [values.get(EXTRA)])]
        kept = [_as_text(self.table.names[place], row.cells[place]) for place in self._kept] + extra
        esi_id = shown(values.get("esi_id", "")).upper()[:36]
        reading = Reading(row.line, kept, row_type.type if row_type else "", esi_id, reference[:30], None, "")
        if row.problem:
            return reading._replace(problem=row.problem)
        if extra:
            problem = f"{EXTRA}: These had no column, so the others may be out of place. Correct them, and empty this."
            return reading._replace(problem=problem)
        if not row_type:
            cause = f"{quoted(values['type'])} is not one that your role sends." if "type" in values else "It is blank."
            return reading._replace(problem=f"type: {cause} {self._advice()}")
        try:
            return reading._replace(body=self._body(row, row_type))
        except Malformed as error:
            return reading._replace(problem=str(error))

    def _body(self, row: Row, row_type: RowType) -> dict[str, Any]:
        layout = self.layouts[row_type.type]
        self.unused.update((name, row_type.type) for name in row.values.keys() - layout.by_name.keys())
        data, errors = layout.read({name: cell for name, cell in row.values.items() if name != "type"})
        for name, value in row_type.implies.items():
            if data.setdefault(name, value) != value:
                errors[name] = f"It does not fit the type {quoted(row_type.label)}. Empty it, or change the type."
        if self._date_is_for not in (None, row_type.type) and row_type.type in DATED_HEADINGS.values():
            errors["requested_date"] = (
                f"Its heading says that it is for an {self._date_is_for}, and this row is an {row_type.type}. "
                "Correct the type, or call the column requested_date."
            )
        for place in self._other_dates[row_type.type]:
            if row.cells[place] != "":
                errors["requested_date"] = (
                    f"There is no such column, but there is {quoted(self.table.header[place])}. If that is the date "
                    "to ask for, call it requested_date. If not, add a requested_date column."
                )
        try:
            transaction = parse(self.role, data | {"type": row_type.type, "reference": data.get("reference", STAND_IN)})
        except Malformed as error:
            # A cell that could not be read is also missing, and the first reason is the one that helps.
            raise Malformed(layout.by_column(error) | errors) from None
        if errors:
            raise Malformed(errors)
        return {"type": transaction.type, "esi_id": transaction.esi_id} | transaction.content()

    def passed_over(self) -> list[str]:
        """The columns and sheets that were not read, so far."""
        headings = dict(zip(self.names, self.header, strict=True))
        return self.table.unread + [
            f"{headings[name]} (in {type_} rows)" for name, type_ in sorted(self.unused) if name in headings
        ]


def _as_text(name: str | None, cell: cells.Cell) -> str:
    """With the leading zeros that a numeric cell was given back, so that it reads the same the next time."""
    if name and isinstance(cell, Decimal) and (name == "cr" or name.endswith("zip")):
        with suppress(BadCell):
            return cells.duns(cell) if name == "cr" else cells.zip_code(cell)
    return shown(cell)

"""The Transfer to POLR file of Appendix G of the Retail Market Guide: a table whose rows are each an 814_10.

A cell that is out of place may be a driver's licence number, so no message here quotes one.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any, NamedTuple

from registration.formats import cells
from registration.formats.cells import BadCell, Cell, ForeignCell, Unreadable, shown
from registration.formats.tables import KEY, Row, Table
from registration.formats.transaction_tables import EXTRA, MOST_ROWS, OUTCOME_COLUMNS, STAND_IN, Reading
from registration.rules.fields import Malformed
from registration.rules.terms import Role
from registration.rules.transactions import parse

TYPE = "814_10"


class Column(NamedTuple):
    heading: str
    shape: str
    advice: str
    mandatory: bool = False
    read: Callable[[Cell], str] = cells.text

    @property
    def name(self) -> str:
        return KEY if self.heading == "ESID" else self.heading


def _text(heading: str, length: int, mandatory: bool = False) -> Column:
    return Column(heading, f".{{1,{length}}}", f"Use text of at most {length} characters.", mandatory)


def _state(heading: str, mandatory: bool = False) -> Column:
    return Column(heading, "[A-Za-z]{2}", "Use the state’s two letters, such as TX.", mandatory)


def _zip(heading: str, mandatory: bool = False) -> Column:
    return Column(heading, "[0-9]{5}([0-9]{4})?", "Use 5 or 9 digits, kept as text.", mandatory, cells.zip_code)


def _upper(cell: Cell) -> str:
    return cells.identifier(cell).upper()


AS_TEXT = "A spreadsheet loses digits unless the column is formatted as text."
DUNS = Column("DUNS Number", "[0-9]{9}([0-9]{4})?", f"Use your own 9 or 13 digits. {AS_TEXT}", True, cells.duns)
DATE = Column(
    "Out of Cycle Drop Date", ".+", "Write it as 20260310.", read=lambda cell: str(cells.day(cell)).replace("-", "")
)
COLUMNS = (
    DUNS,
    Column("ESID", "[0-9]{5}[0-9A-Z]{3,31}", f"Give the whole ESI ID. {AS_TEXT}", True, _upper),
    Column("Customer Account Number", ".{1,80}", f"Use at most 80 characters. {AS_TEXT}", read=cells.identifier),
    _text("Customer Name Prefix", 60),
    _text("Customer First Name", 60),
    Column("Customer Middle Initial", r".\.?", "Use one letter."),
    _text("Customer Last Name", 60),
    _text("Customer Name Suffix", 60),
    _text("Customer Title", 60),
    _text("Customer Company Name", 60),
    _text("Service Address Line 1", 55, True),
    _text("Service Address Line 2", 55),
    _text("Service City", 30, True),
    _state("Service State", True),
    _zip("Service Zip", True),
    _text("Service Country", 3),
    _text("Billing Care Of Name", 60),
    _text("Billing Attention To", 60),
    _text("Billing Address Line 1", 55),
    _text("Billing Address Line 2", 55),
    _text("Billing City", 30),
    _state("Billing State"),
    _zip("Billing Zip"),
    _text("Billing Country", 3),
    _text("Phone/E-Mail 1", 80),
    _text("Phone/E-Mail 2", 80),
    Column("Premise Type", "0[123]", "Use 01, 02 or 03.", True, lambda cell: _upper(cell).zfill(2)),
    _text("Driver's License Number", 30),
    _state("Driver's License State Issued"),
    Column("Spanish/English Indicator", "[ES]", "Use E or S.", read=_upper),
    Column("Meter Class", "IDR|NIDR|UNMETERED", "Use IDR, NIDR or UNMETERED.", True, _upper),
    Column("Critical Care Indicator", "[YN]", "Use Y or N.", True, lambda cell: shown(cells.flag(cell))),
    _text("Spouse/Roommate First Name", 60),
    _text("Spouse/Roommate Last Name", 60),
    DATE,
    _text("Load Profile", 80),
)
HEADINGS = [column.heading for column in COLUMNS]
NAMES = [column.name for column in COLUMNS]
# No other table has these.
MARKS = ("Meter Class", "Critical Care Indicator", "Driver's License Number", "Customer Name Prefix", DATE.heading)
ADDRESS = {"address": "Address Line 1", "address2": "Address Line 2", "city": "City", "state": "State", "zip": "Zip"}


def is_transfer(file: IO[bytes]) -> bool:
    """By its headings, unless a row is of another type; or with none, by wide rows that begin with a DUNS number."""
    try:
        table = Table(file, [DUNS.name, *MARKS, "type"], assumed=NAMES)
        if table.header_line:
            marked = len({DUNS.name, *MARKS} & set(table.names)) >= 2
            return marked and all(row.values.get("type", TYPE) == TYPE for row in table)
        return any(_is_whole(row) for row in islice(table, 20))
    except Unreadable:
        return False


def _is_whole(row: Row) -> bool:
    return bool(re.fullmatch("[0-9]{7,13}", shown(row.cells[0]))) and any(cell != "" for cell in row.cells[26:])


class TransferTable:
    """Read as a `TransactionTable` is. Each row's cells are given in the appendix's order."""

    def __init__(self, file: IO[bytes], cr: str) -> None:
        self.cr, self.header, self.names = cr, HEADINGS, NAMES
        self.table = Table(file, [*NAMES, "type", EXTRA, *OUTCOME_COLUMNS], assumed=NAMES)
        for heading, name in self.table.misspelt().items():
            raise Unreadable(f"The hub does not know the column {cells.quoted(heading)}. Call it {name}, or delete it.")
        if absent := [each.heading for each in COLUMNS if each.mandatory and each.name not in self.table.names]:
            raise Unreadable(f"A Transfer to POLR file needs these columns too: {', '.join(absent)}.")

    def passed_over(self) -> list[str]:
        return self.table.unread

    def __iter__(self) -> Iterator[Reading]:
        for row in self.table.checked({}, MOST_ROWS):
            given, errors = self._values(row)
            extra = [shown(cell) for cell in row.extra or filter(None, [row.values.get(EXTRA)])]
            kept = [given.get(name) or shown(row.values.get(name, "")) for name in NAMES] + extra
            reading = Reading(row.line, kept, TYPE, given.get(KEY, ""), "", None, "")
            if row.problem or extra:
                yield reading._replace(problem=row.problem or f"{EXTRA}: Correct the other cells, and empty this.")
                continue
            if given.get(DUNS.name, self.cr) != self.cr:
                raise Unreadable(f"Line {row.line:,} names another CR. Every row must have your own DUNS, {self.cr}.")
            try:
                yield reading._replace(body=_body(given, errors))
            except Malformed as error:
                yield reading._replace(problem=str(error))

    def _values(self, row: Row) -> tuple[dict[str, str], dict[str, str]]:
        given, errors = {}, {}
        for column in COLUMNS:
            cell = row.values.get(column.name)
            try:
                value = "" if cell is None else column.read(cell)
            except ForeignCell:
                raise Unreadable(f"Line {row.line:,} has a date that is day first. Write each as 20260310.") from None
            except BadCell:
                value = ""
            if re.fullmatch(column.shape, value):
                given[column.name] = value
            elif cell is not None:
                errors[column.heading] = cells.SHEET_ERRORS.get(shown(cell), column.advice)
            elif column.mandatory:
                errors[column.heading] = "It is mandatory."
        return given, errors


def _body(given: dict[str, str], errors: dict[str, str]) -> dict[str, Any]:
    """Only what an 814_10 has a place for, which a driver's licence is not among."""
    person = [given.get(f"Customer {part} Name") for part in ("First", "Last")]
    name = " ".join(map(str, person)) if all(person) else given.get("Customer Company Name")
    if not name:
        errors = {"Customer Company Name": "Give a first and a last name, or a company’s name."} | errors
    billed = any(f"Billing {part}" in given for part in ADDRESS.values())
    for part in ("Address Line 1", "City", "State", "Zip") if billed else ():
        if f"Billing {part}" not in given:
            errors.setdefault(f"Billing {part}", "A billing address needs it.")
    if errors:
        raise Malformed(errors)
    ways = [given[heading] for heading in ("Phone/E-Mail 1", "Phone/E-Mail 2") if heading in given]
    customer = {key: given.get(f"{'Billing' if billed else 'Service'} {part}") for key, part in ADDRESS.items()} | {
        "name": name,
        "email": next((way for way in ways if re.fullmatch(r"[^@\s]+@[\w-]+(\.[\w-]+)+", way)), None),
        "phone": next((way for way in ways if re.fullmatch(r"[0-9 ().+x-]{7,30}", way)), None),
        "language": {"E": "en", "S": "es"}.get(given.get("Spanish/English Indicator", "")),
    }
    data = {"zip": given["Service Zip"], "customer": {key: value for key, value in customer.items() if value}}
    if DATE.name in given:
        data["requested_date"] = cells.day(given[DATE.name]).isoformat()
    drop = parse(Role.CR, data | {"type": TYPE, "esi_id": given[KEY], "reference": STAND_IN})
    return {"type": TYPE, "esi_id": drop.esi_id} | drop.content()

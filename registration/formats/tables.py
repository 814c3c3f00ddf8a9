"""Reads a table as people save it, CSV or xlsx, row by row.

table = Table(file, ["esi_id", "start_date"])
table.check({"start_date": cells.day})
for row in table:
    row.line, row.problem, cells.identifier(row.values["esi_id"])
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from itertools import chain, islice
from typing import IO, NamedTuple

from openpyxl.utils.cell import get_column_letter

from registration.formats import delimited
from registration.formats.cells import (
    LIKE_AN_ESI_ID,
    MERGED,
    SCIENTIFIC,
    BadCell,
    Cell,
    ForeignCell,
    Unreadable,
    fold,
    quoted,
    shown,
)
from registration.formats.decoding import encoding_of
from registration.formats.delimited import MOST_COLUMNS, Record
from registration.formats.workbooks import Workbook

KEY = "esi_id"
HEADER_WITHIN = 50
# Other headings for a column, or for the end of one: `Customer Zip Code` is `customer_zip`.
USUAL_NAMES = {
    "esi_id": ("ESID", "ESI", "ESI IDs", "ESIDs", "ESI ID number", "ESI ID no", "ESI number"),
    "zip": ("ZIP code", "postal code", "ZIP+4", "ZIP5", "service ZIP", "service ZIP code"),
    "address": ("address 1", "address line 1", "street", "street address", "service address"),
    "address2": ("address line 2", "address overflow"),
    "phone": ("phone number", "telephone"),
    "email": ("email address",),
    "type": ("transaction type", "transaction", "request type", "order type"),
    "reference": ("ref", "reference number", "reference no", "reference ID"),
    "order": ("order reference", "order number", "original reference"),
    "requested_date": ("request date", "date requested", "move-in date", "move-out date", "switch date"),
    "scheduled_date": ("schedule date", "date scheduled"),
    "station_id": ("station code",),
    "dlf_code": ("loss code",),
    "cr": ("CR DUNS",),
    "tdsp": ("TDSP DUNS",),
}
OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (xls), or a workbook with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
}
# Two cells, parted by a tab, that may be the halves of 1,250.
SPLIT_NUMBER = re.compile(r"(^|\t)-?[1-9][0-9]{0,2}\t[0-9]{3}(\.[0-9]+)?\t")
Source = Callable[[], Iterator[Record]]


class NoHeader(Unreadable):
    pass


class Row(NamedTuple):
    line: int
    # One for each heading, known or not.
    cells: list[Cell]
    # The known columns that are not blank, by name.
    values: dict[str, Cell]
    # Why its cells cannot be trusted, if they cannot.
    problem: str | None
    # What it has beyond the last heading.
    extra: Sequence[Cell] = ()


class Top(NamedTuple):
    """What the first rows of a sheet show, or those of a text file when it is split by one separator."""

    header: Record | None
    # The first line that begins with an ESI ID.
    list_begins: int | None
    esi_id_lines: list[int]
    # How many have more than one cell.
    wide_rows: int


class Table:
    """Raises `Unreadable`, here or while it is read. The file must be able to seek; take one pass at a time.

    The header is the row with the most of `columns`, among them `esi_id`. With `bare` there need be none: the first
    column then holds the ESI IDs. Nor need there be with `assumed`, the header of cells pasted without theirs.
    """

    def __init__(
        self, file: IO[bytes], columns: Iterable[str], bare: bool = False, assumed: Sequence[str] = ()
    ) -> None:
        self._known = _headings([KEY, *columns])
        file.seek(0)
        start = file.read(8)
        if not start:
            raise Unreadable("The file is empty.")
        for mark, kind in OTHER_FILES.items():
            if start.startswith(mark):
                raise Unreadable(f"This is {kind}. Save the table as CSV, or as xlsx with no password.")
        self.form = "xlsx" if start.startswith(b"PK\x03\x04") else "csv"
        sources: dict[str, Source]
        hidden: list[str] = []
        if self.form == "xlsx":
            book = Workbook(file)
            hidden = book.hidden
            sources = {sheet: partial(book.records, sheet) for sheet in book.sheets}
        else:
            encoding = encoding_of(file)
            sources = {each: partial(delimited.records, file, encoding, each) for each in delimited.SEPARATORS}
        tops = {name: self._top(source) for name, source in sources.items()}
        # A sheet's name, or a separator.
        self._chosen, header = self._find_header(tops, bare, assumed)
        self._source = sources[self._chosen]
        others = {name: top for name, top in tops.items() if self.form == "xlsx" and name != self._chosen}
        above = [line for line in tops[self._chosen].esi_id_lines if line < header.line]
        self._unread = [
            *(f"line {line} (above the header)" for line in above),
            *(f"the sheet {quoted(name)}" for name in others),
            *(f"the hidden sheet {quoted(name)}" for name in hidden),
        ]
        # The ESI IDs outside the table, as bad rows, for a caller that has no other way to name them.
        self.strays = list(_strays(above, others))
        self._unheaded: set[int] = set()
        self.header_line = header.line
        self._header_width = len(header.cells)
        self.header = ["" if cell == MERGED else shown(cell) for cell in header.cells]
        while not self.header[-1]:
            self.header.pop()
        if len(self.header) > MOST_COLUMNS:
            raise Unreadable(f"The table has over {MOST_COLUMNS} columns. Delete those that the hub does not read.")
        # For each heading, its column's name, or None.
        self.names = [self._known.get(fold(heading)) for heading in self.header]
        for place, name in enumerate(self.names):
            if name and (first := self.names.index(name)) < place:
                raise Unreadable(
                    f"The columns {quoted(self.header[first])} and {quoted(self.header[place])} both mean {name}. "
                    "Delete or rename one."
                )

    def _top(self, source: Source) -> Top:
        records = list(islice(filter(_filled, source()), HEADER_WITHIN))
        return Top(
            header=max(filter(self._score, records), key=self._score, default=None),
            list_begins=next((record.line for record in records if _begins_with_esi_id(record)), None),
            esi_id_lines=[record.line for record in records if _has_esi_id(record)],
            wide_rows=sum(len(record.cells) > 1 for record in records),
        )

    def _find_header(self, tops: dict[str, Top], bare: bool, assumed: Sequence[str]) -> tuple[str, Record]:
        found = {name: top.header for name, top in tops.items() if top.header}
        self._bare = bare and not found
        if self._bare:
            found = {name: Record(top.list_begins - 1, [KEY]) for name, top in tops.items() if top.list_begins}
        if assumed and not found and tops:
            widest = max(tops, key=lambda name: (tops[name].wide_rows, name == "\t"))
            found[widest] = Record(0, [*assumed])
        if not found:
            raise NoHeader(
                f"None of the first {HEADER_WITHIN} rows is a header with an ESI ID column. "
                "Save the table as CSV or xlsx, with a row that names its columns, one of them esi_id."
            )
        if self.form == "xlsx" and len(found) > 1:
            one, other, *_ = map(quoted, found)
            raise Unreadable(f"The sheets {one} and {other} both list ESI IDs. Save each as a file of its own.")
        best = max(found, key=lambda name: (self._score(found[name]), -found[name].line))
        return best, found[best]

    def _score(self, record: Record) -> int:
        names = {self._known.get(fold(cell)) for cell in record.cells if cell and isinstance(cell, str)} - {None}
        return len(names) if KEY in names else 0

    @property
    def unknown(self) -> list[str]:
        return [heading for heading, name in zip(self.header, self.names, strict=True) if heading and not name]

    @property
    def unread(self) -> list[str]:
        """All that holds a value and is passed over. It is whole once the last row has been read."""
        unheaded = [f"column {get_column_letter(place + 1)} (no heading)" for place in sorted(self._unheaded)]
        return [*self.unknown, *unheaded[:MOST_COLUMNS], *self._unread]

    def misspelt(self) -> dict[str, str]:
        """Unknown headings that are nearly those of a column that is missing, and that column's name."""
        missing = [heading for heading, name in self._known.items() if name not in self.names]
        matches = {heading: get_close_matches(fold(heading)[:100], missing, 1, 0.88) for heading in self.unknown}
        return {heading: self._known[close[0]] for heading, close in matches.items() if close}

    def __iter__(self) -> Iterator[Row]:
        width, key = len(self.header), self.names.index(KEY)
        blanks = [place for place, heading in enumerate(self.header) if not heading]
        for record in self._source():
            line, cells, problem = record
            if line <= self.header_line or not _filled(record):
                continue
            extra: list[Cell] = []
            if len(cells) > width and self._is_out_of_place(cells):
                extra = cells[width:]
                problem = problem or (
                    f"The row has {len(cells)} cells and the header {width}. "
                    "Put quotation marks around any value that holds the separator."
                )
            cells += [""] * (width - len(cells))
            if self._is_header(line, cells, key):
                continue
            for place in blanks if extra else chain(blanks, range(width, len(cells))):
                if cells[place] not in ("", MERGED):
                    self._unheaded.add(place)
            cells = cells[:width]
            values = {name: cell for name, cell in zip(self.names, cells, strict=True) if name and cell != ""}
            yield Row(line, cells, values, problem, extra)

    def _is_out_of_place(self, cells: list[Cell]) -> bool:
        """Whether a separator inside a value has made this row longer than the header."""
        if self.form == "xlsx" or self._bare:
            return False
        if any(cells[len(self.header) :]):
            return True
        # It may have pushed out only an empty cell. But some programs end every row with a separator.
        is_longer = self._chosen == "," and len(cells) > self._header_width
        return is_longer and bool(SPLIT_NUMBER.search("\t".join(map(str, cells))))

    def _is_header(self, line: int, cells: list[Cell], key: int) -> bool:
        """Reports repeat their header on each page. Under another header, the values would be in the wrong columns."""
        first = cells[key]
        if not isinstance(first, str) or first[:1].isdigit() or self._known.get(fold(first)) != KEY:
            return False
        for name, cell in zip(self.names, cells, strict=False):
            if cell != "" and self._known.get(fold(shown(cell))) != name:
                raise Unreadable(
                    f"Line {line:,} is another header, with other columns. Save each table as its own file."
                )
        return True

    def check(self, readers: Mapping[str, Callable[[Cell], object]], most_rows: int | None = None) -> int:
        """Counts the rows, and refuses the file for a day-first date or a decimal comma. Call it before using any."""
        return sum(1 for _ in self.checked(readers, most_rows))

    def checked(self, readers: Mapping[str, Callable[[Cell], object]], most_rows: int | None = None) -> Iterator[Row]:
        """The same in one pass with the rows, for a caller that acts on none until it has seen the last."""
        watched = {name: read for name, read in readers.items() if name in self.names}
        for total, row in enumerate(self, 1):
            if most_rows and total > most_rows:
                raise Unreadable(f"The table has over {most_rows:,} rows. Split it into smaller files.")
            for name, read in watched.items():
                try:
                    if name in row.values and not row.problem:
                        read(row.values[name])
                except ForeignCell as error:
                    raise Unreadable(f"Line {row.line:,}, {name}: {error}") from None
                except BadCell:
                    continue
            yield row


def _headings(columns: list[str]) -> dict[str, str]:
    usual = {
        fold(name.removesuffix(ending) + other): name
        for name in columns
        for ending, others in USUAL_NAMES.items()
        if name == ending or (name.endswith(f"_{ending}") and ending != "type")
        for other in others
    }
    return usual | {fold(name): name for name in columns}


def _filled(record: Record) -> bool:
    return record.cells.count("") < len(record.cells)


def _has_esi_id(record: Record) -> bool:
    written = map(shown, filter(None, record.cells))
    return any(LIKE_AN_ESI_ID.match(each) or SCIENTIFIC.fullmatch(each) for each in written)


def _strays(above: list[int], other_sheets: dict[str, Top]) -> Iterator[Row]:
    for line in above:
        yield Row(line, [], {}, "It has an ESI ID, and is above the header. Move it below, or delete it.")
    for name, top in other_sheets.items():
        if top.esi_id_lines:
            problem = f"The sheet {quoted(name)} lists ESI IDs too, and is not read. Put them all on one sheet."
            yield Row(top.esi_id_lines[0], [], {}, problem)


def _begins_with_esi_id(record: Record) -> bool:
    first = shown(record.cells[0])
    return bool(re.fullmatch("[0-9]{5}[0-9A-Za-z]{3,31}", first) or SCIENTIFIC.fullmatch(first))

"""Reads any file of premises: an extract, a table with a header, or a zip archive of either."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from registration.formats import cells, extract
from registration.formats.cells import BadCell, Unreadable, fold
from registration.formats.extract import ListedPremise
from registration.formats.layouts import Layout
from registration.formats.tables import NoHeader, Row, Table
from registration.formats.workbooks import ZIP_DAMAGE
from registration.rules.fields import Malformed, validated
from registration.rules.imports import BadRow, Listing
from registration.rules.terms import PremiseStatus

# The headings that people put over an extract's columns.
OTHER_NAMES = {
    "duns": "tdsp",
    "meter_read_cycle": "read_cycle",
    "metered_flag": "metered",
    "polr_customer_class": "polr_class",
    "settlement_ams_indicator": "settlement_ams",
    "tdsp_ams_indicator": "ams_indicator",
    "switch_hold_indicator": "switch_hold",
    "metered_service_type_desc": "metered_service_description",
    "create_date": "created_date",
    "retire_date": "retired_date",
}
NOT_READ = ("open_orders", "open_service_orders")
LAYOUT = Layout(ListedPremise, "premise")
LAYOUT.by_name |= {other: LAYOUT.by_name[name] for other, name in OTHER_NAMES.items()}


class Listings:
    """The rows of one file. Raises `Unreadable`, here or while it is read."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = file
        self.share_read: Callable[[], float] = lambda: file.tell() / size
        self._table = _table(file)
        self.unknown_columns = self._table.unknown if self._table else []
        if self._table and (misspelt := self._table.misspelt()):
            heading, meant = next(iter(misspelt.items()))
            raise Unreadable(f"There is no column {cells.quoted(heading)}. Rename it to {meant}, or delete it.")

    @property
    def also_unread(self) -> list[str]:
        """What else is passed over, such as another sheet. It is whole once the last row has been read."""
        return [each for each in self._table.unread if each not in self.unknown_columns] if self._table else []

    def __iter__(self) -> Iterator[Listing | BadRow]:
        if self._table is None:
            yield from extract.read(self._file)
            return
        total, done = self._table.check(LAYOUT.watched), 0
        self.share_read = lambda: done / max(total, 1)
        for row in self._table:
            done += 1
            yield _listing(row)


def _table(file: IO[bytes]) -> Table | None:
    try:
        table = Table(file, [*LAYOUT.by_name, *NOT_READ])
    except NoHeader:
        if file.seek(0) == 0 and file.read(2) == b"PK":
            raise
        return None
    # A row of an extract, whose station happens to be called ESI, is no header.
    statuses = {fold(status) for status in PremiseStatus}
    return None if table.form == "csv" and statuses & set(map(fold, table.header)) else table


def _listing(row: Row) -> Listing | BadRow:
    if row.problem:
        return BadRow(row.line, row.problem)
    data, errors = LAYOUT.read(row.values)
    try:
        if data.get("tdsp"):
            data["tdsp"] = cells.duns(row.values.get("tdsp", data["tdsp"]))
    except BadCell as error:
        errors["tdsp"] = str(error)
    try:
        values = validated(ListedPremise, data).given()
    except Malformed as error:
        errors = LAYOUT.by_column(error) | errors
    if errors:
        return BadRow(row.line, str(Malformed(errors)))
    esi_id, tdsp, status, cr = (values.pop(name, None) for name in ("esi_id", "tdsp", "status", "cr"))
    return Listing(row.line, esi_id, tdsp, status, values, cr)


def members(file: IO[bytes]) -> Iterator[tuple[str, IO[bytes], int]]:
    """The name, content and size of each file in a zip archive, in order of name; or else of the file itself."""
    size = file.seek(0, 2)
    file.seek(0)
    with _refusing_damage():
        archive = zipfile.ZipFile(file) if file.read(2) == b"PK" else None
    if archive is None or "[Content_Types].xml" in archive.namelist():
        yield "", file, size
        return
    inside = [each for each in archive.infolist() if each.file_size and not _is_litter(each.filename)]
    if not inside:
        raise Unreadable("The zip archive is empty.")
    if any(each.flag_bits & 1 for each in inside):
        raise Unreadable("The zip archive has a password. Unpack it, and import the files inside.")
    for each in sorted(inside, key=lambda each: each.filename):
        with _refusing_damage():
            member = archive.open(each)
        with member:
            yield each.filename, io.BufferedReader(_Member(member), 1 << 16), each.file_size


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except ZIP_DAMAGE as error:
        raise Unreadable("The zip archive is damaged or cut short. Fetch it again.") from error


class _Member(io.RawIOBase):
    """A file in an archive, whose damage shows only as it is read, and differently for each way of packing."""

    def __init__(self, member: IO[bytes]) -> None:
        self._member = member

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _refusing_damage():
            data = self._member.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        with _refusing_damage():
            return self._member.seek(offset, whence)


def _is_litter(path: str) -> bool:
    return path.startswith("__MACOSX/") or path.rpartition("/")[2].startswith(".")


class _Pipe:
    """Collects what a zip archive writes, to be sent on."""

    def __init__(self) -> None:
        self.written: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.written.append(data)
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def drain(self) -> bytes:
        data, self.written = b"".join(self.written), []
        return data


def zipped(name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """An archive of one file, as a stream."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED) as archive, archive.open(name, "w", force_zip64=True) as file:
        for chunk in chunks:
            file.write(chunk)
            yield pipe.drain()
    yield pipe.drain()

"""Reads an xlsx workbook row by row.

Libraries hold a sheet as one rectangle, so that a stray cell in its far corner takes all of a worker's memory.
This holds only the workbook's shared strings.
"""

import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Context
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from registration.formats.cells import KEPT_DIGITS, Cell, Unreadable, tidy
from registration.formats.delimited import LONGEST_LINE, Record

MB = 1 << 20
MOST_UNPACKED = 500 * MB
# For the parts that are held in memory.
MOST_STRINGS = 64 * MB
MOST_INDEX = 16 * MB
MOST_COLUMNS = 16_384
DATE_FORMATS = {str(number) for number in (*range(14, 18), 22)}
AS_DISPLAYED = Context(prec=KEPT_DIGITS, Emax=400, Emin=-400)
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    expat.ExpatError,
    EOFError,
    OSError,
    LookupError,
    ValueError,
    ArithmeticError,
    RuntimeError,
)
Attributes = dict[str, str]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise Unreadable("The workbook is damaged or cut short. Open it, and save it again as xlsx or CSV.") from error


@lru_cache(256)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@lru_cache(1024)
def _column(letters: str) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _string(pieces: list[str]) -> str:
    written = "".join(pieces)
    if "_x00" in written:
        written = re.sub("_x(00[0-9A-F]{2})_", lambda match: chr(int(match[1], 16)), written)
    return tidy(written)


def _no_doctype(*_: object) -> None:
    raise ValueError("No spreadsheet writes a DTD.")


class Workbook:
    def __init__(self, file: IO[bytes]) -> None:
        with _refusing_damage():
            self.archive = zipfile.ZipFile(file)
            if "xl/workbook.xml" not in self.archive.namelist():
                raise Unreadable("This is a zip archive or a document, not an xlsx workbook. Save it as xlsx or CSV.")
            if sum(part.file_size for part in self.archive.infolist()) > MOST_UNPACKED:
                raise Unreadable(f"The workbook unpacks to over {MOST_UNPACKED // MB} MB. Split it, or save it as CSV.")
            links = [link for _, link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")]
            paths = {link["Id"]: posixpath.normpath(posixpath.join("xl", link["Target"])).lstrip("/") for link in links}
            parts = {link["Type"].rpartition("/")[2]: paths[link["Id"]] for link in links}
            self.epoch = date(1899, 12, 30)
            self.sheets: dict[str, str] = {}
            for tag, element in self._elements("xl/workbook.xml", "workbookPr", "sheet"):
                if element.get("date1904") in ("1", "true"):
                    self.epoch = date(1904, 1, 1)
                elif tag == "sheet" and element.get("state", "visible") == "visible":
                    link = {_local(name): value for name, value in element.items()}["id"]
                    self.sheets[element["name"]] = paths[link]
            self.date_styles: set[str] = set()
            self.widths: dict[str, int] = {}
            if "styles" in parts:
                self._read_styles(parts["styles"])
            self.strings = self._strings(parts["sharedStrings"]) if "sharedStrings" in parts else []

    def _parse(
        self,
        path: str,
        most: int,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        characters: Callable[[str], None] | None = None,
    ) -> Iterator[None]:
        """Pauses after each piece of the part."""
        if self.archive.getinfo(path).file_size > most:
            raise Unreadable("The workbook holds too much text or formatting. Split it, or save it as CSV.")
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _no_doctype
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
        with self.archive.open(path) as part:
            while piece := part.read(1 << 14):
                parser.Parse(piece)
                yield
        parser.Parse(b"", True)
        yield

    def _elements(self, path: str, *tags: str) -> list[tuple[str, Attributes]]:
        found = []

        def start(tag: str, attributes: Attributes) -> None:
            if _local(tag) in tags:
                found.append((_local(tag), attributes))

        list(self._parse(path, MOST_INDEX, start))
        return found

    def _read_styles(self, path: str) -> None:
        """Only its style tells that a number is a date, or that people see 7 as 07."""
        formats, styles = dict.fromkeys(DATE_FORMATS, "d"), list[str]()
        for tag, element in self._elements(path, "numFmt", "cellXfs", "xf"):
            if tag == "numFmt":
                formats[element["numFmtId"]] = re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", element["formatCode"][:255]).lower()
            elif tag == "cellXfs":
                styles = []
            else:
                styles.append(formats.get(element.get("numFmtId", ""), ""))
        for number, style in enumerate(styles):
            if re.search("[dy]", style):
                self.date_styles.add(str(number))
            elif re.fullmatch("00+", style):
                self.widths[str(number)] = len(style)

    def _strings(self, path: str) -> list[str]:
        strings: list[str] = []
        text = _Text()

        def end(tag: str) -> None:
            if _local(tag) == "si":
                strings.append(_string(text.take()))
            else:
                text.end(tag)

        list(self._parse(path, MOST_STRINGS, text.start, end, text.characters))
        return strings

    def _cell(self, attributes: Attributes, pieces: list[str]) -> Cell:
        kind, written = attributes.get("t", "n"), "".join(pieces)
        if kind == "s":
            return self.strings[int(written)]
        if kind == "b":
            return written in ("1", "true")
        if kind != "n":
            return _string(pieces)
        number = AS_DISPLAYED.create_decimal(written.strip())
        if not number.is_finite():
            return "#NUM!"
        style = attributes.get("s", "0")
        if style in self.widths and written.isdecimal() and len(written) <= KEPT_DIGITS:
            return written.zfill(self.widths[style])
        if style in self.date_styles and 1 <= number < 2_900_000:
            return self.epoch + timedelta(int(number))
        return number

    def records(self, sheet: str) -> Iterator[Record]:
        ready: list[Record] = []
        cells: list[Cell] = []
        cell: Attributes = {}
        text, line, column, characters = _Text(), 0, 0, 0

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal cell, line, column
            name = _local(tag)
            if name == "c":
                cell = attributes
                column = _column(cell["r"].rstrip("0123456789")[:4]) if "r" in cell else column + 1
            elif name == "row":
                line, column = int(attributes.get("r", line + 1)), -1
            else:
                text.start(tag, attributes)

        def end(tag: str) -> None:
            nonlocal characters
            name = _local(tag)
            if name == "c":
                if pieces := text.take():
                    if not len(cells) <= column < MOST_COLUMNS or not 0 < line < 1 << 30:
                        raise ValueError("A cell is out of place.")
                    cells.extend([""] * (column - len(cells)))
                    cells.append(self._cell(cell, pieces))
            elif name == "row" and cells:
                # A string is packed once, however many cells hold it.
                length = sum(len(each) for each in cells if isinstance(each, str))
                characters += length
                if length > LONGEST_LINE or characters > MOST_UNPACKED:
                    raise Unreadable(f"By row {line:,} the sheet holds too much text. Delete its notes, or split it.")
                ready.append(Record(line, cells.copy()))
                cells.clear()
            else:
                text.end(tag)

        with _refusing_damage():
            for _ in self._parse(self.sheets[sheet], MOST_UNPACKED, start, end, text.characters):
                yield from ready
                ready.clear()


class _Text:
    """Gathers a value's text, without its formula or its phonetic guide."""

    # A cell holds 32,767 characters, and the parser gives them in far fewer pieces than this.
    MOST_PIECES = 1000

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.wanted = self.phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        name = _local(tag)
        self.phonetic |= name == "rPh"
        self.wanted = name in ("v", "t") and not self.phonetic

    def end(self, tag: str) -> None:
        self.wanted = False
        self.phonetic = self.phonetic and _local(tag) != "rPh"

    def characters(self, piece: str) -> None:
        if self.wanted:
            if len(self.pieces) == self.MOST_PIECES:
                raise ValueError("A cell is too long.")
            self.pieces.append(piece)

    def take(self) -> list[str]:
        pieces, self.pieces = self.pieces, []
        return pieces

"""Reads separated text record by record, with whichever line ends it was saved."""

import csv
import io
from collections import deque
from collections.abc import Iterator
from typing import IO, NamedTuple

from registration.formats.cells import Cell, Unreadable, tidy

SEPARATORS = ",;\t|"
LONGEST_LINE = 100_000
MOST_COLUMNS = 250
# A quote that is still open after this many lines was never meant to be one.
MOST_LINES_IN_A_RECORD = 20


class Record(NamedTuple):
    line: int
    cells: list[Cell]
    problem: str | None = None


def numbered_lines(file: IO[bytes], encoding: str) -> Iterator[tuple[int, str]]:
    file.seek(0)
    reader = io.TextIOWrapper(file, encoding, "replace")
    try:
        for number, line in enumerate(iter(lambda: reader.readline(LONGEST_LINE), ""), 1):
            if len(line) == LONGEST_LINE:
                raise Unreadable(f"Line {number:,} is over {LONGEST_LINE:,} characters long, so this is not a table.")
            yield number, line.lstrip("\ufeff").rstrip("\x1a")
    finally:
        # Or the wrapper would close the caller's file.
        if not file.closed:
            reader.detach()


def _split(lines: list[str], separator: str, strict: bool = True) -> list[str] | None:
    try:
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error:
        return None


def records(file: IO[bytes], encoding: str, separator: str) -> Iterator[Record]:
    """A quote that is never closed spoils its own line, and no other."""
    source = numbered_lines(file, encoding)
    ahead: deque[tuple[int, str]] = deque()
    while first := ahead.popleft() if ahead else next(source, None):
        number, line = first
        parts = _split([line], separator) if '"' in line else line.split(separator)
        if parts is None and line.count('"') % 2 == 0:
            parts = _split([line], separator, strict=False)
        lines = [line]
        while parts is None and len(lines) < MOST_LINES_IN_A_RECORD:
            if len(ahead) < len(lines):
                if not (following := next(source, None)):
                    break
                ahead.append(following)
            lines.append(ahead[len(lines) - 1][1])
            parts = _split(lines, separator)
        if parts is None:
            problem = 'A quotation mark (") opens and never closes. Close it or remove it.'
            yield Record(number, [tidy(part) for part in line.split(separator)], problem)
            continue
        for _ in lines[1:]:
            ahead.popleft()
        yield Record(number, [tidy(part) for part in parts])

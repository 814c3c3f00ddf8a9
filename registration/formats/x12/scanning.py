"""Cuts a file into segments, by the separators that each ISA declares."""

import codecs
from collections.abc import Iterator
from typing import IO

from registration.formats.decoding import encoding_of
from registration.formats.x12.syntax import LONGEST_SEGMENT

CHUNK = 1 << 16
ISA_LENGTH = 106
ISA_WIDTHS = [3, 2, 10, 2, 10, 2, 15, 2, 15, 6, 4, 1, 5, 9, 1, 1, 1]
# What editors and transfers leave between segments: line breaks, indents, marks, and DOS's end of file.
PADDING = " \t\r\n\ufeff\x1a"
# Enough of a file to hold an ISA, however its lines are broken or padded.
HEAD = 1024


def separators(isa: str) -> tuple[str, str] | None:
    """Those of elements and of segments, if the text begins with a whole ISA."""
    if len(isa) < ISA_LENGTH or [len(each) for each in isa[:105].split(isa[3])] != ISA_WIDTHS:
        return None
    marks = {isa[3], isa[104], isa[105]}
    return (isa[3], isa[105]) if len(marks) == 3 and not isa[105].isalnum() and isa[105] != " " else None


def _text(file: IO[bytes]) -> Iterator[str]:
    encoding = encoding_of(file)
    file.seek(0)
    head = file.read(HEAD)
    file.seek(0)
    chunks = codecs.iterdecode(iter(lambda: file.read(CHUNK), b""), encoding, "replace")
    isa = head.decode(encoding, "replace").lstrip(PADDING)
    # Some transfers cut a file into lines of 80 characters, wherever that falls. It shows in the ISA, which has 106.
    is_wrapped = not separators(isa) and separators(_unbroken(isa))
    return map(_unbroken, chunks) if is_wrapped else chunks


def _unbroken(text: str) -> str:
    return text.replace("\r", "").replace("\n", "")


def _begins_isa(text: str) -> bool:
    return text.startswith("ISA") and not text[3:4].isalnum() and text[3:4] != " "


def _declares(isa: str, separator: str, terminator: str) -> bool:
    return separators(isa + terminator) == (separator, terminator)


def scan(file: IO[bytes]) -> Iterator[tuple[str, str]]:
    """Each segment's text, and its element separator. That is "" for an ISA that is not well formed."""
    chunks, rest, at_end = _text(file), "", False
    separator, terminator = "*", "~"
    while rest or not at_end:
        if len(rest) < CHUNK + LONGEST_SEGMENT and not at_end:
            chunk = next(chunks, None)
            rest, at_end = rest + (chunk or ""), chunk is None
        rest = rest.lstrip(PADDING)
        if _begins_isa(rest):
            if len(rest) < HEAD and not at_end:
                continue
            # Where a line is a segment, spaces may pad it.
            declared = separators(rest[:105] + rest[105:HEAD].lstrip(" "))
            separator, terminator = declared or (separator, terminator)
            yield rest[:105], separator if declared else ""
            rest = rest[ISA_LENGTH if declared else 3 :]
        if terminator in "\r\n":
            # A file that has been through two editors has line ends of two kinds.
            terminator, rest = "\n", rest.replace("\r", "\n")
        *pieces, rest = rest.split(terminator)
        for number, piece in enumerate(pieces):
            text = piece.strip(PADDING) if separator not in PADDING else piece.strip("\r\n")
            if text[:3] == "ISA" and _begins_isa(text) and not _declares(text, separator, terminator):
                rest = terminator.join([*pieces[number:], rest])
                break
            # An interchange that was cut off within a segment runs into the next one's ISA.
            if len(text) > 105 and _begins_isa(text[-105:]) and _declares(text[-105:], separator, terminator):
                yield text[:-105].rstrip(PADDING), separator
                text = text[-105:]
            if text:
                yield text, separator
        else:
            if _begins_isa(rest.lstrip(PADDING)):
                continue
            if at_end:
                if text := rest.strip(PADDING + "\0"):
                    yield text, separator
                return
            # Enough of a segment that never ends to show that it is too long.
            rest = rest[: LONGEST_SEGMENT + 1]

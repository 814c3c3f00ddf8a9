"""Writes and reads the files of an archive: gzip JSON Lines, with a header and then a line for each row."""

import gzip
import hashlib
import os
from collections.abc import Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import IO, Any

from pydantic_core import from_json, to_json

SUFFIX = ".jsonl.gz"
VERSION = 1
# Nearly as small as the highest level, in a third of the time.
COMPRESSION = 5
# A table's name, and a row's values by column.
Line = tuple[str, dict[str, Any]]


def _private(path: Path) -> IO[bytes]:
    """Open a file to write that only its owner can read, which suits customers' data."""
    return open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600))


def write(path: Path, header: dict[str, Any], lines: Iterable[Line]) -> None:
    """Write a file, and wait until it is on the disk. Its name survives a crash only after `sync_folder`."""
    with _private(path) as file:
        with gzip.GzipFile("", "wb", COMPRESSION, file) as packed:
            packed.write(to_json({"switchyard_archive": VERSION} | header) + b"\n")
            for table, row in lines:
                packed.write(to_json({"table": table, "row": row}, bytes_mode="hex") + b"\n")
        file.flush()
        os.fsync(file.fileno())


def read(file: IO[bytes]) -> Iterator[Line]:
    """Yield the rows of a file whose checksum is right. Dates and decimals are text, and bytes are hex."""
    with gzip.open(file) as packed:
        next(packed)
        for text in packed:
            line = from_json(text)
            yield line["table"], line["row"]


def checksum(file: BufferedReader) -> str:
    """Return the SHA-256 of a file that has just been opened, and go back to its start."""
    digest = hashlib.file_digest(file, "sha256").hexdigest()
    file.seek(0)
    return digest


def write_manifest(folder: Path, checksums: Iterable[tuple[str, str]]) -> None:
    """Replace the folder's SHA256SUMS, which `sha256sum --check` reads, with these names and checksums."""
    unfinished = folder / ".SHA256SUMS"
    with _private(unfinished) as file:
        file.writelines(f"{sha256}  {name}\n".encode() for name, sha256 in checksums)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(folder / "SHA256SUMS")
    sync_folder(folder)


def sync_folder(folder: Path) -> None:
    """Wait until the names in a folder are on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

"""A zip archive of one file that is packed in pieces, by any process at any time. `zipfile` cannot resume a file."""

import struct
import zlib
from datetime import date

# An empty last block, which ends a deflate stream.
LAST_BLOCK = b"\x03\x00"
# Sizes from here up need the zip64 fields, which older programs do not read.
ZIP64_FROM = 1 << 31
ELSEWHERE = 0xFFFF_FFFF


def piece(data: bytes) -> bytes:
    """Ends on a byte's edge and refers to nothing before it, so that pieces can simply be joined."""
    packer = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    return packer.compress(data) + packer.flush(zlib.Z_SYNC_FLUSH)


def wrapping(name: str, day: date, crc: int, plain_size: int, packed_size: int) -> tuple[bytes, bytes]:
    """What goes before the pieces, and what after."""
    packed_size += len(LAST_BLOCK)
    large = max(plain_size, packed_size) >= ZIP64_FROM
    version, path = 45 if large else 20, name.encode("ascii")
    extra = struct.pack("<2H2Q", 1, 16, plain_size, packed_size) if large else b""
    sizes = (ELSEWHERE, ELSEWHERE) if large else (packed_size, plain_size)
    stamp = (min(max(day.year, 1980), 2107) - 1980) << 9 | day.month << 5 | day.day
    facts = struct.pack("<5H3L2H", version, 0, zlib.DEFLATED, 0, stamp, crc, *sizes, len(path), len(extra))
    head = b"PK\x03\x04" + facts + path + extra
    directory = b"PK\x01\x02" + struct.pack("<H", version) + facts + bytes(14) + path + extra
    start, tail = len(head) + packed_size, LAST_BLOCK + directory
    if large:
        tail += b"PK\x06\x06" + struct.pack("<Q2H2L4Q", 44, version, version, 0, 0, 1, 1, len(directory), start)
        tail += b"PK\x06\x07" + struct.pack("<LQL", 0, start + len(directory), 1)
    return head, tail + b"PK\x05\x06" + struct.pack("<4H2LH", 0, 0, 1, 1, len(directory), min(start, ELSEWHERE), 0)

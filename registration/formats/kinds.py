"""Tells what kind of file this is by its content. Its name says nothing."""

import re
from typing import IO

from registration.models.uploads import FileKind

# A Transfer to POLR file is a table, which `transfers` knows by its columns.
BEGINNINGS = {
    # With a group or a set that lacks its envelope, so that the refusal can say so.
    FileKind.X12: rb"ISA([^\w\s])[0-9]{2}\1|GS([^\w\s])[A-Z]{2}\2[0-9]|ST([^\w\s])[0-9]{3}\3",
    FileKind.BILLING_CONTACTS: rb'(?is)"?(HDR|DET)"? *\||.*HDR\W+MTCRCustomerInformation',
}


def kind_of(file: IO[bytes]) -> FileKind:
    file.seek(0)
    # Without the marks and zeros that Unicode's encodings add.
    start = file.read(1024).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return next((kind for kind, beginning in BEGINNINGS.items() if re.match(beginning, start)), FileKind.TABLE)

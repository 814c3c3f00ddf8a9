"""Tells what kind of file this is by its content. Its name says nothing."""

import re
from typing import IO

from registration.models.uploads import FileKind

# A Transfer to POLR file is a table, which `transfers` knows by its columns.
BEGINNINGS = {
    FileKind.X12: rb"ISA([^\w\s])[0-9]{2}\1",
    FileKind.BILLING_CONTACTS: rb'(?is)"?(HDR|DET)"? *\||.*HDR\W+MTCRCustomerInformation',
}


def kind_of(file: IO[bytes]) -> FileKind:
    file.seek(0)
    # Without the marks and zeros that Unicode's encodings add.
    start = file.read(1024).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return next((kind for kind, beginning in BEGINNINGS.items() if re.match(beginning, start)), FileKind.TABLE)

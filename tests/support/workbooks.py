"""Workbooks written by hand, for what spreadsheet programs do and XlsxWriter cannot."""

import io
import zipfile

from tests.support.files import as_xlsx

SHEET = "xl/worksheets/sheet1.xml"
STRINGS = "xl/sharedStrings.xml"
STYLES = "xl/styles.xml"
XMLNS = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def repacked(content, parts=None, rename=str):
    """The workbook with some of its parts replaced. A part is a text, or a list of texts."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name, pieces in ({name: old.read(name).decode() for name in old.namelist()} | (parts or {})).items():
            with new.open(rename(name), "w") as part:
                for piece in [pieces] if isinstance(pieces, str) else pieces:
                    part.write(piece.encode())
    return file.getvalue()


def edited(content, name, old, new):
    written = zipfile.ZipFile(io.BytesIO(content)).read(name).decode()
    assert old in written
    return repacked(content, {name: written.replace(old, new)})


def with_rows(*rows):
    """A workbook whose header is esi_id, over these pieces of XML."""
    top = f'<worksheet {XMLNS}><dimension ref="A1"/><sheetData><row><c t="s"><v>0</v></c></row>'
    return repacked(as_xlsx(["esi_id"]), {SHEET: [top, *rows, "</sheetData></worksheet>"]})


def with_strings(*strings):
    return repacked(as_xlsx(["esi_id"]), {STRINGS: [f"<sst {XMLNS}><si><t>esi_id</t></si>", *strings, "</sst>"]})

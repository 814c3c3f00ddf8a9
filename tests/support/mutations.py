"""Spoils good files at random: their cells, their bytes, their encoding, and the parts of a zip archive."""

import io
import re
import zipfile

ODD = [
    "", " ", '"', '""', "'", "=", '="', "|", ",", ";", ";;", "\t", "\r", "\n", "\0", "\x1a", "\x7f", "\x85", "\u2028",
    "\ufeff", "\ufffd", "\uffff", "ß" * 36, "ﬃ" * 20, "İ", "²", "٣" * 9, "\U0001d7d8" * 17, "Peña",
    "=1+1", "<script>", "#N/A", "(empty)", "NaN", "x" * 40_000,
    "0", "-1", "-0", "1.", ".5", "1,5", "1E99", "1e-99", "9" * 400, "9" * 5000, "0." + "0" * 400 + "1",
    "1.04437E+16", "0000-00-00", "0001-01-01", "9999-12-31", "2026-02-30", "13/1/2026", "1/1/00", "31-Feb-26", "45000",
    "Y", "true", "HDR", "DET", "SUM", "esi_id", "type", "814_20", "867_02", "accept", "a; b; c", "x" * 300,
]  # fmt: skip
ODD_IN_XML = [
    "", "0", "-1", "1.5", "1E400", "1E-999", "9" * 40, "9" * 5000, "NaN", "sNaN", "Infinity", "²", "٣", "A0", "XFD1",
    "ZZZZ9", "1A", "s", "b", "e", "d", "str", "inlineStr", "_x0000_", "_xD800_", "&#0;", "&e;", "14", "2958466", "../x",
]  # fmt: skip
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"]


def _swap(random, text, pattern, choices):
    if not (found := list(re.finditer(pattern, text))):
        return text
    match, odd = random.choice(found), random.choice(choices)
    return text[: match.start()] + random.choice([odd, odd, odd + match[0], match[0] + odd]) + text[match.end() :]


def spoil_bytes(random, data):
    start = random.randrange(len(data) + 1)
    end, other = start + random.choice([1, 1, 2, 4, 30]), random.randrange(len(data) + 1)
    filling = [b"", random.randbytes(end - start), bytes(end - start), b"\xff" * (end - start), data[other:][:40]]
    return data[:start] if random.random() < 0.1 else data[:start] + random.choice(filling) + data[end:]


def spoil_text(random, text):
    for _ in range(random.randint(1, 3)):
        lines = text.splitlines(keepends=True)
        if lines and random.random() < 0.15:
            line = lines.pop(random.randrange(len(lines)))
            lines.insert(random.randint(0, len(lines)), line * random.randint(0, 2))
            text = "".join(lines)
        else:
            text = _swap(random, text, r'[^,|\t"\r\n]+|(?<=[,|])(?=[,|])', ODD)
    return text


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def _spoil_archive(random, data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    # A workbook's properties have the time at which it was made, and the seed must decide everything.
    parts = {name: archive.read(name) for name in archive.namelist() if not name.startswith("docProps")}
    name = random.choice([name for name in parts for _ in range(6 if "sheet1" in name else "theme" not in name)])
    roll = random.random()
    if roll < 0.05:
        del parts[name]
    elif roll < 0.7 and name.endswith((".xml", ".rels")):
        text = parts[name].decode()
        text = _swap(random, text, r'(?<=")[^"<> =]+(?=")|(?<=>)[^<>]+(?=<)', random.choice([ODD, ODD_IN_XML]))
        parts[name] = _swap(random, text, r'<[^<>]+>| \w+="[^"]*"', ["", "<c/>", "<row/>"]) if roll < 0.2 else text
    elif roll < 0.7:
        parts[name] = spoil(random, parts[name])
    else:
        method = random.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
        return spoil_bytes(random, zipped(parts, method))
    return zipped(parts, zipfile.ZIP_STORED)


def spoil(random, data):
    if data.startswith(b"PK"):
        return _spoil_archive(random, data)
    encoding = random.choice(ENCODINGS) if random.random() < 0.25 else "utf-8"
    data = spoil_text(random, data.decode()).encode(encoding, "replace")
    return spoil_bytes(random, data) if random.random() < 0.3 else data

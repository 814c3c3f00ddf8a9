"""The four billing-contact files of Appendix F6 of the Retail Market Guide. No message here quotes a field."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from registration.formats import delimited
from registration.formats.cells import SCIENTIFIC, SHEET_ERRORS, UNREADABLE, Unreadable, tidy
from registration.formats.decoding import encoding_of

REPORT = "MTCRCustomerInformation"
INVALID, MISSING = "ER1", "ER2"
DESCRIPTIONS = {INVALID: "Invalid Value", MISSING: "Missing Value"}


class Field(NamedTuple):
    name: str
    shape: re.Pattern[str]
    advice: str
    mandatory: bool = False


def _text(name: str, length: int, mandatory: bool = False) -> Field:
    shape = re.compile(rf"[^\x00-\x1f\x7f{UNREADABLE}]{{1,{length}}}")
    return Field(name, shape, f"Use at most {length} characters, all of them readable.", mandatory)


def _code(name: str, length: int, mandatory: bool = False) -> Field:
    advice = f"Use at most {length} digits or capital letters, with no spaces or punctuation."
    return Field(name, re.compile(f"[0-9A-Z]{{1,{length}}}"), advice, mandatory)


RECORD_NUMBER = Field("Record Number", re.compile("[0-9]{1,8}"), "Number the records from 1.", True)
# A DET record after its type and number, field by field.
FIELDS = {
    "cr": Field("CR DUNS Number", re.compile("[0-9]{9}([0-9]{4})?"), "Give your own, of 9 or 13 digits.", True),
    "esi_id": _code("ESI ID Number", 36, True),
    "account": _text("Customer Account Number", 80),
    "first_name": _text("Customer First Name", 30),
    "last_name": _text("Customer Last Name", 30),
    "company": _text("Customer Company Name", 60),
    "company_contact": _text("Customer Company Contact Name", 60),
    "care_of": _text("Billing Care Of Name", 60),
    "address": _text("Billing Address Line 1", 55, True),
    "address2": _text("Billing Address Line 2", 55),
    "city": _text("Billing City", 30, True),
    "state": Field("Billing State", re.compile("[A-Za-z]{2}"), "Use its two letters, such as TX.", True),
    "zip": _code("Billing Postal Code", 15, True),
    "country": Field("Billing Country Code", re.compile("[A-Za-z0-9]{2,3}"), "Use its code, such as MX."),
    "phone": _code("Primary Phone Number", 10, True),
    "extension": _code("Primary Phone Number Extension", 10),
    "other_phone": _code("Secondary Phone Number", 10),
    "other_extension": _code("Secondary Phone Number Extension", 10),
    "email": Field(
        "E-mail Address",
        re.compile(rf"(?=.{{1,254}}$)[^\x00-\x20@{UNREADABLE}]+@[\w-]+(\.[\w-]+)+"),
        "The 21st field is for one e-mail address. If it has something else, a pipe too many comes before it.",
    ),
}
LENGTHS = (len(FIELDS) - 1, len(FIELDS))
FOR_THE_TDSP = ("cr", "esi_id", "first_name", "last_name", "company", "company_contact", "phone", "extension")
TOTAL = "Total Number of DET Records"


class Error(NamedTuple):
    record_type: str
    kind: str
    field: str
    advice: str


class Detail(NamedTuple):
    line: int
    # Each is empty unless it is well formed, for a field that is out of place may be anybody's name.
    number: str
    esi_id: str
    # From the CR's DUNS number on: tidied if it is good, and otherwise as it came.
    record: str
    errors: list[Error]


def named(record: str) -> dict[str, str]:
    return dict.fromkeys(FIELDS, "") | dict(zip(FIELDS, record.split("|"), strict=False))


def _unquoted(field: str) -> str:
    field = field.strip()
    return field[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', field) else field


class ContactFile:
    """A CR's file. Once it has been read to its end, any of `faults` refuses it."""

    def __init__(self, file: IO[bytes], cr: str) -> None:
        self.cr = cr
        self.faults: list[Error] = []
        self._lines = self._records(file)
        _, header = next(self._lines, (0, []))
        tag, report, self.report_id, duns, *rest = [tidy(_unquoted(each)) for each in header] + [""] * 4
        if tag.upper() != "HDR":
            raise Unreadable(
                f"A billing-contact file begins with HDR|{REPORT}|, its report ID and your DUNS number, and has a pipe "
                "(|) between its fields. This one does not. Export it again in the layout of Appendix F6."
            )
        if report.lower() != REPORT.lower():
            self._fault("HDR", report, "Report Name", f"The header’s report name must be {REPORT}.")
        if not _text("", 80).shape.fullmatch(self.report_id):
            self._fault("HDR", self.report_id, "Report ID", "The header needs a report ID of at most 80 characters.")
            self.report_id = ""
        if duns != cr:
            whose = f"names another CR, DUNS {duns}" if FIELDS["cr"].shape.fullmatch(duns) else "has no DUNS number"
            self._fault("HDR", duns, "CR DUNS Number", f"The header {whose}. Send only your own file, for DUNS {cr}.")
        if any(rest):
            self._fault("HDR", rest, "Record Type", "The header has over 4 fields. End each record with a line break.")

    @staticmethod
    def _records(file: IO[bytes]) -> Iterator[tuple[int, list[str]]]:
        for number, line in delimited.numbered_lines(file, encoding_of(file)):
            if line.strip("|,; \t\r\n"):
                # A spreadsheet that took the whole line for one cell puts quotation marks around it.
                yield number, _unquoted(line.replace("\0", UNREADABLE)).split("|")

    def _fault(self, record_type: str, given: object, field: str, advice: str) -> None:
        self.faults.append(Error(record_type, INVALID if given else MISSING, field, advice))

    def details(self, skip: int = 0) -> Iterator[Detail]:
        """Each record between the header and the summary, after the first `skip`."""
        seen = proper = 0
        for line, fields in self._lines:
            tag = _unquoted(fields[0]).upper()
            if tag == "SUM":
                self._check_summary([_unquoted(each) for each in fields[1:]], proper, seen)
                return
            if tag == "HDR":
                self._fault("HDR", tag, "Record Type", f"Line {line:,} is a second header. Send one file at a time.")
                return
            seen, proper = seen + 1, proper + (tag == "DET")
            if seen > skip:
                yield self._detail(line, tag, fields[1:])
        advice = f"The file is cut short: it has no SUM record after its {proper:,} DET records. Send all of it again."
        self._fault("SUM", None, "Record Type", advice)

    def _check_summary(self, fields: list[str], proper: int, seen: int) -> None:
        total, *others = fields or [""]
        if not RECORD_NUMBER.shape.fullmatch(total) or any(each.strip("0") for each in others):
            self._fault("SUM", total, TOTAL, f"The SUM record must give the number of DET records: SUM|{proper}.")
        # A line that is no DET may be a record with its type mistyped, or the rest of one that was broken in two.
        elif not proper <= int(total) <= seen:
            advice = f"The SUM record counts {int(total):,} DET records, but the file has {proper:,}. Export it again."
            self._fault("SUM", total, TOTAL, advice)
        if following := next(self._lines, None):
            advice = f"Line {following[0]:,} comes after the SUM record, which must be the last. Export it again."
            self._fault("SUM", following, "Record Type", advice)

    def _detail(self, line: int, tag: str, fields: list[str]) -> Detail:
        number, *values = [tidy(_unquoted(each)) for each in fields] or [""]
        given = dict(zip(FIELDS, values, strict=False))
        given["esi_id"] = given.get("esi_id", "").upper()
        if tag != "DET":
            errors = [Error("DET", INVALID, "Record Type", "It must be DET. Check for a line break in a field above.")]
        elif len(values) not in LENGTHS:
            advice = f"A DET record has 20 fields, or 21 with an e-mail address, and this has {len(fields) + 1}."
            errors = [Error("DET", INVALID, "Number of Fields", advice)]
        else:
            errors = list(self._errors(number, given))
        return Detail(
            line,
            number if RECORD_NUMBER.shape.fullmatch(number) else "",
            given["esi_id"] if not errors or re.fullmatch("[0-9]{5}[0-9A-Z]{3,31}", given["esi_id"]) else "",
            "|".join(fields[1:] if errors else given.values()),
            errors,
        )

    def _errors(self, number: str, given: dict[str, str]) -> Iterator[Error]:
        for field, value in zip((RECORD_NUMBER, *FIELDS.values()), (number, *given.values()), strict=False):
            if not value:
                if field.mandatory:
                    yield Error("DET", MISSING, field.name, "It is mandatory.")
            elif value in SHEET_ERRORS:
                yield Error("DET", INVALID, field.name, "It holds a spreadsheet’s error. Correct the formula.")
            elif not field.shape.fullmatch(value) or (field is FIELDS["cr"] and value != self.cr):
                lost = "A spreadsheet has turned it into a number, and lost its last digits. Keep the column as text."
                yield Error("DET", INVALID, field.name, lost if SCIENTIFIC.fullmatch(value) else field.advice)
        if not given["company"] and not (given["first_name"] and given["last_name"]):
            name = "last_name" if given["first_name"] else "first_name" if given["last_name"] else "company"
            yield Error("DET", MISSING, FIELDS[name].name, "Give a first and a last name, or a company’s name.")


def _line(*fields: object) -> bytes:
    return ("|".join(map(str, fields)) + "\r\n").encode()


def response(
    report_id: str, cr: str, errors: Iterable[tuple[str, Error]], total: int, processed: int, in_error: int
) -> Iterator[bytes]:
    """Each error comes with its record's number."""
    yield _line("HDR", f"{REPORT}ERCOTResponse", report_id, cr)
    for count, (number, error) in enumerate(errors, 1):
        yield _line(error.kind, count, error.record_type, number, error.field, DESCRIPTIONS[error.kind])
    yield _line("SUM", total, processed, in_error)


def handed_on(
    report_id: str, to: str, for_tdsp: bool, loser: str, premises: Iterable[tuple[str, str | None, bool]]
) -> Iterator[bytes]:
    """The gainer's file or the TDSP's, from each ESI ID with its record, if any, and whether that is good."""
    counts: Counter[str] = Counter()
    with tempfile.TemporaryFile() as good, tempfile.TemporaryFile() as bad, tempfile.TemporaryFile() as missing:
        parts = {"DET": good, "IDT": bad, "NDT": missing}
        yield _line("HDR", f"MTERCOT2{'TDSP' if for_tdsp else 'CR'}CustomerInformation", report_id, to)
        for esi_id, record, valid in premises:
            if record is None:
                tag, record = "NDT", f"{loser}|{esi_id}|No Information Provided"
            else:
                tag, record = "DET" if valid else "IDT", _names_and_phone(record) if for_tdsp else record
            counts[tag] += 1
            parts[tag].write(_line(tag, counts[tag], record))
        for part in parts.values():
            part.seek(0)
            while chunk := part.read(1 << 16):
                yield chunk
        yield _line("SUM", *(counts[tag] for tag in parts))


def _names_and_phone(record: str) -> str:
    """In a record of the wrong length an address may stand where a name should, so the TDSP gets none of it."""
    fields, in_place = named(record), record.count("|") + 1 in LENGTHS
    return "|".join(fields[name] if in_place or name in ("cr", "esi_id") else "" for name in FOR_THE_TDSP)

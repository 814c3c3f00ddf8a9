"""Stores an uploaded table's rows, and gives them back with their outcomes as the file's response."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from registration.formats.transaction_tables import EXTRA_CELLS_COLUMN, OUTCOME_COLUMNS, ParsedRow
from registration.hub import bulk_sql
from registration.models.uploads import RowOutcome, Upload, UploadRow
from registration.operations.repeats.corrected_requests import OPEN_AN_ORDER
from registration.rules.calendar import format_date
from registration.rules.work_queue import concern

DATE_FIELDS = ("requested_date", "scheduled_date", "read_date", "start_date", "end_date")
# What judging a row can change.
OUTCOME_FIELDS = (
    *("reference", "body", "outcome", "reason", "code", "repeat", "sent_at"),
    *("preview_outcome", "warnings", "earlier_order", "x12"),
)


@dataclass
class Row:
    """An `UploadRow` as a plain dataclass, which `hub.bulk_sql` reads and writes in bulk."""

    upload_id: int
    line: int
    cells: list[str]
    type: str
    esi_id: str
    reference: str
    body: Any
    digest: str
    outcome: RowOutcome
    reason: str | None
    code: str | None = None
    repeat: bool = False
    sent_at: datetime | None = None
    preview_outcome: RowOutcome | None = None
    warnings: list[str] = field(default_factory=list)
    earlier_order: str | None = None
    likeness: str | None = None
    x12: Any = None


def digest(upload: Upload, body: Any) -> str:
    """Return a hash of a value and the file's sender, by which identical rows are found."""
    return hashlib.sha256(json.dumps([upload.sender_id, body], sort_keys=True).encode()).hexdigest()[:32]


def _likeness(upload: Upload, row: ParsedRow) -> str | None:
    """Return a hash of an order's type, date and customer. Its ZIP stands in for a customer that it does not name."""
    if row.body is None or row.type not in OPEN_AN_ORDER:
        return None
    body = row.body
    return digest(upload, [row.type, body.get("requested_date"), concern(body) or body.get("zip")])


def store(upload: Upload, parsed_rows: Sequence[ParsedRow]) -> None:
    rows = [
        Row(
            upload_id=upload.pk,
            line=each.line,
            cells=each.cells,
            type=each.type,
            esi_id=each.esi_id,
            reference=each.reference,
            body=each.body,
            digest=digest(upload, each.body),
            outcome=RowOutcome.INVALID if each.problem else RowOutcome.UNSENT,
            reason=each.problem or None,
            likeness=_likeness(upload, each),
        )
        for each in parsed_rows
    ]
    bulk_sql.write(UploadRow, rows)


def store_outcomes(rows: Sequence[Row]) -> None:
    """Store what became of rows that are stored already. Of a transaction that was sent, only a summary is kept."""
    # An upsert is the quickest update of many rows. Its insert never happens, so it needs none of the cells.
    values: list[dict[str, Any]] = [
        {**vars(row), "cells": [], "body": _summarized(row.body) if row.sent_at else row.body} for row in rows
    ]
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in OUTCOME_FIELDS)
    bulk_sql.write(UploadRow, values, f"(upload_id, line) DO UPDATE SET {changes}")


def _summarized(body: dict[str, Any]) -> dict[str, Any]:
    # The customer's name stays apart, since a later file's corrections are matched by it.
    customer = {"customer": {"name": name}} if (name := body.get("customer", {}).get("name")) else {}
    return customer | {"summary": _details(body)}


def summary(row: Row | UploadRow) -> str:
    """Return enough of what the hub read for a clerk to recognize the row, and to check its dates."""
    body = row.body or {}
    return _joined([body.get("customer", {}).get("name"), _details(body)])


def _details(body: dict[str, Any]) -> str:
    parts = [body.get("premise", {}).get("address")]
    parts += [body.get(name) for name in ("order", "action", "status", "summary")]
    parts += [_shown_date(body[name]) for name in DATE_FIELDS if name in body]
    if "kwh" in body:
        parts.append(f"{body['kwh']:,} kWh")
    if "kwh_out" in body:
        parts.append(f"{body['kwh_out']:,} kWh out")
    for read in body.get("reads", [])[:3]:
        parts.append(f"{read['meter']} at {read['value']:,}" if "value" in read else read["meter"])
    return _joined(parts)


@lru_cache(1024)
def _shown_date(day: str) -> str:
    return format_date(date.fromisoformat(day))


def _joined(parts: list[str | None]) -> str:
    return " · ".join(filter(None, parts))


def explanation(row: Row | UploadRow) -> str | None:
    """Return the reason to show beside a row's outcome."""
    return row.reason or ("It was sent before, so this changes nothing." if row.repeat else None)


def response(upload: Upload) -> tuple[list[str], Iterator[list[str | None]]]:
    """Return the header and rows of the table as it came, with each row's outcome added."""
    headings, names = zip(*upload.columns, strict=True)
    width = len(headings)
    extra = [EXTRA_CELLS_COLUMN] if upload.has_extra_cells else []
    type_index = names.index("type") if "type" in names else None

    def rows() -> Iterator[list[str | None]]:
        stored = UploadRow.objects.filter(upload=upload).order_by("line")
        line = 0
        # By pages, so that a slow download holds no cursor open.
        while page := bulk_sql.read(Row, stored.filter(line__gt=line)[:2000]):
            line = page[-1].line
            for row in page:
                cells = row.cells[:width]
                sent_as = row.reference if row.sent_at else None
                # Each row says its type, so that nobody has to say it again.
                if type_index is None:
                    cells.append(upload.default_type or row.type)
                elif not cells[type_index]:
                    cells[type_index] = upload.default_type
                beyond = [", ".join(row.cells[width:])] if extra else []
                outcome = row.outcome.value, row.code, explanation(row), sent_as, " ".join(row.warnings)
                yield [cell or None for cell in (*cells, *beyond, *outcome)]

    return [*headings, *(["type"] if type_index is None else []), *extra, *OUTCOME_COLUMNS], rows()

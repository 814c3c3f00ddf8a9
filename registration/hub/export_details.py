"""The rows of a premise that only an export's details hold, such as its log, obligations and disputes."""

from functools import cache
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Field, Model
from django.utils.dateparse import parse_datetime

from registration import models
from registration.hub.log_store import PastEntry
from registration.rules import state
from registration.rules.calendar import format_instant
from registration.rules.case import Case
from registration.rules.market_rows import Conflict, Line
from registration.rules.restore_from_export import ADVICE

Rows = dict[type[Model], list[dict[str, Any]]]

# By their names in the details.
MODELS: dict[str, type[Model]] = {
    "log": models.LogEntry,
    "obligations": models.Obligation,
    "exceptions": models.MarketException,
    "attribute_changes": models.AttributeChange,
    "notices": models.Notice,
    "transition_premises": models.TransitionPremise,
    "disputes": models.Dispute,
    "dispute_events": models.DisputeEvent,
    "work_queue": models.WorkQueueItem,
}
# These name rows that an export does not have, or are the database's own.
LEFT_OUT = ("id", "esi_id", "batch_id", "is_in_usage", "read_author_id")


@cache
def fields_of(model: type[Model]) -> list["Field[Any, Any]"]:
    """Return the fields of a model that an export has."""
    return [field for field in model._meta.concrete_fields if field.attname not in LEFT_OUT]


def parse(case: Case, details: Line, transitions: dict[int, int]) -> Rows:
    """Return these rows of a premise's details, ready to insert, and give its case its last number and due time.

    Raise `Conflict` if they are damaged, or are from the future.
    """
    given = details.values
    try:
        rows = {model: [_row(case, model, each) for each in given.get(name, ())] for name, model in MODELS.items()}
        for listing in rows[models.TransitionPremise]:
            listing["transition"] = transitions[listing["transition"]]
        case.last_number = int(given.get("last_number", 0))
        case.due_at = parse_datetime(given["due_at"]) if given.get("due_at") else None
        as_of = parse_datetime(given["as_of"]) if given.get("as_of") else None
        is_from_the_future = as_of is not None and as_of > case.now
    except (AttributeError, KeyError, TypeError, ValueError, ValidationError) as error:
        raise Conflict(details, f"The line is damaged, or names what the other files lack: {error}. {ADVICE}") from None
    if as_of and is_from_the_future:
        raise Conflict(
            details,
            f"It is as of {format_instant(as_of)}, and market time is only {format_instant(case.now)}. "
            "Check the clocks, or move a sandbox's forward.",
        )
    # The market that they came from has delivered these, or answered for them.
    for entry in rows[models.LogEntry]:
        if entry["recipient"] and not entry["acknowledged_at"]:
            entry["acknowledged_at"] = case.now
    for event in rows[models.DisputeEvent]:
        event["told"] = True
    return rows


def log_entries(rows: Rows) -> list[PastEntry]:
    """Return a premise's log."""
    return [PastEntry(**row) for row in rows[models.LogEntry]]


def move_obligations(rows: Rows, case: Case) -> None:
    """Move the obligations from `rows` to the case, so that its lock row shows their open work.

    Their CRs are copied from their orders, since an older export lacks them.
    """
    for row in rows[models.Obligation]:
        case.obligations.append(state.Obligation(**row))
        case.obligations[-1].name_crs_of(case.orders.get(row["order"]))
    rows[models.Obligation] = []


def _row(case: Case, model: type[Model], given: dict[str, Any]) -> dict[str, Any]:
    """Return a row's value for each column. The details leave out those that are null."""
    row: dict[str, Any] = {"esi_id": case.esi_id}
    for field in fields_of(model):
        value = given.get(str(field.column)) if field.null else given[str(field.column)]
        if value is not None and field.related_model is models.Participant and value not in case.market.parties:
            raise ValueError(f"the participant {value}")
        row[str(field.column)] = None if value is None else field.to_python(value)
    return row

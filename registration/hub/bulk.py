"""The quickest way into each database, for the millions of new premises in an extract."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from django.db import connection
from pydantic_core import to_json

from registration import models
from registration.hub import tables
from registration.rules import state

NAMES = tables.columns(state.Premise)
KINDS = {field.column: field.get_internal_type() for field in models.Premise._meta.concrete_fields}
# Both drivers are fastest with text and whole numbers.
FORMS: dict[str, Callable[[Any], Any]] = {
    "JSONField": lambda value: to_json(value).decode() if value else "[]",
    "BooleanField": int,
    "DateField": lambda value: value and str(value),
    "DecimalField": lambda value: None if value is None else str(value),
}


def insert_premises(premises: Sequence[state.Premise]) -> None:
    """Column by column, which keeps the loops out of Python, and leaves out the columns that are all empty."""
    if not premises:
        return
    columns = {}
    for name, values in zip(NAMES, zip(*map(attrgetter(*NAMES), premises), strict=True), strict=True):
        if values[0] is not None or values.count(None) < len(values):
            form = FORMS.get(KINDS[name])
            columns[name] = map(form, values) if form else values
    table = f"{models.Premise._meta.db_table} ({', '.join(columns)})"
    rows = zip(*columns.values(), strict=True)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            connection.connection.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)

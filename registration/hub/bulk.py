"""Each database's quickest ways, for work on millions of premises."""

from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

from django.db import connection
from django.db.models.expressions import RawSQL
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


def listed(esi_ids: Iterable[str]) -> RawSQL:
    """For an `__in` filter: one parameter, where a list would have the ORM prepare thousands."""
    if connection.vendor == "postgresql":
        return RawSQL("SELECT unnest(string_to_array(%s, ','))", [",".join(esi_ids)])
    return RawSQL("SELECT value FROM json_each(%s)", [to_json(list(esi_ids)).decode()])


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

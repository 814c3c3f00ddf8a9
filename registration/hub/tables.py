"""Reads and writes the rules' rows in bulk. Each is one statement, where the ORM would build a model for each row."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC
from enum import Enum
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from django.db import connection, models
from django.db.models.expressions import RawSQL
from pydantic_core import to_json

R = TypeVar("R")


@cache
def columns(row_type: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(row_type))


@cache
def _terms(row_type: type) -> list[tuple[str, type[Enum]]]:
    hints = get_type_hints(row_type).items()
    return [
        (name, each)
        for name, hint in hints
        for each in (hint, *get_args(hint))
        if isinstance(each, type) and issubclass(each, Enum)
    ]


def read(row_type: type[R], queryset: "models.QuerySet[Any]") -> list[R]:
    rows = [row_type(*values) for values in queryset.values_list(*columns(row_type))]  # type: ignore[arg-type]
    for name, terms in _terms(row_type):  # type: ignore[arg-type]
        for row in rows:
            if (value := getattr(row, name)) is not None:
                setattr(row, name, terms(value))
    return rows


def pairs_table(pairs: Iterable[tuple[str, Any]], second: str = "text") -> tuple[str, list[Any]]:
    """SQL and parameters for a table of two columns, `a` and `b`."""
    pairs = list(pairs)
    if connection.vendor == "postgresql":
        sql = f"SELECT * FROM unnest(%s::text[], %s::{second}[]) AS pairs(a, b)"
        return sql, [[a for a, _ in pairs], [b for _, b in pairs]]
    sql = "SELECT json_extract(value, '$[0]') AS a, json_extract(value, '$[1]') AS b FROM json_each(%s)"
    return sql, [to_json(pairs).decode()]


def id_among(sql: str, parameters: list[Any]) -> RawSQL:
    """With a plain IN, PostgreSQL runs the query again for each row while its statistics say the table is empty."""
    test = f"id = ANY(ARRAY({sql}))" if connection.vendor == "postgresql" else f"id IN ({sql})"
    return RawSQL(test, parameters, models.BooleanField())


def named(queryset: "models.QuerySet[Any]", pairs: set[tuple[str, str]]) -> "models.QuerySet[Any]":
    """The rows with these ESI IDs and references, by index."""
    if not pairs:
        return queryset.none()
    sql, parameters = pairs_table(pairs)
    return queryset.filter(RawSQL(f"(esi_id, reference) IN ({sql})", parameters, models.BooleanField()))


def write(model: type[models.Model], rows: Sequence[Any], on_conflict: str = "") -> None:
    """Inserts dataclasses, or dictionaries, in the order given. Their field names are the table's columns."""
    if rows:
        sql, parameters = statement(model, rows, on_conflict)
        with connection.cursor() as cursor:
            if len(parameters) == 1:
                cursor.execute(sql, parameters[0])
            else:
                cursor.executemany(sql, parameters)


def statement(model: type[models.Model], rows: Sequence[Any], on_conflict: str) -> tuple[str, list[list[Any]]]:
    """The SQL, and its parameters for each time that it is run."""
    given = names(rows[0])
    table, quoted = model._meta.db_table, ", ".join(f'"{name}"' for name in given)
    tail = f"ON CONFLICT {on_conflict}" if on_conflict else ""
    if connection.vendor == "postgresql":
        source = f"SELECT {quoted} FROM json_populate_recordset(NULL::{table}, %s)"
        return f"INSERT INTO {table} ({quoted}) {source} {tail}", [[to_json(rows).decode()]]
    sql = f"INSERT INTO {table} ({quoted}) VALUES ({', '.join(['%s'] * len(given))}) {tail}"
    return sql, _for_sqlite(model, given, rows)


def rewrite(model: type[models.Model], rows: Sequence[Any], *key: str) -> None:
    """Updates rows by their key, in the order given. An upsert does that ten times as fast as `bulk_update`."""
    if rows:
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names(rows[0]) if name not in key)
        write(model, rows, f"({', '.join(key)}) DO UPDATE SET {changes}")


def names(row: Any) -> tuple[str, ...]:
    return tuple(row) if isinstance(row, dict) else columns(type(row))  # type: ignore[arg-type]


SQLITE_FORMS: dict[str, Callable[[Any], str]] = {
    "JSONField": lambda value: to_json(value).decode(),
    "DateTimeField": lambda value: str(value.astimezone(UTC).replace(tzinfo=None)),
    "DateField": str,
    "DecimalField": str,
}


def _for_sqlite(model: type[models.Model], names: tuple[str, ...], rows: Sequence[Any]) -> list[list[Any]]:
    kinds = {field.column: field.get_internal_type() for field in model._meta.concrete_fields}
    forms = [(index, SQLITE_FORMS[kinds[name]]) for index, name in enumerate(names) if kinds[name] in SQLITE_FORMS]
    table = [list(row.values()) if isinstance(row, dict) else [getattr(row, name) for name in names] for row in rows]
    for values in table:
        for index, form in forms:
            if values[index] is not None:
                values[index] = form(values[index])
    return table

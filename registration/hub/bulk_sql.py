"""Reads and writes many rows in one statement, as dataclasses. The ORM would build a model for each row."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, partial
from itertools import repeat
from operator import attrgetter, itemgetter
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from django.core.exceptions import EmptyResultSet
from django.db import connection, models
from pydantic_core import to_json

from registration.chunks import chunks
from registration.database.prepared import Compiled, Parameter, PreparedQuery, Statement, derived
from registration.database.row_reader import RowReader, fetch

P = ParamSpec("P")
R = TypeVar("R")
ROWS_ADAPTED_AT_ONCE = 200
# Fewer are sent to PostgreSQL as JSON, which takes one round trip where COPY takes two.
MIN_ROWS_COPIED = 10
IMMUTABLE_TYPES = (str, int, date, Decimal, NoneType)


@cache
def columns(row_type: type) -> tuple[str, ...]:
    """Return the names of a dataclass's fields, which are those of its table's columns."""
    return tuple(field.name for field in dataclasses.fields(row_type))


@cache
def fingerprint(row_type: type) -> Callable[[Any], object]:
    """Return a function that gives a row's fingerprint, which differs once the row has changed.

    Only the fields that can be changed in place, such as lists, are copied into it.
    """
    hints = get_type_hints(row_type)
    all_values = attrgetter(*columns(row_type))
    mutable_names = [name for name, hint in hints.items() if _is_mutable(hint)]
    if not mutable_names:
        return all_values
    mutable_values = attrgetter(*mutable_names)
    return lambda row: (all_values(row), to_json(mutable_values(row)))


def _is_mutable(hint: Any) -> bool:
    """Return whether a value of this type might be changed in place."""
    kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    return not all(isinstance(each, type) and issubclass(each, IMMUTABLE_TYPES) for each in kinds)


@cache
def _select(model: type[models.Model], row_type: type) -> tuple[str, RowReader[Any]]:
    """Return a SELECT up to its FROM, and what makes its rows. Compiling it takes longer than running it."""
    compiler = model._base_manager.values_list(*columns(row_type)).query.get_compiler(connection=connection)
    head = compiler.as_sql()[0].partition(" FROM ")[0]
    hints = get_type_hints(row_type)
    return head, RowReader(compiler, row_type, [hints[name] for name in columns(row_type)])


def _compile(row_type: type[R], queryset: "models.QuerySet[Any]") -> Compiled[R]:
    head, reader = _select(queryset.model, row_type)  # type: ignore[arg-type]
    query = queryset.query.clone()
    query.clear_select_clause()
    sql, parameters = query.get_compiler(connection=connection).as_sql()
    return head + sql.removeprefix("SELECT"), parameters, reader


def read(row_type: type[R], queryset: "models.QuerySet[Any]") -> list[R]:
    """Return a queryset's rows as instances of a dataclass."""
    if queryset.query.is_empty():
        return []
    try:
        sql, parameters, reader = _compile(row_type, queryset)
    except EmptyResultSet:
        return []
    return reader.rows(fetch(sql, parameters)[0])


def prepared(row_type: type[R]) -> Callable[[Callable[P, "models.QuerySet[Any]"]], PreparedQuery[P, R]]:
    """Turn a function that builds a queryset into a `PreparedQuery` that reads instances of a dataclass."""
    return lambda build: PreparedQuery(build, partial(_compile, row_type))


def pairs_table(pairs: Iterable[tuple[str, Any]], second: str = "text") -> tuple[str, list[Any]]:
    """Return SQL and parameters for a table of two columns, `a` and `b`. `second` is the SQL type of `b`."""
    if not isinstance(pairs, Parameter):
        pairs = list(pairs)
    if connection.vendor == "postgresql":
        # Neither an ESI ID nor a reference has a comma, and the driver takes a text far faster than a list.
        sql = f"SELECT * FROM unnest(string_to_array(%s, ','), string_to_array(%s, ',')::{second}[]) AS pairs(a, b)"
        firsts = derived(pairs, lambda given: ",".join([a for a, _ in given]))
        return sql, [firsts, derived(pairs, lambda given: ",".join([str(b) for _, b in given]))]
    sql = "SELECT json_extract(value, '$[0]') AS a, json_extract(value, '$[1]') AS b FROM json_each(%s)"
    return sql, [derived(pairs, json_list)]


def json_list(values: Iterable[Any]) -> str:
    return to_json(list(values)).decode()


def write(model: type[models.Model], rows: Sequence[Any], on_conflict: str = "") -> None:
    """Insert dataclasses or dictionaries, in the order given. Their field names are the table's columns.

    `on_conflict` is the SQL that follows ON CONFLICT.
    """
    if not rows:
        return
    if connection.vendor == "postgresql" and (on_conflict or len(rows) < MIN_ROWS_COPIED):
        with connection.cursor() as cursor:
            cursor.execute(*_prepared_insert(model, names(rows[0]), on_conflict).bound([_rows_as_json(rows)]))
    elif on_conflict:
        with connection.cursor() as cursor:
            cursor.executemany(*statement(model, rows, on_conflict))
    else:
        insert(model, names(rows[0]), rows)


@cache
def _prepared_insert(model: type[models.Model], column_names: tuple[str, ...], on_conflict: str) -> Statement:
    name = f"{'update' if 'DO UPDATE' in on_conflict else 'insert'}_{model._meta.model_name}"
    return Statement(name, _insert_from_json(model, column_names, on_conflict), [Parameter(itemgetter(0))])


def insert(model: type[models.Model], column_names: Sequence[str], rows: Iterable[Any]) -> None:
    """Insert these columns of new rows. PostgreSQL stores the first rows while the later ones are still being made."""
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {model._meta.db_table} ({_quoted(column_names)}) FROM STDIN") as copy:
                for values in _driver_values(model, column_names, rows, COPY_ADAPTERS):
                    copy.write_row(values)
        else:
            cursor.executemany(*_sqlite_statement(model, column_names, rows))


def statement(model: type[models.Model], rows: Sequence[Any], on_conflict: str) -> tuple[str, list[Sequence[Any]]]:
    """Return an INSERT, and its parameters for each time that it is to be run."""
    column_names = names(rows[0])
    if connection.vendor == "postgresql":
        return _insert_from_json(model, column_names, on_conflict), [[_rows_as_json(rows)]]
    return _sqlite_statement(model, column_names, rows, on_conflict)


def _rows_as_json(rows: Sequence[Any]) -> str:
    return to_json(rows, bytes_mode="hex").decode()


def _insert_from_json(model: type[models.Model], column_names: Sequence[str], on_conflict: str) -> str:
    binary = {name for name in column_names if _field_types(model)[name] == "BinaryField"}
    values = [
        f"""decode(encode("{name}", 'escape'), 'hex')""" if name in binary else f'"{name}"' for name in column_names
    ]
    source = f"SELECT {', '.join(values)} FROM json_populate_recordset(NULL::{model._meta.db_table}, %s)"
    return _insert_from(source, model, column_names, on_conflict)


def _sqlite_statement(
    model: type[models.Model], column_names: Sequence[str], rows: Iterable[Any], on_conflict: str = ""
) -> tuple[str, list[Sequence[Any]]]:
    sql = _insert_from(f"VALUES ({', '.join(['%s'] * len(column_names))})", model, column_names, on_conflict)
    return sql, list(_driver_values(model, column_names, rows, SQLITE_ADAPTERS))


def _insert_from(source: str, model: type[models.Model], column_names: Sequence[str], on_conflict: str) -> str:
    sql = f"INSERT INTO {model._meta.db_table} ({_quoted(column_names)}) {source}"
    return f"{sql} ON CONFLICT {on_conflict}" if on_conflict else sql


def rewrite(model: type[models.Model], rows: Sequence[Any], *key: str) -> None:
    """Update or insert rows by their key, in the order given. This upsert is ten times as fast as `bulk_update`."""
    if rows:
        changes = ", ".join(f'"{name}" = excluded."{name}"' for name in names(rows[0]) if name not in key)
        write(model, rows, f"({', '.join(key)}) DO UPDATE SET {changes}")


def with_values(rows: Sequence[Any], **values: Any) -> list[dict[str, Any]]:
    """Return dataclasses as dictionaries to be written, each with these further columns."""
    if not rows:
        return []
    column_names = names(rows[0])
    own_values = attrgetter(*column_names)
    return [dict(zip(column_names, own_values(row), strict=True), **values) for row in rows]


def names(row: Any) -> tuple[str, ...]:
    """Return the column names of a dataclass or a dictionary."""
    return tuple(row) if isinstance(row, dict) else columns(type(row))  # type: ignore[arg-type]


def _quoted(column_names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in column_names)


def _json(value: Any) -> str | None:
    if value is None:
        return None
    return "[]" if value == [] else to_json(value).decode()


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def _utc_text(value: datetime | None) -> str | None:
    return None if value is None else str(value.astimezone(UTC).replace(tzinfo=None))


# By the field's type, what turns a value into one that the driver takes. No boolean column may be null.
Adapters = dict[str, Callable[[Any], Any]]
COPY_ADAPTERS: Adapters = {"JSONField": _json, "DateTimeField": _text}
SQLITE_ADAPTERS: Adapters = {
    "JSONField": _json,
    "BooleanField": int,
    "DateTimeField": _utc_text,
    "DateField": _text,
    "DecimalField": _text,
}


@cache
def _field_types(model: type[models.Model]) -> dict[str | None, str]:
    return {field.column: field.get_internal_type() for field in model._meta.concrete_fields}


def _driver_values(
    model: type[models.Model], column_names: Sequence[str], rows: Iterable[Any], adapters: Adapters
) -> Iterator[Sequence[Any]]:
    """Yield each row's values as the driver takes them. It works column by column, which keeps the loops in C."""
    field_types = _field_types(model)
    for chunk in chunks(rows, ROWS_ADAPTED_AT_ONCE):
        getter = itemgetter if isinstance(chunk[0], dict) else attrgetter
        by_column = []
        for name in column_names:
            values = map(getter(name), chunk)
            adapt = adapters.get(field_types[name])
            by_column.append(_adapted(list(values), adapt) if adapt else values)
        yield from zip(*by_column, strict=True)


def _adapted(values: list[Any], adapt: Callable[[Any], Any]) -> Iterable[Any]:
    first = values[0]
    # Many columns are empty in every row, and most of a batch's times are one object.
    if first in (None, []) and values.count(first) == len(values):
        return repeat(adapt(first), len(values))
    if isinstance(first, datetime | None):
        identities = list(map(id, values))
        adapted = {key: adapt(value) for key, value in dict(zip(identities, values, strict=True)).items()}
        return map(adapted.__getitem__, identities)
    return map(adapt, values)

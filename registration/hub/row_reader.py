"""Turns a query's rows into dataclasses, for `bulk_sql`."""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import cache
from typing import Any, Generic, TypeVar, get_args, get_type_hints

import psycopg
from django.db import connection, models
from pydantic_core import from_json

R = TypeVar("R")
# The driver's own loader, which is in C. Django's is in Python, and only sets the zone that the connection already has.
TIMESTAMP_LOADER = psycopg.adapters.get_loader(psycopg.adapters.types["timestamptz"].oid, psycopg.pq.Format.TEXT)


class RowReader(Generic[R]):
    """Selects a dataclass's columns from a model's table, and makes instances of what the driver returns."""

    def __init__(self, row_type: type[R], model: type[models.Model], names: Sequence[str]) -> None:
        self.row_type = row_type
        compiler: Any = model._base_manager.values_list(*names).query.get_compiler(connection=connection)
        self.select = compiler.as_sql()[0].partition(" FROM ")[0]
        hints = get_type_hints(row_type)
        self.converters = [
            (position, converter)
            for position, (name, (column, _, _)) in enumerate(zip(names, compiler.select, strict=True))
            for converter in _converters(column, hints[name])
        ]

    def sql(self, queryset: "models.QuerySet[Any]") -> tuple[str, Sequence[Any]]:
        """Return the SQL and its parameters. The list of columns, which is slow to compile, is already made."""
        query = queryset.query.clone()
        query.clear_select_clause()
        sql, parameters = query.get_compiler(connection=connection).as_sql()
        return self.select + sql.removeprefix("SELECT"), parameters

    def fetch(self, sql: str, parameters: Sequence[Any]) -> list[R]:
        """Run the query, and convert its values column by column, which keeps the loops in C."""
        with connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                cursor.adapters.register_loader("timestamptz", TIMESTAMP_LOADER)
            cursor.execute(sql, parameters)
            rows = cursor.fetchall()
        if not rows:
            return []
        by_column: list[Any] = list(zip(*rows, strict=True))
        for position, convert in self.converters:
            by_column[position] = _converted(by_column[position], convert)
        return list(map(self.row_type, *by_column))


def _converters(column: Any, hint: Any) -> list[Callable[[Any], Any]]:
    """Return the functions that turn what the driver gives for a column into a value of this type, if not None."""
    for kind in (hint, *get_args(hint)):
        if isinstance(kind, type) and issubclass(kind, Enum):
            return [cache(kind)]
    if isinstance(column.output_field, models.JSONField):
        # Several times as fast as the standard library, on lists that are mostly empty.
        return [from_json]
    if isinstance(column.output_field, models.BooleanField):
        return [bool] if connection.vendor == "sqlite" else []
    usual = connection.ops.get_db_converters(column) + column.get_db_converters(connection)
    return [lambda value, each=each: each(value, column, connection) for each in usual]  # type: ignore[misc]


def _converted(values: Sequence[Any], convert: Callable[[Any], Any]) -> Sequence[Any]:
    if None not in values:
        return list(map(convert, values))
    return [None if value is None else convert(value) for value in values]

"""Turns what the driver returns into rows. It works column by column, which keeps the loops in C."""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import cache
from typing import Any, Generic, TypeVar, get_args

import psycopg
from django.db import connection, models
from pydantic_core import from_json

R = TypeVar("R")
# The driver's own loader, which is in C. Django's is in Python, and only sets the zone that the connection already has.
TIMESTAMP_LOADER = psycopg.adapters.get_loader(psycopg.adapters.types["timestamptz"].oid, psycopg.pq.Format.TEXT)


class RowReader(Generic[R]):
    """Converts the values that a compiled query selects, and calls `make` with those of each row.

    `hints` has the type that is wanted of each column, which matters where it is an enum.
    """

    def __init__(self, compiler: Any, make: Callable[..., R], hints: Sequence[Any] = ()) -> None:
        self.make = make
        self.converters = [
            (position, converter)
            for position, (column, _, _) in enumerate(compiler.select)
            for converter in _converters(column, hints[position] if hints else None)
        ]

    def rows(self, fetched: list[tuple[Any, ...]]) -> list[R]:
        if not fetched:
            return []
        by_column: list[Any] = list(zip(*fetched, strict=True))
        for position, convert in self.converters:
            by_column[position] = _converted(by_column[position], convert)
        return list(map(self.make, *by_column))


def fetch(sql: str, parameters: Sequence[Any], statements: int = 1) -> list[list[tuple[Any, ...]]]:
    """Run SQL, and return what each of its statements gives, for a `RowReader`. SQLite takes only one at a time."""
    with connection.cursor() as cursor:
        if cursor.db.vendor == "postgresql":
            cursor.adapters.register_loader("timestamptz", TIMESTAMP_LOADER)
        cursor.execute(sql, parameters)
        results = [cursor.fetchall()]
        while len(results) < statements:
            cursor.nextset()
            results.append(cursor.fetchall())
        return results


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

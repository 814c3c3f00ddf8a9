"""Compiles a query once, and has PostgreSQL plan it once for each connection.

For a query that finds a few rows, building its SQL and planning it take several times as long as running it.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from itertools import count
from operator import itemgetter
from typing import Any, Generic, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import psycopg
from django.db import connection
from django.db.models import Expression, QuerySet

from registration.database.index_hints import MARK
from registration.database.row_reader import RowReader, fetch

P = ParamSpec("P")
R = TypeVar("R")
# A query's SQL and parameters, and what makes its rows.
Compiled = tuple[str, Sequence[Any], RowReader[R]]

# For each of the driver's connections, the names under which it has prepared its statements.
_names: "WeakKeyDictionary[Any, dict[Statement, str]]" = WeakKeyDictionary()
_numbers = count(1)


class Parameter(Expression):
    """Stands in a query for a value that is known only when the query is run. `value_in` finds it in the arguments."""

    def __init__(self, value_in: Callable[[Sequence[Any]], Any]) -> None:
        super().__init__()
        self.value_in = value_in

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


def derived(value: Any, function: Callable[[Any], Any]) -> Any:
    """Return `function(value)`, or a parameter that stands for that if the value is a parameter."""
    if isinstance(value, Parameter):
        return Parameter(lambda arguments: function(value.value_in(arguments)))
    return function(value)


class Statement:
    """SQL with its parameters, of which each `Parameter` changes from run to run and the others never do."""

    def __init__(self, name: str, sql: str, parameters: Sequence[Any]) -> None:
        self.name = re.sub(r"\W", "", name).strip("_")
        self.sql = sql
        self.parameters = parameters
        self.changing = [each for each in parameters if isinstance(each, Parameter)]
        self.after_name = f"({', '.join('%s' for _ in self.changing)})" if self.changing else ""
        if MARK in sql:
            self.after_name += f" {MARK}"

    def bound(self, arguments: Sequence[Any]) -> tuple[str, list[Any]]:
        """Return the SQL and the parameters that run it with these arguments, on the present connection."""
        if connection.vendor == "postgresql":
            sql = f"EXECUTE {self._prepared_name()}{self.after_name}"
            return sql, [each.value_in(arguments) for each in self.changing]
        return self.filled(arguments)

    def filled(self, arguments: Sequence[Any]) -> tuple[str, list[Any]]:
        """Return the SQL itself and all its parameters, for the database to plan for these arguments."""
        values = [each.value_in(arguments) if isinstance(each, Parameter) else each for each in self.parameters]
        adapt = connection.ops.adapt_datetimefield_value
        return self.sql, [adapt(each) if isinstance(each, datetime) else each for each in values]

    def _prepared_name(self) -> str:
        """Prepare it on this connection unless that has been done, and return its name there.

        The driver can prepare statements too, but it forgets them at each rollback, and so at each preview.
        """
        # `cursor()` would replace a broken connection, and then run the statement where it had not been prepared.
        connection.close_if_health_check_failed()
        connection.ensure_connection()
        driver = connection.connection
        names = _names.setdefault(driver, {})
        if self not in names:
            name = f"{self.name}_{next(_numbers)}"
            places = count(1)
            # The planner must see the constants, or it could not use a partial index.
            filled = tuple(
                f"${next(places)}" if isinstance(each, Parameter) else psycopg.sql.quote(each, driver)
                for each in self.parameters
            )
            with connection.wrap_database_errors:
                driver.execute(f"PREPARE {name} AS {self.sql % filled}")
            names[self] = name
        return names[self]


class PreparedQuery(Generic[P, R]):
    """Reads the rows of the queryset that a function builds. Call it with that function's arguments.

    The function is called once, with a `Parameter` for each positional argument. So it may only pass those to a
    filter or to `indexed_lookups`, and must depend on nothing else that changes, such as the time. A keyword argument
    is passed as it is, and each of its values gets its own SQL. If the first argument is empty, no query is made.
    """

    def __init__(self, build: Callable[P, "QuerySet[Any]"], compile_: Callable[[Any], Compiled[R]]) -> None:
        def variant(length: int, **keywords: Any) -> tuple[Statement, RowReader[R]]:
            queryset = build(*(Parameter(itemgetter(at)) for at in range(length)), **keywords)  # type: ignore[arg-type]
            sql, parameters, reader = compile_(queryset)
            return Statement(build.__name__, sql, parameters), reader

        self.variant: Callable[..., tuple[Statement, RowReader[R]]] = cache(variant)

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> list[R]:
        with RoundTrip() as trip:
            return trip.add(self, *arguments, **keywords)


def values(build: Callable[P, "QuerySet[Any, Any]"]) -> PreparedQuery[P, Any]:
    """Turn a function that builds a `values_list` into a `PreparedQuery` that reads tuples."""

    def compile_(queryset: Any) -> Compiled[Any]:
        compiler = queryset.query.get_compiler(connection=connection)
        sql, parameters = compiler.as_sql()
        return sql, parameters, RowReader(compiler, lambda *row: row)

    return PreparedQuery(build, compile_)


class RoundTrip:
    """Runs the queries that are added in a `with` block when it ends. PostgreSQL gets them all in one message."""

    def __init__(self) -> None:
        self.queries: list[tuple[str, list[Any], RowReader[Any], list[Any]]] = []

    def __enter__(self) -> "RoundTrip":
        return self

    def add(self, query: PreparedQuery[P, R], /, *arguments: P.args, **keywords: P.kwargs) -> list[R]:
        """Return a list that will have the query's rows once the block has ended."""
        rows: list[R] = []
        if not arguments or arguments[0]:
            statement, reader = query.variant(len(arguments), **keywords)
            self.queries.append((*statement.bound(arguments), reader, rows))
        return rows

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if error_type or not self.queries:
            return
        texts, parameters, readers, lists = zip(*self.queries, strict=True)
        if len(texts) > 1 and connection.vendor == "postgresql":
            results = fetch("; ".join(texts), [value for own in parameters for value in own], len(texts))
        else:
            results = [fetch(*query)[0] for query in zip(texts, parameters, strict=True)]
        for rows, reader, fetched in zip(lists, readers, results, strict=True):
            rows += reader.rows(fetched)

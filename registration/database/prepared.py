"""Compiles a query once, and has PostgreSQL plan it once for each connection.

For a query that finds a few rows, building its SQL and planning it take several times as long as running it.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from django.db import connection
from django.db.models import Expression

from registration.database.index_hints import MARK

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
        self.name = name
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
        values = [each.value_in(arguments) if isinstance(each, Parameter) else each for each in self.parameters]
        adapt = connection.ops.adapt_datetimefield_value
        return self.sql, [adapt(each) if isinstance(each, datetime) else each for each in values]

    def _prepared_name(self) -> str:
        """Prepare it on this connection unless that has been done, and return its name there.

        The driver can prepare statements too, but it forgets them at each rollback, and so at each preview.
        """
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

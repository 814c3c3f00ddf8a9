"""Compiles the queries of the busiest pages once, and runs them again with other values.

Only SQL is kept, never a row. Unlike a `PreparedQuery`, these give Django's own rows, with their relations and
annotations, and can begin with `visible_to`.
"""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date
from functools import wraps
from operator import itemgetter
from typing import Any, Generic, ParamSpec, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

from registration.database.prepared import Parameter, Statement, derived

P = ParamSpec("P")
T = TypeVar("T")
# The most queries that one function keeps. A tuple's length is part of a shape, and can depend on what a user types.
MAX_SHAPES = 200


@dataclass(frozen=True)
class Constant(Generic[T]):
    """An argument that a `compiled` function must look at, such as a limit. Each value of it has its own query."""

    value: T


def compiled(*, same_plan: bool = False) -> Callable[[Callable[P, QuerySet[Any, Any]]], Callable[P, list[Any]]]:
    """Turn a function that builds a queryset into one that returns its rows, and compiles its SQL only once.

    The function must depend on its arguments alone. It is given a `Parameter` in place of each text, number, date or
    list, a tuple of those in place of a tuple, and a viewer's `stand_in` in place of the viewer. So it may put those in
    filters, but not look at them.

    Any other argument, such as a flag, None, an empty text or a `Constant`, is passed as it is. Those arguments, with
    the types of the rest, are the call's shape, and each shape has its own SQL. A call that has a queryset among its
    arguments is compiled every time.

    `same_plan` lets PostgreSQL keep the plan too. It is for a lookup by key, where no value calls for another plan.
    """

    def decorate(build: Callable[..., QuerySet[Any, Any]]) -> Callable[..., list[Any]]:
        kept: dict[Hashable, _Query] = {}

        @wraps(build)
        def run(*args: Any, **kwargs: Any) -> list[Any]:
            values = (*args, *kwargs.values())
            if any(isinstance(each, QuerySet) for each in values):
                return list(build(*args, **kwargs))
            shape = (*kwargs, _shape(values))
            query = kept.get(shape)
            if query is None:
                if len(kept) >= MAX_SHAPES:
                    kept.clear()
                stand_ins = _stand_in(values, Parameter(tuple))
                rows = build(*stand_ins[: len(args)], **dict(zip(kwargs, stand_ins[len(args) :], strict=True)))
                query = kept[shape] = _Query(rows, same_plan)
            return query.rows(values)

        return run

    return decorate


def _is_parameter(value: Any) -> bool:
    return isinstance(value, str | int | date | list) and not isinstance(value, bool) and value != ""


def _shape(value: Any) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(_shape, value))
    if _is_parameter(value):
        return type(value).__name__
    return value.shape if hasattr(value, "stand_in") else value  # type: ignore[no-any-return]


def _stand_in(value: Any, parameter: Parameter) -> Any:
    if isinstance(value, tuple):
        return tuple(_stand_in(each, derived(parameter, itemgetter(place))) for place, each in enumerate(value))
    if _is_parameter(value):
        return parameter
    return value.stand_in(parameter) if hasattr(value, "stand_in") else value


class _Query:
    """A queryset with its compiled SQL, and the converters for its columns."""

    def __init__(self, queryset: QuerySet[Any, Any], same_plan: bool) -> None:
        self.queryset = queryset
        self.same_plan = same_plan
        self.compiler = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        self.statement: Statement | None = None
        try:
            self.statement = Statement(queryset.model._meta.db_table, *self.compiler.as_sql())
        except EmptyResultSet:
            return
        self.converters = self.compiler.get_converters([column for column, _, _ in self.compiler.select])

    def rows(self, values: Sequence[Any]) -> list[Any]:
        """Have Django run the query and make its rows as usual, with a compiler whose work is done already."""
        if self.statement is None:
            return []
        sql = self.statement.bound(values) if self.same_plan else self.statement.filled(values)
        compiler: Any = copy(self.compiler)
        compiler.connection = connections[DEFAULT_DB_ALIAS]
        compiler.as_sql = lambda: sql
        compiler.get_converters = lambda columns: self.converters
        rows: Any = self.queryset.all()
        rows.query.get_compiler = lambda *_, **__: compiler
        return list(rows)

"""Makes queries use their indexes whatever the database's statistics say.

PostgreSQL has no hints, and while its statistics call a table empty all of that table's indexes look alike to it.
But a query that may neither scan nor sort must use an index that gives its order. So a query names its index by
`order_by`, and `BY_INDEX` forbids the rest. SQLite is given fixed statistics instead.
"""

from collections.abc import Callable
from typing import Any

from django.apps import apps
from django.db import models
from django.db.models.expressions import RawSQL
from django.db.models.lookups import IsNull

MARK = "/* by index */"
# A filter that passes every row. Give its query an order that only the wanted index has, and never `iterator()`.
BY_INDEX = RawSQL(f"{MARK} TRUE", [], models.BooleanField())
OTHER_PLANS = ("seqscan", "bitmapscan", "sort", "incremental_sort")
FORBID = "SELECT " + ", ".join(f"set_config('enable_{plan}', 'off', true)" for plan in OTHER_PLANS)
ALLOW = FORBID.replace("'off'", "'on'")

# What SQLite is told of every table, whatever it holds.
ASSUMED_ROWS = 1_000_000
ASSUMED_ROWS_IF_PARTIAL = 100_000
# Partial indexes that leave few rows out.
NEARLY_WHOLE = ("usage_entry", "usage_message", "usage_sender", "usage_author", "usage_recipient")


def leading(field: str, value: str) -> models.Q:
    """Return a filter for one value of an index's first column, which the query must also be ordered by.

    It is a range, because with an equals sign PostgreSQL would know that any index gives that column's order.
    """
    return models.Q(BY_INDEX, **{f"{field}__gte": value, f"{field}__lte": value})


def without_index(condition: models.Q) -> models.Case:
    """Return a filter with the same meaning, for which no index can be chosen."""
    return models.Case(models.When(condition, then=True), default=False)


def for_each_row(rows: models.QuerySet[Any], column: str = "pk") -> IsNull:
    """Return a filter like `Exists(rows)` that looks each outer row up. With `Exists`, all of `rows` may be read."""
    return IsNull(models.Subquery(rows.order_by().values(column)[:1]), False)


def forbid_other_plans(execute: Callable[..., Any], sql: str, params: Any, many: bool, context: Any) -> Any:
    """Run a PostgreSQL query that has `BY_INDEX` between two changes of the settings, all in one round trip."""
    if not (isinstance(sql, str) and MARK in sql):
        return execute(sql, params, many, context)
    result = execute(f"{FORBID}; {sql}; {ALLOW}", params, many, context)
    context["cursor"].nextset()
    return result


def fix_sqlite_statistics(connection: Any) -> None:
    """Give SQLite the statistics of a large market, in place of none or of those that an ANALYZE left."""
    with connection.cursor() as cursor:
        wanted = _assumed_statistics(cursor)
        if not wanted:
            return
        cursor.execute("SELECT name FROM sqlite_master WHERE name LIKE 'sqlite_stat_'")
        statistics_tables = [name for (name,) in cursor.fetchall()]
        if statistics_tables and set(cursor.execute("SELECT tbl, idx, stat FROM sqlite_stat1").fetchall()) == wanted:
            return
        cursor.execute("SAVEPOINT statistics")
        # This analyzes nothing: it makes the statistics' table, and later loads it.
        cursor.execute("ANALYZE sqlite_master")
        for table in {"sqlite_stat1", *statistics_tables}:
            cursor.execute(f"DELETE FROM {table}")
        cursor.executemany("INSERT INTO sqlite_stat1 VALUES (%s, %s, %s)", sorted(wanted))
        cursor.execute("ANALYZE sqlite_master")
        cursor.execute("RELEASE statistics")


def _assumed_statistics(cursor: Any) -> set[tuple[str, str, str]]:
    """Return, for each index, how many rows it has, and how many share each longer prefix of its columns."""
    fields = {
        (model._meta.db_table, field.column): field
        for model in apps.get_app_config("registration").get_models()
        for field in model._meta.concrete_fields
    }
    cursor.execute(
        "SELECT tables.name, indexes.name, indexes.partial, columns.name "
        "FROM sqlite_master tables, pragma_index_list(tables.name) indexes, pragma_index_info(indexes.name) columns "
        "WHERE tables.type = 'table' AND tables.name LIKE 'registration%' ORDER BY 1, 2, columns.seqno"
    )
    counts: dict[tuple[str, str], list[int]] = {}
    for table, index, is_partial, column in cursor.fetchall():
        is_small = is_partial and index not in NEARLY_WHOLE
        rows = counts.setdefault((table, index), [ASSUMED_ROWS_IF_PARTIAL if is_small else ASSUMED_ROWS])
        rows.append(max(rows[-1] // _distinct_values(fields.get((table, column))), 1))
    return {(table, index, " ".join(map(str, [*rows, "noskipscan"]))) for (table, index), rows in counts.items()}


def _distinct_values(field: Any) -> int:
    """Return by how much one value of a column is taken to narrow a query. A status that is asked for is a rare one."""
    if field is None:
        return ASSUMED_ROWS // 10
    if isinstance(field, models.BooleanField):
        return 2
    if field.choices or field.name == "type":
        return 200
    related = field.related_model and field.related_model._meta.model_name
    if related == "participant":
        return 100
    if related not in (None, "premise", "order", "logentry") or type(field) is models.DateField:
        return 1000
    return ASSUMED_ROWS // 10

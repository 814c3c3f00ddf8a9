"""Expressions that make the indexes of the log and of usage smaller on PostgreSQL. On SQLite they change nothing."""

from typing import Any

from django.db import models
from django.db.models import lookups

# Changing it needs a migration. A query may read a whole block to return one row.
BLOCK_SIZE = 2048


class PostgresqlOnly(models.Func):
    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="%(expressions)s")


class Hash(PostgresqlOnly):
    """Four bytes that stand for a text. A query that uses their index must compare the text too."""

    function = "hashtext"
    output_field = models.IntegerField()


class Block(PostgresqlOnly):
    """The block in which an id lies.

    PostgreSQL stores the equal keys of an index once, and an id would make every key different. A query that is ordered
    by block and then by id walks an index of blocks, and sorts one block at a time.
    """

    template = f"(%(expressions)s / {BLOCK_SIZE})"
    output_field = models.BigIntegerField()


def by_block(rows: models.QuerySet[Any], within: models.QuerySet[Any]) -> models.QuerySet[Any]:
    """Return the same rows in the same order, in a query that can walk an index of blocks if that order is by id.

    `within` has these rows among others, and is quick to find its first. The walk starts at that row's block.
    """
    if rows.query.order_by not in (("id",), ("-id",)):
        return rows
    start = Block(models.Subquery(within.order_by(*rows.query.order_by).values("id")[:1]))
    if rows.query.order_by == ("id",):
        return rows.filter(lookups.GreaterThanOrEqual(Block("id"), start)).order_by(Block("id"), "id")
    return rows.filter(lookups.LessThanOrEqual(Block("id"), start)).order_by(Block("id").desc(), "-id")

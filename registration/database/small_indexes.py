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
    """A text's hash, of four bytes. Hashes can collide, so a query that uses their index must compare the text too."""

    function = "hashtext"
    output_field = models.IntegerField()


class Block(PostgresqlOnly):
    """The number of the block in which an id lies: the id divided by `BLOCK_SIZE`.

    PostgreSQL stores the equal keys of an index once, so an index of blocks is far smaller than one of ids. A query
    that is ordered by block and then by id walks that index, and sorts one block at a time.
    """

    template = f"(%(expressions)s / {BLOCK_SIZE})"
    output_field = models.BigIntegerField()


def by_block(rows: models.QuerySet[Any], within: models.QuerySet[Any]) -> models.QuerySet[Any]:
    """Return the same rows in the same order, in a query that can walk an index of blocks if that order is by id.

    `within` must include these rows, and its first in that order must be quick to find. The walk starts at that block.
    """
    if rows.query.order_by not in (("id",), ("-id",)):
        return rows
    start = Block(models.Subquery(within.order_by(*rows.query.order_by).values("id")[:1]))
    if rows.query.order_by == ("id",):
        return rows.filter(lookups.GreaterThanOrEqual(Block("id"), start)).order_by(Block("id"), "id")
    return rows.filter(lookups.LessThanOrEqual(Block("id"), start)).order_by(Block("id").desc(), "-id")

"""Measure the bytes that a database keeps, table by table."""

from dataclasses import dataclass

from django.db import connection

# Each table's bytes with those of its indexes. On PostgreSQL they include its TOAST and all its partitions.
TABLE_SIZES = {
    "postgresql": """
        SELECT coalesce(pg_partition_root(oid), oid)::regclass::text, sum(pg_total_relation_size(oid))
        FROM pg_class WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace GROUP BY 1""",
    "sqlite": "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY 1",
}


@dataclass(frozen=True)
class Footprint:
    """One result of a benchmark: by how many bytes each table grew for `count` units of work."""

    name: str
    unit: str
    count: int
    bytes_by_table: dict[str, int]
    # The figure to reach, in words, if there is one.
    target: str = ""

    @property
    def bytes_each(self) -> float:
        return sum(self.bytes_by_table.values()) / self.count


def table_sizes() -> dict[str, int]:
    """Return each table's bytes, once the space of deleted rows is free for reuse, as autovacuum would leave it."""
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            # An index page that one VACUUM empties is freed by the next, if a transaction has ended in between.
            for sql in ("VACUUM ANALYZE", "SELECT pg_current_xact_id()", "VACUUM"):
                cursor.execute(sql)
        cursor.execute(TABLE_SIZES[connection.vendor])
        return {table: int(size) for table, size in cursor.fetchall()}


def growth(before: dict[str, int], after: dict[str, int]) -> dict[str, int]:
    """Return the change of each table that changed, the largest first."""
    changes = {table: size - before.get(table, 0) for table, size in after.items()}
    return {table: changes[table] for table in sorted(changes, key=lambda table: -changes[table]) if changes[table]}

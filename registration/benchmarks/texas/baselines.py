"""Baselines for the hub: record the rows that it writes for some transactions, and write them in other ways."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from unittest.mock import patch

from django.db import connection, transaction
from django.db.models import Model
from pydantic_core import to_json

from registration.benchmarks.measuring import Cost, check, timed
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.traffic import Step
from registration.hub import bulk_sql


class Write(NamedTuple):
    """The arguments of one call of `sql.write`."""

    model: type[Model]
    rows: list[dict[str, Any]]
    # Empty for new rows.
    on_conflict: str

    @property
    def key(self) -> list[str]:
        """Return the columns by which an existing row is found."""
        return self.on_conflict[1:].partition(")")[0].split(", ")


def recorded(batches: Iterable[list[Step]]) -> list[list[Write]]:
    """Send the batches, roll them back, and return what each wrote."""
    found: list[list[Write]] = []
    real = bulk_sql.write

    def write(model: type[Model], rows: Sequence[Any], on_conflict: str = "") -> None:
        real(model, rows, on_conflict)
        # Making sure of the locks is the hub's own work, and no row of the result.
        if rows and on_conflict != "DO NOTHING":
            names = bulk_sql.names(rows[0])
            plain = [row if isinstance(row, dict) else {name: getattr(row, name) for name in names} for row in rows]
            found[-1].append(Write(model, plain, on_conflict))

    with transaction.atomic(), patch.object(bulk_sql, "write", write):
        for batch in batches:
            found.append([])
            traffic.send(batch)
        transaction.set_rollback(True)
    check(all(found), "each batch writes rows")
    return found


def through_the_orm(batches: list[list[Write]], count: int) -> Cost:
    """Time the writes through the ORM, with a statement for each row and a commit for each transaction."""
    commits: dict[tuple[int, str], list[tuple[Write, dict[str, Any]]]] = defaultdict(list)
    for number, writes in enumerate(batches):
        esi_id = ""
        for write in writes:
            for row in write.rows:
                # A row of an index has no ESI ID, and goes with the row before it.
                esi_id = row.get("esi_id", esi_id)
                commits[number, esi_id].append((write, row))

    def save() -> None:
        for rows in commits.values():
            with transaction.atomic():
                for write, row in rows:
                    names = {field.column: field.attname for field in write.model._meta.concrete_fields}
                    values = {names[name]: value for name, value in row.items()}
                    stored = write.model._default_manager
                    key = {names[name]: row[name] for name in write.key} if write.on_conflict else None
                    if not (key and stored.filter(**key).update(**values)):
                        stored.create(**values)

    return timed(save, count)


def as_prepared_sql(batches: list[list[Write]], count: int) -> Cost:
    """Time the writes as prepared SQL, with a commit for each batch. PostgreSQL takes new rows by COPY."""
    prepared = [[_prepared(write) for write in writes] for writes in batches]

    def send() -> None:
        for statements in prepared:
            with transaction.atomic(), connection.cursor() as cursor:
                for statement, data in statements:
                    if isinstance(data, bytes):
                        with cursor.copy(statement) as copy:
                            copy.write(data)
                    else:
                        cursor.executemany(statement, data)

    return timed(send, count)


def _prepared(write: Write) -> tuple[str, Any]:
    """Return the statement for a write, and its data in the form in which it is sent."""
    if connection.vendor != "postgresql" or write.on_conflict:
        return bulk_sql.statement(*write)
    table = write.model._meta.db_table
    columns = ", ".join(f'"{name}"' for name in write.rows[0])
    with connection.cursor() as cursor:
        source = f"SELECT {columns} FROM json_populate_recordset(NULL::{table}, %s)"
        with cursor.copy(
            f"COPY ({source}) TO STDOUT", [to_json(list(map(_with_bytes_as_text, write.rows))).decode()]
        ) as copy:
            return f"COPY {table} ({columns}) FROM STDIN", b"".join(copy)


def _with_bytes_as_text(row: dict[str, Any]) -> dict[str, Any]:
    return {name: f"\\x{value.hex()}" if isinstance(value, bytes) else value for name, value in row.items()}

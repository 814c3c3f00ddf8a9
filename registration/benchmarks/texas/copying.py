"""Grow the market by copying every premise, with all its rows in every table, into other neighbourhoods."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.core.management.color import no_style
from django.db import ProgrammingError, connection, transaction
from django.db.models import Model, OuterRef, Subquery

from registration.benchmarks.scratch import PREFIX
from registration.benchmarks.texas.sample import COPY_MARK, NAMES, UNITS
from registration.hub.ids_after_restore import move_sequence
from registration.models import LogEntry, LogRow, MailboxItem, OrderParty, Usage
from registration.models.mailboxes import AcknowledgedRange

# So many rows stay together in each copy, and so the ids still run with time.
BLOCK = 50
PLACE = "CAST(substr(t.esi_id, 14) AS integer)"
BUILDING = f"CASE WHEN {PLACE} % 40 < {UNITS} THEN {PLACE} / 40 * 40 ELSE {PLACE} END"
STREET = f"CAST(1 + (({BUILDING}) * 7 + c.n * 131) % 9973 AS text) || ' ' || c.street || ' '"


def _copied_id(column: str) -> str:
    return f"t.{column} / {BLOCK} * {BLOCK} * c.copies + c.n * {BLOCK} + t.{column} % {BLOCK}"


# What differs in a copy `c` of the row `t`. An ESI ID is the prefix, six digits for the copy, and four for the place.
COPIED = {
    "esi_id": f"'{PREFIX}' || c.code || substr(t.esi_id, 14)",
    "reference": "substr(t.reference, 1, 24) || c.code",
    "order": 't."order" || c.code',
    **{column: _copied_id(column) for column in ("id", "order_id", "entry_id", "message_id")},
    "address": f"{STREET} || t.address",
    "search_address": f"{STREET} || t.search_address",
    "zip": "c.zip",
    "zip5": "c.zip",
    "open_zip": "CASE WHEN t.open_zip IS NOT NULL THEN c.zip END",
}
# These queries give, for each index of a table, the SQL that drops it and the SQL that makes it again.
INDEXES = {
    "sqlite": "SELECT 'DROP INDEX \"' || name || '\"', sql FROM sqlite_master "
    "WHERE type = 'index' AND sql IS NOT NULL AND tbl_name = '{table}'",
    "postgresql": """
        SELECT coalesce('ALTER TABLE {table} DROP CONSTRAINT ' || conname, 'DROP INDEX ' || indexrelid::regclass),
               coalesce('ALTER TABLE {table} ADD CONSTRAINT ' || conname || ' ' || pg_get_constraintdef(own.oid),
                        pg_get_indexdef(indexrelid))
        FROM pg_index LEFT JOIN pg_constraint own ON conindid = indexrelid AND contype = 'u'
        WHERE indrelid = '{table}'::regclass AND NOT indisprimary""",
}


def zip_of(copy: int) -> str:
    return str(75001 + copy % 4900)


def multiply(copies: int) -> None:
    """Replace every premise by this many copies of it."""
    tables = [
        model
        for model in apps.get_app_config("registration").get_models()
        if model in (OrderParty, MailboxItem) or (model._meta.managed and "esi_id" in _columns(model))
        if model._default_manager.exists()
    ]
    _note_acknowledgements_in_rows()
    streets = [name for name in NAMES.split() if name != "CREEK"]
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("CREATE TABLE copies (n bigint, copies bigint, code text, street text, zip text)")
        rows = [(n, copies, f"{n:06}", streets[n % len(streets)], zip_of(n)) for n in range(copies)]
        cursor.executemany("INSERT INTO copies VALUES (%s, %s, %s, %s, %s)", rows)
        cursor.execute("ANALYZE copies")
    tables.sort(key=lambda model: -model._default_manager.count() * len(_columns(model)))
    with ThreadPoolExecutor(2 if connection.vendor == "postgresql" else 1) as pool:
        list(pool.map(_copy, tables))
    with connection.cursor() as cursor:
        for sql in [*connection.ops.sequence_reset_sql(no_style(), tables), "DROP TABLE copies"]:
            cursor.execute(sql)
        move_sequence(connection, cursor, LogRow._meta.db_table, LogEntry.objects.latest("id").pk)
    _vacuum()


def _note_acknowledgements_in_rows() -> None:
    """Move the time of each acknowledgement into its message's row, since a range of ids cannot be copied."""
    for model, column in ((LogRow, "id"), (Usage, "message_id")):
        entry = LogEntry.objects.filter(pk=OuterRef(column))
        model.objects.update(acknowledged_at=Subquery(entry.values("acknowledged_at")))
    AcknowledgedRange.objects.all().delete()


def _vacuum() -> None:
    """Vacuum and checkpoint PostgreSQL, as it would itself in time. Only a superuser may ask for a checkpoint."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor, suppress(ProgrammingError):
            cursor.execute("VACUUM ANALYZE")
            cursor.execute("CHECKPOINT")


def _columns(model: type[Model]) -> list[Any]:
    return [field.column for field in model._meta.concrete_fields]


def _json_with(column: str, old: str, new: str) -> str:
    """Return SQL for a JSON column in which one text is replaced by another. Both are given as SQL."""
    text = f"replace(CAST(t.{column} AS text), {old}, {new})"
    return f"CAST({text} AS jsonb)" if connection.vendor == "postgresql" else text


def _copy(model: type[Model]) -> None:
    """Replace a table's rows by their copies. Its indexes are dropped meanwhile, being far quicker to make afresh."""
    table = model._meta.db_table
    names = _columns(model)
    copied = dict(COPIED)
    if table.endswith("meternumber"):
        copied["number"] = f"replace(t.number, '{COPY_MARK}', c.code)"
    if table.endswith("customerkey"):
        copied["key"] = f"replace(t.key, '{COPY_MARK}', c.code)"
    copied |= {name: _json_with(name, f"'{COPY_MARK}'", "c.code") for name in ("request", "body", "meters")}
    order = """'"' || coalesce(t."order", '-')"""
    copied["service_change"] = _json_with("service_change", f"""{order} || '"'""", f"""{order} || c.code || '"'""")
    columns = ", ".join(f'"{name}"' for name in names)
    values = ", ".join(copied.get(name, f't."{name}"') for name in names)
    insert = f"INSERT INTO {table} ({columns}) SELECT {values} FROM copies c CROSS JOIN originals t"
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                cursor.execute("SET maintenance_work_mem = '512MB'; SET CONSTRAINTS ALL IMMEDIATE")
            cursor.execute(INDEXES[connection.vendor].format(table=table))
            indexes = cursor.fetchall()
            cursor.execute(f"CREATE TEMPORARY TABLE originals AS SELECT * FROM {table} ORDER BY 1")
            for sql in [*(drop for drop, _ in indexes), "ANALYZE originals", f"DELETE FROM {table}"]:
                cursor.execute(sql)
            if "id" in names:
                cursor.execute(f"SELECT DISTINCT id / {BLOCK} * {BLOCK} FROM originals ORDER BY 1")
                for (first,) in cursor.fetchall():
                    cursor.execute(f"{insert} WHERE t.id BETWEEN {first} AND {first + BLOCK - 1}")
            else:
                cursor.execute(insert)
            for _, create in indexes:
                cursor.execute(create)
    finally:
        connection.close()

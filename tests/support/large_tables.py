"""Fills the tables with copies of one ordinary premise, and counts what each query then reads."""

import re
from contextlib import contextmanager
from itertools import pairwise

from django.apps import apps
from django.db import connection

from registration import models, tasks
from registration.hub.ids_after_restore import move_sequence
from tests.support.market import ALPHA, WIRES, instant

COPIES = 3000
# SQLite counts steps and not rows. It takes at least this many to read a row and pass over it.
STEPS_FOR_A_ROW = 3


def premise_tables():
    """Return the models whose rows each belong to a premise, and so grow with the market."""
    every = apps.get_app_config("registration").get_models()
    return [model for model in every if "esi_id" in {field.column for field in model._meta.concrete_fields}]


def settled_premise(market):
    """Return a premise with a usual past, in which nothing is open or waiting."""
    esi_id = market.premise(cr=ALPHA)
    market.send(WIRES, "867_03", esi_id, start_date="01-05", end_date="02-04", kwh=900)
    market.send(ALPHA, "650_01", esi_id, "OFF", action="disconnect")
    market.send(WIRES, "650_02", esi_id, order="OFF", status="complete")
    market.send(ALPHA, "814_18", esi_id, "CSA", action="establish")
    market.send(ALPHA, "814_16", esi_id, requested_date="03-20", zip="77001", expect="rejected")
    market.send(WIRES, "814_28", esi_id, order="FIRST", action="permit", expect="rejected")
    tasks.deliver()
    now = instant("03-02 09:00")
    # Rejections are rare in a market. The rows that they leave in other tables are kept.
    models.LogRow.objects.filter(esi_id=esi_id, outcome="rejected").delete()
    market.acknowledge_all(esi_id)
    models.Notice.objects.update(status="posted")
    models.WorkQueueItem.objects.update(closed_at=now)
    models.MarketException.objects.update(closed_at=now)
    return esi_id


def copy_premise(esi_id, block):
    """Copy a premise with all its rows, to ESI IDs that have the digit `block` after the TDSP's prefix."""
    suffix = "CAST(100000000 + n AS text)"
    copied = {
        "esi_id": f"'{esi_id[:7]}{block}' || {suffix}",
        "reference": f"substr(reference, 1, 21) || {suffix}",
        "order": f'"order" || {suffix}',
        "search_address": f"{suffix} || search_address",
        "zip5": "CAST(76000 + n % 500 AS text)",
    }
    numbers = f"WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < {COPIES})"
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql" and block == 1:
            # Earlier tests' rolled-back copies stay in the indexes, and would be counted as read.
            for model in {*premise_tables(), models.MailboxItem, models.OrderParty} - {models.LogEntry}:
                cursor.execute(f"REINDEX TABLE {model._meta.db_table}")
        last_id = models.LogEntry.objects.latest("id").pk
        first_id = models.LogEntry.objects.filter(esi_id=esi_id).earliest("id").pk

        def new_id(column):
            return f"{column} + n * {last_id - first_id + 1}"

        def acknowledged(column):
            return f"(SELECT acknowledged_at FROM registration_logentry entry WHERE entry.id = {table}.{column})"

        for model in filter(lambda each: each._meta.managed, premise_tables()):
            table = model._meta.db_table
            own = {
                models.LogRow: {"id": new_id("id"), "acknowledged_at": acknowledged("id")},
                models.Usage: {
                    "entry_id": new_id("entry_id"),
                    "message_id": new_id("message_id"),
                    "acknowledged_at": acknowledged("message_id"),
                },
                models.Notice: {"code": "NULL"},
                models.CustomerKey: {"key": f'"key" || {suffix}'},
                models.MeterNumber: {"number": f"number || {suffix}"},
            }.get(model, {})
            names = [field.column for field in model._meta.concrete_fields if field.column != "id" or "id" in own]
            columns = ", ".join(f'"{name}"' for name in names)
            values = ", ".join((copied | own).get(name, f'"{name}"') for name in names)
            source = f"SELECT {values} FROM copies, {table} WHERE esi_id = '{esi_id}' ORDER BY n"
            cursor.execute(f"{numbers} INSERT INTO {table} ({columns}) {source}")
        own_entries = f"SELECT id FROM registration_logentry WHERE esi_id = '{esi_id}'"
        cursor.execute(
            f"{numbers} INSERT INTO registration_mailboxitem (recipient, entry_id, type) "
            f"SELECT recipient, {new_id('entry_id')}, type FROM copies, registration_mailboxitem "
            f"WHERE entry_id IN ({own_entries})"
        )
        move_sequence(connection, cursor, "registration_logrow", models.LogEntry.objects.latest("id").pk)
        cursor.execute(
            "INSERT INTO registration_orderparty (order_id, cr) SELECT id, sender FROM registration_order "
            f"WHERE esi_id LIKE '{esi_id[:7]}{block}%'"
        )


@contextmanager
def queries_that_read_through():
    """Yield a list, which afterwards has each query that read about as many rows as there are copies."""
    found, marks, steps = [], [], [0]

    def step():
        steps[0] += 100

    def rows_read():
        if connection.vendor == "sqlite":
            return steps[0] // STEPS_FOR_A_ROW
        return connection.connection.execute(
            "SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM unnest(%s::oid[]) oid", [relations]
        ).fetchone()[0]

    def mark(execute, sql, params, many, context):
        marks.append((rows_read(), sql))
        return execute(sql, params, many, context)

    if connection.vendor == "sqlite":
        connection.connection.set_progress_handler(step, 100)
    else:
        own = "SELECT array_agg(oid)::text FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        (relations,) = connection.connection.execute(own).fetchone()
    try:
        with connection.execute_wrapper(mark):
            yield found
        marks.append((rows_read(), None))
    finally:
        if connection.vendor == "sqlite":
            connection.connection.set_progress_handler(None, 0)
    for (before, sql), (after, _) in pairwise(marks):
        if after - before > 0.9 * COPIES:
            found.append(f"{after - before} rows: {re.sub(r'^SELECT .*? FROM', 'SELECT ... FROM', sql)}")

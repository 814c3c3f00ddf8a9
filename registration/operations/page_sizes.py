"""Takes as many rows as fit in a number of bytes, since one usage history can weigh as much as a thousand messages."""

from typing import Any, NamedTuple

from django.db import connection
from django.db.models import Model, QuerySet

from registration.database.index_hints import MARK
from registration.hub import bulk_sql, indexed_lookups
from registration.models import LogEntry
from registration.models.mailboxes import MailboxQuerySet

# The JSON in one page of messages, or in one batch of a file's rows.
MAX_BYTES = 4 << 20


class Page(NamedTuple):
    rows: list[Any]
    has_more: bool


def page(queryset: QuerySet[Any], limit: int, offset: int = 0) -> Page:
    """Return up to `limit` rows whose bodies fit in `MAX_BYTES`, and always the first. The others are not loaded."""
    ids = list(queryset.values_list("pk", flat=True)[offset : offset + limit + 1])
    # By key alone, so that the rows are those that were measured, whatever has been acknowledged since.
    rows = queryset.model._base_manager.all()
    if isinstance(joined := queryset.query.select_related, dict):
        rows = rows.select_related(*joined)
    return _fitting(rows, ids, limit)


def messages(waiting: MailboxQuerySet, limit: int, *joined: str) -> Page:
    """Return the log entries of a mailbox's first messages, as `page` does, each with these related rows."""
    entries = LogEntry.objects.select_related(*joined) if joined else LogEntry.objects.all()
    return _fitting(entries.defer("acknowledged_at"), list(waiting.ids()[: limit + 1]), limit)


def _fitting(rows: QuerySet[Any], ids: list[int], limit: int) -> Page:
    fitting = ids[: count_fitting(rows.model, ids[:limit])]
    by_id = {row.pk: row for row in indexed_lookups.with_ids(rows, fitting)} if fitting else {}
    return Page([by_id[pk] for pk in fitting if pk in by_id], has_more=len(fitting) < len(ids))


def count_fitting(model: type[Model], ids: list[int]) -> int:
    """Return how many of these rows, in this order, have bodies that fit in `MAX_BYTES`. The first always fits."""
    if len(ids) < 2:
        return len(ids)
    listed, parameters = bulk_sql.pairs_table((("id", pk) for pk in ids), "bigint")
    # SQLite's JSON has no spaces and PostgreSQL's has, so the two may cut a page at different rows.
    # On PostgreSQL the range and the order name the index of ids, whatever the statistics say.
    by_id = "id BETWEEN listed.b AND listed.b ORDER BY id" if connection.vendor == "postgresql" else "id = listed.b"
    size = f"SELECT LENGTH(CAST(body AS TEXT)) FROM {model._meta.db_table} WHERE {MARK} {by_id}"
    # The database stops at the first row that does not fit, and so never measures the rest.
    first_left_out = f"""
        SELECT place FROM (
            SELECT COUNT(*) OVER so_far AS place, SUM(({size})) OVER so_far AS total
            FROM ({listed}) listed WINDOW so_far AS (ROWS UNBOUNDED PRECEDING)
        ) running WHERE total > %s LIMIT 1"""
    with connection.cursor() as cursor:
        cursor.execute(first_left_out, [*parameters, MAX_BYTES])
        found = cursor.fetchone()
    return max(found[0] - 1, 1) if found else len(ids)

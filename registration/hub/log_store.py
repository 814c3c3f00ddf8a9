"""Stores log entries with the usage that came in them, and puts the messages in their mailboxes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter, itemgetter

from django.db import connection

from registration import models
from registration.database.prepared import Parameter, Statement
from registration.hub import bulk_sql, indexed_lookups, monthly_reads
from registration.hub.ids_after_restore import move_sequence
from registration.models.log import READ
from registration.rules import state

LOG_TABLE = models.LogRow._meta.db_table
ENTRY_COLUMNS = bulk_sql.columns(state.LogEntry)
_entry_values = attrgetter(*ENTRY_COLUMNS)
NEXT_IDS = Statement(
    "next_ids",
    "SELECT nextval(counter) FROM CAST(pg_get_serial_sequence(%s, 'id') AS regclass) AS counter, "
    "generate_series(1, %s::integer)",
    [LOG_TABLE, Parameter(itemgetter(0))],
)


@dataclass(slots=True)
class PastEntry(state.LogEntry):
    """An entry that is imported from another market's export. If it has been acknowledged, it goes to no mailbox."""

    acknowledged_at: datetime | None = None
    revised_at: datetime | None = None


def insert(log: Sequence[state.LogEntry], usage: Sequence[state.Usage], now: datetime) -> None:
    """Insert the entries, whose ids follow their order, and the usage."""
    # By ESI ID and number. Those that are packed into a usage row are taken out.
    entries = {(entry.esi_id, entry.number): entry for entry in log}
    ids = dict(zip(entries, _take_ids(len(log)), strict=True))
    waiting = [
        {"recipient": entry.recipient, "entry_id": ids[key], "type": entry.type}
        for key, entry in entries.items()
        if entry.recipient and not getattr(entry, "acknowledged_at", None)
    ]
    author_ids = models.ReadAuthor.objects.ids_of({each.author for each in log if each.type == READ and each.sender})
    usage_rows = bulk_sql.with_values(usage, created_at=now, **monthly_reads.UNPACKED)
    for read, row in zip(usage, usage_rows, strict=True):
        received, sent = monthly_reads.entry_keys(read)
        if packed := monthly_reads.pack(read, entries.get(received), entries.get(sent)):
            row.update(packed, entry_id=ids[received], read_author_id=author_ids[entries.pop(received).author])
            if read.cr:
                row.update(message_id=ids[sent], acknowledged_at=getattr(entries.pop(sent), "acknowledged_at", None))
    # In order of receipt, as the log is, which fills the indexes' pages.
    usage_rows.sort(key=lambda row: row["entry_id"] or 0)
    log_rows = [
        dict(
            zip(ENTRY_COLUMNS, _entry_values(entry), strict=True),
            id=ids[key],
            acknowledged_at=getattr(entry, "acknowledged_at", None),
            revised_at=getattr(entry, "revised_at", None),
        )
        for key, entry in entries.items()
    ]
    bulk_sql.write(models.LogRow, log_rows)
    bulk_sql.write(models.Usage, usage_rows)
    bulk_sql.write(models.MailboxItem, waiting)


def update(held: Sequence[state.LogEntry], usage: Sequence[state.Usage], now: datetime) -> None:
    """Store the held transactions that have been judged again, and the usage that has changed."""
    bulk_sql.rewrite(models.LogRow, bulk_sql.with_values(held, revised_at=now), "esi_id", "number")
    if usage:
        stored = indexed_lookups.named(models.Usage.objects.all(), {(each.esi_id, each.reference) for each in usage})
        ids = {(esi_id, number): id_ for id_, esi_id, number in stored.values_list("id", "esi_id", "number")}
        rows = bulk_sql.with_values(usage, revised_at=now)
        bulk_sql.rewrite(models.Usage, [row | {"id": ids[row["esi_id"], row["number"]]} for row in rows], "id")


def _take_ids(count: int) -> Sequence[int]:
    """Take this many rising ids from the log's sequence, which also numbers the entries that are in usage rows."""
    if not count:
        return []
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(*NEXT_IDS.bound([count]))
            return [each for (each,) in cursor.fetchall()]
        # SQLite forgets the sequence when a migration rebuilds the table, so the entries are looked at too.
        cursor.execute(
            "SELECT max(COALESCE((SELECT seq FROM sqlite_sequence WHERE name = %s), 0), "
            f"COALESCE((SELECT id FROM {models.LogEntry._meta.db_table} ORDER BY id DESC LIMIT 1), 0))",
            [LOG_TABLE],
        )
        (last,) = cursor.fetchone()
        move_sequence(connection, cursor, LOG_TABLE, last + count)
    return range(last + 1, last + count + 1)

"""Packs the stored monthly reads' log entries into their usage rows. It can be stopped, and goes on where it was."""

import sys

from django.db import migrations, transaction
from django.db.models import Max
from tqdm import tqdm

from registration.hub import bulk_sql, indexed_lookups, monthly_reads

BATCH_SIZE = 5000
# Where there is no terminal, the progress goes to a log, and so is printed less often.
SECONDS_BETWEEN_LINES = 10


def pack_reads(apps, schema_editor):
    Usage = apps.get_model("registration", "Usage")
    monthly = Usage.objects.filter(kind="monthly")
    done = monthly.filter(entry_id__isnull=False).aggregate(last=Max("id", default=0))["last"]
    total = monthly.count()
    with tqdm(
        desc="Packing monthly reads",
        unit=" reads",
        total=total,
        initial=monthly.filter(id__lte=done).count(),
        disable=total <= BATCH_SIZE,
        mininterval=0.1 if sys.stderr.isatty() else SECONDS_BETWEEN_LINES,
    ) as progress:
        while reads := rows_of(monthly.filter(id__gt=done).order_by("id")[:BATCH_SIZE]):
            pack_batch(apps, reads)
            done = reads[-1].id
            progress.update(len(reads))


def rows_of(queryset):
    """Return named tuples of every column. They stand in for the rules' dataclasses, which may since have grown."""
    return list(queryset.values_list(*(each.column for each in queryset.model._meta.concrete_fields), named=True))


@transaction.atomic
def pack_batch(apps, reads):
    Usage = apps.get_model("registration", "Usage")
    LogRow = apps.get_model("registration", "LogRow")
    places = [(read.esi_id, read.number) for read in reads]
    is_beside = "number BETWEEN pairs.b - 1 AND pairs.b + 1"
    found = indexed_lookups.for_each_pair(LogRow.objects.all(), places, "integer", is_beside, index_order="number")
    entries = {(entry.esi_id, entry.number): entry for entry in rows_of(found)}
    authors = apps.get_model("registration", "ReadAuthor").objects
    names = {entry.author for entry in entries.values() if entry.sender}
    author_ids = {name: authors.get_or_create(name=name)[0].pk for name in names}
    rows = []
    for read in reads:
        received, message = map(entries.get, monthly_reads.entry_keys(read))
        if packed := monthly_reads.pack(read, received, message):
            row = read._asdict() | packed | {"entry_id": received.id, "read_author_id": author_ids[received.author]}
            if read.cr:
                row |= {"message_id": message.id, "acknowledged_at": message.acknowledged_at}
            rows.append(row)
    entry_ids = [row[name] for row in rows for name in ("entry_id", "message_id") if row[name]]
    # Writing the rows anew, under their own ids, is several times as quick as updating them.
    for model, ids in ((LogRow, entry_ids), (Usage, [row["id"] for row in rows])):
        indexed_lookups.with_ids(model.objects.all(), ids).delete()
    bulk_sql.write(Usage, rows)


class Migration(migrations.Migration):
    atomic = False

    dependencies = [
        ("registration", "0043_keep_mailboxes_apart"),
    ]

    operations = [migrations.RunPython(pack_reads)]

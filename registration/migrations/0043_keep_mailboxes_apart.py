"""Gives mailboxes a table of their own, and usage the columns for a read's log entries. The log becomes a view."""

import django.db.models.deletion
from django.db import migrations, models

CHANNELS = [
    ("portal", "Portal"),
    ("api", "API"),
    ("file", "File"),
    ("admin", "Admin"),
    ("command", "Command line"),
    ("customer", "Customer's page"),
    ("simulator", "Simulator"),
    ("hub", "Hub"),
]
REPLACED_INDEXES = (
    "log_sender",
    "log_recipient",
    "log_author",
    "log_order",
    "log_type",
    "log_sender_type",
    "log_recipient_type",
    "log_sender_rejected",
)
UNCHECKED = {
    "db_constraint": False,
    "db_index": False,
    "on_delete": django.db.models.deletion.DO_NOTHING,
    "related_name": "+",
}
NULLABLE = {"editable": False, "null": True}


def participant(column, **options):
    return models.ForeignKey(db_column=column, to="registration.participant", **UNCHECKED, **options)


def key(*columns):
    return models.CompositePrimaryKey(*columns, blank=True, editable=False, primary_key=True, serialize=False)


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0042_record_audits"),
    ]

    operations = [
        migrations.RenameModel("LogEntry", "LogRow"),
        migrations.AlterModelOptions("logrow", {}),
        migrations.CreateModel(
            name="LogEntry",
            fields=[("id", models.BigIntegerField(primary_key=True, serialize=False, verbose_name="ID"))],
            options={"db_table": "registration_logentry", "managed": False, "verbose_name_plural": "log"},
        ),
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("sentset", "entry", models.ForeignKey(to="registration.logentry", **UNCHECKED))
            ]
        ),
        migrations.CreateModel(
            name="MailboxItem",
            fields=[
                ("pk", key("recipient", "entry_id")),
                ("entry_id", models.BigIntegerField()),
                ("recipient", participant("recipient")),
                ("type", models.CharField(max_length=20)),
            ],
        ),
        migrations.CreateModel(
            name="AcknowledgedRange",
            fields=[
                ("pk", key("recipient", "last_id")),
                ("first_id", models.BigIntegerField()),
                ("last_id", models.BigIntegerField()),
                ("acknowledged_at", models.DateTimeField()),
                ("recipient", participant("recipient")),
            ],
        ),
        migrations.CreateModel(
            name="ReadAuthor",
            fields=[
                ("id", models.AutoField(primary_key=True, serialize=False)),
                ("name", models.CharField(max_length=200, unique=True)),
            ],
        ),
        migrations.RunSQL(
            "INSERT INTO registration_mailboxitem (recipient, entry_id, type) SELECT recipient, id, type "
            "FROM registration_logrow WHERE recipient IS NOT NULL AND acknowledged_at IS NULL"
        ),
        migrations.RemoveIndex("logrow", "log_mailbox"),
        # Their successors are made once the reads have been packed, which is quicker and leaves them smaller.
        *(migrations.RemoveIndex("logrow", name) for name in REPLACED_INDEXES),
        migrations.RemoveConstraint("usage", "usage_number"),
        migrations.RemoveIndex("usage", "usage_end"),
        migrations.RemoveIndex("usage", "usage_cr"),
        # The widest come first, so that PostgreSQL needs no padding between them.
        migrations.AddField("usage", "entry_id", models.BigIntegerField(**NULLABLE)),
        migrations.AddField("usage", "message_id", models.BigIntegerField(**NULLABLE)),
        migrations.AddField("usage", "acknowledged_at", models.DateTimeField(**NULLABLE)),
        migrations.AddField(
            "usage", "read_author", models.ForeignKey(to="registration.readauthor", **UNCHECKED, **NULLABLE)
        ),
        migrations.AddField("usage", "sender", participant("sender", **NULLABLE)),
        migrations.AddField("usage", "channel", models.CharField(choices=CHANNELS, max_length=30, **NULLABLE)),
        migrations.AddField("usage", "message_key", models.BinaryField(null=True)),
        migrations.AddField("usage", "names_cr", models.BooleanField(db_default=False, editable=False)),
        migrations.AddField("usage", "details", models.JSONField(**NULLABLE)),
        migrations.AddField("usage", "message_details", models.JSONField(**NULLABLE)),
    ]

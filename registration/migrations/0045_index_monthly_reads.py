"""Indexes usage for its own lists and for the log, and the log by blocks of ids."""

import django.db.models.functions.text
import django.db.models.lookups
from django.db import migrations, models

import registration.database.small_indexes


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0044_store_each_monthly_read_once"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("sender"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("sender__isnull", False)),
                name="log_sender",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("recipient"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("recipient__isnull", False)),
                name="log_recipient",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("author"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("recipient", None)),
                name="log_author",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("order"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("order__isnull", False)),
                name="log_order",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(models.F("type"), registration.database.small_indexes.Block("id"), name="log_type"),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("sender"),
                models.F("type"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("sender__isnull", False)),
                name="log_sender_type",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("recipient"),
                models.F("type"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("recipient__isnull", False)),
                name="log_recipient_type",
            ),
        ),
        migrations.AddIndex(
            model_name="logrow",
            index=models.Index(
                models.F("sender"),
                registration.database.small_indexes.Block("id"),
                condition=models.Q(("outcome", "rejected")),
                name="log_sender_rejected",
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(fields=["esi", "end_date"], name="usage_end"),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                models.F("reference"), registration.database.small_indexes.Hash("esi"), name="usage_reference"
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(models.F("cr"), registration.database.small_indexes.Block("id"), name="usage_cr"),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                condition=models.Q(("entry_id__isnull", False)), fields=["entry_id"], name="usage_entry"
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                condition=models.Q(("message_id__isnull", False)), fields=["message_id"], name="usage_message"
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                models.F("sender"),
                registration.database.small_indexes.Block("entry_id"),
                condition=models.Q(("entry_id__isnull", False)),
                name="usage_sender",
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                models.F("read_author"),
                registration.database.small_indexes.Block("entry_id"),
                condition=models.Q(("entry_id__isnull", False)),
                name="usage_author",
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                models.F("cr"),
                registration.database.small_indexes.Block("message_id"),
                condition=models.Q(("message_id__isnull", False)),
                name="usage_recipient",
            ),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(fields=["created_at"], name="usage_created"),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(
                condition=models.Q(
                    django.db.models.lookups.Exact(django.db.models.functions.text.Length("message_key"), 10)
                ),
                fields=["message_key"],
                name="usage_untimed_key",
            ),
        ),
    ]

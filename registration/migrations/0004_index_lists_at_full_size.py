from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0003_mark_move_ins_that_await_a_meter"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="obligation",
            name="obligation_worklist",
        ),
        migrations.RemoveIndex(
            model_name="order",
            name="order_open_sender",
        ),
        migrations.RemoveIndex(
            model_name="order",
            name="order_open_id",
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["party", "due_at", "id"], name="obligation_worklist"
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None), ("late", True)), fields=["id", "party"], name="obligation_late"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("closed_at", None)),
                fields=["sender", "scheduled_date", "id"],
                name="order_open_sender",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["id", "sender", "kind"], name="order_open_id"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("closed_at__isnull", False)), fields=["id", "tdsp"], name="order_closed_id"
            ),
        ),
        migrations.AddIndex(
            model_name="premise",
            index=models.Index(fields=["tdsp", "esi_id"], name="premise_tdsp"),
        ),
    ]

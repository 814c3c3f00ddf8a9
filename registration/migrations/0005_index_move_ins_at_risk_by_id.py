from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0004_index_lists_at_full_size"),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="order",
            name="order_may_be_late",
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(
                    ("closed_at", None),
                    ("kind", "move_in"),
                    models.Q(
                        models.Q(("status", "scheduled"), _negated=True),
                        ("scheduled_date__gt", models.F("requested_date")),
                        _connector="OR",
                    ),
                ),
                fields=["id", "sender"],
                name="order_may_be_late",
            ),
        ),
    ]

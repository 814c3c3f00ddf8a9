from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0041_name_a_csas_landlord"),
    ]

    operations = [
        migrations.CreateModel(
            name="AuditNote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_ids", models.JSONField(verbose_name="ESI IDs")),
            ],
        ),
        migrations.CreateModel(
            name="AuditRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                ("is_full", models.BooleanField(default=True)),
                ("checked", models.PositiveIntegerField(default=0)),
                ("broken", models.PositiveIntegerField(default=0)),
                ("first_broken", models.JSONField(default=list)),
                ("market_time", models.DateTimeField()),
                ("last_log_id", models.BigIntegerField()),
                ("database_identity", models.CharField(max_length=200)),
                ("setup_digest", models.CharField(max_length=64)),
            ],
        ),
    ]

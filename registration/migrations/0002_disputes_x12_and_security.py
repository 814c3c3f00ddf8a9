import django.db.models.deletion
from django.db import migrations, models

import registration.models.base


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="marketsettings",
            name="require_second_factor",
            field=models.BooleanField(
                default=False,
                help_text="Every user must set up an authenticator app at their next log-in.",
                verbose_name="require a second factor",
            ),
        ),
        migrations.AddField(
            model_name="marketsettings",
            name="rescission_days",
            field=models.PositiveSmallIntegerField(
                default=25,
                help_text="Counted from the switch’s first available date.",
                verbose_name="days to file a rescission",
            ),
        ),
        migrations.CreateModel(
            name="ExtractDue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("tdsp", registration.models.base.Identifier(max_length=13)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("esi_id", "tdsp"), name="one_extract_due")],
            },
        ),
        migrations.CreateModel(
            name="ExtractNote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("changed", models.JSONField()),
            ],
            options={
                "indexes": [models.Index(fields=["date", "id"], name="extract_note_date")],
            },
        ),
        migrations.CreateModel(
            name="ExtractRun",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[("monthly", "Monthly, in full"), ("daily", "Daily changes")], max_length=30
                    ),
                ),
                ("date", models.DateField()),
                ("step", models.PositiveIntegerField(default=0)),
                ("last_esi_id", models.CharField(default="", max_length=36)),
                ("finished_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("kind", "date"), name="one_extract_run")],
            },
        ),
        migrations.CreateModel(
            name="ExtractFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "layout",
                    models.CharField(choices=[("ercot", "ERCOT’s"), ("header", "With a header")], max_length=30),
                ),
                ("rows", models.PositiveIntegerField(default=0)),
                ("crc", models.PositiveBigIntegerField(default=0)),
                ("plain_size", models.PositiveBigIntegerField(default=0)),
                ("packed_size", models.PositiveBigIntegerField(default=0)),
                (
                    "tdsp",
                    models.ForeignKey(
                        db_column="tdsp",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="TDSP",
                    ),
                ),
                (
                    "run",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="registration.extractrun",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ExtractChunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("data", models.BinaryField()),
                (
                    "file",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chunks",
                        to="registration.extractfile",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("file", "number"), name="extract_chunk_number")],
            },
        ),
        migrations.AddConstraint(
            model_name="extractfile",
            constraint=models.UniqueConstraint(fields=("run", "tdsp", "layout"), name="one_extract_file"),
        ),
    ]

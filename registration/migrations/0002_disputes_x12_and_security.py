import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import registration.models.base
import registration.models.webhooks


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="ControlNumbers",
            fields=[
                (
                    "partner",
                    models.OneToOneField(
                        db_column="partner",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="registration.participant",
                    ),
                ),
                ("interchange", models.PositiveIntegerField(default=0)),
                ("group", models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Tally",
            fields=[
                ("key", models.CharField(max_length=100, primary_key=True, serialize=False)),
                ("ends", models.BigIntegerField(help_text="Unix time.")),
                ("count", models.BigIntegerField()),
            ],
        ),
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
        migrations.AddField(
            model_name="token",
            name="expires_at",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.AddField(
            model_name="token",
            name="last_used_at",
            field=models.DateTimeField(blank=True, editable=False, help_text="To within 15 minutes.", null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="reply",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="uploadrow",
            name="x12",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="user",
            name="second_factor_since",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.CreateModel(
            name="AllowedAddress",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "network",
                    models.CharField(
                        help_text="Such as 10.1.2.3, 10.1.2.0/24 or fd00:1::/64. Webhooks may reach it by HTTPS or plain HTTP.",
                        max_length=50,
                        validators=[registration.models.webhooks.validate_network],
                        verbose_name="address or network",
                    ),
                ),
                (
                    "port",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Empty for any.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=200)),
                (
                    "participant",
                    models.ForeignKey(
                        blank=True,
                        help_text="Whose webhooks may. Empty for every company’s.",
                        limit_choices_to={"role__in": ["cr", "tdsp"]},
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
            ],
            options={
                "verbose_name": "allowed webhook address",
                "verbose_name_plural": "allowed webhook addresses",
            },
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
            name="ReceivedInterchange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("qualifier", models.CharField(max_length=2)),
                ("sender_code", models.CharField(max_length=15)),
                ("control", models.CharField(max_length=9)),
                ("digest", models.CharField(max_length=32)),
                ("groups", models.JSONField()),
                ("error", models.TextField(blank=True)),
                ("is_taken", models.BooleanField()),
                (
                    "upload",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="interchanges",
                        to="registration.upload",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SentInterchange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("control", models.PositiveIntegerField()),
                ("text", models.TextField()),
                ("made_at", models.DateTimeField()),
                ("closed_at", models.DateTimeField(null=True)),
                ("messages", models.PositiveIntegerField()),
                ("accepted", models.PositiveIntegerField(default=0)),
                ("refused", models.PositiveIntegerField(default=0)),
                (
                    "partner",
                    models.ForeignKey(
                        db_column="partner",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SentSet",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("group_code", models.CharField(max_length=2)),
                ("group", models.PositiveIntegerField()),
                ("control", models.PositiveIntegerField()),
                ("answered_at", models.DateTimeField(null=True)),
                ("refusal", models.TextField(null=True)),
                ("set_aside", models.BooleanField(default=False)),
                (
                    "entry",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.logentry",
                    ),
                ),
                (
                    "interchange",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="sets",
                        to="registration.sentinterchange",
                    ),
                ),
                (
                    "partner",
                    models.ForeignKey(
                        db_column="partner",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Viewing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "viewed_at",
                    models.DateTimeField(db_index=True, default=django.utils.timezone.now, verbose_name="when"),
                ),
                ("who", models.CharField(help_text="A username or a token, as the log names it.", max_length=150)),
                (
                    "duns",
                    models.CharField(
                        blank=True,
                        help_text="Empty for ERCOT staff and for customers.",
                        max_length=13,
                        verbose_name="DUNS",
                    ),
                ),
                ("address", models.GenericIPAddressField(null=True, verbose_name="IP address")),
                ("route", models.CharField(max_length=100)),
                ("path", models.CharField(max_length=200)),
                ("query", models.CharField(blank=True, max_length=500, verbose_name="filter")),
                (
                    "esi_id",
                    models.CharField(
                        blank=True,
                        help_text="If the request was about one premise.",
                        max_length=36,
                        verbose_name="ESI ID",
                    ),
                ),
                ("exported", models.BooleanField(default=False, help_text="It was answered with a file.")),
            ],
            options={
                "indexes": [
                    models.Index(fields=["who", "id"], name="viewing_by_who"),
                    models.Index(fields=["duns", "id"], name="viewing_by_company"),
                    models.Index(fields=["esi_id", "id"], name="viewing_by_esi_id"),
                    models.Index(condition=models.Q(("exported", True)), fields=["id"], name="viewing_exports"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("url", models.CharField(max_length=500, verbose_name="URL")),
                ("name", models.CharField(blank=True, help_text="What listens there.", max_length=80)),
                (
                    "active",
                    models.BooleanField(
                        default=True, help_text="Untick it to pause the calls. Mail waits all the same."
                    ),
                ),
                (
                    "secret",
                    models.CharField(default=registration.models.webhooks.new_secret, editable=False, max_length=60),
                ),
                ("old_secret", models.CharField(blank=True, editable=False, max_length=60)),
                ("old_secret_until", models.DateTimeField(editable=False, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("told_newest", models.BigIntegerField(default=0, editable=False)),
                ("told_oldest", models.JSONField(default=list, editable=False)),
                ("succeeded_at", models.DateTimeField(editable=False, null=True, verbose_name="last success")),
                ("failures", models.PositiveIntegerField(default=0, editable=False, verbose_name="failures in a row")),
                ("error", models.TextField(blank=True, editable=False, verbose_name="last error")),
                ("next_try_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("calling_until", models.DateTimeField(editable=False, null=True)),
                ("testing_until", models.DateTimeField(editable=False, null=True)),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="webhooks",
                        to="registration.participant",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="WebhookAttempt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "event",
                    models.CharField(
                        choices=[("mailbox.waiting", "Mail is waiting"), ("webhook.test", "Test")], max_length=20
                    ),
                ),
                ("url", models.CharField(max_length=500, verbose_name="URL")),
                ("headers", models.JSONField()),
                ("body", models.TextField()),
                ("made_at", models.DateTimeField()),
                (
                    "outcome",
                    models.CharField(
                        choices=[("delivered", "Delivered"), ("failed", "Failed"), ("kept", "Kept in the sandbox")],
                        max_length=10,
                    ),
                ),
                ("status_code", models.PositiveSmallIntegerField(null=True)),
                ("error", models.TextField(blank=True)),
                ("milliseconds", models.PositiveIntegerField()),
                (
                    "webhook",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="attempts",
                        to="registration.webhook",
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
        migrations.AddIndex(
            model_name="receivedinterchange",
            index=models.Index(fields=["sender_code", "control"], name="received_interchange_control"),
        ),
        migrations.AddConstraint(
            model_name="receivedinterchange",
            constraint=models.UniqueConstraint(fields=("upload", "number"), name="received_interchange_number"),
        ),
        migrations.AddConstraint(
            model_name="sentinterchange",
            constraint=models.UniqueConstraint(fields=("partner", "control"), name="sent_interchange_control"),
        ),
        migrations.AddConstraint(
            model_name="sentinterchange",
            constraint=models.UniqueConstraint(
                condition=models.Q(("closed_at", None)), fields=("partner",), name="one_open_interchange"
            ),
        ),
        migrations.AddIndex(
            model_name="sentset",
            index=models.Index(
                condition=models.Q(("refusal__isnull", False)), fields=["partner", "entry"], name="set_refused"
            ),
        ),
        migrations.AddConstraint(
            model_name="sentset",
            constraint=models.UniqueConstraint(fields=("partner", "group", "control"), name="sent_set_control"),
        ),
        migrations.AddIndex(
            model_name="webhookattempt",
            index=models.Index(fields=["webhook", "id"], name="webhook_attempts"),
        ),
    ]

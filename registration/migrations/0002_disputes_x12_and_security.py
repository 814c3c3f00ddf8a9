import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import registration.models.base
import registration.models.cycles
import registration.models.webhooks
import registration.rules.terms


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0001_initial"),
    ]

    operations = [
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
            ],
            options={
                "verbose_name": "allowed webhook address",
                "verbose_name_plural": "allowed webhook addresses",
            },
        ),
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
            name="Dispute",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("rescission", "Rescission"),
                            ("inadvertent_gain", "Inadvertent gain"),
                            ("switch_hold", "Switch-hold removal"),
                            ("missing", "Missing transaction or read"),
                            ("question", "Question"),
                        ],
                        max_length=30,
                    ),
                ),
                ("order", models.CharField(blank=True, max_length=30, null=True)),
                ("opened_at", models.DateTimeField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting for the order"),
                            ("open", "Open"),
                            ("agreed", "Agreed"),
                            ("ready", "Ready"),
                            ("resolved", "Resolved"),
                            ("refused", "Refused"),
                            ("void", "Void"),
                        ],
                        max_length=30,
                    ),
                ),
                ("awaited", models.JSONField()),
                ("terms_date", models.DateField(null=True, verbose_name="got the terms of service")),
                ("rescinded_date", models.DateField(null=True, verbose_name="rescinded")),
                ("loss_date", models.DateField(null=True, verbose_name="day of the loss")),
                ("regain_by", models.DateField(null=True, verbose_name="last day to send the move-in")),
                ("regain", models.CharField(blank=True, max_length=30, null=True, verbose_name="regaining move-in")),
                ("due_at", models.DateTimeField(null=True)),
                ("overdue", models.BooleanField()),
                ("closed_at", models.DateTimeField(null=True)),
                (
                    "refusal",
                    models.CharField(
                        choices=[
                            ("authorized", "The customer authorized the order"),
                            ("late_rescission", "The customer rescinded too late"),
                            ("not_our_customer", "The customer was no longer ours"),
                            ("customer_declines", "The customer does not want to go back"),
                            ("same_occupant", "The applicant is the present occupant, or is tied to them"),
                            ("no_proof", "The documents do not show a new occupant"),
                            ("already_sent", "It was sent already"),
                            ("not_due", "It is not due, or not yet"),
                            ("not_ours", "The question is not for the TDSP"),
                        ],
                        max_length=30,
                        null=True,
                    ),
                ),
                ("outcome", models.TextField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="DisputeEvent",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "step",
                    models.CharField(
                        choices=[
                            ("opened", "opened the dispute"),
                            ("begun", "put it to the CRs"),
                            ("agreed", "agreed"),
                            ("refused", "refused"),
                            ("ready", "said that it is ready"),
                            ("answered", "answered"),
                            ("commented", "commented"),
                            ("regain_sent", "sent the regaining move-in"),
                            ("regain_failed", "found that the regaining move-in fell through"),
                            ("overdue", "told ERCOT’s staff that it is overdue"),
                            ("extended", "gave more time"),
                            ("withdrawn", "withdrew it"),
                            ("resolved", "closed it as resolved"),
                            ("void", "closed it, as it cannot go on"),
                        ],
                        max_length=30,
                    ),
                ),
                ("author", models.CharField(max_length=200)),
                (
                    "channel",
                    models.CharField(
                        choices=[
                            ("portal", "Portal"),
                            ("api", "API"),
                            ("file", "File"),
                            ("admin", "Admin"),
                            ("command", "Command line"),
                            ("customer", "Customer's page"),
                            ("simulator", "Simulator"),
                            ("hub", "Hub"),
                        ],
                        max_length=30,
                    ),
                ),
                ("text", models.TextField()),
                ("happened_at", models.DateTimeField()),
                ("told", models.BooleanField(db_default=False)),
            ],
        ),
        migrations.CreateModel(
            name="Evidence",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=120)),
                ("size", models.PositiveIntegerField()),
            ],
            options={
                "verbose_name": "attachment",
            },
        ),
        migrations.CreateModel(
            name="EvidenceChunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("data", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="ExtractChunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("data", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="ExtractDue",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("tdsp", registration.models.base.Identifier(max_length=13)),
            ],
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
            ],
        ),
        migrations.CreateModel(
            name="ExtractNote",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("changed", models.JSONField()),
            ],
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
        ),
        migrations.CreateModel(
            name="Flight",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("started_at", models.DateTimeField()),
                ("started_by", models.CharField(max_length=200)),
                ("premises", models.JSONField(default=dict)),
            ],
        ),
        migrations.CreateModel(
            name="KeptCount",
            fields=[
                ("key", models.CharField(max_length=120, primary_key=True, serialize=False)),
                ("body", models.JSONField()),
                ("counted_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Moratorium",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("county", models.CharField(max_length=40)),
                ("start_date", models.DateField(validators=[registration.models.cycles.validate_year])),
                (
                    "end_date",
                    models.DateField(
                        blank=True,
                        help_text="Disconnects resume on it. Empty until you know.",
                        null=True,
                        validators=[registration.models.cycles.validate_year],
                    ),
                ),
                ("reason", models.CharField(help_text="The CRs read this.", max_length=200)),
                ("declared_by", models.CharField(editable=False, max_length=200)),
                ("by_operator", models.BooleanField(editable=False)),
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
            ],
        ),
        migrations.CreateModel(
            name="ServiceOrder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "action",
                    models.CharField(choices=[("disconnect", "Disconnect"), ("reconnect", "Reconnect")], max_length=30),
                ),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("request", "The CR’s request"),
                            ("tdsp", "The MOU/EC’s own"),
                            ("order", "A move-in or switch"),
                        ],
                        max_length=30,
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("requested_date", models.DateField()),
                ("request", models.JSONField()),
                ("emergency", models.BooleanField()),
                ("purpose_code", models.CharField(blank=True, max_length=5, null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "Unworked"), ("complete", "Complete"), ("unexecutable", "Unexecutable")],
                        max_length=30,
                    ),
                ),
                ("closed_at", models.DateTimeField(null=True)),
                ("code", models.CharField(blank=True, max_length=30, null=True)),
                ("reason", models.TextField(null=True)),
                ("premium_location", models.BooleanField()),
                ("fee", models.CharField(blank=True, max_length=60, null=True)),
                ("followed_up", models.BooleanField(db_default=False)),
            ],
            options={
                "verbose_name": "disconnect or reconnect",
                "verbose_name_plural": "disconnects and reconnects",
            },
        ),
        migrations.CreateModel(
            name="Tally",
            fields=[
                ("key", models.CharField(max_length=100, primary_key=True, serialize=False)),
                ("ends", models.BigIntegerField(help_text="Unix time.")),
                ("count", models.BigIntegerField()),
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
            ],
        ),
        migrations.RemoveIndex(
            model_name="csa",
            name="csa_ref",
        ),
        migrations.RemoveIndex(
            model_name="order",
            name="order_reference",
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
            model_name="order",
            name="awaits_meter",
            field=models.BooleanField(db_default=False),
        ),
        migrations.AddField(
            model_name="participant",
            name="emergency_email",
            field=models.EmailField(
                blank=True,
                help_text="Gets each emergency reconnect’s spreadsheet. Empty: its contacts do.",
                max_length=254,
                verbose_name="emergency e-mail",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="emergency_phone",
            field=models.CharField(
                blank=True,
                help_text="For a reconnect on which a life depends.",
                max_length=40,
                verbose_name="24-hour phone",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="forecast_email",
            field=models.EmailField(
                blank=True,
                help_text="Where CRs send their forecasts of disconnects.",
                max_length=254,
                verbose_name="forecast e-mail",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="move_in_fee",
            field=models.CharField(
                default="Connect charge",
                help_text="Its tariff’s name for the fee, when that order restores the power.",
                max_length=60,
                verbose_name="move-in’s fee",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="self_selected_switch_fee",
            field=models.CharField(
                default="Reconnect charge",
                help_text="Its tariff’s name for the fee, when that order restores the power.",
                max_length=60,
                verbose_name="self-selected switch’s fee",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="standard_switch_fee",
            field=models.CharField(
                default="Reconnect charge",
                help_text="Its tariff’s name for the fee, when that order restores the power.",
                max_length=60,
                verbose_name="standard switch’s fee",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="standard_switch_reconnects",
            field=models.BooleanField(
                default=True, help_text="A standard switch restores the power after a disconnect for non-payment."
            ),
        ),
        migrations.AddField(
            model_name="premise",
            name="disconnected_by",
            field=models.CharField(blank=True, max_length=13, null=True),
        ),
        migrations.AddField(
            model_name="premise",
            name="suspended",
            field=models.BooleanField(db_default=False, verbose_name="disconnected by the MOU/EC"),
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
        migrations.AlterField(
            model_name="marketexception",
            name="kind",
            field=models.CharField(
                choices=[
                    ("late_response", "Late response"),
                    ("late_usage", "Late usage history"),
                    ("late_read", "Late read"),
                    ("rejected_response", "Rejected response"),
                    ("cancel_refused", "Cancel refused"),
                    ("meter_missing", "Meter missing"),
                    ("cr_mismatch", "CR mismatch"),
                    ("history_conflict", "History conflict"),
                    ("stranded", "Stranded"),
                    ("forced_move_out", "Forced move-out"),
                    ("late_acknowledgement", "Late acknowledgement"),
                    ("overdue_dispute", "Overdue dispute"),
                    ("sweep_failed", "Sweep failed"),
                ],
                max_length=30,
            ),
        ),
        migrations.AlterField(
            model_name="notice",
            name="kind",
            field=models.CharField(
                choices=[
                    ("switch", "Customer's switch notice"),
                    ("move_in", "Customer's move-in notice"),
                    ("transition", "Customer's transition notice"),
                    ("drop", "Customer's drop notice"),
                    ("late_switch", "A TDSP is late on a switch"),
                    ("reconnect", "A gained premise stays disconnected"),
                ],
                max_length=30,
            ),
        ),
        migrations.AlterField(
            model_name="obligation",
            name="duty",
            field=models.CharField(
                choices=[
                    ("answer", "Answer to the request"),
                    ("cancel_answer", "Answer to the cancel"),
                    ("date_change_answer", "Answer to the date change"),
                    ("usage_answer", "Answer to the usage request"),
                    ("csa_answer", "Answer to the CSA request"),
                    ("usage", "Usage history"),
                    ("completing_read", "Meter read"),
                    ("initial_read", "Initial read"),
                    ("final_read", "Final read"),
                    ("disconnect", "Disconnect"),
                    ("reconnect", "Reconnect"),
                    ("dispute_answer", "Answer in a dispute"),
                    ("dispute_ready", "Readiness in a dispute"),
                    ("regain", "Regaining move-in"),
                    ("ack_loss", "Acknowledgement of the loss"),
                    ("ack_cancel", "Acknowledgement of the cancel"),
                    ("ack_date_change", "Acknowledgement of the date change"),
                    ("ack_drop", "Acknowledgement of the drop"),
                    ("ack_csa", "Acknowledgement of the CSA’s end"),
                    ("ack_maintenance", "Acknowledgement of the ESI ID change"),
                    ("ack_csa_move_in", "Acknowledgement of the CSA move-in"),
                    ("ack_obstacle", "Acknowledgement of the permit or unexecutable"),
                ],
                max_length=30,
            ),
        ),
        migrations.AlterField(
            model_name="setback",
            name="kind",
            field=models.CharField(
                choices=[
                    ("held", "Held"),
                    ("rejected", "Rejected by the hub"),
                    ("refused", "Rejected by the TDSP"),
                    ("unexecutable", "Unexecutable"),
                    ("cancelled", "Cancelled by the hub"),
                    ("disconnected", "Gained while disconnected"),
                ],
                max_length=30,
            ),
        ),
        migrations.AddIndex(
            model_name="csa",
            index=models.Index(fields=["reference", "esi"], name="csa_ref"),
        ),
        migrations.AddIndex(
            model_name="logentry",
            index=models.Index(
                condition=models.Q(("sender__isnull", False), ("judged_at", None)), fields=["id"], name="log_held_id"
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(
                    ("closed_at", None),
                    models.Q(("duty__in", ["completing_read", "initial_read", "final_read", "usage"]), _negated=True),
                ),
                fields=["party", "due_at", "id"],
                name="obligation_answers",
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None), ("duty", "reconnect")),
                fields=["party"],
                name="obligation_reconnects",
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["id", "party"], name="obligation_open_id"
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(fields=["party", "id"], name="obligation_party"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["requested_date", "id"], name="order_open_requested"
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["id", "sender"], name="order_open_id"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(
                condition=models.Q(("closed_at", None), ("priority_code__isnull", False)),
                fields=["tdsp"],
                name="order_open_priority",
            ),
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
                fields=["sender"],
                name="order_may_be_late",
            ),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(condition=models.Q(("awaits_meter", True)), fields=["tdsp"], name="order_awaits_meter"),
        ),
        migrations.AddIndex(
            model_name="order",
            index=models.Index(fields=["reference", "esi"], name="order_reference"),
        ),
        migrations.AddIndex(
            model_name="usage",
            index=models.Index(fields=["cr", "id"], name="usage_cr"),
        ),
        migrations.AddField(
            model_name="allowedaddress",
            name="participant",
            field=models.ForeignKey(
                blank=True,
                help_text="Whose webhooks may. Empty for every company’s.",
                limit_choices_to={"role__in": ["cr", "tdsp"]},
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="esi",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="%(class)s_set",
                to="registration.premise",
                verbose_name="ESI ID",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="gainer",
            field=models.ForeignKey(
                db_column="gainer",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="loser",
            field=models.ForeignKey(
                db_column="loser",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="opener",
            field=models.ForeignKey(
                db_column="opener",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="tdsp",
            field=models.ForeignKey(
                db_column="tdsp",
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
                verbose_name="TDSP",
            ),
        ),
        migrations.AddField(
            model_name="dispute",
            name="turn",
            field=models.ForeignKey(
                db_column="turn",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="disputeevent",
            name="dispute",
            field=models.ForeignObject(
                from_fields=["reference", "esi"],
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="events",
                to="registration.dispute",
                to_fields=["reference", "esi"],
            ),
        ),
        migrations.AddField(
            model_name="disputeevent",
            name="esi",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="%(class)s_set",
                to="registration.premise",
                verbose_name="ESI ID",
            ),
        ),
        migrations.AddField(
            model_name="disputeevent",
            name="party",
            field=models.ForeignKey(
                db_column="party",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="evidence",
            name="event",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="attachments", to="registration.disputeevent"
            ),
        ),
        migrations.AddField(
            model_name="evidencechunk",
            name="evidence",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="chunks", to="registration.evidence"
            ),
        ),
        migrations.AddConstraint(
            model_name="extractdue",
            constraint=models.UniqueConstraint(fields=("esi_id", "tdsp"), name="one_extract_due"),
        ),
        migrations.AddField(
            model_name="extractfile",
            name="tdsp",
            field=models.ForeignKey(
                db_column="tdsp",
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
                verbose_name="TDSP",
            ),
        ),
        migrations.AddField(
            model_name="extractchunk",
            name="file",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="chunks",
                to="registration.extractfile",
            ),
        ),
        migrations.AddIndex(
            model_name="extractnote",
            index=models.Index(fields=["date", "id"], name="extract_note_date"),
        ),
        migrations.AddConstraint(
            model_name="extractrun",
            constraint=models.UniqueConstraint(fields=("kind", "date"), name="one_extract_run"),
        ),
        migrations.AddField(
            model_name="extractfile",
            name="run",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="files",
                to="registration.extractrun",
            ),
        ),
        migrations.AddField(
            model_name="flight",
            name="cr",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="flights",
                to="registration.participant",
                verbose_name="CR",
            ),
        ),
        migrations.AddField(
            model_name="moratorium",
            name="tdsp",
            field=models.ForeignKey(
                blank=True,
                help_text="Empty for every TDSP in the county.",
                limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="registration.participant",
                verbose_name="TDSP",
            ),
        ),
        migrations.AddField(
            model_name="receivedinterchange",
            name="upload",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="interchanges",
                to="registration.upload",
            ),
        ),
        migrations.AddField(
            model_name="sentinterchange",
            name="partner",
            field=models.ForeignKey(
                db_column="partner",
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="sentset",
            name="entry",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.logentry",
            ),
        ),
        migrations.AddField(
            model_name="sentset",
            name="interchange",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="sets", to="registration.sentinterchange"
            ),
        ),
        migrations.AddField(
            model_name="sentset",
            name="partner",
            field=models.ForeignKey(
                db_column="partner",
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="cr",
            field=models.ForeignKey(
                db_column="cr",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
                verbose_name="CR",
            ),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="esi",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="%(class)s_set",
                to="registration.premise",
                verbose_name="ESI ID",
            ),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="tdsp",
            field=models.ForeignKey(
                db_column="tdsp",
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
                verbose_name="TDSP",
            ),
        ),
        migrations.AddIndex(
            model_name="viewing",
            index=models.Index(fields=["who", "id"], name="viewing_by_who"),
        ),
        migrations.AddIndex(
            model_name="viewing",
            index=models.Index(fields=["duns", "id"], name="viewing_by_company"),
        ),
        migrations.AddIndex(
            model_name="viewing",
            index=models.Index(fields=["esi_id", "id"], name="viewing_by_esi_id"),
        ),
        migrations.AddIndex(
            model_name="viewing",
            index=models.Index(condition=models.Q(("exported", True)), fields=["id"], name="viewing_exports"),
        ),
        migrations.AddField(
            model_name="webhook",
            name="participant",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="webhooks", to="registration.participant"
            ),
        ),
        migrations.AddField(
            model_name="webhookattempt",
            name="webhook",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="attempts",
                to="registration.webhook",
            ),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["esi"], name="dispute_open"),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["turn", "due_at"], name="dispute_turn"),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(fields=["opener", "id"], name="dispute_opener"),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(fields=["gainer", "id"], name="dispute_gainer"),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(fields=["loser", "id"], name="dispute_loser"),
        ),
        migrations.AddIndex(
            model_name="dispute",
            index=models.Index(fields=["tdsp", "id"], name="dispute_tdsp"),
        ),
        migrations.AddConstraint(
            model_name="dispute",
            constraint=models.UniqueConstraint(fields=("esi", "number"), name="dispute_number"),
        ),
        migrations.AddConstraint(
            model_name="dispute",
            constraint=models.UniqueConstraint(fields=("reference", "esi"), name="one_dispute_per_reference"),
        ),
        migrations.AddIndex(
            model_name="disputeevent",
            index=models.Index(condition=models.Q(("told", False)), fields=["id"], name="dispute_event_to_tell"),
        ),
        migrations.AddConstraint(
            model_name="disputeevent",
            constraint=models.UniqueConstraint(fields=("esi", "number"), name="dispute_event_number"),
        ),
        migrations.AddConstraint(
            model_name="extractchunk",
            constraint=models.UniqueConstraint(fields=("file", "number"), name="extract_chunk_number"),
        ),
        migrations.AddConstraint(
            model_name="extractfile",
            constraint=models.UniqueConstraint(fields=("run", "tdsp", "layout"), name="one_extract_file"),
        ),
        migrations.AddConstraint(
            model_name="moratorium",
            constraint=models.CheckConstraint(
                condition=models.Q(("end_date", None), ("end_date__gte", models.F("start_date")), _connector="OR"),
                name="moratorium_ends_after_it_starts",
                violation_error_message="The end date cannot be before the start date.",
            ),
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
            model_name="serviceorder",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["esi"], name="service_order_open"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["tdsp", "id"], name="service_order_unworked"
            ),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["tdsp", "id"], name="service_order_tdsp"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["cr", "id"], name="service_order_cr"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(fields=["reference", "esi"], name="service_order_reference"),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(
                condition=models.Q(("emergency", True), ("followed_up", False)),
                fields=["id"],
                name="service_order_follow_up",
            ),
        ),
        migrations.AddConstraint(
            model_name="serviceorder",
            constraint=models.UniqueConstraint(fields=("esi", "number"), name="service_order_number"),
        ),
        migrations.AddIndex(
            model_name="webhookattempt",
            index=models.Index(fields=["webhook", "id"], name="webhook_attempts"),
        ),
    ]

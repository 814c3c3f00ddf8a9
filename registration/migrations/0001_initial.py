import datetime

import django.contrib.auth.validators
import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import registration.models.base
import registration.models.cycles
import registration.models.participants
import registration.models.uploads
import registration.rules.terms


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
    ]

    operations = [
        migrations.CreateModel(
            name="Attachment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=120)),
                ("content_type", models.CharField(max_length=120)),
                ("data", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="Participant",
            fields=[
                (
                    "duns",
                    registration.models.base.Identifier(
                        max_length=13,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "^[0-9]{9}([0-9]{4})?\\Z", "A DUNS number is 9 or 13 digits."
                            )
                        ],
                        verbose_name="DUNS",
                    ),
                ),
                ("name", models.CharField(max_length=120)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("cr", "Retailer (CR)"),
                            ("tdsp", "Wires company (TDSP)"),
                            ("aggregator", "Aggregator"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "address",
                    models.CharField(
                        blank=True, help_text="A CR's is printed on its customers' notices.", max_length=200
                    ),
                ),
                ("phone", models.CharField(blank=True, max_length=40)),
                ("registered", models.BooleanField(default=True, help_text="Its registration with ERCOT is in force.")),
                ("certified", models.BooleanField(default=True)),
                (
                    "barred",
                    models.BooleanField(default=False, help_text="The PUCT has barred it from enrolling customers."),
                ),
                ("left_market", models.BooleanField(default=False, help_text="It can send no more requests.")),
                (
                    "polr",
                    models.BooleanField(
                        default=False, help_text="A provider of last resort in its areas.", verbose_name="POLR"
                    ),
                ),
                (
                    "prefixes",
                    models.JSONField(
                        blank=True,
                        default=list,
                        help_text="What its new ESI IDs begin with.",
                        validators=[registration.models.participants.validate_codes],
                    ),
                ),
                (
                    "ownership",
                    models.CharField(
                        choices=[("iou", "Investor-owned"), ("mou_ec", "Municipal or cooperative")],
                        default="iou",
                        max_length=30,
                    ),
                ),
                (
                    "bill_presenters",
                    models.JSONField(
                        default=registration.models.participants.usual_bill_presenters,
                        validators=[registration.models.participants.validate_codes],
                    ),
                ),
                (
                    "bill_calculators",
                    models.JSONField(
                        default=registration.models.participants.usual_bill_calculators,
                        validators=[registration.models.participants.validate_codes],
                    ),
                ),
                (
                    "priority_codes",
                    models.JSONField(
                        blank=True, default=dict, validators=[registration.models.participants.validate_priority_codes]
                    ),
                ),
                ("same_day_cutoff", models.TimeField(default=datetime.time(15, 0), verbose_name="same-day cut-off")),
                (
                    "combines_delivery_points",
                    models.BooleanField(
                        default=True, help_text="Its tariff allows several delivery points on one ESI ID."
                    ),
                ),
                ("outside_ercot", models.BooleanField(default=False, verbose_name="outside the ERCOT region")),
                (
                    "reads_opt_out",
                    models.BooleanField(
                        default=False,
                        help_text="It owes no reads, and its orders complete on their dates.",
                        verbose_name="opted out of reads",
                    ),
                ),
                (
                    "simulated",
                    models.BooleanField(default=False, help_text="In a sandbox, it answers and reads on its own."),
                ),
                (
                    "behaviour",
                    models.CharField(
                        choices=[("promptly", "Promptly"), ("slowly", "Slowly"), ("refusing", "Refusing")],
                        default="promptly",
                        help_text="How it answers, if it is simulated.",
                        max_length=10,
                    ),
                ),
                (
                    "areas",
                    models.ManyToManyField(
                        blank=True,
                        help_text="The TDSPs in whose areas it may serve.",
                        limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                        related_name="crs",
                        to="registration.participant",
                    ),
                ),
            ],
            options={
                "ordering": ("name",),
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("reads_opt_out", False), ("outside_ercot", True), _connector="OR"),
                        name="reads_opt_out_needs_outside_ercot",
                        violation_error_message="Only a TDSP outside the ERCOT region may opt out of reads.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Docket",
            fields=[
                (
                    "esi_id",
                    registration.models.base.Identifier(
                        max_length=36, primary_key=True, serialize=False, verbose_name="ESI ID"
                    ),
                ),
                ("last_number", models.PositiveIntegerField(db_default=0)),
                ("as_of", models.DateTimeField(null=True)),
                ("due_at", models.DateTimeField(null=True)),
                ("set_aside_until", models.DateTimeField(null=True)),
            ],
            options={
                "indexes": [
                    models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="docket_due")
                ],
            },
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("job", models.CharField(max_length=40, primary_key=True, serialize=False)),
                ("beat_at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="MailOutage",
            fields=[
                ("id", models.PositiveSmallIntegerField(default=1, primary_key=True, serialize=False)),
                ("since", models.DateTimeField()),
                ("next_try_at", models.DateTimeField()),
                ("error", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="MarketSettings",
            fields=[
                ("id", models.PositiveSmallIntegerField(default=1, editable=False, primary_key=True, serialize=False)),
                ("sandbox", models.BooleanField(default=False, editable=False)),
                ("clock_stopped_at", models.DateTimeField(editable=False, null=True)),
                ("clock_offset", models.DurationField(default=datetime.timedelta(0), editable=False)),
                (
                    "edition",
                    models.CharField(
                        choices=[("current", "current"), ("2002", "2002")], default="current", max_length=10
                    ),
                ),
                ("holiday_years", models.JSONField(default=list, editable=False)),
                (
                    "puct_email",
                    models.EmailField(
                        blank=True,
                        help_text="Told when a TDSP is late on a switch.",
                        max_length=254,
                        verbose_name="PUCT's contact",
                    ),
                ),
                (
                    "no_fee_switch",
                    models.BooleanField(
                        default=True,
                        help_text="For 60 days after a mass transition’s drop, a switch takes the first available date, with no fee.",
                        verbose_name="no-fee switch",
                    ),
                ),
            ],
            options={
                "verbose_name": "settings",
                "verbose_name_plural": "settings",
                "constraints": [models.CheckConstraint(condition=models.Q(("id", 1)), name="one_market")],
            },
        ),
        migrations.CreateModel(
            name="NoticeBatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("made_at", models.DateTimeField(verbose_name="started")),
                ("made_by", models.CharField(max_length=150, verbose_name="started by")),
                ("size", models.PositiveIntegerField(verbose_name="letters")),
                ("posted_at", models.DateTimeField(null=True, verbose_name="posted")),
                ("posted_by", models.CharField(blank=True, max_length=150)),
            ],
        ),
        migrations.CreateModel(
            name="Contact",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="contacts",
                        to="registration.participant",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("regulatory", "Regulatory"), ("business", "Business"), ("technical", "Technical")],
                        max_length=20,
                    ),
                ),
                ("name", models.CharField(max_length=120)),
                ("phone", models.CharField(max_length=40)),
                ("fax", models.CharField(blank=True, max_length=40)),
                ("email", models.EmailField(max_length=254, verbose_name="e-mail")),
                ("around_the_clock", models.BooleanField(default=False, verbose_name="24-hour contact")),
                ("updated_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "verbose_name": "F1 contact",
            },
        ),
        migrations.CreateModel(
            name="ContactReminder",
            fields=[
                (
                    "participant",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="registration.participant",
                    ),
                ),
                ("date", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="CycleDate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "tdsp",
                    models.ForeignKey(
                        limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="TDSP",
                    ),
                ),
                ("cycle", models.CharField(help_text="As the premises have it: 07 is not 7.", max_length=40)),
                ("read_date", models.DateField(validators=[registration.models.cycles.validate_year])),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("tdsp", "cycle", "read_date"),
                        name="one_cycle_date",
                        violation_error_message="That date is already published for this cycle.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Holiday",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("date", models.DateField()),
                ("name", models.CharField(max_length=80)),
                (
                    "tdsp",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for the market's list. In a year for which a TDSP has holidays here, its time is counted on those alone, so list them all.",
                        limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="registration.participant",
                        verbose_name="TDSP",
                    ),
                ),
            ],
            options={
                "ordering": ("date",),
                "constraints": [
                    models.UniqueConstraint(fields=("tdsp", "date"), name="one_holiday_per_tdsp_and_date"),
                    models.UniqueConstraint(
                        condition=models.Q(("tdsp", None)),
                        fields=("date",),
                        name="one_market_holiday_per_date",
                        violation_error_message="That date is already a market holiday.",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="LogEntry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("number", models.PositiveIntegerField()),
                ("type", models.CharField(max_length=20)),
                ("reference", registration.models.base.Identifier(max_length=30)),
                ("order", registration.models.base.Identifier(max_length=30, null=True)),
                ("body", models.JSONField()),
                ("as_of", models.DateTimeField()),
                ("logged_at", models.DateTimeField()),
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
                (
                    "sender",
                    models.ForeignKey(
                        db_column="sender",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                (
                    "recipient",
                    models.ForeignKey(
                        db_column="recipient",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                (
                    "outcome",
                    models.CharField(
                        choices=[("accepted", "Accepted"), ("rejected", "Rejected"), ("held", "Held")],
                        max_length=30,
                        null=True,
                    ),
                ),
                ("reasons", models.JSONField()),
                ("judged_at", models.DateTimeField(null=True)),
                ("service_change", models.JSONField(null=True)),
                ("acknowledged_at", models.DateTimeField(null=True)),
            ],
            options={
                "verbose_name_plural": "log",
                "indexes": [
                    models.Index(
                        condition=models.Q(("sender__isnull", False)),
                        fields=["reference", "esi_id"],
                        name="log_reference",
                    ),
                    models.Index(
                        condition=models.Q(("sender__isnull", False), ("judged_at", None)),
                        fields=["esi_id"],
                        name="log_held",
                    ),
                    models.Index(
                        condition=models.Q(("sender__isnull", False)), fields=["sender", "id"], name="log_sender"
                    ),
                    models.Index(
                        condition=models.Q(("recipient__isnull", False)),
                        fields=["recipient", "id"],
                        name="log_recipient",
                    ),
                    models.Index(
                        condition=models.Q(("recipient__isnull", False), ("acknowledged_at", None)),
                        fields=["recipient", "id"],
                        name="log_mailbox",
                    ),
                    models.Index(
                        condition=models.Q(("sender__isnull", False)), fields=["as_of", "type"], name="log_received_at"
                    ),
                    models.Index(
                        condition=models.Q(("recipient__isnull", False)), fields=["as_of"], name="log_sent_at"
                    ),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi_id", "number"), name="log_number")],
            },
        ),
        migrations.CreateModel(
            name="MarketException",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("number", models.PositiveIntegerField()),
                (
                    "kind",
                    models.CharField(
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
                            ("sweep_failed", "Sweep failed"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "party",
                    models.ForeignKey(
                        db_column="party",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                ("order", models.CharField(blank=True, max_length=30, null=True)),
                (
                    "order_sender",
                    models.ForeignKey(
                        db_column="order_sender",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                ("detail", models.TextField()),
                ("opened_at", models.DateTimeField()),
                ("obligation", models.PositiveIntegerField(null=True)),
                ("closed_at", models.DateTimeField(null=True)),
                ("closed_by", models.CharField(blank=True, max_length=200, null=True)),
                ("note", models.TextField(null=True)),
            ],
            options={
                "verbose_name": "exception",
                "indexes": [
                    models.Index(condition=models.Q(("closed_at", None)), fields=["esi_id"], name="exception_open"),
                    models.Index(
                        condition=models.Q(("closed_at", None)),
                        fields=["party", "kind", "opened_at"],
                        name="exception_party_open",
                    ),
                    models.Index(fields=["party", "id"], name="exception_party"),
                    models.Index(fields=["order_sender", "id"], name="exception_sender"),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi_id", "number"), name="exception_number")],
            },
        ),
        migrations.CreateModel(
            name="Merger",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "old_tdsp",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="old TDSP",
                    ),
                ),
                (
                    "new_tdsp",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="new TDSP",
                    ),
                ),
                ("prefixes", models.JSONField(default=list)),
                ("reason", models.TextField()),
                ("author", models.CharField(max_length=200)),
                ("channel", models.CharField(max_length=30)),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                ("total", models.PositiveIntegerField(null=True)),
                ("moved", models.PositiveIntegerField(default=0)),
                ("stuck", models.JSONField(default=list)),
            ],
            options={
                "verbose_name": "TDSP merger",
            },
        ),
        migrations.CreateModel(
            name="PolrShare",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "cr",
                    models.ForeignKey(
                        limit_choices_to={"role": registration.rules.terms.Role["CR"]},
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="polr_shares",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                (
                    "tdsp",
                    models.ForeignKey(
                        limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="TDSP’s area",
                    ),
                ),
                (
                    "polr_class",
                    models.CharField(
                        choices=[
                            ("residential", "Residential"),
                            ("small_non_residential", "Small non-residential"),
                            ("medium_non_residential", "Medium non-residential"),
                            ("large_non_residential", "Large non-residential"),
                        ],
                        max_length=30,
                        verbose_name="POLR class",
                    ),
                ),
                (
                    "volunteer",
                    models.BooleanField(
                        default=False, help_text="Volunteers are filled first, equally, up to their caps."
                    ),
                ),
                (
                    "cap",
                    models.PositiveIntegerField(
                        default=0, help_text="The most premises that a volunteer takes in a transition."
                    ),
                ),
                (
                    "mwh",
                    models.DecimalField(
                        decimal_places=3,
                        default=0,
                        help_text="The others share what is left in proportion to this.",
                        max_digits=15,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="MWh",
                    ),
                ),
            ],
            options={
                "verbose_name": "POLR share",
                "constraints": [
                    models.UniqueConstraint(
                        fields=("tdsp", "polr_class", "cr"),
                        name="one_share_per_area_and_class",
                        violation_error_message="That CR already has a share in this area and class. Change that one.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Premise",
            fields=[
                (
                    "esi_id",
                    registration.models.base.Identifier(
                        max_length=36, primary_key=True, serialize=False, verbose_name="ESI ID"
                    ),
                ),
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
                    "status",
                    models.CharField(
                        choices=[("active", "Active"), ("de_energized", "De-energized"), ("inactive", "Inactive")],
                        max_length=30,
                    ),
                ),
                ("status_date", models.DateField(null=True)),
                ("created_date", models.DateField(null=True)),
                ("retired_date", models.DateField(null=True)),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="CR of record",
                    ),
                ),
                ("energized_at_first", models.BooleanField(default=False)),
                ("history_from_orders", models.BooleanField(default=False)),
                ("address", models.CharField(blank=True, max_length=120, null=True)),
                ("address2", models.CharField(blank=True, max_length=120, null=True, verbose_name="address, line 2")),
                ("city", models.CharField(blank=True, max_length=120, null=True)),
                ("state", models.CharField(blank=True, max_length=2, null=True)),
                ("zip", models.CharField(blank=True, max_length=9, null=True, verbose_name="ZIP")),
                ("county", models.CharField(blank=True, max_length=40, null=True)),
                ("load_profile", models.CharField(blank=True, max_length=40, null=True)),
                ("read_cycle", models.CharField(blank=True, max_length=40, null=True)),
                ("station_id", models.CharField(blank=True, max_length=40, null=True, verbose_name="station")),
                ("station_name", models.CharField(blank=True, max_length=120, null=True)),
                ("dlf_code", models.CharField(blank=True, max_length=40, null=True, verbose_name="loss code")),
                (
                    "premise_type",
                    models.CharField(
                        choices=[
                            ("residential", "Residential"),
                            ("small_non_residential", "Small non-residential"),
                            ("large_non_residential", "Large non-residential"),
                        ],
                        max_length=30,
                        null=True,
                    ),
                ),
                (
                    "polr_class",
                    models.CharField(
                        choices=[
                            ("residential", "Residential"),
                            ("small_non_residential", "Small non-residential"),
                            ("medium_non_residential", "Medium non-residential"),
                            ("large_non_residential", "Large non-residential"),
                        ],
                        max_length=30,
                        null=True,
                        verbose_name="POLR class",
                    ),
                ),
                ("power_region", models.CharField(blank=True, max_length=40, null=True)),
                ("metered", models.BooleanField(default=True)),
                ("meters", models.JSONField(default=list)),
                ("unmetered_devices", models.JSONField(default=list)),
                ("rate_class", models.CharField(blank=True, max_length=40, null=True)),
                ("rate_subclass", models.CharField(blank=True, max_length=40, null=True)),
                ("riders", models.JSONField(default=list)),
                ("special_needs", models.BooleanField(default=False)),
                ("ams_indicator", models.CharField(blank=True, max_length=4, null=True, verbose_name="AMS indicator")),
                ("switch_hold", models.BooleanField(default=False)),
                ("metered_service_type", models.CharField(blank=True, max_length=40, null=True)),
                ("metered_service_description", models.CharField(blank=True, max_length=120, null=True)),
                ("start_date", models.DateField(null=True)),
                ("eligibility_date", models.DateField(null=True)),
                ("peak_kw", models.DecimalField(decimal_places=9, max_digits=21, null=True, verbose_name="peak kW")),
                ("split_from", models.CharField(blank=True, max_length=36, null=True)),
                ("delivery_points", models.JSONField(default=list)),
                ("virtual_meters", models.JSONField(default=list)),
                ("settlement_ams", models.BooleanField(default=False, verbose_name="settlement AMS")),
                ("zip5", registration.models.base.Identifier(max_length=5)),
                ("search_address", registration.models.base.Identifier(max_length=250)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["zip5", "search_address"], name="premise_zip_address"),
                    models.Index(fields=["search_address"], name="premise_address"),
                    models.Index(fields=["tdsp", "read_cycle"], name="premise_tdsp_cycle"),
                    models.Index(condition=models.Q(("cr__isnull", False)), fields=["cr", "esi_id"], name="premise_cr"),
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("cr", None), ("status", "active"), _connector="OR"), name="served_is_active"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="ReadSuspension",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "tdsp",
                    models.ForeignKey(
                        limit_choices_to={"role": registration.rules.terms.Role["TDSP"]},
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="TDSP",
                    ),
                ),
                (
                    "county",
                    models.CharField(
                        blank=True, help_text="With no county and no ZIPs: the TDSP's whole area.", max_length=40
                    ),
                ),
                (
                    "zips",
                    models.CharField(
                        blank=True,
                        help_text="Such as 77550, 77551. They add to the county, which many premises do not state.",
                        max_length=2000,
                        validators=[registration.models.cycles.validate_zips],
                        verbose_name="ZIPs",
                    ),
                ),
                (
                    "start_date",
                    models.DateField(
                        help_text="The first cycle date that is excused.",
                        validators=[registration.models.cycles.validate_year],
                    ),
                ),
                (
                    "end_date",
                    models.DateField(
                        blank=True,
                        help_text="Reads are owed again from this cycle date. Empty until you know.",
                        null=True,
                        validators=[registration.models.cycles.validate_year],
                    ),
                ),
                ("reason", models.CharField(help_text="The TDSP reads this.", max_length=200)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("end_date", None), ("end_date__gt", models.F("start_date")), _connector="OR"
                        ),
                        name="suspension_ends_after_it_starts",
                        violation_error_message="The end date must be after the start date.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Reconciliation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                ("author", models.CharField(max_length=200)),
                ("made_at", models.DateTimeField()),
                ("finished", models.BooleanField(default=False)),
                ("matched", models.PositiveIntegerField(default=0, help_text="Listed, and served.")),
                ("not_served", models.PositiveIntegerField(default=0, help_text="Listed, but not served.")),
                ("not_listed", models.PositiveIntegerField(default=0, help_text="Served, but not listed.")),
                ("unreadable", models.PositiveIntegerField(default=0, help_text="Rows with no usable ESI ID.")),
                ("repeated", models.PositiveIntegerField(default=0, help_text="Rows that name an ESI ID again.")),
            ],
        ),
        migrations.CreateModel(
            name="Setback",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("number", models.PositiveIntegerField()),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("held", "Held"),
                            ("rejected", "Rejected by the hub"),
                            ("refused", "Rejected by the TDSP"),
                            ("unexecutable", "Unexecutable"),
                            ("cancelled", "Cancelled by the hub"),
                        ],
                        max_length=30,
                    ),
                ),
                ("type", models.CharField(max_length=20)),
                ("reference", registration.models.base.Identifier(max_length=30)),
                ("request", models.JSONField()),
                ("code", models.CharField(blank=True, max_length=30, null=True)),
                ("reason", models.TextField(null=True)),
                ("rule", models.CharField(blank=True, max_length=60, null=True)),
                ("opened_at", models.DateTimeField()),
                ("closed_at", models.DateTimeField(null=True)),
                ("closed_by", models.CharField(blank=True, max_length=200, null=True)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["cr", "id"], name="setback_cr"),
                    models.Index(condition=models.Q(("closed_at", None)), fields=["cr", "id"], name="setback_queue"),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi_id", "number"), name="setback_number")],
            },
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "participant",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for the operator.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tokens",
                        to="registration.participant",
                    ),
                ),
                ("name", models.CharField(blank=True, help_text="What uses it.", max_length=80)),
                (
                    "access",
                    models.CharField(
                        choices=[
                            ("admin", "Admin: also manages users, tokens and contacts"),
                            ("clerk", "Clerk: sends and answers"),
                            ("read_only", "Read-only"),
                        ],
                        default="clerk",
                        max_length=10,
                    ),
                ),
                ("hint", models.CharField(editable=False, max_length=9, verbose_name="begins with")),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("revoked_at", models.DateTimeField(blank=True, editable=False, null=True)),
            ],
            options={
                "verbose_name": "API token",
            },
        ),
        migrations.CreateModel(
            name="Transition",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[("mass", "Mass transition"), ("acquisition", "Acquisition")], max_length=30
                    ),
                ),
                (
                    "losing_cr",
                    models.ForeignKey(
                        limit_choices_to={"role": registration.rules.terms.Role["CR"]},
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="losing CR",
                    ),
                ),
                (
                    "designated_cr",
                    models.ForeignKey(
                        blank=True,
                        help_text="It gains every premise. With none, a mass transition shares them among the POLRs.",
                        limit_choices_to={"role": registration.rules.terms.Role["CR"]},
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="designated CR",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("launching", "Launching"),
                            ("in_progress", "In progress"),
                            ("complete", "Complete"),
                        ],
                        default="draft",
                        editable=False,
                        max_length=30,
                    ),
                ),
                ("drafted_at", models.DateTimeField(editable=False)),
                ("drafted_by", models.CharField(editable=False, max_length=200)),
                ("launched_at", models.DateTimeField(editable=False, null=True)),
                ("launched_by", models.CharField(blank=True, editable=False, max_length=200)),
                ("transition_date", models.DateField(editable=False, null=True)),
                ("completed_at", models.DateTimeField(editable=False, null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "sender",
                    models.ForeignKey(
                        db_column="sender",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                ("author", models.CharField(max_length=200)),
                ("name", models.CharField(max_length=255)),
                ("size", models.PositiveIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("table", "Table"),
                            ("x12", "X12"),
                            ("billing_contacts", "Billing-contact"),
                            ("transfer_to_polr", "Transfer to POLR"),
                        ],
                        default="table",
                        max_length=30,
                    ),
                ),
                ("default_type", models.CharField(blank=True, max_length=40)),
                ("pasted", models.BooleanField(default=False)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("processing", "Processing"),
                            ("preview", "Not sent yet"),
                            ("done", "Done"),
                            ("refused", "Refused"),
                        ],
                        default=registration.models.uploads.UploadStatus["PROCESSING"],
                        max_length=30,
                    ),
                ),
                ("error", models.TextField(null=True)),
                ("uploaded_at", models.DateTimeField()),
                ("read_at", models.DateTimeField(null=True)),
                ("confirmed_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                ("form", models.CharField(default="csv", max_length=4)),
                ("columns", models.JSONField(default=list)),
                ("passed_over", models.JSONField(default=list)),
                ("has_extra_cells", models.BooleanField(default=False)),
                ("types", models.JSONField(default=dict)),
                ("rows", models.PositiveIntegerField(default=0)),
                ("invalid", models.PositiveIntegerField(default=0)),
                ("accepted", models.PositiveIntegerField(default=0)),
                ("held", models.PositiveIntegerField(default=0)),
                ("rejected_by_hub", models.PositiveIntegerField(default=0)),
                ("repeats", models.PositiveIntegerField(default=0)),
                ("last_line_sent", models.PositiveIntegerField(default=0)),
                ("lease", models.CharField(blank=True, max_length=32)),
                ("leased_until", models.DateTimeField()),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["sender", "id"], name="upload_sender"),
                    models.Index(fields=["status", "id"], name="upload_status"),
                    models.Index(fields=["kind", "id"], name="upload_kind"),
                ],
            },
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                (
                    "is_superuser",
                    models.BooleanField(
                        default=False,
                        help_text="Designates that this user has all permissions without explicitly assigning them.",
                        verbose_name="superuser status",
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        error_messages={"unique": "A user with that username already exists."},
                        help_text="Required. 150 characters or fewer. Letters, digits and @/./+/-/_ only.",
                        max_length=150,
                        unique=True,
                        validators=[django.contrib.auth.validators.UnicodeUsernameValidator()],
                        verbose_name="username",
                    ),
                ),
                ("first_name", models.CharField(blank=True, max_length=150, verbose_name="first name")),
                ("last_name", models.CharField(blank=True, max_length=150, verbose_name="last name")),
                ("email", models.EmailField(blank=True, max_length=254, verbose_name="email address")),
                (
                    "is_staff",
                    models.BooleanField(
                        default=False,
                        help_text="Designates whether the user can log into this admin site.",
                        verbose_name="staff status",
                    ),
                ),
                (
                    "is_active",
                    models.BooleanField(
                        default=True,
                        help_text="Designates whether this user should be treated as active. Unselect this instead of deleting accounts.",
                        verbose_name="active",
                    ),
                ),
                ("date_joined", models.DateTimeField(default=django.utils.timezone.now, verbose_name="date joined")),
                (
                    "participant",
                    models.ForeignKey(
                        blank=True,
                        help_text="Empty for ERCOT staff.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="users",
                        to="registration.participant",
                    ),
                ),
                (
                    "access",
                    models.CharField(
                        choices=[
                            ("admin", "Admin: also manages users, tokens and contacts"),
                            ("clerk", "Clerk: sends and answers"),
                            ("read_only", "Read-only"),
                        ],
                        default="clerk",
                        max_length=10,
                    ),
                ),
                (
                    "daily_digest",
                    models.BooleanField(default=False, help_text="An e-mail each morning of what needs attention."),
                ),
                (
                    "groups",
                    models.ManyToManyField(
                        blank=True,
                        help_text="The groups this user belongs to. A user will get all permissions granted to each of their groups.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.group",
                        verbose_name="groups",
                    ),
                ),
                (
                    "user_permissions",
                    models.ManyToManyField(
                        blank=True,
                        help_text="Specific permissions for this user.",
                        related_name="user_set",
                        related_query_name="user",
                        to="auth.permission",
                        verbose_name="user permissions",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("participant", None),
                            models.Q(("is_staff", False), ("is_superuser", False)),
                            _connector="OR",
                        ),
                        name="staff_have_no_company",
                        violation_error_message="ERCOT staff see every company's data, so they cannot belong to one.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="AttributeChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("name", models.CharField(max_length=40, verbose_name="attribute")),
                ("old", models.JSONField(null=True)),
                ("new", models.JSONField(null=True)),
                ("changed_at", models.DateTimeField()),
                ("author", models.CharField(max_length=200)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("esi", "number"), name="attribute_number")],
            },
        ),
        migrations.CreateModel(
            name="Csa",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("awaiting_tdsp", "Awaiting the TDSP"),
                            ("pending", "Pending"),
                            ("active", "In force"),
                            ("ended", "Ended"),
                            ("withdrawn", "Withdrawn"),
                            ("rejected", "Rejected"),
                            ("cancelled", "Cancelled"),
                            ("void", "Void"),
                        ],
                        max_length=30,
                    ),
                ),
                ("start_date", models.DateField()),
                ("end_date", models.DateField(null=True)),
                ("received_at", models.DateTimeField()),
                ("reason", models.TextField(null=True)),
            ],
            options={
                "verbose_name": "CSA",
                "indexes": [
                    models.Index(fields=["cr", "id"], name="csa_cr"),
                    models.Index(fields=["reference"], name="csa_ref"),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("esi", "number"), name="csa_number"),
                    models.UniqueConstraint(
                        condition=models.Q(("status", "active")), fields=("esi",), name="one_csa_in_force"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="MeterNumber",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.premise",
                    ),
                ),
                ("number", registration.models.base.Identifier(max_length=80)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["number"], name="meter_number"),
                    models.Index(fields=["esi"], name="meter_esi"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("switch", "Customer's switch notice"),
                            ("move_in", "Customer's move-in notice"),
                            ("transition", "Customer's transition notice"),
                            ("drop", "Customer's drop notice"),
                            ("late_switch", "A TDSP is late on a switch"),
                        ],
                        max_length=30,
                    ),
                ),
                ("order", registration.models.base.Identifier(max_length=30)),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                ("made_at", models.DateTimeField(verbose_name="made")),
                ("details", models.JSONField()),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("new", "Being prepared"),
                            ("emailing", "To e-mail"),
                            ("emailed", "E-mailed"),
                            ("to_print", "To print"),
                            ("posted", "Posted"),
                            ("withdrawn", "Withdrawn"),
                            ("unreached", "Not reached"),
                        ],
                        db_default="new",
                        max_length=10,
                    ),
                ),
                (
                    "code",
                    registration.models.base.Identifier(
                        help_text="The secret in the customer's link.", max_length=16, null=True, unique=True
                    ),
                ),
                ("due_at", models.DateTimeField(null=True, verbose_name="due")),
                ("sent_at", models.DateTimeField(null=True, verbose_name="sent")),
                (
                    "batch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="notices",
                        to="registration.noticebatch",
                    ),
                ),
                ("problem", models.TextField(db_default="")),
                (
                    "answer",
                    models.CharField(
                        choices=[
                            ("cancelled", "Objected in time: cancelled"),
                            ("not_authorized", "Never authorized it"),
                            ("rescinded", "Changed their mind in time"),
                            ("too_late", "Changed their mind too late"),
                        ],
                        max_length=20,
                        null=True,
                        verbose_name="customer's answer",
                    ),
                ),
                ("answered_at", models.DateTimeField(null=True, verbose_name="answered")),
                ("terms_date", models.DateField(null=True, verbose_name="got the terms of service")),
                ("followed_up_at", models.DateTimeField(null=True, verbose_name="followed up")),
                ("followed_up_by", models.CharField(db_default="", max_length=150)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["status", "id"], name="notice_status"),
                    models.Index(fields=["status", "kind", "id"], name="notice_queue"),
                    models.Index(fields=["cr", "id"], name="notice_cr"),
                    models.Index(fields=["order"], name="notice_order"),
                    models.Index(
                        condition=models.Q(("answer__isnull", False)), fields=["answer", "id"], name="notice_answer"
                    ),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi", "number"), name="notice_number")],
            },
        ),
        migrations.CreateModel(
            name="Order",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("switch", "Switch"),
                            ("move_in", "Move-in"),
                            ("move_out", "Move-out"),
                            ("move_out_to_csa", "Move-out to CSA"),
                            ("drop", "Drop"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "sender",
                    models.ForeignKey(
                        db_column="sender",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                (
                    "gainer",
                    models.ForeignKey(
                        db_column="gainer",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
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
                ("received_at", models.DateTimeField()),
                ("requested_date", models.DateField()),
                ("request", models.JSONField()),
                ("standard", models.BooleanField()),
                ("priority_code", models.CharField(blank=True, max_length=30, null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("in_review", "In review"),
                            ("permit_pending", "Permit pending"),
                            ("scheduled", "Scheduled"),
                            ("cancel_pending", "Cancel pending"),
                            ("complete", "Complete"),
                            ("cancelled", "Cancelled"),
                            ("unexecutable", "Unexecutable"),
                            ("rejected", "Rejected"),
                        ],
                        max_length=30,
                    ),
                ),
                ("scheduled_date", models.DateField(null=True)),
                ("read_date", models.DateField(null=True)),
                ("closed_at", models.DateTimeField(null=True)),
                ("code", models.CharField(blank=True, max_length=30, null=True)),
                ("reason", models.TextField(null=True)),
                ("rule", models.CharField(blank=True, max_length=60, null=True)),
                ("section", models.CharField(blank=True, max_length=60, null=True, verbose_name="Protocols section")),
                ("answered", models.BooleanField()),
                ("has_initial_read", models.BooleanField()),
                ("has_final_read", models.BooleanField()),
                ("notified", models.JSONField()),
                (
                    "status_before_cancel",
                    models.CharField(
                        choices=[
                            ("in_review", "In review"),
                            ("permit_pending", "Permit pending"),
                            ("scheduled", "Scheduled"),
                            ("cancel_pending", "Cancel pending"),
                            ("complete", "Complete"),
                            ("cancelled", "Cancelled"),
                            ("unexecutable", "Unexecutable"),
                            ("rejected", "Rejected"),
                        ],
                        max_length=30,
                        null=True,
                    ),
                ),
                ("awaited_cancels", models.JSONField()),
                ("awaited_date_changes", models.JSONField()),
                ("last_iteration", models.PositiveIntegerField()),
                ("accepted_iteration", models.PositiveIntegerField()),
                ("fired_timeouts", models.JSONField()),
                ("spared_by", models.CharField(blank=True, max_length=30, null=True)),
                ("conflict_settled", models.BooleanField()),
                ("let_stand", models.BooleanField()),
                ("permit_asked_at", models.DateTimeField(null=True)),
                ("review_ends_at", models.DateTimeField(null=True)),
                ("excused", models.JSONField()),
            ],
            options={
                "indexes": [
                    models.Index(condition=models.Q(("closed_at", None)), fields=["esi"], name="order_open"),
                    models.Index(
                        condition=models.Q(("closed_at", None)),
                        fields=["sender", "scheduled_date"],
                        name="order_open_sender",
                    ),
                    models.Index(condition=models.Q(("closed_at", None)), fields=["gainer"], name="order_open_gainer"),
                    models.Index(fields=["tdsp", "id"], name="order_tdsp"),
                    models.Index(fields=["reference"], name="order_reference"),
                    models.Index(fields=["status", "id"], name="order_status"),
                    models.Index(fields=["requested_date", "id"], name="order_requested"),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("esi", "number"), name="order_number"),
                    models.UniqueConstraint(fields=("esi", "reference"), name="one_order_per_reference"),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(
                                ("closed_at", None),
                                ("status__in", ["in_review", "permit_pending", "scheduled", "cancel_pending"]),
                            ),
                            models.Q(
                                models.Q(
                                    ("status__in", ["in_review", "permit_pending", "scheduled", "cancel_pending"]),
                                    _negated=True,
                                ),
                                ("closed_at__isnull", False),
                            ),
                            _connector="OR",
                        ),
                        name="closed_order_has_its_time",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("status", "complete"), _negated=True),
                            ("read_date__isnull", False),
                            _connector="OR",
                        ),
                        name="complete_order_has_its_read_date",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("status", "scheduled"), _negated=True),
                            ("scheduled_date__isnull", False),
                            _connector="OR",
                        ),
                        name="scheduled_order_has_its_date",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="ServiceChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("start_date", models.DateField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("correction", "Correction"),
                            ("move_in", "Move-in"),
                            ("move_out", "Move-out"),
                            ("switch", "Switch"),
                            ("drop", "Drop"),
                            ("import", "Import"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "cr",
                    models.ForeignKey(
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
                ("energized", models.BooleanField()),
                ("order", models.CharField(blank=True, max_length=30, null=True)),
                ("taken_from", models.CharField(blank=True, max_length=13, null=True)),
                ("struck", models.BooleanField(verbose_name="struck out")),
                ("counts", models.BooleanField()),
            ],
            options={
                "indexes": [models.Index(fields=["esi", "start_date"], name="change_date")],
                "constraints": [
                    models.UniqueConstraint(fields=("esi", "number"), name="change_number"),
                    models.UniqueConstraint(
                        condition=models.Q(("counts", True)), fields=("esi", "start_date"), name="periods_never_overlap"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Usage",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("reference", registration.models.base.Identifier(max_length=30)),
                (
                    "kind",
                    models.CharField(
                        choices=[("history", "History"), ("monthly", "Monthly"), ("final", "Final")], max_length=30
                    ),
                ),
                ("start_date", models.DateField()),
                ("end_date", models.DateField()),
                ("kwh", models.DecimalField(decimal_places=9, max_digits=21, verbose_name="kWh")),
                ("kw", models.DecimalField(decimal_places=9, max_digits=21, null=True, verbose_name="kW")),
                (
                    "cr",
                    models.ForeignKey(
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
                ("order", models.CharField(blank=True, max_length=30, null=True)),
                ("estimated", models.BooleanField()),
                ("cancelled", models.BooleanField()),
            ],
            options={
                "verbose_name_plural": "usage",
                "indexes": [models.Index(fields=["esi", "end_date"], name="usage_end")],
                "constraints": [models.UniqueConstraint(fields=("esi", "number"), name="usage_number")],
            },
        ),
        migrations.CreateModel(
            name="Difference",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "reconciliation",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.reconciliation",
                    ),
                ),
                (
                    "side",
                    models.CharField(
                        choices=[
                            ("not_served", "Listed, but not served"),
                            ("not_listed", "Served, but not listed"),
                            ("unreadable", "Unreadable"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "finding",
                    models.CharField(
                        choices=[
                            ("unknown", "Unknown ESI ID"),
                            ("retired", "Retired"),
                            ("gain_pending", "Gain pending"),
                            ("lost", "Lost"),
                            ("de_energized", "De-energized"),
                            ("never_served", "Never yours"),
                            ("served", "Served"),
                            ("unreadable", "Unreadable"),
                        ],
                        max_length=30,
                    ),
                ),
                ("esi_id", registration.models.base.Identifier(max_length=36, null=True, verbose_name="ESI ID")),
                ("line", models.PositiveIntegerField(help_text="Where the list first has it.", null=True)),
                (
                    "date",
                    models.DateField(
                        help_text="Of the loss, the gain, the retirement or the de-energizing.", null=True
                    ),
                ),
                (
                    "order",
                    registration.models.base.Identifier(
                        help_text="The CR's own order, for a pending gain.", max_length=30, null=True
                    ),
                ),
                ("explanation", models.TextField()),
            ],
            options={
                "indexes": [
                    models.Index(fields=["reconciliation", "id"], name="difference_order"),
                    models.Index(fields=["reconciliation", "side", "id"], name="difference_side"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Dispatch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "transition",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="dispatches",
                        to="registration.transition",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("default", "Notice of default"),
                            ("launch", "Launch notification"),
                            ("status", "Daily status"),
                            ("complete", "Final status"),
                        ],
                        max_length=30,
                    ),
                ),
                ("day", models.PositiveIntegerField(default=0)),
                (
                    "participant",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="registration.participant"
                    ),
                ),
                ("sent_at", models.DateTimeField()),
                ("sent_by", models.CharField(blank=True, max_length=200)),
                ("reached", models.BooleanField(help_text="False while the company has no e-mail address here.")),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("transition", "kind", "day", "participant"), name="told_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="MarketCall",
            fields=[
                (
                    "transition",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="registration.transition",
                    ),
                ),
                ("text", models.TextField(help_text="Its time, and how to join.")),
            ],
        ),
        migrations.CreateModel(
            name="BillingFile",
            fields=[
                (
                    "upload",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="billing_file",
                        serialize=False,
                        to="registration.upload",
                    ),
                ),
                (
                    "cr",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="billing_files",
                        to="registration.participant",
                        verbose_name="CR",
                    ),
                ),
                ("report_id", models.CharField(max_length=80, verbose_name="report ID")),
                ("faults", models.JSONField(default=list)),
                ("filed_at", models.DateTimeField(help_text="When it replaced the CR’s last file.", null=True)),
                ("current", models.BooleanField(default=False)),
                (
                    "has_contacts",
                    models.BooleanField(default=True, help_text="False once its records have been deleted."),
                ),
                (
                    "not_served",
                    models.PositiveIntegerField(
                        default=0, help_text="Good records for premises that it did not serve."
                    ),
                ),
                (
                    "missing",
                    models.PositiveIntegerField(default=0, help_text="Premises that the CR served, with no record."),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("current", True)), fields=("cr",), name="one_current_billing_file"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="UploadChunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "upload",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="chunks",
                        to="registration.upload",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("data", models.BinaryField()),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("upload", "number"), name="upload_chunk_number")],
            },
        ),
        migrations.CreateModel(
            name="UploadRow",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "upload",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.upload",
                    ),
                ),
                ("line", models.PositiveIntegerField()),
                ("cells", models.JSONField()),
                ("type", models.CharField(max_length=20)),
                ("esi_id", models.CharField(max_length=36, verbose_name="ESI ID")),
                ("reference", models.CharField(max_length=30)),
                ("body", models.JSONField(null=True)),
                ("digest", models.CharField(max_length=32)),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("unsent", "Not sent"),
                            ("invalid", "Invalid"),
                            ("accepted", "Accepted"),
                            ("held", "Held"),
                            ("rejected", "Rejected"),
                        ],
                        max_length=30,
                    ),
                ),
                ("code", models.CharField(max_length=10, null=True)),
                ("reason", models.TextField(null=True)),
                ("repeat", models.BooleanField()),
                ("sent_at", models.DateTimeField(null=True)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("sent_at__isnull", False)),
                        fields=["digest", "sent_at"],
                        name="upload_row_sent",
                    )
                ],
                "constraints": [models.UniqueConstraint(fields=("upload", "line"), name="upload_row_line")],
            },
        ),
        migrations.CreateModel(
            name="Digest",
            fields=[
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="last_digest",
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("date", models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name="Mail",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("to", models.TextField()),
                ("subject", models.TextField()),
                ("text", models.TextField(blank=True)),
                (
                    "participant",
                    models.ForeignKey(
                        blank=True,
                        help_text="Whom it concerns.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                (
                    "notice",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="mail",
                        to="registration.notice",
                    ),
                ),
                ("private", models.BooleanField(default=False, help_text="It holds a link that sets a password.")),
                (
                    "bulk",
                    models.BooleanField(
                        default=False, help_text="One of a transition’s notices: all other mail goes first."
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("sent", "Sent"),
                            ("refused", "Refused"),
                            ("withdrawn", "Withdrawn"),
                            ("kept", "Kept in the sandbox"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("queued_at", models.DateTimeField()),
                ("next_try_at", models.DateTimeField()),
                ("tries", models.PositiveIntegerField(default=0)),
                ("sent_at", models.DateTimeField(blank=True, null=True)),
                ("error", models.TextField(blank=True, verbose_name="last error")),
                ("attachments", models.ManyToManyField(blank=True, related_name="+", to="registration.attachment")),
            ],
            options={
                "verbose_name": "e-mail",
                "indexes": [
                    models.Index(fields=["status", "bulk", "next_try_at"], name="mail_to_send"),
                    models.Index(fields=["status", "id"], name="mail_status"),
                    models.Index(fields=["to", "id"], name="mail_to"),
                ],
            },
        ),
        migrations.CreateModel(
            name="Listing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="listings",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                (
                    "transition",
                    models.ForeignKey(
                        db_column="transition",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="listings",
                        to="registration.transition",
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("mass", "Mass transition"), ("acquisition", "Acquisition")], max_length=30
                    ),
                ),
                (
                    "losing_cr",
                    models.ForeignKey(
                        db_column="losing_cr",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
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
                    "polr_class",
                    models.CharField(
                        choices=[
                            ("residential", "Residential"),
                            ("small_non_residential", "Small non-residential"),
                            ("medium_non_residential", "Medium non-residential"),
                            ("large_non_residential", "Large non-residential"),
                        ],
                        max_length=30,
                        verbose_name="POLR class",
                    ),
                ),
                ("date", models.DateField(null=True)),
                ("starts_at", models.DateTimeField(null=True)),
                ("handled", models.BooleanField(default=False)),
                (
                    "gainer",
                    models.ForeignKey(
                        db_column="gainer",
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                ("volunteer", models.BooleanField(default=False)),
                ("pinned", models.BooleanField(default=False)),
                ("removed", models.BooleanField(default=False)),
                ("reason", models.TextField(null=True)),
                ("order", registration.models.base.Identifier(max_length=30, null=True)),
                (
                    "drop",
                    models.ForeignObject(
                        from_fields=["esi", "order"],
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.order",
                        to_fields=["esi", "reference"],
                    ),
                ),
                ("order_date", models.DateField(null=True)),
                ("move_out_date", models.DateField(null=True)),
                ("move_ins", models.JSONField(default=list)),
                ("cancelled", models.JSONField(default=list)),
                ("pending_switches", models.JSONField(default=list)),
            ],
            options={
                "indexes": [
                    models.Index(fields=["transition", "esi"], name="listing_transition"),
                    models.Index(fields=["transition", "gainer"], name="listing_gainer"),
                    models.Index(condition=models.Q(("handled", False)), fields=["transition"], name="listing_waiting"),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi", "transition"), name="listed_once")],
            },
        ),
        migrations.CreateModel(
            name="Obligation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "esi",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="%(class)s_set",
                        to="registration.premise",
                        verbose_name="ESI ID",
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                (
                    "duty",
                    models.CharField(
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
                (
                    "party",
                    models.ForeignKey(
                        db_column="party",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
                ("order", registration.models.base.Identifier(max_length=30)),
                (
                    "about",
                    models.ForeignObject(
                        from_fields=["esi", "order"],
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="obligations",
                        to="registration.order",
                        to_fields=["esi", "reference"],
                    ),
                ),
                ("since", models.DateTimeField()),
                ("due_at", models.DateTimeField()),
                ("iteration", models.PositiveIntegerField(null=True)),
                ("business_days", models.PositiveSmallIntegerField(null=True)),
                ("late", models.BooleanField()),
                ("met", models.BooleanField()),
                ("closed_at", models.DateTimeField(null=True)),
            ],
            options={
                "indexes": [
                    models.Index(condition=models.Q(("closed_at", None)), fields=["esi"], name="obligation_open"),
                    models.Index(
                        condition=models.Q(("closed_at", None)), fields=["party", "due_at"], name="obligation_worklist"
                    ),
                    models.Index(fields=["due_at"], name="obligation_due"),
                ],
                "constraints": [models.UniqueConstraint(fields=("esi", "number"), name="obligation_number")],
            },
        ),
        migrations.CreateModel(
            name="OrderParty",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "order",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="parties",
                        to="registration.order",
                    ),
                ),
                (
                    "cr",
                    models.ForeignKey(
                        db_column="cr",
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="registration.participant",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("cr", "order"), name="order_party")],
            },
        ),
        migrations.CreateModel(
            name="BillingContact",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "file",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="contacts",
                        to="registration.billingfile",
                    ),
                ),
                ("line", models.PositiveIntegerField()),
                ("esi_id", registration.models.base.Identifier(max_length=36, verbose_name="ESI ID")),
                ("valid", models.BooleanField()),
                ("record", models.TextField()),
            ],
            options={
                "indexes": [models.Index(fields=["file", "esi_id"], name="billing_contact_premise")],
            },
        ),
        migrations.CreateModel(
            name="KeptFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "transition",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="kept_files",
                        to="registration.transition",
                    ),
                ),
                (
                    "file",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="kept_for",
                        to="registration.billingfile",
                    ),
                ),
            ],
        ),
    ]

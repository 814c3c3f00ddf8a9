"""Copies each order's CRs to its obligations, and notes on the lock rows where there is open work."""

import django.db.models.deletion
from django.db import migrations, models

import registration.models.base

NAME_THE_CRS = """
    UPDATE registration_obligation SET order_sender = about.sender, order_gainer = NULLIF(about.gainer, about.sender)
    FROM registration_order about
    WHERE about.esi_id = registration_obligation.esi_id AND about.reference = registration_obligation."order"
"""
# The county is as it was written, until `key_the_counties` has run.
NOTE_OPEN_WORK = """
    UPDATE registration_docket
    SET open_tdsp = premise.tdsp, open_zip = premise.zip5, open_county = COALESCE(premise.county, ''), visit_date = day
    FROM registration_premise premise JOIN (
        SELECT esi_id, MIN(day) AS day FROM (
            SELECT esi_id, scheduled_date AS day FROM registration_order WHERE status = 'scheduled'
            UNION ALL SELECT esi_id, requested_date FROM registration_serviceorder WHERE closed_at IS NULL
            UNION ALL SELECT esi_id, NULL FROM registration_obligation WHERE closed_at IS NULL
        ) each_row GROUP BY esi_id
    ) open_work ON open_work.esi_id = premise.esi_id
    WHERE premise.esi_id = registration_docket.esi_id
"""


def key_the_counties(apps, schema_editor):
    locks = apps.get_model("registration", "PremiseLock").objects.filter(open_tdsp__isnull=False)
    for tdsp, county in list(locks.values_list("open_tdsp", "open_county").distinct()):
        key = "".join(filter(str.isalnum, county.upper())).removesuffix("COUNTY")
        if key != county:
            locks.filter(open_tdsp=tdsp, open_county=county).update(open_county=key)


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0045_index_monthly_reads"),
    ]

    operations = [
        migrations.AddField(
            model_name="obligation",
            name="order_gainer",
            field=models.ForeignKey(
                db_column="order_gainer",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="obligation",
            name="order_sender",
            field=models.ForeignKey(
                db_column="order_sender",
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registration.participant",
            ),
        ),
        migrations.AddField(
            model_name="premiselock",
            name="open_county",
            field=models.TextField(null=True),
        ),
        migrations.AddField(
            model_name="premiselock",
            name="open_tdsp",
            field=registration.models.base.Identifier(max_length=13, null=True),
        ),
        migrations.AddField(
            model_name="premiselock",
            name="open_zip",
            field=registration.models.base.Identifier(max_length=5, null=True),
        ),
        migrations.AddField(
            model_name="premiselock",
            name="visit_date",
            field=models.DateField(null=True),
        ),
        migrations.RunSQL([NAME_THE_CRS, NOTE_OPEN_WORK], migrations.RunSQL.noop),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("order_sender__isnull", False)),
                fields=["order_sender", "id"],
                name="obligation_sender",
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None)), fields=["order_sender", "id"], name="obligation_open_sender"
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("order_gainer__isnull", False)),
                fields=["order_gainer", "id"],
                name="obligation_gainer",
            ),
        ),
        migrations.AddIndex(
            model_name="obligation",
            index=models.Index(
                condition=models.Q(("closed_at", None), ("order_gainer__isnull", False)),
                fields=["order_gainer", "id"],
                name="obligation_open_gainer",
            ),
        ),
        migrations.AddIndex(
            model_name="premiselock",
            index=models.Index(
                condition=models.Q(("open_tdsp__isnull", False)),
                fields=["open_tdsp", "open_zip", "visit_date"],
                name="docket_zip",
            ),
        ),
        migrations.AddIndex(
            model_name="premiselock",
            index=models.Index(
                condition=models.Q(("open_tdsp__isnull", False)),
                fields=["open_tdsp", "open_county"],
                name="docket_county",
            ),
        ),
        migrations.RunPython(key_the_counties, migrations.RunPython.noop),
    ]

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("registration", "0011_find_what_needs_a_person"),
    ]

    operations = [
        migrations.AddField(
            model_name="setback",
            name="resolution",
            field=models.CharField(
                choices=[
                    ("sent_again", "Sent again"),
                    ("went_through", "Went through by itself"),
                    ("withdrawn", "Withdrawn"),
                    ("dismissed", "Dismissed"),
                ],
                max_length=30,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="setback",
            name="sent_again_as",
            field=models.CharField(blank=True, max_length=30, null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="earlier_orders",
            field=models.CharField(
                choices=[
                    ("change_date", "Change the date of the open order"),
                    ("keep_both", "Send it as a second order"),
                    ("leave_out", "Leave the row out"),
                ],
                max_length=30,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="upload",
            name="kept_from",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="preview_counts",
            field=models.JSONField(db_default={}, default=dict),
        ),
        migrations.AddField(
            model_name="upload",
            name="previewed_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="previewed_through",
            field=models.CharField(max_length=36, null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="purged_at",
            field=models.DateTimeField(help_text="When its rows were deleted. Its figures stay.", null=True),
        ),
        migrations.AddField(
            model_name="upload",
            name="warned",
            field=models.PositiveIntegerField(
                db_default=0, default=0, help_text="The rows that were sent with a warning."
            ),
        ),
        migrations.AddField(
            model_name="uploadrow",
            name="earlier_order",
            field=models.CharField(max_length=30, null=True),
        ),
        migrations.AddField(
            model_name="uploadrow",
            name="preview_outcome",
            field=models.CharField(
                choices=[
                    ("unsent", "Not sent"),
                    ("invalid", "Invalid"),
                    ("accepted", "Accepted"),
                    ("held", "Held"),
                    ("rejected", "Rejected"),
                ],
                max_length=30,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="uploadrow",
            name="warnings",
            field=models.JSONField(db_default=[]),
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
                    ("overruled", "Read, but does not count"),
                    ("too_late", "Came too late"),
                    ("disconnected", "Gained while disconnected"),
                ],
                max_length=30,
            ),
        ),
        migrations.AddIndex(
            model_name="upload",
            index=models.Index(condition=models.Q(("purged_at", None)), fields=["finished_at"], name="upload_kept"),
        ),
        migrations.AddIndex(
            model_name="uploadrow",
            index=models.Index(fields=["upload", "esi_id", "line"], name="upload_row_premise"),
        ),
    ]

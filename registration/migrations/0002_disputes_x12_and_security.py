from django.db import migrations, models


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
    ]

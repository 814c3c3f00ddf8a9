from django.db import migrations
from django.utils import timezone


def start(apps, schema_editor):
    """Gives each stored file its full time from today, so that the upgrade deletes nothing."""
    uploads = apps.get_model("registration", "Upload").objects
    now = timezone.now()
    if sandbox := apps.get_model("registration", "MarketSettings").objects.filter(sandbox=True).first():
        now = sandbox.clock_stopped_at or now + sandbox.clock_offset
    uploads.update(kept_from=now)


class Migration(migrations.Migration):
    dependencies = [("registration", "0012_preview_and_purge_files")]

    operations = [migrations.RunPython(start, migrations.RunPython.noop)]

from django.db import migrations
from django.db.models import Q


def mark(apps, schema_editor):
    bare = Q(esi__metered=True, esi__meters=[]) | Q(esi__metered=False, esi__unmetered_devices=[])
    apps.get_model("registration", "Order").objects.filter(bare, kind="move_in", status="scheduled").update(
        awaits_meter=True
    )


class Migration(migrations.Migration):
    dependencies = [("registration", "0002_disputes_x12_and_security")]
    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]

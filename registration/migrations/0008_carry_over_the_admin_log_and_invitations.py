from django.contrib.admin.models import ADDITION, CHANGE, DELETION
from django.contrib.admin.models import LogEntry as AdminLogEntry
from django.db import migrations
from django.db.models import F

OWNERS = {
    "participant": "duns",
    "contact": "participant",
    "polrshare": "cr",
    "user": "participant",
    "token": "participant",
    "allowedaddress": "participant",
    "holiday": "tdsp",
    "marketsettings": None,
}
ACTIONS = {ADDITION: "added", CHANGE: "changed", DELETION: "removed"}


def admin_log(apps):
    return apps.get_model("admin", "LogEntry").objects.filter(content_type__app_label="registration")


def copy_the_admin_log(apps, schema_editor):
    """It names the fields that changed, but has no values."""
    owners = {
        (kind, str(pk)): duns
        for kind, owner in OWNERS.items()
        if owner
        for pk, duns in apps.get_model("registration", kind).objects.values_list("pk", owner)
    }
    change = apps.get_model("registration", "SetupChange")
    entries = admin_log(apps).filter(content_type__model__in=OWNERS).select_related("user", "content_type")
    copies = [
        change(
            changed_at=entry.action_time,
            who=entry.user.username,
            channel="admin",
            kind=entry.content_type.model,
            object_id=(entry.object_id or "")[:40],
            name=entry.object_repr,
            duns=owners.get((entry.content_type.model, entry.object_id)) or "",
            action=ACTIONS.get(entry.action_flag, "changed"),
            note=AdminLogEntry(change_message=entry.change_message).get_change_message(),
        )
        for entry in entries.order_by("id")
    ]
    change.objects.bulk_create(copies, batch_size=1000)


def mark_invited_users(apps, schema_editor):
    """Those of a company who never logged in, but for any that ERCOT added in the admin, with a password."""
    added = admin_log(apps).filter(content_type__model="user", action_flag=ADDITION)
    given_a_password = [int(pk) for pk in added.values_list("object_id", flat=True)]
    invitations = apps.get_model("registration", "Mail").objects.filter(subject="Your Switchyard log-in")
    users = apps.get_model("registration", "User").objects
    never_came = users.filter(last_login=None, participant__in=invitations.values("participant"))
    never_came.exclude(pk__in=given_a_password).update(invited=True)


def have_due_times_worked_out_again(apps, schema_editor):
    """A TDSP with holidays of its own now has the market's too."""
    tdsps = apps.get_model("registration", "Holiday").objects.exclude(tdsp=None).values("tdsp")
    owed = apps.get_model("registration", "Obligation").objects.filter(closed_at=None, party__in=tdsps)
    dockets = apps.get_model("registration", "Docket").objects.filter(esi_id__in=owed.values("esi"))
    dockets.exclude(as_of=None).update(due_at=F("as_of"))


class Migration(migrations.Migration):
    dependencies = [
        ("admin", "0003_logentry_add_action_flag_choices"),
        ("contenttypes", "0002_remove_content_type_name"),
        ("registration", "0007_record_changes_and_switch_companies_off"),
    ]
    operations = [
        migrations.RunPython(copy_the_admin_log, migrations.RunPython.noop),
        migrations.RunPython(mark_invited_users, migrations.RunPython.noop),
        migrations.RunPython(have_due_times_worked_out_again, migrations.RunPython.noop),
    ]

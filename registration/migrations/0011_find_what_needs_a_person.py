"""Marks what the new rules find wrong in stored data. It deletes nothing, and sends nothing.

The first sweep afterwards does the rest: it words each usage conflict, gives the TDSP its jobs, tells the CRs whose
complete orders do not count, and calls off the disconnects that must not be worked.
"""

from datetime import timedelta
from zoneinfo import ZoneInfo

from django.db import migrations
from django.db.models import Exists, F, Min, OuterRef, Q, Value
from django.db.models.functions import Coalesce, TruncDate
from django.utils import timezone

CENTRAL = ZoneInfo("America/Chicago")


def market_time(apps):
    settings = apps.get_model("registration", "MarketSettings").objects.first()
    if settings is None or not settings.sandbox:
        return timezone.now()
    return settings.clock_stopped_at or timezone.now() + settings.clock_offset


def open_exception(apps, esi_id, **fields):
    docket, _ = apps.get_model("registration", "Docket").objects.get_or_create(pk=esi_id, defaults={"last_number": 0})
    docket.last_number += 1
    docket.save(update_fields=["last_number"])
    exceptions = apps.get_model("registration", "MarketException").objects
    exceptions.create(esi_id=esi_id, number=docket.last_number, opened_at=market_time(apps), **fields)


def note_special_needs(apps, schema_editor):
    declared = apps.get_model("registration", "Order").objects.filter(
        read_date__isnull=False, request__special_needs=True
    )
    for esi_id, since in declared.values_list("esi").annotate(since=Min("read_date")).iterator():
        # True until the sweep has followed the history: in doubt, the power stays on.
        apps.get_model("registration", "Premise").objects.filter(pk=esi_id).update(
            special_needs_from=since, occupant_special_needs=True
        )


def flag_unconfirmed_disconnects(apps, schema_editor):
    premises = apps.get_model("registration", "Premise").objects
    for premise in list(premises.filter(special_needs_from__isnull=False, disconnected_by__isnull=False)):
        work = apps.get_model("registration", "ServiceOrder").objects.filter(esi=premise, action="disconnect")
        last = work.filter(status="complete").order_by("closed_at", "number").last()
        orders = apps.get_model("registration", "Order").objects.filter(esi=premise, read_date__isnull=False)
        declared = orders.filter(request__special_needs=True).latest("read_date").read_date
        moved = orders.filter(kind__startswith="move", read_date__gt=declared).exclude(request__has_key="regain")
        if last and not last.request.get("confirm_special_needs") and not moved.exists():
            detail = (
                f"The disconnect {last.reference} was worked without confirming that the occupant depends on "
                "electricity for their health, as an order had said. Have the CR reconnect or check, and close this."
            )
            open_exception(apps, premise.pk, kind="unconfirmed_disconnect", party_id=premise.tdsp_id, detail=detail)


def mark_settled_conflicts(apps, schema_editor):
    changes = apps.get_model("registration", "ServiceChange").objects.filter(esi=OuterRef("esi"))
    own = changes.filter(order=OuterRef("reference"), counts=False)
    move_in = changes.filter(start_date=OuterRef("read_date"), kind="move_in", struck=False)
    ordinary = Q(Exists(move_in), Exists(own.filter(struck=False)), kind="move_out")
    orders = apps.get_model("registration", "Order").objects
    orders.filter(Exists(own), ~ordinary, conflict_settled=True).update(overruled=True)


def flag_usage_conflicts(apps, schema_editor):
    usage = apps.get_model("registration", "Usage").objects
    standing = usage.filter(~Q(kind="history"), cancelled=False, start_date__lt=F("end_date"))
    shares_a_day = standing.filter(
        ~Q(pk=OuterRef("pk")),
        esi=OuterRef("esi"),
        start_date__lt=OuterRef("end_date"),
        end_date__gt=OuterRef("start_date"),
    )
    counting = apps.get_model("registration", "ServiceChange").objects.filter(esi=OuterRef("esi"), counts=True)
    superseded = counting.filter(
        start_date__gt=OuterRef("start_date"), start_date__lte=OuterRef(OuterRef("start_date"))
    )
    by_another = (
        counting.annotate(served_by=Coalesce("cr", Value(""), output_field=usage.model._meta.get_field("reference")))
        .filter(~Exists(superseded), start_date__lt=OuterRef("end_date"))
        .exclude(served_by=OuterRef("sent_to"))
    )
    sent_to_a_cr = Q(cr__isnull=False)
    wrong = standing.annotate(
        sent_to=Coalesce("cr", Value(""), output_field=usage.model._meta.get_field("reference"))
    ).filter(
        Q(Exists(shares_a_day))
        | Q(Exists(by_another), sent_to_a_cr | Q(esi__energized_at_first=False))
        | Q(Exists(by_another.exclude(kind="import")))
        | Q(~Exists(counting.filter(start_date__lte=OuterRef("start_date"))), sent_to_a_cr)
    )
    usage.filter(pk__in=wrong.values("pk")).update(in_doubt=True)
    for esi_id, tdsp in list(usage.filter(in_doubt=True).values_list("esi", "esi__tdsp").distinct()):
        reads = list(usage.filter(esi=esi_id, in_doubt=True).order_by("start_date").values_list("reference", flat=True))
        detail = f"These reads share days, or went to a CR that did not serve: {', '.join(reads[:10])}."
        open_exception(apps, esi_id, kind="usage_conflict", party_id=tdsp, reads=reads, detail=detail)


def flag_impossible_dates(apps, schema_editor):
    orders = apps.get_model("registration", "Order").objects.annotate(day=Coalesce("read_date", "scheduled_date"))
    standing = orders.filter(Q(closed_at=None) | Q(status="complete", overruled=False))
    for order in list(standing.filter(Q(day__lt=F("requested_date")) | Q(closed_at=None, day__gt=F("requested_date")))):
        dates = (order.requested_date, order.received_at.astimezone(CENTRAL).date())
        if min(dates) <= order.day <= max(dates) + timedelta(days=120):
            continue
        did, fix = ("read on", "correct the history") if order.read_date else ("scheduled for", "cancel the order")
        detail = (
            f"The order was {did} {order.day}, but asked for {dates[0]} and was received on {dates[1]}. "
            f"Ask the TDSP for the true date, {fix} if this one is wrong, and close this."
        )
        about = {"party_id": order.tdsp_id, "order": order.reference, "order_sender_id": order.sender_id}
        open_exception(apps, order.esi_id, kind="impossible_date", detail=detail, **about)


def make_premises_due(apps, schema_editor):
    """Has the sweep visit each premise for which the new rules may give another answer."""
    now = market_time(apps)
    dockets = apps.get_model("registration", "Docket").objects.filter(Q(due_at=None) | Q(due_at__gt=now))

    def still_open(name, *conditions, **values):
        return apps.get_model("registration", name).objects.filter(*conditions, closed_at=None, **values)

    own_holidays = apps.get_model("registration", "Holiday").objects.exclude(tdsp=None).values("tdsp")
    for affected in (
        still_open("ServiceOrder", action="disconnect"),
        still_open("Dispute"),
        still_open("Order", Q(request__special_needs=True) | Q(tdsp__in=own_holidays)),
        still_open("Order", scheduled_date__lt=TruncDate("received_at", tzinfo=CENTRAL)),
        still_open("Obligation", party__in=own_holidays),
        still_open("Obligation", Exists(final_read_on_its_date(apps)), duty="final_read"),
        still_open("MarketException", kind__in=["history_conflict", "usage_conflict"]),
        apps.get_model("registration", "Premise").objects.filter(special_needs_from__isnull=False),
    ):
        dockets.filter(esi_id__in=affected.values("esi_id")).update(due_at=now)


def final_read_on_its_date(apps):
    finals = apps.get_model("registration", "Usage").objects.filter(kind="final", cancelled=False)
    return finals.filter(esi=OuterRef("esi"), end_date=OuterRef("about__read_date"))


class Migration(migrations.Migration):
    dependencies = [("registration", "0010_doubts_and_conflicts")]
    operations = [
        migrations.RunPython(step, migrations.RunPython.noop)
        for step in (
            note_special_needs,
            flag_unconfirmed_disconnects,
            mark_settled_conflicts,
            flag_usage_conflicts,
            flag_impossible_dates,
            make_premises_due,
        )
    ]

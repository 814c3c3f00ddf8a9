"""Marks which closing notes are a TDSP's own, and which move-ins gainers still owe."""

from datetime import date

from django.db import migrations
from django.db.models import Exists, F, OuterRef, Q


def mark_notes_by_their_party(apps, schema_editor):
    """Only a TDSP closed exceptions of its own, as one of its users or tokens."""
    closed = apps.get_model("registration", "MarketException").objects.filter(kind="rejected_response")
    users = apps.get_model("registration", "User").objects.filter(participant=OuterRef("party"))
    closed.filter(Exists(users.filter(username=OuterRef("closed_by")))).update(closed_by_party=True)
    for token in apps.get_model("registration", "Token").objects.filter(participant__role="tdsp"):
        closed.filter(party=token.participant_id, closed_by__startswith=f"token {token.hint}").update(
            closed_by_party=True
        )


def pair_listed_move_ins(apps, schema_editor):
    """Notes which have been sent. A premise with one still owed falls due, so that the workers flag it."""
    Listing, Order, Docket = (apps.get_model("registration", name) for name in ("Listing", "Order", "Docket"))
    for listing in list(Listing.objects.exclude(move_ins=[]).exclude(starts_at=None)):
        since = Order.objects.filter(esi=listing.esi_id, kind="move_in", received_at__gte=listing.starts_at)
        since = since.exclude(status="rejected").exclude(sender=listing.losing_cr_id)
        waiting = list(listing.move_ins)
        for order in since.filter(Q(sender=listing.gainer_id) | Q(status="complete")).order_by("number"):
            if not waiting:
                break
            move_in = min(
                waiting, key=lambda each: abs(date.fromisoformat(each["requested_date"]) - order.requested_date)
            )
            waiting.remove(move_in)
            move_in["sent_as"] = order.reference
            if order.sender_id != listing.gainer_id:
                move_in["state"] = "not_needed"
            elif order.closed_at is None:
                move_in["state"] = "open"
            else:
                move_in["state"] = "complete" if order.status == "complete" else "fell_through"
        listing.owes_move_in = bool(waiting)
        listing.save(update_fields=["move_ins", "owes_move_in"])
        if waiting:
            Docket.objects.filter(esi_id=listing.esi_id, as_of__isnull=False).exclude(due_at__lt=F("as_of")).update(
                due_at=F("as_of")
            )


class Migration(migrations.Migration):
    dependencies = [("registration", "0014_follow_listed_move_ins_and_closing_notes")]
    operations = [
        migrations.RunPython(mark_notes_by_their_party, migrations.RunPython.noop),
        migrations.RunPython(pair_listed_move_ins, migrations.RunPython.noop),
    ]

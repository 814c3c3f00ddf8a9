"""A CR takes back a transaction that is held, so that it cannot go through later by itself."""

from django.db import transaction as database

from registration import models
from registration.hub.desk import working_on
from registration.hub.load import Interest
from registration.rules import engine, interventions
from registration.rules.engine import Receipt
from registration.rules.terms import Channel
from registration.rules.transactions import Transaction


@database.atomic
def withdraw(
    held: models.Setback, viewer: models.Viewer, channel: Channel, replacement: Transaction | None = None
) -> Receipt | None:
    """Sends the replacement, if there is one, in the same commit. Raises `Refused` if the held one has gone through."""
    interest, author, receipt = Interest(), viewer.author(channel), None
    interest.esi_ids.add(held.esi_id)
    interest.references.add((held.esi_id, held.reference))
    if replacement:
        interest.add(viewer.duns, replacement)
    with working_on(interest) as desk:
        case = desk.cases[held.esi_id]
        interventions.withdraw_held(case, author, held.reference, held.number)
        engine.settle(case, desk.edition)
        if replacement:
            receipt = engine.receive(desk.cases[replacement.esi_id], desk.edition, viewer.duns, replacement, author)
    models.Setback.objects.filter(pk=held.pk).dismiss(viewer)
    return receipt

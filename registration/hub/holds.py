"""A CR takes back a transaction that is held, so that it cannot go through later by itself."""

from collections.abc import Sequence

from django.db import transaction as database

from registration import models
from registration.hub.desk import working_on
from registration.hub.load import Interest
from registration.rules import engine, interventions
from registration.rules.setbacks import Resolution
from registration.rules.state import Author


@database.atomic
def withdraw(items: Sequence[models.Setback], author: Author) -> None:
    """Withdraws each and takes it out of the queue. Raises `Refused`, and withdraws none, if one has gone through."""
    if not items:
        return
    interest = Interest({item.esi_id for item in items}, {(item.esi_id, item.reference) for item in items})
    with working_on(interest) as desk:
        for item in items:
            case = desk.cases[item.esi_id]
            interventions.withdraw_held(case, author, item.reference, item.number)
            engine.settle(case, desk.edition)
    models.Setback.objects.filter(pk__in=[item.pk for item in items]).close(Resolution.WITHDRAWN, author.name)

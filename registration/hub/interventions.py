"""The operator's and the customer's acts, each through the write path. All raise `Refused` with the reason."""

from datetime import date

from registration.hub.doors import act
from registration.models import MarketException, Order, Participant, ServiceChange
from registration.rules import interventions
from registration.rules.case import Refused
from registration.rules.state import Author
from registration.rules.terms import Role


def cancel_order(order: Order, reason: str, author: Author) -> None:
    act(
        [order.esi_id],
        lambda case: interventions.cancel_order(case, author, order.reference, reason),
        order=order.reference,
    )


def object_to_switch(order: Order, author: Author) -> None:
    act([order.esi_id], lambda case: interventions.object_to_switch(case, author, order.reference), order.reference)


def close_exception(exception: MarketException, note: str, author: Author) -> None:
    act(
        [exception.esi_id],
        lambda case: interventions.close_exception(case, author, exception.number, note),
        order=exception.order,
    )


def correct_history(
    esi_id: str,
    reason: str,
    author: Author,
    start_date: date | None = None,
    cr: Participant | None = None,
    strike: ServiceChange | None = None,
) -> None:
    if cr and cr.role != Role.CR:
        raise Refused(f"{cr.name} is not a CR, so it cannot serve a premise.")
    duns, number = cr.duns if cr else None, strike.number if strike else None
    dates = [day for day in (start_date, strike.start_date if strike else None) if day]
    if not dates:
        raise Refused("Give a date from which the history is to differ, or a change to strike out.")
    act(
        [esi_id],
        lambda case: interventions.correct_history(case, author, reason, start_date, duns, number),
        since=min(dates),
    )

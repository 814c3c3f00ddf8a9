"""A premise's attributes: changing them, keeping their history, and what a CR may see of them."""

from dataclasses import fields
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any

from pydantic_core import to_jsonable_python

from registration.rules import addresses, meters
from registration.rules.case import Case
from registration.rules.fields import as_number
from registration.rules.state import AttributeChange, Premise
from registration.rules.transactions import PremiseData

ATTRIBUTES = tuple(PremiseData.model_fields)
REQUIRED = (
    "address",
    "city",
    "state",
    "zip",
    "county",
    "load_profile",
    "read_cycle",
    "station_id",
    "dlf_code",
    "premise_type",
)
WITH_HISTORY = (*ATTRIBUTES, "tdsp", "status")
_with_history = attrgetter(*WITH_HISTORY)
_all_fields = attrgetter(*(each.name for each in fields(Premise)))


def with_values(premise: Premise, values: dict[str, Any]) -> Premise:
    """Return a copy with these values, and what follows from them. None puts an attribute back to its default."""
    # Several times as fast as `dataclasses.replace`.
    new = Premise(*_all_fields(premise))
    blank = Premise(premise.esi_id, premise.tdsp) if None in values.values() else None
    for name, value in values.items():
        setattr(new, name, getattr(blank, name) if value is None else value)
    followed_the_type = "premise_type" in values and premise.polr_class in (None, premise.premise_type)
    if values["polr_class"] is None if "polr_class" in values else followed_the_type:
        new.polr_class = new.premise_type
    derive(new)
    return new


def derive(premise: Premise) -> None:
    """Fills the fields that follow from the attributes."""
    premise.payment_plan_hold &= premise.switch_hold
    premise.zip5 = (premise.zip or "")[:5]
    premise.search_address = addresses.normalize(premise.address, premise.address2)
    if premise.load_profile:
        parts = premise.load_profile.upper().split("_")
        premise.settlement_ams = parts[2:3] == ["IDR"] and parts[0] != "BUSIDRRQ"


def update(case: Case, values: dict[str, Any], author: str, effective_date: date | None = None) -> None:
    """Changes the premise, and keeps each change of an attribute with its date and author."""
    old = case.premise
    new = with_values(case.premise, values)
    for name, before, after in zip(WITH_HISTORY, _with_history(old), _with_history(new), strict=True):
        if before != after:
            case.attribute_changes.append(
                AttributeChange(
                    esi_id=case.esi_id,
                    number=case.next_number(),
                    name=name,
                    old=as_json(before),
                    new=as_json(after),
                    changed_at=case.now,
                    author=author,
                    effective_date=effective_date,
                )
            )
    if new.meters != old.meters:
        new.removed_meters = meters.removed_after(old, new.meters, effective_date or case.today)
    case.record = new


def as_json(value: Any) -> Any:
    """Return a value as JSON holds it."""
    if type(value) in (str, bool):
        return value
    return as_number(value) if isinstance(value, Decimal) else to_jsonable_python(value)


def for_cr(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return attributes without the delivery points' customers, who may be another CR's."""
    if not attributes.get("delivery_points"):
        return attributes
    points = [{key: point[key] for key in point if key != "customer"} for point in attributes["delivery_points"]]
    return attributes | {"delivery_points": points}


def premise_for_cr(premise: Premise) -> dict[str, Any]:
    """Return the premise's attributes as a message to a CR carries them."""
    values = ((name, getattr(premise, name)) for name in ATTRIBUTES)
    return for_cr({name: as_json(value) for name, value in values if value is not None})

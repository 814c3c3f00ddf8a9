"""The fields of each transaction. Validation, the API's schema and the reference all come from these classes."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from registration.rules.fields import (
    Count,
    Date,
    Dials,
    Duns,
    Email,
    EsiId,
    Fields,
    Flag,
    Iteration,
    Line,
    LocalTime,
    Malformed,
    OwnCode,
    PurposeCode,
    Quantity,
    Reference,
    Sentence,
    State,
    UpperCode,
    Word,
    Zip,
)
from registration.rules.terms import PolrClass, PremiseType

MAX_METERS = 500
MAX_USAGE_PERIODS = 1000
# In one transaction. Three years of 15-minute intervals are 105,216.
MAX_INTERVALS = 110_000


class Customer(Fields):
    name: Line | None = None
    address: Line | None = None
    address2: Line | None = None
    city: Line | None = None
    state: Word | None = None
    zip: Word | None = None
    phone: Word | None = None
    email: Email | None = None
    language: Word | None = None
    account_number: Word | None = None


class Meter(Fields):
    """One meter. `dials` of 5.1 are five before the point and one after."""

    number: Word
    meter_type: Word | None = None
    dials: Dials | None = None
    role: Word | None = None
    multiplier: Quantity | None = None


class MeterChange(Fields):
    """Adds the meter `number`, removes it, puts it in the place of `old_number`, or updates the details given."""

    action: Literal["add", "remove", "exchange", "update"] = "exchange"
    number: Word
    old_number: Word | None = None
    meter_type: Word | None = None
    dials: Dials | None = None
    role: Word | None = None
    multiplier: Quantity | None = None


class Device(Fields):
    description: Line
    count: Count = 1


class DeliveryPoint(Fields):
    name: Line | None = None
    customer: Line | None = None
    address: Line | None = None
    load_profile: Word | None = None
    interval_metered: Flag = False
    voltage: Word | None = None
    ufe_zone: Word | None = None
    load_zone: Word | None = None
    government_lighting: Flag = False


class PremiseData(Fields):
    """A premise's attributes. Only those that are given change, and a null or blank one is emptied."""

    keeps_blanks = True

    address: Line | None = None
    address2: Line | None = None
    city: Line | None = None
    state: State | None = None
    zip: Zip | None = None
    county: Word | None = None
    load_profile: Word | None = None
    read_cycle: Word | None = None
    station_id: Word | None = None
    station_name: Line | None = None
    dlf_code: Word | None = None
    premise_type: PremiseType | None = None
    polr_class: PolrClass | None = None
    power_region: Word | None = None
    metered: Flag | None = None
    meters: Annotated[list[Meter], Field(max_length=MAX_METERS)] | None = None
    unmetered_devices: Annotated[list[Device], Field(max_length=500)] | None = None
    rate_class: Word | None = None
    rate_subclass: Word | None = None
    riders: Annotated[list[Word], Field(max_length=100)] | None = None
    special_needs: Flag | None = None
    ams_indicator: Literal["AMSR", "AMSM"] | None = None
    switch_hold: Flag | None = None
    metered_service_type: Word | None = None
    metered_service_description: Line | None = None
    start_date: Date | None = None
    eligibility_date: Date | None = None
    peak_kw: Quantity | None = None
    split_from: EsiId | None = None
    subtract_from: EsiId | None = None
    delivery_points: Annotated[list[DeliveryPoint], Field(max_length=500)] | None = None

    def given(self) -> dict[str, Any]:
        """Return the given fields, as the registry holds them."""
        names = self.model_fields_set
        given = {name: value for name, value in self.__dict__.items() if name in names}
        if lists := {name for name, value in given.items() if isinstance(value, list)}:
            given |= self.model_dump(mode="json", include=lists, exclude_none=True)
        return given


class Read(Fields):
    """What one meter showed."""

    meter: Word
    value: Quantity
    multiplier: Quantity | None = None


class IntervalData(Fields):
    """The kWh of each interval. `interval_ends` has the market time at which each ends, and `estimated_intervals` the
    positions, from 1, of those that are estimates."""

    intervals: Annotated[list[Quantity], Field(max_length=MAX_INTERVALS)] | None = None
    interval_ends: Annotated[list[LocalTime], Field(max_length=MAX_INTERVALS)] | None = None
    estimated_intervals: Annotated[list[Count], Field(max_length=MAX_INTERVALS)] | None = None

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        count = len(self.intervals or ())
        if self.interval_ends is not None and len(self.interval_ends) != count:
            raise ValueError(f"It has {count:,} intervals and {len(self.interval_ends):,} ends. Give an end for each.")
        if any(not 1 <= position <= count for position in self.estimated_intervals or ()):
            raise ValueError(f"It has {count:,} intervals. Give `estimated_intervals` as positions among them, from 1.")
        return self


class MeterUsage(IntervalData):
    """What one meter measured in a period. It showed `begin_value` at the start and `value` at the end. `role` is A for
    consumption, I for out-flow, or S for what is subtracted. It has dates of its own if it was there for only part of
    the period."""

    meter: Word
    value: Quantity | None = None
    begin_value: Quantity | None = None
    multiplier: Quantity | None = None
    role: Word | None = None
    meter_type: Word | None = None
    kwh: Quantity | None = None
    kw: Quantity | None = None
    start_date: Date | None = None
    end_date: Date | None = None
    estimated: Flag | None = None

    @model_validator(mode="after")
    def _has_a_figure(self) -> Self:
        if self.value is None and self.kwh is None and self.kw is None and not self.intervals:
            raise ValueError("Give the meter’s reading as `value`, or else its kWh, kW or intervals.")
        return self


class UsagePeriod(IntervalData):
    """One period of a usage history."""

    start_date: Date
    end_date: Date
    kwh: Quantity
    kw: Quantity | None = None
    kwh_out: Quantity | None = None
    estimated: Flag | None = None
    reads: Annotated[list[MeterUsage], Field(max_length=MAX_METERS)] | None = None


def _count_intervals(items: Any) -> int:
    """Return how many intervals a list of periods or meters has, before any of them is converted."""
    count = 0
    for item in items if isinstance(items, list) else ():
        if isinstance(item, dict):
            lists = (item.get(name) for name in IntervalData.model_fields)
            count += max((len(each) for each in lists if isinstance(each, list)), default=0)
            if "meter" not in item and isinstance(meters := item.get("reads"), list):
                count += _count_intervals([each for each in meters if isinstance(each, dict) and "meter" in each])
    return count


class UnmappedSegments(BaseModel):
    """One or more X12 segments that belong together, as `text` with `*` and `~` as separators. `loop` says which loop
    they stood in, and is empty if they are a whole loop."""

    loop: str
    text: str


class Transaction(Fields):
    """What a participant sends: the base of every type."""

    type: str
    esi_id: EsiId
    reference: Reference
    # Only the X12 reader gives these.
    segments: SkipJsonSchema[list[UnmappedSegments] | None] = None

    def value(self, name: str) -> Any:
        """Return a field's value, or None if this type has no such field. `getattr` is slow to find that out."""
        return self.__dict__.get(name)

    @property
    def process(self) -> str:
        """Return its key in the table of processes."""
        action = self.value("action")
        return f"{self.type} {action}" if action else self.type

    @property
    def subject(self) -> str:
        """Return the reference that the hub's answers carry as `order`."""
        return self.value("order") or self.reference

    def content(self) -> dict[str, Any]:
        """Return its fields but for the type, ESI ID, reference and segments. They tell a repeat from something new."""
        content = self.model_dump(mode="json", exclude_none=True)
        del content["type"], content["esi_id"], content["reference"]
        content.pop("segments", None)
        if premise := self.value("premise"):
            content["premise"] = premise.model_dump(mode="json", exclude_unset=True)
        return content

    def body(self) -> dict[str, Any]:
        """Return its content with any segments, as the log stores it."""
        return (
            self.content() | {"segments": [dict(each) for each in self.segments]} if self.segments else self.content()
        )

    def references(self) -> set[str]:
        """Return the references that the hub must load to judge it."""
        return {self.reference, self.subject, self.value("cancels") or self.reference}

    def other_premises(self) -> list[str]:
        """Return the ESI IDs that its premise data ties it to, which the hub must lock and load with it."""
        premise = self.value("premise")
        return [each for each in (premise.split_from, premise.subtract_from) if each] if premise else []

    def dates(self) -> list[date]:
        return [value for value in self.__dict__.values() if isinstance(value, date)]


class Request(Transaction):
    zip: Zip

    @property
    def standard(self) -> bool:
        """Return whether it leaves the date to the market."""
        return self.value("requested_date") is None


class Enrollment(Request):
    requested_date: Date | None = None
    customer: Customer = Customer()
    historical_usage: Flag = False
    special_needs: Flag = False
    bill_presenter: UpperCode = "ESP"
    bill_calculator: UpperCode = "DUAL"


class Switch(Enrollment):
    """Switch request. With no `requested_date` it is a standard switch."""

    type: Literal["814_01"] = "814_01"
    waive_notice: Flag = False


class DatedSwitch(Switch):
    """A switch whose date the hub has settled. Nobody sends one."""

    first_available: date
    no_fee: bool
    is_standard: bool

    @property
    def standard(self) -> bool:
        return self.is_standard

    @classmethod
    def of(cls, switch: Switch, day: date, first_available: date, no_fee: bool = False) -> "DatedSwitch":
        fields: dict[str, Any] = dict(switch) | {"requested_date": day}
        return cls.model_construct(
            **fields, first_available=first_available, no_fee=no_fee, is_standard=switch.standard or no_fee
        )


class MoveIn(Enrollment):
    """Move-in request. `safety_net` marks one from a safety-net spreadsheet, which its 814_16 may follow."""

    type: Literal["814_16"] = "814_16"
    requested_date: Date
    priority_code: OwnCode | None = None
    regain: Literal["CR", "IA"] | None = None
    contact_name: Line | None = None
    contact_phone: Word | None = None
    directions: Sentence | None = None
    safety_net: Flag | None = None
    safety_net_reason: Sentence | None = None


class MoveOut(Request):
    """Move-out request. `deenergize` lets the CSA's CR bypass its own CSA. `second_move_out` marks one that is sent
    again after the first could not be worked."""

    type: Literal["814_24"] = "814_24"
    requested_date: Date
    deenergize: Flag = False
    remove_meter: Flag = False
    second_move_out: Flag | None = None
    contact_name: Line | None = None
    contact_phone: Word | None = None
    directions: Sentence | None = None


class Drop(Request):
    """Drop to POLR, which only the 2002 edition takes."""

    type: Literal["814_10"] = "814_10"
    requested_date: Date | None = None
    customer: Customer = Customer()


class CsaRequest(Request):
    """Establishes, changes or deletes a continuous service agreement. `landlord` names its landlord or property: a
    change with none keeps the name unless it has `remove_landlord`, and a delete with one ends only a CSA of that
    name."""

    type: Literal["814_18"] = "814_18"
    action: Literal["establish", "change", "delete"]
    start_date: Date | None = None
    end_date: Date | None = None
    landlord: Line | None = None
    remove_landlord: Flag | None = None

    @model_validator(mode="after")
    def _only_a_change_removes_the_landlord(self) -> Self:
        if self.remove_landlord and (self.landlord or self.action != "change"):
            raise Malformed({"remove_landlord": "Only a change with no `landlord` removes the name. Leave this out."})
        return self


class UsageRequest(Request):
    """Asks for a premise's usage history."""

    type: Literal["814_26"] = "814_26"


class ServiceRequest(Request):
    """Asks to disconnect or reconnect, to add or remove a payment plan's switch hold, or to cancel the request named in
    `cancels`. With no `requested_date` it is for today. `premium_location` allows a disconnect at the pole if the meter
    cannot be reached, and `premium_location_only` asks for one there. A reconnect `undoes` a disconnect."""

    type: Literal["650_01"] = "650_01"
    action: Literal["disconnect", "reconnect", "add_hold", "remove_hold", "cancel"]
    requested_date: Date | None = None
    purpose_code: PurposeCode | None = None
    priority_code: OwnCode | None = None
    confirm_special_needs: Flag = False
    premium_location: Flag = False
    premium_location_only: Flag | None = None
    emergency: Flag = False
    reason: Sentence | None = None
    customer: Customer | None = None
    undoes: Reference | None = None
    cancels: Reference | None = None

    @model_validator(mode="after")
    def _names_the_right_request(self) -> Self:
        if self.action == "cancel" and not self.cancels:
            raise Malformed({"cancels": "A cancel must name the request that it cancels."})
        if self.cancels and self.action != "cancel":
            raise Malformed({"action": "Only a cancel has `cancels`. Check the action, or leave that out."})
        if self.undoes and self.action != "reconnect":
            raise Malformed({"action": "Only a reconnect has `undoes`. Check the action, or leave that out."})
        return self


class CustomerUpdate(Request):
    """Updates a customer's details or special needs. From the CR of record it is about the present occupant, unless
    `for_order` names its open order for the next one."""

    type: Literal["814_PC"] = "814_PC"
    customer: Customer | None = None
    special_needs: Flag | None = None
    for_order: Reference | None = None

    def references(self) -> set[str]:
        return {self.reference, self.for_order or self.reference}


class AboutOrder(Transaction):
    order: Reference


class Cancel(AboutOrder):
    """Asks to cancel an order."""

    type: Literal["814_08"] = "814_08"
    code: OwnCode | None = None
    reason: Sentence | None = None


class DateChange(AboutOrder):
    """Asks for another date for a move-in or move-out."""

    type: Literal["814_12"] = "814_12"
    requested_date: Date
    iteration: Iteration | None = None


class Acknowledgement(AboutOrder):
    """A CR's acknowledgement of a message. Only the 2002 edition expects one."""

    type: Literal["814_07", "814_09", "814_13", "814_15", "814_19", "814_21", "814_23", "814_29"]
    status: Literal["accept", "reject"] | None = None
    code: OwnCode | None = None
    reason: Sentence | None = None

    @property
    def process(self) -> str:
        return "acknowledgement"


class Answer(AboutOrder):
    status: Literal["accept", "reject"]
    code: OwnCode | None = None
    reason: Sentence | None = None

    @property
    def accepts(self) -> bool:
        return self.status == "accept"


class DatedAnswer(Answer):
    scheduled_date: Date | None = None


class EnrollmentAnswer(DatedAnswer):
    """Answers an 814_03: schedules the order, or rejects it."""

    type: Literal["814_04"] = "814_04"
    premise: PremiseData | None = None
    usage_available: Flag | None = None
    regain: Literal["CR", "IA"] | None = None


class MoveOutAnswer(DatedAnswer):
    """Answers an 814_24: schedules the move-out, or rejects it."""

    type: Literal["814_25"] = "814_25"


class DateChangeAnswer(DatedAnswer):
    """Answers an 814_12."""

    type: Literal["814_13"] = "814_13"
    iteration: Iteration | None = None


class CancelAnswer(Answer):
    """Answers an 814_08."""

    type: Literal["814_09"] = "814_09"


class CsaAnswer(Answer):
    """An MOU/EC's answer to an 814_18."""

    type: Literal["814_19"] = "814_19"


class UsageAnswer(Answer):
    """Answers an 814_26."""

    type: Literal["814_27"] = "814_27"


class CustomerUpdateAnswer(Answer):
    """Answers an 814_PC."""

    type: Literal["814_PD"] = "814_PD"


class Maintenance(Transaction):
    """Creates, changes, retires or reinstates an ESI ID. `effective_date` is the day on which the change was made."""

    type: Literal["814_20"] = "814_20"
    action: Literal["create", "maintain", "retire", "reinstate"]
    premise: PremiseData | None = None
    meter_changes: Annotated[list[MeterChange], Field(max_length=MAX_METERS)] | None = None
    effective_date: Date | None = None
    submeter_of: EsiId | None = None


class Obstacle(AboutOrder):
    """Says that a move-in waits for a permit, or that an order cannot be worked."""

    type: Literal["814_28"] = "814_28"
    action: Literal["permit", "unexecutable"]
    code: OwnCode | None = None
    reason: Sentence | None = None


class ServiceAnswer(AboutOrder):
    """Says that a 650_01 was worked or cannot be, or rejects it. Any `purpose_code` repeats the request's."""

    type: Literal["650_02"] = "650_02"
    status: Literal["complete", "unexecutable", "reject"]
    purpose_code: PurposeCode | None = None
    premium_location: Flag = False
    code: OwnCode | None = None
    reason: Sentence | None = None


class SuspensionNotice(Transaction):
    """Says that the TDSP has suspended service for a time, terminated it for good, or restored it (`reconnect`).
    Only an MOU/EC may `disconnect`."""

    type: Literal["650_04"] = "650_04"
    action: Literal["disconnect", "reconnect", "suspend", "terminate"]
    code: OwnCode | None = None
    reason: Sentence | None = None


class UsageHistory(AboutOrder):
    """Usage history, for an order or an 814_26."""

    type: Literal["867_02"] = "867_02"
    usage: Annotated[list[UsagePeriod], Field(max_length=MAX_USAGE_PERIODS)]
    cr: Duns | None = None

    @field_validator("usage", mode="before")
    @classmethod
    def _limit_intervals(cls, periods: Any) -> Any:
        if (count := _count_intervals(periods)) > MAX_INTERVALS:
            raise ValueError(
                f"It has {count:,} intervals, and the limit is {MAX_INTERVALS:,}. "
                "Send the periods in several 867_02s for the same order."
            )
        return periods


class PeriodRead(Transaction):
    """A period's usage: a monthly read, an order's final read, or the cancel of either. `kwh_out` is what the premise
    sent to the grid. `rebill` marks a read that replaces a cancelled one, and `off_cycle` one taken out of turn."""

    type: Literal["867_03"] = "867_03"
    start_date: Date
    end_date: Date
    kwh: Quantity
    kw: Quantity | None = None
    kwh_out: Quantity | None = None
    final: Flag = False
    order: Reference | None = None
    estimated: Flag = False
    estimate_code: OwnCode | None = None
    estimate_reason: Sentence | None = None
    reads: Annotated[list[MeterUsage], Field(max_length=MAX_METERS)] | None = None
    cancels: Reference | None = None
    rebill: Flag | None = None
    off_cycle: Flag | None = None
    cr: Duns | None = None

    @field_validator("reads", mode="before")
    @classmethod
    def _limit_intervals(cls, meters: Any) -> Any:
        if (count := _count_intervals(meters)) > MAX_INTERVALS:
            raise ValueError(f"It has {count:,} intervals, and the limit is {MAX_INTERVALS:,}. Split the period.")
        return meters

    @model_validator(mode="after")
    def _only_a_final_read_names_an_order(self) -> Self:
        if self.final and not self.order:
            raise Malformed({"order": "A final read must name its order."})
        if self.order and not (self.final or self.cancels):
            raise Malformed({"final": "Only a final read names an order. Set final, or leave the order out."})
        return self

    @property
    def process(self) -> str:
        return f"867_03 {'cancel' if self.cancels else 'final' if self.final else 'monthly'}"

    @property
    def read_date(self) -> date:
        return self.end_date


class InitialRead(AboutOrder):
    """The read from which the gaining CR serves."""

    type: Literal["867_04"] = "867_04"
    read_date: Date
    estimated: Flag = False
    reads: Annotated[list[Read], Field(max_length=MAX_METERS)] | None = None
    cr: Duns | None = None

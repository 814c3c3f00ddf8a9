"""The rows that the rules read and change, as dataclasses. From `Premise` on, each has a model with its fields."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from registration.rules.calendar import market_date
from registration.rules.terms import (
    OPEN,
    ORDER_DUTIES,
    ChangeKind,
    Channel,
    CsaStatus,
    DisputeKind,
    DisputeStatus,
    DisputeStep,
    Duty,
    ExceptionKind,
    Kind,
    NoticeKind,
    Outcome,
    PremiseStatus,
    Refusal,
    ServiceAction,
    ServiceCause,
    ServiceStatus,
    Status,
    TransitionKind,
    UsageKind,
)

# For a class that has a field named `date`.
Day = date
# The purpose code of a disconnect that the customer asks for.
CLEARANCE = "DC002"


@dataclass(frozen=True, slots=True)
class Author:
    """The user or token behind a transaction, and the door that it came through."""

    name: str
    channel: Channel


HUB = Author("hub", Channel.HUB)


@dataclass(slots=True)
class Premise:
    """An ESI ID's entry in the registry."""

    esi_id: str
    tdsp: str
    status: PremiseStatus = PremiseStatus.DE_ENERGIZED
    status_date: date | None = None
    created_date: date | None = None
    retired_date: date | None = None
    cr: str | None = None
    # Before its first service change an imported premise may be energized, with no known CR.
    energized_at_first: bool = False
    history_from_orders: bool = False

    address: str | None = None
    address2: str | None = None
    city: str | None = None
    state: str | None = None
    zip: str | None = None
    county: str | None = None
    load_profile: str | None = None
    read_cycle: str | None = None
    station_id: str | None = None
    station_name: str | None = None
    dlf_code: str | None = None
    premise_type: str | None = None
    polr_class: str | None = None
    power_region: str | None = None
    metered: bool = True
    meters: list[dict[str, Any]] = field(default_factory=list)
    unmetered_devices: list[dict[str, Any]] = field(default_factory=list)
    rate_class: str | None = None
    rate_subclass: str | None = None
    riders: list[str] = field(default_factory=list)
    special_needs: bool = False
    ams_indicator: str | None = None
    switch_hold: bool = False
    metered_service_type: str | None = None
    metered_service_description: str | None = None
    start_date: date | None = None
    eligibility_date: date | None = None
    peak_kw: Decimal | None = None
    split_from: str | None = None
    subtract_from: str | None = None
    delivery_points: list[dict[str, Any]] = field(default_factory=list)

    virtual_meters: list[str] = field(default_factory=list)
    settlement_ams: bool = False
    zip5: str = ""
    search_address: str = ""
    # The CR whose disconnect for non-payment stands, and whether an MOU/EC has one of its own.
    disconnected_by: str | None = None
    suspended: bool = False
    # The reference of the disconnect that stands, for the reconnect to name.
    disconnect_reference: str | None = None
    # `suspend` or `terminate`, while the TDSP's 650_04 stands.
    suspension: ServiceAction | None = None
    # The switch hold is a payment plan's alone, so the CR of record can lift it.
    payment_plan_hold: bool = False
    # The meters most recently taken out, each with its date. A read may still name one for the days before that.
    removed_meters: dict[str, str] | None = None
    # A request for the present occupant said so. `special_needs` is the TDSP's word.
    occupant_special_needs: bool = False
    # The earliest read date of any order that said so: the history from then on decides whether it still holds.
    special_needs_from: date | None = None
    # What 814_PCs said about special needs: `value`, and the `start_date` and `number` of the change then in force.
    special_needs_updates: list[dict[str, Any]] | None = None
    # When `import_market` last added to it.
    imported_at: datetime | None = None

    @property
    def has_special_needs(self) -> bool:
        return self.special_needs or self.occupant_special_needs

    @property
    def disconnected(self) -> bool:
        return self.suspended or self.suspension is not None or self.disconnected_by is not None

    @property
    def is_equipped(self) -> bool:
        return bool(self.meters if self.metered else self.unmetered_devices)


@dataclass(slots=True)
class Archived:
    """What the hub remembers of a premise's archived rows."""

    esi_id: str
    # The day on which the last archived read ends.
    reads_until: date | None
    # One for each accepted transaction, end to end. See `rules.archived`.
    digests: bytes


@dataclass(slots=True)
class Row:
    """A row that belongs to a premise. `number` counts up within the premise, in order of receipt."""

    esi_id: str
    number: int


@dataclass(slots=True)
class Order(Row):
    """A switch, move-in, move-out or drop, from its request to its meter read."""

    reference: str
    kind: Kind
    sender: str
    gainer: str | None
    tdsp: str
    received_at: datetime
    requested_date: date
    request: dict[str, Any] = field(default_factory=dict)
    standard: bool = False
    priority_code: str | None = None

    status: Status = Status.IN_REVIEW
    scheduled_date: date | None = None
    read_date: date | None = None
    closed_at: datetime | None = None
    code: str | None = None
    reason: str | None = None
    rule: str | None = None
    section: str | None = None

    answered: bool = False
    has_initial_read: bool = False
    has_final_read: bool = False
    notified: list[str] = field(default_factory=list)
    status_before_cancel: Status | None = None
    awaited_cancels: list[str] = field(default_factory=list)
    awaited_date_changes: list[dict[str, Any]] = field(default_factory=list)
    last_iteration: int = 0
    accepted_iteration: int = 0
    fired_timeouts: list[str] = field(default_factory=list)
    spared_by: str | None = None
    conflict_settled: bool = False
    # A mass transition voided its CSA, but let it stand.
    let_stand: bool = False
    permit_asked_at: datetime | None = None
    # A scheduled move-in at a premise with no meter or devices, marked so that a list need not look at each premise.
    awaits_meter: bool = False
    # The 2002 edition's: when the customer's time to object ends, and the CRs that need no loss notice.
    review_ends_at: datetime | None = None
    excused: list[str] = field(default_factory=list)
    # It is complete, but its change does not count in the service history.
    overruled: bool = False
    # While a switch or move-in is scheduled, the other CR from which it is expected to take the premise.
    losing_cr: str | None = None

    @property
    def is_open(self) -> bool:
        return self.status in OPEN

    @property
    def received_date(self) -> date:
        return market_date(self.received_at)

    @property
    def date(self) -> date:
        return self.scheduled_date or self.requested_date


@dataclass(slots=True)
class ServiceChange(Row):
    """A step in a service history: from 00:00 on `start_date`, `cr` serves the premise.

    With no `cr`, an unknown CR serves it if it is `energized`, and otherwise nobody does.
    """

    start_date: date
    kind: ChangeKind
    cr: str | None
    energized: bool
    order: str | None = None
    taken_from: str | None = None
    struck: bool = False
    counts: bool = True


@dataclass(slots=True)
class LogEntry(Row):
    """A transaction (it has a sender), a message (it has a recipient), or an act of the operator or the hub."""

    type: str
    reference: str
    order: str | None
    body: dict[str, Any]
    as_of: datetime
    logged_at: datetime
    author: str
    channel: Channel
    sender: str | None = None
    recipient: str | None = None
    outcome: Outcome | None = None
    reasons: list[dict[str, str]] = field(default_factory=list)
    judged_at: datetime | None = None
    service_change: dict[str, Any] | None = None


@dataclass(slots=True)
class Obligation(Row):
    """Something that a party owes by a due time, such as an answer or a read."""

    duty: Duty
    party: str
    order: str
    since: datetime
    due_at: datetime
    iteration: int | None = None
    # Where the rules allow this one another time than the duty's usual.
    business_days: int | None = None
    late: bool = False
    met: bool = False
    closed_at: datetime | None = None
    # The CRs of the order that it is about, which never change. The gainer is left out if it is the sender.
    order_sender: str | None = None
    order_gainer: str | None = None

    def name_crs_of(self, order: "Order | None") -> None:
        """Copy the CRs from the order that it is about, so that a CR's obligations can be found without its orders."""
        if self.duty not in ORDER_DUTIES:
            return
        self.order_sender = order.sender if order else None
        self.order_gainer = order.gainer if order and order.gainer != order.sender else None


@dataclass(slots=True)
class MarketException(Row):
    """Something wrong on a premise that a person must look into."""

    kind: ExceptionKind
    party: str | None
    order: str | None
    order_sender: str | None
    detail: str
    opened_at: datetime
    obligation: int | None = None
    closed_at: datetime | None = None
    closed_by: str | None = None
    note: str | None = None
    closed_by_party: bool = False
    # The references of the reads that it is about, and the meters that one names and the registry lacks.
    reads: list[str] = field(default_factory=list)
    meters: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Csa(Row):
    """A continuous service agreement."""

    reference: str
    cr: str
    status: CsaStatus
    start_date: date
    end_date: date | None
    received_at: datetime
    reason: str | None = None
    # The landlord or the property, as its CR names it.
    landlord: str | None = None


@dataclass(slots=True)
class Usage(Row):
    """The energy used in one period."""

    reference: str
    kind: UsageKind
    start_date: date
    end_date: date
    kwh: Decimal
    kw: Decimal | None
    cr: str | None
    order: str | None = None
    estimated: bool = False
    cancelled: bool = False
    # It shares a day with another read, or covers one that its CR did not serve.
    in_doubt: bool = False
    kwh_out: Decimal | None = None

    @property
    def stands(self) -> bool:
        """It is a read that a CR may bill from: neither usage history, nor cancelled."""
        return self.kind != UsageKind.HISTORY and not self.cancelled


@dataclass(slots=True)
class AttributeChange(Row):
    """One change to one of a premise's attributes."""

    name: str
    old: Any
    new: Any
    changed_at: datetime
    author: str
    # The day on which the TDSP says that the change was made, if it said.
    effective_date: date | None = None


@dataclass(slots=True)
class Notice(Row):
    """Something that a customer or company must be told by mail. A worker finds the address and sends it."""

    kind: NoticeKind
    order: str
    cr: str
    made_at: datetime
    details: dict[str, Any]


@dataclass(slots=True)
class ServiceOrder(Row):
    """A CR's 650_01, a TDSP's 650_04, or the reconnect with which an order restored the power."""

    reference: str
    action: ServiceAction
    cause: ServiceCause
    cr: str | None
    tdsp: str
    received_at: datetime
    requested_date: date
    request: dict[str, Any] = field(default_factory=dict)
    emergency: bool = False
    purpose_code: str | None = None
    status: ServiceStatus = ServiceStatus.OPEN
    closed_at: datetime | None = None
    code: str | None = None
    reason: str | None = None
    premium_location: bool = False
    fee: str | None = None

    @property
    def is_clearance(self) -> bool:
        """Return whether it is a disconnect that the customer asked for, to have work done safely."""
        return self.purpose_code == CLEARANCE


@dataclass(slots=True)
class Dispute(Row):
    """A dispute between participants about one premise."""

    reference: str
    kind: DisputeKind
    order: str | None
    opener: str | None
    tdsp: str
    opened_at: datetime
    status: DisputeStatus = DisputeStatus.OPEN
    gainer: str | None = None
    # In a switch-hold dispute, the CR of record.
    loser: str | None = None
    # Those who have yet to agree or answer, in turn.
    awaited: list[str] = field(default_factory=list)
    terms_date: date | None = None
    rescinded_date: date | None = None
    loss_date: date | None = None
    regain_by: date | None = None
    regain: str | None = None
    # These three repeat its open obligation, for lists.
    turn: str | None = None
    due_at: datetime | None = None
    overdue: bool = False
    closed_at: datetime | None = None
    refusal: Refusal | None = None
    outcome: str | None = None
    # The losing CR has no record of serving the premise, and ERCOT must decide.
    referred: bool = False
    # In a dispute that the TDSP opened: the CR that it asks, or whose order it wants cancelled.
    cr: str | None = None


@dataclass(slots=True)
class DisputeEvent(Row):
    """A step or a comment in the dispute that has this `reference`."""

    reference: str
    step: DisputeStep
    party: str | None
    author: str
    channel: Channel
    text: str
    happened_at: datetime


@dataclass(slots=True)
class TransitionPremise:
    """A premise's place in a transition. With the ESI ID, `transition` is its key."""

    esi_id: str
    transition: int
    kind: TransitionKind
    losing_cr: str
    tdsp: str
    polr_class: str
    # The transition date, or in an acquisition the premise's own.
    date: Day
    # None in a draft. From then on it is due for launch's steps, until it is `handled`.
    starts_at: datetime | None = None
    handled: bool = False
    gainer: str | None = None
    volunteer: bool = False
    # The operator's amendments: a gainer that a later drop keeps, no drop at all, and why.
    pinned: bool = False
    removed: bool = False
    reason: str | None = None
    # Its latest drop, and the date that was requested.
    order: str | None = None
    order_date: Day | None = None
    # What launch found. The gainer sends the move-out and the move-ins (`order`, `requested_date`) again.
    move_out_date: Day | None = None
    move_ins: list[dict[str, str]] = field(default_factory=list)
    cancelled: list[str] = field(default_factory=list)
    pending_switches: list[str] = field(default_factory=list)
    # Whether the gainer has a move-in still to send, and since when. `transition_move_ins` keeps both.
    owes_move_in: bool = False
    move_ins_given_at: datetime | None = None

    def fresh_copy(self) -> "TransitionPremise":
        return replace(self, move_ins=[], cancelled=[], pending_switches=[])

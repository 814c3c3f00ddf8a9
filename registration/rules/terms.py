"""The market's words for roles, kinds and statuses."""

from enum import StrEnum
from typing import Self


class Term(StrEnum):
    """A stored value with the label that people read."""

    label: str

    def __new__(cls, value: str, label: str = "") -> Self:
        term = str.__new__(cls, value)
        term._value_ = value
        term.label = label
        return term

    @classmethod
    def choices(cls) -> list[tuple[str, str]]:
        return [(term.value, term.label) for term in cls]


class Role(Term):
    CR = "cr", "Retailer (CR)"
    TDSP = "tdsp", "Wires company (TDSP)"
    AGGREGATOR = "aggregator", "Aggregator"
    PROVIDER = "provider", "Service provider"


# The roles that send transactions and have a mailbox.
SENDERS = (Role.CR, Role.TDSP)


class Ownership(Term):
    IOU = "iou", "Investor-owned"
    MOU_EC = "mou_ec", "Municipal or cooperative"


class PremiseStatus(Term):
    ACTIVE = "active", "Active"
    DE_ENERGIZED = "de_energized", "De-energized"
    INACTIVE = "inactive", "Inactive"


class PremiseType(Term):
    RESIDENTIAL = "residential", "Residential"
    SMALL = "small_non_residential", "Small non-residential"
    LARGE = "large_non_residential", "Large non-residential"


class PolrClass(Term):
    RESIDENTIAL = "residential", "Residential"
    SMALL = "small_non_residential", "Small non-residential"
    MEDIUM = "medium_non_residential", "Medium non-residential"
    LARGE = "large_non_residential", "Large non-residential"


class Kind(Term):
    SWITCH = "switch", "Switch"
    MOVE_IN = "move_in", "Move-in"
    MOVE_OUT = "move_out", "Move-out"
    MOVE_OUT_TO_CSA = "move_out_to_csa", "Move-out to CSA"
    DROP = "drop", "Drop"

    @property
    def noun(self) -> str:
        return self.label[0].lower() + self.label[1:]


MOVE_OUTS = (Kind.MOVE_OUT, Kind.MOVE_OUT_TO_CSA)
ENROLLMENTS = (Kind.SWITCH, Kind.MOVE_IN)


class Status(Term):
    IN_REVIEW = "in_review", "In review"
    PERMIT_PENDING = "permit_pending", "Permit pending"
    SCHEDULED = "scheduled", "Scheduled"
    CANCEL_PENDING = "cancel_pending", "Cancel pending"
    COMPLETE = "complete", "Complete"
    CANCELLED = "cancelled", "Cancelled"
    UNEXECUTABLE = "unexecutable", "Unexecutable"
    REJECTED = "rejected", "Rejected"


OPEN = (Status.IN_REVIEW, Status.PERMIT_PENDING, Status.SCHEDULED, Status.CANCEL_PENDING)


class Outcome(Term):
    ACCEPTED = "accepted", "Accepted"
    REJECTED = "rejected", "Rejected"
    HELD = "held", "Held"


class Canceller(Term):
    """Who asked for a cancel, which decides what the TDSP's 814_09 does."""

    CR = "cr", "The CR"
    DEADLINE = "deadline", "A deadline"
    HUB = "hub", "The hub"


class ChangeKind(Term):
    """What made a change in a service history, strongest first."""

    CORRECTION = "correction", "Correction"
    MOVE_IN = "move_in", "Move-in"
    MOVE_OUT = "move_out", "Move-out"
    SWITCH = "switch", "Switch"
    DROP = "drop", "Drop"
    IMPORT = "import", "Import"


class Duty(Term):
    """The kinds of thing that a party can owe."""

    ANSWER = "answer", "Answer to the request"
    CANCEL_ANSWER = "cancel_answer", "Answer to the cancel"
    DATE_CHANGE_ANSWER = "date_change_answer", "Answer to the date change"
    USAGE_ANSWER = "usage_answer", "Answer to the usage request"
    CSA_ANSWER = "csa_answer", "Answer to the CSA request"
    USAGE = "usage", "Usage history"
    COMPLETING_READ = "completing_read", "Meter read"
    INITIAL_READ = "initial_read", "Initial read"
    FINAL_READ = "final_read", "Final read"
    CORRECT_USAGE = "correct_usage", "Correction of a read"
    DISCONNECT = "disconnect", "Disconnect"
    RECONNECT = "reconnect", "Reconnect"
    SERVICE_ANSWER = "service_answer", "Answer to the hold or cancel request"
    CUSTOMER_ANSWER = "customer_answer", "Answer to the customer update"
    MOVE_OUT = "move_out", "Move-out after a termination"
    DISPUTE_ANSWER = "dispute_answer", "Answer in a dispute"
    DISPUTE_READY = "dispute_ready", "Readiness in a dispute"
    REGAIN = "regain", "Regaining move-in"
    HOLD_ANSWER = "hold_answer", "Answer on a switch hold"
    HOLD_DECISION = "hold_decision", "Decision on a switch hold"
    # What a CR owes, in the 2002 edition.
    LOSS_ACKNOWLEDGEMENT = "ack_loss", "Acknowledgement of the loss"
    CANCEL_ACKNOWLEDGEMENT = "ack_cancel", "Acknowledgement of the cancel"
    DATE_CHANGE_ACKNOWLEDGEMENT = "ack_date_change", "Acknowledgement of the date change"
    DROP_ACKNOWLEDGEMENT = "ack_drop", "Acknowledgement of the drop"
    CSA_ACKNOWLEDGEMENT = "ack_csa", "Acknowledgement of the CSA’s end"
    MAINTENANCE_ACKNOWLEDGEMENT = "ack_maintenance", "Acknowledgement of the ESI ID change"
    CSA_MOVE_IN_ACKNOWLEDGEMENT = "ack_csa_move_in", "Acknowledgement of the CSA move-in"
    OBSTACLE_ACKNOWLEDGEMENT = "ack_obstacle", "Acknowledgement of the permit or unexecutable"


class ExceptionKind(Term):
    LATE_RESPONSE = "late_response", "Late response"
    LATE_USAGE = "late_usage", "Late usage history"
    LATE_READ = "late_read", "Late read"
    REJECTED_RESPONSE = "rejected_response", "Rejected response"
    CANCEL_REFUSED = "cancel_refused", "Cancel refused"
    METER_MISSING = "meter_missing", "Meter missing"
    METER_MISMATCH = "meter_mismatch", "Meter mismatch"
    USAGE_CONFLICT = "usage_conflict", "Usage conflict"
    IMPOSSIBLE_DATE = "impossible_date", "Impossible date"
    UNCONFIRMED_DISCONNECT = "unconfirmed_disconnect", "Disconnected with a health need"
    CR_MISMATCH = "cr_mismatch", "CR mismatch"
    HISTORY_CONFLICT = "history_conflict", "History conflict"
    STRANDED = "stranded", "Stranded"
    MOVE_IN_NOT_SENT = "move_in_not_sent", "Move-in not sent"
    FORCED_MOVE_OUT = "forced_move_out", "Forced move-out"
    LATE_ACKNOWLEDGEMENT = "late_acknowledgement", "Late acknowledgement"
    OVERDUE_DISPUTE = "overdue_dispute", "Overdue dispute"
    REFERRED_DISPUTE = "referred_dispute", "Dispute referred to ERCOT"
    SWEEP_FAILED = "sweep_failed", "Sweep failed"


class CsaStatus(Term):
    AWAITING_TDSP = "awaiting_tdsp", "Awaiting the TDSP"
    PENDING = "pending", "Pending"
    ACTIVE = "active", "In force"
    ENDED = "ended", "Ended"
    WITHDRAWN = "withdrawn", "Withdrawn"
    REJECTED = "rejected", "Rejected"
    CANCELLED = "cancelled", "Cancelled"
    VOID = "void", "Void"


LIVE_CSA = (CsaStatus.AWAITING_TDSP, CsaStatus.PENDING, CsaStatus.ACTIVE)


class UsageKind(Term):
    HISTORY = "history", "History"
    MONTHLY = "monthly", "Monthly"
    FINAL = "final", "Final"


class NoticeKind(Term):
    SWITCH = "switch", "Customer's switch notice"
    MOVE_IN = "move_in", "Customer's move-in notice"
    TRANSITION = "transition", "Customer's transition notice"
    DROP = "drop", "Customer's drop notice"
    LATE_SWITCH = "late_switch", "A TDSP is late on a switch"
    RECONNECT = "reconnect", "A gained premise stays disconnected"


class ServiceAction(Term):
    DISCONNECT = "disconnect", "Disconnect"
    RECONNECT = "reconnect", "Reconnect"
    ADD_HOLD = "add_hold", "Switch hold"
    REMOVE_HOLD = "remove_hold", "Switch-hold removal"
    CANCEL = "cancel", "Cancel"
    SUSPEND = "suspend", "Suspension"
    TERMINATE = "terminate", "Termination"

    @property
    def noun(self) -> str:
        return self.label.lower()


# These take a crew, or a command to the meter.
FIELD_ACTIONS = (ServiceAction.DISCONNECT, ServiceAction.RECONNECT)
HOLD_ACTIONS = (ServiceAction.ADD_HOLD, ServiceAction.REMOVE_HOLD)


class ServiceCause(Term):
    REQUEST = "request", "The CR’s request"
    TDSP = "tdsp", "The TDSP’s own"
    ORDER = "order", "A move-in or switch"


class ServiceStatus(Term):
    OPEN = "open", "Unworked"
    COMPLETE = "complete", "Complete"
    UNEXECUTABLE = "unexecutable", "Unexecutable"
    REJECTED = "reject", "Rejected"


class DisputeKind(Term):
    RESCISSION = "rescission", "Rescission"
    INADVERTENT_GAIN = "inadvertent_gain", "Inadvertent gain"
    SWITCH_HOLD = "switch_hold", "Switch-hold removal"
    MISSING = "missing", "Missing transaction or read"
    QUESTION = "question", "Question"
    CANCEL = "cancel", "Request to cancel"


# These take a premise back to the CR that lost it.
REVERSALS = (DisputeKind.RESCISSION, DisputeKind.INADVERTENT_GAIN)
# The kinds that a TDSP opens. A CR opens any but a request to cancel.
TDSPS_DISPUTES = (DisputeKind.QUESTION, DisputeKind.CANCEL)
DISPUTE_DUTIES = (Duty.DISPUTE_ANSWER, Duty.DISPUTE_READY, Duty.REGAIN, Duty.HOLD_ANSWER, Duty.HOLD_DECISION)
# A CR may have given its request the reference of a dispute, or of a read, whose duties are not the order's.
ORDER_DUTIES = frozenset(Duty).difference(DISPUTE_DUTIES, [Duty.CORRECT_USAGE])


class DisputeStatus(Term):
    WAITING = "waiting", "Waiting for the order"
    OPEN = "open", "Open"
    AGREED = "agreed", "Agreed"
    OBJECTED = "objected", "Objected to"
    READY = "ready", "Ready"
    RESOLVED = "resolved", "Resolved"
    REFUSED = "refused", "Refused"
    VOID = "void", "Void"


class DisputeStep(Term):
    """What happened in a dispute. Each label follows the name of whoever did it."""

    OPENED = "opened", "opened the dispute"
    BEGUN = "begun", "put it to the CRs"
    AGREED = "agreed", "agreed"
    REFUSED = "refused", "refused"
    OBJECTED = "objected", "objected"
    SILENCE = "silence", "took the silence of the CR of record for agreement"
    REFERRED = "referred", "referred it to ERCOT"
    READY = "ready", "said that it is ready"
    ANSWERED = "answered", "answered"
    COMMENTED = "commented", "commented"
    REGAIN_SENT = "regain_sent", "sent the regaining move-in"
    REGAIN_FAILED = "regain_failed", "found that the regaining move-in fell through"
    OVERDUE = "overdue", "told ERCOT’s staff that it is overdue"
    EXTENDED = "extended", "gave more time"
    WITHDRAWN = "withdrawn", "withdrew it"
    RESOLVED = "resolved", "closed it as resolved"
    VOID = "void", "closed it, as it cannot go on"

    @property
    def verb(self) -> str:
        return {"agreed": "agree", "refused": "refuse", "ready": "say that it is ready", "answered": "answer"}[self]


class Refusal(Term):
    AUTHORIZED = "authorized", "The customer confirms the enrollment"
    NEWER_ORDER = "newer_order", "A newer order has completed"
    DUPLICATE = "duplicate", "The dispute is a duplicate"
    LATE_RESCISSION = "late_rescission", "The customer rescinded too late"
    BREACH_OF_CONTRACT = "breach_of_contract", "It is about a breach of contract, not a wrong gain"
    IDENTITY_THEFT = "identity_theft", "It is about identity theft, not a wrong gain"
    NOT_OUR_CUSTOMER = "not_our_customer", "We have no record of serving the premise"
    # Nobody may give this one. Closed disputes still bear it.
    CUSTOMER_DECLINES = "customer_declines", "The customer does not want to go back"
    SAME_OCCUPANT = "same_occupant", "The applicant is the present occupant, or is tied to them"
    NO_PROOF = "no_proof", "The documents do not show a new occupant"
    ALREADY_SENT = "already_sent", "It was sent already"
    NOT_DUE = "not_due", "It is not due, or not yet"
    NOT_OURS = "not_ours", "The question is not for our company"
    ORDER_STANDS = "order_stands", "The order is valid, and is to be worked"
    CR_CAN_CANCEL = "cr_can_cancel", "The CR can still cancel the order itself"
    TDSP_CAN_CLOSE = "tdsp_can_close", "The TDSP can reject the order, or report it unexecutable"


class TransitionKind(Term):
    MASS = "mass", "Mass transition"
    ACQUISITION = "acquisition", "Acquisition"


class TransitionStatus(Term):
    DRAFT = "draft", "Draft"
    LAUNCHING = "launching", "Launching"
    IN_PROGRESS = "in_progress", "In progress"
    COMPLETE = "complete", "Complete"


class Channel(Term):
    PORTAL = "portal", "Portal"
    API = "api", "API"
    FILE = "file", "File"
    ADMIN = "admin", "Admin"
    COMMAND = "command", "Command line"
    CUSTOMER = "customer", "Customer's page"
    SIMULATOR = "simulator", "Simulator"
    HUB = "hub", "Hub"

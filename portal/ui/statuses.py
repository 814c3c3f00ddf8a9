"""The colour of every status, and the pill that shows the status of each kind of row."""

from datetime import date
from functools import singledispatch
from typing import Any

from portal.ui.pills import Colour, Pill, Pills
from registration import models
from registration.models.access_records import AccessRecord
from registration.models.archives import Archive, ArchiveStatus
from registration.models.going_live import Import, ImportState
from registration.models.jobs import BackgroundJob, JobStatus
from registration.models.mail import Mail
from registration.models.mergers import Merger
from registration.models.naesb import CompanyKey, HubKey, Key, NaesbEndpoint, NaesbTransfer
from registration.models.notices import NoticeStatus
from registration.models.reconciliations import Finding
from registration.models.sign_on import IdentityProvider
from registration.models.uploads import RowOutcome, UploadRow, UploadStatus
from registration.models.webhooks import Webhook, WebhookAttempt
from registration.operations.csas import caution
from registration.operations.transitions.stages import STUCK, Stage
from registration.rules.terms import (
    CsaStatus,
    DisputeStatus,
    DisputeStep,
    Outcome,
    PremiseStatus,
    ServiceAction,
    ServiceStatus,
    Status,
    Term,
    TransitionStatus,
)
from registration.rules.work_queue import WorkQueueKind
from registration.sandbox.flight.judging import Progress, Turn

GREY = Colour.GREY
GREEN = Colour.GREEN
BLUE = Colour.BLUE
AMBER = Colour.AMBER
RED = Colour.RED


class TokenState(Term):
    """The values of `Token.state`."""

    ACTIVE = "active", "Active"
    STOPPED = "stopped", "Stopped"
    EXPIRED = "expired", "Expired"
    REVOKED = "revoked", "Revoked"


class MergerStatus(Term):
    """The values of `Merger.status`."""

    IN_PROGRESS = "in_progress", "In progress"
    STUCK = "stuck", "Stuck"
    COMPLETE = "complete", "Complete"


# The enum comes first because members of two enums are equal when their stored values are.
COLOURS: dict[type, dict[Any, Colour]] = {
    PremiseStatus: {PremiseStatus.ACTIVE: GREEN, PremiseStatus.DE_ENERGIZED: AMBER, PremiseStatus.INACTIVE: GREY},
    Status: {
        Status.IN_REVIEW: BLUE,
        Status.PERMIT_PENDING: AMBER,
        Status.SCHEDULED: BLUE,
        Status.CANCEL_PENDING: AMBER,
        Status.COMPLETE: GREEN,
        Status.CANCELLED: GREY,
        Status.UNEXECUTABLE: RED,
        Status.REJECTED: RED,
    },
    Outcome: {Outcome.ACCEPTED: GREEN, Outcome.HELD: AMBER, Outcome.REJECTED: RED},
    CsaStatus: {
        CsaStatus.AWAITING_TDSP: BLUE,
        CsaStatus.PENDING: BLUE,
        CsaStatus.ACTIVE: GREEN,
        CsaStatus.ENDED: GREY,
        CsaStatus.WITHDRAWN: GREY,
        CsaStatus.REJECTED: RED,
        CsaStatus.CANCELLED: GREY,
        CsaStatus.VOID: GREY,
    },
    ServiceStatus: {
        ServiceStatus.OPEN: AMBER,
        ServiceStatus.COMPLETE: GREEN,
        ServiceStatus.UNEXECUTABLE: RED,
        ServiceStatus.REJECTED: RED,
    },
    DisputeStatus: {
        DisputeStatus.WAITING: BLUE,
        DisputeStatus.OPEN: AMBER,
        DisputeStatus.AGREED: BLUE,
        DisputeStatus.OBJECTED: AMBER,
        DisputeStatus.READY: BLUE,
        DisputeStatus.RESOLVED: GREEN,
        DisputeStatus.REFUSED: RED,
        DisputeStatus.VOID: GREY,
    },
    DisputeStep: {
        DisputeStep.OPENED: GREY,
        DisputeStep.BEGUN: GREY,
        DisputeStep.AGREED: GREY,
        DisputeStep.REFUSED: RED,
        DisputeStep.OBJECTED: AMBER,
        DisputeStep.SILENCE: GREY,
        DisputeStep.REFERRED: AMBER,
        DisputeStep.READY: GREY,
        DisputeStep.ANSWERED: GREEN,
        DisputeStep.COMMENTED: GREY,
        DisputeStep.REGAIN_SENT: GREY,
        DisputeStep.REGAIN_FAILED: GREY,
        DisputeStep.OVERDUE: RED,
        DisputeStep.EXTENDED: GREY,
        DisputeStep.WITHDRAWN: AMBER,
        DisputeStep.RESOLVED: GREEN,
        DisputeStep.VOID: RED,
    },
    WorkQueueKind: {
        WorkQueueKind.HELD: AMBER,
        WorkQueueKind.REJECTED: RED,
        WorkQueueKind.REFUSED: RED,
        WorkQueueKind.UNEXECUTABLE: RED,
        WorkQueueKind.CANCELLED: GREY,
        WorkQueueKind.OVERRULED: RED,
        WorkQueueKind.TOO_LATE: GREY,
        WorkQueueKind.DISCONNECTED: RED,
        WorkQueueKind.TERMINATED: RED,
    },
    TransitionStatus: {
        TransitionStatus.DRAFT: GREY,
        TransitionStatus.LAUNCHING: BLUE,
        TransitionStatus.IN_PROGRESS: BLUE,
        TransitionStatus.COMPLETE: GREEN,
    },
    Stage: {
        Stage.NOT_REACHED: GREY,
        Stage.SENT: BLUE,
        Stage.SCHEDULED: BLUE,
        Stage.COMPLETE: GREEN,
        Stage.OTHER_ORDER: GREY,
        Stage.REMOVED: GREY,
        **dict.fromkeys(STUCK, RED),
    },
    NoticeStatus: {
        NoticeStatus.NEW: BLUE,
        NoticeStatus.EMAILING: BLUE,
        NoticeStatus.EMAILED: GREEN,
        NoticeStatus.TO_PRINT: BLUE,
        NoticeStatus.POSTED: GREEN,
        NoticeStatus.WITHDRAWN: GREY,
        NoticeStatus.UNREACHED: RED,
    },
    Mail.Status: {
        Mail.Status.WAITING: BLUE,
        Mail.Status.SENT: GREEN,
        Mail.Status.REFUSED: RED,
        Mail.Status.BOUNCED: RED,
        Mail.Status.WITHDRAWN: GREY,
        Mail.Status.KEPT: GREY,
    },
    UploadStatus: {
        UploadStatus.PROCESSING: BLUE,
        UploadStatus.PREVIEW: AMBER,
        UploadStatus.DONE: GREEN,
        UploadStatus.REFUSED: RED,
    },
    RowOutcome: {
        RowOutcome.UNSENT: GREY,
        RowOutcome.INVALID: RED,
        RowOutcome.ACCEPTED: GREEN,
        RowOutcome.HELD: AMBER,
        RowOutcome.REJECTED: RED,
    },
    ImportState: {
        ImportState.CHECKING: BLUE,
        ImportState.CHECKED: AMBER,
        ImportState.HAS_ERRORS: RED,
        ImportState.LOADING: BLUE,
        ImportState.LOADED: GREEN,
        ImportState.LOADED_IN_PART: AMBER,
        ImportState.STOPPING: BLUE,
        ImportState.STOPPED: GREY,
        ImportState.FAILED: RED,
    },
    JobStatus: {
        JobStatus.WAITING: BLUE,
        JobStatus.RUNNING: BLUE,
        JobStatus.DONE: GREEN,
        JobStatus.FAILED: RED,
        JobStatus.CANCELLED: GREY,
    },
    Finding: {
        Finding.UNKNOWN: RED,
        Finding.RETIRED: RED,
        Finding.GAIN_PENDING: BLUE,
        Finding.LOST: RED,
        Finding.DE_ENERGIZED: RED,
        Finding.NEVER_SERVED: RED,
        Finding.SERVED: AMBER,
        Finding.UNREADABLE: GREY,
    },
    Webhook.Status: {
        Webhook.Status.UNTRIED: GREY,
        Webhook.Status.WORKING: GREEN,
        Webhook.Status.FAILING: RED,
        Webhook.Status.PAUSED: AMBER,
    },
    WebhookAttempt.Outcome: {
        WebhookAttempt.Outcome.DELIVERED: GREEN,
        WebhookAttempt.Outcome.FAILED: RED,
        WebhookAttempt.Outcome.KEPT: BLUE,
    },
    NaesbEndpoint.Status: {
        NaesbEndpoint.Status.RECEIVING_ONLY: GREY,
        NaesbEndpoint.Status.UNTRIED: GREY,
        NaesbEndpoint.Status.WORKING: GREEN,
        NaesbEndpoint.Status.FAILING: RED,
        NaesbEndpoint.Status.PAUSED: AMBER,
    },
    NaesbTransfer.Outcome: {
        NaesbTransfer.Outcome.ACCEPTED: GREEN,
        NaesbTransfer.Outcome.FAILED: RED,
        NaesbTransfer.Outcome.KEPT: BLUE,
    },
    IdentityProvider.Status: {
        IdentityProvider.Status.UNTRIED: AMBER,
        IdentityProvider.Status.OPTIONAL: GREEN,
        IdentityProvider.Status.REQUIRED: GREEN,
        IdentityProvider.Status.SWITCHED_OFF: RED,
    },
    Key.State: {
        Key.State.CURRENT: GREEN,
        Key.State.EXPIRING: AMBER,
        Key.State.REPLACED: BLUE,
        Key.State.RETIRED: GREY,
        Key.State.EXPIRED: RED,
    },
    TokenState: {TokenState.ACTIVE: GREEN, TokenState.STOPPED: RED, TokenState.EXPIRED: GREY, TokenState.REVOKED: GREY},
    MergerStatus: {MergerStatus.IN_PROGRESS: BLUE, MergerStatus.STUCK: RED, MergerStatus.COMPLETE: GREEN},
    ArchiveStatus: {
        ArchiveStatus.UNFINISHED: AMBER,
        ArchiveStatus.ARCHIVED: GREEN,
        ArchiveStatus.PARTLY_BACK: BLUE,
        ArchiveStatus.BACK: GREY,
    },
    Progress: {Progress.NOT_BEGUN: GREY, Progress.UNDER_WAY: BLUE, Progress.PASSED: GREEN},
    Turn: {Turn.DONE: GREEN, Turn.TO_SEND: AMBER, Turn.TO_ACKNOWLEDGE: AMBER, Turn.AWAITED: BLUE, Turn.LATER: GREY},
}

# These states are flags or are worked out from several fields, so they have no enum.
OPEN = Pill("Open", AMBER)
CLOSED = Pill("Closed")
LATE = Pill("Late", RED)
OVERDUE = Pill("Overdue", RED)
PRIORITY = Pill("Priority", AMBER)
EMERGENCY = Pill("Emergency", RED)
PREPAY = Pill("Prepay", RED)
SWITCH_HOLD = Pill("Switch hold", RED)
SPECIAL_NEEDS = Pill("Special needs", AMBER)
DISCONNECTED = Pill("Disconnected", RED)
SUSPENDED = Pill("Service suspended", RED)
TERMINATED = Pill("Service terminated", RED)
IN_DOUBT = Pill("In doubt", AMBER)
ESTIMATED = Pill("Estimated", AMBER)
CANCELLED = Pill("Cancelled")
LOCKED_OUT = Pill("Locked out", RED)


def colour_of(member: Any) -> Colour:
    """Return the colour of a status. It takes the member of an enum in `COLOURS`, not its stored value."""
    return COLOURS[type(member)][member]


def pill_of(member: Any, label: str = "") -> Pill:
    """Return the pill of an enum's member, with the member's own label unless another is given."""
    return Pill(label or member.label, colour_of(member))


# The models whose status is one field as it stands: that field's name, and its enum.
STATUS_FIELDS: dict[type, tuple[str, type]] = {
    models.Premise: ("status", PremiseStatus),
    models.ServiceOrder: ("status", ServiceStatus),
    models.Dispute: ("status", DisputeStatus),
    models.Notice: ("status", NoticeStatus),
    models.Token: ("state", TokenState),
    models.Delegation: ("state", TokenState),
    UploadRow: ("outcome", RowOutcome),
    Archive: ("status", ArchiveStatus),
    BackgroundJob: ("status", JobStatus),
    Import: ("state", ImportState),
    Mail: ("status", Mail.Status),
    Merger: ("status", MergerStatus),
    NaesbEndpoint: ("status", NaesbEndpoint.Status),
    NaesbTransfer: ("outcome", NaesbTransfer.Outcome),
    CompanyKey: ("state", Key.State),
    HubKey: ("state", Key.State),
    IdentityProvider: ("status", IdentityProvider.Status),
    Webhook: ("status", Webhook.Status),
    WebhookAttempt: ("outcome", WebhookAttempt.Outcome),
}


@singledispatch
def status_of(row: Any) -> Pill:
    """Return the pill that shows a row's status. Its model is in `STATUS_FIELDS`, or has a function below."""
    field, enum = STATUS_FIELDS[type(row)]
    return pill_of(enum(getattr(row, field)))


@status_of.register
def _order_status(order: models.Order) -> Pill:
    if order.overruled:
        return Pill(order.get_status_display(), RED)
    return pill_of(Status(order.status))


@status_of.register
def _csa_status(csa: models.Csa) -> Pill:
    """Return a CSA's status, or a warning in its place if the power is off or will go off."""
    if warning := caution(csa):
        return Pill(warning.label, AMBER)
    return pill_of(CsaStatus(csa.status))


@status_of.register
def _obligation_status(obligation: models.Obligation) -> Pill:
    if obligation.closed_at is None:
        return LATE if obligation.late else Pill("Owed", BLUE)
    if obligation.met:
        return Pill("Met late", AMBER) if obligation.late else Pill("Met", GREEN)
    return Pill("No longer owed")


@status_of.register
def _exception_status(exception: models.MarketException) -> Pill:
    return CLOSED if exception.closed_at else OPEN


@status_of.register
def _work_queue_status(item: models.WorkQueueItem) -> Pill:
    if item.was_withdrawn:
        return Pill(item.what_happened)
    return pill_of(WorkQueueKind(item.kind), item.what_happened)


@status_of.register
def _access_status(record: AccessRecord) -> Pill:
    return Pill("Exported", AMBER) if record.exported else Pill("Viewed")


def log_entry_status(entry: models.LogEntry) -> Pill | None:
    """Return whether a sent message is acknowledged, or the outcome of a received one. An event has neither."""
    if entry.recipient_id:
        return Pill("Acknowledged") if entry.acknowledged_at else Pill("In mailbox", BLUE)
    return pill_of(Outcome(entry.outcome)) if entry.outcome else None


def outcome_colour(outcome: str | None) -> Colour:
    """Return the colour of a transaction's outcome, or grey if there is none."""
    return colour_of(Outcome(outcome)) if outcome else GREY


def transition_status(transition: models.Transition, today: date) -> Pill:
    return OVERDUE if transition.is_overdue(today) else pill_of(TransitionStatus(transition.status))


def notice_answer(notice: models.Notice) -> Pill | None:
    """Return the customer's answer to a notice, in amber while ERCOT has still to follow it up."""
    if not notice.answer:
        return None
    return Pill(notice.get_answer_display(), AMBER if notice.awaits_follow_up else GREY)


def outages(premise: models.Premise) -> Pills:
    """Return a pill for each thing that keeps the power off at a premise that is in service."""
    pills = Pills([DISCONNECTED] if premise.is_under_a_disconnect else [])
    if premise.suspension:
        pills.append(TERMINATED if premise.suspension == ServiceAction.TERMINATE else SUSPENDED)
    return pills


def company_standing(company: models.Participant) -> Pills:
    """Return everything that keeps a company out of the market, or else “Active”."""
    obstacles = {
        Pill("Switched off", RED): company.switched_off,
        Pill("Not registered", RED): not company.registered,
        Pill("Not certified", RED): not company.certified,
        Pill("Barred", RED): company.barred,
        Pill("Left the market"): company.left_market,
    }
    return Pills([pill for pill, applies in obstacles.items() if applies] or [Pill("Active", GREEN)])

"""The tables, their constraints, and who may see each row. Only `hub` changes market state."""

from registration.models import (  # noqa: F401
    access_records,
    archives,
    audits,
    billing,
    books,
    change_times,
    extracts,
    flights,
    going_live,
    interchanges,
    jobs,
    naesb,
    rate_limits,
    sign_on,
    transition_mail,
    webhooks,
)
from registration.models.access import Access, Delegation, Token, User, Viewer
from registration.models.customer_keys import CustomerKey
from registration.models.cycles import CycleDate, ReadSuspension
from registration.models.disconnects import Moratorium, ServiceOrder
from registration.models.disputes import Dispute, DisputeEvent, Evidence
from registration.models.log import LogEntry, LogRow, ReadAuthor
from registration.models.mail import Digest, Mail, MailOutage
from registration.models.mailboxes import MailboxItem
from registration.models.market import CachedCount, Heartbeat, Holiday, HolidayReview, MarketSettings
from registration.models.mergers import Merger
from registration.models.notices import Notice, NoticeBatch
from registration.models.obligations import MarketException, Obligation
from registration.models.orders import Order, OrderParty
from registration.models.participants import Contact, Participant
from registration.models.premises import AttributeChange, Csa, MeterNumber, Premise, PremiseLock, ServiceChange
from registration.models.reconciliations import Difference, Reconciliation
from registration.models.setup_changes import SetupChange
from registration.models.shared_work import Claim, Note, SavedView
from registration.models.transitions import PolrShare, Transition, TransitionPremise
from registration.models.uploads import Upload, UploadChunk, UploadRow
from registration.models.usage import Usage
from registration.models.work_queue import WorkQueueItem
from registration.models.worker_tasks import WorkerTask

__all__ = [
    "Access",
    "AttributeChange",
    "CachedCount",
    "Claim",
    "Contact",
    "Csa",
    "CustomerKey",
    "CycleDate",
    "Delegation",
    "Difference",
    "Digest",
    "Dispute",
    "DisputeEvent",
    "Evidence",
    "Heartbeat",
    "Holiday",
    "HolidayReview",
    "LogEntry",
    "LogRow",
    "Mail",
    "MailOutage",
    "MailboxItem",
    "MarketException",
    "MarketSettings",
    "Merger",
    "MeterNumber",
    "Moratorium",
    "Note",
    "Notice",
    "NoticeBatch",
    "Obligation",
    "Order",
    "OrderParty",
    "Participant",
    "PolrShare",
    "Premise",
    "PremiseLock",
    "ReadAuthor",
    "ReadSuspension",
    "Reconciliation",
    "SavedView",
    "ServiceChange",
    "ServiceOrder",
    "SetupChange",
    "Token",
    "Transition",
    "TransitionPremise",
    "Upload",
    "UploadChunk",
    "UploadRow",
    "Usage",
    "User",
    "Viewer",
    "WorkQueueItem",
    "WorkerTask",
]

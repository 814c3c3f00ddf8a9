"""The tables, their constraints, and who may see each row. Only `hub` changes market state."""

from registration.models import cycles, mail, reconciliations, uploads  # noqa: F401
from registration.models.access import Access, Token, User, Viewer
from registration.models.log import LogEntry
from registration.models.market import Heartbeat, Holiday, MarketSettings
from registration.models.notices import Notice
from registration.models.obligations import MarketException, Obligation
from registration.models.orders import Order, OrderParty
from registration.models.participants import Contact, Participant
from registration.models.premises import AttributeChange, Csa, Docket, MeterNumber, Premise, ServiceChange
from registration.models.setbacks import Setback
from registration.models.transitions import Listing, PolrShare, Transition
from registration.models.usage import Usage

__all__ = [
    "Access",
    "AttributeChange",
    "Contact",
    "Csa",
    "Docket",
    "Heartbeat",
    "Holiday",
    "Listing",
    "LogEntry",
    "MarketException",
    "MarketSettings",
    "MeterNumber",
    "Notice",
    "Obligation",
    "Order",
    "OrderParty",
    "Participant",
    "PolrShare",
    "Premise",
    "ServiceChange",
    "Setback",
    "Token",
    "Transition",
    "Usage",
    "User",
    "Viewer",
]

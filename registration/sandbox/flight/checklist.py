"""The steps of a test flight: what the retailer must send in each, and what it must take from its mailbox."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from registration.models import LogEntry
from registration.rules.terms import Outcome

ZIP = "78701"
ADDRESS = {"city": "AUSTIN", "state": "TX", "zip": ZIP}
CUSTOMER = {"name": "Pat Sample", "address": "1 EXAMPLE PLAZA", **ADDRESS, "email": "pat.sample@example.com"}


@dataclass(frozen=True)
class Send:
    """`fields` and `days`, the business days from today to its date, make the example. Other values pass too."""

    type: str
    text: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    days: int | None = None
    outcome: Outcome = Outcome.ACCEPTED
    names_order: bool = False

    def is_met_by(self, entry: LogEntry) -> bool:
        return bool(entry.sender_id) and (entry.type, entry.outcome) == (self.type, self.outcome)


@dataclass(frozen=True)
class Take:
    """A message, which counts once it is acknowledged."""

    type: str
    text: str
    fields: Mapping[str, Any] = field(default_factory=dict)
    waits_for_its_date: bool = False

    def is_met_by(self, entry: LogEntry) -> bool:
        return bool(entry.recipient_id) and entry.type == self.type and self.fields.items() <= entry.body.items()


@dataclass(frozen=True)
class Step:
    """Its items are all about one order. `then` is a new request that must follow them."""

    name: str
    title: str
    story: str
    served_by: Literal["retailer", "rival"] | None
    items: tuple[Send | Take, ...]
    then: Send | None = None


ACCEPT = {"status": "accept"}
ENROLLMENT = {"zip": ZIP, "customer": CUSTOMER}
SCHEDULE = Take("814_05", "The TDSP’s accept, with the scheduled date", ACCEPT)
INITIAL_READ = Take("867_04", "The initial read", waits_for_its_date=True)
FINAL_READ = Take("867_03", "The final read", {"final": True}, waits_for_its_date=True)
LATER_MOVE_IN = Send("814_16", "A move-in for a later day", ENROLLMENT, days=10)

STEPS = (
    Step(
        "switch", "Switch", "Win a customer whom another retailer serves.", "rival",
        (Send("814_01", "A switch", ENROLLMENT), SCHEDULE, INITIAL_READ),
    ),
    Step(
        "move_in", "Move-in", "Turn the power on for a customer at a vacant house.", None,
        (Send("814_16", "A move-in", ENROLLMENT, days=0), SCHEDULE, INITIAL_READ),
    ),
    Step(
        "move_out", "Move-out", "A customer of yours is leaving. End the service.", "retailer",
        (
            Send("814_24", "A move-out", {"zip": ZIP}, days=0),
            Take("814_25", "The TDSP’s accept, with the scheduled date", ACCEPT),
            FINAL_READ,
        ),
    ),
    Step(
        "cancel", "Cancel", "A customer orders a move-in, and thinks again. Cancel it before its day.", None,
        (
            LATER_MOVE_IN,
            SCHEDULE,
            Send("814_08", "A cancel of that move-in", names_order=True),
            Take("814_09", "The TDSP’s accept of the cancel", ACCEPT),
        ),
    ),
    Step(
        "date_change", "Date change", "A customer’s move slips. Change the date before the first one comes.", None,
        (
            LATER_MOVE_IN,
            SCHEDULE,
            Send("814_12", "A new date for that move-in", days=15, names_order=True),
            Take("814_13", "The TDSP’s accept of the new date", ACCEPT),
        ),
    ),
    Step(
        "csa", "CSA", "A landlord wants you to keep the power on between tenants.", "rival",
        (
            Send("814_18", "A request to establish a CSA", {"zip": ZIP, "action": "establish"}),
            Take("814_19", "The hub’s accept", ACCEPT),
        ),
    ),
    Step(
        "rejection", "Rejection", "Get a move-in rejected on purpose, read why, and put it right.", None,
        (
            Send(
                "814_16", "A move-in that the hub rejects, as for a wrong ZIP", ENROLLMENT | {"zip": "78702"}, days=10,
                outcome=Outcome.REJECTED,
            ),
            Take("814_17", "The rejection, with its code and reason"),
        ),
        then=Send("814_16", "The move-in corrected, under a new reference", ENROLLMENT, days=10),
    ),
    Step(
        "loss", "Loss", "A customer of yours has chosen another retailer, whose switch is under way.", "retailer",
        (
            Take("814_06", "The notice of the loss"),
            Send("814_07", "Your answer to the notice, naming its order", ACCEPT, names_order=True),
            FINAL_READ,
        ),
    ),
)  # fmt: skip

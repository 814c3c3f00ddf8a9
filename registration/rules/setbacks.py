"""A CR's work queue: what it sent that did not go through, read off the log as the log is written."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from registration.rules.case import Case
from registration.rules.codes import Code
from registration.rules.state import LogEntry, Row
from registration.rules.terms import Kind, Outcome, Term
from registration.rules.transactions import SENT_BY, Acknowledgement

REQUESTS = {name for name, declared in SENT_BY["cr"].items() if declared is not Acknowledgement}
REQUEST_OF = {
    Kind.SWITCH: "814_01",
    Kind.MOVE_IN: "814_16",
    Kind.MOVE_OUT: "814_24",
    Kind.MOVE_OUT_TO_CSA: "814_24",
    Kind.DROP: "814_10",
}


class SetbackKind(Term):
    HELD = "held", "Held"
    REJECTED = "rejected", "Rejected by the hub"
    REFUSED = "refused", "Rejected by the TDSP"
    UNEXECUTABLE = "unexecutable", "Unexecutable"
    CANCELLED = "cancelled", "Cancelled by the hub"
    OVERRULED = "overruled", "Read, but does not count"
    DISCONNECTED = "disconnected", "Gained while disconnected"


@dataclass(slots=True)
class Setback(Row):
    """It bears the number of the log entry that shows it. `type` and `request` are what to send again."""

    cr: str
    kind: SetbackKind
    type: str
    reference: str
    request: dict[str, Any]
    code: str | None
    reason: str | None
    rule: str | None
    opened_at: datetime
    closed_at: datetime | None = None
    closed_by: str | None = None


def shown_by(entry: LogEntry, case: Case) -> Setback | None:
    if entry.sender and entry.type in REQUESTS and entry.outcome != Outcome.ACCEPTED:
        cr, kind, reference, grounds = entry.sender, SetbackKind(str(entry.outcome)), entry.reference, entry.reasons[0]
        request: tuple[str, dict[str, Any]] | None = entry.type, entry.body
    elif entry.recipient and (bad_news := _bad_news(entry)):
        cr, kind, reference, grounds = entry.recipient, bad_news, str(entry.order), entry.body
        request = _request_behind(entry, case)
    elif entry.type == "stays_disconnected":
        cr, kind, reference = entry.body["cr"], SetbackKind.DISCONNECTED, entry.order or entry.reference
        grounds = {"reason": "The premise is yours now, but is still disconnected for non-payment. Send a reconnect."}
        request = "650_01", {"zip": case.premise.zip5, "action": "reconnect"}
    else:
        return None
    why = (grounds.get("code"), grounds.get("reason"), grounds.get("rule"))
    at = entry.judged_at or entry.as_of
    return (
        Setback(entry.esi_id, entry.number, cr, kind, request[0], reference, request[1], *why, at) if request else None
    )


def _bad_news(message: LogEntry) -> SetbackKind | None:
    body = message.body
    # The hub's own rejection is queued as the transaction that it rejects, and a resent message was queued once.
    if "rejected_reference" in body or "resent" in body:
        return None
    if body.get("status") == "reject":
        return SetbackKind.REFUSED
    if message.type == "correction":
        return SetbackKind.OVERRULED if body.get("counts") is False else None
    if message.type == "814_28" and body["action"] == "unexecutable":
        return SetbackKind.UNEXECUTABLE
    if message.type == "650_02":
        # One that the CR's own reconnect withdrew, or that another's order overtook, leaves it nothing to do.
        needless = body["status"] == "complete" or body.get("code") in (Code.B40, Code.A84, Code.INACTIVE)
        return None if needless else SetbackKind.UNEXECUTABLE
    return SetbackKind.CANCELLED if message.type == "814_08" and body.get("rule") else None


def _request_behind(message: LogEntry, case: Case) -> tuple[str, dict[str, Any]] | None:
    """None if the recipient was only notified."""
    premise, about = {"zip": case.premise.zip5}, {"order": message.order}
    if message.type == "814_09":
        return "814_08", about
    if message.type == "814_13":
        return "814_12", about | {"requested_date": message.body["requested_date"]}
    if message.type == "814_27":
        return "814_26", premise
    if message.type == "650_02":
        work = next(each for each in case.service_orders if each.reference == message.order)
        sent = {name: value for name, value in work.request.items() if name != "withdraws"}
        return ("650_01", sent) if work.cr == message.recipient else None
    if order := case.orders.get(str(message.order)):
        # A transition's drop is the hub's own request.
        if order.sender != message.recipient or "transition" in order.request:
            return None
        type_ = REQUEST_OF[order.kind]
        sent = {name: value for name, value in order.request.items() if name in SENT_BY["cr"][type_].model_fields}
        return type_, sent | {"requested_date": _asked_for(case, message)}
    for csa in case.csas:
        if (csa.reference, csa.cr) == (message.order, message.recipient):
            return "814_18", premise | {"action": "establish", "end_date": csa.end_date and str(csa.end_date)}
    return None


def _asked_for(case: Case, message: LogEntry) -> str | None:
    order = case.orders[str(message.order)]
    return None if order.standard else str(order.requested_date)


def is_made_good(setback: Setback, accepted: LogEntry) -> bool:
    """A held transaction has gone through, or the CR has since sent the same thing for the same customer."""
    if setback.kind == SetbackKind.HELD or setback.number > accepted.number:
        return setback.number == accepted.number
    same = (setback.cr, setback.type) == (accepted.sender, accepted.type)
    return same and _concern(setback.request) in ("", _concern(accepted.body))


def _concern(request: dict[str, Any]) -> str:
    return str(request.get("order") or request.get("action") or request.get("customer", {}).get("name", "")).casefold()

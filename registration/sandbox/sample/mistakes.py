"""The sample market's disputes and disconnects."""

from io import BytesIO

from django.core.files import File

from registration.hub import moratoriums
from registration.models import Access, Dispute, Moratorium, Participant, Viewer
from registration.operations import disputes
from registration.rules.calendar import DAY
from registration.rules.disputes import Filing
from registration.rules.state import Premise
from registration.rules.terms import Channel, DisputeKind, DisputeStep, Refusal
from registration.sandbox.sample.companies import COAST, COOP, PECAN, RETAILER, RIVAL, TOAD, WIRES
from registration.sandbox.sample.script import AFTERNOON, NOON, Script, When

NAMES = {RETAILER: "retailer", RIVAL: "rival", WIRES: "wires"}


def _clerk(duns: str) -> Viewer:
    return Viewer(NAMES.get(duns, "back office"), Participant.objects.get(duns=duns), access=Access.CLERK)


def _file(s: Script, when: When, cr: str, premise: Premise, kind: DisputeKind, note: str, paper: str = "") -> None:
    def file() -> None:
        attached = File(BytesIO(b"A made-up document.\n"), paper) if paper else None
        disputes.open_dispute(_clerk(cr), premise.esi_id, Filing(kind, note=note), Channel.PORTAL, attached)

    s.do(when, file)


def _take(s: Script, when: When, party: str, premise: Premise, step: DisputeStep) -> None:
    s.do(when, lambda: disputes.take(_clerk(party), Dispute.objects.get(esi=premise.esi_id), step, Channel.PORTAL))


def _refuse(s: Script, when: When, party: str, premise: Premise, reason: Refusal, note: str) -> None:
    def refuse() -> None:
        dispute = Dispute.objects.get(esi=premise.esi_id)
        disputes.take(_clerk(party), dispute, DisputeStep.REFUSED, Channel.PORTAL, note=note, reason=reason)

    s.do(when, refuse)


def wrong_gains(s: Script) -> None:
    """One waits for the retailer's move-in, one for its agreement, and one is overdue with another CR."""
    note = "Our agent keyed the wrong unit. The customer here never asked to switch."
    taken = s.vacant()
    s.move_in(s.at(-20), RETAILER, taken, s.day(-18)).schedule(s.at(-20, NOON)).read()
    s.switch(s.at(-9), RIVAL, taken, s.day(-7)).schedule(s.at(-9, NOON)).read()
    _file(s, s.at(-3), RIVAL, taken, DisputeKind.INADVERTENT_GAIN, note, "call-notes.txt")
    _take(s, s.at(-2, NOON), RETAILER, taken, DisputeStep.AGREED)
    _take(s, s.at(-1, NOON), WIRES, taken, DisputeStep.READY)

    rescinded = s.served(RETAILER)
    s.switch(s.at(-4), RIVAL, rescinded, s.day(-3)).schedule(s.at(-4, NOON)).read()
    _file(s, s.at(-1, NOON), RIVAL, rescinded, DisputeKind.RESCISSION, "The customer called to rescind.")

    slow = s.served(TOAD)
    s.switch(s.at(-9), RETAILER, slow, s.day(-7)).schedule(s.at(-9, NOON)).read()
    _file(s, s.at(-4), RETAILER, slow, DisputeKind.INADVERTENT_GAIN, note)


def referral(s: Script) -> None:
    """The losing CR has no record of the customer, so the dispute waits for the operator."""
    premise = s.served(PECAN)
    s.switch(s.at(-8), RIVAL, premise, s.day(-6)).schedule(s.at(-8, NOON)).read()
    _file(s, s.at(-2), RIVAL, premise, DisputeKind.INADVERTENT_GAIN, "The customer gave us a neighbour’s ESI ID.")
    _refuse(s, s.at(-1), PECAN, premise, Refusal.NOT_OUR_CUSTOMER, "Our billing system has no account there.")


def switch_holds(s: Script) -> None:
    """Two wait for the TDSP: the CR of record has agreed to one removal, and objected to the other."""
    when = s.at(0, AFTERNOON)
    agreed, objected = s.served(PECAN), s.served(RIVAL)
    for held in (agreed, objected):
        s.send(s.at(-20), WIRES, "814_20", held, action="maintain", premise={"switch_hold": True})
        note = "A new tenant has signed. The lease is attached."
        _file(s, when, RETAILER, held, DisputeKind.SWITCH_HOLD, note, "lease.txt")
    _take(s, when, PECAN, agreed, DisputeStep.AGREED)
    _refuse(s, when, RIVAL, objected, Refusal.SAME_OCCUPANT, "The lease names a member of our customer’s household.")


def disconnects(s: Script) -> None:
    def healthy(cr: str) -> Premise:
        return s.take(lambda each: each.cr == cr and not each.special_needs)

    def cut_off(day: int, cr: str) -> Premise:
        premise = healthy(cr)
        request = s.request(s.at(day), cr, "650_01", premise, action="disconnect")
        request.from_tdsp(s.at(day, AFTERNOON), "650_02", status="complete")
        return premise

    s.request(s.at(0), RETAILER, "650_01", healthy(RETAILER), action="disconnect", reason="The gate code is 4417.")
    paid = healthy(RIVAL)
    s.request(s.at(-1), RIVAL, "650_01", paid, action="disconnect", requested_date=s.day(1))
    s.request(s.at(0), RIVAL, "650_01", paid, action="reconnect", reason="The customer has paid.")
    unnotified = s.request(s.at(-2), RIVAL, "650_01", healthy(RIVAL), action="disconnect")
    unnotified.refuse(s.at(-2, NOON), "650_02", "The customer was given no notice.")
    cut_off(-2, RETAILER)
    s.request(s.at(0), RETAILER, "650_01", cut_off(-3, RETAILER), action="reconnect")
    reason = "A resident uses an oxygen concentrator."
    s.request(s.at(0), RIVAL, "650_01", cut_off(-1, RIVAL), action="reconnect", emergency=True, reason=reason)
    s.send(s.at(-2), COOP, "650_04", s.served(tdsp=COOP), action="disconnect", reason="Unpaid delivery charges.")


def moratorium(s: Script) -> None:
    county = next(each.county for each in s.unused if each.tdsp == COAST and each.county)
    row = Moratorium(county=county, start_date=s.day(-1), end_date=s.today + 3 * DAY, reason="A weather advisory.")
    s.do(s.at(-1, NOON), lambda: moratoriums.declare(row, Viewer("operator", is_operator=True)))


ALL = (wrong_gains, referral, switch_holds, disconnects, moratorium)

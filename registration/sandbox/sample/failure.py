"""A retailer that is about to fail, and the providers of last resort that would take its premises."""

from decimal import Decimal

from registration.hub import transitions
from registration.models import Participant, PolrShare
from registration.rules.terms import PolrClass, TransitionKind
from registration.sandbox.sample.companies import FAILING, PECAN, POLR, RETAILER, RIVAL, SIMULATED, TDSPS, TOAD, WIRES
from registration.sandbox.sample.offices import OPERATOR
from registration.sandbox.sample.script import AFTERNOON, NOON, Script

MWH = {POLR: Decimal(500_000), PECAN: Decimal(300_000), TOAD: Decimal(200_000)}
# The volunteers' caps. They take only homes and small shops, in the two largest areas.
CAPS = {PolrClass.RESIDENTIAL: {RETAILER: 40, RIVAL: 15}, PolrClass.SMALL: {RETAILER: 5}}


def polr_shares(s: Script) -> None:
    shares = [
        PolrShare(cr_id=cr, tdsp_id=tdsp, polr_class=polr_class, mwh=mwh)
        for tdsp in TDSPS
        for polr_class in PolrClass
        for cr, mwh in MWH.items()
    ]
    shares += [
        PolrShare(cr_id=cr, tdsp_id=tdsp, polr_class=polr_class, volunteer=True, cap=cap)
        for tdsp in (WIRES, SIMULATED)
        for polr_class, caps in CAPS.items()
        for cr, cap in caps.items()
    ]
    s.do(min(s.scenes), lambda: PolrShare.objects.bulk_create(shares))


def open_orders(s: Script) -> None:
    """One for each thing that a launch can do with an order."""
    asked, answered = s.at(-2), s.at(-2, NOON)
    s.move_in(asked, FAILING, s.vacant(), s.day(0)).schedule(answered)
    s.move_in(s.at(0, AFTERNOON), FAILING, s.vacant(), s.day(4))
    s.move_in(asked, FAILING, s.vacant(), s.day(9)).schedule(answered).from_cr(s.at(0, NOON), "814_08")
    for tdsp in (WIRES, SIMULATED):
        s.move_in(asked, FAILING, s.vacant(tdsp), s.day(8)).schedule(answered)
        s.switch(asked, FAILING, s.served(TOAD, tdsp), s.day(7)).schedule(answered)
        s.move_in(asked, RIVAL, s.served(FAILING, tdsp), s.day(10)).schedule(answered)
        for day in (2, 14):
            s.switch(asked, RETAILER, s.served(FAILING, tdsp), s.day(day)).schedule(answered)
            s.move_out(asked, s.served(FAILING, tdsp), s.day(day)).schedule(answered)

    let = s.served(PECAN)
    s.csa(s.at(-20), FAILING, let)
    s.move_out(asked, let, s.day(11), to_csa=True).schedule(answered)


def draft(s: Script) -> None:
    def write() -> None:
        transitions.draft(TransitionKind.MASS, Participant.objects.get(duns=FAILING), None, OPERATOR)

    s.do(s.at(0, AFTERNOON), write)


ALL = (polr_shares, open_orders, draft)

"""The sample market's mishaps, and the work that they leave for `retailer` and `wires`."""

from dataclasses import replace
from datetime import timedelta

from registration.hub import interventions
from registration.models import Order
from registration.rules import registry
from registration.rules.state import Premise
from registration.rules.terms import PremiseStatus, PremiseType
from registration.sandbox import metering
from registration.sandbox.sample import places
from registration.sandbox.sample.companies import BARRED, COAST, COOP, PECAN, RETAILER, RIVAL, TOAD, WIRES
from registration.sandbox.sample.offices import OPERATOR
from registration.sandbox.sample.script import AFTERNOON, NOON, Request, Script, When


def rejections(s: Script) -> None:
    s.move_in(s.at(0), RETAILER, s.vacant(), s.day(3), zip="75001", expect="rejected")
    s.switch(s.at(-1), RETAILER, s.vacant(), None, expect="rejected")
    s.move_in(s.at(-2, NOON), RETAILER, s.vacant(), s.today + timedelta(days=120), expect="rejected")
    s.move_in(s.at(-3), RIVAL, s.take(lambda each: each.status == PremiseStatus.INACTIVE), s.day(2), expect="rejected")
    s.switch(s.at(-6), BARRED, s.served(), None, expect="rejected")

    wanted = s.vacant()
    s.move_in(s.at(-3), TOAD, wanted, s.day(4)).schedule(s.at(-3, NOON))
    s.move_in(s.at(-1, NOON), RETAILER, wanted, s.day(4), expect="rejected")

    for cr, day in ((RETAILER, -2), (RIVAL, -9)):
        on_hold = s.served(TOAD)
        s.send(s.at(-20), WIRES, "814_20", on_hold, action="maintain", premise={"switch_hold": True})
        s.switch(s.at(day), cr, on_hold, None).refuse(s.at(day, NOON), "814_04", "A switch hold is in place.", "SHF")

    for cr, day, reason in ((RETAILER, -1, "Locked gate, and a dog."), (PECAN, -8, "The meter base is unsafe.")):
        order = s.move_in(s.at(day - 3), cr, s.vacant(), s.day(day)).schedule(s.at(day - 3, NOON))
        order.from_tdsp(s.at(day, AFTERNOON), "814_28", action="unexecutable", code="A13", reason=reason)


def _beside(s: Script, neighbour: Premise, unit: str) -> Premise:
    """A premise that the registry does not have yet."""
    esi_id = places.esi_id(neighbour.tdsp, next(s.serials))
    return replace(neighbour, esi_id=esi_id, address2=unit, cr=None, meters=[metering.meter(esi_id)], peak_kw=None)


def _create(s: Script, when: When, premise: Premise) -> None:
    s.send(when, premise.tdsp, "814_20", premise, action="create", premise=registry.premise_for_cr(premise))


def holds(s: Script) -> None:
    s.move_in(s.at(0, NOON), RETAILER, _beside(s, s.served(), "UNIT B"), s.day(5), expect="held")
    s.move_out(s.at(0), replace(s.served(RIVAL), cr=RETAILER), s.day(4), expect="held")
    s.move_out(s.at(-4), replace(s.served(TOAD), cr=RETAILER), s.day(2), expect="held")

    built = _beside(s, s.served(), "GARAGE APT")
    order = s.move_in(s.at(-12), RETAILER, built, s.day(-8), expect="held")
    _create(s, s.at(-11), built)
    order.schedule(s.at(-11, NOON)).read()


def collisions(s: Script) -> None:
    """One for each of the rules E1 to E6, and a switch that a backdated move-in outranks."""
    twice = s.vacant()
    s.move_in(s.at(-10), RIVAL, twice, s.day(-5)).schedule(s.at(-10, NOON)).read()
    second = s.move_in(s.at(-9), TOAD, twice, s.day(-6)).schedule(s.at(-9, NOON), s.day(-5))
    second.agree(s.at(-7), "814_09")

    handed_over = s.served(RETAILER)
    s.move_out(s.at(-4), handed_over, s.day(1)).schedule(s.at(-4, NOON)).agree(s.at(-1), "814_09")
    s.move_in(s.at(-3), RIVAL, handed_over, s.day(1)).schedule(s.at(-3, NOON))

    sold = s.served(TOAD)
    s.switch(s.at(-4), RETAILER, sold, s.day(4)).schedule(s.at(-4, NOON))
    s.move_in(s.at(-2), PECAN, sold, s.day(2)).schedule(s.at(-2, NOON))

    lost = s.served(RETAILER)
    s.move_out(s.at(-10), lost, s.day(-1)).schedule(s.at(-10, NOON)).agree(s.at(-3), "814_09")
    s.switch(s.at(-9), RIVAL, lost, s.day(-6)).schedule(s.at(-9, NOON)).read()

    let = s.served(TOAD)
    s.csa(s.at(-20), PECAN, let)
    s.move_out(s.at(-15), let, s.day(-9), to_csa=True).schedule(s.at(-15, NOON)).agree(s.at(-11), "814_09")
    s.csa(s.at(-14), PECAN, let, "delete")

    left = s.served(PECAN)
    switch = s.switch(s.at(-9), RIVAL, left, s.day(-2)).schedule(s.at(-9, NOON))
    s.move_out(s.at(-8), left, s.day(-4)).schedule(s.at(-8, NOON)).read()
    switch.refuse(s.at(-6, NOON), "814_09", "The order has gone to the field.")

    disputed = s.served(TOAD)
    s.switch(s.at(-12), RETAILER, disputed, s.day(-9)).schedule(s.at(-12, NOON)).read()
    s.move_in(s.at(-5), RIVAL, disputed, s.day(-9)).schedule(s.at(-5, NOON)).read(after=5, since=s.day(-9))


def _stored(order: Request) -> Order:
    return Order.objects.get(esi=order.premise.esi_id, reference=order.reference)


def cancels(s: Script) -> None:
    s.move_in(s.at(-7), RETAILER, s.vacant(COOP), s.day(-5)).agree(s.at(-3), "814_09")

    mistaken = s.move_out(s.at(-8), s.served(PECAN), s.day(-3)).schedule(s.at(-8, NOON))
    reason = "Its sender called to say that it chose the wrong unit."
    s.do(s.at(-6), lambda: interventions.cancel_order(_stored(mistaken), reason, OPERATOR))
    mistaken.agree(s.at(-6, NOON), "814_09")

    too_late = s.move_out(s.at(-9), s.served(RETAILER), s.day(-5)).schedule(s.at(-9, NOON))
    too_late.from_cr(s.at(-6, NOON), "814_08").refuse(s.at(-6, AFTERNOON), "814_09", "The crew is booked.").read()

    for cr in (RETAILER, TOAD):
        s.move_in(s.at(-3), cr, s.vacant(), s.day(5)).schedule(s.at(-3, NOON)).from_cr(s.at(0, NOON), "814_08")
    moved = s.move_in(s.at(-2), RETAILER, s.vacant(), s.day(4)).schedule(s.at(-2, NOON))
    moved.from_cr(s.at(0), "814_12", requested_date=s.day(7))


def permits(s: Script) -> None:
    def waiting(cr: str, sent: int, day: int) -> Request:
        order = s.move_in(s.at(sent), cr, s.vacant(), s.day(day))
        return order.from_tdsp(s.at(sent, NOON), "814_28", action="permit", reason="The city has yet to inspect.")

    waiting(RETAILER, -25, -24).agree(s.at(-3, NOON), "814_09")
    waiting(RIVAL, -14, -11).schedule(s.at(-8), s.day(-7)).read()
    waiting(RETAILER, -3, 1)
    waiting(RETAILER, -9, -5)
    waiting(TOAD, -19, -17)


def missing_meters(s: Script) -> None:
    for cr, day in ((RETAILER, -2), (PECAN, -4), (RIVAL, -12)):
        premise = s.vacant(equipped=False)
        known = metering.equipment(premise)
        meters = {"meters": known.pop("meters")}
        s.move_in(s.at(day - 3), cr, premise, s.day(day)).schedule(s.at(day - 3, NOON), premise=known).read()
        s.send(s.at(day + 6), WIRES, "814_20", premise, action="maintain", premise=meters)
    s.move_in(s.at(0), RIVAL, s.vacant(equipped=False), s.day(3))


def lateness(s: Script) -> None:
    s.switch(s.at(-3), RETAILER, s.served(PECAN), s.day(6), historical_usage=True)
    s.move_in(s.at(-4), RIVAL, s.vacant(), s.day(5))
    s.move_in(s.at(-8), RETAILER, s.vacant(), s.day(-4)).schedule(s.at(-8, NOON))
    s.switch(s.at(-14), TOAD, s.served(RIVAL, COAST), s.day(-11)).schedule(s.at(-14, NOON)).read(after=6)

    s.move_in(s.at(-1), PECAN, s.vacant(), s.day(4)).agree(s.at(0), "814_04", expect="rejected")
    s.switch(s.at(-6), RIVAL, s.served(TOAD), s.day(-3)).schedule(s.at(-6, NOON)).read(cr=PECAN)


def this_morning(s: Script) -> None:
    """Priority move-ins, move-ins at risk, cancel cut-offs and coming losses."""
    soonest = s.today if s.today == s.last_day else s.day(1)
    home = s.vacant()
    pena = s.customer(home) | {"name": "María Peña", "language": "es", "email": "maria.pena@example.com"}
    s.move_in(s.at(0, NOON), RETAILER, home, soonest, priority_code="02", customer=pena, special_needs=True)
    s.move_in(s.at(0, AFTERNOON), RIVAL, s.vacant(), soonest, priority_code="02")
    s.move_in(s.at(0, AFTERNOON), TOAD, s.served(PECAN), soonest, priority_code="03")
    s.move_in(s.at(-1, AFTERNOON), RETAILER, s.vacant(), s.day(1))
    s.move_in(s.at(-3), RETAILER, s.vacant(), s.calendar.add(s.today, 1)).schedule(s.at(-3, NOON))
    s.move_out(s.at(-2), s.served(RETAILER), s.calendar.add(s.today, 1)).schedule(s.at(-2, NOON))
    s.switch(s.at(-3), RIVAL, s.served(RETAILER), s.day(1)).schedule(s.at(-3, NOON))
    s.switch(s.at(-2), PECAN, s.served(RETAILER), s.day(2)).schedule(s.at(-2, NOON))
    s.switch(s.at(0, NOON), TOAD, s.served(RETAILER), None)


def agreements(s: Script) -> None:
    """A landlord's CSAs on a whole building, and one in each other status."""
    first = s.take(lambda each: each.address2 == "APT 101")
    units = [first, *s.take_all(lambda each: (each.address, each.city) == (first.address, first.city))]
    for unit in units:
        if unit.status != PremiseStatus.INACTIVE:
            s.csa(s.at(-25), RETAILER, unit)
    let = [unit for unit in units if unit.cr and unit.cr != RETAILER]
    for unit, day in zip(let, (-15, -9, -4, 2), strict=False):
        s.move_out(s.at(day - 4), unit, s.day(day), to_csa=True).schedule(s.at(day - 4, NOON)).read()

    s.csa(s.at(-2), RETAILER, s.served(), start_date=s.day(12), end_date=s.day(260))
    s.csa(s.at(-22), RETAILER, s.served(), end_date=s.day(-4))
    withdrawn = s.served()
    s.csa(s.at(-7), RETAILER, withdrawn, start_date=s.day(20))
    s.csa(s.at(-5), RETAILER, withdrawn, "delete")
    s.csa(s.at(-12), RETAILER, s.served(tdsp=COOP)).agree(s.at(-10), "814_19")
    s.csa(s.at(-9), RETAILER, s.served(tdsp=COOP)).refuse(s.at(-8), "814_19", "The owner is not a member.")
    s.csa(s.at(-18), RETAILER, s.served(tdsp=COOP))
    s.csa(s.at(-1), RETAILER, s.served(tdsp=COOP))


def usage(s: Script) -> None:
    s.request(s.at(-7), RETAILER, "814_26", s.served(RETAILER)).agree(s.at(-6), "814_27").send_usage(s.at(-6))
    s.request(s.at(0), RIVAL, "814_26", s.served(RIVAL))

    misread = s.served(RETAILER)
    right = metering.period(misread, s.day(-10) - metering.MONTH, s.day(-10))
    wrong = right | {"kwh": right["kwh"] * 10}
    reference = s.send(s.at(-9), WIRES, "867_03", misread, **wrong)
    s.send(s.at(-6), WIRES, "867_03", misread, cancels=reference, **wrong)
    s.send(s.at(-6), WIRES, "867_03", misread, **right)


def reads_in_doubt(s: Script) -> None:
    """Two move-ins are backdated into a month that has been read. The TDSP has put one of them right."""
    start_date, moved_in, end_date = s.day(-28), s.day(-14), s.day(-8)
    for put_right in (True, False):
        premise = s.served(RETAILER)
        whole = metering.period(premise, start_date, end_date)
        reference = s.send(s.at(-7), WIRES, "867_03", premise, **whole)
        sent = -5 if put_right else -1
        order = s.move_in(s.at(sent), RIVAL, premise, moved_in).schedule(s.at(sent, NOON))
        order.from_tdsp(s.at(sent, AFTERNOON), "867_04", read_date=moved_in)
        if put_right:
            s.send(s.at(-4), WIRES, "867_03", premise, cancels=reference, **whole)
            order.from_tdsp(s.at(-4), "867_03", final=True, **metering.period(premise, start_date, moved_in))
            s.send(s.at(-4), WIRES, "867_03", premise, **metering.period(premise, moved_in, end_date))


def maintenance(s: Script) -> None:
    plant = s.take(lambda each: each.premise_type == PremiseType.LARGE)
    for cr, unit in ((RETAILER, "VIRTUAL METER 1"), (RIVAL, "VIRTUAL METER 2")):
        virtual = replace(_beside(s, plant, unit), split_from=plant.esi_id)
        _create(s, s.at(-22), virtual)
        s.move_in(s.at(-21), cr, virtual, s.day(-18)).schedule(s.at(-21, NOON)).read()

    campus = s.take(lambda each: each.premise_type == PremiseType.LARGE)
    shared = {"customer": "Example Cold Storage LLC", "address": campus.address, "interval_metered": True}
    shared |= {"voltage": "12.5 kV", "ufe_zone": "U01", "load_zone": "LZ_NORTH"}
    points = [shared | {"name": name} for name in ("North dock", "Freezer hall", "Offices")]
    s.send(s.at(-16), WIRES, "814_20", campus, action="maintain", premise={"delivery_points": points})

    exchanged = s.served(RETAILER)
    exchange = metering.meter(f"{exchanged.esi_id} again") | {"old_number": exchanged.meters[0]["number"]}
    s.send(s.at(-1), WIRES, "814_20", exchanged, action="maintain", meter_changes=[exchange])
    s.send(s.at(-13), WIRES, "814_20", s.vacant(), action="retire")

    unreported = s.served(RIVAL)
    period = metering.period(unreported, s.day(-2) - metering.MONTH, s.day(-2))
    s.send(s.at(-1), WIRES, "867_03", unreported, reads=[{"meter": "M00000042", "value": 310}], **period)


ALL = (
    agreements, maintenance, rejections, holds, collisions, cancels, permits, missing_meters, lateness, usage,
    reads_in_doubt, this_morning,
)  # fmt: skip

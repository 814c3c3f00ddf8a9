"""Builds the demo's made-up market, by playing a script of the past few weeks through the hub as the clock moves."""

import logging
from dataclasses import replace
from datetime import datetime
from itertools import starmap
from random import Random

from django.db import transaction
from django.utils import timezone

from registration.hub.case_loader import LoadScope
from registration.hub.make_due import recompute_due_times
from registration.hub.premise_import import Import
from registration.hub.sweep import sweep
from registration.hub.unit_of_work import unit_of_work
from registration.models import MarketSettings, Order, Participant, Premise
from registration.operations.oversight import audit_runs
from registration.rules import engine, premise_attributes, state
from registration.rules.calendar import DAY, market_instant
from registration.rules.case import Refused
from registration.rules.engine import Receipt
from registration.rules.premise_import import ImportRow
from registration.rules.terms import Channel, PremiseStatus
from registration.sandbox import control, simulator
from registration.sandbox.sample import (
    back_office,
    companies,
    contacts,
    disputes_and_disconnects,
    extracts,
    failing_retailer,
    naesb,
    old_reads,
    premise_addresses,
    routine,
    service_orders,
    staff_work,
    stories,
    tokens_and_sign_on,
    x12,
)
from registration.sandbox.sample.companies import RETAILER, SIMULATED, WIRES
from registration.sandbox.sample.script import MORNING, Scene, Script

logger = logging.getLogger(__name__)

SEED = 15
AUTHORS = {
    RETAILER: state.Author("retailer", Channel.PORTAL),
    WIRES: state.Author("wires", Channel.PORTAL),
    SIMULATED: simulator.AUTHOR,
}
BACK_OFFICE = state.Author("back office", Channel.API)


def write_script(now: datetime) -> tuple[list[state.Premise], Script]:
    """Return the premises as they are at the start, and the script of all that then happens."""
    random = Random(SEED)
    premises = premise_addresses.make_premises(random)
    script = Script(now, random, [replace(each) for each in premises])
    routine.add_monthly_reads(script)
    for story in (
        *stories.ALL,
        *staff_work.ALL,
        *disputes_and_disconnects.ALL,
        *failing_retailer.ALL,
        *service_orders.ALL,
        contacts.upload_contact_files,
    ):
        story(script)
    routine.add_orders(script)
    staff_work.post_letters(script)
    return premises, script


def build(now: datetime | None = None, edition: str = "current") -> list[Receipt]:
    """Replace whatever the sandbox holds with the sample market, in one commit.

    Return the receipts whose outcome the script did not expect.
    """
    if now:
        control.check_year(now)
    premises, script = write_script(now or timezone.now())
    first_day = min(script.scenes).day - 40 * DAY
    unexpected = []
    with transaction.atomic():
        control.reset(market_instant(first_day))
        companies.register()
        companies.add_own_holiday(script.today)
        tokens_and_sign_on.issue_tokens()
        tokens_and_sign_on.delegate()
        tokens_and_sign_on.set_up_sign_on()
        tokens_and_sign_on.switch_a_company_off()
        _import_premises(premises)
        for when, scene in sorted(script.scenes.items()):
            control.move_clock(script.instant(when))
            if when.part == MORNING:
                scene.steps += staff_work.empty_mailboxes()
            unexpected += _play_scene(scene)
        control.move_clock(script.now)
        if edition != "current":
            # The past was played by today's rules, as if the operator had changed the edition just now.
            MarketSettings.objects.update(edition=edition)
            recompute_due_times()
            sweep()
        Participant.objects.filter(duns=SIMULATED).update(simulated=True)
        simulator.work()
        back_office.set_up_back_office()
        staff_work.send_notices()
        naesb.exchange_files()
        x12.add_x12_files()
        extracts.make_files()
        old_reads.archive_and_bring_back()
        list(audit_runs.Run(logger.warning).of_everything())
        if now is None:
            MarketSettings.objects.update(clock_stopped_at=None)
    return unexpected


def _import_premises(premises: list[state.Premise]) -> None:
    def listing(line: int, premise: state.Premise) -> ImportRow:
        values = {
            name: value for name in premise_attributes.ATTRIBUTES if (value := getattr(premise, name)) is not None
        }
        return ImportRow(line, premise.esi_id, premise.tdsp, premise.status, values, premise.cr)

    def refuse(line: int, reason: str, refused: bool) -> None:
        raise Refused(f"Sample premise {line}: {reason}")

    Import(state.Author("operator", Channel.COMMAND), refuse).load(starmap(listing, enumerate(premises, 1)))


def _play_scene(scene: Scene) -> list[Receipt]:
    """Play a scene, and return the receipts whose outcome was not the expected one.

    This does what `hub.submit` does, but with a different author for each sender.
    """
    scope = LoadScope()
    unexpected = []
    for step in scene.steps:
        scope.add(step.sender, step.transaction)
    with unit_of_work(scope) as unit:
        for sender, sent, expected in scene.steps:
            author = AUTHORS.get(sender, BACK_OFFICE)
            receipt = engine.receive(unit.cases[sent.esi_id], unit.edition, sender, sent, author)
            if receipt.outcome != expected:
                unexpected.append(receipt)
    for act in scene.acts:
        act()
    staff_work.send_notices()
    return unexpected


def vacant_house(tdsp: str) -> Premise | None:
    """Return a de-energized house with no open order, on which a move-in can be tried."""
    idle = Premise.objects.filter(tdsp=tdsp, status=PremiseStatus.DE_ENERGIZED, address2=None).exclude(
        load_profile=None
    )
    return idle.exclude(esi_id__in=Order.objects.open().values("esi")).order_by("esi_id").first()

"""A launch against the database: Alpha fails on Monday 03-02."""

from importlib import import_module

import pytest

from registration import hub
from registration.hub import bulk_sql, case_store, interventions, transition_plans, transitions
from registration.models import (
    Csa,
    LogEntry,
    MarketException,
    MarketSettings,
    Notice,
    Order,
    Participant,
    PolrShare,
    PremiseLock,
    TransitionPremise,
)
from registration.operations.log_display import describe
from registration.operations.oversight import audit
from registration.operations.transitions.stages import staged
from registration.operations.transitions.transition_worker import work
from registration.rules import state
from registration.rules.case import Refused
from tests.support.market import ALPHA, BETA, COOP, GAMMA, TESTER, WIRES, day
from tests.support.stories import Story, play_on_hub


def draft(market, designated=GAMMA, kind="mass"):
    return transitions.draft(kind, market.company(ALPHA), designated and market.company(designated), TESTER)


def drops():
    return list(Order.objects.filter(kind="drop").order_by("esi", "number").values_list("esi", "gainer"))


def status(transition):
    work(60)
    transition.refresh_from_db()
    return transition.status


def assert_audited():
    assert [fault for _, found in audit.faults() for fault in found] == []


def test_a_launch_that_crashes_resumes_with_one_drop_for_each_premise(market, monkeypatch):
    premises = [market.premise(cr=ALPHA) for _ in range(5)]
    transition = transitions.launch(draft(market), TESTER)
    real = case_store.Snapshot.store

    def die_in_the_second_chunk(self, log):
        altered = real(self, log)
        if len(drops()) > 2:
            raise SystemExit
        return altered

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(import_module("registration.hub.sweep"), "CHUNK", 2)
        patch.setattr(case_store.Snapshot, "store", die_in_the_second_chunk)
        work(60)
    assert (len(drops()), transitions.not_reached(transition).count()) == (2, 3)

    market.at("03-02 09:00")
    transitions.launch(transition, TESTER)
    assert status(transition) == "in_progress"
    assert drops() == [(esi_id, GAMMA) for esi_id in premises]
    assert LogEntry.objects.filter(type="814_03", body__kind="drop").count() == 5
    assert_audited()


def test_a_premise_takes_the_three_steps_before_a_transaction_on_it_is_judged(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="03-03")
    transitions.launch(draft(market), TESTER)
    MarketSettings.objects.update(clock_stopped_at=MarketSettings.load().now.replace(day=3))
    assert drops() == []
    late = {"order": "OUT", "status": "accept", "scheduled_date": "03-03"}
    assert market.send(WIRES, "814_25", esi_id, expect="rejected", **late).code == "BIM"
    drop = Order.objects.get(kind="drop")
    assert (drop.requested_date, drop.request["move_out_date"]) == (day("03-04"), "2026-03-03")


def test_launch_does_what_the_plan_promised(market):
    play_on_hub(Story(3, length=10, premises=25).steps, workers_run=False)
    hub.sweep()
    Participant.objects.filter(duns=GAMMA).update(polr=True)
    PolrShare.objects.create(cr_id=BETA, tdsp_id=WIRES, polr_class="residential", volunteer=True, cap=2)
    transition = draft(market, None)
    before = LogEntry.objects.count()
    plan = transition_plans.plan(transition, MarketSettings.load().now)
    assert plan.cancelled and plan.move_ins and LogEntry.objects.count() == before

    transitions.launch(transition, TESTER)
    hub.sweep()
    assert drops() == [(each.esi_id, each.gainer) for each in plan.listings if each.esi_id in plan.drops]
    assert [each.gainer for each in plan.shared if each.tdsp == WIRES][:3] == [BETA, BETA, GAMMA]
    stored = bulk_sql.read(state.TransitionPremise, TransitionPremise.objects.all())
    assert {each.esi_id for each in stored if each.move_ins} == set(plan.move_ins)
    cancelled = Order.objects.filter(status="cancelled", closed_at=MarketSettings.load().now)
    assert {(each.esi_id, each.reference) for each in plan.cancelled} <= set(cancelled.values_list("esi", "reference"))
    assert_audited()


def test_voiding_a_csa_that_awaited_its_tdsp_leaves_no_open_work(market):
    market.premise(cr=ALPHA)
    vacant = market.premise(tdsp=COOP)
    market.send(ALPHA, "814_18", vacant, action="establish")
    assert PremiseLock.objects.get(pk=vacant).open_tdsp == COOP
    transitions.launch(draft(market), TESTER)
    assert list(audit.faults_among([vacant])) == [(vacant, [])]
    hub.sweep()
    assert PremiseLock.objects.get(pk=vacant).open_tdsp is None
    assert_audited()


def test_an_area_and_class_with_nobody_stops_the_launch_and_changes_nothing(market):
    market.premise(cr=ALPHA)
    market.send(ALPHA, "814_18", market.premise(cr=ALPHA), action="establish")
    market.premise(cr=ALPHA, tdsp=COOP)
    PolrShare.objects.create(cr_id=BETA, tdsp_id=WIRES, polr_class="residential", mwh=1)
    transition = draft(market, None)

    def everything():
        return [
            list(model.objects.order_by("pk").values())
            for model in (Participant, Csa, PremiseLock, TransitionPremise, LogEntry)
        ]

    before = everything()
    with pytest.raises(Refused, match="Nobody can take 1 of the 1 residential premises in the area of Sample Co-op"):
        transitions.launch(transition, TESTER)
    assert status(transition) == "draft" and everything() == before


@pytest.mark.parametrize(("kind", "edition"), [("mass", "current"), ("acquisition", "current"), ("mass", "2002")])
def test_a_simulated_tdsp_works_the_drops_to_the_end(market, kind, edition):
    premises = [market.premise(cr=ALPHA) for _ in range(2)]
    market.send(ALPHA, "814_24", premises[1], "OUT", requested_date="04-20")
    MarketSettings.objects.update(edition=edition)
    Participant.objects.filter(duns=WIRES).update(simulated=True)
    transition = draft(market, kind=kind)
    if kind == "acquisition":
        transitions.replace_list(transition, {premises[0]: None, premises[1]: day("03-05")})
    transitions.launch(transition, TESTER)
    market.at("03-06 09:00")
    assert [market.cr_of(each) for each in premises] == [GAMMA, GAMMA] and status(transition) == "complete"
    assert_audited()

    cause = "a mass transition" if kind == "mass" else "an acquisition"
    told = describe(LogEntry.objects.get(type="814_14", esi_id=premises[1]), GAMMA)
    assert told.startswith(f"This premise is dropped to you in {cause}, on Mar ")
    assert told.endswith("The customer is moving out on Apr 20, 2026: send that move-out.")
    market.send(BETA, "814_01", premises[0], "SW", requested_date="03-25")
    assert market.order(premises[0], "SW").request.get("no_fee", False) == (kind == "mass")
    assert_audited()


def test_an_acquisition_is_not_complete_while_a_cancelled_drop_leaves_its_premise_with_the_seller(market):
    esi_id = market.premise(cr=ALPHA)
    transition = draft(market, kind="acquisition")
    transitions.replace_list(transition, {esi_id: None})
    transition = transitions.launch(transition, TESTER)
    work(60)
    interventions.cancel_order(Order.objects.get(kind="drop"), "Sent too soon", TESTER)
    assert status(transition) == "in_progress"
    transitions.amend(transition, "remove", esi_id, "Not sold after all", TESTER)
    assert status(transition) == "complete"


def test_a_premise_with_only_a_move_in_is_put_back_and_its_customer_told_of_a_new_gainer(market):
    esi_id = market.premise()
    market.send(ALPHA, "814_16", esi_id, "IN", requested_date="03-20")
    transition = transitions.launch(draft(market), TESTER)
    for action, gainer in (("remove", None), ("add", None), ("change_gainer", market.company(BETA))):
        transitions.amend(transition, action, esi_id, "A test", TESTER, gainer)
    assert TransitionPremise.objects.values_list("gainer", "removed").get() == (BETA, False)
    assert list(Notice.objects.filter(kind="transition").order_by("number").values_list("cr", flat=True)) == [
        GAMMA,
        BETA,
    ]


def test_an_acquisition_waits_for_the_order_that_spared_a_premise_its_drop(market):
    spared = market.premise(cr=ALPHA)
    dropped = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", spared, "SW", requested_date="03-05")
    market.accept(spared, "SW")
    transitions.replace_list(transition := draft(market, kind="acquisition"), {spared: None, dropped: None})
    transition = transitions.launch(transition, TESTER)
    work(60)
    market.send(WIRES, "867_04", dropped, order=Order.objects.get(kind="drop").reference, read_date="03-02")
    market.send(WIRES, "814_28", spared, order="SW", action="unexecutable")
    assert status(transition) == "in_progress"
    assert staged(transition.listings.all()).get(esi=spared).stage == "stranded"


def test_a_gainer_that_fails_in_its_turn_hands_on_what_it_had_yet_to_send(market):
    leaving = market.premise(cr=ALPHA)
    vacant = market.premise()
    removed = market.premise(cr=ALPHA)
    market.send(ALPHA, "814_24", leaving, requested_date="04-20")
    market.send(ALPHA, "814_16", vacant, requested_date="03-20")
    first = transitions.launch(draft(market), TESTER)
    transitions.amend(first, "remove", removed, "A test", TESTER)
    Participant.objects.filter(pk=BETA).update(polr=True)
    transitions.launch(transitions.draft("mass", market.company(GAMMA), None, TESTER), TESTER)
    work(60)
    assert first.listings.get(esi=vacant).gainer_id == BETA

    transitions.amend(first, "add", removed, "A test", TESTER)
    assert Order.objects.open().get(esi=removed).gainer_id == BETA
    market.send(WIRES, "867_04", leaving, order=first.listings.get(esi=leaving).order, read_date="03-02")
    second_drop = Order.objects.open().get(esi=leaving)
    assert (second_drop.gainer_id, second_drop.request["move_out_date"]) == (BETA, "2026-04-20")


def test_a_gainer_that_has_sent_its_move_in_is_not_changed(market):
    esi_id = market.premise()
    market.send(ALPHA, "814_16", esi_id, requested_date="03-20")
    transition = transitions.launch(draft(market), TESTER)
    market.send(GAMMA, "814_16", esi_id, requested_date="03-20")
    with pytest.raises(Refused, match="already sent its move-in"):
        transitions.amend(transition, "change_gainer", esi_id, "A test", TESTER, market.company(BETA))


def test_a_distant_drop_that_blocks_a_mass_transitions_strands_the_premise(market):
    esi_id = market.premise(cr=ALPHA)
    sale = draft(market, kind="acquisition")
    transitions.replace_list(sale, {esi_id: day("05-15")})
    transitions.launch(sale, TESTER)
    failure = transitions.launch(draft(market, BETA), TESTER)
    work(60)
    assert "not until May 15" in MarketException.objects.open().get(kind="stranded").detail
    interventions.cancel_order(Order.objects.get(kind="drop"), "Too late", TESTER)
    transitions.amend(failure, "send_again", esi_id, "A test", TESTER)
    assert Order.objects.open().values_list("gainer", "requested_date").get() == (BETA, day("03-04"))
    assert not MarketException.objects.open().exists()


def test_in_2002_a_mass_transition_leaves_a_customers_switch_standing(market):
    esi_id = market.premise(cr=ALPHA)
    MarketSettings.objects.update(edition="2002")
    market.send(BETA, "814_01", esi_id, "SW", requested_date="03-25")
    market.accept(esi_id, "SW")
    transitions.launch(draft(market), TESTER)
    work(60)
    market.accept(esi_id, Order.objects.get(kind="drop").reference)
    market.at("03-10 09:00")
    assert market.order(esi_id, "SW").status == "scheduled"

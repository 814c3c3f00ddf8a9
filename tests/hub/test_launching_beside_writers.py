"""A launch plans while the market goes on, and ends as if it had planned at the instant of launch."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from importlib import import_module
from threading import Barrier

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from registration import hub
from registration.hub import bulk_sql, locks, transition_plans, transitions
from registration.models import MarketSettings, Order, Participant, PolrShare, TransitionPremise, WorkerTask
from registration.operations.transitions import transition_worker
from registration.rules import state
from registration.rules.case import Refused
from tests.hub.test_launching import assert_audited, draft, drops, status
from tests.support.market import ALPHA, BETA, COOP, GAMMA, TESTER, WIRES


def after_planning(monkeypatch, meanwhile):
    real = transition_plans.plan

    def plan(*arguments):
        found = real(*arguments)
        meanwhile()
        return found

    monkeypatch.setattr(transition_plans, "plan", plan)


def result():
    hub.sweep()
    assert_audited()
    return bulk_sql.read(state.TransitionPremise, TransitionPremise.objects.order_by("esi"))


@pytest.mark.parametrize("wait", [timedelta(minutes=1), timedelta(days=1)])
def test_what_happens_while_it_plans_counts_as_before_the_launch(market, monkeypatch, wait):
    for cr in (BETA, GAMMA):
        PolrShare.objects.create(cr_id=cr, tdsp_id=WIRES, polr_class="residential", mwh=1)
    PolrShare.objects.create(cr_id=BETA, tdsp_id=WIRES, polr_class="small_non_residential", mwh=1)
    lost, leaving, shop, *_ = (market.premise(cr=ALPHA) for _ in range(6))
    vacant = market.premise()
    transition = draft(market, None)
    market.send(BETA, "814_01", lost, "SW")

    def meanwhile():
        market.accept(lost, "SW")
        market.send(WIRES, "867_04", lost, "READ", order="SW", read_date="03-02")
        market.send(ALPHA, "814_24", leaving, "OUT", requested_date="04-20")
        market.send(WIRES, "814_20", shop, "SHOP", action="maintain", premise={"polr_class": "small_non_residential"})
        market.send(ALPHA, "814_16", vacant, "IN", requested_date="03-20")
        MarketSettings.objects.update(clock_stopped_at=MarketSettings.load().now + wait)

    with transaction.atomic():
        meanwhile()
        transitions.launch(transition, TESTER)
        expected = result()
        transaction.set_rollback(True)
    after_planning(monkeypatch, meanwhile)
    launched_at = transitions.launch(transition, TESTER).launched_at
    assert result() == expected
    assert [each.gainer for each in expected] == [BETA, BETA, BETA, BETA, GAMMA, GAMMA]
    assert set(Order.objects.filter(kind="drop").values_list("received_at", flat=True)) == {launched_at}


def test_a_premise_that_nobody_can_take_stops_it_even_at_the_last_moment(market, monkeypatch):
    PolrShare.objects.create(cr_id=BETA, tdsp_id=WIRES, polr_class="residential", mwh=1)
    market.premise(cr=ALPHA)
    after_planning(monkeypatch, lambda: market.premise(cr=ALPHA, tdsp=COOP))
    with pytest.raises(Refused, match="Nobody can take 1 of the 1 residential premises in the area of Sample Co-op"):
        transitions.launch(draft(market, None), TESTER)
    assert not TransitionPremise.objects.exists() and not Participant.objects.get(pk=ALPHA).left_market


def test_a_clerk_is_not_kept_waiting_while_the_list_is_written(live_market, monkeypatch):
    market = live_market
    real = locks.lock_market_exclusive
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, requested_date="04-01")

    def clerk():
        try:
            market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="04-20")
        finally:
            connection.close()

    def lock_market_exclusive():
        if TransitionPremise.objects.exists():
            thread.submit(clerk).result(timeout=20)
        real()

    monkeypatch.setattr(locks, "lock_market_exclusive", lock_market_exclusive)
    thread = ThreadPoolExecutor(1)
    transitions.launch(draft(market), TESTER)
    assert result()[0].cancelled == ["OUT"]


# SQLite has one writer at a time.
test_a_clerk_is_not_kept_waiting_while_the_list_is_written.__test__ = connection.vendor == "postgresql"


def test_two_workers_take_different_premises_until_they_meet(live_market, monkeypatch):
    esi_ids = [live_market.premise(cr=ALPHA) for _ in range(7)]
    transition = transitions.launch(draft(live_market), TESTER)
    assert {"sweep", "run_transitions"} <= set(WorkerTask.objects.values_list("job", flat=True))
    sweep = import_module("registration.hub.sweep")
    real = sweep._catch_up
    both_have_chosen = Barrier(2, timeout=20)
    taken = []

    def catch_up(chunk):
        taken.append(sorted(chunk))
        if len(taken) <= 2:
            both_have_chosen.wait()
        real(chunk)

    def work(job):
        try:
            return job(60)
        finally:
            connection.close()

    monkeypatch.setattr(sweep, "CHUNK", 2)
    monkeypatch.setattr(sweep, "_catch_up", catch_up)
    with ThreadPoolExecutor(2) as threads:
        assert all(threads.map(work, [hub.sweep, transition_worker.work]))
    assert sorted(taken[:2]) == [esi_ids[:2], esi_ids[-2:]]
    assert drops() == [(esi_id, GAMMA) for esi_id in esi_ids] and status(transition) == "in_progress"
    assert_audited()


def test_the_polrs_are_loaded_only_for_a_premise_of_a_cr_that_has_left(market):
    own = market.premise(cr=ALPHA)
    other = market.premise(cr=BETA)
    transitions.launch(draft(market), TESTER)
    for esi_id, loads in ((own, True), (other, False)):
        with CaptureQueriesContext(connection) as queries:
            market.send(GAMMA, "814_01", esi_id)
        assert any("registration_polrshare" in each["sql"] for each in queries) == loads

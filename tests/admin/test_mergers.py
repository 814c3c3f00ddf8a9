"""One TDSP's premises pass to another, with all that is under way on them."""

import threading

import pytest
from django.db import OperationalError, connection
from django.test.utils import CaptureQueriesContext

from portal.admin.links import page_of, url
from registration import tasks
from registration.hub import mergers
from registration.models import AttributeChange, LogEntry, MarketException, Obligation, Order, Premise
from registration.models.mergers import Merger
from registration.operations.oversight import audit
from registration.rules import interventions
from tests.support.market import ALPHA, BETA, COOP, OPERATOR, TESTER, WIRES, instant

MERGER = {"old_tdsp": WIRES, "new_tdsp": COOP, "reason": "Docket 12345"}


def start(market):
    return mergers.start(market.company(WIRES), market.company(COOP), "Docket 12345", TESTER)


def left():
    return set(Premise.objects.filter(tdsp=WIRES).values_list("pk", flat=True))


def test_the_new_tdsp_sees_and_answers_what_the_old_one_left(market, staff):
    served, waiting, scheduled = market.premise(ALPHA), market.premise(), market.premise()
    market.send(BETA, "814_16", waiting, "IN1", requested_date="03-20")
    market.send(BETA, "814_16", scheduled, "IN2", requested_date="03-20")
    market.accept(scheduled, "IN2")
    market.at("03-05 09:00")
    market.send(BETA, "814_12", scheduled, order="IN2", requested_date="03-23")
    market.company(BETA).areas.set([WIRES])

    page = staff.post(url("merger_add"), MERGER)
    assert "1 more CR may then serve" in page.text
    assert not Merger.objects.exists()
    confirmed = MERGER | {"confirm": page.context["previewed"]}
    assert "Waiting for a worker" in staff.post(url("merger_add"), confirmed, follow=True).text
    assert "is still running" in staff.post(url("merger_add"), confirmed).text
    assert market.company(BETA).areas.count() == 2
    tasks.merge()

    assert "3 of 3" in staff.get(page_of(Merger.objects.get())).text
    assert (market.company(WIRES).prefixes, market.company(COOP).prefixes) == ([], ["1099902", "1099901"])
    assert [each.pk for each in market.company(BETA).areas.all()] == [COOP]
    assert (left(), market.cr_of(served)) == (set(), ALPHA)
    assert set(Order.objects.values_list("tdsp", flat=True)) == {COOP}
    assert len(market.api(COOP).get("/api/v1/orders/").json()["results"]) == 3
    assert sorted((each.type, each.order) for each in market.mailbox(COOP)) == [("814_03", "IN1"), ("814_12", "IN2")]
    assert Obligation.objects.open().get(party=COOP, order="IN1").due_at == instant("03-04 17:00")
    assert MarketException.objects.open().get().party_id == COOP
    assert AttributeChange.objects.get(esi=served, name="tdsp").author == "operator-admin"

    old = market.send(WIRES, "814_04", waiting, order="IN1", status="accept", scheduled_date="03-20", expect="rejected")
    assert old.code == "A84"
    market.accept(waiting, "IN1")
    market.send(COOP, "814_13", scheduled, order="IN2", status="accept")
    market.send(BETA, "814_01", served)
    assert not [faults for _, faults in audit.faults() if faults]


def test_it_resumes_after_a_crash_and_moves_each_premise_once(market, monkeypatch):
    esi_ids = [market.premise() for _ in range(5)]
    merger = start(market)
    monkeypatch.setattr(mergers, "CHUNK", 2)
    assert mergers.work(seconds=0) is False

    def crash(*_, **__):
        raise OperationalError

    with monkeypatch.context() as broken, pytest.raises(OperationalError):
        # After the chunk is stored, and before its commit.
        broken.setattr(mergers, "F", crash)
        mergers.work()
    merger.refresh_from_db()
    assert (merger.moved, merger.total, len(left()), merger.status) == (2, 5, 3, "in_progress")
    assert mergers.work()
    merger.refresh_from_db()
    assert (merger.moved, merger.status) == (5, "complete")
    assert sorted(LogEntry.objects.filter(type="merger").values_list("esi_id", flat=True)) == esi_ids


def test_a_premise_that_fails_blocks_no_other(market, staff, monkeypatch):
    bad = [market.premise() for _ in range(4)][1]
    merger, move = start(market), interventions.move_to_tdsp
    with monkeypatch.context() as broken:
        broken.setattr(
            interventions, "move_to_tdsp", lambda case, *more: 1 / (case.esi_id != bad) and move(case, *more)
        )
        assert mergers.work()
    merger.refresh_from_db()
    assert (left(), merger.stuck, merger.status) == ({bad}, [bad], "stuck")
    assert bad in staff.get(page_of(merger)).text
    mergers.work()
    merger.refresh_from_db()
    assert (merger.moved, merger.status) == (4, "complete")


def test_two_workers_at_once_move_each_premise_once(live_market, monkeypatch):
    for _ in range(6):
        live_market.premise()
    start(live_market)
    monkeypatch.setattr(mergers, "CHUNK", 2)

    def work():
        mergers.work()
        connection.close()

    workers = [threading.Thread(target=work) for _ in range(2)]
    for each in workers:
        each.start()
    for each in workers:
        each.join()
    assert Merger.objects.exclude(finished_at=None).get().moved == LogEntry.objects.filter(type="merger").count() == 6


def test_merging_by_the_api(market):
    market.premise()
    api = market.api(OPERATOR)
    for other, advice in ((WIRES, "into itself"), (ALPHA, "is not a TDSP"), ("555555555", "No participant")):
        assert advice in api.post("/api/v1/mergers/", MERGER | {"new_tdsp": other}).json()["detail"]
    made = api.post("/api/v1/mergers/", MERGER).json()
    assert (made["status"], made["prefixes"]) == ("in_progress", ["1099901"])
    assert "still running" in api.post("/api/v1/mergers/", MERGER | {"old_tdsp": COOP, "new_tdsp": WIRES}).text
    tasks.merge()
    assert api.get(f"/api/v1/mergers/{made['id']}/").json()["status"] == "complete"
    assert "nothing to move" in api.post("/api/v1/mergers/", MERGER).text
    assert [each["moved"] for each in api.get("/api/v1/mergers/").json()["results"]] == [1]


def test_a_chunk_takes_as_many_queries_whatever_its_size(market):
    def queries(old, new, premises):
        for _ in range(premises):
            market.send(BETA, "814_16", market.premise(tdsp=old), requested_date="03-20")
        mergers.start(market.company(old), market.company(new), "Docket 12345", TESTER)
        with CaptureQueriesContext(connection) as made:
            mergers.work()
        return len(made)

    assert queries(WIRES, COOP, 2) == queries(COOP, WIRES, 6)

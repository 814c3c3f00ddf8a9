import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from registration import hub
from registration.hub.case_loader import LoadScope
from registration.hub.make_due import recompute_due_times
from registration.hub.unit_of_work import unit_of_work
from registration.models import (
    Holiday,
    LogEntry,
    MarketException,
    MarketSettings,
    Obligation,
    Order,
    Premise,
    PremiseLock,
)
from registration.operations.oversight import audit
from registration.rules import engine
from tests.support.bench import parsed
from tests.support.market import ALPHA, BETA, GAMMA, TESTER, WIRES, day, instant


def submission(market, sender, type_, esi_id, reference=None, **fields):
    return hub.Submission(sender, parsed(sender, market.body(sender, type_, esi_id, reference, **fields)))


def stop_the_workers_until(text):
    MarketSettings.objects.update(clock_stopped_at=instant(text))


def with_a_move_in(market, date="03-04"):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_16", esi_id, "IN", requested_date=date)
    return esi_id


def test_the_number_of_queries_does_not_grow_with_the_batch(market):
    def queries(size):
        batch = []
        for esi_id in [with_a_move_in(market) for _ in range(size)]:
            batch += [
                submission(market, WIRES, "814_04", esi_id, order="IN", status="accept", scheduled_date="03-02"),
                submission(market, WIRES, "867_04", esi_id, order="IN", read_date="03-02"),
                submission(market, GAMMA, "814_01", esi_id, requested_date="03-03"),
                submission(market, GAMMA, "814_18", esi_id, action="establish"),
                submission(market, ALPHA, "814_24", esi_id, requested_date="03-10"),
                submission(market, WIRES, "814_20", esi_id, action="maintain", premise={"meters": [{"number": "N"}]}),
            ]
        with CaptureQueriesContext(connection) as captured:
            assert {receipt.outcome for receipt in hub.submit(batch, TESTER)} == {"accepted", "held"}
        return len(captured)

    assert queries(1) <= queries(2) == queries(8) < 50


def test_a_long_past_is_not_loaded(market):
    esi_id = market.premise(cr=ALPHA)
    for month, cr in enumerate([BETA, GAMMA, ALPHA], 7):
        market.send(cr, "814_16", esi_id, f"M{month}", requested_date=f"2025-0{month}-01")
        market.send(WIRES, "867_04", esi_id, order=f"M{month}", read_date=f"2025-0{month}-01")
        market.send(
            WIRES,
            "867_03",
            esi_id,
            order=f"M{month}",
            final=True,
            start_date=f"2025-0{month - 1}-01",
            end_date=f"2025-0{month}-01",
            kwh=1,
        )
    with unit_of_work(LoadScope({esi_id})) as unit:
        case = unit.cases[esi_id]
        assert ([change.order for change in case.changes], case.orders, case.received) == (["FIRST"], {}, {})


def test_the_status_date_goes_back_beyond_what_is_loaded(market):
    """A backdated move-in undoes the move-out, so the power has been on all along."""
    esi_id = market.premise(cr=ALPHA)
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="02-25")
    market.send(WIRES, "867_03", esi_id, order="OUT", final=True, start_date="02-01", end_date="02-25", kwh=1)
    for cr, date, since in ((BETA, "02-27", "02-27"), (GAMMA, "02-20", "2025-12-01")):
        reference = market.send(cr, "814_16", esi_id, requested_date=date).reference
        market.send(WIRES, "867_04", esi_id, order=reference, read_date=date)
        assert Premise.objects.get().status_date == day(since)


def test_an_error_stores_nothing_of_the_batch(market, monkeypatch):
    first = market.premise(cr=ALPHA)
    second = market.premise(cr=ALPHA)
    logged = LogEntry.objects.count()
    receive = engine.receive
    monkeypatch.setattr(engine, "receive", lambda case, *more: 1 / (case.esi_id == first) and receive(case, *more))
    with pytest.raises(ZeroDivisionError):
        hub.submit([submission(market, BETA, "814_01", esi_id) for esi_id in (first, second)], TESTER)
    assert LogEntry.objects.count() == logged


def test_a_preview_stores_nothing(market):
    esi_id = market.premise(cr=ALPHA)
    before = LogEntry.objects.count(), list(PremiseLock.objects.values())
    assert hub.preview(*submission(market, BETA, "814_01", esi_id), TESTER).receipt.outcome == "accepted"
    assert hub.preview(*submission(market, BETA, "814_01", "10999019999999999"), TESTER).receipt.code == "A76"
    assert (LogEntry.objects.count(), list(PremiseLock.objects.values())) == before


def test_workers_that_were_down_catch_up_and_send_each_message_once(market):
    esi_id = with_a_move_in(market)
    stop_the_workers_until("03-06 17:30")
    assert hub.sweep() and hub.sweep()
    (cancel,) = LogEntry.objects.filter(type="814_08")
    assert (cancel.as_of, cancel.logged_at) == (instant("03-05 17:00"), instant("03-06 17:30"))
    assert market.order(esi_id, "IN").status == "cancel_pending"
    opened = MarketException.objects.open().order_by("number").values_list("opened_at", flat=True)
    assert list(opened) == [instant("03-04 17:00")]


def test_what_fell_due_comes_before_a_later_transaction(market):
    esi_id = with_a_move_in(market)
    stop_the_workers_until("03-06 09:00")
    market.accept(esi_id, "IN")
    assert market.order(esi_id, "IN").status == "cancel_pending"


def test_a_premise_whose_sweep_fails_is_set_aside_and_blocks_no_other(market, monkeypatch):
    esi_ids = [with_a_move_in(market) for _ in range(3)]
    stop_the_workers_until("03-06 09:00")
    settle = engine.settle
    with monkeypatch.context() as patch:
        patch.setattr(engine, "settle", lambda case, *more: 1 / (case.esi_id != esi_ids[1]) and settle(case, *more))
        for _ in range(2):
            assert hub.sweep()
            PremiseLock.objects.exclude(set_aside_until=None).update(
                set_aside_until=timezone.now() - timedelta(seconds=1)
            )
    assert [market.order(each, "IN").status for each in esi_ids] == ["cancel_pending", "in_review", "cancel_pending"]
    failed = MarketException.objects.open().filter(kind="sweep_failed")
    assert [each.esi_id for each in failed] == [esi_ids[1]]

    hub.sweep()
    assert not failed.all()
    assert set(LogEntry.objects.filter(type="814_08").values_list("esi_id", "as_of")) == {
        (each, instant("03-05 17:00")) for each in esi_ids
    }


@pytest.mark.parametrize("tdsp", [None, WIRES])
def test_editing_holidays_moves_due_times(market, tdsp):
    with_a_move_in(market)
    owed = Obligation.objects.open()
    holiday = Holiday.objects.create(date=day("03-03"), name="Ice storm", tdsp_id=tdsp)
    recompute_due_times()
    hub.sweep()
    assert owed.get().due_at == PremiseLock.objects.get().due_at == instant("03-05 17:00")

    market.at("03-05 09:00")
    assert not MarketException.objects.open().exists()
    holiday.delete()
    recompute_due_times()
    hub.sweep()
    assert (owed.get().due_at, MarketException.objects.open().get().kind) == (instant("03-04 17:00"), "late_response")


def at_once(batches):
    start = threading.Barrier(len(batches))

    def submit(batch):
        start.wait(30)
        try:
            return hub.submit(batch, TESTER)
        finally:
            connection.close()

    with ThreadPoolExecutor(len(batches)) as threads:
        return list(threads.map(submit, batches))


def test_requests_at_the_same_moment_end_as_if_one_came_first(live_market):
    market = live_market
    esi_ids = [market.premise(cr=ALPHA) for _ in range(4)]
    # Each takes the premises in another order, which would deadlock if the hub locked them in that order.
    rivals = [
        [submission(market, cr, "814_16", each, requested_date="03-10") for each in esi_ids[shift:] + esi_ids[:shift]]
        for shift, cr in enumerate([ALPHA, BETA, GAMMA])
    ]
    receipts = [receipt for batch in at_once(rivals) for receipt in batch]
    for esi_id in esi_ids:
        assert sorted(each.code or "" for each in receipts if each.esi_id == esi_id) == ["", "NFI", "NFI"]

    # A double click, on an ESI ID that has no row to lock yet.
    click = [submission(market, BETA, "814_16", "10999019999999999", "TWICE", requested_date="03-10")]
    assert sorted(receipt.repeat for (receipt,) in at_once([click, click, click])) == [False, True, True]
    assert Order.objects.open().count() == 4
    assert not any(faults for _, faults in audit.faults())

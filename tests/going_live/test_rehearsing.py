"""A sandbox's sample tables, and what the simulated TDSP and the operator do with imported orders."""

import pytest

from registration import hub
from registration.models import LogEntry, MarketException, Obligation, Order, ServiceChange
from registration.sandbox.sample.tables import FIRST_CR, SECOND_CR, TDSP, esi_id
from tests.support.imports import loaded
from tests.support.market import ALPHA
from tests.support.market_tables import audit_faults


@pytest.fixture
def imported(api):
    job = loaded(api, {"sample.zip": api.get("/api/v1/sandbox/sample-tables/").content})
    assert (job["state"], job["problems"]) == ("loaded", [])
    hub.sweep()


@pytest.mark.parametrize("is_open", [False, True])
def test_a_simulated_tdsp_answers_and_reads_the_imported_orders(market, api, imported, is_open):
    if is_open:
        assert not api.post("/api/v1/going-live/opening/").data["awaits_opening"]
    market.at("03-12 09:00")
    assert list(Order.objects.values_list("status", flat=True)) == ["complete"] * 4
    assert [market.cr_of(esi_id(number)) for number in range(1, 6)] == [SECOND_CR, SECOND_CR, None, SECOND_CR, FIRST_CR]
    assert not Obligation.objects.open().exists() and not MarketException.objects.exists()
    assert not LogEntry.objects.filter(outcome="rejected").exists() and not audit_faults()


def test_the_operator_cancels_an_imported_order_and_sends_the_cancel_again(market, api, browser, imported):
    order = market.order(esi_id(1), "OLD1")
    assert browser.get(f"/admin/registration/order/{order.pk}/change/").status_code == 200
    again = {"ids": list(LogEntry.objects.values_list("id", flat=True)), "reason": "Asked for."}
    assert "nothing to send" in api.post("/api/v1/transactions/resend/", again).data["detail"]
    assert api.post(f"/api/v1/orders/{order.pk}/cancel/", {"reason": "A mistake."}).data["status"] == "cancelled"
    cancels = LogEntry.objects.filter(type="814_08")
    assert set(cancels.values_list("recipient", flat=True)) >= {TDSP, SECOND_CR}
    market.acknowledge_all(esi_id(1))
    again["ids"] = list(cancels.values_list("id", flat=True))
    assert api.post("/api/v1/transactions/resend/", again).data["resent"] == len(again["ids"])
    market.at("03-12 09:00")
    assert market.cr_of(esi_id(1)) == FIRST_CR and not audit_faults()


def test_the_operator_corrects_and_rebuilds_an_imported_history(market, api, imported):
    premise = f"/api/v1/esi-ids/{esi_id(5)}"
    assert "nothing to rebuild" in api.post(f"{premise}/audit/mend/", {"reason": "Just in case."}).data["detail"]
    (change,) = api.get(f"{premise}/changes/").data["results"]
    correction = {"reason": "Wrong CR.", "strike": change["number"], "start_date": "2026-02-20", "cr": SECOND_CR}
    assert api.post(f"{premise}/corrections/", correction).status_code < 300
    ServiceChange.objects.filter(esi=esi_id(5)).delete()
    assert api.post(f"{premise}/audit/mend/", {"reason": "Lost rows."}).status_code == 200
    assert market.cr_of(esi_id(5)) == SECOND_CR and not audit_faults()


def test_a_history_that_an_imported_order_made_can_be_rebuilt(market, api):
    home = market.premise()
    orders = "esi_id,reference,kind,sender,status,received_date,requested_date,scheduled_date,read_date\n"
    orders += f"{home},DONE,move_in,{ALPHA},complete,2026-02-09,2026-02-10,2026-02-10,2026-02-10\n"
    loaded(api, {"orders.csv": orders})
    ServiceChange.objects.filter(esi=home).delete()
    assert api.post(f"/api/v1/esi-ids/{home}/audit/mend/", {"reason": "Lost rows."}).status_code == 200
    assert market.cr_of(home) == ALPHA and not audit_faults()

"""One form for many units: what its preview says, what it sends, and what it never sends twice or lightly."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from registration.models import Csa, LogEntry, Order
from registration.operations import unit_requests
from tests.support.buildings import UnitsForm, add_building, open_form, outcomes
from tests.support.market import ALPHA, BETA, CUSTOMER, WIRES

MOVE_IN = {"requested_date": "2026-03-10", "customer_name": "Sample Court LLC"}
MOVE_OUT = {"requested_date": "2026-03-20"}


def unit(market, number, cr=None, **data):
    return market.premise(cr=cr, address="500 ELM ST", address2=f"APT {number}", **data)


def open_orders():
    return sorted(Order.objects.open().values_list("esi", flat=True))


def test_a_move_in_goes_to_the_ticked_units_and_to_one_with_a_warning_only_if_confirmed(market):
    empty, unticked, taken, confirmed = unit(market, 1), unit(market, 2), unit(market, 3, BETA), unit(market, 4, BETA)
    retired, elsewhere = unit(market, 5), market.premise()
    market.send(WIRES, "814_20", retired, action="retire")
    form = open_form(market.client(ALPHA), "move-in", [empty, taken, confirmed, retired, elsewhere]).preview(**MOVE_IN)
    assert outcomes(form.page) == {"With warnings": [taken, confirmed], "Ready": [empty], "Left out": [retired]}
    assert "ends the present customer" in form.page.text and not open_orders()

    assert outcomes(form.send(confirmed)) == {"Accepted": [empty, confirmed], "Not sent": [taken, retired]}
    assert open_orders() == [empty, confirmed] and unticked not in form.values["ids"]
    assert Order.objects.open().get(esi=confirmed).request["customer"]["address2"] == "APT 4"
    assert not LogEntry.objects.exclude(outcome=None).exclude(outcome="accepted")


def test_a_mailing_address_that_is_typed_gets_no_units_number(market):
    mailing = {"customer_address": "1 Office Park", "customer_city": "Plano"}
    open_form(market.client(ALPHA), "move-in", [unit(market, 1)]).preview(**MOVE_IN, **mailing).send()
    customer = Order.objects.get().request["customer"]
    assert customer == {"name": "Sample Court LLC", "address": "1 Office Park", "city": "Plano"}


@pytest.mark.parametrize(("name", "values"), [("move-in", MOVE_IN), ("move-out", MOVE_OUT)])
def test_neither_a_double_click_nor_back_nor_a_second_clerk_makes_a_second_order(market, name, values):
    units = [unit(market, number, ALPHA) for number in (1, 2)]
    first, second = (
        open_form(market.client(ALPHA, each), name, units).preview(**values) for each in ("admin", "clerk")
    )
    first.send(*units)
    logged = LogEntry.objects.count()

    assert outcomes(first.send(*units)) == {"Accepted": units}
    assert outcomes(first.preview().page) == {"Sent already": units}
    assert outcomes(first.preview(requested_date="2026-03-25").page) == {"Left out": units}
    refused = second.send(*units)
    assert "Nothing was sent" in refused.text and f"{first.values['reference']} is already open here" in refused.text
    assert outcomes(second.preview(requested_date="2026-03-25").page) == {"Left out": units}
    assert (open_orders(), LogEntry.objects.count()) == (units, logged)


def test_what_was_sent_and_has_failed_is_not_called_sent(market):
    esi_id = unit(market, 1)
    form = open_form(market.client(ALPHA), "move-in", [esi_id]).preview(**MOVE_IN)
    form.send()
    market.send(WIRES, "814_04", esi_id, order=form.values["reference"], status="reject", code="A13", reason="No.")
    assert "the TDSP has since rejected the move-in" in form.send().text and not open_orders()
    assert outcomes(form.preview(reference="ANEW").send()) == {"Accepted": [esi_id]}


def test_nothing_is_sent_if_the_form_or_a_units_warnings_changed_after_the_preview(market):
    units = [unit(market, 1), unit(market, 2)]
    form = open_form(market.client(ALPHA), "move-in", units).preview(**MOVE_IN)
    assert "You changed the form" in form.send(requested_date="2026-03-11").text
    assert "Tick the units to send" in form.send(send="").text
    assert "This field is required" in form.send(customer_name="").text
    market.send(WIRES, "814_20", units[1], action="maintain", premise={"switch_hold": True})
    again = UnitsForm(form.client, form.url, form.send())
    assert "has a new warning" in again.page.text and not open_orders()
    assert outcomes(again.send()) == {"Accepted": units[:1], "Not sent": units[1:]}


def test_another_preview_keeps_the_clerks_ticks(market):
    units = [unit(market, 1), unit(market, 2)]
    form = open_form(market.client(ALPHA), "move-in", units).preview(**MOVE_IN | {"requested_date": "2027-03-10"})
    assert outcomes(form.page) == {"Left out": units}
    form = form.preview(**MOVE_IN)
    assert len(form.ticked) == 2
    assert form.preview(send=form.tokens[units[1]]).ticked == [form.tokens[units[1]]]


def test_a_move_out_is_ready_only_where_nobody_lives(market):
    empty, tenant, frail = unit(market, 1, BETA), unit(market, 2, ALPHA), unit(market, 3, ALPHA, special_needs=True)
    rivals = unit(market, 4, BETA)
    for esi_id in (empty, tenant, frail):
        market.send(ALPHA, "814_18", esi_id, action="establish")
    market.send(BETA, "814_24", empty, "LEFT", requested_date="03-02")
    market.accept(empty, "LEFT")
    market.send(WIRES, "867_04", empty, order="LEFT", read_date="03-02")
    form = open_form(market.client(ALPHA), "move-out", [empty, tenant, frail, rivals])
    assert "your CSA would take it over again" in form.preview(**MOVE_OUT).page.text

    form = form.preview(**MOVE_OUT, deenergize="on")
    expected = {"Special needs": [frail], "With warnings": [tenant], "Ready": [empty], "Left out": [rivals]}
    assert outcomes(form.page) == expected
    assert "This ends the service of Pat Sample." in form.page.text
    form.send()
    assert open_orders() == [empty]
    assert not LogEntry.objects.filter(outcome="held")


def test_csas_are_established_for_a_building_and_ended_by_their_name(market):
    units, client = [unit(market, 2), unit(market, 10)], market.client(ALPHA)
    annex, others, rivals = market.premise(address="7 ASH ST"), unit(market, 11), unit(market, 12)
    open_form(client, "csa", units).preview(landlord="Peña & Sons").send()
    market.send(ALPHA, "814_18", annex, action="establish", landlord="peña & sons", start_date="03-20")
    market.send(ALPHA, "814_18", others, action="establish", landlord="Another")
    market.send(BETA, "814_18", rivals, action="establish", landlord="Peña & Sons")

    form = UnitsForm(client, client.get("/csas/", {"landlord": "Peña & Sons"}).context["offered"][-1].url)
    for _ in range(2):
        assert outcomes(form.send()) == {"Accepted": [annex, *units]}
    assert set(Csa.objects.filter(status="active").values_list("esi", flat=True)) == {others, rivals}
    assert "no CSA of that name" in client.get(form.url, follow=True).text

    assert outcomes(open_form(client, "csa-end", [others, rivals]).send()) == {
        "Accepted": [others],
        "Not sent": [rivals],
    }


def test_a_form_needs_units_and_a_known_name(market):
    client, address = market.client(ALPHA), f"/premises/{unit(market, 1)}/building/"
    assert "Tick the units first." in client.post(f"{address}move-in/", {"ids": ""}, follow=True).text
    assert client.get(f"{address}switch/").status_code == 404


def test_the_queries_do_not_grow_with_the_units_and_batches_are_joined(market, monkeypatch):
    units, client = add_building(market, 12), market.client(ALPHA)

    def queries(some):
        form = open_form(client, "move-in", some).preview(**MOVE_IN)
        with CaptureQueriesContext(connection) as made:
            assert outcomes(form.send()) == {"Accepted": some}
        return len(made)

    assert queries(units[:2]) == queries(units[2:7])
    monkeypatch.setattr(unit_requests, "BATCH_SIZE", 2)
    queries(units[7:])
    assert open_orders() == sorted(units)


def test_two_clerks_who_send_at_once_make_one_move_out_for_each_unit(live_market):
    units = [unit(live_market, number, ALPHA) for number in (1, 2, 3)]
    clients = [live_market.client(ALPHA, access) for access in ("admin", "clerk")]
    forms = [open_form(client, "move-out", units).preview(**MOVE_OUT) for client in clients]

    def send(form):
        try:
            return "Nothing was sent" in form.send(*units).text
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(send, forms)) == [False, True]
    assert open_orders() == units


@pytest.mark.parametrize("next_tenant", [True, False])
def test_a_unit_is_not_empty_while_its_tenant_is_only_to_leave(market, next_tenant):
    esi_id = unit(market, 1, BETA)
    market.send(ALPHA, "814_18", esi_id, action="establish")
    market.send(BETA, "814_24", esi_id, "LEAVES", requested_date="03-12")
    market.accept(esi_id, "LEAVES")
    if next_tenant:
        market.send(ALPHA, "814_16", esi_id, "COMES", requested_date="03-12", customer=CUSTOMER | {"name": "Newcomer"})
        market.accept(esi_id, "COMES")
    form = open_form(market.client(ALPHA), "move-out", [esi_id]).preview(**MOVE_OUT, deenergize="on")
    assert outcomes(form.page) == {"With warnings": [esi_id]}
    assert ("ends the service of Newcomer" if next_tenant else "has not moved out yet") in form.page.text

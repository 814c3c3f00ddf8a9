"""Alpha fails on Monday 03-02, with a move-in open that Beta is then to send by 17:00 on Tuesday."""

import pytest
from django.test import Client

from registration.hub import transitions
from registration.models import MarketException, Notice
from tests.support.billing import launch
from tests.support.mail import deliver
from tests.support.market import ALPHA, BETA, CUSTOMER, GAMMA, OPERATOR, TESTER, WIRES, instant

ON_THE_BOARD = "has a move-in that its gainer has not sent"


@pytest.fixture
def esi_id(market):
    esi_id = market.premise()
    market.send(ALPHA, "814_16", esi_id, "IN", requested_date="03-10")
    return esi_id


@pytest.fixture
def transition(market, esi_id):
    transition = launch(market)
    deliver()
    return transition


def late():
    return [each.party_id for each in MarketException.objects.open().filter(kind="move_in_not_sent")]


def board(market):
    return market.client(OPERATOR).get("/admin/").text


def to_send(market, transition, gainer=BETA):
    rows = market.api(gainer).get(f"/api/v1/transitions/{transition.pk}/to-send/").data["results"]
    return [each["customer"]["name"] for row in rows for each in row["transactions"]]


def customers_page(esi_id):
    return Client().get(Notice.objects.get(esi=esi_id, kind="transition").path).text


def test_a_move_in_not_sent_in_a_business_day_is_an_exception_and_on_the_board(market, esi_id, transition):
    market.at("03-03 16:59")
    assert late() == []
    market.at("03-04 09:00")
    [exception] = market.api(BETA).get("/api/v1/exceptions/?open=true").data["results"]
    assert (exception["kind"], exception["party"]) == ("move_in_not_sent", BETA)
    assert MarketException.objects.get(pk=exception["id"]).opened_at == instant("03-03 17:00")
    assert ON_THE_BOARD in board(market)
    [watched] = market.api(OPERATOR).get("/api/v1/board/").data["transitions"]
    assert (watched["id"], watched["status"]) == (transition.pk, "complete")

    market.send(BETA, "814_16", esi_id, "OWN", requested_date="03-10")
    assert late() == []
    assert ON_THE_BOARD not in board(market)


def test_one_that_the_tdsp_rejects_is_owed_again_and_one_that_is_cancelled_is_not(market, esi_id, transition):
    market.send(BETA, "814_16", esi_id, "OWN", requested_date="03-10")
    market.at("03-04 09:00")
    assert late() == []
    market.send(WIRES, "814_04", esi_id, order="OWN", status="reject", code="A13", reason="No")
    assert (late(), to_send(market, transition)) == ([BETA], ["Pat Sample"])
    market.send(BETA, "814_16", esi_id, "AGAIN", requested_date="03-10")
    market.send(BETA, "814_08", esi_id, order="AGAIN")
    market.send(WIRES, "814_09", esi_id, order="AGAIN", status="accept")
    market.at("08-03 09:00")
    market.send(WIRES, "814_20", esi_id, action="maintain", premise={"read_cycle": "08"})
    assert (late(), to_send(market, transition)) == ([], [])


def test_a_new_gainer_has_a_business_day_of_its_own(market, esi_id, transition):
    market.at("03-04 09:00")
    transitions.amend(transition, "change_gainer", esi_id, "Beta declined.", TESTER, market.company(GAMMA))
    assert late() == []
    market.at("03-05 17:00")
    assert late() == [GAMMA]
    transitions.amend(transition, "remove", esi_id, "Not needed.", TESTER)
    assert late() == []


def test_the_heir_of_a_failed_gainer_owes_it(market, esi_id, transition):
    market.at("03-04 09:00")
    launch(market, transitions.draft("mass", market.company(BETA), market.company(GAMMA), TESTER))
    market.at("03-05 17:00")
    assert (late(), to_send(market, transition, GAMMA)) == ([GAMMA], ["Pat Sample"])


def test_closing_the_exception_takes_it_off_the_list_for_good(market, esi_id, transition):
    market.at("03-04 09:00")
    exception = MarketException.objects.get(kind="move_in_not_sent")
    market.api(OPERATOR).post(f"/api/v1/exceptions/{exception.pk}/close/", {"note": "The lease fell through."})
    market.at("03-06 09:00")
    assert (late(), to_send(market, transition)) == ([], [])
    assert "This change will not happen" in customers_page(esi_id)


def test_it_is_not_needed_once_somebody_has_moved_in_with_another_cr(market, esi_id, transition):
    market.at("03-04 09:00")
    market.send(GAMMA, "814_16", esi_id, "OTHER", requested_date="03-04")
    assert late() == [BETA]
    market.send(WIRES, "867_04", esi_id, order="OTHER", read_date="03-04")
    assert late() == []
    assert "This change will not happen" in customers_page(esi_id)


def test_sending_the_later_of_two_leaves_the_earlier_to_send(market, esi_id):
    later = CUSTOMER | {"name": "Lee Madeup"}
    market.send(ALPHA, "814_16", esi_id, "NEXT", requested_date="04-10", customer=later)
    transition = launch(market)
    market.send(BETA, "814_16", esi_id, "OWN", requested_date="04-10", customer=later)
    assert to_send(market, transition) == ["Pat Sample"]


def test_the_customers_page_follows_the_gainers_own_move_in(market, esi_id, transition):
    market.send(BETA, "814_16", esi_id, "OWN", requested_date="03-12")
    market.accept(esi_id, "OWN")
    assert "scheduled for March 12, 2026" in customers_page(esi_id)
    market.at("03-12 12:00")
    market.send(WIRES, "867_04", esi_id, order="OWN", read_date="03-12")
    assert "has taken effect" in customers_page(esi_id)
    assert "confirm the date" not in customers_page(esi_id)

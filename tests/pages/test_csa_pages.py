"""What the CSA's pages and forms say will happen is what happens."""

import pytest

from registration.models import Csa, Premise
from tests.support.forms import fill, send
from tests.support.market import ALPHA, BETA, COOP, OPERATOR


def pages(market, esi_id):
    own, operator = market.client(BETA), market.client(OPERATOR)
    admin = [f"/admin/registration/csa/{Csa.objects.get().pk}/change/", "/admin/registration/csa/"]
    admin.append(f"/admin/registration/premise/{esi_id}/change/")
    answers = [own.get("/csas/"), own.get(f"/premises/{esi_id}/"), *map(operator.get, admin)]
    return [each.text for each in answers]


def caution(market):
    return market.api(BETA).get("/api/v1/csas/").json()["results"][0]["caution"]


def move_out(market, esi_id):
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="03-10")
    market.accept(esi_id, "OUT")


def test_a_csa_that_came_after_a_move_out_says_that_the_power_goes_off(market):
    esi_id = market.premise(cr=ALPHA)
    move_out(market, esi_id)
    market.send(BETA, "814_18", esi_id, action="establish")
    for page in pages(market, esi_id):
        assert ">Power goes off</span>" in page
        assert ">In force</span>" not in page
    assert caution(market).startswith("The move-out for Mar 10, 2026 does not use this CSA.")

    market.at("03-10 12:00")
    read = {"start_date": "2025-12-01", "end_date": "03-10", "kwh": 1, "final": True}
    market.send(Premise.objects.get().tdsp_id, "867_03", esi_id, order="OUT", **read)
    assert all(">Power is off</span>" in page for page in pages(market, esi_id))


def test_a_move_in_for_that_date_does_keep_the_power_on(market):
    esi_id = market.premise(cr=ALPHA)
    move_out(market, esi_id)
    market.send(BETA, "814_18", esi_id, action="establish")
    market.send(BETA, "814_16", esi_id, "IN", requested_date="03-10")
    market.accept(esi_id, "IN")
    assert caution(market) is None
    assert all(">In force</span>" in page for page in pages(market, esi_id))
    market.at("03-09 09:00")
    assert market.order(esi_id, "OUT").status == "cancelled"


def test_ending_a_csa_says_that_its_move_out_will_be_cancelled(market):
    esi_id, client = market.premise(cr=ALPHA), market.client(BETA)
    market.send(BETA, "814_18", esi_id, action="establish")
    move_out(market, esi_id)
    assert caution(market) is None
    form = fill(client, "csa-end", esi_id)
    assert "the hub cancels it, and the power stays on." in form.page.text
    assert "The hub will cancel that move-out" in form.post(preview="page").text
    send(client, "csa-end", esi_id)
    market.at("03-11 09:00")
    assert (market.order(esi_id, "OUT").status, market.cr_of(esi_id)) == ("cancelled", ALPHA)


def test_a_csa_that_awaits_the_tdsp_is_offered_to_be_withdrawn(market):
    esi_id, client = market.premise(tdsp=COOP), market.client(BETA)
    market.send(BETA, "814_18", esi_id, action="establish")
    offered = [each.label for each in client.get(f"/premises/{esi_id}/").context["offered"]]
    assert [label for label in offered if "CSA" in label] == ["Withdraw the CSA"]
    send(client, "csa-end", esi_id)
    assert Csa.objects.get().status == "withdrawn"


@pytest.mark.parametrize("name", ["switch", "move-in"])
def test_the_form_says_that_the_losing_cr_sees_the_reference(market, name):
    page = fill(market.client(BETA), name, market.premise(cr=ALPHA)).page
    assert "The CR that loses the premise sees it" in page.text

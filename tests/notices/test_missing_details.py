from registration.models import Participant
from tests.support.mail import switch
from tests.support.market import ALPHA, BETA, OPERATOR, WIRES

WARNING = "notices go out without"


def test_a_cr_that_lacks_its_details_is_shown_so_and_its_notice_still_goes(market):
    staff = market.client(OPERATOR)
    assert WARNING not in staff.get("/admin/").text
    Participant.objects.filter(pk=ALPHA).update(address=" ", phone="")
    assert f"{WARNING} your company’s address and phone." in market.client(ALPHA).get("/").text
    assert [duns for duns in (BETA, WIRES) if WARNING in market.client(duns).get("/").text] == []
    assert "Alpha Energy</a> (address, phone)." in staff.get("/admin/").text
    assert market.api(OPERATOR).get("/api/v1/board/").data["incomplete_crs"] == [
        {"duns": ALPHA, "name": "Alpha Energy", "missing": ["address", "phone"]}
    ]
    assert switch(market, email="pat@example.com").status == "emailed"

    market.api(OPERATOR).patch(f"/api/v1/participants/{ALPHA}/", {"address": "1 Sample Plaza", "phone": "555-0100"})
    assert WARNING not in market.client(ALPHA).get("/").text + staff.get("/admin/").text

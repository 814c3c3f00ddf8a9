from lxml import html

from registration.hub import transitions
from registration.models import Mail
from registration.operations.transitions import dispatches
from tests.support.billing import draft, f1_contacts, launch
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, TESTER, WIRES

ADMIN = "/admin/registration/transition"


def opened(client, url):
    """The form's values, as a browser would send them."""
    return dict(html.fromstring(client.get(url).text).xpath("//form[contains(@class, 'ask')]")[0].form_values())


def test_a_market_call_that_another_has_changed_is_not_overwritten_unseen(market):
    transition, staff = draft(market), market.client(OPERATOR)
    url = f"{ADMIN}/{transition.pk}/call/"
    stale = opened(staff, url)
    dispatches.set_call(transition, "6 p.m.")
    staff.post(url, stale)
    assert "It is now “6 p.m.”" in staff.post(url, stale | {"text": "5 p.m."}).text
    assert dispatches.call(transition) == "6 p.m."


def test_a_gainer_that_another_has_changed_is_not_replaced_unseen(market):
    esi_id, staff = market.premise(ALPHA), market.client(OPERATOR)
    delta = market.company(WIRES).crs.create(duns="100000004", name="Delta Electric", role="cr")
    transition = launch(market)
    url = f"{ADMIN}/{transition.pk}/amend/?action=change_gainer&esi_ids={esi_id}"
    stale = opened(staff, url) | {"reason": "Asked."}
    assert stale["gainer"] == BETA
    transitions.amend(transition, "change_gainer", esi_id, "First.", TESTER, delta)
    assert "It is now “Delta Electric”" in staff.post(url, stale | {"gainer": GAMMA}).text
    assert transition.listings.get().gainer == delta

    staff.post(url, opened(staff, url) | {"reason": "Asked.", "gainer": GAMMA})
    assert transition.listings.get().gainer_id == GAMMA
    staff.post(url, opened(staff, url) | {"reason": "Not after all.", "action": "remove"})
    assert transition.listings.get().removed


def test_those_who_had_the_notice_of_default_learn_that_it_is_called_off(market):
    market.premise(ALPHA)
    f1_contacts(ALPHA, BETA, GAMMA)
    transition = draft(market)
    dispatches.send_notice_of_default(transition, TESTER)
    assert market.api(OPERATOR).delete(f"/api/v1/transitions/{transition.pk}/").status_code == 204
    told = Mail.objects.filter(subject="Transition called off: Alpha Energy")
    assert sorted(told.values_list("participant", flat=True)) == [ALPHA, BETA]

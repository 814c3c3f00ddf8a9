"""What staff type stays with staff, and one company's own words do not reach another CR."""

import pytest

from registration.hub import mergers
from registration.models import LogEntry, Mail, MailboxItem, MarketException, ServiceChange
from tests.support.billing import f1_contacts, launch
from tests.support.mail import deliver
from tests.support.market import ALPHA, BETA, COOP, GAMMA, OPERATOR, WIRES

WORDS = "Lone Star asked"
LISTS = ("transactions", "mailbox", "mailbox/x12", "orders", "exceptions", "queue", "notices", "transitions")
PAGES = ("inbox/", "log/", "queue/", "orders/", "exceptions/")


def all_shown_to(market, duns, esi_id):
    """Its API, its pages with their exports, and its mail."""
    api, client = market.api(duns), market.client(duns)
    answers = [api.get(f"/api/v1/{name}/") for name in LISTS]
    answers += [client.get(f"/{page}{query}") for page in PAGES for query in ("", "?export=csv")]
    answers.append(client.get("/"))
    # A route that had moved would pass for one that shows nothing. A TDSP is refused a CR's queue and notices.
    assert {each.status_code for each in answers} <= {200, 204, 403}
    answers.append(client.get(f"/premises/{esi_id}/"))
    for order in api.get("/api/v1/orders/").data["results"]:
        answers.append(client.get(f"/orders/{esi_id}/{order['reference']}/"))
    assert answers[0].status_code == 200
    deliver()
    return "".join(each.getvalue().decode() for each in answers) + str(Mail.objects.filter(participant=duns).values())


def assert_kept_from_participants(market, esi_id, words=WORDS):
    assert [duns for duns in (ALPHA, BETA, GAMMA, WIRES, COOP) if words in all_shown_to(market, duns, esi_id)] == []


def staff_read(market, esi_id):
    return market.client(OPERATOR).get(f"/admin/registration/logentry/?q={esi_id}").text


def post(market, route, **body):
    answer = market.api(OPERATOR).post(f"/api/v1/{route}/", body)
    assert answer.status_code in (200, 201), answer.data
    return answer.data


def last_message(duns, type_):
    return LogEntry.objects.filter(recipient=duns, type=type_).latest("id")


@pytest.fixture
def switch(market):
    """Beta's, of which Alpha has had the loss notice."""
    esi_id = market.premise(ALPHA)
    market.send(BETA, "814_01", esi_id, "SW", requested_date="03-04")
    market.accept(esi_id, "SW")
    return market.order(esi_id, "SW")


def test_a_cancels_reason_is_for_staff_and_may_name_anybody(market, switch):
    post(market, f"orders/{switch.pk}/cancel", reason=f"{WORDS}, and so did Beta Power.")
    assert_kept_from_participants(market, switch.esi_id)
    assert WORDS in staff_read(market, switch.esi_id)
    for duns in (ALPHA, BETA, WIRES):
        reason = last_message(duns, "814_08").body["reason"]
        assert reason == "ERCOT cancelled this switch. Ask ERCOT if you need to know why."


def test_participants_are_told_the_cause_that_staff_choose(market, switch):
    page, staff = f"/admin/registration/order/{switch.pk}/cancel/", market.client(OPERATOR)
    assert "Select a valid choice" in staff.post(page, {"reason": WORDS, "cause": WORDS}).text
    staff.post(page, {"reason": WORDS, "cause": "wrong_premise"})
    assert market.order(switch.esi_id, "SW").reason == "ERCOT cancelled this switch. It named the wrong premise."
    assert_kept_from_participants(market, switch.esi_id)


@pytest.mark.parametrize("amendment", [{"action": "remove"}, {"action": "change_gainer", "gainer": GAMMA}])
def test_an_amendments_reason_stays_with_the_operator(market, amendment):
    esi_id = market.premise(ALPHA)
    f1_contacts(ALPHA, BETA, GAMMA, WIRES)
    transition = launch(market)
    market.accept(esi_id, transition.listings.get().order)
    post(market, f"transitions/{transition.pk}/amendments", esi_ids=[esi_id], reason=WORDS, **amendment)
    assert_kept_from_participants(market, esi_id)
    assert WORDS in staff_read(market, esi_id)
    assert last_message(BETA, "814_08").body["reason"].endswith("The transition’s list was amended.")


def test_the_reason_for_sending_a_drop_again_is_not_the_tdsps_to_read(market):
    esi_id = market.premise(ALPHA)
    transition = launch(market)
    market.send(
        WIRES, "814_04", esi_id, order=transition.listings.get().order, status="reject", code="A13", reason="No"
    )
    post(market, f"transitions/{transition.pk}/amendments", esi_ids=[esi_id], reason=WORDS, action="send_again")
    assert_kept_from_participants(market, esi_id)


def test_a_corrections_reason_stays_with_the_operator(market):
    esi_id = market.premise(ALPHA)
    post(market, f"esi-ids/{esi_id}/corrections", reason=WORDS, start_date="2026-02-01", cr=BETA)
    assert ServiceChange.objects.filter(cr=BETA).exists()
    assert_kept_from_participants(market, esi_id)


def test_a_closing_note_is_read_by_staff_and_by_whoever_wrote_it(market, switch):
    for _ in range(2):
        market.send(WIRES, "867_04", switch.esi_id, order="SW", read_date="03-30", expect="rejected")
    first, second = MarketException.objects.filter(kind="rejected_response").order_by("id")
    assert post(market, f"exceptions/{first.pk}/close", note=WORDS)["note"] == WORDS
    market.api(WIRES).post(f"/api/v1/exceptions/{second.pk}/close/", {"note": "Our typo"})
    assert_kept_from_participants(market, switch.esi_id)
    notes = {
        each["id"]: each["note"]
        for each in market.api(WIRES).get("/api/v1/exceptions/?kind=rejected_response").data["results"]
    }
    assert notes == {first.pk: "ERCOT closed it.", second.pk: "Our typo"}
    assert "Our typo" not in all_shown_to(market, BETA, switch.esi_id)


def test_the_reasons_for_a_resend_and_a_merger_stay_with_the_operator(market, switch):
    request = last_message(WIRES, "814_03")
    MailboxItem.objects.acknowledge(WIRES, [request.pk])
    post(market, "transactions/resend", ids=[request.pk], reason=WORDS)
    post(market, f"orders/{switch.pk}/cancel", reason=WORDS)
    post(market, "mergers", old_tdsp=WIRES, new_tdsp=COOP, reason=WORDS)
    mergers.work()
    assert last_message(COOP, "814_08")
    assert_kept_from_participants(market, switch.esi_id)


@pytest.mark.parametrize(("code", "passed_on"), [("BETA-SMITH", "A13"), ("T018", "T018"), ("B33", "B33")])
def test_a_crs_own_cancel_code_reaches_another_cr_only_if_it_is_a_market_code(market, switch, code, passed_on):
    market.send(BETA, "814_08", switch.esi_id, order="SW", code=code, reason=WORDS)
    market.send(WIRES, "814_09", switch.esi_id, order="SW", status="accept")
    assert [last_message(duns, "814_08").body["code"] for duns in (WIRES, ALPHA)] == [code, passed_on]
    shown = all_shown_to(market, ALPHA, switch.esi_id)
    assert "SMITH" not in shown and WORDS not in shown


def test_a_tdsps_own_code_and_words_reach_only_the_orders_sender(market, switch):
    market.send(WIRES, "814_28", switch.esi_id, order="SW", action="unexecutable", code="SMITH-DOG", reason=WORDS)
    assert last_message(BETA, "814_28").body["code"] == "SMITH-DOG"
    shown = all_shown_to(market, ALPHA, switch.esi_id)
    assert "SMITH" not in shown and WORDS not in shown

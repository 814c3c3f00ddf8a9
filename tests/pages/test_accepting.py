"""Accept selected, and the Answer form's defaults."""

from registration.models import LogEntry, MarketException, Obligation, Order, Premise
from tests.support.browser import assert_usable
from tests.support.forms import Form, fill
from tests.support.market import ALPHA, BETA, WIRES, day


def accept_all(market, client=None, **values):
    ids = list(Obligation.objects.open().filter(party=WIRES).values_list("id", flat=True))
    return Form(client or market.client(WIRES), "/worklist/").post(ids=ids, **values)


def checking(response):
    """The page that checks the answers, as a form. A browser sends every `ids`, and the `send`s that are ticked."""
    form = Form(response.client, "/worklist/", response)
    rows = response.context["review"].rows
    form.values |= {"ids": [row.key for row in rows], "send": [row.key for row in rows if row.ticked]}
    return form


def key(reference):
    return Obligation.objects.get(order=reference, duty="answer").pk


def scheduled():
    return dict(Order.objects.open().values_list("reference", "scheduled_date"))


def test_a_move_out_is_not_brought_forward_until_its_warning_is_seen_and_ticked(market):
    market.send(ALPHA, "814_24", market.premise(cr=ALPHA), "OUT", requested_date="04-08")
    market.send(ALPHA, "814_16", market.premise(), "IN", requested_date="03-02")
    page = accept_all(market, scheduled_date="2026-03-02")
    assert scheduled() == {"OUT": None, "IN": None}
    assert "Mar 2, 2026 is before the requested date, Apr 8, 2026. The power would go off early." in page.text

    form = checking(page)
    form.post(checked="send")
    assert scheduled() == {"OUT": None, "IN": day("03-02")}
    form.post(checked="send", send=[key("OUT")])
    assert scheduled()["OUT"] == day("03-02")


def test_a_date_that_is_changed_while_checking_is_checked_too(market):
    market.send(ALPHA, "814_24", market.premise(cr=ALPHA), "OUT", requested_date="04-08")
    form = checking(accept_all(market, scheduled_date="2026-03-02"))
    date = f"date-{key('OUT')}"
    for typed, words in (
        ("2026-04-01", "Apr 1, 2026 is before"),
        ("2025-04-08", "Check the year"),
        ("", "Give a date"),
    ):
        page = form.post(checked="send", send=[key("OUT")], **{date: typed})
        assert "Nothing was sent" in page.text and words in page.text
    assert form.post(checked="preview", send=[key("OUT")], **{date: "2026-04-08"}).status_code == 200
    assert scheduled() == {"OUT": None}
    for _ in range(2):
        form.post(checked="send", send=[key("OUT")], **{date: "2026-04-08"})
    assert scheduled() == {"OUT": day("04-08")}
    assert LogEntry.objects.filter(sender=WIRES, order="OUT").count() == 1
    assert not MarketException.objects.exists()


def test_orders_that_collide_are_shown_before_either_is_scheduled(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW", requested_date="03-12")
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="03-10")
    page = accept_all(market)
    assert scheduled() == {"SW": None, "OUT": None}
    assert "the hub will cancel this switch (CCA)" in page.text


def regain(market):
    """A regaining move-in for Mar 4, sent on Mar 3 and still unanswered on Mar 5."""
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW")
    market.send(WIRES, "867_04", esi_id, order="SW", read_date="03-02")
    filing = {"kind": "inadvertent_gain", "esi_id": esi_id, "order": "SW", "note": "The wrong unit."}
    dispute = market.api(BETA).post("/api/v1/disputes/", filing).data["id"]
    market.api(ALPHA).post(f"/api/v1/disputes/{dispute}/agree/")
    market.api(WIRES).post(f"/api/v1/disputes/{dispute}/ready/")
    market.at("03-03 09:00")
    market.send(ALPHA, "814_16", esi_id, "BACK", requested_date="03-04", regain="IA", special_needs=True)
    market.at("03-05 09:00")
    return esi_id


def test_a_regain_keeps_its_date_and_every_page_says_what_it_is(market):
    esi_id, wires = regain(market), market.client(WIRES)
    form = fill(wires, "answer", esi_id, "BACK")
    assert form.values["scheduled_date"] == "2026-03-04"
    shown = [form.page.text, wires.get("/worklist/").text, market.api(WIRES).get("/api/v1/worklist/").text]
    accept_all(market, scheduled_date="2026-03-06")
    assert scheduled() == {"BACK": day("03-04")}
    for page in (*shown, wires.get("/field-list/").text):
        assert "Regain after a dispute" in page and "Special needs" in page


def test_the_answer_form_offers_the_rejection_while_there_is_a_switch_hold(market):
    esi_id, wires = market.premise(cr=ALPHA, switch_hold=True), market.client(WIRES)
    market.send(BETA, "814_01", esi_id, "SW")
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="03-20")
    assert fill(wires, "move-out-answer", esi_id, "OUT").values["status"] == "accept"
    fill(wires, "answer", esi_id, "SW").post()
    order = market.order(esi_id, "SW")
    assert (order.status, order.code) == ("rejected", "SHF")


def from_an_extract(market, count):
    esi_ids = [market.premise(cr=ALPHA) for _ in range(count)]
    Premise.objects.update(load_profile=None, dlf_code=None, meters=[])
    for esi_id in esi_ids:
        market.send(BETA, "814_01", esi_id, "SW", requested_date="03-10")
    return esi_ids


def test_what_premises_from_an_extract_lack_is_filled_in_on_one_grid(market):
    esi_ids = from_an_extract(market, 21)
    page = accept_all(market)
    assert page.status_code == 200 and 'role="status"' not in page.text
    typed = {"all-load_profile": "RES", "all-dlf_code": "A", f"{esi_ids[0]}-dlf_code": "B"}
    typed |= {f"{esi_id}-meters": f"N{number}, KHMON, 5" for number, esi_id in enumerate(esi_ids[1:], 1)}

    page = checking(page).post(checked="send", **typed)
    assert page.text.count("Fill this in") == 1 and not Order.objects.filter(status="scheduled").exists()
    assert "at most 40" in checking(page).post(checked="send", **{f"{esi_ids[0]}-meters": "N" * 41}).text
    checking(page).post(checked="send", **{f"{esi_ids[0]}-meters": "N0"})
    assert Order.objects.filter(status="scheduled").count() == 21
    assert list(Premise.objects.order_by("pk").values_list("load_profile", "dlf_code", "meters")[:2]) == [
        ("RES", "B", [{"number": "N0"}]),
        ("RES", "A", [{"number": "N1", "meter_type": "KHMON", "dials": 5}]),
    ]
    assert not MarketException.objects.exists()


def test_the_grid_does_not_overwrite_what_someone_else_gave_meanwhile(market):
    [esi_id] = from_an_extract(market, 1)
    form = checking(accept_all(market))
    market.send(WIRES, "814_20", esi_id, action="maintain", premise={"meters": [{"number": "THEIRS"}]})
    page = form.post(checked="send", **{"all-load_profile": "RES", "all-dlf_code": "A", f"{esi_id}-meters": "MINE"})
    assert "Someone else has given" in page.text and scheduled() == {"SW": None}
    checking(page).post(checked="send")
    assert scheduled() == {"SW": day("03-10")}
    assert Premise.objects.get().meters == [{"number": "THEIRS"}]


def test_the_answers_are_checked_and_sent_in_a_browser(visit, live_market):
    market = live_market
    [esi_id] = from_an_extract(market, 1)
    market.send(ALPHA, "814_24", market.premise(cr=ALPHA, special_needs=True), "OUT", requested_date="03-20")
    market.send(BETA, "814_01", market.premise(cr=ALPHA, switch_hold=True), "HELD")
    page = visit(WIRES, "clerk")
    page.goto("/worklist/")
    page.get_by_label("Select all").check()
    page.get_by_role("button", name="Accept selected").click()
    assert_usable(page)
    page.get_by_label("Load profile", exact=True).fill("RES")
    page.get_by_label(f"Loss code of {esi_id}").fill("A")
    page.get_by_label(f"Meters of {esi_id}").fill("N1")
    page.get_by_role("button", name="Send the ticked answers").click()
    assert scheduled() == {"SW": day("03-10"), "OUT": None, "HELD": None}

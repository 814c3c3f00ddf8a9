"""The clock, the TDSPs' behaviours and the reset, through the portal and the API."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from registration.models import MarketSettings, Participant, User
from registration.sandbox import simulator
from tests.support.market import ALPHA, COOP, OPERATOR, TESTER, WIRES, instant

CLOCK, RESET, TDSPS = (f"/api/v1/sandbox/{name}/" for name in ("clock", "reset", "tdsps"))


def now():
    return MarketSettings.load().now


def said(response):
    return " ".join(str(message) for message in response.context["messages"])


@pytest.mark.parametrize(
    ("start", "step", "end"),
    [
        ("03-02 09:00", "hour", "03-02 10:00"),
        ("03-08 01:30", "hour", "03-08 03:30"),
        ("03-02 09:00", "business_day", "03-03 08:00"),
        ("03-03 08:00", "business_day", "03-04 08:00"),
        ("03-03 00:00", "business_day", "03-03 08:00"),
        ("05-22 16:00", "business_day", "05-26 08:00"),
    ],
)
def test_steps(market, start, step, end):
    market.at(start)
    assert market.api(OPERATOR).post(CLOCK, {"step": step}).status_code == 200
    assert now() == instant(end)


def test_the_next_thing_due_is_the_hubs_or_a_simulated_tdsps(market):
    client, esi_id = market.client(ALPHA), market.premise()
    assert "Nothing is due" in said(client.post("/sandbox/", {"action": "due"}, follow=True))
    simulator.apply_setting(market.company(WIRES), "promptly", TESTER)
    market.send(ALPHA, "814_16", esi_id, "IN", requested_date="03-11")

    client.post("/sandbox/", {"action": "due"})
    assert now() == instant("03-09 00:00")
    assert market.api(ALPHA).get(CLOCK).json()["next_due_at"] == "2026-03-11T08:00:00-05:00"
    assert "1 new message came" in said(client.post("/sandbox/", {"action": "due"}, follow=True))
    assert market.order(esi_id, "IN").status == "complete"


def test_the_clock_runs_and_stops_from_where_it_stands(market):
    client = market.client(WIRES, "clerk")
    client.post("/sandbox/", {"action": "run"})
    client.post("/sandbox/", {"action": "hour"})
    assert instant("03-02 10:00") < now() < instant("03-02 10:05")
    assert market.api(OPERATOR).post(CLOCK, {"running": False}).json()["running"] is False
    stopped = now()
    assert instant("03-02 10:00") < stopped == now() < instant("03-02 10:05")


@pytest.mark.parametrize(
    ("to", "error"),
    [
        ("2026-03-01T09:00", "only moves forward"),
        ("9999-12-31T23:59", "Check the year"),
        ("0001-01-01T00:00", "Check the year"),
        ("2026-03-08T02:30", "may not exist"),
        ("<script>", "Give a date and a time"),
        ("", "Give a date and a time"),
    ],
)
def test_a_time_that_cannot_be_reached_is_explained(market, to, error):
    page = market.client(ALPHA).post("/sandbox/", {"action": "to", "to": to}).content.decode()
    assert error in page and 'value="<script>' not in page
    assert now() == instant("03-02 09:00")


@pytest.mark.parametrize(
    ("back", "lands"),
    [("/find/?q=oak", "/find/?q=oak"), ("//example.com/", "/sandbox/"), ("home", "/sandbox/"), ("/a\nb", "/sandbox/")],
)
def test_the_user_comes_back_to_a_page_of_ours(market, back, lands):
    response = market.client(ALPHA).post("/sandbox/", {"action": "to", "to": "2026-03-04T10:30", "next": back})
    assert (response["Location"], now()) == (lands, instant("03-04 10:30"))


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        (CLOCK, {}, "now"),
        (CLOCK, {"now": "2026-03-04T09:00:00"}, "now"),
        (CLOCK, {"step": "week"}, "step"),
        (CLOCK, {"now": "2026-03-04T09:00:00Z", "step": "hour"}, "step"),
        (CLOCK, {"running": "yes"}, "running"),
        (RESET, {}, "now"),
        (RESET, {"market": "full"}, "market"),
        (f"{TDSPS}{WIRES}/", {"behaviour": "rudely"}, "behaviour"),
    ],
)
def test_a_malformed_setting_names_its_field(market, route, body, field):
    response = market.api(OPERATOR).post(route, body)
    assert (response.status_code, list(response.json()["errors"])) == (400, [field])
    assert now() == instant("03-02 09:00")


@pytest.mark.parametrize("year", ["0001", "1990", "9999"])
def test_a_sample_market_outside_the_clocks_years_changes_nothing(market, year):
    response = market.api(OPERATOR).post(RESET, {"market": "sample", "now": f"{year}-03-02T09:00:00Z"})
    assert response.status_code == 400 and "Check the year" in response.json()["detail"]
    assert market.company(ALPHA)


def test_choosing_a_behaviour_takes_effect_at_once(market):
    esi_id, api = market.premise(), market.api(ALPHA, "clerk")
    market.send(ALPHA, "814_16", esi_id, "IN", requested_date="03-04")
    market.client(ALPHA, "clerk").post("/sandbox/", {"action": "tdsps", WIRES: "refusing"})
    assert market.order(esi_id, "IN").status == "rejected"

    assert api.post(f"{TDSPS}{COOP}/", {"behaviour": "slowly"}).json()["behaviour"] == "slowly"
    assert api.post(f"{TDSPS}{ALPHA}/", {"behaviour": "slowly"}).status_code == 404
    api.post(f"{TDSPS}{WIRES}/", {"behaviour": "by_hand"})
    assert {each["duns"]: each["behaviour"] for each in api.get(TDSPS).json()["results"]} == {
        WIRES: "by_hand",
        COOP: "slowly",
    }


def test_who_may_use_which_control(market):
    reader = market.client(ALPHA, "read_only")
    assert reader.get("/sandbox/").status_code == 200
    assert b"Next business day" not in reader.get("/find/").content
    assert reader.post("/sandbox/", {"action": "hour"}).status_code == 403
    assert market.api(ALPHA, "read_only").post(f"{TDSPS}{WIRES}/", {"behaviour": "slowly"}).status_code == 403
    assert market.api(ALPHA).post(CLOCK, {"step": "hour"}).status_code == 403
    for who, access in ((ALPHA, "admin"), (OPERATOR, "clerk")):
        assert market.client(who, access).post("/sandbox/reset/", {"market": "empty", "sure": 1}).status_code == 403
        assert market.api(who, access).post(RESET, {"now": "2026-03-02T09:00:00Z"}).status_code == 403
    assert now() == instant("03-02 09:00")


def test_production_has_no_controls(market):
    client, api = market.client(OPERATOR), market.api(OPERATOR)
    MarketSettings.objects.update(sandbox=False)
    assert {client.post(url).status_code for url in ("/sandbox/", "/sandbox/reset/")} == {404}
    assert {api.post(url).status_code for url in (CLOCK, RESET, TDSPS, f"{TDSPS}{WIRES}/")} == {404}
    assert b"Sandbox" not in client.get("/find/").content


def test_a_reset_is_confirmed_first_and_keeps_the_operator(market):
    client, _ = market.client(OPERATOR), market.user(ALPHA)
    assert b"Nothing has been deleted" in client.post("/sandbox/reset/", {"market": "empty"}).content
    assert Participant.objects.exists()

    page = client.post("/sandbox/reset/", {"market": "empty", "sure": "on"}, follow=True)
    assert b"This market has no TDSP yet" in page.content
    assert User.objects.get().is_staff
    assert MarketSettings.load().clock_stopped_at is None and abs(now() - timezone.now()) < timedelta(minutes=1)


def test_the_page_makes_as_many_queries_for_many_tdsps_and_keeps_their_names_as_text(market):
    client = market.client(ALPHA)
    counts = []
    simulator.apply_setting(market.company(WIRES), "promptly", TESTER)
    for names in ([], ["<script>Peña", "=1+1", "Third"]):
        for number, name in enumerate(names):
            Participant.objects.create(duns=f"90000010{number}", name=name, role="tdsp", simulated=True)
            market.send(ALPHA, "814_16", market.premise(), requested_date="03-04")
        with CaptureQueriesContext(connection) as queries:
            page = client.get("/sandbox/").content.decode()
        counts.append(len(queries))
    assert counts[0] == counts[1] <= 18
    assert "&lt;script&gt;Peña" in page and "=1+1" in page and "<script>P" not in page

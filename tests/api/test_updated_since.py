"""Asking for orders, usage and the log by when they changed."""

import pytest
from django.db import connection, transaction

from registration import hub
from registration.models import MailboxItem, MarketSettings, Order, Usage
from registration.operations import changed_since
from tests.support.large_tables import copy_premise, queries_that_read_through, settled_premise
from tests.support.market import ALPHA, BETA, OPERATOR, WIRES, instant

READ = {"start_date": "01-05", "end_date": "02-04", "kwh": 900}
TEN = "2026-03-02T10:00:00-06:00"


def changed(api, route, since=TEN):
    rows = []
    page = {"next": f"/api/v1/{route}/?limit=1&updated_since={since}"}
    while page["next"]:
        page = api.get(page["next"]).json()
        rows += page["results"]
    return rows


def references(rows):
    return [row["reference"] for row in rows]


@pytest.mark.parametrize("with_checkpoints", [True, False])
def test_new_rows_and_changed_rows_are_found_and_no_others(market, with_checkpoints):
    first, second = market.premise(cr=ALPHA), market.premise(cr=ALPHA)
    for esi_id, name in ((first, "MOVED"), (second, "SAME")):
        market.send(ALPHA, "814_24", esi_id, name, requested_date="03-20")
        market.accept(esi_id, name)
    market.send(WIRES, "867_03", first, "WRONG", **READ)
    market.send(WIRES, "867_03", second, "RIGHT", **READ)
    unknown = f"1099901{99:010}"
    market.send(ALPHA, "814_16", unknown, "HELD", requested_date="03-10", expect="held")
    if with_checkpoints:
        changed_since.take_checkpoint()
    market.send(ALPHA, "814_26", second, "BEFORE")

    market.at("03-02 10:00")
    market.send(ALPHA, "814_12", first, order="MOVED", requested_date="03-24")
    market.send(WIRES, "814_13", first, order="MOVED", status="accept", scheduled_date="03-24")
    market.send(WIRES, "867_03", first, cancels="WRONG", **READ)
    market.send(WIRES, "867_03", first, "AGAIN", **READ)
    market.serial = iter(range(99, 200))
    assert market.premise() == unknown
    if with_checkpoints:
        changed_since.take_checkpoint()
    MailboxItem.objects.acknowledge(ALPHA, [each.pk for each in market.mailbox(ALPHA)])

    for who in (ALPHA, WIRES, OPERATOR):
        api = market.api(who)
        assert references(changed(api, "orders")) == ["MOVED", "HELD"]
        usage = changed(api, "usage")
        assert [(row["reference"], row["cancelled"]) for row in usage] == [("WRONG", True), ("AGAIN", False)]
        assert {row["updated_at"] for row in usage} == {TEN}
        log = api.get("/api/v1/transactions/").json()["results"]
        expected = [row for row in log if row["logged_at"] == TEN or row["reference"] == "HELD"]
        assert changed(api, "transactions") == expected
        assert changed(api, "transactions", "2026-03-02T16:00:01Z") == []
    assert changed(market.api(ALPHA), "transactions")[0]["outcome"] == "accepted"
    assert changed(market.api(BETA), "orders") == []
    client = market.client(ALPHA)
    for address in ("/orders/", "/usage/", "/log/"):
        page = client.get(address, {"updated_since": "2026-03-02T10:00"}).text
        assert first in page and second not in page


def test_a_hold_that_expires_while_the_workers_are_down_counts_from_when_that_was_stored(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(ALPHA, "814_08", esi_id, "HELD", order="NONE", expect="held")
    MarketSettings.objects.update(clock_stopped_at=instant("04-02 09:00"))
    hub.sweep()
    assert "HELD" in references(changed(market.api(ALPHA), "transactions", "2026-04-02T14:00:00Z"))


def test_a_row_from_before_the_upgrade_is_found_once_it_changes(market):
    esi_id = market.premise(cr=ALPHA)
    # Naming the wrong CR keeps the read's entries in the log, so that its row need have no time.
    market.send(WIRES, "867_03", esi_id, "OLD", cr=BETA, **READ)
    for model in (Order, Usage):
        model.objects.update(created_at=None, revised_at=None)
    api = market.api(ALPHA)
    assert api.get("/api/v1/orders/").json()["results"][0]["updated_at"] is None
    assert changed(api, "orders", "2001-01-01") == changed(api, "usage", "2001-01-01") == []
    market.send(WIRES, "867_03", esi_id, cancels="OLD", **READ)
    assert references(changed(api, "usage", "2001-01-01")) == ["OLD"]


@pytest.mark.parametrize("since", ["yesterday", "2026-03-02T10:00:00 01:00", "0001-01-01T00:00:00+14:00"])
def test_what_is_not_a_time_is_refused(market, since):
    response = market.api(ALPHA).get("/api/v1/usage/", {"updated_since": since})
    assert response.status_code == 400 and "updated_since" in response.json()["errors"]


def test_a_poll_reads_only_what_has_changed(live_market):
    # Rolled back, the copies would stay in PostgreSQL's indexes, and other tests would count them as read.
    market = live_market
    esi_id = settled_premise(market)
    copy_premise(esi_id, block=1)
    changed_since.take_checkpoint()
    market.at("03-02 10:00")
    market.send(WIRES, "867_03", esi_id, cancels=Usage.objects.get(esi=esi_id).reference, **READ)
    market.premise(cr=ALPHA)
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")
    apis = [market.api(who) for who in (ALPHA, WIRES, OPERATOR)]
    with transaction.atomic(), queries_that_read_through() as slow:
        for api in apis:
            for route in ("orders", "usage", "transactions"):
                assert api.get(f"/api/v1/{route}/", {"updated_since": TEN}).json()["results"]
    assert not slow, "\n".join(slow)

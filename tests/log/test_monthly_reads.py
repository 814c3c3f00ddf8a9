"""A monthly read is stored once, and the log shows what it would if the read had three rows."""

import random
from datetime import timedelta

import pytest
from django.db import connection, transaction

from registration import hub
from registration.database import small_indexes
from registration.hub import monthly_reads
from registration.hub.ids_after_restore import move_sequence
from registration.models import LogEntry, LogRow, Participant, Usage
from registration.rules.catalogue import parse
from registration.rules.state import Author
from registration.rules.terms import Channel
from tests.support.large_tables import copy_premise, queries_that_read_through, settled_premise
from tests.support.market import ALPHA, BETA, COOP, OPERATOR, TESTER, WIRES, day
from tests.support.reads import FULL_READ

READ = {"start_date": "2026-01-05", "end_date": "2026-02-04", "kwh": 900}
SEGMENTS = [{"loop": "", "text": "QTY*ZZ*5"}, {"loop": "", "text": "NTE*ADD*For the hub alone"}]


def send_read(market, esi_id, reference="READ", author=TESTER, **fields):
    body = market.body(WIRES, "867_03", esi_id, reference) | READ | fields
    return hub.submit_one(WIRES, parse("tdsp", body, is_stored=True), author)


def rows(market, who, route, **query):
    """Return every row of a list, read in short pages."""
    api = market.api(who)
    page = api.get(f"/api/v1/{route}/", {"limit": 3} | query).json()
    found = page["results"]
    while page["next"]:
        page = api.get(page["next"]).json()
        found += page["results"]
    return found


def shown(market):
    """Return the log and the usage as each party sees them. Ids are left out, since no two runs get the same."""
    lists = [rows(market, who, route) for who in (OPERATOR, WIRES, ALPHA) for route in ("transactions", "usage")]
    places = {row["id"]: place for place, row in enumerate(lists[0])}
    return [[row | {"id": None, "entry": places.get(row.get("entry"))} for row in each] for each in lists]


@pytest.mark.parametrize(
    ("cr", "fields", "is_packed"),
    [
        (ALPHA, {}, True),
        (ALPHA, FULL_READ, True),
        (ALPHA, {"kwh": 0, "kw": 0.000000001, "kwh_out": 999999999999.999}, True),
        (ALPHA, {"kwh": 1234.500, "cr": ALPHA, "rebill": False}, True),
        (ALPHA, {"cr": ALPHA, "segments": SEGMENTS, "estimate_reason": 'A "dog" \\ é'}, True),
        (ALPHA, {"segments": SEGMENTS[1:]}, True),
        (None, {}, True),
        (None, {"cr": BETA}, True),
        (ALPHA, {"cr": BETA}, False),
        (ALPHA, {"reads": [{"meter": "UNKNOWN", "value": 1}]}, False),
    ],
)
def test_a_packed_read_shows_just_as_its_three_rows_would(market, monkeypatch, cr, fields, is_packed):
    esi_id = market.premise(cr=cr)
    with transaction.atomic(), monkeypatch.context() as patch:
        patch.setattr(monthly_reads, "pack", lambda *_: None)
        send_read(market, esi_id, **fields)
        unpacked = shown(market)
        transaction.set_rollback(True)
    assert send_read(market, esi_id, **fields).outcome == "accepted"
    assert LogRow.objects.filter(type="867_03").exists() is not is_packed
    assert shown(market) == unpacked
    assert send_read(market, esi_id, **fields).repeat
    assert send_read(market, esi_id, **fields | {"kwh": 1}).code == "DUP"


def test_cancelling_a_read_leaves_its_entries_as_they_were(market):
    esi_id = market.premise(cr=ALPHA)
    send_read(market, esi_id)
    before = rows(market, OPERATOR, "transactions")
    market.at("03-03 10:00")
    send_read(market, esi_id, "CANCEL", cancels="READ")
    assert Usage.objects.get().cancelled
    assert rows(market, OPERATOR, "transactions")[:-2] == before


def test_a_message_is_found_by_its_reference_whether_or_not_that_has_a_time(market):
    send_read(market, market.premise(cr=ALPHA))
    (message,) = market.mailbox(ALPHA)

    def found(who, reference):
        return [row["id"] for row in rows(market, who, "transactions", reference=reference)]

    assert [found(who, message.reference) for who in (ALPHA, OPERATOR, BETA)] == [[message.pk], [message.pk], []]
    Usage.objects.update(message_key=bytes.fromhex("FEDCBA9876543210ABCD"))
    assert (found(ALPHA, "hFEDCBA9876543210abcd"), found(ALPHA, message.reference)) == ([message.pk], [])


def test_lists_are_whole_and_in_order_across_blocks_of_ids(market):
    choose = random.Random(1)
    premises = [market.premise(cr=cr) for cr in (ALPHA, BETA, ALPHA)]
    authors = [TESTER, Author("clerk", Channel.FILE)]
    for number in range(12):
        start = day("01-05") + timedelta(number)
        period = {"start_date": str(start), "end_date": str(start + timedelta(1))}
        send_read(market, choose.choice(premises), f"READ{number}", choose.choice(authors), **period)
        market.send(ALPHA, "814_26", premises[number % 2 * 2])
        if number % 3 == 0:
            for table in ("registration_logrow", "registration_usage"):
                # A read's two entries then lie on either side of a block's edge.
                move_sequence(connection, connection.cursor(), table, _next_edge() - 2)
    log = list(LogEntry.objects.order_by("id"))
    for who, route, query, expected in [
        (ALPHA, "transactions", {}, [each for each in log if ALPHA in (each.sender_id, each.recipient_id)]),
        (WIRES, "transactions", {"author": "clerk"}, [each for each in log if each.author == "clerk"]),
        (ALPHA, "messages", {}, [each for each in log if each.recipient_id == ALPHA]),
        (ALPHA, "messages", {"acknowledged": "false"}, market.mailbox(ALPHA)),
        (ALPHA, "usage", {}, Usage.objects.filter(cr=ALPHA).order_by("id")),
    ]:
        ids = [each.pk for each in expected]
        assert len(ids) > 3
        assert [row["id"] for row in rows(market, who, route, **query)] == ids
        assert [row["id"] for row in rows(market, who, route, sort="-id", **query)] == ids[::-1]


def _next_edge():
    last = max(LogEntry.objects.latest("id").pk, Usage.objects.latest("id").pk)
    return (last // small_indexes.BLOCK_SIZE + 2) * small_indexes.BLOCK_SIZE


def test_a_company_whose_reads_are_few_or_old_does_not_read_through_everyone_elses(market):
    # A company of its own, since other tests' rolled-back rows stay in PostgreSQL's indexes and would be counted.
    small = "100000077"
    Participant.objects.create(duns=small, name="Small Power", role="cr").areas.add(COOP)
    own = market.premise(cr=small, tdsp=COOP)
    market.send(COOP, "867_03", own, **READ)
    copy_premise(settled_premise(market), block=1)
    if connection.vendor == "postgresql":
        connection.cursor().execute("ANALYZE")
    asked = [
        (market.client(who), address)
        for who, addresses in {
            small: ["/log/", "/inbox/", "/inbox/?acknowledged=", "/usage/", "/log/?type=867_03"],
            COOP: ["/log/", "/log/?mine=true"],
            ALPHA: ["/inbox/", "/api/v1/messages/?sort=-id", "/api/v1/messages/?acknowledged=false"],
            OPERATOR: [f"/admin/registration/logentry/?recipient__duns__exact={small}"],
        }.items()
        for address in addresses
    ]
    with queries_that_read_through() as slow:
        assert {client.get(address).status_code for client, address in asked} == {200}
    assert not slow, "\n".join(slow)

"""The write path reads only the premises that it works on, whatever the database's statistics say."""

import pytest
from django.db import connection, transaction

from registration import hub
from registration.database import index_hints
from registration.hub.premise_import import Import
from registration.models import Order
from registration.operations.repeats import corrected_requests
from registration.rules.premise_import import ImportRow
from tests.support import files, x12
from tests.support.large_tables import copy_premise, queries_that_read_through, settled_premise
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, PREMISE, TESTER, WIRES


def analyze():
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def forget_statistics():
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("DELETE FROM sqlite_stat1")
            cursor.execute("ANALYZE sqlite_master")
            return
        own = "SELECT oid FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')"
        cursor.execute(f"DELETE FROM pg_statistic WHERE starelid IN ({own})")
        cursor.execute(f"UPDATE pg_class SET reltuples = -1, relpages = 0 WHERE oid IN ({own})")


def call_the_tables_empty():
    """Leave what an ANALYZE does that runs beside a load which has not committed: many pages, and no rows."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("UPDATE sqlite_stat1 SET stat = '1 1 1 1'")
            cursor.execute("ANALYZE sqlite_master")
            return
        forget_statistics()
        cursor.execute(
            "UPDATE pg_class SET reltuples = 0, relpages = pg_relation_size(oid) / 8192 "
            "WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')"
        )


def busy_premise(market):
    """Return a premise with a row in each index of what is open."""
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW", requested_date="04-20")
    market.accept(esi_id, "SW")
    market.send(ALPHA, "814_08", esi_id, order="NONE", expect="held")
    market.send(ALPHA, "814_16", esi_id, requested_date="03-20", zip="77001", expect="rejected")
    market.send(WIRES, "814_28", esi_id, order="FIRST", action="permit", expect="rejected")
    return esi_id


def mixed_work(market, esi_ids):
    """Do some of everything that the write path does, on these premises and on new ones."""
    first, second, third, fourth, fifth = esi_ids
    new = f"1099901{9:010}"
    batch = [
        market.body(GAMMA, "814_01", first, "SW2"),
        market.body(GAMMA, "814_16", second, "IN", requested_date="03-02"),
        market.body(GAMMA, "814_16", new + "9", "HELD", requested_date="03-10"),
        market.body(GAMMA, "814_16", third, requested_date="03-20"),
        market.body(GAMMA, "814_18", third, action="establish"),
        market.body(GAMMA, "814_01", third, zip="77001"),
    ]
    receipts = market.api(GAMMA).post("/api/v1/transactions/batch/", batch).json()["results"]
    assert [each["outcome"] for each in receipts] == [
        "accepted",
        "accepted",
        "held",
        "accepted",
        "accepted",
        "rejected",
    ]
    market.send(WIRES, "814_04", second, order="IN", status="accept", scheduled_date="03-02")
    market.send(WIRES, "867_04", second, order="IN", read_date="03-02")
    read = {"start_date": "02-04", "end_date": "03-01", "kwh": 800}
    market.send(WIRES, "867_03", fourth, "READ", **read)
    market.send(WIRES, "867_03", fourth, cancels="READ", **read)
    market.send(WIRES, "814_20", fourth, action="maintain", premise={"meters": [{"number": "NEW"}]})
    market.send(ALPHA, "650_01", fifth, "OFF2", action="disconnect")
    market.send(WIRES, "650_02", fifth, order="OFF2", status="complete")
    rows = f"type,esi_id,zip,reference\n814_26,{first},75201,ROW\n".encode()
    assert [files.send(market.api(ALPHA), rows)["repeats"] for _ in range(2)] == [0, 1]
    values = PREMISE | {"address": "1 ELM ST"}
    loading = Import(TESTER, lambda line, reason, refused: pytest.fail(reason))
    loading.load([ImportRow(1, fourth, WIRES, None, values, None), ImportRow(2, new + "8", WIRES, None, values, None)])

    api = market.api(GAMMA)
    ids = [each["id"] for each in api.get("/api/v1/mailbox/?limit=2").json()["results"]]
    assert api.post("/api/v1/mailbox/ack/", {"ids": ids}).json() == {"acknowledged": 2}
    x12.collect(api, GAMMA)
    assert market.api(ALPHA).get("/api/v1/mailbox/?limit=2").json()["results"]

    operator = market.api(OPERATOR)
    draft = {"kind": "mass", "losing_cr": GAMMA, "designated_cr": BETA}
    route = f"/api/v1/transitions/{operator.post('/api/v1/transitions/', draft).json()['id']}/"
    assert operator.post(f"{route}launch/").status_code < 300
    hub.sweep(from_the_end=True)
    hub.sweep()
    assert Order.objects.filter(esi=second).latest("number").kind == "drop"


def test_no_query_of_the_write_path_reads_a_table_through_whatever_the_statistics_say(market, monkeypatch):
    # A file's rows are compared with this many of the newest items in the sender's work queue.
    monkeypatch.setattr(corrected_requests, "MAX_SEARCHED", 100)
    settled = settled_premise(market)
    busy = busy_premise(market)
    analyze()
    copy_premise(settled, block=1)
    copy_premise(busy, block=2)
    esi_ids = [market.premise(cr=ALPHA) for _ in range(5)]
    found = {}
    for name, spoil in {"stale": None, "none": forget_statistics, "empty": call_the_tables_empty}.items():
        with transaction.atomic():
            if spoil:
                spoil()
            if connection.vendor == "sqlite":
                # As each connection does when it opens.
                index_hints.fix_sqlite_statistics(connection)
            with queries_that_read_through() as found[name]:
                mixed_work(market, esi_ids)
            transaction.set_rollback(True)
    slow = [f"{name}: {query}" for name, queries in found.items() for query in queries]
    assert not slow, "\n".join(slow)

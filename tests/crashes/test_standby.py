"""Long reading goes to a real streaming standby, and gives the same when that lags, stops or is not the hub's."""

import io
import os
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import psycopg
import pytest
from django.core.management import call_command
from django.db import OperationalError, connection, connections, transaction
from django.db.backends.utils import CursorWrapper
from django.db.models import F

from portal import environment
from registration.database import keyset, standby
from registration.database.query_limit import query_time_limit
from registration.database.snapshots import read_only_snapshot
from registration.hub.ids_after_restore import renumber_if_restored
from registration.models import CachedCount, MarketSettings, Participant, Premise
from registration.models.extracts import ExtractFile
from registration.operations.extracts import extract_files
from registration.operations.jobs import instant_limits, worker
from registration.operations.market_transfer import exporting
from registration.operations.reports import count_worker
from tests.crashes.postgres import running_postgres
from tests.support.databases import load_migrated_dump
from tests.support.extracts import exported
from tests.support.market import ALPHA, OPERATOR, WIRES, Market
from tests.support.product import eventually

pytestmark = pytest.mark.processes


def sql(server, query):
    with psycopg.connect(server.url("hub"), autocommit=True) as own:
        cursor = own.execute(query)
        return cursor.fetchall() if cursor.description else []


def hub_url(server):
    """As a user with no special rights."""
    return f"postgres://hub@127.0.0.1:{server.port}/hub"


def state():
    return standby.status().state


@standby.preferred
def port():
    with connection.cursor() as cursor:
        return cursor.execute("SELECT inet_server_port()").fetchone()[0]


@contextmanager
def paused(server):
    sql(server, "SELECT pg_wal_replay_pause()")
    eventually(lambda: sql(server, "SELECT pg_get_wal_replay_pause_state()") == [("paused",)])
    try:
        yield
    finally:
        sql(server, "SELECT pg_wal_replay_resume()")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


if os.environ.get("DATABASE_URL"):

    @pytest.fixture(scope="module")
    def servers(django_db_blocker):
        """A primary with a small market, which this process uses in place of the suite's database, and its standby."""
        with running_postgres() as primary, django_db_blocker.unblock():
            with psycopg.connect(primary.url(), autocommit=True) as own:
                own.execute("CREATE USER hub")
                own.execute("CREATE DATABASE hub")
            load_migrated_dump(primary.url("hub"), primary.programs)
            sql(primary, "GRANT pg_read_all_data, pg_write_all_data TO hub")
            usual = connections["default"]
            connections["default"] = usual.copy()
            connection.settings_dict |= environment.database(hub_url(primary))
            try:
                market = Market()
                renumber_if_restored(connection, after_migrating=True)
                esi_ids = [market.premise(cr=ALPHA) for _ in range(5)]
                with running_postgres(primary) as second:
                    yield SimpleNamespace(primary=primary, standby=second, market=market, esi_ids=esi_ids)
            finally:
                connection.close()
                connections["default"] = usual

    @pytest.fixture
    def site(servers, settings, monkeypatch):
        """The servers, with the standby named and up to date. `read(table)` names those that have read it since."""
        queries = []
        execute = CursorWrapper._execute

        def record(cursor, query, *rest):
            queries.append(("standby" if standby.is_standby(cursor.db) else "primary", query))
            return execute(cursor, query, *rest)

        def read(table):
            found = {server for server, query in queries if f'FROM "registration_{table}"' in query}
            queries.clear()
            return found

        monkeypatch.setattr(CursorWrapper, "_execute", record)
        monkeypatch.setattr(keyset, "BATCH_SIZE", 2)
        monkeypatch.setattr(standby.Reader, "resting_until", 0)
        # A busy machine must not make the standby seem to lag.
        monkeypatch.setattr(standby, "MAX_WAIT_SECONDS", 30)
        settings.STANDBY_DATABASE = environment.database(hub_url(servers.standby))
        eventually(lambda: state() == "in_use")
        return SimpleNamespace(**vars(servers), read=read)

    @pytest.mark.parametrize(
        ("who", "address", "table"),
        [
            (ALPHA, "/api/v1/extract/", "premise"),
            (ALPHA, "/orders/?export=csv", "order"),
            (OPERATOR, "/api/v1/reports/compliance/?month=2026-03&export=csv", "obligation"),
            (OPERATOR, "/api/v1/reports/allocation/?month=2026-03&cost=100&basis=transactions", "logentry"),
            (OPERATOR, "/api/v1/board/", "logentry"),
        ],
    )
    def test_exports_and_reports_are_read_from_the_standby_and_are_the_same(site, settings, who, address, table):
        client = site.market.api(who) if address.startswith("/api/") else site.market.client(who)
        site.read(table)
        response = client.get(address)
        assert response.status_code == 200, response.getvalue()
        content = response.getvalue()
        assert site.read(table) == {"standby"}
        settings.STANDBY_DATABASE = None
        assert client.get(address).getvalue() == content
        assert site.read(table) == {"primary"}

    def test_the_audit_and_the_workers_read_there_and_write_to_the_primary(site, monkeypatch):
        out = io.StringIO()
        call_command("audit", stdout=out)
        assert "Every invariant holds" in out.getvalue() and site.read("logentry") == {"standby"}
        call_command("audit", "--changed", stdout=out)
        assert "since the audit of" in out.getvalue() and site.read("docket") == {"standby"}

        extract_files.work()
        assert site.read("order") == {"standby"}
        assert ExtractFile.objects.filter(tdsp=WIRES, run__kind="monthly")[0].rows == Premise.objects.count()

        monkeypatch.setattr(count_worker, "LARGE", 0)
        count_worker.count()
        assert site.read("obligation") == {"standby"}
        assert CachedCount.objects.all().delete()[0]

        monkeypatch.setattr(instant_limits, "MAX_INSTANT_ROWS", 1)
        client = site.market.client(ALPHA)
        job = client.get("/orders/?export=csv").url
        site.read("order")
        worker.work(60)
        assert site.read("order") == {"standby"}
        assert all(each.encode() in client.get(f"{job}file/").getvalue() for each in site.esi_ids)
        eventually(lambda: not sql(site.standby, "SELECT 1 FROM pg_stat_activity WHERE usename = 'hub'"))

    def test_own_writes_are_seen_while_its_replay_is_paused(site, monkeypatch):
        with paused(site.standby), monkeypatch.context() as patch:
            patch.setattr(standby, "MAX_WAIT_SECONDS", 0.05)
            new = site.market.premise()
            site.read("premise")
            assert new in exported() and site.read("premise") == {"primary"}
            api = site.market.api(OPERATOR)
            found = api.get("/api/v1/health/").json()["standby"]
            assert found["state"] == "behind" and found["lag_bytes"] > 0
            assert "switchyard_standby_in_use 0.0" in api.get("/metrics").text
            assert "Not in use" in site.market.client(OPERATOR).get("/admin/health/").text
        assert "switchyard_standby_in_use 1.0" in api.get("/metrics").text
        # The process leaves it alone for a while, and then goes back to it.
        assert port() == site.primary.port
        standby.Reader.resting_until = time.monotonic()
        site.read("premise")
        assert new in exported() and site.read("premise") == {"standby"}

    def test_an_export_is_whole_though_the_standby_stops_in_the_middle(site, monkeypatch):
        whole = exported().encode()
        monkeypatch.setattr(instant_limits, "MAX_INSTANT_ROWS", 1)
        site.read("premise")
        response = site.market.api(ALPHA).get("/api/v1/extract/")
        assert site.read("premise") == {"standby"}
        site.standby.crash()
        try:
            assert response.getvalue() == whole and "primary" in site.read("premise")
            assert state() == "unreachable"
            standby.Reader.resting_until = 0
            assert exported().encode() == whole
        finally:
            site.standby.start()

    def test_a_snapshot_that_recovery_cancels_is_read_again_whole_from_the_primary(site, monkeypatch, tmp_path):
        sql(site.standby, "ALTER SYSTEM SET max_standby_streaming_delay = 0")
        sql(site.standby, "SELECT pg_reload_conf()")
        monkeypatch.setattr(exporting, "BATCH_SIZE", 1)
        counts = []

        def conflict(count):
            counts.append(count)
            if len(counts) == 1:
                sql(site.primary, "BEGIN; LOCK registration_premise; COMMIT")
                eventually(lambda: sql(site.standby, "SELECT 1 FROM pg_stat_database WHERE conflicts > 0"))

        try:
            exporting.export_market(tmp_path / "cut", False, conflict)
        finally:
            sql(site.standby, "ALTER SYSTEM RESET max_standby_streaming_delay")
            sql(site.standby, "SELECT pg_reload_conf()")
        assert site.read("premise") == {"standby", "primary"} and sum(counts) == Premise.objects.count()
        standby.Reader.resting_until = 0
        site.read("premise")
        exporting.export_market(tmp_path / "whole", False, counts.append)
        assert site.read("premise") == {"standby"}
        assert files_in(tmp_path / "cut") == files_in(tmp_path / "whole") and len(os.listdir(tmp_path)) == 2

    def test_a_quiet_primary_that_has_flushed_half_a_record_does_not_make_it_seem_behind(site, monkeypatch):
        def flushed_half():
            writer.execute("SELECT pg_logical_emit_message(true, 'filler', repeat('x', 20000))")
            time.sleep(0.5)
            return sql(site.primary, "SELECT (pg_current_wal_flush_lsn() - '0/0') % 8192") == [(0,)]

        monkeypatch.setattr(standby, "MAX_WAIT_SECONDS", 5)
        with psycopg.connect(site.primary.url()) as writer:
            eventually(flushed_half, 40)
            assert state() == "in_use"

    def test_a_transaction_or_a_snapshot_stays_on_the_primary(site):
        assert port() == site.standby.port
        for context in (transaction.atomic, read_only_snapshot):
            with context():
                assert port() == site.primary.port

    def test_the_time_limit_and_the_clock_are_the_primarys(site):
        @standby.preferred
        def slow():
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_sleep(CASE WHEN pg_is_in_recovery() THEN 60 ELSE 0 END)")

        with query_time_limit(1), pytest.raises(OperationalError, match="statement timeout"):
            slow()
        with closing(standby.Reader()) as reader:
            assert reader.read(lambda: MarketSettings.load().clock_error) == reader.standby.primary_clock_error

    def test_a_server_that_is_not_this_primarys_standby_is_neither_read_nor_written(site, settings):
        with running_postgres(site.primary) as other:
            other.run("pg_ctl", "promote")
            before = sql(other, "SELECT * FROM registration_marketsettings")
            settings.STANDBY_DATABASE = environment.database(hub_url(other))
            assert state() == "unrelated" and port() == site.primary.port
            assert sql(other, "SELECT * FROM registration_marketsettings") == before

            # The hub now runs on the copy, and the old standby is further along in a log that is not the copy's.
            settings.STANDBY_DATABASE = environment.database(hub_url(site.standby))
            for _ in range(3):
                Participant.objects.update(registered=F("registered"))
                sql(site.primary, "SELECT pg_switch_wal()")
            connection.close()
            sql(other, "ALTER USER hub SUPERUSER")
            connection.settings_dict["PORT"] = other.port
            try:
                assert state() == "unrelated"
            finally:
                connection.close()
                connection.settings_dict["PORT"] = site.primary.port


def test_a_standby_needs_postgresql(product):
    product.env["STANDBY_DATABASE_URL"] = "sqlite:///copy.sqlite3"
    assert "must both name PostgreSQL" in product.run("audit", check=False).stderr

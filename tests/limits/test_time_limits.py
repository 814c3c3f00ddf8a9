"""A request's queries and locks have time limits, and past one the caller is told what to do."""

import time

import pytest
from django.db import OperationalError, connection, transaction
from django.http import HttpResponse, StreamingHttpResponse
from django.test import Client
from django.urls import path, reverse
from lxml import etree

from portal import urls
from registration.database.connections import allow_long_work
from registration.hub import locks
from registration.models import Holiday, LogEntry, Order
from tests.limits.holders import silent_writer, waiting_for_locks
from tests.support.market import ALPHA, BETA, OPERATOR
from tests.support.product import eventually

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
SLOW = "SELECT pg_sleep(600)" if connection.vendor == "postgresql" else ENDLESS + "SELECT count(*) FROM n"
SOAP = (
    '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
    '<r:OrigXARequest xmlns:r="http://www.ercot.com/schema/retail-wholesale/2006-05"><Request><ESIID>{}</ESIID></Request>'
    "</r:OrigXARequest></s:Body></s:Envelope>"
)


def slow_down(web, words):
    """Make each query that has these words run until it is stopped."""

    def run(execute, sql, parameters, many, context):
        if words in sql:
            context["cursor"].execute(SLOW)
        return execute(sql, parameters, many, context)

    for each in web.connections:
        each.execute_wrappers.append(run)


def test_a_slow_list_is_stopped_and_each_interface_says_what_to_narrow(live_market, start_web):
    esi_id = live_market.premise(cr=ALPHA)
    web = start_web(1)
    slow_down(web, 'FROM "registration_order"')
    api = web.api(ALPHA)
    listed = api.get("/api/v1/orders/?open=true")
    page = web.client(ALPHA).get("/orders/?open=true")
    admin = web.client(OPERATOR).get("/admin/registration/order/")
    soap = api.post(reverse("retail-api"), SOAP.format(esi_id), content_type="text/xml")
    assert [(each.status_code, each.get("Retry-After")) for each in (listed, page, admin, soap)] == [(503, "30")] * 4
    filters = listed.json()["detail"].partition("Narrow the list with another filter: ")[2].split(", ")
    assert {"esi_id", "requested_from"} <= set(filters) and "open" not in filters
    assert "That took too long" in page.text and "Requested from" in page.text
    assert "Ask for less" in admin.text
    fault = etree.fromstring(soap.content)
    assert (fault.findtext(".//faultcode"), fault.findtext(".//{*}ExceptionCode")) == ("soap:Server", "UNAVAILABLE")
    assert api.get("/api/v1/mailbox/").status_code == 200


def test_a_write_that_is_stopped_halfway_stores_nothing(live_market, start_web):
    esi_id = live_market.premise()
    entries = LogEntry.objects.count()
    web = start_web(1)
    # The premise's lock row is written after the order and the log.
    slow_down(web, "EXECUTE update_premiselock" if connection.vendor == "postgresql" else 'SET "last_number"')
    body = live_market.body(ALPHA, "814_16", esi_id, requested_date="03-10")
    assert web.api(ALPHA).post("/api/v1/transactions/", body).status_code == 503
    assert (Order.objects.count(), LogEntry.objects.count()) == (0, entries)


def test_a_request_gives_up_on_a_lock_and_goes_through_once_it_is_free(live_market, start_web):
    esi_id = live_market.premise()
    web = start_web(2)
    api = web.api(ALPHA)
    body = live_market.body(ALPHA, "814_16", esi_id, requested_date="03-10")
    with silent_writer(web, esi_id):
        refused = api.post("/api/v1/transactions/", body)
    assert (refused.status_code, refused["Retry-After"]) == (503, "5")
    assert refused.json()["detail"].startswith("Other work has what this request needs")
    assert not Order.objects.exists()
    assert api.post("/api/v1/transactions/", body).status_code == 201


def download(request):
    """Send three pieces, each from a query of its own, as a stored file is sent."""

    def pieces():
        for number in range(3):
            with connection.cursor() as cursor:
                cursor.execute("SELECT %s", [number])
                yield str(cursor.fetchone()[0])

    return StreamingHttpResponse(pieces(), headers={"Content-Length": 3})


def long_work(request):
    with transaction.atomic(), connection.cursor() as cursor:
        if "allowed" in request.GET:
            allow_long_work()
        if connection.vendor == "postgresql":
            cursor.execute("SELECT pg_sleep(1.2)")
        else:
            connection.connection.create_function("pause", 0, lambda: time.sleep(1.2))
            cursor.execute(ENDLESS + "SELECT i FROM n WHERE (i > 1 OR pause() IS NULL) AND i % 200000 = 0 LIMIT 1")
    return HttpResponse()


urlpatterns = [path("download", download), path("long", long_work), *urls.urlpatterns]
handler500 = urls.handler500


@pytest.fixture
def own_routes(settings, monkeypatch):
    settings.ROOT_URLCONF = __name__
    monkeypatch.setattr("portal.middleware.access_records.is_recorded", lambda *_: False)


def test_a_slow_reader_of_a_download_is_not_cut_off_and_gives_its_connection_back(start_web, own_routes):
    web = start_web(1)
    pieces = iter(web.serve(Client()).get("/download").streaming_content)
    assert next(pieces) == b"0"
    time.sleep(1.1)
    assert (web.pool.admitted.total(), web.pool.running.total()) == (1, 0)
    assert list(pieces) == [b"1", b"2"]
    assert not web.pool.running


def test_long_work_is_allowed_only_to_the_request_that_asks(start_web, own_routes):
    client = start_web(1).serve(Client())
    assert [client.get(url).status_code for url in ("/long?allowed", "/long")] == [200, 503]


if connection.vendor == "postgresql":

    def setting(name):
        with connection.cursor() as cursor:
            return cursor.execute("SELECT current_setting(%s)", [name]).fetchone()[0]

    def test_commands_and_workers_have_no_time_limit_but_the_server_watches_their_line(transactional_db):
        assert [setting(f"{name}_timeout") for name in ("statement", "lock", "idle_in_transaction_session")] == [
            "0"
        ] * 3
        idle, interval, count = (int(setting(f"tcp_keepalives_{name}")) for name in ("idle", "interval", "count"))
        is_on_a_socket_file = setting("tcp_user_timeout") == "0" and not connection.connection.info.hostaddr
        assert is_on_a_socket_file or 0 < idle + interval * count < 60

    def test_a_worker_that_freezes_loses_its_locks_and_blames_the_database(live_market, start_web, monkeypatch):
        esi_id = live_market.premise()
        web = start_web()
        body = live_market.body(ALPHA, "814_16", esi_id, requested_date="03-10")
        api = web.api(ALPHA)
        monkeypatch.setattr(locks, "MAX_IDLE_SECONDS", 1)
        with pytest.raises(OperationalError), silent_writer(web, esi_id):
            assert api.post("/api/v1/transactions/", body).status_code == 201

    def add_holiday(api):
        return api.post("/api/v1/holidays/", {"date": "2026-06-10", "name": "Founders' Day"})

    def test_the_market_goes_on_while_an_exclusive_lock_waits_for_a_slow_writer(live_market, start_web):
        held, other = live_market.premise(), live_market.premise()
        web = start_web()
        operator, retailer = web.api(OPERATOR), web.api(BETA)
        body = live_market.body(BETA, "814_16", other, requested_date="03-10")

        def is_pausing():
            with connection.cursor() as cursor:
                return cursor.execute(
                    "SELECT 1 FROM pg_stat_activity WHERE query LIKE 'SELECT virtualtransaction%' "
                    "AND datname = current_database()"
                ).fetchone()

        with silent_writer(web, held):
            saving = web.meanwhile(add_holiday, operator)
            eventually(is_pausing)
            assert retailer.post("/api/v1/transactions/", body).status_code == 201
            assert not saving.done() and not waiting_for_locks()
        assert saving.result().status_code == 201

    def test_a_person_is_refused_an_exclusive_lock_for_which_a_command_keeps_trying(live_market, start_web):
        held = live_market.premise()
        web = start_web(3)
        operator = web.api(OPERATOR)
        with silent_writer(web, held):
            refused = add_holiday(operator)
            command = web.meanwhile(transaction.atomic(locks.lock_market_exclusive))
            time.sleep(2)
            assert not command.done()
        command.result()
        assert (refused.status_code, refused["Retry-After"]) == (503, "5")
        assert not Holiday.objects.filter(date="2026-06-10").exists()

"""The whole book, and a day's changes, as files."""

import pytest
from django.db import transaction

from registration.database import keyset
from registration.hub import interventions
from registration.models import MarketSettings, ServiceChange
from registration.models.jobs import BackgroundJob
from registration.operations.books import files
from registration.operations.jobs import instant_limits, worker
from tests.support.files import sheet_rows
from tests.support.large_tables import COPIES, copy_premise, queries_that_read_through
from tests.support.market import ALPHA, BETA, GAMMA, TESTER, day

HEADER = "esi_id,start_date,end_date"


def lines(response):
    assert response.status_code == 200
    return response.getvalue().decode("utf-8-sig").splitlines()


@pytest.fixture
def premises(market):
    """On 3 March, Alpha loses a span of the first in two corrections, and all of the second. The third stays."""
    split, struck, same = (market.premise(cr=ALPHA) for _ in range(3))
    market.at("03-03 09:00")
    interventions.correct_history(struck, "Wrong.", TESTER, strike=ServiceChange.objects.get(esi=struck))
    interventions.correct_history(split, "Missed.", TESTER, day("01-01"), market.company(BETA))
    interventions.correct_history(split, "Missed.", TESTER, day("02-01"), market.company(ALPHA))
    return split, struck, same


def test_the_portal_and_the_api_give_the_same_files(market, premises):
    split, struck, same = premises
    periods = [f"{split},2025-12-01,2026-01-01", f"{split},2026-02-01,"]
    for client, address in ((market.client(ALPHA), "/book/"), (market.api(ALPHA), "/api/v1/book/file/")):
        assert lines(client.get(address, {"export": "csv"})) == [HEADER, *periods, f"{same},2025-12-01,"]
        assert lines(client.get(address, {"export": "csv", "date": "2026-03-03"})) == [HEADER, *periods, f"{struck},,"]
        assert lines(client.get(address, {"export": "csv", "date": "2026-03-01"})) == [HEADER]
        assert len(sheet_rows(client.get(address, {"export": "xlsx"}).getvalue())) == 4
    assert lines(market.api(GAMMA).get("/api/v1/book/file/", {"date": "2026-03-03"})) == [HEADER]


@pytest.mark.parametrize("query", [{"export": "csv"}, {"export": "csv", "date": "2026-03-03"}])
def test_a_large_file_is_a_background_job(market, premises, monkeypatch, query):
    client = market.client(ALPHA)
    at_once = lines(client.get("/book/", query))
    monkeypatch.setattr(instant_limits, "MAX_INSTANT_ROWS", 1)
    monkeypatch.setattr(keyset, "BATCH_SIZE", 1)
    assert client.get("/book/", query).status_code == 302
    worker.work(60)
    assert lines(client.get(f"/jobs/{BackgroundJob.objects.get().pk}/file/")) == at_once


@pytest.mark.parametrize(
    ("date", "advice"), [("2026-03-03", "has not begun"), ("2026-02-28", "Download the whole book"), ("x", "ate")]
)
def test_a_day_whose_changes_are_not_known_is_refused(market, date, advice):
    MarketSettings.objects.update(book_changes_from=day("03-01"))
    assert advice in market.api(ALPHA).get("/api/v1/book/file/", {"date": date}).json()["errors"]["date"]
    page = market.client(ALPHA).get("/book/", {"date": date, "export": "csv"})
    assert advice in page.context["form"].errors["date"][0]


def test_no_query_for_the_whole_book_reads_all_that_is_left_of_it(market, monkeypatch):
    copy_premise(market.premise(cr=ALPHA), block=1)
    monkeypatch.setattr(keyset, "BATCH_SIZE", 100)
    rows = files.download(ALPHA, None, "csv", MarketSettings.load())
    with transaction.atomic(), queries_that_read_through() as slow:
        assert len(lines(rows)) == 1 + 1 + COPIES
    assert not slow

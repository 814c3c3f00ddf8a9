"""Uploading files and pasting reads in the portal."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from playwright.sync_api import expect

from registration.models import LogEntry, Order
from registration.models.uploads import Upload, UploadRow
from registration.operations.uploads import processing
from tests.support.browser import assert_usable
from tests.support.files import as_csv, attached
from tests.support.market import ALPHA, WIRES

HEADER = ["Type", "ESI ID", "Zip Code", "Move-in date", "Customer name", "<script>alert(1)</script>"]


def move_ins(*esi_ids):
    return as_csv(HEADER, *[["MVI", esi_id, "75201", "3/10/2026", "Peña", ""] for esi_id in esi_ids])


def test_a_clerk_previews_sends_watches_and_takes_the_table_back(live_market, visit):
    content = move_ins(live_market.premise(), "10999019999999999", "1.09990E+16", "<script>")
    page = visit(ALPHA)
    page.goto("/files/")
    expect(page.get_by_text("No files yet")).to_be_visible()
    page.get_by_label("CSV, Excel or X12 file").set_input_files({"name": "Peña.csv", "mimeType": "", "buffer": content})
    page.get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_role("heading", name="2 of 4 rows can be sent")).to_be_visible()
    expect(page.get_by_role("group", name="Rows")).to_contain_text("Format the column as text")
    expect(page.get_by_role("group", name="Rows")).to_contain_text("Would be held")
    expect(page.get_by_text("not read: <script>alert(1)</script>")).to_be_visible()
    assert_usable(page)
    expect(page.get_by_role("group", name="Rows")).to_contain_text("Peña · Mar 10, 2026")
    assert not Order.objects.exists()

    page.get_by_role("button", name="Send 2 rows").press("Enter")
    expect(page.get_by_role("progressbar")).to_be_visible()
    assert_usable(page)
    processing.work(60)
    expect(page.get_by_role("heading", name="2 of 4 rows sent")).to_be_visible(timeout=30_000)
    assert LogEntry.objects.get(sender=ALPHA, outcome="accepted").body["customer"] == {"name": "Peña"}
    assert_usable(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Outcomes as Excel").click()
    assert download.value.suggested_filename == "pena-response.xlsx"
    for name in "Bulk files", "Templates and columns":
        page.get_by_role("main").get_by_role("link", name=name).click()
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        assert_usable(page)


def test_a_tdsp_pastes_reads(live_market, visit):
    esi_id = live_market.premise()
    live_market.send(ALPHA, "814_16", esi_id, "IN1", requested_date="03-02")
    page = visit(WIRES)
    page.goto("/files/paste/")
    page.get_by_label("Cells").fill(f"{esi_id}\tIN1\t3/2/2026\tM1\t4,210\n{esi_id}\tIN1\tsoon\n")
    assert_usable(page)
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("group", name="Rows").get_by_role("cell").first).to_have_text("2")
    page.get_by_role("button", name="Send 1 row").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    processing.work(60)
    assert live_market.cr_of(esi_id) == ALPHA
    assert live_market.mailbox(ALPHA)[-1].body["reads"] == [{"meter": "M1", "value": 4210}]


def test_a_refused_paste_stays_in_its_form(market):
    cells = "Read date\tESI ID\tOrder\n25/2/2026\t10999010000000001\tIN1"
    response = market.client(WIRES).post("/files/paste/", {"type": "initial-read", "cells": cells})
    assert "can only be day first" in response.text
    assert cells in response.text
    assert not Upload.objects.exists()


def test_a_refused_file_says_why_and_can_be_discarded(market):
    client = market.client(ALPHA)
    assert "Choose a file" in client.post("/files/").text
    url = client.post("/files/", {"file": attached(b"%PDF-1.7")}).url
    assert "This is a PDF" in client.get(url).text
    assert "cannot be sent" in client.post(url, {"action": "confirm"}, follow=True).text
    assert "was discarded" in client.post(url, {"action": "discard"}, follow=True).text
    assert not Upload.objects.exists()


@pytest.mark.parametrize("confirmed", [False, True])
def test_queries_do_not_grow_with_rows_or_files(market, confirmed):
    client = market.client(ALPHA)
    made = []
    for count in 1, 6:
        content = move_ins(*[market.premise() for _ in range(count)], *["bad"] * count)
        url = client.post("/files/", {"file": attached(content)}).url
        if confirmed:
            client.post(url, {"action": "confirm"})
            processing.work(60)
        with CaptureQueriesContext(connection) as queries:
            assert [client.get(each).status_code for each in (url, "/files/")] == [200, 200]
        made.append(len(queries))
    assert made[0] == made[1]


def test_a_sent_row_keeps_only_the_summary_that_its_page_shows(market):
    esi_id = market.premise(cr=ALPHA)
    header = ["type", "esi_id", "start_date", "end_date", "kwh", "reads_meter", "reads_value"]
    content = as_csv(header, ["867_03", esi_id, "2026-01-05", "2026-02-04", "1200.5", "M1", "4210"])
    client = market.client(WIRES)
    page = client.post("/files/", {"file": SimpleUploadedFile("reads.csv", content)}).url
    summary = "Jan 5, 2026 · Feb 4, 2026 · 1,200.5 kWh · M1 at 4,210"
    assert summary in client.get(page).text
    client.post(page, {"action": "confirm"})
    processing.work(60)
    assert summary in client.get(page).text
    assert UploadRow.objects.values_list("outcome", "body").get() == ("accepted", {"summary": summary})
    assert f"867_03,{esi_id},2026-01-05,2026-02-04,1200.5,M1,4210" in client.get(f"{page}response/").getvalue().decode()

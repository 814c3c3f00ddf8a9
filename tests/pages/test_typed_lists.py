"""Lists that are typed into a form, where a comma may part values or thousands."""

import pytest

from registration import tasks
from registration.models import Premise, UploadRow, Usage
from tests.support.forms import Form, fill, send
from tests.support.market import ALPHA, BETA, WIRES


@pytest.fixture
def history(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(ALPHA, "814_26", esi_id, "HU")
    return fill(market.client(WIRES), "usage-history", esi_id, "HU")


@pytest.mark.parametrize(
    ("figures", "kwh", "kw"),
    [("1,250", 1250, None), ("1,250,000.5, 1,100", 1_250_000.5, 1100), ("1, 250", 1, 250), ('"1,250", 3', 1250, 3)],
)
def test_a_comma_with_no_space_after_it_parts_thousands(history, figures, kwh, kw):
    history.post(usage=f"2026-01-05, 2026-02-04, {figures}")
    assert Usage.objects.values_list("kwh", "kw").get() == (kwh, kw)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2026-01-05,2026-02-04,1,250", "“1,250” could be one number or two"),
        ("2026-01-05, 2026-02-04, 12,5", "Give a number"),
        ("2026-01-05, 2026-02-04, 0,125", "Give a number"),
    ],
)
def test_a_number_that_could_be_read_two_ways_is_refused(history, line, words):
    assert words in history.post(usage=line).text
    assert not Usage.objects.exists()


def test_the_preview_names_each_part_of_a_line(history):
    assert "kWh 900 · kW 12" in history.post(usage="2026-01-05,2026-02-04,900,12", preview="live").text


def test_registers_counts_and_riders_keep_their_commas(market):
    esi_id, wires = market.premise(cr=ALPHA, riders=["Lighting, night"]), market.client(WIRES)
    read = send(wires, "monthly-read", esi_id, kwh="1", reads="M1, 14,210")
    assert read.body["reads"] == [{"meter": "M1", "value": 14210}]
    form = fill(wires, "change", esi_id)
    form.post(premise_unmetered_devices="Street light, 1,200", premise_riders=form.values["premise_riders"] + ", B")
    assert Premise.objects.values_list("unmetered_devices", "riders").get() == (
        [{"description": "Street light", "count": 1200}],
        ["Lighting, night", "B"],
    )


def paste(market, kind, cells):
    response = Form(market.client(WIRES), "/files/paste/").post(type=kind, cells=cells)
    tasks.process_files()
    return response.client.get(response.url) if response.status_code == 302 else response


def test_reads_typed_into_the_paste_box_keep_their_thousands(market):
    esi_id = market.premise(cr=ALPHA)
    assert "could be one number or two" in paste(market, "monthly-read", f"{esi_id},2026-01-05,2026-02-04,1,250").text
    paste(market, "monthly-read", f"{esi_id}, 2026-01-05, 2026-02-04, 1,250")
    paste(market, "monthly-read", f"esi_id,start_date,end_date,kwh,kw\n{esi_id},2026-01-05,2026-02-04,900,120")
    assert [(row.body["kwh"], row.body.get("kw")) for row in UploadRow.objects.order_by("id")] == [
        (1250, None),
        (900, 120),
    ]


def test_a_pasted_read_shows_the_forms_warning_before_it_is_sent(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_16", esi_id, "IN", requested_date="04-20")
    market.accept(esi_id, "IN")
    page = paste(market, "initial-read", f"{esi_id}\tIN\t2026-03-02")
    assert "is for Apr 20, 2026. This read completes it on Mar 2" in page.text
    assert market.cr_of(esi_id) == ALPHA

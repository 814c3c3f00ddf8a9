"""Importing ESI ID extracts and tables of premises."""

import csv
import io
import zipfile
from datetime import date

import pytest

from registration.formats import spreadsheets
from registration.hub import premise_import
from registration.models import MeterNumber, Participant, Premise
from tests.support.extracts import ONE, ROW, THREE, TWO, exported, older, row, run_import, text
from tests.support.market import ALPHA, COOP, WIRES

VARIED = [
    row(ONE, address='5 "PEÑA", ST \\N', address2="=1+1", county="", station_id="ESI"),
    row(
        TWO,
        status="De-Energized",
        premise_type="Large Non-Residential",
        polr_class="Medium Non-Residential",
        metered="N",
        settlement_ams="N",
        ams_indicator="",
        switch_hold="Y",
        zip="07501",
        tdsp=COOP,
    ),
    row(THREE, status="Inactive", premise_type="Small Non-Residential", address2="", metered_service_type=""),
]


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def loaded():
    return list(Premise.objects.order_by("pk").values_list("pk", flat=True))


def test_a_row_becomes_a_premise(load):
    ran = load(text(row()))
    premise = Premise.objects.get()
    assert (premise.tdsp_id, premise.status, premise.cr, premise.energized_at_first) == (WIRES, "active", None, True)
    assert (premise.zip5, premise.search_address, premise.settlement_ams) == ("75201", "12 OAK ST # 2", True)
    assert (premise.meters, premise.load_profile, premise.read_cycle) == ([], None, "07")
    assert ran.out == "Rows: 1 new, 0 changed, 0 unchanged, 0 refused.\n"
    assert "100%" in ran.errors


@pytest.mark.parametrize(
    "content",
    [
        text(*VARIED),
        text(*VARIED).encode("utf-8-sig"),
        text(*VARIED).encode("utf-16"),
        text(*VARIED).encode("cp1252"),
        text(*VARIED, quoting=csv.QUOTE_MINIMAL, lineterminator="\r"),
        text(*VARIED, delimiter="|", lineterminator="\n\n"),
        text(*([f" {cell} " for cell in each] for each in VARIED)),
        zipped(**{"a.csv": text(*VARIED), "__MACOSX/._a.csv": "\0\5"}),
        zipped(b=text(*VARIED[1:]), a=text(VARIED[0], row(TWO))),
        text(list(ROW), *VARIED),
    ],
    ids=["plain", "mark", "utf-16", "windows", "unquoted", "pipes", "padded", "zip", "two in a zip", "header"],
)
def test_importing_and_then_exporting_gives_the_same_rows(load, content):
    load(content)
    assert exported() == text(*VARIED)
    assert exported("--tdsp", COOP) == text(VARIED[1])


def test_the_older_layout_has_19_columns(load):
    load(text(older(row())))
    assert exported() == text(row(county="", metered_service_type="", metered_service_description=""))


def test_the_export_has_the_hubs_own_open_orders(load, market):
    load(text(row(open_orders="06/01/2026,Move In"), row(TWO)))
    market.send(ALPHA, "814_16", TWO, "IN", requested_date="03-10")
    market.send(ALPHA, "814_01", TWO, requested_date="03-05")
    assert exported() == text(row(), row(TWO, open_orders="03/05/2026,Switch;03/10/2026,Move In"))


def test_the_second_layout_keeps_the_dates_both_ways(load):
    dates = ["status_date", "eligibility_date", "start_date", "created_date", "retired_date"]
    days = ["2025-05-01", "2020-01-03", "2020-01-02", "2020-01-01", "2025-05-01"]
    rows = [[*ROW, *dates], row(status="Inactive", address2="'=1+1") + days, row(TWO) + [""] * 5]
    content = "\ufeff" + text(*rows, quoting=csv.QUOTE_MINIMAL)
    load(content)
    assert Premise.objects.values_list("address2", "created_date").get(pk=ONE) == ("=1+1", date(2020, 1, 1))
    assert exported("--header") == content
    assert "2 unchanged" in load(content).out


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (text(row(TWO)[:-1]), "The row has 21 columns, not 22 or 19"),
        ('"1099901900000009","12 OAK\r\n', "The row has 2 columns"),
        (text(row("123")), "esi_id: “123” will not do. An ESI ID is 8 to 36"),
        (text(row("1.09999E+16")), "its last digits are lost"),
        (text(row(TWO, status="Dormant")), "status: “Dormant” is not one of Active, De-Energized, Inactive."),
        (text(row(TWO, zip="ABCDE", metered="?")), "75201-1234. metered: “?” is not a yes or a no"),
        (text(row(TWO, zip="")), "must give its TDSP's DUNS number and its ZIP"),
        (text(row(TWO, tdsp="")), "tdsp: It is empty"),
        (text(row(TWO, tdsp="7924772")), "dropped its leading zeros"),
        (text(row(TWO, tdsp=ALPHA)), "is registered, but not as a TDSP"),
        (text(row(TWO, address="A" * 121)), "Use at most 120 characters"),
        (text(row(TWO, city="DAL\0LAS")), "city: "),
        (text(row(TWO, city="\x1b[2JWACO")), "city: “\ufffd[2JWACO”"),
        (text(row(TWO, ams_indicator="AMSX")), "ams_indicator: "),
    ],
)
def test_a_bad_row_is_reported_and_the_others_load(load, line, reason):
    ran = load(text(row(ONE)) + line + text(row(THREE)), status=1)
    assert reason in ran.errors.partition("Line 2 refused. ")[2]
    assert "2 new" in ran.out and "1 refused" in ran.out
    assert loaded() == [ONE, THREE]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "empty"),
        ("Dear Pat,\nhello\n", "neither an ESI ID extract"),
        (bytes(range(256)) * 9, "not text in UTF-8"),
        (b"%PDF-1.7", "a PDF"),
        (zipped(a=text(row()))[:-30], "damaged or cut short"),
        (zipped(), "archive is empty"),
        (f"esi_id,tdsp,zip,load_profil\n{ONE},{WIRES},75201,X\n", "Rename it to load_profile"),
        (f"esi_id,tdsp,zip,start_date\n{ONE},{WIRES},75201,1/2/2026\n{TWO},{WIRES},75201,25/1/2026\n", "day first"),
    ],
    ids=range(8),
)
def test_a_file_that_cannot_be_read_is_refused_whole(load, content, reason):
    assert reason in load(content, status=1).errors
    assert loaded() == []


@pytest.mark.parametrize("chunk", [1, 100])
def test_the_last_good_row_wins(load, monkeypatch, chunk):
    monkeypatch.setattr(premise_import, "CHUNK", chunk)
    last = row(status="De-Energized", address="9 ELM ST", address2="")
    load(text(row(status="Inactive"), row(), last, row(tdsp=ALPHA)), status=1)
    assert exported() == text(last)
    assert not Premise.objects.get().energized_at_first


def test_an_unknown_tdsp_is_registered_on_the_way(load):
    ran = load(text(row(tdsp="0099999990000"), row(TWO)))
    assert Participant.objects.get(duns="0099999990000").role == "tdsp"
    assert ran.out.count("New TDSP") == 1
    assert "New TDSP 0099999990000. In the admin it still needs its name, its users, CRs" in ran.out


@pytest.mark.parametrize("form", ["csv", "xlsx", "zip"])
def test_a_table_adds_the_cr_and_any_premise_field(load, form):
    header = ["ESIID", "TDSP DUNS", "Zip Code", "CR", "Start Date", "Load Profile", "Meter Number", "peak_kw", "Notes"]
    rows = [
        [ONE, WIRES, "75201-1234", ALPHA, "1/5/2026", "RESLOWR_COAST_IDR_WS_NOTOU", "m1; M2", "1,200.5", "x"],
        [TWO, WIRES, "75201", "", "", "BUSIDRRQ_COAST_IDR_WS_NOTOU", "M3", "0", ""],
    ]
    content = b"".join(spreadsheets.csv_chunks(header, rows))
    if form == "xlsx":
        with spreadsheets.xlsx_file(header, rows) as file:
            content = file.read()
    ran = load(zipped(a=content) if form == "zip" else content)
    assert "These columns are not read: Notes." in ran.errors
    assert list(Premise.objects.order_by("pk").values_list("status", "cr", "settlement_ams", "peak_kw")) == [
        ("active", ALPHA, True, 1200.5),
        ("de_energized", None, False, 0),
    ]
    assert set(MeterNumber.objects.values_list("esi", "number")) == {(ONE, "M1"), (ONE, "M2"), (TWO, "M3")}


def test_title_rows_above_an_extract_are_no_rows_but_a_damaged_first_row_is(load):
    load("ESI ID extract,,,\r\nExported:,3/2/2026\r\n\r\n" + text(row()))
    assert loaded() == [ONE]
    assert "Line 2 refused. The row has 2 columns" in load(f"Title\n{TWO},12 OAK\n" + text(row()), status=1).errors


def test_a_value_under_no_heading_is_named(load):
    assert "Not read: column C (no heading)." in load(f"esi_id,tdsp,,zip\n{ONE},{WIRES},07,75201\n").errors


def test_queries_do_not_grow_with_the_rows(market, tmp_path, django_assert_max_num_queries):
    content = text(*(row(f"10999019{number:09}") for number in range(300)))
    for outcome in ("300 new", "300 unchanged"):
        with django_assert_max_num_queries(18):
            assert outcome in run_import(tmp_path, content).out

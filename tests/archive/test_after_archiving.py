"""What the rules, the pages and the reports do once a premise's past is archived."""

import pytest

from registration.hub import interventions
from registration.models import CycleDate, Holiday, HolidayReview, LogEntry, ServiceChange, UploadRow, Usage
from registration.rules import archived as archived_rules
from registration.rules.case import Refused
from tests.support import files, forms, x12
from tests.support.archives import JANUARY, archive, bring_back, grow_old, stored, with_a_past
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, TESTER, WIRES, day
from tests.support.market_tables import audit_faults, run, write_tables

NOTE = "Closed history from before"


def post(market, sender, *arguments, **fields):
    return market.api(sender).post("/api/v1/transactions/", market.body(sender, *arguments, **fields))


def test_a_digest_is_made_as_it_always_was():
    digest = archived_rules.digest_of("JAN", WIRES, "867_03", {"kwh": 1.5, "end_date": "2026-02-01"}, False)
    assert digest.hex() == "7bd1cb01fa1d26f98618c815a54ffcfbe47d3a4600"


def test_a_repeat_gets_its_first_receipt_and_anything_else_is_a_duplicate(market, old, folder):
    first = post(market, WIRES, "867_03", old, "JAN", **JANUARY)
    archive(folder)
    before = stored()
    again = post(market, WIRES, "867_03", old, "JAN", **JANUARY)
    assert (again.status_code, again.json()) == (200, first.json())
    assert post(market, BETA, "814_01", old, "SW", requested_date="03-02").status_code == 200
    assert stored() == before

    assert post(market, WIRES, "867_03", old, "JAN", **JANUARY | {"kwh": 1}).json()["code"] == "DUP"
    assert "already sent something else" in post(market, ALPHA, "814_26", old, "FIRST").json()["reason"]
    assert "is taken" in post(market, GAMMA, "814_26", old, "SW").json()["reason"]
    assert post(market, BETA, "814_26", old, "JAN").json()["outcome"] == "accepted"


def test_a_file_that_is_sent_again_changes_nothing_even_after_a_duplicate(market, folder):
    esi_id = with_a_past(market)
    api = market.api(WIRES)

    def send(rate):
        table = files.as_csv(
            ["type", "esi_id", "reference", "action", "rate_class"], ["814_20", esi_id, "RATE", "maintain", rate]
        )
        record = files.send(api, table)
        return record["accepted"], record["repeats"], UploadRow.objects.get(upload=record["id"]).code

    assert send("A") == (1, 0, None)
    grow_old(market)
    archive(folder)
    assert send("A") == (1, 1, None)
    assert send("B") == (0, 0, "DUP")
    entries = LogEntry.objects.count()
    assert send("A") == (1, 1, None)
    assert LogEntry.objects.count() == entries


def test_an_x12_set_that_is_sent_again_is_a_repeat(market, folder):
    esi_id = with_a_past(market)
    api = market.api(BETA)
    request = f"BGN*13*ASK*20260302*****26~N1*8R*X~N4***75201~LIN*1*SH*EL*SH*HU~ASI*7*029~REF*Q5**{esi_id}~"
    assert x12.upload(api, x12.an_interchange(BETA, request))["accepted"] == 1
    market.send(WIRES, "814_27", esi_id, order="ASK", status="accept")
    period = {"start_date": "2026-01-01", "end_date": "2026-02-01", "kwh": 1}
    market.send(WIRES, "867_02", esi_id, order="ASK", usage=[period])
    grow_old(market)
    archive(folder)
    assert not LogEntry.objects.filter(reference="ASK").exists()
    record = x12.upload(market.api(BETA), x12.an_interchange(BETA, request))
    assert (record["accepted"], record["repeats"]) == (1, 1)

    late = market.send(WIRES, "867_02", esi_id, order="ASK", usage=[period], expect="rejected")
    assert "ASK was closed long ago, and is archived" in late.reason


def test_a_form_that_repeats_an_archived_transaction_says_so(market, folder):
    esi_id = with_a_past(market)
    values = {"reference": "MAR", "start_date": "2026-03-02", "end_date": "2026-04-02", "kwh": "5"}
    market.at("04-02 09:00")
    forms.send(market.client(WIRES), "monthly-read", esi_id, **values)
    grow_old(market, esi_id)
    archive(folder)
    client = market.client(WIRES)
    response = forms.fill(client, "monthly-read", esi_id).post(**values)
    assert "accepted long ago" in client.get(response.url).text


@pytest.mark.parametrize(
    "fields",
    [
        JANUARY,
        {"start_date": "03-01", "end_date": "04-01", "kwh": 1},
        JANUARY | {"cancels": "JAN"},
        JANUARY | {"order": "FIRST", "final": True},
    ],
)
def test_a_read_of_archived_days_is_rejected_with_the_cause_and_the_fix(market, archived, fields):
    receipt = market.send(WIRES, "867_03", archived, expect="rejected", **fields)
    assert receipt.code == "A13"
    assert "up to Mar 2, 2026 are archived" in receipt.reason
    assert "ask ERCOT to bring the premise back" in receipt.reason


def test_later_days_stay_open_and_earlier_ones_open_again_once_the_premise_is_back(market, archived, folder):
    market.send(WIRES, "867_03", archived, start_date="03-02", end_date="04-01", kwh=1)
    bring_back(folder, "--esi-id", archived)
    assert market.send(WIRES, "867_03", archived, expect="rejected", **JANUARY).code == "DDM"
    market.send(WIRES, "867_03", archived, cancels="JAN", **JANUARY)
    assert not audit_faults()


def test_the_history_of_archived_days_cannot_be_corrected(market, archived):
    with pytest.raises(Refused, match="Bring the premise back first"):
        interventions.correct_history(archived, "Misread.", TESTER, day("01-15"), market.company(GAMMA))
    with pytest.raises(Refused, match="Bring the premise back first"):
        interventions.correct_history(archived, "Misread.", TESTER, strike=ServiceChange.objects.get(order="FIRST"))
    interventions.correct_history(archived, "Misread.", TESTER, day("04-01"), market.company(GAMMA))
    assert not audit_faults()


def test_no_import_changes_archived_days(market, folder, tmp_path):
    esi_id = "10999010000000777"
    premise = f"esi_id,tdsp,zip,status,cr,start_date\n{esi_id},{WIRES},75201,active,{{}},2025-12-01\n"
    table = write_tables(tmp_path / "first", premises=premise.format(ALPHA)) / "premises.csv"
    run("import_esi_ids", table)
    market.send(WIRES, "867_03", esi_id, "JAN", **JANUARY)
    grow_old(market, esi_id)
    archive(folder)

    run("import_esi_ids", table)
    table.write_text(premise.format(BETA))
    assert "are archived" in run("import_esi_ids", table, fails=True)
    usage = f"esi_id,reference,start_date,end_date,kwh\n{esi_id},AGAIN,2026-01-10,2026-02-10,5\n"
    assert "are archived" in run("import_market", write_tables(tmp_path / "second", usage=usage), fails=True)
    assert (market.cr_of(esi_id), Usage.objects.count()) == (ALPHA, 1)


def test_reports_refuse_archived_months_and_give_the_same_figures_for_later_ones(market, folder):
    esi_id = with_a_past(market)
    market.at("06-03 09:00")
    # It was taken early, and counts for a cycle date on which the archive ends.
    market.send(WIRES, "867_03", esi_id, "MAY", start_date="03-02", end_date="05-29", kwh=1)
    CycleDate.objects.bulk_create(CycleDate(tdsp_id=WIRES, cycle="07", read_date=day(d)) for d in ("02-01", "06-01"))
    grow_old(market, esi_id)
    api = market.api(OPERATOR)
    same = [
        "reports/compliance/?month=2026-06",
        "reports/allocation/?month=2026-06&cost=10",
        "reports/allocation/?month=2026-03&cost=10&basis=premises",
        "missing-reads/",
    ]
    refused = [
        "reports/compliance/?month=2026-05",
        f"reports/compliance/late/?month=2026-03&party={WIRES}",
        "reports/allocation/?month=2026-03&cost=10",
        "missing-reads/?through=2026-03-01",
    ]
    before = {path: api.get(f"/api/v1/{path}").json() for path in same + refused}
    archive(folder)
    for path in same:
        response = api.get(f"/api/v1/{path}")
        assert (response.status_code, response.json()) == (200, before[path])
    for path in refused:
        response = api.get(f"/api/v1/{path}")
        assert response.status_code == 400 and "is archived" in response.text, path
    assert "Choose 2026-06 or later" in market.client(WIRES).get("/compliance/?month=2026-03").text
    bring_back(folder)
    assert {path: api.get(f"/api/v1/{path}").json() for path in before} == before


def test_a_holiday_and_an_archive_do_not_both_change_the_same_obligations(market, old, folder):
    HolidayReview.objects.create(date=day("03-02"))
    assert "past holiday" in archive(folder, fails=True)
    HolidayReview.objects.all().delete()
    own = Holiday.objects.create(date=day("03-03"), name="Ice", tdsp_id=WIRES)
    archive(folder)
    response = market.api(OPERATOR).post("/api/v1/holidays/", {"date": "2026-03-02", "name": "Ice"})
    assert "is archived" in response.json()["detail"]
    removing = f"/admin/registration/holiday/{own.pk}/delete/"
    assert "is archived" in market.client(OPERATOR).post(removing, {"post": "yes"}, follow=True).text
    selected = {"action": "delete_selected", "_selected_action": own.pk, "post": "yes"}
    assert "is archived" in market.client(OPERATOR).post("/admin/registration/holiday/", selected, follow=True).text
    assert list(Holiday.objects.filter(name="Ice")) == [own]


def test_the_market_is_not_exported_without_its_archived_rows(archived, folder, tmp_path):
    assert "Bring it back first" in run("export_market", tmp_path / "export", fails=True)
    assert not (tmp_path / "export").exists()
    bring_back(folder)
    run("export_market", tmp_path / "export")


def test_pages_say_that_history_is_archived_only_while_it_is(market, archived, folder):
    new = market.premise()
    pages = {
        BETA: [f"/premises/{archived}/", f"/orders/{archived}/SW/", f"/log/?esi_id={archived}", "/usage/"],
        OPERATOR: [
            f"/admin/registration/premise/{archived}/change/",
            f"/admin/registration/order/{market.order(archived, 'SW').pk}/change/",
            "/admin/registration/logentry/",
        ],
    }

    def noted():
        return [NOTE in market.client(who).get(path).text for who, paths in pages.items() for path in paths]

    assert all(noted())
    assert market.api(BETA).get(f"/api/v1/esi-ids/{archived}/history/").json()["archived_before"] == "2026-06-01"
    assert NOTE not in market.client(WIRES).get(f"/premises/{new}/").text
    bring_back(folder)
    assert not any(noted())

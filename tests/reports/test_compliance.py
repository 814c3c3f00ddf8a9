import pytest

from registration import hub
from registration.hub import resending
from registration.models import LogEntry, MailboxItem, MarketSettings
from registration.operations.reports.cycles import publish
from registration.rules import hub_time_limits
from registration.rules.calendar import Calendar
from tests.support.market import AGGREGATOR, ALPHA, BETA, COOP, OPERATOR, TESTER, WIRES, day, instant

URL = "/api/v1/reports/compliance/"


def lines(market, who=OPERATOR, **query):
    results = market.api(who).get(URL, query).json()["results"]
    return {(each["party"], each["transaction"], each["process"]): each for each in results}


def counts(line):
    return line["total"], line["on_time"], line["late"], line["missing"]


def switch(market, date="03-20"):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW", requested_date=date)
    return esi_id


@pytest.mark.parametrize(
    ("type_", "process", "start", "end"),
    [
        ("814_03", "switch", "03-02 15:00", "03-03 17:00"),
        ("814_03", "move_in", "03-02 15:00", "03-02 17:00"),
        ("814_03", "priority_move_in", "03-02 15:00", "03-02 16:00"),
        ("814_03", "move_out_to_csa", "03-02 15:00", "03-02 16:00"),
        ("814_24", "move_out", "03-06 16:30", "03-09 08:30"),
        ("814_25", "move_out", "03-06 16:00", "03-09 09:00"),
        ("814_20", "", "03-02 06:00", "03-02 12:00"),
        ("814_20", "", "05-23 10:00", "05-26 12:00"),
        ("814_06", "switch", "03-02 00:00", "03-02 08:00"),
        ("867_04", "switch", "03-02 18:00", "03-03 06:00"),
        ("867_03", "", "03-02 15:00", "03-03 17:00"),
    ],
)
def test_the_hubs_limits(type_, process, start, end):
    assert hub_time_limits.hub_limit(type_, process).ends_at(instant(start), Calendar()) == instant(end)


def test_a_tdsps_answers_are_on_time_late_or_missing(market):
    prompt, slow, _, withdrawn = (switch(market) for _ in range(4))
    market.send(BETA, "814_08", withdrawn, order="SW")
    market.send(WIRES, "814_09", withdrawn, order="SW", status="accept")
    market.at("03-03 09:00")
    market.accept(prompt, "SW")
    market.at("03-05 09:00")
    market.accept(slow, "SW")
    switch(market)
    report = lines(market)
    answers = report[WIRES, "814_04", "Switch"]
    assert counts(answers) == (3, 1, 1, 1)
    assert answers["percent_on_time"] == 33.3
    assert (answers["mean_seconds"], answers["longest_seconds"]) == (2 * 86_400, 3 * 86_400)
    assert (answers["timing"], answers["sender"]) == ("2 business days from the request", "TDSP")
    assert answers["section"] == "15.1.1.4 and 15.1.4.4"
    assert counts(report[WIRES, "814_09", "Switch"]) == (1, 1, 0, 0)


def test_a_thing_counts_in_the_month_that_it_falls_due(market):
    market.at("03-31 09:00")
    market.accept(switch(market, "04-20"), "SW")
    market.at("04-03 09:00")
    assert (WIRES, "814_04", "Switch") not in lines(market, month="2026-03")
    assert counts(lines(market, month="2026-04")[WIRES, "814_04", "Switch"]) == (1, 1, 0, 0)


def test_the_hub_is_late_when_its_workers_were_down(market):
    for date in ("03-11", "03-12", "03-13"):
        market.accept(switch(market, date), "SW")
    for workers_return in ("03-09 07:00", "03-11 00:30"):
        MarketSettings.objects.update(clock_stopped_at=instant(workers_return))
        hub.sweep()
    report = lines(market)
    notices = report[None, "814_06", "Switch"]
    assert counts(notices) == (3, 2, 1, 0)
    assert (notices["longest_seconds"], notices["recipient"]) == (24.5 * 3600, "CR")
    assert counts(report[None, "814_03", "Switch"]) == (3, 3, 0, 0)


def test_a_priority_move_in_has_its_own_line(market):
    market.send(ALPHA, "814_16", market.premise(), requested_date="03-02", priority_code="02")
    assert lines(market)[None, "814_03", "Priority move-in"]["timing"] == "1 business hour"


def test_an_acknowledgement_is_timed_from_its_message_once(market):
    acknowledged = switch(market, "03-11")
    ignored = switch(market, "03-11")
    for esi_id in (acknowledged, ignored):
        market.accept(esi_id, "SW")
    market.send(ALPHA, "814_07", ignored, order="SW")
    market.at("03-09 10:00")
    market.send(BETA, "814_07", ignored, order="SW")
    market.send(ALPHA, "814_07", acknowledged, order="SW")
    market.at("03-09 15:00")
    market.send(ALPHA, "814_07", acknowledged, order="SW")
    own = lines(market, ALPHA)
    assert list(own) == [(ALPHA, "814_07", "Switch")]
    line = own[ALPHA, "814_07", "Switch"]
    assert (counts(line), line["mean_seconds"]) == ((1, None, None, None), 10 * 3600)
    assert lines(market, BETA) == {}


def test_the_2002_edition_judges_acknowledgements_even_once_it_is_gone(market):
    prompt, slow, _ = premises = [market.premise(cr=ALPHA) for _ in range(3)]
    MarketSettings.objects.update(edition="2002")
    for esi_id in premises:
        market.send(BETA, "814_01", esi_id, "SW", requested_date="03-20")
        market.accept(esi_id, "SW")
    market.send(ALPHA, "814_07", prompt, order="SW")
    market.at("03-05 09:00")
    market.send(ALPHA, "814_07", slow, order="SW")
    for edition in ("2002", "current"):
        MarketSettings.objects.update(edition=edition)
        (line,) = market.api(ALPHA).get(URL).json()["results"]
        assert (line["transaction"], line["timing"]) == ("814_07", "2 business days from the 814_06")
        assert counts(line) == (3, 1, 1, 1)


def test_a_message_that_is_sent_again_counts_once(market):
    esi_id = switch(market, "03-03")
    market.accept(esi_id, "SW")
    MailboxItem.objects.acknowledge(ALPHA, LogEntry.objects.values_list("id", flat=True))
    assert resending.resend([LogEntry.objects.get(type="814_06")], "It was lost.", TESTER) == 1
    market.send(ALPHA, "814_07", esi_id, order="SW")
    report = lines(market)
    assert report[None, "814_06", "Switch"]["total"] == report[ALPHA, "814_07", "Switch"]["total"] == 1


def test_monthly_reads_are_measured_against_the_cycle_dates(market):
    prompt, slow, _, _ = (market.premise(cr=ALPHA) for _ in range(4))
    market.premise()
    publish(market.company(WIRES), [("07", day("03-03")), ("07", day("03-31"))])
    for esi_id, when in ((prompt, "03-06 16:59"), (slow, "03-06 17:00")):
        market.at(when)
        market.send(WIRES, "867_03", esi_id, start_date="02-02", end_date="03-03", kwh=1)
    assert counts(lines(market)[WIRES, "867_03", "Monthly"]) == (4, 1, 1, 2)


def test_a_company_gets_only_its_own_lines(market):
    switch(market)
    assert {party for party, _, _ in lines(market)} == {None, WIRES}
    assert {party for party, _, _ in lines(market, WIRES)} == {WIRES}
    assert lines(market, party=WIRES) == lines(market, WIRES)
    real, unknown = (market.api(ALPHA).get(URL, {"party": duns}) for duns in (BETA, "123456789"))
    assert (real.status_code, real.json()) == (400, unknown.json())
    assert market.api(AGGREGATOR).get(URL).status_code == 403


def test_the_page_and_the_exports_have_the_same_lines(market, downloaded_rows, queries):
    client = market.client(OPERATOR)
    assert "Nothing was sent or fell due in March 2026" in client.get("/admin/compliance/").text
    assert "Write a month as 2026-03." in client.get("/admin/compliance/?month=x&export=csv").text
    switch(market)
    few = queries(client, "/admin/compliance/")
    market.accept(switch(market), "SW")
    market.at("03-10 09:00")
    assert queries(client, "/admin/compliance/") == few
    assert "1 of 6 late or missing" in client.get("/admin/compliance/").text
    for response in (client.get("/admin/compliance/?export=csv"), market.api(OPERATOR).get(f"{URL}?export=xlsx")):
        rows = {
            (row["DUNS"] or None, row["Transaction"], row["Business process"]): row for row in downloaded_rows(response)
        }
        assert rows.keys() == lines(market).keys()
        assert float(rows[WIRES, "814_04", "Switch"]["Percent on time"]) == 50


def test_a_csa_answer_that_never_came_is_missing(market):
    answered = market.premise(tdsp=COOP)
    unanswered = market.premise(tdsp=COOP)
    for esi_id in (answered, unanswered):
        market.send(ALPHA, "814_18", esi_id, "CSA", action="establish")
    market.send(COOP, "814_19", answered, order="CSA", status="accept")
    market.at("03-20 09:00")
    line = lines(market)[COOP, "814_19", ""]
    assert (counts(line), line["percent_on_time"]) == ((2, 1, 0, 1), 50)

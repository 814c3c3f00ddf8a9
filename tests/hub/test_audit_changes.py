"""`audit --changed` checks whatever may have become wrong since the last complete run, and little else."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.db.models import F

from registration import hub
from registration.hub import locks, past_holiday_changes, transitions
from registration.hub.premise_import import Import
from registration.hub.sweep import _set_aside
from registration.models import Holiday, MarketSettings, Moratorium, Participant, Premise, PremiseLock
from registration.models.audits import AuditNote, AuditRun
from registration.operations.oversight import audit, audit_changes, audit_runs
from registration.rules.premise_import import ImportRow
from registration.rules.terms import PremiseStatus
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, TESTER, WIRES, day
from tests.support.market_tables import run, write_tables
from tests.support.stories import KINDS, Story, play_on_hub, seeds

NEW = "10999010000000777"


def wait(**time):
    MarketSettings.objects.update(clock_stopped_at=F("clock_stopped_at") + timedelta(**time))


def changed():
    """Return the ESI IDs that `audit --changed` checks. It must not fall back on checking everything."""
    told = []
    checked = {esi_id for esi_id, _ in audit_runs.Run(pytest.fail).of_changes(told.append)}
    assert "since the audit of" in told[0]
    return checked


def audited():
    """Audit everything a minute from now, so that nothing so far counts as changed."""
    wait(minutes=1)
    run("audit")


@pytest.fixture
def esi_ids(market):
    esi_ids = [market.premise(cr=ALPHA) for _ in range(3)]
    audited()
    return esi_ids


def test_the_first_run_checks_everything_and_later_ones_what_has_changed(market):
    first, _ = market.premise(cr=ALPHA), market.premise()
    wait(minutes=1)
    assert run("audit", "--changed").splitlines() == [
        "No complete audit is on record, so this one checks everything.",
        "Every invariant holds. ESI IDs checked: 2.",
    ]
    assert run("audit", "--changed").endswith("checked: 0.\n")
    market.send(BETA, "814_01", first)
    market.send(BETA, "814_16", NEW, requested_date="03-20", zip="75201", expect="held")
    # The clock has stood still since the last run began.
    assert changed() == {first, NEW}
    wait(minutes=1)
    assert changed() == {first, NEW}
    assert changed() == set()


def test_a_run_that_was_stopped_or_had_a_range_does_not_count(market, esi_ids):
    market.send(BETA, "814_01", esi_ids[1])
    wait(minutes=1)
    run("audit", "--after", "1")
    next(audit_runs.Run(print).of_everything())
    next(audit_runs.Run(print).of_changes(print))
    assert changed() == {esi_ids[1]}
    assert "no ESI ID or range" in run("audit", "--changed", "--after", "1", fails=True)
    assert "no ESI ID or range" in run("audit", "--changed", esi_ids[0], fails=True)


@pytest.mark.parametrize("arguments", [[], ["--after", "1"], ["one"]])
def test_a_broken_premise_is_checked_until_it_passes(esi_ids, arguments):
    broken = Premise.objects.filter(pk=esi_ids[0])
    broken.update(cr=BETA)
    assert changed() == set(), "A change by hand is not seen."
    run("audit", *[esi_ids[0] if each == "one" else each for each in arguments], fails=True)
    for _ in range(2):
        assert "1 of 1 ESI IDs break" in run("audit", "--changed", fails=True)
    broken.update(cr=ALPHA)
    assert run("audit", "--changed").endswith("checked: 1.\n")
    assert changed() == set() and not AuditNote.objects.exists()


@pytest.mark.parametrize("seed", seeds(1))
def test_it_checks_every_premise_whose_rows_differ(market, seed, monkeypatch):
    def rows():
        return {esi_id: each.rows for esi_id, each in audit._load_records({"gt": ""}).items()}

    monkeypatch.setattr(audit, "BATCH_SIZE", 4)
    story = Story(seed, length=20, premises=10, **KINDS["plain"])
    before = {}
    for start in range(0, len(story.steps), 25):
        play_on_hub(story.steps[start : start + 25], workers_run=True)
        checked = {esi_id for esi_id, _ in audit_runs.Run(pytest.fail).of_changes(print)}
        after = rows()
        assert {esi_id for esi_id in after if after[esi_id] != before.get(esi_id)} <= checked
        before = after
    assert AuditRun.objects.filter(is_full=False).count() > 2


def test_it_checks_new_premises_that_an_import_wrote_directly(market, tmp_path):
    def import_one(esi_id):
        Import(TESTER, pytest.fail).load([ImportRow(1, esi_id, WIRES, PremiseStatus.ACTIVE, {"zip": "75201"}, None)])

    import_one(f"{NEW}0")
    assert not AuditNote.objects.exists(), "Before the first audit, there is no need."
    audited()
    import_one(NEW)
    assert not PremiseLock.objects.exists() and changed() == {NEW}
    run("import_market", write_tables(tmp_path, premises=f"esi_id,tdsp,status,zip\n{NEW}1,{WIRES},active,75201\n"))
    # An export's premise keeps the time that it had.
    PremiseLock.objects.update(as_of=F("as_of") - timedelta(days=1))
    assert changed() == {f"{NEW}1"}


def test_it_checks_a_launchs_list_and_the_csas_that_it_voided(market, esi_ids):
    landlords, _ = market.premise(cr=BETA), market.premise(cr=BETA)
    market.send(ALPHA, "814_18", landlords, action="establish")
    audited()
    transitions.launch(transitions.draft("mass", market.company(ALPHA), market.company(GAMMA), TESTER), TESTER)
    assert {esi_id for note in AuditNote.objects.all() for esi_id in note.esi_ids} == {*esi_ids, landlords}
    hub.sweep()
    audited()
    # Whether a drop is needed depends on the day.
    assert changed() == set(esi_ids)


def test_it_checks_a_premise_that_was_set_aside_and_one_whose_lateness_was_judged_again(market, esi_ids):
    market.send(BETA, "814_16", esi_ids[0], "IN", requested_date="03-20")
    market.at("03-05 10:00")
    market.accept(esi_ids[0], "IN")
    Holiday.objects.create(date=day("03-03"), name="Ice")
    audited()
    with locks.write_transaction():
        past_holiday_changes.start(day("03-03"))
    _set_aside(esi_ids[1], ValueError())
    assert changed() == set(esi_ids[:2])


def test_an_unworked_disconnect_is_always_checked(market, esi_ids):
    market.send(ALPHA, "650_01", esi_ids[0], action="disconnect")
    audited()
    Moratorium.objects.create(county="Dallas", start_date=day("03-01"), reason="Ice.", by_operator=True)
    assert "though a moratorium covers" in run("audit", "--changed", fails=True)


def test_it_checks_what_was_logged_while_the_clock_was_set_back(market, esi_ids):
    wait(seconds=-30)
    market.send(BETA, "814_01", esi_ids[2])
    wait(minutes=1)
    assert changed() == {esi_ids[2]}


def test_it_checks_everything_when_an_untouched_premise_may_be_wrong(market, esi_ids, monkeypatch):
    def too_many():
        monkeypatch.setattr(audit_changes, "MAX_CHANGED", 0)
        market.send(BETA, "814_01", esi_ids[0])

    for change, words in [
        (lambda: Participant.objects.filter(pk=BETA).update(name="Dallas"), "companies, holidays or settings"),
        (lambda: market.company(BETA).areas.clear(), "companies, holidays or settings"),
        (lambda: Holiday.objects.create(date=day("03-03"), name="Ice", tdsp_id=WIRES), "holidays or settings"),
        (lambda: MarketSettings.objects.update(edition="2002"), "holidays or settings"),
        (lambda: MarketSettings.objects.update(database_identity="A copy"), "restored"),
        (lambda: wait(seconds=-1), "clock has gone back"),
        (too_many, "More than 0 premises"),
    ]:
        with transaction.atomic():
            change()
            told = []
            assert len(list(audit_runs.Run(pytest.fail).of_changes(told.append))) == 3
            assert words in told[0] and audit_runs.last_complete().is_full
            transaction.set_rollback(True)


def test_a_commit_that_is_under_way_when_a_run_begins_is_checked(live_market):
    esi_id = live_market.premise(cr=ALPHA)
    audited()
    has_written = threading.Event()

    def slow_writer():
        try:
            with transaction.atomic():
                live_market.send(BETA, "814_01", esi_id)
                wait(minutes=1)
                has_written.set()
                time.sleep(0.5)
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as thread:
        writing = thread.submit(slow_writer)
        assert has_written.wait(20)
        assert changed() == {esi_id}
        writing.result()


def test_it_runs_on_a_database_that_cannot_be_written(live_market):
    live_market.premise(cr=ALPHA)
    audited()
    Premise.objects.update(cr=BETA)
    setting = "PRAGMA query_only = {}" if connection.vendor == "sqlite" else "SET default_transaction_read_only = {}"
    connection.cursor().execute(setting.format("on"))
    try:
        full = run("audit", fails=True)
        partial = run("audit", "--changed")
    finally:
        connection.cursor().execute(setting.format("off"))
    assert full.count("will not be on record") == 1 and "1 of 1 ESI IDs break" in full
    assert "will not be on record" in partial and partial.endswith("checked: 0.\n")
    assert AuditRun.objects.count() == 1


def test_staff_see_the_last_runs_on_the_health_page_and_in_the_api_and_metrics(market):
    api, browser = market.api(OPERATOR), market.client(OPERATOR)
    assert api.get("/api/v1/health/").json()["last_audit"] is None
    assert "No audit has run" in browser.get("/admin/health/").text
    esi_id, _ = market.premise(cr=ALPHA), market.premise()
    audited()
    market.send(BETA, "814_01", esi_id)
    Premise.objects.filter(pk=esi_id).update(cr=GAMMA)
    run("audit", "--changed", fails=True)

    health = api.get("/api/v1/health/").json()
    shown = ["is_full", "checked", "broken", "first_broken"]
    assert [health["last_audit"][name] for name in shown] == [False, 1, 1, [esi_id]]
    assert [health["last_full_audit"][name] for name in shown] == [True, 2, 0, []]
    page = browser.get("/admin/health/").text
    assert "found 1 broken premise:" in page and f"/admin/audit/?esi_id={esi_id}" in page
    assert "What had changed" in page and "Everything" in page
    metrics = api.get("/metrics").text
    assert 'switchyard_audit_broken{run="last"} 1.0' in metrics
    assert 'switchyard_audit_checked{run="last_full"} 2.0' in metrics


CTRL_C_IN_A_FINALIZER = """
import signal, weakref
from django.core.management import call_command
from registration.models import Premise
from registration.operations.oversight import audit, audit_runs
Premise.objects.create(esi_id="10999010000000777", tdsp_id="900000001", status="inactive")
audit_runs.Run.remember = lambda *_: weakref.finalize(set(), signal.raise_signal, signal.SIGINT)
call_command("audit", "--changed", "--jobs", "2")
"""


def test_ctrl_c_stops_it_and_its_jobs_even_inside_a_finalizer(product):
    # This would wait for ever for the output of a job that was left running.
    stopped = product.run("shell", "--no-imports", "-c", CTRL_C_IN_A_FINALIZER, check=False)
    assert stopped.returncode == 130 and "This run does not count" in stopped.stderr, stopped.stderr
    assert product.run("audit", "--changed", "--jobs", "2").stdout.startswith("No complete audit is on record")

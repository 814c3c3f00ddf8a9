from datetime import timedelta

import pytest

from registration import hub
from registration.hub import interventions
from registration.models import LogEntry, MailboxItem, Obligation, Order, Premise, ServiceChange, Usage
from registration.rules.catalogue import parse
from registration.rules.terms import Outcome
from tests.support.archives import (
    JANUARY,
    archive,
    bring_back,
    grow_old,
    references,
    stored,
    with_a_past,
)
from tests.support.market import ALPHA, BETA, GAMMA, TESTER, WIRES, day
from tests.support.market_tables import audit_faults, run
from tests.support.stories import KINDS, Send, Story, play_on_hub, seeds


def reads(esi_id):
    return set(Usage.objects.filter(esi=esi_id).values_list("reference", flat=True))


def test_closed_history_leaves_and_the_service_history_can_still_be_rebuilt(old, folder):
    history = run("audit", old)
    archive(folder)
    assert reads(old) == {"LATEST"}
    # The two reads that changed who serves, and the recent one.
    assert [each.type for each in LogEntry.objects.order_by("number")] == ["867_04", "867_04", "867_03", "867_03"]
    assert not Obligation.objects.exists()
    assert Order.objects.count() == 2
    assert run("audit", old) == history

    ServiceChange.objects.filter(order="SW").delete()
    Premise.objects.update(cr=ALPHA)
    assert "rebuilt" in run("audit", old, "--mend", "Ticket 1")
    assert Premise.objects.get().cr_id == BETA
    bring_back(folder)
    assert not audit_faults()


def test_the_last_read_stays_with_its_order(market, folder):
    esi_id = with_a_past(market)
    grow_old(market)
    archive(folder)
    assert reads(esi_id) == {"FINAL"}
    assert "SW" in references(esi_id)


def test_an_unacknowledged_message_keeps_its_read_and_no_other(market, folder):
    esi_id = with_a_past(market)
    MailboxItem.objects.acknowledge_all()
    market.at("04-02 09:00")
    market.send(WIRES, "867_03", esi_id, "UNSEEN", start_date="03-02", end_date="04-02", kwh=1)
    market.at("2027-06-01 09:00")
    market.send(WIRES, "867_03", esi_id, "LATEST", start_date="2027-05-01", end_date="2027-06-01", kwh=70)
    archive(folder)
    assert reads(esi_id) == {"UNSEEN", "LATEST"}
    assert [each.body["tdsp_reference"] for each in market.mailbox(BETA)] == ["UNSEEN", "LATEST"]


def test_a_read_that_was_cancelled_lately_stays_with_its_cancel(market, old, folder):
    market.send(WIRES, "867_03", old, "UNDO", cancels="JAN", **JANUARY)
    MailboxItem.objects.acknowledge_all()
    archive(folder)
    assert {"JAN", "UNDO"} <= references(old)
    assert reads(old) == {"JAN", "LATEST"}


def test_an_order_that_is_still_open_can_be_read_on_its_old_date(market, folder):
    esi_id = market.premise(ALPHA)
    market.send(WIRES, "867_03", esi_id, "DEC", start_date="2025-12-01", end_date="01-01", kwh=90)
    market.send(WIRES, "867_03", esi_id, "JAN", **JANUARY)
    market.send(GAMMA, "814_16", esi_id, "SLOW", requested_date="01-15")
    market.accept(esi_id, "SLOW")
    grow_old(market, esi_id)
    archive(folder)
    assert reads(esi_id) == {"JAN", "LATEST"}
    market.send(WIRES, "867_04", esi_id, order="SLOW", read_date="01-15")
    assert Usage.objects.get(reference="JAN").in_doubt
    assert not audit_faults()


def test_a_premise_with_a_read_in_doubt_keeps_everything(market, old, folder):
    interventions.correct_history(old, "Misread.", TESTER, day("01-15"), market.company(GAMMA), end_date=day("01-20"))
    assert archive(folder) == "Nothing before 2026-06-01 can be archived.\n"
    assert list(folder.iterdir()) == []


def test_a_disconnect_that_stands_a_live_csa_and_a_rejection_stay(market, folder):
    esi_id = with_a_past(market)
    market.send(GAMMA, "814_18", esi_id, "CSA", action="establish")
    market.send(GAMMA, "814_01", esi_id, "WRONG", zip="77001", expect="rejected")
    market.send(BETA, "650_01", esi_id, "CUT", action="disconnect")
    market.at("03-10 09:00")
    market.send(WIRES, "650_02", esi_id, "DONE", order="CUT", status="complete")
    grow_old(market, esi_id)
    archive(folder)
    assert {"CSA", "WRONG", "CUT", "DONE"} <= references(esi_id)
    assert "JAN" not in references(esi_id)
    assert not audit_faults()


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("kind", KINDS)
def test_any_story_passes_the_audit_knows_its_repeats_and_comes_back_whole(market, folder, kind, seed):
    steps = Story(seed, length=25, premises=5, **KINDS[kind]).steps
    play_on_hub(steps, workers_run=False)
    ended = market.today
    play_on_hub([max(each for each in LogEntry.objects.values_list("logged_at", flat=True)) + timedelta(days=400)])
    MailboxItem.objects.acknowledge_all()
    sent = [
        hub.Submission(step.sender, parse(market.company(step.sender).role, step.body))
        for step in steps
        if isinstance(step, Send)
    ]
    receipts = hub.submit(sent, TESTER)
    whole = stored()

    archive(folder, ended + timedelta(days=30))
    assert LogEntry.objects.count() < len(whole["LogEntry"])
    assert not audit_faults()
    again = hub.submit(sent, TESTER)
    assert [(each.outcome, each.reasons, each.repeat) for each in again] == [
        (each.outcome, each.reasons, True) for each in receipts
    ]
    assert Outcome.ACCEPTED in {each.outcome for each in again}
    bring_back(folder)
    assert stored() == whole
    assert not audit_faults()

import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction
from django.db.models import F

from registration import hub
from registration.hub import transitions
from registration.models import (
    Docket,
    Listing,
    LogEntry,
    MeterNumber,
    Obligation,
    Order,
    OrderParty,
    Premise,
    ServiceChange,
)
from registration.operations import audit
from tests.support.market import ALPHA, BETA, GAMMA, TESTER, WIRES, day
from tests.support.stories import KINDS, Story, play_on_hub, seeds


def faults():
    return [fault for _, found in audit.faults() for fault in found]


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_clean_throughout_random_stories(market, seed, kind, monkeypatch):
    monkeypatch.setattr(audit, "CHUNK", 4)
    story = Story(seed, length=40 if kind == "plain" else 28, premises=10, **KINDS[kind])
    for start in range(0, len(story.steps), 150):
        play_on_hub(story.steps[start : start + 150], workers_run=False)
        assert faults() == []
    assert [esi_id for esi_id, _ in audit.faults()] == sorted(story.tdsps)


@pytest.fixture
def esi_id(market):
    """Beta has taken it from Alpha, and Gamma's move-in is scheduled."""
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_01", esi_id, "SW")
    market.send(WIRES, "867_04", esi_id, order="SW", read_date="03-02")
    market.send(GAMMA, "814_16", esi_id, "IN", requested_date="03-20")
    market.accept(esi_id, "IN")
    assert faults() == []
    return esi_id


def changes(order="SW"):
    return ServiceChange.objects.filter(order=order)


def orders(reference):
    return Order.objects.filter(reference=reference)


def loss_notice():
    return LogEntry.objects.filter(type="814_06")


def overlap():
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("DROP INDEX periods_never_overlap")
    changes().update(start_date=day("2025-12-01"))


def lose_the_premise():
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {Premise._meta.db_table}")


DAMAGE = [
    (lambda: changes().update(cr=GAMMA), "not what the log folds to"),
    (lambda: changes().update(counts=False), "not what the log folds to"),
    (lambda: changes("FIRST").update(struck=True), "not what the log folds to"),
    (lambda: changes().delete(), "is not in the history"),
    (lambda: LogEntry.objects.filter(type="867_04", order="SW").delete(), "is not in the log"),
    (overlap, "Two service periods begin on Dec 1, 2025"),
    (lambda: Premise.objects.update(cr=ALPHA), f"its history ends with {BETA}"),
    (lambda: Premise.objects.update(cr=None, status="de_energized"), "leaves the power on"),
    (lose_the_premise, "rows of Order, but is not in the registry"),
    (lambda: orders("IN").delete(), "IN was accepted, but has no order"),
    (lambda: orders("IN").update(status="cancel_pending"), "status: cancel_pending, where the log says scheduled"),
    (lambda: orders("SW").update(status="in_review", closed_at=None), "where the log says complete"),
    (lambda: orders("IN").update(scheduled_date=day("03-23")), "in its scheduled_date"),
    (lambda: orders("SW").update(read_date=day("03-01")), "in its read_date"),
    (lambda: orders("IN").update(sender=BETA), "in its sender"),
    (lambda: orders("IN").update(request={}), "in its request."),
    (lambda: orders("IN").update(status="lost", closed_at=F("received_at")), "A row of Order cannot be read"),
    (lambda: orders("IN").update(notified=7), "too damaged"),
    (lambda: loss_notice().delete(), f"{ALPHA} lost it on Mar 2, 2026 to the order SW, and got no 814_06"),
    (lambda: loss_notice().update(body={"cr": BETA}), f"names another CR, {BETA}"),
    (lambda: loss_notice().update(body={"reason": "It goes to Beta Power."}), "names another CR, Beta Power"),
    (lambda: loss_notice().update(body={"customer": {"name": "Pat"}}), "carries a customer"),
    (lambda: OrderParty.objects.filter(cr=GAMMA).delete(), f"{GAMMA} cannot see the order IN"),
    (lambda: OrderParty.objects.create(order=orders("IN").get(), cr_id=ALPHA), f"{ALPHA} can see the order IN"),
    (lambda: MeterNumber.objects.update(number="OTHER"), "index of meter numbers"),
    (lambda: Premise.objects.update(address="9 ELM ST"), "address that search uses"),
    (lambda: Docket.objects.update(last_number=3), "which its docket does not know"),
    (lambda: Docket.objects.all().delete(), "which its docket does not know"),
    (lambda: Docket.objects.update(due_at=None), "the sweep will not come then"),
    (lambda: Docket.objects.update(due_at=F("due_at") + timedelta(hours=1)), "the sweep will not come then"),
    (lambda: Obligation.objects.update(due_at=F("since")), "should be due on Mar 25, 2026 at 17:00"),
    (lambda: Obligation.objects.filter(order="IN").delete(), "Meter read for IN is owed, but is not on record"),
]


def test_it_catches_each_kind_of_damage(esi_id):
    for damage, words in DAMAGE:
        with transaction.atomic():
            damage()
            assert any(words in fault for fault in faults()), (words, faults())
            transaction.set_rollback(True)


def test_it_catches_damage_to_a_transition(market):
    market.premise(cr=ALPHA)
    transitions.launch(transitions.draft("mass", market.company(ALPHA), market.company(GAMMA), TESTER), TESTER)
    assert faults() == []
    with transaction.atomic():
        Docket.objects.update(due_at=None)
        assert any("Launch has not reached it" in fault for fault in faults())
        transaction.set_rollback(True)
    hub.sweep()
    assert faults() == []
    drops = Order.objects.filter(kind="drop")
    for damage, words in [
        (lambda: Listing.objects.update(gainer=BETA), f"lists it for {BETA}, but its drop goes to {GAMMA}"),
        (lambda: Listing.objects.update(order="OTHER"), "names the drop OTHER, which it does not have"),
        (lambda: Listing.objects.update(removed=True), "was removed from transition"),
        (lambda: Listing.objects.all().delete(), "is on no transition’s list"),
        (lambda: drops.update(status="cancelled", closed_at=F("received_at")), "nothing is to take it away"),
    ]:
        with transaction.atomic():
            damage()
            assert any(words in fault for fault in faults()), (words, faults())
            transaction.set_rollback(True)


def test_an_imported_premise_needs_no_docket_or_log(market):
    Premise.objects.create(esi_id="10999010000000777", tdsp_id=WIRES, status="active", energized_at_first=True)
    assert list(audit.faults()) == [("10999010000000777", [])]


def test_the_command_lists_the_faults_and_fails(esi_id):
    out = io.StringIO()
    call_command("audit", stdout=out)
    assert out.getvalue() == "Every invariant holds. ESI IDs checked: 1.\n"
    Premise.objects.update(cr=ALPHA)
    with pytest.raises(CommandError, match="1 of 1 ESI IDs") as error:
        call_command("audit", stdout=out)
    assert error.value.returncode == 1
    assert f"{esi_id}: Its CR of record is {ALPHA}" in out.getvalue()

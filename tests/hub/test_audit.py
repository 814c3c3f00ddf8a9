import io
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, transaction
from django.db.models import F

from registration import hub
from registration.hub import bulk_sql, interventions, transitions
from registration.models import (
    LogEntry,
    LogRow,
    MeterNumber,
    Moratorium,
    Obligation,
    Order,
    OrderParty,
    Participant,
    Premise,
    PremiseLock,
    ServiceChange,
    ServiceOrder,
    TransitionPremise,
    Usage,
)
from registration.operations.oversight import audit
from registration.rules import state as rows
from tests.support.market import ALPHA, BETA, GAMMA, OPERATOR, TESTER, WIRES, day
from tests.support.stories import KINDS, Story, play_on_hub, seeds


def faults():
    return [fault for _, found in audit.faults() for fault in found]


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_clean_throughout_random_stories(market, seed, kind, monkeypatch):
    monkeypatch.setattr(audit, "BATCH_SIZE", 4)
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
    return LogRow.objects.filter(type="814_06")


def overlap():
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("DROP INDEX periods_never_overlap")
    changes().update(start_date=day("2025-12-01"))


def number_a_read_twice():
    entry = loss_notice().get()
    period = {"start_date": day("01-01"), "end_date": day("02-01"), "kwh": 1, "estimated": False, "cancelled": False}
    Usage.objects.create(esi_id=entry.esi_id, number=entry.number, reference="OLD", kind="history", **period)


def lose_the_premise():
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {Premise._meta.db_table}")


DAMAGE = [
    (lambda: changes().update(cr=GAMMA), "not what the log folds to"),
    (lambda: changes().update(counts=False), "not what the log folds to"),
    (lambda: changes("FIRST").update(struck=True), "not what the log folds to"),
    (lambda: changes().delete(), "is not in the history"),
    (lambda: LogRow.objects.filter(type="867_04", order="SW").delete(), "is not in the log"),
    (number_a_read_twice, "have the same number"),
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
    (lambda: Obligation.objects.update(order_sender=ALPHA), "Meter read for IN names other CRs than its order does"),
    (lambda: PremiseLock.objects.update(open_zip="75000"), "would look for its open work in the wrong area"),
    (lambda: PremiseLock.objects.update(open_tdsp=None), "would look for its open work in the wrong area"),
    (lambda: PremiseLock.objects.update(visit_date=day("03-21")), "or on the wrong day"),
    (lambda: PremiseLock.objects.update(last_number=3), "which its lock row does not know"),
    (lambda: PremiseLock.objects.all().delete(), "which its lock row does not know"),
    (lambda: PremiseLock.objects.update(due_at=None), "the sweep will not come then"),
    (lambda: PremiseLock.objects.update(due_at=F("due_at") + timedelta(hours=1)), "the sweep will not come then"),
    (lambda: Obligation.objects.update(due_at=F("since")), "should be due on Mar 25, 2026 at 17:00"),
    (lambda: Obligation.objects.filter(order="IN").delete(), "Meter read for IN is owed, but is not on record"),
]


def test_it_catches_each_kind_of_damage(esi_id):
    for damage, words in DAMAGE:
        with transaction.atomic():
            damage()
            assert any(words in fault for fault in faults()), (words, faults())
            transaction.set_rollback(True)


@pytest.mark.parametrize("name", ["Énergie du Río", "A+ Co.", "電力"])
def test_it_finds_a_crs_name_whatever_its_letters(esi_id, name):
    Participant.objects.filter(pk=BETA).update(name=name)
    loss_notice().update(body={"reason": f"It goes to “{name}”."})
    assert [fault.split(", ")[-1] for fault in faults()] == [f"{name}."]
    loss_notice().update(body={"reason": f"It goes to {name}s."})
    assert faults() == []


def test_it_catches_each_broken_promise(market):
    esi_id = market.premise(cr=ALPHA, county="HARRIS")
    market.send(WIRES, "867_03", esi_id, "JAN", start_date="01-05", end_date="02-04", kwh=900)
    market.send(WIRES, "867_03", esi_id, "FEB", start_date="02-04", end_date="03-02", kwh=700)
    for cr, type_, reference in ((BETA, "814_01", "SW"), (GAMMA, "814_16", "IN")):
        market.send(cr, type_, esi_id, reference, requested_date="03-02")
        market.send(WIRES, "867_04", esi_id, order=reference, read_date="03-02")
    market.send(GAMMA, "650_01", esi_id, "OFF", action="disconnect")
    market.send(GAMMA, "814_24", esi_id, "OUT", requested_date="03-20")
    market.accept(esi_id, "OUT")
    assert faults() == []
    weather = {"start_date": day("03-01"), "reason": "Ice.", "by_operator": True}
    february = Usage.objects.filter(reference="FEB")

    def in_harris():
        return Moratorium.objects.create(county="Harris", **weather)

    for damage, words in [
        (lambda: february.update(start_date=day("02-03")), "The reads JAN and FEB both cover Feb 3, 2026."),
        (lambda: february.update(cr=BETA), f"The read FEB went to {BETA}, but covers Feb 4, 2026"),
        (lambda: february.update(end_date=day("03-03")), "but covers Mar 2, 2026"),
        (lambda: february.update(in_doubt=True), "marked as in doubt"),
        (lambda: LogRow.objects.filter(type="correction").delete(), f"does not count, and {BETA} has not been told"),
        (lambda: orders("OUT").update(scheduled_date=day("2025-03-20")), "OUT is scheduled for Mar 20, 2025, before"),
        (lambda: orders("IN").update(read_date=day("03-01")), "IN is read on Mar 1, 2026, before"),
        (lambda: Premise.objects.update(special_needs=True), "does not confirm the health need"),
        (lambda: orders("IN").update(request={"special_needs": True}), "does not confirm the health need"),
        (in_harris, "though a moratorium covers"),
        (lambda: (in_harris(), Premise.objects.update(county=None)), "though a moratorium covers"),
    ]:
        with transaction.atomic():
            damage()
            assert any(words in fault for fault in faults()), (words, faults())
            transaction.set_rollback(True)


def test_the_command_lists_what_needs_a_person_without_failing(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(WIRES, "867_03", esi_id, "FEB", start_date="02-04", end_date="03-02", kwh=700)
    market.send(BETA, "814_16", esi_id, "IN", requested_date="02-10")
    market.send(WIRES, "867_04", esi_id, order="IN", read_date="02-10")
    assert run().startswith(f"{esi_id}: Needs a person (usage_conflict). The read FEB, from Feb 4, 2026")


def test_a_premise_with_no_county_is_under_the_moratorium_of_its_zip(market):
    market.premise(county="COLLIN")
    esi_ids = {zip5: market.premise(cr=ALPHA, zip=zip5) for zip5 in ("75201", "77002")}
    Premise.objects.filter(pk__in=esi_ids.values()).update(county=None)
    api = market.api(OPERATOR)
    fates = []
    for county in ("Harris", "Collin"):
        api.post("/api/v1/moratoriums/", {"county": county, "start_date": "2026-03-02", "reason": "Ice."})
        for zip5, esi_id in esi_ids.items():
            market.send(ALPHA, "650_01", esi_id, action="disconnect", zip=zip5)
        fates.append(list(ServiceOrder.objects.order_by("id").values_list("code", flat=True)))
        assert faults() == []
    assert fates == [[None, "A13"], ["A13"] * 4]


def test_it_catches_damage_to_a_transition(market):
    market.premise(cr=ALPHA)
    transitions.launch(transitions.draft("mass", market.company(ALPHA), market.company(GAMMA), TESTER), TESTER)
    assert faults() == []
    with transaction.atomic():
        TransitionPremise.objects.update(transition=0)
        assert any("Launch has not reached it" in fault for fault in faults())
        transaction.set_rollback(True)
    hub.sweep()
    assert faults() == []
    drops = Order.objects.filter(kind="drop")
    for damage, words in [
        (lambda: TransitionPremise.objects.update(gainer=BETA), f"lists it for {BETA}, but its drop goes to {GAMMA}"),
        (lambda: TransitionPremise.objects.update(order="OTHER"), "names the drop OTHER, which it does not have"),
        (lambda: TransitionPremise.objects.update(removed=True), "was removed from transition"),
        (lambda: TransitionPremise.objects.all().delete(), "is on no transition’s list"),
        (lambda: drops.update(status="cancelled", closed_at=F("received_at")), "nothing is to take it away"),
    ]:
        with transaction.atomic():
            damage()
            assert any(words in fault for fault in faults()), (words, faults())
            transaction.set_rollback(True)


def test_an_order_may_have_the_reference_of_a_read_that_is_in_doubt(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(WIRES, "867_03", esi_id, "1", start_date="01-01", end_date="02-01", kwh=1)
    market.send(BETA, "814_16", esi_id, "BACK", requested_date="01-15")
    market.accept(esi_id, "BACK")
    market.send(WIRES, "867_04", esi_id, order="BACK", read_date="01-15")
    market.send(GAMMA, "814_01", esi_id, "1", requested_date="03-10")
    owed = Obligation.objects.filter(order="1", duty__in=["correct_usage", "answer"])
    assert dict(owed.values_list("duty", "order_sender")) == {"correct_usage": None, "answer": GAMMA}
    assert list(audit.faults()) == [(esi_id, [])]


def test_an_imported_premise_needs_no_lock_row_or_log(market):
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


def run(*arguments):
    out = io.StringIO()
    call_command("audit", *arguments, stdout=out)
    return out.getvalue()


def test_ranges_share_the_work_with_no_gap_and_no_overlap(market, monkeypatch):
    monkeypatch.setattr(audit, "BATCH_SIZE", 2)
    esi_ids = [market.premise() for _ in range(5)]
    for middle in esi_ids:
        assert [esi_id for part in (audit.faults("", middle), audit.faults(middle)) for esi_id, _ in part] == esi_ids
    assert run("--after", esi_ids[0], "--through", esi_ids[3]).endswith("checked: 3.\n")


def test_it_shows_the_history_that_the_log_has_whatever_is_stored(market, esi_id):
    shown = f"  2025-12-01  {ALPHA}      move_in FIRST\n  2026-03-02  {BETA}      switch SW\n"
    assert shown in run(esi_id)
    ServiceChange.objects.all().delete()
    out = io.StringIO()
    with pytest.raises(CommandError, match="breaks an invariant"):
        call_command("audit", esi_id, stdout=out)
    assert shown in out.getvalue()


def state():
    history = ServiceChange.objects.order_by("number").values(*bulk_sql.columns(rows.ServiceChange))
    return list(history), list(Premise.objects.values())


def test_it_rebuilds_each_damaged_history_and_logs_what_was_there(market, esi_id):
    interventions.correct_history(esi_id, "Wrong CR", TESTER, day("02-01"), market.company(GAMMA))
    interventions.correct_history(esi_id, "Undone", TESTER, strike=changes(None).get())
    sound = state()
    messages = LogEntry.objects.exclude(recipient=None).count()
    for damage in [
        lambda: changes().update(cr=GAMMA),
        lambda: changes().update(counts=False),
        lambda: changes().update(kind="nonsense"),
        lambda: changes().update(number=900),
        lambda: changes(None).update(struck=False),
        lambda: ServiceChange.objects.all().delete(),
        lambda: Premise.objects.update(cr=ALPHA),
        lambda: Premise.objects.update(cr=None, status="de_energized", status_date=day("03-01")),
    ]:
        damage()
        assert faults()
        assert "Every invariant holds" in run(esi_id, "--mend", "Ticket 12")
        assert state() == sound
    first = LogEntry.objects.filter(type="mending").earliest("number")
    assert (first.body["reason"], first.body["removed"][0]["cr"], first.channel) == ("Ticket 12", GAMMA, "command")
    assert LogEntry.objects.exclude(recipient=None).count() == messages


def test_it_rebuilds_nothing_that_is_sound_and_nothing_from_a_damaged_log(esi_id):
    read = LogRow.objects.filter(type="867_04", order="SW")
    sound = state()
    for damage, arguments, words in [
        (list, [esi_id, "--mend", "Why"], "already agrees"),
        (list, ["--mend", "Why"], "Name one premise"),
        (list, [esi_id, "--mend", " "], "Name one premise"),
        (list, ["NOSUCHESIID"], "Nothing is stored"),
        (list, ["--after", "2", "--through", "1"], "range is empty"),
        (lambda: read.update(service_change={"kind": 1}), [esi_id, "--mend", "Why"], "is damaged. Restore it"),
        (read.delete, [esi_id, "--mend", "Why"], "The log itself is damaged"),
    ]:
        damage()
        with pytest.raises(CommandError, match=words):
            run(*arguments)
        assert state() == sound


def test_staff_audit_a_premise_and_rebuild_its_history_in_the_admin_and_the_api(market, esi_id):
    api = market.api(OPERATOR)
    browser = market.client(OPERATOR)
    route = f"/api/v1/esi-ids/{esi_id}/audit/"
    page = f"/admin/audit/?esi_id={esi_id}"
    changes().update(cr=GAMMA)
    found = api.get(route).json()
    assert found["faults"] and [each["cr"] for each in found["history"]] == [ALPHA, BETA]
    assert api.post(f"{route}mend/", {}).status_code == 400
    assert api.post(f"{route}mend/", {"reason": "Ticket 12"}).json()["faults"] == []

    Premise.objects.update(cr=GAMMA)
    assert "Rebuild the history" in browser.get(page).text
    assert "Rebuild the history" not in market.client(OPERATOR, "read_only").get(page).text
    assert "Every invariant holds" in browser.post(page, {"reason": "Ticket 13"}, follow=True).text
    assert "already agrees" in browser.post(page, {"reason": "Again"}).text
    assert "rebuilt from the log" in browser.get(f"/admin/registration/premise/{esi_id}/change/").text
    assert api.get("/api/v1/esi-ids/NOSUCHESIID/audit/").status_code == 404
    assert "Nothing is stored" in browser.get("/admin/audit/?esi_id=NOSUCHESIID").text
    assert "8 to 36" in browser.get("/admin/audit/?esi_id=<script>").text

import pytest
from django.db.models import Q

from registration.models import LogEntry, Obligation
from registration.operations.work_queues import home_summaries, list_prefilters
from tests.support.market import ALPHA, BETA, GAMMA, WIRES


def test_a_prefiltered_list_begins_as_the_whole_list_does_at_every_length(market):
    for number, (cr, asked, code) in enumerate(
        [(ALPHA, "03-10", None), (BETA, "03-20", "99"), (ALPHA, "03-05", None), (BETA, "03-02", None)] * 2
    ):
        esi_id = market.premise()
        market.send(cr, "814_16", esi_id, "IN", requested_date=asked, priority_code=code)
        if number < 4:
            market.accept(esi_id, "IN")
    market.send(ALPHA, "650_01", market.premise(cr=ALPHA), action="reconnect", emergency=True, reason="Oxygen.")
    worklist = home_summaries.by_urgency(Obligation.objects.open().filter(party=WIRES), market.today)
    assert [each.urgent for each in worklist] == [False] + [True] * 3 + [False] * 5
    assert worklist[0].emergency
    for count in range(1, 10):
        assert list(list_prefilters.of_worklist(worklist, count, market.today)[:count]) == list(worklist[:count])
        log = LogEntry.objects.visible_to(market.user(BETA).viewer).order_by("-id")
        whole = LogEntry.objects.order_by("-id")
        sides = [Q(sender=BETA), Q(recipient=BETA)]
        assert list(list_prefilters.in_blocks(log, count, whole, whole, sides)[:count]) == list(log[:count])
    for cr in (ALPHA, GAMMA):
        viewer = market.user(cr).viewer
        everyones = Obligation.objects.order_by("-id")
        seen = everyones.visible_to(viewer)
        assert list(list_prefilters.owed_as_a_cr_sees_it(seen, 3, viewer, everyones)[:3]) == list(seen[:3])


@pytest.mark.parametrize("few", [0, 1000])
def test_the_worklist_and_the_field_list_find_open_work_where_its_premise_is_now(market, monkeypatch, few):
    monkeypatch.setattr(list_prefilters, "FEW_PREMISES", few)
    moved, stays = market.premise(county="De Witt County"), market.premise(county="DALLAS")
    for esi_id in (moved, stays):
        market.send(ALPHA, "814_16", esi_id, "IN", requested_date="03-05")
        market.accept(esi_id, "IN")
    client = market.client(WIRES)

    def listed(address):
        page = client.get(address).text
        return [each for each in (moved, stays) if each in page]

    assert listed("/worklist/?work=later&county=dewitt") == [moved]
    assert listed("/field-list/?date=2026-03-05&zip=75201") == [moved, stays]
    market.send(WIRES, "814_20", moved, action="maintain", premise={"zip": "77001", "county": "HARRIS"})
    assert listed("/worklist/?work=later&county=dewitt") == []
    assert listed("/worklist/?work=later&county=Harris") == listed("/worklist/?work=later&zip=77001") == [moved]
    assert listed("/field-list/?date=2026-03-05&zip=77001") == [moved]
    assert listed("/field-list/?date=2026-03-05&zip=75201") == [stays]
    assert listed("/field-list/?date=2026-03-04&zip=75201") == []


def test_a_csas_cr_sees_what_is_owed_on_the_move_out_that_gives_it_the_premise(market):
    esi_id = market.premise(cr=ALPHA)
    market.send(BETA, "814_18", esi_id, "CSA", action="establish")
    market.send(ALPHA, "814_24", esi_id, "OUT", requested_date="03-10")

    def owed(cr):
        return [
            each["order"] for each in market.api(cr).get("/api/v1/obligations/", {"open": "true"}).json()["results"]
        ]

    assert (owed(ALPHA), owed(BETA), owed(GAMMA)) == (["OUT"], ["OUT"], [])

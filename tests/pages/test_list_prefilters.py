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
        assert list(list_prefilters.of_log(log, count, whole, whole, sides)[:count]) == list(log[:count])
    for cr in (ALPHA, GAMMA):
        seen = Obligation.objects.visible_to(market.user(cr).viewer).order_by("-id")
        assert list(list_prefilters.owed_as_a_cr_sees_it(seen, 3, cr)[:3]) == list(seen[:3])

"""Each message keeps the time at which it was acknowledged, though only ranges of them are stored."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection

from registration.models import LogEntry, MailboxItem, MarketSettings
from registration.models.mailboxes import AcknowledgedRange
from tests.support.market import ALPHA, BETA, WIRES, day, instant


def send_reads(market, count):
    """Send reads for two CRs in turn, and return the ids of ALPHA's messages."""
    premises = [market.premise(cr=ALPHA), market.premise(cr=BETA)]
    AcknowledgedRange.objects.all().delete()
    for number in range(count):
        for esi_id in premises:
            start = day("01-05") + timedelta(number)
            market.send(WIRES, "867_03", esi_id, start_date=start, end_date=start + timedelta(1), kwh=1)
    return [each.pk for each in market.mailbox(ALPHA)]


def times(ids):
    return dict(LogEntry.objects.filter(id__in=ids).values_list("id", "acknowledged_at"))


def test_a_page_of_a_mailbox_takes_one_row_and_only_its_recipient_can_acknowledge_it(market):
    ids = send_reads(market, 4)
    assert MailboxItem.objects.acknowledge(BETA, ids) == 0
    assert [MailboxItem.objects.acknowledge(ALPHA, [*ids, *ids, 0]) for _ in range(2)] == [4, 0]
    assert AcknowledgedRange.objects.count() == 1
    assert times(ids) == dict.fromkeys(ids, instant("03-02 09:00"))
    assert [each.acknowledged_at for each in market.mailbox(BETA)] == [None] * 4


@pytest.mark.parametrize("shuffle", range(4))
def test_any_messages_may_be_acknowledged_in_any_order_and_some_may_commit_late(market, shuffle):
    choose = random.Random(shuffle)
    ids = send_reads(market, 16)
    expected = dict.fromkeys(ids)
    late = choose.sample(ids, 5)
    MailboxItem.objects.filter(entry_id__in=late).delete()
    now = instant("03-02 09:00")
    while None in expected.values():
        now += timedelta(minutes=1)
        MarketSettings.objects.update(clock_stopped_at=now)
        chosen = choose.sample(ids, choose.choice([2, 8, 14]))
        fresh = [each for each in chosen if each not in late and expected[each] is None]
        assert MailboxItem.objects.acknowledge(ALPHA, chosen) == len(fresh)
        expected |= dict.fromkeys(fresh, now)
        if late:
            MailboxItem.objects.create(recipient_id=ALPHA, entry_id=late.pop(), type="867_03")
        committed = [each for each in ids if each not in late]
        assert times(committed) == {each: expected[each] for each in committed}


def test_two_programs_that_acknowledge_at_once_each_get_some(live_market):
    ids = send_reads(live_market, 12)

    def acknowledge(some):
        try:
            return MailboxItem.objects.acknowledge(ALPHA, some)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as threads:
        assert sum(threads.map(acknowledge, [ids[::2], ids[1::2], ids[::-1], ids[3:9]])) == 12
    assert times(ids) == dict.fromkeys(ids, instant("03-02 09:00"))

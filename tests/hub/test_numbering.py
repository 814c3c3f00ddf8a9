"""What is numbered once the database turns out to be a restored one. tests/crashes restores real backups."""

from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone

from registration.hub import ids_after_restore
from registration.models import MarketSettings
from registration.models.interchanges import ControlNumbers
from registration.sandbox import control
from tests.support.market import ALPHA, WIRES, Market, instant
from tests.support.x12 import checked, collect, mailbox


def controls(segments):
    """Return the interchange's control number, and then those of its groups."""
    return [int(each.split("*")[13 if each[0] == "I" else 6]) for each in segments if each[:3] in ("ISA", "GS*")]


@pytest.fixture
def restored_at(market, monkeypatch):
    """Mark the database as just restored. Real time then passes only while the hub waits."""
    clock = [timezone.now()]
    monkeypatch.setattr(MarketSettings, "real_now", property(lambda _: clock[0]))
    monkeypatch.setattr(
        ids_after_restore.time, "sleep", lambda seconds: clock.append(clock.pop() + timedelta(seconds=seconds))
    )
    MarketSettings.objects.update(renumbered_at=clock[0])
    return int((clock[0] - ids_after_restore.EPOCH).total_seconds())


def fill_with_four_groups(market):
    for _ in range(2):
        esi_id = market.premise(cr=ALPHA)
        market.send(ALPHA, "814_26", esi_id)
        market.send(ALPHA, "650_01", esi_id, action="disconnect")


def test_a_backlog_goes_in_one_interchange_and_no_number_runs_ahead_of_the_clock(market, restored_at):
    for _ in range(3):
        fill_with_four_groups(market)
    assert [number - restored_at for number in controls(collect(market.api(WIRES), WIRES))] == [1, 1, 2]
    assert MarketSettings.load().real_now - MarketSettings.load().renumbered_at == timedelta(seconds=2)
    assert market.mailbox(WIRES) == []


def test_each_premises_messages_stay_in_order_when_numbers_are_short(market, restored_at):
    esi_ids = [market.premise(cr=ALPHA) for _ in range(2)]
    market.send(ALPHA, "814_26", esi_ids[0])
    for esi_id in esi_ids:
        market.send(ALPHA, "650_01", esi_id, action="disconnect")
        market.send(ALPHA, "814_26", esi_id)
    waiting = market.mailbox(WIRES)
    first = collect(market.api(WIRES), WIRES)
    second = collect(market.api(WIRES), WIRES)
    assert [number - restored_at for number in controls(first) + controls(second)] == [1, 1, 2, 2, 3]
    assert MarketSettings.load().real_now - MarketSettings.load().renumbered_at == timedelta(seconds=3)
    assert market.mailbox(WIRES) == []
    for esi_id, count in zip(esi_ids, (3, 2), strict=True):
        places = ["~".join(first + second).index(each.reference) for each in waiting if each.esi_id == esi_id]
        assert (places, len(places)) == (sorted(places), count)


def test_a_clock_that_was_set_back_holds_up_no_interchange(market, restored_at):
    ahead = restored_at + 86_400
    ControlNumbers.objects.create(partner_id=WIRES, interchange=ahead, group=ahead)
    fill_with_four_groups(market)
    assert [number - ahead for number in controls(checked(mailbox(market.api(WIRES))))] == [1, 1, 2, 3, 4]


def test_the_same_message_at_the_same_time_has_another_reference_after_a_restore(market):
    esi_id = market.premise(cr=ALPHA)

    def reference(renumbered_at):
        with transaction.atomic():
            MarketSettings.objects.update(renumbered_at=renumbered_at)
            market.send(ALPHA, "814_26", esi_id, "ASK")
            (message,) = market.mailbox(WIRES)
            transaction.set_rollback(True)
        return message.reference

    restores = [None, instant("03-01 09:00"), instant("03-01 10:00")]
    assert len(set(map(reference, restores))) == 3


def test_a_reset_sandbox_goes_on_from_its_control_numbers(market):
    market.send(ALPHA, "814_26", market.premise(cr=ALPHA))
    assert controls(checked(mailbox(market.api(WIRES)))) == [1, 1]
    market = Market()
    market.send(ALPHA, "814_26", market.premise(cr=ALPHA))
    assert controls(checked(mailbox(market.api(WIRES)))) == [2, 2]


def test_a_reset_sandbox_remembers_that_it_was_restored(market):
    restored = {"database_identity": "a copy", "renumbered_at": timezone.now()}
    MarketSettings.objects.update(**restored)
    control.reset(instant("03-02 09:00"))
    assert MarketSettings.objects.values(*restored).get() == restored

"""The write path itself: everything that the rules decide is stored by `unit_of_work`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.db import transaction

from registration.hub import book_changes, extract_changes, locks, wake_webhooks, workers
from registration.hub.case_loader import LoadScope, load_cases
from registration.hub.case_store import Snapshot
from registration.models import MarketSettings
from registration.rules import engine
from registration.rules.calendar import market_date
from registration.rules.case import Case
from registration.rules.edition import EDITIONS, Edition
from registration.rules.state import LogEntry
from registration.rules.terms import ExceptionKind


@dataclass(frozen=True)
class UnitOfWork:
    """The locked premises' cases by ESI ID, and the edition of the rules that is in force."""

    cases: dict[str, Case]
    edition: Edition

    @contextmanager
    def changing(self, esi_id: str) -> Iterator[Case]:
        """Yield a case to be changed, and then apply the rules to it, unless the block raises.

        Make every change inside this, or its consequences and its due time are missed. A transaction needs none, since
        `engine.receive` applies the rules itself.
        """
        case = self.cases[esi_id]
        yield case
        engine.settle(case, self.edition)


@contextmanager
def unit_of_work(scope: LoadScope, store: bool = True) -> Iterator[UnitOfWork]:
    """Lock, load and catch up the scope's premises, yield them, and store their changes in one commit.

    Nothing is stored if the block raises, or if `store` is False.
    """
    with locks.write_transaction():
        premise_locks = locks.lock_premises(scope.esi_ids)
        # Read after the locks, so that the time is no earlier than that of whoever held them last.
        settings = MarketSettings.load()
        now = settings.now
        unit = UnitOfWork(load_cases(premise_locks, scope, settings, now), EDITIONS[settings.edition])
        snapshot = Snapshot(unit.cases.values(), now)
        histories = book_changes.histories(unit.cases.values())
        extract_rows = extract_changes.rows(unit.cases.values())
        # One list for all, so that a mailbox has its messages in the order of the batch.
        log: list[LogEntry] = []
        for case in unit.cases.values():
            case.log = log
            engine.catch_up(case, unit.edition, case.clock)
            for exception in case.open_exceptions(ExceptionKind.SWEEP_FAILED):
                exception.closed_at = case.now
        yield unit
        for case in unit.cases.values():
            # Or the cases would keep each other in memory until the garbage collector came.
            case.others = {}
        if not store:
            transaction.set_rollback(True)
            return
        altered = snapshot.store(log)
        wake_webhooks.wake_for(log)
        changed = extract_changes.differences(extract_rows, extract_changes.rows(altered))
        extract_changes.note(market_date(now), changed)
        changed = book_changes.differences(histories, book_changes.histories(altered))
        book_changes.note(market_date(now), changed)
        if any(case.notices or case.dispute_events or case.service_orders for case in unit.cases.values()):
            workers.wake("deliver")
        if settings.sandbox and _writes_to_a_simulator(unit, log):
            workers.wake("simulate")


def _writes_to_a_simulator(unit: UnitOfWork, log: list[LogEntry]) -> bool:
    """Return whether a simulated TDSP has a new message or dispute event to answer."""
    for entry in log:
        recipient = unit.cases[entry.esi_id].market.parties.get(entry.recipient or "")
        if recipient and recipient.simulated:
            return True
    return any(case.dispute_events and case.tdsp.simulated for case in unit.cases.values())

"""Chooses the rows of some premises that can be archived.

Rows are tied by the references that they name: an order's, a read's, a request's. What is tied leaves together, so one
row that is open, unacknowledged or recent keeps all the rest of its order or read.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.db.models.fields.json import KT

from registration import models
from registration.hub import indexed_lookups
from registration.hub.archived_rows import Leaving
from registration.operations.reports.missing_reads import EARLY
from registration.rules.calendar import market_date, market_instant
from registration.rules.terms import LIVE_CSA, Duty, ExceptionKind, Outcome, UsageKind

# `audit` and the index of customers read these for as long as the premise exists.
TYPES_THAT_STAY = ("correction", "814_PC", "650_04")
# `audit` takes a closed one to mean that a person has looked.
EXCEPTIONS_THAT_STAY = (ExceptionKind.IMPOSSIBLE_DATE, ExceptionKind.UNCONFIRMED_DISCONNECT)
# Putting one of these right may take any of the premise's past.
CONFLICTS = (ExceptionKind.USAGE_CONFLICT, ExceptionKind.HISTORY_CONFLICT, ExceptionKind.IMPOSSIBLE_DATE)


class Candidate(NamedTuple):
    """A row that is old and closed, and so leaves unless something that it names is kept."""

    # None for a monthly read's log entry. It is in the read's row of usage, to which its reference ties it.
    table: str | None
    id: int
    # The references that it names.
    names: set[str | None]
    is_transaction: bool = False
    read_until: date | None = None


@dataclass
class Past:
    """One premise's rows that may leave, and what keeps them."""

    # Only usage that ends before this can leave.
    usage_before: date
    candidates: list[Candidate] = field(default_factory=list)
    # The references that something open or recent names.
    kept: set[str | None] = field(default_factory=set)
    # The references for which something is still owed.
    owed: set[str] = field(default_factory=set)
    # A dispute or a conflict is open, so nothing may leave.
    is_unsettled: bool = False

    def leaving(self) -> list[Candidate]:
        """Return the candidates that nothing kept is tied to, directly or through other rows."""
        free = [] if self.is_unsettled else self.candidates
        while True:
            self.kept.discard(None)
            tied = [each for each in free if not self.kept.isdisjoint(each.names)]
            if not tied:
                return free
            free = [each for each in free if self.kept.isdisjoint(each.names)]
            self.kept.update(*(each.names for each in tied))


def choose(esi_ids: list[str], before: date) -> Leaving:
    """Return the rows of these premises that can be archived. It holds only for as long as the premises are locked."""
    leaving = Leaving()
    for esi_id, past in _Survey(esi_ids, before).pasts().items():
        if rows := past.leaving():
            leaving.reads_until[esi_id] = max((each.read_until for each in rows if each.read_until), default=None)
            leaving.transactions += [each.id for each in rows if each.is_transaction]
            for each in rows:
                if each.table:
                    leaving.ids[each.table].append(each.id)
    return leaving


class _Survey:
    """Reads each table once, and notes in each premise's `Past` what may leave and what is kept."""

    def __init__(self, esi_ids: list[str], before: date) -> None:
        self.esi_ids = esi_ids
        self.before = market_instant(before)
        # A read that was taken early counts for a later cycle date, and the reports from `before` on must not change.
        self.by_esi_id: dict[str, Past] = defaultdict(lambda: Past(before - EARLY))

    def pasts(self) -> dict[str, Past]:
        """Return each premise's `Past`, by ESI ID."""
        # The order matters: what is owed decides which orders are unfinished, and those decide how much usage stays.
        self._obligations()
        self._orders()
        self._usage()
        self._log()
        self._exceptions()
        self._service_orders()
        self._other_business()
        return self.by_esi_id

    def _rows(self, rows: QuerySet[Any], *columns: str) -> Iterator[tuple[Past, Any]]:
        for row in indexed_lookups.of_premises(rows, self.esi_ids).values_list("esi_id", *columns, named=True):
            yield self.by_esi_id[row.esi_id], row

    def _are_old(self, *instants: datetime | None) -> bool:
        return all(each and each < self.before for each in instants)

    def _obligations(self) -> None:
        for past, row in self._rows(models.Obligation.objects.all(), "id", "order", "duty", "due_at", "closed_at"):
            if self._are_old(row.due_at, row.closed_at):
                past.candidates.append(Candidate("obligations", row.id, {row.order}))
                continue
            past.kept.add(row.order)
            if row.closed_at is None:
                past.owed.add(row.order)
                past.is_unsettled |= row.duty == Duty.CORRECT_USAGE

    def _orders(self) -> None:
        orders = models.Order.objects.annotate(transition=KT("request__transition"))
        columns = ("reference", "closed_at", "received_at", "requested_date", "read_date", "transition")
        for past, row in self._rows(orders, *columns):
            # A transition's page counts its drops' late answers for good.
            if row.transition or not self._are_old(row.closed_at):
                past.kept.add(row.reference)
            # Its read may yet come, and be dated as early as this.
            if row.closed_at is None or row.reference in past.owed:
                dates = [row.requested_date, market_date(row.received_at), row.read_date]
                past.usage_before = min(past.usage_before, *filter(None, dates))

    def _usage(self) -> None:
        latest: dict[str, Any] = {}
        columns = ("id", "reference", "order", "kind", "end_date", "cancelled", "in_doubt")
        for past, row in self._rows(models.Usage.objects.all(), *columns):
            names = {row.reference, row.order}
            is_read = row.kind != UsageKind.HISTORY
            past.is_unsettled |= row.in_doubt
            if row.end_date < past.usage_before:
                past.candidates.append(Candidate("usage", row.id, names, read_until=row.end_date if is_read else None))
            else:
                past.kept |= names
            if is_read and not row.cancelled and row.end_date >= latest.get(row.esi_id, row).end_date:
                latest[row.esi_id] = row
        # The missing reads report and the form for the next read both start from the last one.
        for esi_id, row in latest.items():
            self.by_esi_id[esi_id].kept.add(row.reference)

    def _log(self) -> None:
        entries = models.LogEntry.objects.annotate(
            forwards=KT("body__tdsp_reference"), cancels=KT("body__cancels"), change=KT("service_change__kind")
        )
        columns = ("id", "is_in_usage", "type", "reference", "order", "sender", "recipient", "outcome")
        times = ("logged_at", "judged_at", "acknowledged_at")
        for past, row in self._rows(entries, *columns, *times, "forwards", "cancels", "change"):
            names = {row.order, row.forwards, row.cancels, row.sender and row.reference}
            is_waiting = not self._are_old(row.judged_at) if row.sender else row.recipient and not row.acknowledged_at
            if is_waiting or not self._are_old(row.logged_at):
                past.kept |= names
            elif _may_leave(row):
                table = None if row.is_in_usage else "log"
                past.candidates.append(Candidate(table, row.id, names, is_transaction=bool(row.sender)))

    def _exceptions(self) -> None:
        columns = ("id", "kind", "order", "reads", "closed_at")
        for past, row in self._rows(models.MarketException.objects.all(), *columns):
            names = {row.order, *row.reads}
            if not self._are_old(row.closed_at):
                past.kept |= names
                past.is_unsettled |= row.closed_at is None and row.kind in CONFLICTS
            elif row.kind not in EXCEPTIONS_THAT_STAY:
                past.candidates.append(Candidate("exceptions", row.id, names))

    def _service_orders(self) -> None:
        orders = models.ServiceOrder.objects.all()
        for past, row in self._rows(orders, "reference", "closed_at", "esi__disconnected_by"):
            # `audit` looks in the log for the disconnect that stands.
            if row.esi__disconnected_by or not self._are_old(row.closed_at):
                past.kept.add(row.reference)

    def _other_business(self) -> None:
        for past, row in self._rows(models.Dispute.objects.all(), "reference", "order", "regain", "closed_at"):
            past.kept |= {row.reference, row.order, row.regain}
            past.is_unsettled |= row.closed_at is None
        for rows in (models.Csa.objects.filter(status__in=LIVE_CSA), models.WorkQueueItem.objects.open()):
            for past, row in self._rows(rows, "reference"):
                past.kept.add(row.reference)


def _may_leave(entry: Any) -> bool:
    """Return whether an old entry is of a kind that the hub can do without.

    The hub needs what it or the operator did, each entry that changed the service history, and each rejected
    transaction, whose reasons are the answer to a repeat.
    """
    is_traffic = entry.recipient or entry.outcome == Outcome.ACCEPTED
    return bool(is_traffic and not entry.change and entry.type not in TYPES_THAT_STAY)

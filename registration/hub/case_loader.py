"""Loads what the rules need to know about some premises, in a fixed number of queries.

It never loads a premise's whole past: only what is open, recent, or named in the `LoadScope`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from operator import attrgetter
from typing import TypeVar

from registration import models
from registration.database.prepared import RoundTrip
from registration.hub import case_queries
from registration.hub.counties import possible_counties
from registration.hub.locks import LockedPremise
from registration.hub.market_loader import load_market, load_moratoriums
from registration.rules import esi_id_maintenance, service_orders, state
from registration.rules.calendar import market_date
from registration.rules.case import Case
from registration.rules.engine import held_transaction
from registration.rules.market import Market
from registration.rules.terms import Duty, ExceptionKind, PremiseStatus, ServiceAction
from registration.rules.transactions import Transaction

R = TypeVar("R")
LOOK_BACK = timedelta(days=60)


@dataclass
class LoadScope:
    """The premises, references and dates that a piece of work mentions. They are loaded with all that is open."""

    esi_ids: set[str] = field(default_factory=set)
    # These three hold pairs of an ESI ID and a reference.
    references: set[tuple[str, str]] = field(default_factory=set)
    cancelled_reads: set[tuple[str, str]] = field(default_factory=set)
    disconnects: set[tuple[str, str]] = field(default_factory=set)
    earliest: dict[str, date] = field(default_factory=dict)
    parties: set[str] = field(default_factory=set)
    # The premises whose subtract meters are needed.
    possible_masters: set[str] = field(default_factory=set)
    # A transaction involves only its sender, so less is loaded. Other work, such as an operator's, may involve any CR.
    only_transactions: bool = False
    has_disconnects: bool = False

    def add_dates(self, esi_id: str, dates: Iterable[date | None]) -> None:
        """Have the premise's history loaded back to the earliest of these dates."""
        self.earliest[esi_id] = min([self.earliest.get(esi_id, date.max), *filter(None, dates)])

    def add(self, sender: str, transaction: Transaction) -> None:
        """Add everything that a transaction mentions."""
        esi_id = transaction.esi_id
        self.esi_ids.add(esi_id)
        self.parties.add(sender)
        self.has_disconnects |= transaction.type == "650_01"
        self.references |= {(esi_id, reference) for reference in transaction.references()}
        self.add_dates(esi_id, transaction.dates())
        if transaction.type == "867_03" and (cancels := transaction.value("cancels")):
            self.cancelled_reads.add((esi_id, cancels))
        if transaction.type == "650_01" and transaction.value("action") == ServiceAction.DISCONNECT:
            self.disconnects.add((esi_id, transaction.reference))
        self.esi_ids.update(transaction.other_premises())
        if esi_id_maintenance.unfits_a_master(transaction):
            self.possible_masters.add(esi_id)


def load_cases(
    premise_locks: list[LockedPremise], scope: LoadScope, settings: models.MarketSettings, now: datetime
) -> dict[str, Case]:
    """Return a case for each locked premise, by ESI ID.

    The order of the steps matters: each adds to the scope what its rows mention, for the later steps to load.
    """
    cases: dict[str, Case] = {}
    unloaded = Market({})
    for premise_lock in premise_locks:
        # A premise's time never runs backwards, though the database's clock may. Other premises are not affected.
        premise_now = max(now, premise_lock.as_of or now)
        cases[premise_lock.esi_id] = Case(
            esi_id=premise_lock.esi_id,
            market=unloaded,
            now=premise_now,
            clock=premise_now,
            last_number=premise_lock.last_number,
            due_at=premise_lock.due_at,
            others=cases,
        )
    with RoundTrip() as trip:
        premises = trip.add(case_queries.premises, cases)
        listings = trip.add(case_queries.launched_listings, cases)
        obligations = trip.add(case_queries.open_obligations, cases)
        disputes = trip.add(case_queries.open_disputes, cases)
        exceptions = trip.add(case_queries.open_exceptions, cases, only_transactions=scope.only_transactions)
        orders = trip.add(case_queries.open_orders, cases)
    for premise in premises:
        cases[premise.esi_id].record = premise
        scope.parties.add(premise.tdsp)
    if partly_archived := [each.esi_id for each in premise_locks if each.archived_before]:
        for archived in case_queries.archived(partly_archived):
            cases[archived.esi_id].archived = archived
    _add_listings(cases, scope, listings)
    _add_obligations(cases, scope, obligations)
    _load_log(cases, scope)
    _add_disputes(cases, scope, disputes)
    _load_open_business(cases, scope, exceptions, orders)
    _load_early_reconnects(cases, scope)
    _load_service_orders(cases, scope)
    _load_affected_usage(cases, scope)
    _load_history(cases, scope)
    _load_subtract_meters(cases, scope)
    market = load_market(settings, scope.parties, _involved_parties(cases, scope) if scope.only_transactions else None)
    if scope.has_disconnects:
        market = replace(market, moratoriums=load_moratoriums(min(case.floor for case in cases.values())))
    if market.moratoriums:
        _load_counties(cases)
    for case in cases.values():
        case.market = market
    return cases


def _by_number(rows: list[R]) -> list[R]:
    return sorted(rows, key=attrgetter("number"))


def _history_floor(case: Case, scope: LoadScope) -> date:
    """Return the date from which the history must be complete, given what has been loaded so far."""
    caught_up_from = market_date(min(case.now, case.due_at or case.now))
    declared = case.record.special_needs_from if case.record else None
    return min(caught_up_from - LOOK_BACK, scope.earliest.get(case.esi_id, date.max), declared or date.max)


def _involved_parties(cases: dict[str, Case], scope: LoadScope) -> set[str | None]:
    """Return the parties in the scope, and every CR that serves one of these premises or could come to."""
    found: set[str | None] = {*scope.parties}
    for case in cases.values():
        found.add(case.record.cr if case.record else None)
        found.update([each.cr for each in case.changes], [each.gainer for each in case.orders.values()])
    return found


def _add_listings(cases: dict[str, Case], scope: LoadScope, listings: list[state.TransitionPremise]) -> None:
    """Add each premise's entries in the transitions that have been launched."""
    entries = sorted(listings, key=lambda each: each.transition)
    if not entries:
        return
    unreached = models.Transition.objects.filter(pk__in={each.transition for each in entries if not each.handled})
    launched_at = dict(unreached.values_list("pk", "launched_at"))
    for entry in entries:
        case = cases[entry.esi_id]
        case.listings.append(entry)
        if not entry.handled and (starts_at := launched_at[entry.transition]):
            # The row was written a little before the instant of launch, and makes the premise due as of that.
            entry.starts_at = starts_at
            case.due_at = min(case.due_at or starts_at, starts_at)
        scope.parties.add(entry.gainer or entry.losing_cr)
        floor = _history_floor(case, scope)
        if entry.order and entry.order_date and entry.order_date >= floor:
            scope.references.add((entry.esi_id, entry.order))
        for move_in in entry.move_ins:
            if date.fromisoformat(move_in["requested_date"]) >= floor:
                scope.references.add((entry.esi_id, move_in["order"]))


def _load_log(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the held transactions, and the earlier ones that used a reference in the scope."""
    for entry in case_queries.held_entries(cases):
        scope.add(str(entry.sender), held_transaction(entry))
    entries = case_queries.received_entries(scope.references, scope.parties, only_transactions=scope.only_transactions)
    for entry in _by_number(entries):
        case = cases[entry.esi_id]
        case.received.setdefault(entry.reference, []).append(entry)
        if entry.judged_at is None:
            case.holds.append(entry)


def _add_disputes(cases: dict[str, Case], scope: LoadScope, disputes: list[state.Dispute]) -> None:
    for dispute in _by_number(disputes):
        cases[dispute.esi_id].disputes.append(dispute)
        scope.references |= {(dispute.esi_id, each) for each in (dispute.order, dispute.regain) if each}


def _load_early_reconnects(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the closed reconnects that undo a disconnect which is only now arriving."""
    for work in case_queries.closed_reconnects({esi_id for esi_id, _ in scope.disconnects}):
        if (work.esi_id, work.request["undoes"]) in scope.disconnects:
            cases[work.esi_id].service_orders.append(work)


def _load_service_orders(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the open disconnects and reconnects. Each has an obligation, so most batches need no query."""
    waiting = [esi_id for esi_id, case in cases.items() if case.owed(None, *service_orders.DUTIES.values())]
    for work in _by_number(case_queries.open_service_orders(waiting)):
        cases[work.esi_id].service_orders.append(work)
        scope.has_disconnects = True


def _add_obligations(cases: dict[str, Case], scope: LoadScope, obligations: list[state.Obligation]) -> None:
    for obligation in _by_number(obligations):
        cases[obligation.esi_id].obligations.append(obligation)
        scope.parties.add(obligation.party)
        if obligation.duty in (Duty.USAGE_ANSWER, Duty.USAGE, Duty.CUSTOMER_ANSWER):
            # Only the log says which CR sent an 814_26 or 814_PC, and each CR has a limit of its own.
            scope.references.add((obligation.esi_id, obligation.order))


def _load_open_business(
    cases: dict[str, Case], scope: LoadScope, exceptions: list[state.MarketException], orders: list[state.Order]
) -> None:
    """Add the open exceptions and orders, and load the reads and closed orders that something else names."""
    obligations = [each for case in cases.values() for each in case.obligations]
    for exception in _by_number(exceptions):
        cases[exception.esi_id].exceptions.append(exception)
    to_correct = {(each.esi_id, each.order) for each in obligations if each.duty == Duty.CORRECT_USAGE}
    reads = case_queries.named_reads(scope.cancelled_reads | to_correct)
    for read in reads:
        cases[read.esi_id].usage.append(read)
        scope.add_dates(read.esi_id, [read.start_date])

    mentioned = {(each.esi_id, each.order) for each in obligations}
    mentioned |= {(each.esi_id, each.order) for each in reads if each.order}
    conflicts = (each for each in exceptions if each.kind == ExceptionKind.HISTORY_CONFLICT)
    mentioned |= {(each.esi_id, str(each.order)) for each in conflicts}
    for order in _add_orders(cases, orders, scope.references | mentioned):
        asked = (date.fromisoformat(each["requested_date"]) for each in order.awaited_date_changes)
        scope.add_dates(order.esi_id, [order.requested_date, order.scheduled_date, order.read_date, *asked])


def _add_orders(cases: dict[str, Case], orders: list[state.Order], named: set[tuple[str, str]]) -> list[state.Order]:
    """Add these orders to their cases, load the named ones that are still missing, and return them all."""
    for order in orders:
        cases[order.esi_id].orders[order.reference] = order
    missing = {(esi_id, reference) for esi_id, reference in named if reference not in cases[esi_id].orders}
    more = case_queries.named_orders(missing)
    for order in more:
        cases[order.esi_id].orders[order.reference] = order
    return orders + more


def _load_affected_usage(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the reads that are in doubt, or that a new read or a change of history could put in doubt."""
    relevant = {esi_id: day for esi_id, day in scope.earliest.items() if day != date.max}
    reads = _by_number(case_queries.later_reads(relevant.items()))
    # A read in doubt has an exception, so most batches need no query.
    doubted = [esi_id for esi_id, case in cases.items() if case.open_exceptions(ExceptionKind.USAGE_CONFLICT)]
    for esi_id in doubted:
        cases[esi_id].usage_needs_review = True
    reads += case_queries.doubted_reads(doubted)
    loaded = {(case.esi_id, each.number) for case in cases.values() for each in case.usage}
    for read in reads:
        if (read.esi_id, read.number) not in loaded:
            loaded.add((read.esi_id, read.number))
            cases[read.esi_id].usage.append(read)
    for case in cases.values():
        if case.usage:
            scope.add_dates(case.esi_id, [read.start_date for read in case.usage if read.stands])


def _load_subtract_meters(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the ESI IDs that are tied to each possible master. No other can be meanwhile, since that takes its lock."""
    if not scope.possible_masters:
        return
    tied = models.Premise.objects.filter(subtract_from__in=scope.possible_masters)
    for master, esi_id in tied.exclude(status=PremiseStatus.INACTIVE).values_list("subtract_from", "esi_id"):
        cases[str(master)].subtract_meters.append(esi_id)


def _load_counties(cases: dict[str, Case]) -> None:
    """Load the counties in the ZIP of each premise that has no county, so that no moratorium misses it."""
    for esi_id, counties in possible_counties(case.record for case in cases.values() if case.record).items():
        cases[esi_id].counties_in_zip = counties


def _load_history(cases: dict[str, Case], scope: LoadScope) -> None:
    """Load the service changes and the CSAs that reach each case's floor, and the orders that made those changes."""
    for case in cases.values():
        case.floor = _history_floor(case, scope)
    floors = {esi_id: case.floor for esi_id, case in cases.items()}
    with RoundTrip() as trip:
        changes = trip.add(case_queries.recent_changes, floors.items())
        csas = trip.add(case_queries.relevant_csas, cases, min(floors.values(), default=date.max))
    for csa in _by_number(csas):
        cases[csa.esi_id].csas.append(csa)
        scope.parties.add(csa.cr)
    named = {
        (esi_id, each.spared_by) for esi_id, case in cases.items() for each in case.open_orders() if each.spared_by
    }
    for change in _by_number(changes):
        case = cases[change.esi_id]
        case.changes.append(change)
        if change.order and change.start_date >= case.floor:
            named.add((change.esi_id, change.order))
    _add_orders(cases, [], named)

"""Stores the rows that the rules added to some cases, and those that they changed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain
from typing import Any

from django.db.models import Model

from registration import models
from registration.hub import bulk_sql, case_queries, customer_index, indexed_lookups, log_store, open_work, work_queue
from registration.models.change_times import Revisable
from registration.rules import customer_keys, history, state
from registration.rules.case import Case
from registration.rules.terms import CsaStatus

# The model from which to read each kind of row that the rules work with.
TABLES: dict[type, type[Model]] = {
    state.Premise: models.Premise,
    state.Order: models.Order,
    state.ServiceChange: models.ServiceChange,
    state.LogEntry: models.LogEntry,
    state.Obligation: models.Obligation,
    state.MarketException: models.MarketException,
    state.Csa: models.Csa,
    state.Usage: models.Usage,
    state.AttributeChange: models.AttributeChange,
    state.Notice: models.Notice,
    state.TransitionPremise: models.TransitionPremise,
    state.ServiceOrder: models.ServiceOrder,
    state.Dispute: models.Dispute,
    state.DisputeEvent: models.DisputeEvent,
}
# The columns that identify a row, where they are not the ESI ID and the row's number.
KEYS: dict[type, tuple[str, ...]] = {state.Premise: ("esi_id",), state.TransitionPremise: ("esi_id", "transition")}
# The tables that this module writes. `log_store` writes the log and usage.
PLAIN_TABLES = {kind: model for kind, model in TABLES.items() if kind not in (state.LogEntry, state.Usage)}


def _rows(case: Case) -> Iterator[Any]:
    """Return every row of a case except its new log entries."""
    return chain(
        [case.record] if case.record else [],
        case.orders.values(),
        case.changes,
        case.holds,
        case.obligations,
        case.exceptions,
        case.csas,
        case.usage,
        case.attribute_changes,
        case.notices,
        case.listings,
        case.service_orders,
        case.disputes,
        case.dispute_events,
    )


def _key(row: Any) -> tuple[type, str, int]:
    """Return what identifies a row among those of all tables."""
    return type(row), row.esi_id, getattr(row, "number", 0) or getattr(row, "transition", 0)


def _fingerprint(row: Any) -> object:
    return bulk_sql.fingerprint(type(row))(row)  # type: ignore[arg-type]


def _parties(order: state.Order) -> set[str]:
    return set(filter(None, [order.sender, order.gainer, *order.notified]))


def _meter_numbers(premise: state.Premise | None) -> set[str]:
    return {meter["number"].upper() for meter in premise.meters} if premise else set()


class Snapshot:
    """The cases as they were loaded. `store` compares with it, so the rules need not mark what they change."""

    def __init__(self, cases: Iterable[Case], now: datetime) -> None:
        self.cases = list(cases)
        self.now = now
        self.rows = {_key(row): _fingerprint(row) for case in self.cases for row in _rows(case)}
        self.holds = [entry for case in self.cases for entry in case.holds]
        self.parties = {_key(order): _parties(order) for case in self.cases for order in case.orders.values()}
        self.customers = {
            _key(order): customer_index.source(order) for case in self.cases for order in case.orders.values()
        }
        self.meters = {case.esi_id: _meter_numbers(case.record) for case in self.cases}

    def store(self, log: list[state.LogEntry]) -> list[Case]:
        """Insert the new rows and log entries, update the changed rows, and update the tables derived from them.

        Return the cases in which the premise, an order or the history has changed. A monthly read changes none of them.
        """
        new: dict[type, list[Any]] = defaultdict(list, {state.LogEntry: sorted(log, key=lambda entry: entry.as_of)})
        changed: dict[type, list[Any]] = defaultdict(list)
        others = (row for case in self.cases for row in _rows(case) if not isinstance(row, state.LogEntry))
        for row in chain(others, self.holds):
            before = self.rows.get(_key(row))
            if before is None:
                new[type(row)].append(row)
            elif before != _fingerprint(row):
                changed[type(row)].append(row)
        # A row gives up its place in a unique index before another takes it.
        changed[state.ServiceChange].sort(key=lambda change: change.counts)
        changed[state.Csa].sort(key=lambda csa: csa.status == CsaStatus.ACTIVE)
        for row_type, model in PLAIN_TABLES.items():
            _update(model, changed[row_type], self.now, KEYS.get(row_type, ("esi_id", "number")))
        log_store.update(changed[state.LogEntry], changed[state.Usage], self.now)
        _insert(new, self.now)
        _fill_status_dates([each for each in changed[state.Premise] if each.status_date is None])
        outdated = [each for each in changed[state.Order] if customer_index.source(each) != self.customers[_key(each)]]
        customer_index.remove(outdated)
        customers = customer_index.of_orders(new[state.Order] + outdated) + _updated_occupants(self.cases, log)
        _index_orders(new[state.Order] + changed[state.Order], self.parties, customers)
        premises = new[state.Premise] + changed[state.Premise]
        index_meters([each for each in premises if _meter_numbers(each) != self.meters[each.esi_id]])
        work_queue.record(self.cases, [entry for entry in self.holds if entry.judged_at] + log)
        bulk_sql.rewrite(models.PremiseLock, [_lock_row(case) for case in self.cases], "esi_id")
        kinds = (state.Premise, state.Order, state.ServiceChange)
        esi_ids = {row.esi_id for kind in kinds for row in chain(new[kind], changed[kind])}
        return [case for case in self.cases if case.esi_id in esi_ids]


def insert_new(cases: list[Case], now: datetime, earlier_log: list[log_store.PastEntry]) -> None:
    """Insert cases of which nothing is stored yet. It is quicker than a `Snapshot`, having nothing to compare.

    `earlier_log` has the entries that they had in another market, which go before their own.
    """
    new: dict[type, list[Any]] = defaultdict(list, {state.LogEntry: list(earlier_log)})
    for case in cases:
        for row in chain(_rows(case), case.log):
            new[type(row)].append(row)
    _insert(new, now)
    customers = customer_index.of_orders(new[state.Order]) + _updated_occupants(cases, new[state.LogEntry])
    _index_orders(new[state.Order], {}, customers)
    index_meters([premise for premise in new[state.Premise] if premise.meters])
    bulk_sql.write(models.PremiseLock, [_lock_row(case) for case in cases])


def _insert(new: dict[type, list[Any]], now: datetime) -> None:
    """Insert new rows of each kind, with the time if their table keeps it."""
    for row_type, model in PLAIN_TABLES.items():
        rows = new[row_type]
        bulk_sql.write(model, bulk_sql.with_values(rows, created_at=now) if issubclass(model, Revisable) else rows)
    log_store.insert(new[state.LogEntry], new[state.Usage], now)


def _update(model: type[Model], rows: list[Any], now: datetime, key: tuple[str, ...]) -> None:
    """Update one table's rows, with the time if the table keeps it."""
    bulk_sql.rewrite(model, bulk_sql.with_values(rows, revised_at=now) if issubclass(model, Revisable) else rows, *key)


def _updated_occupants(cases: list[Case], log: list[state.LogEntry]) -> list[customer_index.Indexed]:
    """Return the customers of the 814_PCs among these new log entries that are about a present occupant."""
    updates = defaultdict(list)
    for entry in filter(customer_keys.is_about_the_occupant, log):
        updates[entry.esi_id].append(entry)
    return [
        customer
        for case in cases
        if case.esi_id in updates
        for customer in customer_index.of_updates(updates[case.esi_id], case.changes, case.premise.tdsp)
    ]


def _index_orders(
    orders: list[state.Order], indexed: dict[Any, set[str]], customers: list[customer_index.Indexed]
) -> None:
    """Add these customers' keys, and an `OrderParty` for each CR of these orders that is not `indexed` already."""
    added = {(each.esi_id, each.reference): _parties(each) - indexed.get(_key(each), set()) for each in orders}
    wanted = {key for key, crs in added.items() if crs}
    wanted |= {(each.esi_id, each.order) for each in customers if each.order and each.keys}
    ids = {(esi_id, reference): id_ for id_, esi_id, reference in case_queries.order_ids(wanted)}
    bulk_sql.write(
        models.OrderParty, [{"order_id": id_, "cr": cr} for key, id_ in ids.items() for cr in added.get(key, ())]
    )
    bulk_sql.write(models.CustomerKey, customer_index.rows(customers, ids))


def _fill_status_dates(premises: list[state.Premise]) -> None:
    """Work out the missing status dates of these premises from their whole history.

    The date is missing if the premise was imported without one, or if a backdated change has undone the last change of
    status and the one before was not loaded.
    """
    if not premises:
        return
    counting: dict[str, list[state.ServiceChange]] = defaultdict(list)
    changes = case_queries.counting_changes([each.esi_id for each in premises])
    for change in sorted(changes, key=lambda each: each.start_date):
        counting[change.esi_id].append(change)
    for premise in premises:
        premise.status_date = history.status_since(premise, counting[premise.esi_id]) or premise.created_date
    bulk_sql.rewrite(models.Premise, [each for each in premises if each.status_date], "esi_id")


def index_meters(premises: list[state.Premise]) -> None:
    """Replace the `MeterNumber` rows of these premises."""
    if premises:
        indexed_lookups.of_premises(models.MeterNumber.objects.all(), [premise.esi_id for premise in premises]).delete()
        numbers = [{"esi_id": each.esi_id, "number": number} for each in premises for number in _meter_numbers(each)]
        bulk_sql.write(models.MeterNumber, numbers)


def _lock_row(case: Case) -> dict[str, Any]:
    """Return the values of a case's `PremiseLock` row."""
    work = open_work.of(case.record, case.orders.values(), case.service_orders, case.obligations)
    return {
        "esi_id": case.esi_id,
        "last_number": case.last_number,
        "as_of": case.now,
        "due_at": case.due_at,
        "set_aside_until": None,
        "open_tdsp": work.open_tdsp,
        "open_zip": work.open_zip,
        "open_county": work.open_county,
        "visit_date": work.visit_date,
    }

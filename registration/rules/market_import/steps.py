"""Takes one premise's rows, table by table."""

from registration.rules import archived
from registration.rules.case import Refused
from registration.rules.market_import import (
    csa_rows,
    due_notices,
    history_rows,
    log_entry,
    order_rows,
    premise_row,
    usage_rows,
)
from registration.rules.market_import.premise_tables import PremiseTables
from registration.rules.market_rows import PREMISES, Conflict, Line, Problem


def add_rows(tables: PremiseTables) -> list[Problem]:
    """Add the rows to the case, and return their problems. After any but a warning, throw the case away."""
    case = tables.case
    first_entry = len(case.log)
    tables.each(PREMISES, premise_row.take_premise)
    if case.record is None:
        advice = "Add it to the premises, or correct the ESI ID."
        unknown = f"ESI ID {case.esi_id} is neither among the premises nor in the registry. {advice}"
        return tables.problems or [Problem(line.table, line.number, unknown) for line in tables.lines]
    if case.archived:
        for table in (PREMISES, "orders", "history", "usage"):
            tables.each(table, _check_days_are_open)
    had_orders = case.premise.history_from_orders
    tables.each("csas", csa_rows.add_csa, "start_date")
    tables.each("orders", order_rows.add_order, "received_date")
    tables.each("history", history_rows.note_history, "start_date")
    # Otherwise one bad row would be reported again as each thing that follows from it.
    if tables.is_good:
        tables.attempt(lambda: history_rows.enter_history(tables, had_orders))
    if tables.is_good:
        tables.each(PREMISES, premise_row.check_and_mark_premise)
        tables.each("usage", usage_rows.add_usage, "start_date")
        tables.each("service_orders", order_rows.add_service_order, "received_date")
        usage_rows.find_final_reads(tables)
        usage_rows.check_usage(tables)
    if tables.is_good:
        due_notices.catch_up_silently(tables)
        del case.log[first_entry:]
        log_entry.finish(tables)
    return tables.problems


def _check_days_are_open(tables: PremiseTables, line: Line) -> None:
    """Raise `Conflict` if a row could change who served, or what was used, on a day that an archived read covers."""
    if line.table == PREMISES and (tables.case.changes or "cr" not in line.values):
        return
    try:
        for column in ("start_date", "requested_date", "scheduled_date", "read_date"):
            if day := line.values.get(column):
                archived.refuse_if_closed(tables.case, day)
    except Refused as refusal:
        raise Conflict(line, str(refusal)) from None

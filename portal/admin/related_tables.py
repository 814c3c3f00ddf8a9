"""The tables of related rows that several of the admin's record pages show."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from django.db.models import QuerySet
from django.utils.html import format_html

from portal.admin.links import ORDER_COLUMN, order_link, page_of, url
from portal.ui import columns, field_labels, read_tables, statuses
from portal.ui.tables import Column, Table
from registration.models import Premise, ServiceChange, Viewer
from registration.models.log import LogQuerySet
from registration.operations.log_display import describe

WHAT_HAPPENED = Column("What happened", describe)
LOG_STATUS = Column("Status", statuses.log_entry_status)
SENDER = Column("Sender", lambda order: order.sender.name)
ORDER_DATE = Column("Date", "date")
LOG = [
    columns.LOGGED_AS_OF,
    Column("Type", lambda entry: entry.type if entry.type[0].isdigit() else entry.title, link=page_of),
    WHAT_HAPPENED,
    Column("By", lambda row: row.author if row.channel == "hub" else f"{row.author} ({row.get_channel_display()})"),
    LOG_STATUS,
]
# A query, or rows that have been read already with their companies.
Rows = QuerySet[Any] | list[Any]


def log(title: str, rows: Rows, *, limit: int, empty: str = "", more_url: str = "") -> Table:
    if isinstance(rows, QuerySet):
        rows = cast(LogQuerySet, rows).with_short_bodies().select_related("sender", "recipient")
    return Table.first_rows(title, LOG, rows, limit=limit, empty=empty, more_url=more_url)


def obligations(title: str, rows: Rows, esi_id: str, empty: str = "") -> Table:
    shown = [columns.DUTY.linked(page_of), ORDER_COLUMN, columns.OWED_BY, columns.DUE, columns.STATUS, columns.CLOSED]
    if isinstance(rows, QuerySet):
        rows = rows.select_related("party").order_by("number")
    return Table.first_rows(title, shown, rows, empty=empty, more_url=url("obligation_changelist", q=esi_id))


def exceptions(rows: Rows, esi_id: str) -> Table:
    shown = [columns.KIND.linked(page_of), columns.OPENED, columns.DETAIL, columns.STATUS]
    if isinstance(rows, QuerySet):
        rows = rows.order_by("-number")
    return Table.first_rows("Exceptions", shown, rows, more_url=url("marketexception_changelist", q=esi_id))


def orders(title: str, rows: Rows, esi_id: str, empty: str = "") -> Table:
    shown = [Column("Order", str, link=page_of), SENDER, ORDER_DATE, columns.STATUS, columns.CODE]
    if isinstance(rows, QuerySet):
        rows = rows.select_related("sender").order_by("-number")
    return Table.first_rows(title, shown, rows, empty=empty, more_url=url("order_changelist", q=esi_id))


def service_history(title: str, premise: Premise, viewer: Viewer) -> Table:
    rows = [
        [change.start_date, end_date or "Now", served_by(change), cause_of(change)]
        for change, end_date in premise.periods(viewer)
    ]
    empty = "An unknown CR has served it since it was imported." if premise.energized_at_first else "Never served."
    return Table.of_values(title, ["From", "Up to", "Served by", "Because of"], rows, empty)


def served_by(change: ServiceChange) -> str:
    if change.cr:
        return change.cr.name
    return "An unknown CR" if change.energized else "Nobody (de-energized)"


def cause_of(change: ServiceChange) -> str:
    """Return the kind of a change of service, with a link to the order that made it."""
    return format_html("{} {}", change.get_kind_display(), order_link(change.esi_id, change.order) or "")


def reasons(rows: Iterable[Sequence[Any]]) -> Table:
    """Return the table of why something was rejected, held or cancelled."""
    return Table.of_values("Why", ["Code", "Reason", "Rule", "Protocols section"], rows)


def fields(title: str, body: dict[str, Any]) -> Table:
    """Return the table of a transaction's fields."""
    return Table.of_values(title, ["Field", "Value"], field_labels.facts(read_tables.other_fields(body)))

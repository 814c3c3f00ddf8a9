"""The base class of the premise page and the order page, with the tables and timeline that they share."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from django.utils.functional import cached_property

from portal.pages.base import Page
from portal.ui import columns, statuses
from portal.ui.pills import Colour
from portal.ui.tables import Column, Table
from registration.models import (
    Dispute,
    DisputeEvent,
    LogEntry,
    MarketException,
    Obligation,
    Viewer,
)
from registration.models.archives import archived_before
from registration.operations import disputes
from registration.operations.log_display import describe
from registration.operations.premise_rows import MAX_ROWS, PremiseRows


class Moment(NamedTuple):
    """A line of a timeline. Lines sort by `number`, which is the order of events at the premise."""

    number: int
    at: datetime
    url: str
    sentence: str
    source: str
    colour: Colour = Colour.GREY


def _log_moment(entry: LogEntry, viewer: Viewer) -> Moment:
    source = f"{entry.type} · {entry.author}, by {entry.get_channel_display()}" if entry.sender_id else entry.type
    sentence = describe(entry, viewer.duns)
    return Moment(
        entry.number, entry.as_of, columns.entry_url(entry), sentence, source, statuses.outcome_colour(entry.outcome)
    )


def _dispute_moment(event: DisputeEvent, dispute: Dispute, viewer: Viewer) -> Moment:
    sentence = f"{disputes.who(event, dispute, viewer)} {disputes.did(event, dispute)}."
    return Moment(event.number, event.happened_at, columns.dispute_url(event), sentence, str(dispute), Colour.AMBER)


def _repeats_a_receipt(entry: LogEntry) -> bool:
    """Return whether the entry is a message from the hub that says only what the sender's receipt already said."""
    return not entry.sender_id and ("rejected_reference" in entry.body or entry.type == "814_21")


class DetailPage(Page):
    """A page about the premise whose ESI ID is in the URL, or about one of its orders."""

    @cached_property
    def related(self) -> PremiseRows:
        return PremiseRows(self.viewer, self.kwargs["esi_id"])

    def timeline(self, its_disputes: list[Dispute], **filters: Any) -> dict[str, Any]:
        """Return the context of `parts/timeline.html`: log entries and dispute events, newest first."""
        entries = self.related.of(LogEntry, **filters)
        moments = [_log_moment(each, self.viewer) for each in entries if not _repeats_a_receipt(each)]
        by_reference = {each.reference: each for each in its_disputes}
        has_more = len(entries) == MAX_ROWS
        # Dispute events go back only as far as the log entries that are shown.
        oldest_number = entries[-1].number if has_more else 0
        events = self.related.of(DisputeEvent, reference__in=tuple(by_reference), number__gt=oldest_number)
        moments += [_dispute_moment(each, by_reference[each.reference], self.viewer) for each in events]
        before = archived_before(self.kwargs["esi_id"], self.market)
        return {"moments": sorted(moments, reverse=True), "has_more": has_more, "archived_before": before}

    def tables(self, *listed: tuple[str, Callable[[Viewer], list[Column]], list[Any]]) -> list[Table]:
        """Return a table for each (title, columns, rows) that has rows."""
        return [
            Table(title, columns.without_premise(columns_for(self.viewer)), rows, "")
            for title, columns_for, rows in listed
            if rows
        ]

    def obligations_and_exceptions(self, **filters: Any) -> tuple[list[Obligation], list[Table]]:
        """Return the open obligations, and the tables that show them and the open exceptions."""
        owed = self.related.of(Obligation, "due_at", closed_at=None, **filters)
        return owed, self.tables(
            ("Who owes what by when", columns.obligations, owed),
            ("Open exceptions", columns.exceptions, self.related.of(MarketException, closed_at=None, **filters)),
        )


class Step(NamedTuple):
    """A step of the progress bar of an order or a dispute. Its `state` is "done", "stopped" or "" for not yet."""

    label: str
    when: Any
    state: str

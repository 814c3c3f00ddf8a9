"""Filters for the log and the inbox."""

from collections.abc import Sequence

import django_filters as filters
from django.db.models import Q, Subquery

from portal.filters.base import Code, DayOfInstant, Filter, Rows, Sort, YesNo
from portal.filters.shared_work import AuthorFilter
from portal.filters.updated_since import UpdatedSinceFilter
from registration.models import LogEntry, MailboxItem, Usage
from registration.models.log import HELD, NOTED, READ, RECEIVED, SENT, having_author, having_reference, sent_by, sent_to
from registration.operations.work_queues import list_prefilters
from registration.rules.catalogue import TYPE_NAMES
from registration.rules.interventions import ACTS
from registration.rules.terms import Outcome


class LogFilter(AuthorFilter, UpdatedSinceFilter):
    """Filters log entries."""

    esi_id = Code(label="ESI ID")
    order = Code()
    reference = filters.CharFilter(method="with_reference", label="Reference")
    type = filters.ChoiceFilter(
        choices=[*((name, f"{name} {title}") for name, title in TYPE_NAMES.items()), *ACTS.items()],
        label="Type",
    )
    outcome = filters.ChoiceFilter(choices=Outcome.choices(), method="with_outcome", label="Outcome")
    date_from = DayOfInstant("as_of", "gte", label="From")
    date_to = DayOfInstant("as_of", "lte", label="To")
    sort = Sort("id", "esi_id")

    def by(self, author: str) -> Q:
        own = Q() if self.viewer.is_operator else Q(sender=self.viewer.duns)
        return own & having_author(author)

    def parts(self) -> list[Q]:
        """Also split the operator's log three ways if a date is asked for, since each third has its own index."""
        asked = self.form.cleaned_data if self.is_valid() else {}
        if self.viewer.is_operator and (asked.get("date_from") or asked.get("date_to")):
            return [part & side for part in super().parts() for side in (RECEIVED, SENT, NOTED)]
        return super().parts()

    def with_reference(self, rows: Rows, name: str, value: str) -> Rows:
        in_rows = having_reference(value.upper())
        if packed := Usage.objects.message_ids(value.upper()):
            return rows.filter(id__in=[*packed, *LogEntry.objects.filter(in_rows).values_list("id", flat=True)])
        return rows.filter(in_rows)

    def with_outcome(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(HELD if value == Outcome.HELD else Q(outcome=value))

    def filter_queryset(self, queryset: Rows) -> Rows:
        rows: Rows = super().filter_queryset(queryset)
        return rows.filter(**{self.only_side: self.viewer.duns}) if self.only_side else rows

    def prefilter(self, matching: Rows, all_rows: Rows, count: int) -> Rows:
        asked = self.form.cleaned_data if self.is_valid() else {}
        # Few are held, and they have an index of ids.
        if asked.get("outcome") == Outcome.HELD:
            return matching
        sides: Sequence[Q]
        if self.only_side or asked.get("author") or asked.get("mine"):
            sides = list_prefilters.UNSPLIT
        elif asked and not self.viewer.is_operator:
            sides = [sent_by(self.viewer), sent_to(self.viewer)]
        elif asked.get("type") or asked.get("order"):
            return list_prefilters.of_everyones_log(matching, count, all_rows, self.parts())
        else:
            return super().prefilter(matching, all_rows, count)
        return list_prefilters.in_blocks(matching, count, self.filter_queryset(all_rows), all_rows, sides, self.parts())

    @property
    def only_side(self) -> str | None:
        """Return `sender` or `recipient` if a company can be only that in what is asked for.

        The other side's index would be read to its end for nothing.
        """
        if self.viewer.is_operator:
            return None
        if any(self.form.cleaned_data.get(name) for name in ("outcome", "author", "mine")):
            return "sender"
        if self.form.cleaned_data.get("type") == READ:
            return "sender" if self.viewer.is_tdsp else "recipient"
        return None


class InboxFilter(LogFilter):
    """Filters the messages to one company."""

    reference = None
    outcome = None
    updated_since = None
    mine = None  # type: ignore[assignment]
    author = None
    acknowledged = YesNo(method="is_acknowledged", label="Acknowledged")

    def filter_queryset(self, queryset: Rows) -> Rows:
        # Reads go only to CRs.
        return queryset.none() if self.only_side == "sender" else Filter.filter_queryset(self, queryset)

    def is_acknowledged(self, rows: Rows, name: str, value: bool) -> Rows:
        if value:
            return rows.filter(acknowledged_at__isnull=False)
        oldest = MailboxItem.objects.filter(recipient=self.viewer.duns).order_by("entry_id").ids()[:1]
        return rows.filter(acknowledged_at=None, id__gte=Subquery(oldest))

    def prefilter(self, matching: Rows, all_rows: Rows, count: int) -> Rows:
        asked = self.form.cleaned_data if self.is_valid() else {}
        # These have few entries, and an index of their own.
        if not asked or asked.get("esi_id") or asked.get("order"):
            return matching
        if asked.get("acknowledged") is not False:
            return list_prefilters.in_blocks(matching, count, matching, all_rows)
        if matching.query.order_by in (("id",), ("-id",)):
            return list_prefilters.of_mailbox(matching, count, all_rows, self.viewer.duns, asked.get("type"))
        return list_prefilters.unacknowledged(matching, self.viewer.duns)

"""Filters for the lists of work to do: exceptions, obligations, the worklist and the work queue."""

import django_filters as filters
from django.db.models import Exists, OuterRef, Q, Subquery
from django.db.models.lookups import Exact

from portal.filters.base import ZIP, Code, DayOfInstant, Filter, Rows, Sort, YesNo
from portal.filters.shared_work import ClaimFilter, requested_by
from registration import models
from registration.database.index_hints import without_index
from registration.models.log import RECEIVED
from registration.operations.work_queues import home_summaries, list_prefilters
from registration.rules import service_orders
from registration.rules.market import county_key
from registration.rules.terms import Duty, ExceptionKind, Kind, Outcome, Role
from registration.rules.work_queue import WorkQueueKind

# The worklist's tabs.
WORK_CHOICES = [("now", "To do"), ("answers", "Answers"), ("reads", "Reads"), ("later", "Scheduled ahead")]


class ExceptionFilter(Filter):
    """Filters exceptions."""

    esi_id = Code(label="ESI ID")
    order = Code()
    kind = filters.ChoiceFilter(choices=ExceptionKind.choices())
    open = YesNo(method="only_open", label="Open")
    sort = Sort("id", "esi_id")


class ObligationFilter(Filter):
    """Filters obligations, open or closed."""

    esi_id = Code(label="ESI ID")
    order = Code()
    duty = filters.ChoiceFilter(choices=Duty.choices(), method="with_duty", label="What is owed")
    party = filters.CharFilter(label="Owed by (DUNS)")
    late = YesNo(label="Late")
    open = YesNo(method="only_open", label="Open")
    work = filters.ChoiceFilter(method="of_kind", label="Work", choices=WORK_CHOICES)
    sort = Sort("id", "esi_id", "due_at")
    has_closed_rows = True

    def prefilter(self, matching: Rows, all_rows: Rows, count: int) -> Rows:
        """Return the matching rows, or a quicker query with the same first `count`. `all_rows` is every company's."""
        if not self.viewer.is_cr or not self.is_valid():
            return matching
        return list_prefilters.owed_as_a_cr_sees_it(matching, count, self.viewer, self.filter_queryset(all_rows))

    def with_duty(self, rows: Rows, name: str, value: str) -> Rows:
        # A CR sees none of these, since a TDSP owes them on no order. The query would read them all to find that.
        if self.viewer.is_cr and value in (*service_orders.DUTIES.values(), Duty.CSA_ANSWER):
            return rows.none()
        return rows.filter(duty=value)

    def of_kind(self, rows: Rows, name: str, value: str) -> Rows:
        today = models.MarketSettings.load().today
        if value == "later" and self.has_closed_rows:
            # Few of all the reads that were ever owed are scheduled ahead, so it starts from their orders.
            rows = rows.filter(esi__in=models.Order.objects.filter(scheduled_date__gt=today).values("esi"))
        return rows.filter(home_summaries.of_work_kind(value, today))


class WorklistFilter(ClaimFilter, ObligationFilter):
    """Filters a list that already holds only one TDSP's open obligations."""

    open = None  # type: ignore[assignment]
    party = None
    cr = filters.CharFilter(method="for_cr", label="CR (name or DUNS)", max_length=120)
    kind = filters.ChoiceFilter(method="on_kind", choices=Kind.choices(), label="Kind of order")
    county = filters.CharFilter(method="in_county", label="County", max_length=40)
    zip = filters.CharFilter(method="in_zip", label="ZIP", validators=[ZIP])
    due_from = DayOfInstant("due_at", "gte", sorts=False, label="Due from")
    due_to = DayOfInstant("due_at", "lte", sorts=False, label="Due to")
    has_closed_rows = False

    def for_cr(self, rows: Rows, name: str, value: str) -> Rows:
        """Select what is owed on this CR's orders, service orders and other requests, and in its disputes."""
        named = models.Participant.objects.filter(Q(duns=value) | Q(name__icontains=value), role=Role.CR)
        crs = list(named.values_list("duns", flat=True))
        same = {"esi_id": OuterRef("esi"), "reference": OuterRef("order")}
        requests = models.LogRow.objects.filter(RECEIVED, **same, sender__in=crs, outcome=Outcome.ACCEPTED)
        disputes = models.Dispute.objects.filter(Q(opener__in=crs) | Q(gainer__in=crs) | Q(loser__in=crs), **same)
        orders = Q(order_sender__in=crs) | Q(order_gainer__in=crs)
        return rows.filter(orders | Q(Exists(requests) | Exists(disputes), order_sender=None))

    def on_kind(self, rows: Rows, name: str, value: str) -> Rows:
        # Not a join, of which PostgreSQL would expect so few rows that it read them all before it took the first.
        about = models.Order.objects.filter(esi=OuterRef("esi"), reference=OuterRef("order"))
        return rows.filter(without_index(Q(Exact(Subquery(about.values("kind")), value))))

    def in_county(self, rows: Rows, name: str, value: str) -> Rows:
        """Select by county, which a TDSP may have written as `De Witt County` or as `DEWITT`."""
        key = county_key(value)
        return list_prefilters.owed_in_area(rows, self.viewer.duns, open_county=key) if key else rows.none()

    def in_zip(self, rows: Rows, name: str, value: str) -> Rows:
        return list_prefilters.owed_in_area(rows, self.viewer.duns, open_zip=value[:5])


class WorkQueueFilter(ClaimFilter):
    """Filters the items of a CR's work queue."""

    esi_id = Code(label="ESI ID")
    reference = Code()
    kind = filters.ChoiceFilter(choices=WorkQueueKind.choices(), label="What happened")
    code = Code()
    open = YesNo(method="only_open", label="Open")
    author = filters.CharFilter(method="sent_by", label="Sent by", max_length=200)
    opened_from = DayOfInstant("opened_at", "gte", label="Queued from")
    opened_to = DayOfInstant("opened_at", "lte", label="Queued to")
    sort = Sort("id", "esi_id")

    def sent_by(self, rows: Rows, name: str, value: str) -> Rows:
        return rows.filter(requested_by(self.viewer, value, "cr"))

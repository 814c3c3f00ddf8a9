"""Lists a TDSP's work in the field for one day, in the order of dispatch."""

from datetime import date, datetime
from typing import Any

from django.db.models import Exists, Func, IntegerField, OuterRef, Q, QuerySet, Subquery
from django.db.models.fields.json import KT
from pydantic import BaseModel, Field

from registration.hub.counties import possible_counties
from registration.hub.indexed_lookups import one_parameter
from registration.hub.market_loader import load_moratoriums
from registration.models import Obligation, Order, Premise, PremiseLock, ServiceOrder
from registration.models.disconnects import IS_PREPAY
from registration.operations.work_queues import job_notes
from registration.rules import moratoriums, service_orders, state
from registration.rules.terms import ENROLLMENTS, FIELD_ACTIONS, MOVE_OUTS, Kind, ServiceAction, Status

# A job's priority.
WITHIN_HOURS = 0
FIRST = 1
SECOND = 2
# The order of dispatch within a priority.
SEQUENCE = (Kind.MOVE_IN, ServiceAction.RECONNECT, Kind.SWITCH, *MOVE_OUTS, ServiceAction.DISCONNECT)
# Only these are loaded: a large TDSP has thousands of orders in a day, and a premise has forty columns.
ORDER_FIELDS = (
    "kind",
    "reference",
    "priority_code",
    "request",
    "requested_date",
    "scheduled_date",
    "read_date",
    "sender__name",
    "esi__address",
    "esi__address2",
    "esi__city",
    "esi__zip5",
    "esi__meters",
    "esi__special_needs",
    "esi__disconnected_by",
    "esi__suspended",
    "esi__suspension",
    "esi__switch_hold",
    "esi__occupant_special_needs",
)


class FieldJob(BaseModel):
    area: str = Field(description="The city and ZIP.")
    priority: int = Field(description="0 for an emergency or prepay reconnect; 2 for a disconnect; else 1.")
    kind: str
    title: str
    esi_id: str
    address: str
    meters: list[str]
    # By meter number, for the meters that have one.
    multipliers: dict[str, int | float]
    order: str
    cr_name: str
    requested_date: date = Field(description="For an order, its scheduled date.")
    notes: list[str]
    emergency: bool = False
    purpose_code: str | None = None
    priority_code: str | None = None
    due_at: datetime | None = Field(None, description="When the 650_02 of a disconnect or reconnect is due.")

    def __str__(self) -> str:
        return f"{self.title} {self.order}"


def _orders(tdsp: str, day: date) -> QuerySet[Order]:
    """Return the scheduled orders that need a visit on or before that day."""
    # A standard switch is read with its cycle, and takes a visit only to restore the power.
    restores = Q(esi__disconnected_by__isnull=False, tdsp__standard_switch_reconnects=True)
    visits = Q(kind__in=[Kind.MOVE_IN, *MOVE_OUTS]) | (Q(kind=Kind.SWITCH) & (Q(standard=False) | restores))
    return Order.objects.open().filter(visits, tdsp=tdsp, status=Status.SCHEDULED, scheduled_date__lte=day)


def _service_orders(tdsp: str) -> QuerySet[ServiceOrder]:
    """Return the unworked disconnects and reconnects. A switch hold or a cancel takes no crew."""
    return ServiceOrder.objects.open().filter(tdsp=tdsp, action__in=FIELD_ACTIONS)


def _to_visit(tdsp: str, day: date) -> QuerySet[PremiseLock]:
    """Return the premises that may have a job by that day, in order of ZIP."""
    return PremiseLock.objects.filter(open_tdsp=tdsp, visit_date__lte=day).order_by("open_zip")


def last_zip(tdsp: str, day: date, max_jobs: int) -> str | None:
    """Return the ZIP in which the day's work reaches `max_jobs`, or None if no other ZIP comes after it."""

    def count_here(rows: QuerySet[Any]) -> Subquery:
        number = Func("pk", function="COUNT", output_field=IntegerField())
        return Subquery(rows.filter(esi=OuterRef("pk")).values(found=number))

    jobs_here = count_here(_orders(tdsp, day)) + count_here(_service_orders(tdsp).filter(requested_date__lte=day))
    premises = _to_visit(tdsp, day).annotate(jobs=jobs_here).filter(jobs__gt=0).values_list("open_zip", "jobs")
    total = 0
    for zip5, count in premises[:max_jobs]:
        total += count
        if total >= max_jobs:
            return zip5 if premises.filter(open_zip__gt=zip5)[:1] else None
    return None


def jobs(tdsp: str, day: date, today: date, zip5: str = "", through_zip: str | None = None) -> list[FieldJob]:
    """Return the unworked jobs dated that day or before.

    Emergencies come first, whatever their area or date, and then prepay reconnects, whatever their area.
    """
    in_zip = Q(esi__zip5=zip5) if zip5 else Q()
    orders = _orders(tdsp, day)
    is_due = Q(requested_date__lte=day)
    if zip5 or through_zip:
        area = Q(open_zip=zip5) if zip5 else Q(open_zip__lte=through_zip)
        in_area = Q(esi__in=one_parameter(_to_visit(tdsp, day).filter(area).values_list("pk", flat=True)))
        orders = orders.filter(in_area)
        is_due &= in_area if zip5 else in_area | IS_PREPAY
    work = _service_orders(tdsp).filter(in_zip, is_due | Q(emergency=True))
    # A list is printed ahead of its day, and the workers may be behind: it leaves out what the hub will call off.
    worked_on = max(day, today)
    competitors = Order.objects.open().filter(
        esi=OuterRef("esi"), kind__in=ENROLLMENTS, status=Status.SCHEDULED, scheduled_date__lte=worked_on
    )
    needs = Q(esi__special_needs=True) | Q(esi__occupant_special_needs=True)
    unconfirmed = needs & Q(request__confirm_special_needs=False)
    stopped = Exists(competitors) | Q(cr__left_market=True) | unconfirmed
    work = work.exclude(Q(action=ServiceAction.DISCONNECT) & stopped)
    work_rows = _without_moratorium_disconnects(list(_with_due_time_and_cancel(work)), worked_on)
    found = [
        *map(_job_for_order, orders.select_related("esi", "sender").only(*ORDER_FIELDS)),
        *map(_job_for_service_order, work_rows),
    ]
    return sorted(found, key=_dispatch_order)


def _dispatch_order(job: FieldJob) -> tuple[object, ...]:
    can_wait = job.priority != WITHIN_HOURS
    return can_wait, not job.emergency, job.area, job.priority, SEQUENCE.index(job.kind), job.address


def _with_due_time_and_cancel(work: QuerySet[ServiceOrder]) -> QuerySet[ServiceOrder]:
    """Add `due_at`, and `cancelled_by`, which is the reference of an unanswered cancel."""
    owed = Obligation.objects.open().filter(
        esi=OuterRef("esi"), order=OuterRef("reference"), duty__in=service_orders.DUTIES.values()
    )
    cancels = ServiceOrder.objects.open().filter(esi=OuterRef("esi"), action=ServiceAction.CANCEL)
    named = cancels.alias(named=KT("request__cancels")).filter(named=OuterRef("reference"))
    return work.select_related("esi", "cr").annotate(
        due_at=Subquery(owed.values("due_at")[:1]), cancelled_by=Subquery(named.values("reference")[:1])
    )


def _without_moratorium_disconnects(work: list[ServiceOrder], day: date) -> list[ServiceOrder]:
    """Leave out the disconnects that a moratorium covers on that day. A clearance stays."""
    in_force = load_moratoriums(day)
    if not in_force:
        return work
    zip_counties = possible_counties(each.esi for each in work)

    def is_covered(premise: Premise) -> bool:
        place = state.Premise(premise.esi_id, premise.tdsp_id, county=premise.county)
        return moratoriums.covering(in_force, place, zip_counties.get(premise.esi_id, ()), day) is not None

    return [
        each
        for each in work
        if each.action != ServiceAction.DISCONNECT or each.is_clearance or not is_covered(each.esi)
    ]


def _job(premise: Premise, **fields: object) -> FieldJob:
    place = {
        "area": f"{premise.city or ''} {premise.zip5}".strip(),
        "esi_id": premise.esi_id,
        "address": premise.street,
        "meters": [meter["number"] for meter in premise.meters],
        "multipliers": {meter["number"]: meter["multiplier"] for meter in premise.meters if "multiplier" in meter},
    }
    return FieldJob.model_validate(place | fields)


def _job_for_order(order: Order) -> FieldJob:
    return _job(
        order.esi,
        notes=job_notes.of_order(order),
        priority=FIRST,
        kind=order.kind,
        title=order.get_kind_display(),
        order=order.reference,
        cr_name=order.sender.name,
        requested_date=order.date,
        priority_code=order.priority_code,
    )


def _job_for_service_order(work: Any) -> FieldJob:
    """Return the job for a service order from `_with_due_time_and_cancel`."""
    priority = SECOND if work.action == ServiceAction.DISCONNECT else FIRST
    notes = job_notes.of_service_request(work.esi, work.request)
    if work.cancelled_by:
        notes.insert(0, f"Its CR asks to cancel it: answer {work.cancelled_by} first")
    return _job(
        work.esi,
        notes=notes,
        priority=WITHIN_HOURS if work.emergency or work.is_prepay else priority,
        kind=work.action,
        title=work.title,
        order=work.reference,
        cr_name=str(work.cr),
        requested_date=work.requested_date,
        emergency=work.emergency,
        purpose_code=work.purpose_code,
        priority_code=work.priority_code,
        due_at=work.due_at,
    )

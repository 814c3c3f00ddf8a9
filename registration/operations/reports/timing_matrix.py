"""Count the lines of the timing matrix for some days: what each TDSP, each CR and the hub did, and how soon."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Avg, Case, CharField, Count, Exists, F, Max, OuterRef, Q, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce
from pydantic import BaseModel, Field, computed_field

from registration.hub.market_loader import load_market
from registration.models import Csa, LogEntry, MarketSettings, Obligation, Order, Participant
from registration.models.cycles import CycleDate, ReadSuspension
from registration.models.log import SENT
from registration.operations.reports import cycles, missing_reads
from registration.operations.reports.missing_reads import ReadDay
from registration.operations.reports.months import Days
from registration.rules import acknowledgements, hub_time_limits
from registration.rules.catalogue import ACKNOWLEDGEMENTS, TYPE_NAMES
from registration.rules.deadlines import Deadline
from registration.rules.edition import EDITIONS, Edition
from registration.rules.terms import Channel, CsaStatus, Duty, Kind, Outcome, Role

HUB = "ERCOT"
PROCESSES = dict(Kind.choices()) | {hub_time_limits.PRIORITY_MOVE_IN: "Priority move-in"}
ACKNOWLEDGED = {reply.duty: message for message, reply in ACKNOWLEDGEMENTS.items()}
# A copy that the operator sent again bears the operator's channel.
FIRST_SENT = SENT & Q(channel=Channel.HUB)


class LineKey(NamedTuple):
    """What tells a company's line from its others: the values that its obligations share."""

    duty: str
    process: str = ""
    business_days: int | None = None

    def __str__(self) -> str:
        days = "" if self.business_days is None else self.business_days
        return f"{self.duty}.{self.process}.{days}".rstrip(".")

    @classmethod
    def parse(cls, text: str) -> "LineKey":
        """Return the key that `str` writes as this text. Raise `ValueError` with advice for the user."""
        if text == str(MONTHLY_READS):
            return MONTHLY_READS
        match = re.fullmatch(r"(\w+)(?:\.(\w*))?(?:\.([0-9]{1,3}))?", text)
        if not match or match[1] not in tuple(Duty) or (match[2] and match[2] not in PROCESSES):
            raise ValueError("There is no such line. Give the key of a line of the report, such as answer.switch.")
        return cls(match[1], match[2] or "", int(match[3]) if match[3] else None)


# Monthly reads are owed by the cycle calendar, and have no obligations.
MONTHLY_READS = LineKey("monthly_read")
MONTHLY_READ_LABELS: dict[str, Any] = {"transaction": "867_03", "title": "Monthly read", "process": "Monthly"}


class Line(BaseModel):
    """One party's record on one row of the matrix. The counts are null where the edition sets no limit."""

    party: str | None = Field(description="Its DUNS number; null for the hub.")
    party_name: str
    key: str | None = Field(None, description="Give it as `line` to list the late items. Null if there can be none.")
    transaction: str
    title: str
    process: str
    sender: str
    recipient: str
    timing: str
    section: str = ""
    total: int
    on_time: int | None = None
    late: int | None = None
    missing: int | None = Field(None, description="Fell due and never came.")
    mean_seconds: int | None = None
    longest_seconds: int | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def percent_on_time(self) -> float | None:
        """Rounded down, so that 100 means all."""
        return None if self.on_time is None else 1000 * self.on_time // self.total / 10

    @property
    def late_or_missing(self) -> int:
        return (self.late or 0) + (self.missing or 0)


def process_of_order() -> Coalesce:
    """Return an expression for the business process of the order that a row names."""
    priority = When(kind=Kind.MOVE_IN, priority_code__isnull=False, then=Value(hub_time_limits.PRIORITY_MOVE_IN))
    order = Order.objects.filter(esi=OuterRef("esi_id"), reference=OuterRef("order"))
    kind = order.annotate(process=Case(priority, default="kind", output_field=CharField())).values("process")
    return Coalesce(Subquery(kind), Value(""))


def missing_at(now: datetime) -> Q:
    """Return the condition for an obligation that fell due, and has not been met."""
    # The hub cancels a CSA request at the moment that its answer falls due, so that one is never marked late.
    cancelled = Csa.objects.filter(esi=OuterRef("esi"), reference=OuterRef("order"), status=CsaStatus.CANCELLED)
    timed_out = Q(Exists(cancelled), duty=Duty.CSA_ANSWER)
    return Q(met=False) & (Q(late=True) | Q(closed_at=None, due_at__lte=now) | timed_out)


def read_days_due(dates: QuerySet[CycleDate], days: Days, settings: MarketSettings) -> list[tuple[ReadDay, datetime]]:
    """Return those of the cycle dates in these days whose reads are due, the latest first, each with its due time."""
    calendars = cycles.calendars(settings)
    in_days = dates.filter(tdsp__in=calendars, read_date__gte=days.start_date, read_date__lt=days.end_date)
    timed = ((each, cycles.due_at(calendars[each.tdsp], each.day)) for each in missing_reads.read_days(in_days))
    return [(read_day, due_at) for read_day, due_at in timed if due_at <= settings.now]


def read_outcomes(read_day: ReadDay, due_at: datetime, suspensions: list[ReadSuspension]) -> QuerySet[Any]:
    """Return the premises that were owed a read that day, each with an `outcome` of on_time, late or missing."""
    reads = missing_reads.reads_for_the_date()
    outcome = Case(
        When(Exists(reads.with_receipt_time().filter(received_at__lt=due_at)), then=Value("on_time")),
        When(Exists(reads), then=Value("late")),
        default=Value("missing"),
    )
    premises: QuerySet[Any] = missing_reads.owing(read_day, suspensions).annotate(outcome=outcome)
    return premises


def _times(row: Any) -> dict[str, Any]:
    return {"mean_seconds": _seconds(row["mean"]), "longest_seconds": _seconds(row["longest"])}


def _seconds(taken: timedelta | None) -> int | None:
    return None if taken is None else max(round(taken / timedelta(seconds=1)), 0)


class TimingMatrix:
    """Counts the timing matrix for some days and companies. Each public method yields one group of its lines."""

    def __init__(self, days: Days, settings: MarketSettings, companies: dict[str, Participant]) -> None:
        self.days = days
        self.settings = settings
        self.companies = companies
        self.now = settings.now
        self.edition = EDITIONS[settings.edition]

    def _line(self, duns: str, **fields: Any) -> Line:
        company = self.companies[duns]
        return Line(party=duns, party_name=company.name, sender=company.role.upper(), recipient=HUB, **fields)

    def _section(self, role: Role, transaction: str) -> str:
        """Return the Protocols section of the edition's process for a transaction, or for the first of several."""
        found = [each for name, each in self.edition.processes.items() if name[:6] == transaction[:6]]
        return next((each.section for each in found if each.sender == role), "")

    def owed(self) -> Iterator[Line]:
        """Yield the lines for obligations due in these days that have been met or are overdue.

        One that ceased to be owed before it fell due is not counted.
        """
        came = Q(met=True)
        missing = missing_at(self.now)
        # This one is owed from when the order is scheduled, so the time since then says nothing.
        timed = came & ~Q(duty=Duty.COMPLETING_READ)
        taken = F("closed_at") - F("since")
        rows = (
            Obligation.objects.filter(came | missing, party__in=self.companies, **self.days.lookups("due_at"))
            .values("party", "duty", "business_days", process=process_of_order())
            .annotate(
                total=Count("pk"),
                on_time=Count("pk", filter=came & Q(late=False)),
                missing=Count("pk", filter=missing),
                mean=Avg(taken, filter=timed),
                longest=Max(taken, filter=timed),
            )
        )
        for row in rows:
            duty = Duty(row["duty"])
            deadline = _deadline(duty, self.edition)
            after = deadline.after
            if duty in ACKNOWLEDGED:
                after = f"the {ACKNOWLEDGED[duty]}"
            elif row["business_days"]:
                after = "refusing the hub’s cancel"
            transaction = transaction_for(duty, row["process"], self.edition)
            yield self._line(
                row["party"],
                key=str(LineKey(duty, row["process"], row["business_days"])),
                transaction=transaction,
                title=duty.label,
                process=PROCESSES.get(row["process"], ""),
                timing=deadline.timing(row["business_days"], after),
                section=self._section(Role(self.companies[row["party"]].role), transaction),
                total=row["total"],
                on_time=row["on_time"],
                late=row["total"] - row["on_time"] - row["missing"],
                missing=row["missing"],
                **_times(row),
            )

    def monthly_reads(self) -> Iterator[Line]:
        """Yield each TDSP's line for monthly reads. It takes one query for each cycle date that is due."""
        dates = CycleDate.objects.filter(tdsp__in=self.companies)
        suspensions = list(ReadSuspension.objects.all())
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for read_day, due_at in read_days_due(dates, self.days, self.settings):
            outcomes = read_outcomes(read_day, due_at, suspensions).values_list("outcome").annotate(Count("pk"))
            counts[read_day.tdsp].update(dict(outcomes))
        for tdsp, count in counts.items():
            if count:
                yield self._line(
                    tdsp,
                    key=str(MONTHLY_READS),
                    **MONTHLY_READ_LABELS,
                    timing=f"{cycles.BUSINESS_DAYS} business days from the cycle date",
                    section=self.edition.processes["867_03 monthly"].section,
                    total=count.total(),
                    on_time=count["on_time"],
                    late=count["late"],
                    missing=count["missing"],
                )

    def acknowledgements(self) -> Iterator[Line]:
        """Yield the lines for acknowledgements that CRs did not owe, timing the first that followed each message."""
        crs = [duns for duns, each in self.companies.items() if each.role == Role.CR]
        pairs = [When(type=sent, then=Value(reply.type)) for sent, reply in ACKNOWLEDGEMENTS.items()]
        replies = LogEntry.objects.filter(
            esi_id=OuterRef("esi_id"),
            number__gt=OuterRef("number"),
            order=OuterRef("order"),
            sender=OuterRef("recipient"),
            type=OuterRef("reply"),
            outcome=Outcome.ACCEPTED,
        )
        owed = Obligation.objects.filter(
            esi=OuterRef("esi_id"), order=OuterRef("order"), party=OuterRef("recipient"), since=OuterRef("as_of")
        )
        taken = F("replied_at") - F("logged_at")
        rows = (
            LogEntry.objects.filter(FIRST_SENT, type__in=ACKNOWLEDGEMENTS, **self.days.lookups("as_of"))
            .filter(~Exists(owed), recipient__in=crs)
            .alias(reply=Case(*pairs))
            .alias(replied_at=Subquery(replies.order_by("number").values("logged_at")[:1]))
            .filter(replied_at__isnull=False)
            .values("recipient", "type", process=process_of_order())
            .annotate(total=Count("pk"), mean=Avg(taken), longest=Max(taken))
        )
        for row in rows:
            yield self._line(
                row["recipient"],
                transaction=ACKNOWLEDGEMENTS[row["type"]].type,
                title=f"Acknowledgement of the {row['type']}",
                process=PROCESSES.get(row["process"], ""),
                timing="Not required",
                total=row["total"],
                **_times(row),
            )

    def hub(self) -> Iterator[Line]:
        """Yield the lines for the hub's own messages.

        A message is due as of `as_of`, and went out at `logged_at`, which is later only if it waited for the workers.
        """
        sent: Any = LogEntry.objects.filter(FIRST_SENT, type__in=TYPE_NAMES, **self.days.lookups("as_of"))
        keys = {"process": process_of_order(), "role": F("recipient__role")}
        calendar = load_market(self.settings, []).calendar
        late: Counter[tuple[str, str, str]] = Counter()
        slow = sent.filter(logged_at__gt=F("as_of") + hub_time_limits.HOUR).values("type", "as_of", "logged_at", **keys)
        for row in slow.iterator():
            limit = hub_time_limits.hub_limit(row["type"], row["process"])
            if limit and row["logged_at"] > limit.ends_at(row["as_of"], calendar):
                late[row["type"], row["process"], row["role"]] += 1
        taken = F("logged_at") - F("as_of")
        for group in sent.values("type", **keys).annotate(total=Count("pk"), mean=Avg(taken), longest=Max(taken)):
            limit = hub_time_limits.hub_limit(group["type"], group["process"])
            too_late = late[group["type"], group["process"], group["role"]]
            counts = {"on_time": group["total"] - too_late, "late": too_late, "missing": 0} if limit else {}
            yield Line(
                party=None,
                party_name=HUB,
                transaction=group["type"],
                title=TYPE_NAMES[group["type"]],
                process=PROCESSES.get(group["process"], ""),
                sender=HUB,
                recipient=group["role"].upper(),
                timing=limit.text if limit else "No limit",
                section=hub_time_limits.SECTIONS.get(group["type"], ""),
                total=group["total"],
                **counts,
                **_times(group),
            )


def _deadline(duty: Duty, edition: Edition) -> Deadline:
    # What was owed under an edition that is no longer in force is still judged by it.
    return edition.deadlines.get(duty) or acknowledgements.DEADLINES[duty]


def transaction_for(duty: Duty, process: str, edition: Edition) -> str:
    """Return the transaction type that meets a duty. For some duties the edition's deadline gives more than a type."""
    if duty == Duty.ANSWER:
        return "814_25" if process == Kind.MOVE_OUT else "814_04"
    if duty == Duty.COMPLETING_READ:
        if process in (Kind.MOVE_IN, hub_time_limits.PRIORITY_MOVE_IN):
            return "867_04"
        return "867_03" if process == Kind.MOVE_OUT else "867_04 or 867_03"
    types = {
        Duty.FINAL_READ: "867_03",
        Duty.CORRECT_USAGE: "867_03",
        Duty.USAGE: "867_02",
        Duty.CSA_ANSWER: "814_19",
        Duty.SERVICE_ANSWER: "650_02",
    }
    return types.get(duty) or _deadline(duty, edition).transaction

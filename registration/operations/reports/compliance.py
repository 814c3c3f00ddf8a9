"""The compliance report: how well each TDSP, each CR and the hub kept to the timing matrix in a month."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from registration.database import standby
from registration.models import CachedCount, LogEntry, MarketSettings, Participant
from registration.operations.reports import cached_counts
from registration.operations.reports.months import Days, Month
from registration.operations.reports.timing_matrix import HUB, Line, TimingMatrix
from registration.rules.calendar import DAY, market_date


class Report(NamedTuple):
    """A month's lines, and when they were counted."""

    lines: list[Line]
    # When its oldest part was counted. In a large market the workers count each day again from time to time.
    counted_at: datetime


def counts_to_cache(market: MarketSettings) -> list[cached_counts.CountSpec]:
    """Return the counts to cache: each part of every month in the log, the latest first."""
    first = LogEntry.objects.first_sent_at()
    month = Month.of(market.today)
    found = []
    while first and month.end_date > market_date(first) and not month.why_archived(market.archived_before):
        found += [_count_spec(days, market) for days in reversed(month.parts(market.today))]
        month = Month.of(month.start_date - DAY)
    return found


def _count_spec(days: Days, market: MarketSettings) -> cached_counts.CountSpec:
    def count() -> dict[str, list[dict[str, Any]]]:
        by_party = defaultdict(list)
        for line in _count(days, market):
            by_party[_section_name(line.party)].append(line.model_dump(mode="json"))
        return by_party

    key = f"{CachedCount.COMPLIANCE} lines {days.start_date} {days.end_date}"
    return cached_counts.CountSpec(key, count, good_for(days, market.today))


def _section_name(party: str | None) -> str:
    """Return the key of a party's lines in a cached count. A query would take a bare number for a list's index."""
    return f"party {party or HUB}"


def good_for(days: Days, today: date) -> timedelta:
    """Return how long a cached count of these days is good for."""
    # What is missing can still come, and then counts as late. The older the day, the rarer that is.
    return timedelta(minutes=15) if days.end_date > today else max(DAY, (today - days.end_date) / 10)


@standby.preferred
def _count(days: Days, market: MarketSettings, party: str | None = None) -> list[Line]:
    companies = Participant.objects.filter(duns=party) if party else Participant.objects.all()
    matrix = TimingMatrix(days, market, {each.duns: each for each in companies})
    lines = [*matrix.owed(), *matrix.monthly_reads(), *matrix.acknowledgements()]
    if not party:
        lines += matrix.hub()
    return lines


def _sum(lines: list[Line]) -> Line:
    """Add up the lines that one row of the matrix has on several days."""

    def given(name: str) -> list[int]:
        values = (getattr(line, name) for line in lines)
        return [value for value in values if value is not None]

    totals: dict[str, int | None] = {}
    for name in ("total", "on_time", "late", "missing"):
        if given(name):
            totals[name] = sum(given(name))
    timed = [(line.mean_seconds, line.total - (line.missing or 0)) for line in lines if line.mean_seconds is not None]
    seconds = sum(mean * count for mean, count in timed)
    totals["mean_seconds"] = round(seconds / sum(count for _, count in timed)) if timed else None
    totals["longest_seconds"] = max(given("longest_seconds"), default=None)
    return lines[-1].model_copy(update=totals)


def report(month: Month, party: str | None = None) -> Report:
    """Return one participant's lines or, with no party, the whole market's: the hub, then TDSPs, then CRs."""
    market = MarketSettings.load()
    parts = {days: _count_spec(days, market) for days in month.parts(market.today)}
    cached = cached_counts.load(parts.values(), section=_section_name(party) if party else None)
    lines = [Line(**line) for row in cached.values() for section in row.body.values() for line in section]
    # With nothing cached, it is quicker to count the month in one piece.
    uncounted = [days for days, spec in parts.items() if spec.key not in cached] if cached else [month.days]
    for days in uncounted:
        lines += _count(days, market, party)
    by_matrix_row = defaultdict(list)
    for line in lines:
        matrix_row = (line.transaction, line.title, line.process, line.recipient, line.timing)
        by_matrix_row[line.party, line.key, matrix_row].append(line)
    counted_at = min((row.counted_at for row in cached.values()), default=market.now)
    return Report(_in_order(list(map(_sum, by_matrix_row.values()))), counted_at)


def _in_order(lines: list[Line]) -> list[Line]:
    rank = {HUB: 0, "TDSP": 1}
    return sorted(
        lines,
        key=lambda line: (
            rank.get(line.sender, 2),
            line.party_name,
            line.party,
            line.transaction,
            line.timing,
            line.process,
        ),
    )


COLUMNS = {
    "Party": "party_name",
    "DUNS": "party",
    "Transaction": "transaction",
    "Name": "title",
    "Business process": "process",
    "From": "sender",
    "To": "recipient",
    "Timing": "timing",
    "Protocols section": "section",
    "Total": "total",
    "On time": "on_time",
    "Late": "late",
    "Missing": "missing",
    "Percent on time": "percent_on_time",
    "Mean seconds": "mean_seconds",
    "Longest seconds": "longest_seconds",
}


def table(month: Month, lines: list[Line]) -> tuple[list[str], Iterator[list[object]]]:
    """Return the header and rows of the report's export."""
    return ["Month", *COLUMNS], ([str(month), *(getattr(line, name) for name in COLUMNS.values())] for line in lines)

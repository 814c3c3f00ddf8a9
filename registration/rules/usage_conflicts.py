"""Each day's usage stands once, with the CR that served that day. A read that breaks this is in doubt."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from registration.rules import history, unread_days
from registration.rules.calendar import format_date
from registration.rules.case import Case
from registration.rules.state import ServiceChange, Usage
from registration.rules.terms import ChangeKind, Duty, ExceptionKind, UsageKind

MAX_READS_NAMED = 10


class Span(NamedTuple):
    start_date: date
    cr: str | None
    # An import named this CR at a premise that was first loaded with none.
    named_by_import: bool = False


def served_during(case: Case, start_date: date, end_date: date) -> list[Span]:
    """Returns who served on the first day of a period, and then each change of CR within it.

    An import that names a CR that was unknown is no change: the days before it are taken for that CR's too.
    """
    return _spans(case, history.fold(case.changes, case.floor), start_date, end_date)


def _spans(case: Case, counting: list[ServiceChange], start_date: date, end_date: date) -> list[Span]:
    spans = [Span(start_date, None)]
    unknown = case.premise.energized_at_first
    for change in counting:
        imported = change.kind == ChangeKind.IMPORT
        span = Span(max(change.start_date, start_date), change.cr, imported and case.premise.energized_at_first)
        if change.start_date <= start_date:
            spans = [span]
        elif change.start_date >= end_date:
            break
        elif imported and unknown and change.cr:
            spans[-1] = span._replace(start_date=spans[-1].start_date)
        elif change.cr != spans[-1].cr:
            spans.append(span)
        unknown = change.energized and change.cr is None
    return spans


def doubts(case: Case) -> dict[int, str]:
    """Returns what is wrong with each standing read that is in doubt, by its number."""
    reads = [each for each in case.usage if each.stands and each.start_date < each.end_date]
    reads.sort(key=lambda each: (each.start_date, each.number))
    found: dict[int, str] = {}
    for read, other in _overlaps(reads):
        found.setdefault(read.number, f"shares days with {other.reference}")
    counting = history.fold(case.changes, case.floor)
    for read in reads:
        for span in _spans(case, counting, read.start_date, read.end_date):
            # A read that came while the CR was unknown went to nobody, and rightly so.
            if span.cr != read.cr and not (read.cr is None and span.named_by_import):
                went = "a CR that did not serve" if read.cr else "no CR, though one served"
                found.setdefault(read.number, f"went to {went} on {format_date(span.start_date)}")
    return found


def _overlaps(reads: list[Usage]) -> Iterator[tuple[Usage, Usage]]:
    """Yields each read that shares a day with another, and one such other. `reads` are in order of their starts."""
    longest: Usage | None = None
    for read in reads:
        if longest and read.start_date < longest.end_date:
            yield read, longest
            yield longest, read
        if longest is None or read.end_date > longest.end_date:
            longest = read


def awaiting_replacement(case: Case) -> list[Usage]:
    """Returns the monthly reads that were cancelled in doubt, and have a day that a CR served and no read covers.

    A cancelled final read is not among them, since its order is owed one again.
    """
    owed = {each.order for each in case.owed(None, Duty.CORRECT_USAGE)}
    cancelled = [each for each in case.usage if each.cancelled and each.reference in owed]
    if not cancelled or case.tdsp.reads_opt_out:
        return []
    standing = [each for each in case.usage if each.stands]
    counting = history.fold(case.changes, case.floor)
    unread = unread_days.periods(cancelled + standing, [each.start_date for each in counting])
    # A period lies wholly within a read or wholly outside it, so its first day tells which.
    first_days = [period[0] for period in unread if _spans(case, counting, *period)[0].cr]
    return [
        read
        for read in cancelled
        if read.kind == UsageKind.MONTHLY
        and bisect_left(first_days, read.start_date) < bisect_left(first_days, read.end_date)
    ]


def review(case: Case) -> None:
    """Marks the reads that are in doubt, and keeps the TDSP's `usage_conflict` exception and its jobs in step.

    A job outlasts its read's cancel until the days have been sent again.
    """
    if not case.usage_needs_review and not case.owed(None, Duty.CORRECT_USAGE):
        return
    case.usage_needs_review = False
    found = doubts(case)
    for read in case.usage:
        read.in_doubt = read.number in found
    in_doubt = sorted((read for read in case.usage if read.in_doubt), key=lambda read: (read.start_date, read.number))
    references = list(dict.fromkeys(read.reference for read in in_doubt))
    owed = {each.order for each in case.owed(None, Duty.CORRECT_USAGE)}
    for reference in owed.difference(references, (read.reference for read in awaiting_replacement(case))):
        case.meet(Duty.CORRECT_USAGE, reference)
    for reference in references:
        if reference not in owed:
            case.owe(Duty.CORRECT_USAGE, reference)
    exception = next(iter(case.open_exceptions(ExceptionKind.USAGE_CONFLICT)), None)
    if in_doubt:
        exception = exception or case.open_exception(ExceptionKind.USAGE_CONFLICT, case.premise.tdsp, None, "")
        exception.reads = references
        exception.detail = _detail(in_doubt, found)
    elif exception:
        exception.closed_at = case.now


def _detail(reads: list[Usage], found: dict[int, str]) -> str:
    sentences = [
        f"The read {read.reference}, from {format_date(read.start_date)} to {format_date(read.end_date)}, "
        f"{found[read.number]}."
        for read in reads[:MAX_READS_NAMED]
    ]
    if len(reads) > MAX_READS_NAMED:
        sentences.append(f"{len(reads) - MAX_READS_NAMED} more are in doubt.")
    return " ".join([*sentences, "The TDSP cancels what is wrong, and sends those days again."])

"""Time `audit` on the whole market, and then on what some monthly reads have changed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from registration.benchmarks import texas
from registration.benchmarks.measuring import Comparison, Cost, check, in_child, measure, timed
from registration.benchmarks.scratch import NOW
from registration.benchmarks.texas import traffic
from registration.models import Premise
from registration.models.audits import AuditRun
from registration.operations.oversight import audit, audit_runs

SIZES = {"audit_reads": (5_000, "monthly reads between a full audit and one of what has changed")}
FULL = {"audit_reads": traffic.READS}
JOBS = 2
MAX_BASELINE = 100_000


def _cost(results: Callable[[audit_runs.Run], Iterator[audit.Result]]) -> Cost:
    """Time one run, and count the premises that it checks."""

    def work() -> Cost:
        run = audit_runs.Run(lambda warning: check(False, f"the run is on record ({warning})"), JOBS)
        cost = timed(lambda: sum(1 for _ in results(run)), 0)
        return replace(cost, count=run.checked)

    return in_child(work)()


def _send_reads(count: int) -> None:
    reads = ([traffic.monthly_read(premise, "AUDITED", NOW.date())] for premise in texas.idle(count))
    for batch in traffic.batches(reads):
        traffic.send(batch)


def run(folder: Path, audit_reads: int) -> Iterator[Comparison]:
    premises = Premise.objects.count()
    some = min(premises, MAX_BASELINE)
    alone = measure(lambda: list(islice(audit.faults(), some)), some)
    full = _cost(audit_runs.Run.of_everything)
    check(full.count == premises, "every premise is checked")
    check(not AuditRun.objects.latest("id").broken, "every invariant holds")
    yield Comparison(
        name=f"A full audit, in {JOBS} processes",
        unit="premises",
        cost=full,
        baseline_name="its first premises, in one",
        baseline=alone,
    )
    measure(lambda: _send_reads(audit_reads), audit_reads)
    changed = _cost(lambda run: run.of_changes(lambda sentence: None))
    check(audit_reads <= changed.count < premises, "the changed premises are checked, and not all")
    yield Comparison(
        name="An audit of what has changed",
        unit="premises",
        cost=changed,
        baseline_name="the full audit",
        baseline=full,
    )

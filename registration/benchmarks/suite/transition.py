"""Time a mass transition's launch until every drop is stored, against one of another size."""

import gc
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

from django.db import transaction

from registration import hub
from registration.benchmarks.measuring import Comparison, Cost, check, in_child, measure
from registration.benchmarks.scratch import AUTHOR, CRS, NOW, PREFIX, TDSP, analyze
from registration.benchmarks.texas.traffic import PREMISE
from registration.hub import bulk_sql, premise_import, transitions
from registration.hub.submissions import BATCH_SIZE
from registration.models import Order, Participant, PolrShare, PremiseLock, ServiceChange, Transition
from registration.rules import premise_attributes, state
from registration.rules.catalogue import parse
from registration.rules.terms import ChangeKind, Kind, Outcome, PolrClass, PremiseStatus, Role, TransitionKind

SIZES = {
    "failed": (12_000, "premises of a CR that fails"),
    "then_failed": (1_200, "premises of a second CR that fails, to show how the cost grows"),
}
FULL = {"failed": 120_000, "then_failed": 12_000}
# One premise in so many has a move-out open, which launch must cancel.
MOVE_OUT_EVERY = 20


def _serve(cr: str, numbers: range) -> None:
    """Store these premises as served by the CR, some with a move-out open."""
    since = NOW.date() - timedelta(days=400)
    for start in range(0, len(numbers), BATCH_SIZE):
        premises = [
            premise_attributes.with_values(
                state.Premise(f"{PREFIX}{number:010}", TDSP, PremiseStatus.ACTIVE, since, cr=cr),
                PREMISE | {"address": f"{number} OAK ST", "meters": [{"number": f"M{number}"}]},
            )
            for number in numbers[start : start + BATCH_SIZE]
        ]
        changes = [state.ServiceChange(each.esi_id, 1, since, ChangeKind.IMPORT, cr, True) for each in premises]
        with transaction.atomic():
            premise_import.insert_premises(premises)
            bulk_sql.write(ServiceChange, changes)
            bulk_sql.write(PremiseLock, [{"esi_id": each.esi_id, "last_number": 1} for each in premises])
        body = {"type": "814_24", "reference": "OUT", "zip": "75201", "requested_date": NOW.date() + timedelta(days=20)}
        move_outs = [
            hub.Submission(cr, parse(Role.CR, body | {"esi_id": each.esi_id})) for each in premises[::MOVE_OUT_EVERY]
        ]
        check(all(each.outcome == Outcome.ACCEPTED for each in hub.submit(move_outs, AUTHOR)), "each order is taken")
    analyze()


def launch(transition: Transition) -> None:
    """Launch the transition, and send its drops from two processes, as the two workers that it wakes would."""
    transitions.launch(transition, AUTHOR)
    # Or each process would copy and collect all that the benchmark's set-up left in memory.
    gc.freeze()
    other_worker = in_child(partial(hub.sweep, from_the_end=True))
    hub.sweep()
    other_worker()


def draft_for_new_cr(duns: str, numbers: range) -> Transition:
    """Create a CR that serves these new premises, and return the draft of its mass transition."""
    loser = Participant.objects.create(duns=duns, name=f"Sample Failure {duns[-1]}", role=Role.CR)
    # In a process of its own, so that its memory is not counted.
    measure(partial(_serve, duns, numbers), len(numbers))
    return transitions.draft(TransitionKind.MASS, loser, None, AUTHOR)


def check_dropped(transition: Transition, count: int) -> None:
    orders = Order.objects.open().filter(sender=transition.losing_cr_id)
    check(orders.count() == orders.filter(kind=Kind.DROP).count() == count, "only the drops are open")


def _cost(duns: str, numbers: range) -> Cost:
    transition = draft_for_new_cr(duns, numbers)
    cost = measure(partial(launch, transition), len(numbers))
    check_dropped(transition, len(numbers))
    return cost


def run(folder: Path, failed: int, then_failed: int) -> Iterator[Comparison]:
    shares = [{"volunteer": True, "cap": failed // 10}, {"mwh": 700}, {"mwh": 300}]
    for cr, share in zip(CRS, shares, strict=True):
        PolrShare.objects.create(cr_id=cr, tdsp_id=TDSP, polr_class=PolrClass.RESIDENTIAL, **share)
    first = _cost("200000001", range(failed))
    second = _cost("200000002", range(failed, failed + then_failed))
    smaller, larger = sorted([first, second], key=lambda cost: cost.count)
    yield Comparison(
        name="Launching a mass transition",
        unit="premises",
        cost=larger,
        baseline_name="a smaller one",
        baseline=smaller,
    )

"""The transactions that CRs and TDSPs send about premises, in the proportions of the Texas market."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import zip_longest
from typing import Any, NamedTuple

from registration import hub
from registration.benchmarks.measuring import check
from registration.benchmarks.scratch import AUTHOR, CRS, NOW, TDSP
from registration.chunks import chunks
from registration.hub.submissions import BATCH_SIZE
from registration.rules.catalogue import parse
from registration.rules.terms import Outcome, Role

CUSTOMER = {"name": "Pat Sample", "address": "1 Mail St", "city": "Dallas", "state": "TX", "zip": "75201"}
PREMISE = {
    "city": "DALLAS",
    "state": "TX",
    "zip": "75201",
    "county": "DALLAS",
    "read_cycle": "07",
    "station_id": "STN1",
    "load_profile": "RESLOWR_NCENT_IDR_WS_NOTOU",
    "dlf_code": "A",
    "premise_type": "residential",
}
STREETS = [f"{name} {kind}" for name in ("OAK", "ELM", "PECAN", "CEDAR", "ALAMO") for kind in ("ST", "DR", "LN")]
MONTH = timedelta(days=30)
# A business day in Texas: the requests, the transactions around them, and the monthly reads.
REQUESTS = 18_000
AROUND = 100_000
READS = 380_000


class Served(NamedTuple):
    """A premise, and the CR that serves it."""

    esi_id: str
    tdsp: str
    cr: str
    zip5: str
    # Where its last read ended. With none, a read covers 30 days.
    read_until: date | None = None


class Step(NamedTuple):
    """One transaction, and who sends it."""

    role: str
    sender: str
    body: dict[str, Any]


def _from_tdsp(premise: Served, type_: str, reference: str, /, **fields: Any) -> Step:
    return Step(Role.TDSP, premise.tdsp, {"type": type_, "esi_id": premise.esi_id, "reference": reference, **fields})


def _period(end: date, start: date | None = None) -> dict[str, Any]:
    return {"start_date": str(start or end - MONTH), "end_date": str(end), "kwh": 1000 + end.day}


def monthly_read(premise: Served, reference: str, on: date) -> Step:
    return _from_tdsp(premise, "867_03", reference, **_period(on, premise.read_until))


def maintenance(premise: Served, reference: str) -> Step:
    return _from_tdsp(premise, "814_20", reference, action="maintain", premise={"rate_subclass": reference})


def order(premise: Served, number: int, reference: str, on: date) -> list[Step]:
    """Return an order's transactions, from the request to the last read.

    `number` chooses its kind: half are move-ins, a quarter switches and a quarter move-outs.
    """
    type_ = ("814_16", "814_01", "814_16", "814_24")[number % 4]
    request: dict[str, Any] = {"type": type_, "esi_id": premise.esi_id, "reference": reference, "zip": premise.zip5}
    request["requested_date"] = str(on)
    accept = {"order": reference, "status": "accept", "scheduled_date": str(on)}
    final = _from_tdsp(
        premise, "867_03", f"F{reference}", order=reference, final=True, **_period(on, premise.read_until)
    )
    if type_ == "814_24":
        return [Step(Role.CR, premise.cr, request), _from_tdsp(premise, "814_25", f"A{reference}", **accept), final]
    gainer = next(cr for cr in (CRS[number % 3], CRS[(number + 1) % 3]) if cr != premise.cr)
    wants_usage = number % 3 == 0
    steps = [
        Step(Role.CR, gainer, request | {"customer": CUSTOMER, "historical_usage": wants_usage}),
        _from_tdsp(premise, "814_04", f"A{reference}", **accept),
    ]
    if wants_usage:
        year = [_period(on - MONTH * ago) for ago in range(12, 0, -1)]
        steps.append(_from_tdsp(premise, "867_02", f"U{reference}", order=reference, usage=year))
    return [*steps, final, _from_tdsp(premise, "867_04", f"I{reference}", order=reference, read_date=str(on))]


def premises_in_a_day(requests: int) -> int:
    return requests + requests * READS // REQUESTS


def day(premises: Sequence[Served], requests: int) -> Iterator[list[Step]]:
    """Yield the batches of a business day in Texas's proportions.

    Each order runs its whole course, and 814_20s make up the rest of the transactions around the requests.
    """
    today = NOW.date()
    stride = len(premises) // requests
    around = requests * AROUND // REQUESTS
    ordering = premises[::stride][:requests]
    for batch in batches(order(premise, number, f"DAY{number}", today) for number, premise in enumerate(ordering)):
        around -= sum(step.role == Role.TDSP for step in batch)
        yield batch
    taken = set(ordering)
    others = [premise for premise in premises if premise not in taken]
    yield from batches([monthly_read(premise, f"READ{number}", today)] for number, premise in enumerate(others))
    yield from batches([maintenance(premise, f"RATE{number}")] for number, premise in enumerate(others[:around]))


def transactions_in_a_day(requests: int) -> int:
    return premises_in_a_day(requests) + requests * AROUND // REQUESTS


def batches(steps_by_premise: Iterable[list[Step]]) -> Iterator[list[Step]]:
    """Yield every premise's first transaction, then its second and so on, so that no batch has a premise twice."""
    for some in chunks(steps_by_premise, BATCH_SIZE):
        for steps in zip_longest(*some):
            yield [step for step in steps if step]


def as_csv(bodies: Sequence[dict[str, Any]]) -> bytes:
    """Return transactions or premises that all have the same fields as a table with a header."""
    rows = []
    for body in bodies:
        row = {name: value for name, value in body.items() if not isinstance(value, dict)}
        row |= {f"customer_{name}": value for name, value in body.get("customer", {}).items()}
        rows.append(row | body.get("premise", {}))
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def send(steps: Sequence[Step], outcome: Outcome = Outcome.ACCEPTED) -> None:
    """Parse the transactions and submit them in one commit, as the API does. Check that each has this outcome."""
    submissions = [hub.Submission(sender, parse(role, body)) for role, sender, body in steps]
    other = next((each for each in hub.submit(submissions, AUTHOR) if each.outcome != outcome), None)
    check(other is None, f"every transaction is {outcome} ({other})")


def create_served(esi_ids: Sequence[str], cr: str, since: date) -> None:
    """Create these premises in the scratch market, and move a customer of this CR into each."""
    steps_by_premise = []
    for esi_id in esi_ids:
        premise = Served(esi_id, TDSP, "", "75201")
        data = PREMISE | {"address": f"{esi_id} OAK ST", "meters": [{"number": esi_id}]}
        # A first tenant's move-in has no final read.
        request, accept, *_, read = order(premise, 4, "FIRST", since)
        create = _from_tdsp(premise, "814_20", "NEW", action="create", premise=data)
        steps_by_premise.append([create, request._replace(sender=cr), accept, read])
    for batch in batches(steps_by_premise):
        send(batch)

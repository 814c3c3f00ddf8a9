"""Measure the peak memory of a mailbox's largest page, as JSON and as X12, against a page of monthly reads."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

from django.test import Client

from registration.benchmarks.measuring import Comparison, Cost, check, in_child, measure
from registration.benchmarks.scratch import CRS, NOW, PREFIX, TDSP
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.traffic import Served, Step
from registration.models import LogRow, MailboxItem, Participant, Token
from registration.rules.terms import Role
from registration.rules.transactions import MAX_INTERVALS

SIZES = {
    "histories": (100, "usage histories that wait in one mailbox, and monthly reads in another"),
    "intervals": (MAX_INTERVALS, "intervals in each of those histories"),
}
FULL = {"histories": 1_000}
ROUTES = {"JSON": "/api/v1/mailbox/", "X12": "/api/v1/mailbox/x12/"}
WITH_HISTORIES = CRS[0]
WITH_READS = CRS[1]


def _fill(histories: int, intervals: int) -> None:
    """Leave one CR's mailbox with nothing but usage histories, and another's with as many monthly reads."""
    today = NOW.date()
    heavy, *light = (f"{PREFIX}{number:010}" for number in range(histories + 1))
    traffic.create_served([heavy], WITH_HISTORIES, today - timedelta(60))
    traffic.create_served(light, WITH_READS, today - timedelta(60))
    MailboxItem.objects.acknowledge_all()
    for batch in traffic.batches([traffic.monthly_read(Served(each, TDSP, "", ""), "READ", today)] for each in light):
        traffic.send(batch)
    # The shortest number that Python keeps as an object of its own, so the most memory for each byte of a page.
    period = {
        "start_date": str(today - timedelta(365)),
        "end_date": str(today),
        "kwh": 1,
        "intervals": [0.5] * intervals,
    }
    history = {"type": "867_02", "esi_id": heavy, "reference": "USE", "order": "FIRST", "usage": [period]}
    traffic.send([Step(Role.TDSP, TDSP, history)])
    # Copied, since sending each would take far longer than what is measured.
    message = LogRow.objects.get(pk=MailboxItem.objects.of(WITH_HISTORIES).ids().get())
    for _ in range(histories - 1):
        message.pk = None
        message.number += 1
        message.save()
        MailboxItem.objects.create(recipient_id=WITH_HISTORIES, entry_id=message.pk, type=message.type)


def _collect(url: str, cr: str) -> None:
    _, secret = Token.objects.issue(Participant.objects.get(pk=cr))
    response = Client(SERVER_NAME="localhost").get(url, headers={"Authorization": f"Bearer {secret}"}, secure=True)
    check(response.status_code == 200 and b"867" in response.content, "the mailbox gives its messages")


def _cost(url: str, cr: str) -> Cost:
    return measure(partial(_collect, url, cr), 1)


def run(folder: Path, histories: int, intervals: int) -> Iterator[Comparison]:
    in_child(partial(_fill, histories, intervals))()
    for form, url in ROUTES.items():
        cost = _cost(url, WITH_HISTORIES)
        baseline = _cost(url, WITH_READS)
        yield Comparison(
            name=f"The largest mailbox page, as {form}",
            unit="pages",
            cost=cost,
            baseline_name="of monthly reads",
            baseline=baseline,
            target="400 MB",
        )

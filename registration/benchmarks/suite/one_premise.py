"""Time many transactions on one ESI ID, as when a column is filled down, against as many on distinct ESI IDs."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from django.db import transaction

from registration import hub
from registration.benchmarks.measuring import Comparison, Cost, check, in_child, timed
from registration.benchmarks.scratch import AUTHOR, CRS, NOW, PREFIX, TDSP
from registration.benchmarks.texas import traffic, x12_files
from registration.models import Participant, Viewer
from registration.models.uploads import Upload
from registration.operations.uploads import processing, upload_actions
from registration.rules.catalogue import parse
from registration.rules.terms import Role

SIZES = {"filled_down": (1_000, "transactions on one ESI ID, and then as many again")}

Body = dict[str, Any]
SERVING = CRS[0]
RIVAL = CRS[1]
SERVED_DAYS = 200


class Column(NamedTuple):
    """A kind of transaction. `fields` gives those of each row from its number, so that no row repeats another."""

    name: str
    sender: str
    type: str
    fields: Callable[[int], Body]


def _day(days_ahead: int) -> str:
    return str(NOW.date() + timedelta(days_ahead))


def _request(number: int) -> Body:
    return {"zip": "75201", "requested_date": _day(1 + number % 80)}


def _enrollment(number: int) -> Body:
    return _request(number) | {"customer": traffic.CUSTOMER | {"name": f"Pat Sample {number}"}}


def _read(number: int) -> Body:
    """Return a read of one day. Each is of an earlier day than the last, so that all the others are in play."""
    return {"start_date": _day(-SERVED_DAYS - number - 1), "end_date": _day(-SERVED_DAYS - number), "kwh": 30}


def _csa(number: int) -> Body:
    return {"zip": "75201", "action": "delete" if number % 2 else "establish"}


def _switch_hold(number: int) -> Body:
    return {"action": "maintain", "premise": {"switch_hold": number % 2 == 0}}


COLUMNS = (
    Column("move-ins", RIVAL, "814_16", _enrollment),
    Column("switches", RIVAL, "814_01", _enrollment),
    Column("move-outs", SERVING, "814_24", _request),
    Column("held move-outs", RIVAL, "814_24", _request),
    Column("move-ins under one reference", RIVAL, "814_16", lambda number: _enrollment(number) | {"reference": "A"}),
    Column("CSAs", RIVAL, "814_18", _csa),
    Column("usage requests", SERVING, "814_26", lambda number: {"zip": "75201"}),
    Column("reconnects", SERVING, "650_01", lambda number: _request(number) | {"action": "reconnect"}),
    Column("changes", TDSP, "814_20", lambda number: {"action": "maintain", "premise": {"rate_class": f"C{number}"}}),
    Column("switch holds set and lifted", TDSP, "814_20", _switch_hold),
    Column("rejected answers", TDSP, "814_09", lambda number: {"order": f"NONE{number}", "status": "accept"}),
    Column("reads", TDSP, "867_03", _read),
)


def _role(sender: str) -> Role:
    return Role.TDSP if sender == TDSP else Role.CR


def _submissions(sender: str, bodies: list[Body]) -> list[hub.Submission]:
    return [hub.Submission(sender, parse(_role(sender), body)) for body in bodies]


def _by_batch(sender: str, bodies: list[Body]) -> Cost:
    return timed(lambda: hub.submit(_submissions(sender, bodies), AUTHOR), len(bodies))


def _viewer(sender: str) -> Viewer:
    return Viewer("benchmark", Participant.objects.get(pk=sender))


def _by_upload(sender: str, bodies: list[Body], content: bytes, preview: bool) -> Cost:
    def send() -> None:
        upload = upload_actions.receive(_viewer(sender), "filled-down", io.BytesIO(content), preview=preview)
        processing.work(float("inf"))
        upload = Upload.objects.get(pk=upload.pk)
        check(upload.well_formed == len(bodies) and not upload.error, f"every row is read ({upload.error})")
        check(bool(upload.previewed_at) if preview else upload.sent == len(bodies), "every row is judged")

    return timed(send, len(bodies))


def _by_file(sender: str, bodies: list[Body]) -> Cost:
    return _by_upload(sender, bodies, traffic.as_csv(bodies), preview=False)


def _by_preview(sender: str, bodies: list[Body]) -> Cost:
    """Time a file's preview, and then confirm it, so that the next preview meets its rows."""
    cost = _by_upload(sender, bodies, traffic.as_csv(bodies), preview=True)
    upload_actions.confirm(Upload.objects.latest("pk"), _viewer(sender))
    processing.work(float("inf"))
    return cost


def _by_x12(sender: str, bodies: list[Body]) -> Cost:
    steps = [traffic.Step(_role(sender), sender, body) for body in bodies]
    return _by_upload(sender, bodies, x12_files.of_steps(steps, Upload.objects.count() + 1), preview=False)


SendMethod = Callable[[str, list[Body]], Cost]
SEND_METHODS: dict[str, SendMethod] = {"batch": _by_batch, "file": _by_file, "preview": _by_preview, "X12": _by_x12}


@contextmanager
def _rolled_back() -> Iterator[None]:
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def _compare(send: SendMethod, column: Column, esi_ids: Sequence[str]) -> tuple[Cost, Cost]:
    """Return the cost of the slower of two batches in a row on one ESI ID, and that of one on distinct ESI IDs."""

    def bodies(esi_ids: Sequence[str], start: int) -> list[Body]:
        return [
            {"type": column.type, "esi_id": esi_id, "reference": f"R{number}"} | column.fields(number)
            for number, esi_id in enumerate(esi_ids, start)
        ]

    with _rolled_back():
        baseline = send(column.sender, bodies(esi_ids, 0))
    with _rolled_back():
        costs = [send(column.sender, bodies([esi_ids[0]] * len(esi_ids), start)) for start in (0, len(esi_ids))]
    return max(costs, key=lambda cost: cost.seconds), baseline


def _worst(name: str, esi_ids: Sequence[str]) -> Comparison:
    """Return the comparison for the kind of transaction that does worst when it is sent in this way."""
    comparisons = []
    for column in COLUMNS:
        cost, baseline = _compare(SEND_METHODS[name], column, esi_ids)
        title = f"On one ESI ID, by {name} (worst: {column.name})"
        comparisons.append(
            Comparison(
                name=title,
                unit="transactions",
                cost=cost,
                baseline_name="on distinct ESI IDs",
                baseline=baseline,
                target="3",
            )
        )
    return max(comparisons, key=lambda each: each.ratio)


def run(folder: Path, filled_down: int) -> Iterator[Comparison]:
    esi_ids = [f"{PREFIX}{number:010}" for number in range(filled_down)]
    in_child(partial(traffic.create_served, esi_ids, SERVING, NOW.date() - timedelta(SERVED_DAYS)))()
    for name in SEND_METHODS:
        yield in_child(partial(_worst, name, esi_ids))()

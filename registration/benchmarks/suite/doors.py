"""Time the same work through each of the ways into the hub, against the hub alone, in the large market."""

import csv
import gc
import io
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from django.urls import reverse

from portal.soap.premises import MAX_ESI_IDS
from registration.benchmarks import texas
from registration.benchmarks.measuring import Comparison, Cost, check, in_child, timed
from registration.benchmarks.scratch import CRS, NOW, TDSP
from registration.benchmarks.texas import traffic
from registration.benchmarks.texas.browsing import Browser
from registration.benchmarks.texas.companies import Company
from registration.benchmarks.texas.traffic import Served, Step
from registration.chunks import chunks
from registration.formats.downloads import table_download
from registration.hub.submissions import BATCH_SIZE
from registration.models import MailboxItem, Order, Premise
from registration.operations import page_sizes
from registration.rules.terms import Role

SIZES = {"door_rows": (2_000, "transactions in a large sending by each door; a small one has a hundredth as many")}
FULL = {"door_rows": 10_000}
HUB_ALONE = "the hub alone"
USERS = {TDSP: "tdsp", CRS[0]: "cr"}

Work = Callable[[], object]
# A way into the hub. It does the sender's own work, such as writing a file, and returns the work that is to be timed.
Door = Callable[[Company, list[Step]], Work]


def _by_the_hub(company: Company, steps: list[Step]) -> Work:
    return lambda: list(map(traffic.send, chunks(steps, BATCH_SIZE)))


def _by_json(company: Company, steps: list[Step]) -> Work:
    return partial(company.send_batches, steps)


def _to_its_response(company: Company, post: Callable[[], Any]) -> Work:
    """Return the work of posting a file, waiting for its last row, and downloading its response."""

    def work() -> None:
        file = post()
        company.wait_for(file)
        company.download(f"files/{file['id']}/response/")

    return work


def _csv(steps: list[Step]) -> bytes:
    return traffic.as_csv([step.body for step in steps])


def _by_csv(company: Company, steps: list[Step]) -> Work:
    return _to_its_response(company, partial(company.post_file, _csv(steps)))


def _by_xlsx(company: Company, steps: list[Step]) -> Work:
    header, *rows = csv.reader(io.StringIO(_csv(steps).decode()))
    workbook = b"".join(table_download("sample", "xlsx", header, rows))
    return _to_its_response(company, partial(company.post_file, workbook))


def _by_x12(company: Company, steps: list[Step]) -> Work:
    return _to_its_response(company, partial(company.post_file, company.as_x12(steps)))


def _by_naesb(company: Company, steps: list[Step]) -> Work:
    return _to_its_response(company, partial(company.post_by_naesb, company.encrypted(company.as_x12(steps)), "X12"))


def _by_the_portal(company: Company, steps: list[Step]) -> Work:
    browser = Browser(USERS[company.duns])
    form: dict[str, Any] = {"file": io.BytesIO(_csv(steps))}

    def preview_and_confirm() -> Any:
        browser.open(reverse("files"), form)
        company.site.let_workers_work()
        page = reverse("file", args=[company.last_file()["id"]])
        browser.open(page)
        browser.open(page, {"action": "confirm"})
        return company.last_file()

    return _to_its_response(company, preview_and_confirm)


def _each_by_the_hub(company: Company, steps: list[Step]) -> Work:
    return lambda: list(map(traffic.send, chunks(steps, 1)))


def _each_by_json(company: Company, steps: list[Step]) -> Work:
    return lambda: list(map(company.send_one, steps))


def _each_by_its_form(company: Company, steps: list[Step]) -> Work:
    browser = Browser(USERS[company.duns])
    forms = list(csv.DictReader(io.StringIO(_csv(steps).decode())))

    def work() -> None:
        for form in forms:
            browser.open(reverse("request", args=["move-in"]), form)
        made = Order.objects.filter(esi__in=[form["esi_id"] for form in forms], received_at=NOW)
        check(made.count() == len(forms), "each form makes its order")

    return work


IN_BULK: dict[str, Door] = {
    HUB_ALONE: _by_the_hub,
    "JSON": _by_json,
    "CSV": _by_csv,
    "xlsx": _by_xlsx,
    "X12": _by_x12,
    "NAESB": _by_naesb,
    "the portal's preview": _by_the_portal,
}
ONE_AT_A_TIME: dict[str, Door] = {HUB_ALONE: _each_by_the_hub, "JSON": _each_by_json, "the form": _each_by_its_form}


def _collect_from_the_hub(company: Company) -> int:
    collected = 0
    while entries := page_sizes.messages(MailboxItem.objects.of(company.duns), BATCH_SIZE).rows:
        collected += MailboxItem.objects.acknowledge(company.duns, [each.pk for each in entries])
    return collected


MAILBOXES = {HUB_ALONE: _collect_from_the_hub, "JSON": Company.collect_json, "X12": Company.collect_x12}


def _look_up_in_the_hub(company: Company, esi_ids: list[str]) -> int:
    return len(Premise.objects.with_details(NOW.date()).in_bulk(esi_ids))


def _look_up_by_soap(company: Company, esi_ids: list[str]) -> int:
    return company.call_by_soap("ESIIDService", "".join(f"<ESIID>{each}</ESIID>" for each in esi_ids)).count(b"<TDSP>")


def _read(premise: Served) -> Step:
    return traffic.monthly_read(premise, f"DOOR{premise.esi_id[-10:]}", NOW.date())


def _move_in(premise: Served) -> Step:
    body = {"type": "814_16", "esi_id": premise.esi_id, "reference": f"DOOR{premise.esi_id[-10:]}", "zip": premise.zip5}
    customer = traffic.CUSTOMER | {"name": f"Pat Sample {premise.esi_id[-10:]}"}
    return Step(Role.CR, CRS[0], body | {"requested_date": str(NOW.date() + timedelta(7)), "customer": customer})


def _beside_the_hub(name: str, unit: str, costs: dict[str, Cost]) -> Iterator[Comparison]:
    for door, cost in costs.items():
        if door != HUB_ALONE:
            yield Comparison(f"{name} by {door}", unit, cost, HUB_ALONE, costs[HUB_ALONE])


def _send(
    doors: dict[str, Door], company: Company, steps: Iterator[Step], sizes: list[int]
) -> Iterator[tuple[int, dict[str, Cost]]]:
    """Yield the cost by each door of a sending of each size. One goes first, untimed, to load the door's code."""
    for turn, size in enumerate([1, *sizes]):
        costs = {name: timed(door(company, list(islice(steps, size))), size) for name, door in doors.items()}
        if turn:
            yield size, costs


def _sending(premises: list[Served], small: int, large: int) -> Iterator[Comparison]:
    """Time reads, and then move-ins on the same premises."""
    cr = Company(CRS[0])
    move_ins = map(_move_in, premises)
    for kind, company, steps in (("reads", Company(TDSP), map(_read, premises)), ("move-ins", cr, move_ins)):
        for size, costs in _send(IN_BULK, company, steps, [small, large]):
            yield from _beside_the_hub(f"{size:,} {kind}", "transactions", costs)
    for _, costs in _send(ONE_AT_A_TIME, cr, move_ins, [small]):
        yield from _beside_the_hub("One move-in at a time", "transactions", costs)


def _collecting(premises: list[Served]) -> Iterator[Comparison]:
    """Time the emptying of a mailbox by each door. It has an equal share of the reads of the CR that has the most."""
    cr = Company(Counter(each.cr for each in premises).most_common(1)[0][0])
    reads = [_read(each) for each in premises if each.cr == cr.duns]
    check(len(reads) >= len(MAILBOXES), "each door has a message to collect. Raise --door-rows")
    _collect_from_the_hub(cr)
    costs = {}
    for turn, (name, collect) in enumerate(MAILBOXES.items()):
        share = reads[turn :: len(MAILBOXES)]
        _by_the_hub(cr, share)()
        costs[name] = timed(partial(collect, cr), len(share))
        check(not MailboxItem.objects.of(cr.duns).exists(), "the mailbox is emptied")
    yield from _beside_the_hub("Collecting and acknowledging reads", "messages", costs)


def _looking_up(premises: list[Served]) -> Iterator[Comparison]:
    cr = Company(CRS[0])
    esi_ids = [each.esi_id for each in premises[:MAX_ESI_IDS]]
    costs = {}
    for name, look_up in ((HUB_ALONE, _look_up_in_the_hub), ("SOAP", _look_up_by_soap)):
        check(look_up(cr, esi_ids) == len(esi_ids), "every premise is found")
        costs[name] = timed(partial(look_up, cr, esi_ids), len(esi_ids))
    yield from _beside_the_hub("Looking ESI IDs up", "premises", costs)


def _comparisons(large: int) -> list[Comparison]:
    small = max(large // 100, 2)
    to_send = len(IN_BULK) * (1 + small + large) + len(ONE_AT_A_TIME) * (1 + small)
    premises = texas.idle(to_send + len(MAILBOXES) * large, TDSP)
    # As the web server does once it has started.
    gc.freeze()
    return [*_sending(premises[:to_send], small, large), *_collecting(premises[to_send:]), *_looking_up(premises)]


def run(folder: Path, door_rows: int) -> Iterator[Comparison]:
    yield from in_child(partial(_comparisons, door_rows))()

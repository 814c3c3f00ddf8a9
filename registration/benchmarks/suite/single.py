"""Time one request at a time over HTTP: a transaction alone, a batch of reads, Find ESI ID and a premise's page."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from http.cookies import SimpleCookie
from pathlib import Path
from urllib.parse import urlencode

from registration.benchmarks.measuring import Comparison, Cost, check, spread, timed
from registration.benchmarks.scratch import CRS, NOW, TDSP
from registration.benchmarks.served_market import ServedMarket, street
from registration.benchmarks.texas import traffic
from registration.benchmarks.versions import Server
from registration.chunks import chunks
from registration.hub.submissions import BATCH_SIZE

SIZES = {
    "single_premises": (3_000, "premises whose monthly reads go in batches"),
    "singles": (400, "transactions that go alone; a quarter as many views of each page"),
}
FULL = {"single_premises": 20_000, "singles": 2_000}
MONTHS = 4
# The first requests compile templates and open connections in each of a server's processes.
WARM_UP_SHARE = 0.1

Request = Callable[[], object]


class Clerk:
    """A new user of the largest CR, who has logged in."""

    def __init__(self, market: ServedMarket) -> None:
        self.server = market.server
        self.cookies = SimpleCookie()
        password = secrets.token_urlsafe()
        market.operator.post(f"participants/{CRS[0]}/users/", {"username": "clerk", "email": "clerk@example.com"})
        self.server.command("changepassword", "clerk", typed=f"{password}\n{password}\n")
        self.open("/accounts/login/", "Password")
        form = {"username": "clerk", "password": password, "csrfmiddlewaretoken": self.cookies["csrftoken"].value}
        self.open("/accounts/login/", "Log out", form)

    def open(self, url: str, words: str, form: dict[str, str] | None = None) -> None:
        """Get a page or post a form, follow any redirects, and check that the page has the words."""
        headers = {"Cookie": "; ".join(f"{name}={each.value}" for name, each in self.cookies.items())}
        if form:
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        response, page = self.server.respond("POST" if form else "GET", url, headers, urlencode(form or {}).encode())
        for cookie in response.headers.get_all("Set-Cookie", []):
            self.cookies.load(cookie)
        if location := response.getheader("Location"):
            self.open(location, words)
        else:
            check(words.encode() in page, f"{url} shows {words}")


def _requests(folder: Path, server: Server, premises: int, singles: int) -> dict[str, list[Request]]:
    """Set a market up, and return the requests to time, by their name. They must be made in this order."""
    market = ServedMarket(server, folder, premises, MONTHS + 1)
    clerk = Clerk(market)
    reads = [batch for _ in range(MONTHS) for batch in chunks(market.next_reads(), BATCH_SIZE)]
    # An order is some four transactions.
    ordering = market.premises[: singles // 4]
    orders = [traffic.order(each, number, market.reference(), NOW.date()) for number, each in enumerate(ordering)]

    def views(url: Callable[[traffic.Served], str]) -> list[Request]:
        return [partial(clerk.open, url(each), each.esi_id) for each in ordering]

    return {
        f"A batch of {len(reads[0]):,} monthly reads": [
            partial(market.offices[TDSP].send_batches, batch) for batch in reads
        ],
        "One transaction alone": [
            partial(market.offices[step.sender].send_one, step) for batch in traffic.batches(orders) for step in batch
        ],
        "Find ESI ID by id": views(lambda each: f"/find/?q={each.esi_id}"),
        "Find ESI ID by address": views(lambda each: f"/find/?{urlencode({'q': street(each)})}"),
        "A premise's page": views(lambda each: f"/premises/{each.esi_id}/"),
    }


def _in_turns(requests: Sequence[Sequence[Request]]) -> list[Cost]:
    """Make each list's first request, then each one's second and so on. Return each list's cost."""
    turns = [[timed(request, 1) for request in turn] for turn in zip(*requests, strict=True)]
    return [spread(costs) for costs in zip(*turns[int(len(turns) * WARM_UP_SHARE) :], strict=True)]


def run_served(
    folder: Path, servers: Sequence[Server], single_premises: int, singles: int
) -> Iterator[Sequence[Comparison]]:
    requests = [_requests(folder, server, single_premises, singles) for server in servers]
    baselines = _in_turns([[partial(server.request, "GET", "/healthz", {})] * singles for server in servers])
    for name in requests[0]:
        costs = _in_turns([each[name] for each in requests])
        yield [
            Comparison(name, "requests", cost, "for /healthz", baseline)
            for cost, baseline in zip(costs, baselines, strict=True)
        ]

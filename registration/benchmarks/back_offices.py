"""A company's back office, which sends transactions and collects its mail through the public API alone."""

import io
import json
from collections.abc import Sequence
from itertools import count
from typing import Any, Protocol

from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

from registration.benchmarks.measuring import check
from registration.benchmarks.texas import x12_files
from registration.benchmarks.texas.traffic import Step
from registration.chunks import chunks
from registration.hub.submissions import BATCH_SIZE


class Site(Protocol):
    """A hub that answers requests."""

    def request(self, method: str, path: str, headers: dict[str, str], body: bytes = b"") -> bytes:
        """Return the body of the response. Stop the benchmark if its status is an error."""

    def let_workers_work(self) -> None:
        """Return when it is worth asking again about a file."""


class BackOffice:
    """The holder of a token. The operator's has no DUNS number."""

    def __init__(self, site: Site, token: str, duns: str = "") -> None:
        self.site = site
        self.duns = duns
        self.headers = {"Authorization": f"Bearer {token}"}
        self.control_numbers = count(1)

    def download(self, route: str) -> bytes:
        return self.site.request("GET", f"/api/v1/{route}", self.headers)

    def get(self, route: str) -> Any:
        return json.loads(self.download(route))

    def post(self, route: str, body: object) -> Any:
        headers = self.headers | {"Content-Type": "application/json"}
        return json.loads(self.site.request("POST", f"/api/v1/{route}", headers, json.dumps(body).encode()))

    def post_form(self, path: str, form: dict[str, Any]) -> bytes:
        headers = self.headers | {"Content-Type": MULTIPART_CONTENT}
        return self.site.request("POST", path, headers, encode_multipart(BOUNDARY, form))

    def send_one(self, step: Step) -> None:
        _check_accepted([self.post("transactions/", step.body)])

    def send_batches(self, steps: Sequence[Step]) -> None:
        for batch in chunks(steps, BATCH_SIZE):
            _check_accepted(self.post("transactions/batch/", [step.body for step in batch])["results"])

    def as_x12(self, steps: Sequence[Step]) -> bytes:
        return x12_files.of_steps(steps, next(self.control_numbers))

    def post_file(self, content: bytes) -> Any:
        return json.loads(self.post_form("/api/v1/files/", {"file": io.BytesIO(content)}))

    def upload(self, content: bytes) -> None:
        self.wait_for(self.post_file(content))

    def wait_for(self, file: Any) -> None:
        """Wait until a file is done, and check that every row was accepted."""
        while file["status"] == "processing":
            self.site.let_workers_work()
            file = self.get(f"files/{file['id']}/")
        check(0 < file["accepted"] == file["rows"] and not file["repeats"], f"every row is accepted ({file})")

    def collect_json(self) -> int:
        """Collect and acknowledge the whole mailbox, and return how many messages it had."""
        collected = 0
        while messages := self.get("mailbox/")["results"]:
            collected += self.post("mailbox/ack/", {"ids": [each["id"] for each in messages]})["acknowledged"]
        return collected

    def collect_x12(self) -> int:
        """Collect the whole mailbox as X12 and answer it with 997s, and return how many messages it had."""
        collected = 0
        while interchange := self.download("mailbox/x12/"):
            self.upload(x12_files.accepting(interchange, self.duns, next(self.control_numbers)))
            collected += interchange.count(b"~ST*")
        return collected


def _check_accepted(receipts: list[dict[str, Any]]) -> None:
    other = next((each for each in receipts if each["outcome"] != "accepted"), None)
    check(other is None, f"every transaction is accepted ({other})")

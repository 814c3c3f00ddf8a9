"""The upgrade packs the stored monthly reads, and nobody can tell.

The first release made both files. `version_1_traffic` is a small sandbox that it dumped, and `version_1_answers` has
what its API then answered to each token. Never make them again.
"""

import gzip
import json
import re
from pathlib import Path

import pytest

from registration.formats.x12 import reading
from tests.operating.test_upgrade import LOAD
from tests.support.x12 import an_interchange
from tests.x12.test_reading_files import CR, parts

pytestmark = pytest.mark.unmigrated

TRAFFIC = Path(__file__).with_name("version_1_traffic.jsonl.gz")
ANSWERS = json.loads(gzip.decompress(Path(__file__).with_name("version_1_answers.json.gz").read_bytes()))

UPGRADE = (
    LOAD.format(migration="0005_index_move_ins_at_risk_by_id", rows="before.jsonl")
    + """
import json
from importlib import import_module
from registration.models import MarketSettings, Usage

packing = import_module("registration.migrations.0044_store_each_monthly_read_once")
pack_batch, batches = packing.pack_batch, []

def stop_at_the_third(*arguments):
    batches.append(arguments[1][0].id)
    if len(batches) == 3:
        raise KeyboardInterrupt
    pack_batch(*arguments)

with mock.patch.multiple(packing, BATCH_SIZE=5, pack_batch=stop_at_the_third):
    try:
        call_command("migrate", verbosity=0)
    except KeyboardInterrupt:
        call_command("migrate", verbosity=0)

# An upgrade moves the control numbers of new interchanges up, as a restore does.
MarketSettings.objects.update(renumbered_at=None)

def answer(secret, route):
    response = Client(HTTP_HOST="127.0.0.1").get(f"/api/v1/{route}", headers={"Authorization": f"Bearer {secret}"})
    return response.json()["results"] if "json" in response["Content-Type"] else response.getvalue().decode()

asked = json.loads(Path("asked.json").read_text())
print(json.dumps({
    "batches": batches,
    "unpacked": list(Usage.objects.filter(kind="monthly", entry_id=None).values_list("reference", flat=True)),
    "packed": Usage.objects.exclude(entry_id=None).count(),
    "answers": {secret: {route: answer(secret, route) for route in routes} for secret, routes in asked.items()},
}))
"""
)


def as_the_release_had_it(now, then):
    """Return a list without the fields that its rows have gained since."""
    return [{name: row[name] for name in old} for row, old in zip(now, then, strict=True)]


def messages_in(interchange):
    """Return the message in each set. A newly written 867 has a report type, which the release's lacked."""
    texts = re.findall(r"ST\*\d{3}\*.*?~SE\*\d+\*\d+~", interchange)
    return [reading.read_message(parts(an_interchange(CR, text))[0]) | {"report_type": None} for text in texts]


def test_every_list_mailbox_and_interchange_reads_the_same_after_an_upgrade_that_was_stopped_once(product):
    (product.folder / "before.jsonl").write_bytes(gzip.decompress(TRAFFIC.read_bytes()))
    (product.folder / "asked.json").write_text(json.dumps({secret: list(each) for secret, each in ANSWERS.items()}))
    done = product.run("shell", "--no-imports", "-c", UPGRADE)
    found = json.loads(done.stdout)

    assert "Packing monthly reads: 100%" in done.stderr
    # The second run began with the batch that the first had not done.
    assert found["batches"][2] == found["batches"][3] > found["batches"][1]
    # One premise's reads named the wrong CR, and so opened exceptions.
    assert (found["packed"], sorted(found["unpacked"])) == (25, ["READ0", "READ1", "READ2"])
    unchanged_interchanges = 0
    for secret, answers in ANSWERS.items():
        for route, then in answers.items():
            now = found["answers"][secret][route]
            if isinstance(then, str):
                assert messages_in(now) == messages_in(then) != []
                unchanged_interchanges += now == then
            else:
                assert as_the_release_had_it(now, then) == then, route
    # One was open at the upgrade, and one has no read, whose mapping has grown since.
    assert unchanged_interchanges == 2

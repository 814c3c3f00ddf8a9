"""Each `.jsonl` file here is a small sandbox that a release made and dumped. Never make one again.

`version_1.jsonl` holds what its release accepted and should not have: doubled reads, a mistyped year, and the like.
"""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.unmigrated

ROWS = Path(__file__).with_name("first_release.jsonl")
FAULTY_ROWS = Path(__file__).with_name("version_1.jsonl")
RENAMED = {"registration.docket": "registration.premiselock", "registration.setback": "registration.workqueueitem"}

LOAD = """
from pathlib import Path
from unittest import mock
from django.apps import apps
from django.core import serializers
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.test import Client
from registration.models import Order, Premise, User

first = MigrationExecutor(connection).migrate([("registration", {migration!r})]).apps
with mock.patch("django.core.serializers.python.apps", first), transaction.atomic():
    for row in serializers.deserialize("jsonl", Path({rows!r}).read_text()):
        row.save()
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), first.get_models()):
            cursor.execute(statement)
"""

MIGRATE_AND_DUMP = """
call_command("migrate", verbosity=0)
with open("after.jsonl", "w") as out:
    for model in apps.get_app_config("registration").get_models():
        names = [each.name for each in (*model._meta.concrete_fields, *model._meta.many_to_many)]
        out.write(serializers.serialize("jsonl", model._base_manager.all(), fields=names))
"""

UPGRADE = (
    LOAD.format(migration="0001_initial", rows="before.jsonl")
    + MIGRATE_AND_DUMP
    + """
call_command("audit")

from registration.operations.books import paging

book = paging.read("100000001", "", 10)
esi_id, client = Premise.objects.get().pk, Client(HTTP_HOST="127.0.0.1")
read = dict(type="867_04", esi_id=esi_id, reference="READ", order="SW", read_date="2026-03-02")
bearer = dict(Authorization="Bearer sy_sample_token")
print(client.post("/api/v1/transactions/", read, "application/json", headers=bearer).json()["outcome"])
print(Order.objects.get(reference="SW").status, Premise.objects.get().cr_id)
for page in (book, paging.read("100000001", book.cursor, 10)):
    print(*(f"{start}/{end}" for start, end in page.periods[esi_id]))
client.force_login(User.objects.get(is_staff=True))
print(*(client.get(page).status_code for page in ("/admin/", f"/premises/{esi_id}/", "/log/", "/files/1/")))
call_command("audit")
"""
)


def rows_of(path):
    rows = map(json.loads, path.read_text().splitlines())
    return {(RENAMED.get(row["model"], row["model"]), str(row["pk"])): row["fields"] for row in rows}


def changes(rows, product):
    """The tables and fields in which the upgrade changed a stored value. A row that it lost is an error."""
    after = rows_of(product.folder / "after.jsonl")
    return {
        (key[0].removeprefix("registration."), name)
        for key, fields in rows_of(rows).items()
        for name, value in fields.items()
        if name not in after[key] or after[key][name] != value
    }


def test_a_database_of_the_first_release_opens_whole_and_its_open_switch_completes(product):
    notice_mail = rows_of(ROWS)["registration.mail", "1"]
    unsent = {2: {"notice": None, "private": True}, 3: {"notice": None}, 4: {}, 5: {"bulk": True}}
    lines = ROWS.read_text().splitlines()
    for pk, fields in unsent.items():
        row = {"model": "registration.mail", "pk": pk, "fields": notice_mail | {"status": "waiting"} | fields}
        lines.append(json.dumps(row))
    before = product.folder / "before.jsonl"
    before.write_text("\n".join(lines))

    printed = product.python(UPGRADE).splitlines()
    # An e-mail's `bulk` has become its `priority`, and a premise with a scheduled switch is due for a sweep.
    assert changes(before, product) == {("mail", "bulk"), ("premiselock", "due_at")}
    after = rows_of(product.folder / "after.jsonl")
    assert [after["registration.mail", str(pk)]["priority"] for pk in unsent] == [1, 2, 3, 4]
    audited = "Every invariant holds. ESI IDs checked: 2."
    books = ["2025-11-20/2025-12-01 2025-12-01/None", "2025-11-20/2025-12-01 2025-12-01/2026-03-02"]
    assert printed == [audited, "accepted", "complete 100000002", *books, "200 200 200 200", audited]


UPGRADE_FAULTY = (
    LOAD.format(migration="0005_index_move_ins_at_risk_by_id", rows=str(FAULTY_ROWS))
    + MIGRATE_AND_DUMP
    + """
import json
from registration import hub
from registration.models import LogEntry, MarketException, Obligation, ServiceOrder, Usage
from registration.operations.oversight import audit

places = {esi_id: place for place, esi_id in enumerate(Premise.objects.order_by("pk").values_list("pk", flat=True))}

def listed(rows, *names):
    return sorted([places[esi_id], *values] for esi_id, *values in rows.values_list("esi_id", *names))

def found():
    return {
        "exceptions": listed(MarketException.objects.open(), "kind"),
        "in doubt": listed(Usage.objects.filter(in_doubt=True), "reference"),
        "audit": [places[esi_id] for esi_id, faults in audit.faults() if faults],
    }

at_once = found()
hub.sweep()
client = Client(HTTP_HOST="127.0.0.1")
client.force_login(User.objects.get(is_staff=True))
print(json.dumps([at_once, found() | {
    "jobs": listed(Obligation.objects.open().filter(duty="correct_usage"), "order"),
    "told": listed(LogEntry.objects.filter(type="correction", order__isnull=False), "order"),
    "disconnects": listed(ServiceOrder.objects.all(), "status"),
    "health": listed(Premise.objects.filter(occupant_special_needs=True)),
    "board": client.get("/admin/").text,
}]))
"""
)


def test_what_the_release_got_wrong_is_kept_and_shown_to_a_person(product):
    at_once, swept = json.loads(product.python(UPGRADE_FAULTY))
    assert changes(FAULTY_ROWS, product) == {("premiselock", "due_at"), ("premiselock", "last_number")}
    exceptions = [
        [0, "usage_conflict"], [1, "usage_conflict"], [2, "impossible_date"], [3, "history_conflict"],
        [5, "unconfirmed_disconnect"],
    ]  # fmt: skip
    in_doubt = [[0, "AGAIN"], [0, "JAN"], [1, "FEB"]]
    # The backdated order's read was late before the order existed, until the sweep works its time out again.
    assert at_once == {"exceptions": [*exceptions, [7, "late_read"]], "in doubt": in_doubt, "audit": [2, 3, 5]}
    board = swept.pop("board")
    assert all(label in board for label in ("Usage conflict", "Impossible date", "Disconnected with a health need"))
    assert swept == {
        "exceptions": exceptions,
        "in doubt": in_doubt,
        "audit": [2, 5],
        "jobs": in_doubt,
        "told": [[3, "SW"]],
        "disconnects": [[4, "unexecutable"], [5, "complete"], [6, "open"]],
        "health": [[4], [5]],
    }

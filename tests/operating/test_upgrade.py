"""`first_release.jsonl` is a small sandbox that the first release made and dumped. Never make it again."""

import json
from pathlib import Path

ROWS = Path(__file__).with_name("first_release.jsonl")

UPGRADE = f"""
from pathlib import Path
from unittest import mock
from django.core import serializers
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.test import Client
from registration.models import Order, Premise, User

first = MigrationExecutor(connection).migrate([("registration", "0001_initial")]).apps
with mock.patch("django.core.serializers.python.apps", first), transaction.atomic():
    for row in serializers.deserialize("jsonl", Path({str(ROWS)!r}).read_text()):
        row.save()
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), first.get_models()):
            cursor.execute(statement)

call_command("migrate", verbosity=0)
call_command("dumpdata", "registration", format="jsonl", output="after.jsonl", verbosity=0)
call_command("audit")

esi_id, client = Premise.objects.get().pk, Client(HTTP_HOST="127.0.0.1")
read = dict(type="867_04", esi_id=esi_id, reference="READ", order="SW", read_date="2026-03-02")
bearer = dict(Authorization="Bearer sy_sample_token")
print(client.post("/api/v1/transactions/", read, "application/json", headers=bearer).json()["outcome"])
print(Order.objects.get(reference="SW").status, Premise.objects.get().cr_id)
client.force_login(User.objects.get(is_staff=True))
print(*(client.get(page).status_code for page in ("/admin/", f"/premises/{{esi_id}}/", "/log/", "/files/1/")))
call_command("audit")
"""


def rows_of(path):
    return {(row["model"], row["pk"]): row["fields"] for row in map(json.loads, path.read_text().splitlines())}


def test_a_database_of_the_first_release_opens_whole_and_its_open_switch_completes(product):
    printed = product.python(UPGRADE).splitlines()
    before, after = rows_of(ROWS), rows_of(product.folder / "after.jsonl")
    assert {key: {name: after[key][name] for name in fields} for key, fields in before.items()} == before
    audited = "Every invariant holds. ESI IDs checked: 2."
    assert printed == [audited, "accepted", "complete 100000002", "200 200 200 200", audited]

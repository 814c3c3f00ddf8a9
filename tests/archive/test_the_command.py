import gzip
import hashlib
import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from registration.formats import archive_files
from registration.hub import archived_rows
from registration.models import MarketSettings, Usage
from registration.models.archives import Archive, ArchivedPremise, ArchiveFile
from registration.operations.archives import archiving, folders
from tests.support.archives import BEFORE, archive, bring_back, grow_old, references, stored, with_a_past
from tests.support.market import OPERATOR, WIRES
from tests.support.market_tables import audit_faults, run


@pytest.fixture(autouse=True)
def one_premise_to_a_file(monkeypatch):
    monkeypatch.setattr(archiving, "MAX_PREMISES", 1)


def three_old(market):
    esi_ids = [with_a_past(market) for _ in range(3)]
    grow_old(market, *esi_ids)
    return esi_ids


def files_in(folder):
    return sorted(folder.glob("*/*.jsonl.gz"))


def rows_in(folder):
    lines = [json.loads(line) for path in files_in(folder) for line in gzip.decompress(path.read_bytes()).splitlines()]
    return [(line["table"], line["row"]) for line in lines if "row" in line]


def assert_each_row_is_in_one_place(folder, whole):
    in_files = [(table, row["id"]) for table, row in rows_in(folder)]
    for table, model in archived_rows.TABLES.items():
        ids = [*model.objects.values_list("pk", flat=True), *(id_ for name, id_ in in_files if name == table)]
        assert sorted(ids) == [row["id"] for row in whole[model.__name__]]
    assert not list(folder.glob("*/*.part"))


def test_the_files_can_be_checked_and_read_without_the_product_and_all_comes_back(market, folder):
    three_old(market)
    whole = stored()
    counted = run("archive", "--before", BEFORE, "--dry-run", folder)
    assert (stored(), folder.exists()) == (whole, False)

    said = archive(folder)
    assert counted.removeprefix("It would archive").split(".")[0] == said.removeprefix("Archived").split(".")[0]
    assert_each_row_is_in_one_place(folder, whole)
    assert {row["reference"] for table, row in rows_in(folder) if table == "usage"} == {"DEC", "JAN", "FINAL"}
    (own,) = folder.iterdir()
    assert subprocess.run(["sha256sum", "--check", "SHA256SUMS"], cwd=own, capture_output=True).stdout.count(b"OK") == 3
    assert {path.stat().st_mode & 0o077 for path in (own, *own.iterdir())} == {0}
    assert run("archive", "--check", folder).endswith("Every file is whole.\n")
    assert archive(folder).startswith("Nothing before")

    moved = folder.rename(folder.with_name("moved"))
    assert bring_back(moved) == "Brought back the rows in 3 files.\n"
    assert bring_back(moved) == "That folder has no rows that are not in the database.\n"
    assert stored() == whole
    assert (ArchivedPremise.objects.count(), MarketSettings.load().archived_before) == (0, None)


def test_staff_see_what_was_archived_and_brought_back(market, folder):
    first, *_ = three_old(market)
    archive(folder)
    api = market.api(OPERATOR, "read_only")
    (record,) = api.get("/api/v1/archives/").json()["results"]
    assert (record["status"], record["before"], record["premises"]) == ("archived", BEFORE, 3)
    assert (record["rows"]["usage"], record["folder"]) == (9, str(folder))
    listed = api.get(f"/api/v1/archives/{record['id']}/files/").json()["results"]
    checksums = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files_in(folder)}
    assert {each["name"]: each["sha256"] for each in listed} == checksums

    bring_back(folder, "--esi-id", first)
    page = market.client(OPERATOR).get(f"/admin/registration/archive/{record['id']}/change/").text
    assert all(text in page for text in ("Partly brought back", "administrator", *checksums.values()))
    bring_back(folder)
    assert api.get(f"/api/v1/archives/{record['id']}/").json()["status"] == "brought_back"


def test_a_premise_that_came_back_changed_and_left_again_comes_back_as_it_last_was(market, folder, tmp_path):
    first, second, _ = three_old(market)
    archive(folder)
    bring_back(folder, "--esi-id", first)
    assert "JAN" in references(first) and "JAN" not in references(second)
    Usage.objects.filter(esi=first, reference="JAN").update(estimated=True)
    archive(tmp_path / "later")
    assert str(tmp_path / "later") in bring_back(folder, "--esi-id", first, fails=True)
    bring_back(folder)
    bring_back(tmp_path / "later")
    assert list(Usage.objects.filter(reference="JAN").order_by("esi").values_list("estimated", flat=True)) == [1, 0, 0]
    assert not audit_faults()


def test_a_premise_in_two_archives_is_guarded_until_both_are_back(market, folder):
    esi_id = with_a_past(market)
    market.at("07-01 09:00")
    market.send(WIRES, "867_03", esi_id, "JUNE", start_date="06-01", end_date="07-01", kwh=1)
    grow_old(market, esi_id)
    whole = stored()
    archive(folder)
    archive(folder, "2026-08-01")
    earlier, later = sorted(folder.iterdir())
    bring_back(later)
    assert str(MarketSettings.load().archived_before) == BEFORE
    assert ArchivedPremise.objects.exists() and not audit_faults()
    bring_back(earlier)
    assert stored() == whole


def damage(path):
    path.write_bytes(path.read_bytes()[:-9])
    return path


def remove(path):
    path.unlink()
    return path


def swap(path):
    return shutil.copy(min(path.parent.glob("*.gz")), path)


def add_another(path):
    return shutil.copy(path, path.with_name("another.jsonl.gz"))


def test_a_bad_file_is_named_before_anything_is_brought_back(market, folder, tmp_path):
    three_old(market)
    archive(folder)
    before = stored()
    for spoil, cause in ((damage, "is damaged"), (remove, "is missing"), (swap, "is damaged"), (add_another, "is not")):
        copy = shutil.copytree(folder, tmp_path / spoil.__name__)
        named = f"{spoil(files_in(copy)[-1])} {cause}"
        assert named in run("archive", "--check", copy, fails=True)
        assert named in bring_back(copy, fails=True)
        assert stored() == before
    Archive.objects.all().delete()
    assert f"{files_in(folder)[0]} is not one of this market's files" in bring_back(folder, fails=True)


def rewrite(path, change):
    """Make a file what another version would have written."""
    with path.open("rb") as file:
        lines = [(table, change(row) if table == "usage" else row) for table, row in archive_files.read(file)]
    archive_files.write(path, {}, lines)
    ArchiveFile.objects.update(sha256=hashlib.sha256(path.read_bytes()).hexdigest())


def test_a_file_comes_back_after_columns_have_been_added(old, folder):
    whole = stored()
    archive(folder)
    (path,) = files_in(folder)
    rewrite(path, lambda row: row | {"colour": "red"})
    assert "no column colour" in bring_back(folder, fails=True)
    assert "SW" not in references(old)
    rewrite(path, lambda row: {name: row[name] for name in row.keys() - {"colour", "in_doubt", "kwh_out"}})
    bring_back(folder)
    assert stored() == whole


def test_wrong_arguments_are_explained(old, folder, tmp_path):
    (tmp_path / "file").touch()
    for arguments, advice in (
        (["--before", "2026-08-06", folder], "Give 2026-08-05 or earlier"),
        (["--before", "last year", folder], "Write one as 2025-01-01"),
        (["--before", BEFORE, tmp_path / "file"], "cannot be used"),
        (["--before", BEFORE, "--esi-id", old, folder], "goes with --bring-back"),
        (["--bring-back", "--dry-run", folder], "goes with --before"),
        (["--bring-back", "--esi-id", "123", folder], "Nothing is stored about"),
        (["--bring-back", "--esi-id", "", folder], "Nothing is stored about"),
        (["--check", folder], "has no archive of this market"),
        ([folder], "--before --check --bring-back"),
    ):
        assert advice in run("archive", *arguments, fails=True)
    assert not Archive.objects.exists()


@pytest.mark.parametrize(
    ("module", "step"),
    [(os, "fsync"), (archived_rows, "take_out"), (archived_rows, "note_archived_before"), (folders, "give_name")],
)
def test_a_run_that_is_stopped_at_any_step_goes_on(market, folder, monkeypatch, module, step):
    three_old(market)
    whole = stored()
    real = getattr(module, step)

    def stop_at_the_second_file(*arguments):
        if files_in(folder):
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patches:
        patches.setattr(module, step, stop_at_the_second_file)
        assert "Stopped" in archive(folder, fails=True)
    assert Archive.objects.get().status == "unfinished"
    assert "Every file is whole" in run("archive", "--check", folder)
    assert not audit_faults()
    assert "of 3 premises" in archive(folder)
    assert_each_row_is_in_one_place(folder, whole)
    bring_back(folder)
    assert stored() == whole


def test_two_runs_at_once_lose_and_double_nothing(live_market, folder):
    three_old(live_market)
    whole = stored()

    def twice_at_once(work):
        def in_thread(_):
            try:
                work(folder)
            finally:
                connection.close()

        with ThreadPoolExecutor(2) as threads:
            list(threads.map(in_thread, range(2)))

    twice_at_once(archive)
    assert Usage.objects.count() == 3
    assert_each_row_is_in_one_place(folder, whole)
    twice_at_once(bring_back)
    assert stored() == whole

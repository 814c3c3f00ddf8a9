import io
import json
from contextlib import nullcontext

import pytest
from django.core.management import CommandError, call_command

from registration.benchmarks.measuring import Comparison, Cost, spread
from registration.management.commands import benchmark
from registration.management.commands.benchmark import BENCHMARKS, SIZES

ENOUGH = {
    "market_premises": 2000,
    "market_orders": 10,
    "market_days": 60,
    "mix_requests": 10,
    "day_requests": 10,
    "small_orders": 10,
    "searches": 10,
    "door_rows": 10,
    "stored_premises": 40,
}


@pytest.mark.unmigrated
def test_every_benchmark_runs_and_the_real_database_is_left_alone(product):
    sizes = [f"--{name.replace('_', '-')}={ENOUGH.get(name, 20)}" for name in SIZES]
    results = json.loads(product.run("benchmark", "--json", *sizes).stdout)["results"]
    assert {each["benchmark"] for each in results} == BENCHMARKS.keys()
    kept = [each for each in results if each["benchmark"] == "storage"]
    assert len(kept) == 5 and kept[0]["bytes_each"] > 1000, kept
    for each in (each for each in results if each not in kept):
        for side in (each["cost"], each["baseline"]):
            assert min(side["count"], side["seconds"], side["peak_mb"]) > 0, each
        assert each["ratio"] > 0, each
    pages = {each["name"] for each in results if each["benchmark"] == "pages"}
    assert "cr: Find ESI ID by address" in pages and any(each.startswith("operator: /admin/reg") for each in pages)
    assert product.python("from django.db import connection; print(connection.introspection.table_names())") == "[]"


def printed(*arguments):
    output = io.StringIO()
    call_command("benchmark", *arguments, stdout=output)
    return output.getvalue()


def cost(count, seconds):
    return Cost(count, seconds, cpu_seconds=seconds, peak_mb=50)


@pytest.mark.parametrize(
    ("work", "baseline", "ratio"),
    [
        # 60 ms for each, beside 20 ms.
        pytest.param(cost(100, 6), cost(400, 8), 3, id="timed as a whole"),
        # The 19th of 20 times counts, and neither the mean nor the longest does.
        pytest.param(
            spread([cost(1, seconds) for seconds in [90, 10, *[1] * 18]]),
            spread([cost(1, 4)] * 20),
            2.5,
            id="timed one by one",
        ),
    ],
)
def test_the_ratio_compares_the_time_for_one_unit(monkeypatch, work, baseline, ratio):
    comparison = Comparison("Sample work", "rows", work, "Sample baseline", baseline)
    monkeypatch.setattr(benchmark, "scratch_market", nullcontext)
    monkeypatch.setattr(benchmark.Command, "_run", lambda *_: [("sample", comparison)])
    assert [each["ratio"] for each in json.loads(printed("--json"))["results"]] == [pytest.approx(ratio)]
    assert f" {ratio:.2f} times " in printed()


OTHER_VERSION = """
import json, sys
if "--help" in sys.argv:
    sys.exit(print("usage: [--only {transition,x12}] [--failed N]"))
assert sys.argv[1:] == ["benchmark", "--json", "--only=transition", "--failed=50"], sys.argv
cost = {"count": 50, "seconds": 4, "cpu_seconds": 1, "peak_mb": 9, "p95_seconds": None, "longest_seconds": None}
result = {"benchmark": "transition", "unit": "rows", "cost": cost, "baseline_name": "smaller", "baseline": cost}
print(json.dumps({"results": [result | {"name": "A launch (cut off)"}, result | {"name": "Something else"}]}))
"""


def test_another_version_runs_what_it_has_at_the_sizes_it_takes_and_is_matched_by_name(monkeypatch, tmp_path):
    (tmp_path / "manage.py").write_text(OTHER_VERSION)
    monkeypatch.setattr(benchmark, "scratch_market", nullcontext)
    monkeypatch.setattr(benchmark, "copy_of_market", nullcontext)
    own = Comparison("A launch", "rows", cost(50, 1), "smaller", cost(5, 1))
    monkeypatch.setattr(benchmark.Command, "_results", lambda _, name, sizes: [(name, own)])
    arguments = f"--against={tmp_path}", "--only=transition", "--only=book", "--failed=50"

    launch, book = json.loads(printed("--json", *arguments))["results"]
    assert (launch["other"]["cost"]["seconds"], launch["ratio_to_other"]) == (4, 0.25)
    assert "other" not in book
    text = printed(*arguments)
    assert "It has no such benchmark." in text
    assert text.splitlines()[-1].split()[:7] == ["A", "launch", "1.00", "s", "4.00", "s", "0.25"]


def test_against_needs_a_checkout(tmp_path):
    with pytest.raises(CommandError, match=r"has no manage\.py"):
        printed(f"--against={tmp_path}")

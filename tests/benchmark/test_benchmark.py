import json

import pytest

from registration.management.commands.benchmark import BENCHMARKS


@pytest.mark.processes
def test_every_benchmark_runs_and_the_real_database_is_left_alone(product):
    sizes = [f"--{name.replace('_', '-')}=20" for module in BENCHMARKS.values() for name in module.SIZES]
    results = json.loads(product.run("benchmark", "--json", *sizes).stdout)["results"]
    assert {each["benchmark"] for each in results} == BENCHMARKS.keys()
    for each in results:
        cost, baseline = (each[side]["seconds"] / each[side]["count"] for side in ("cost", "baseline"))
        assert each["ratio"] == pytest.approx(cost / baseline)
    assert product.python("from django.db import connection; print(connection.introspection.table_names())") == "[]"

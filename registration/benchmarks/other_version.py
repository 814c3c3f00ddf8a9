"""Run another version's own `benchmark`, and set its results beside this version's."""

import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from registration.benchmarks.footprints import Footprint
from registration.benchmarks.measuring import Comparison, Cost
from registration.benchmarks.versions import Version

Result = Comparison | Footprint


def results(version: Version, names: list[str], sizes: dict[str, int]) -> Iterator[tuple[str, Comparison]]:
    """Run those of the benchmarks that the version has, at those of the sizes that it takes."""
    with tempfile.TemporaryDirectory(prefix="switchyard-benchmark-") as folder:
        environment = version.environment(folder)
        usage = version.run("benchmark", "--help", environment=environment)
        choices = re.search(r"--only \{(.*?)\}", usage)
        only = [f"--only={name}" for name in names if choices and name in choices[1].split(",")]
        if not only:
            return
        options = {f"--{name.replace('_', '-')}": size for name, size in sizes.items()}
        taken = [f"{option}={size}" for option, size in options.items() if f"{option} N" in usage]
        printed = version.run("benchmark", "--json", *only, *taken, environment=environment)
    for each in json.loads(printed)["results"]:
        cost, baseline = _cost(each["cost"]), _cost(each["baseline"])
        yield each["benchmark"], Comparison(each["name"], each["unit"], cost, each["baseline_name"], baseline)


def _cost(figures: dict[str, Any]) -> Cost:
    return Cost(**{field.name: figures[field.name] for field in fields(Cost)})


def key(benchmark: str, result: Result) -> tuple[str, ...]:
    """Return what a result has in common with the other version's. A remark in brackets, as "(cut off)", may differ."""
    name = re.sub(r" \(.*\)$", "", result.name)
    return benchmark, name, result.baseline_name if isinstance(result, Comparison) else ""


def ratio(own: Result, other: Result) -> float | None:
    """Return this version's time or bytes for one unit over the other's, or None if the other kept no bytes."""
    if isinstance(own, Comparison) and isinstance(other, Comparison):
        return own.cost.over(other.cost)
    assert isinstance(own, Footprint) and isinstance(other, Footprint)
    return own.bytes_each / other.bytes_each if other.bytes_each else None

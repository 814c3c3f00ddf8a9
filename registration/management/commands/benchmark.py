import json
import os
import pkgutil
import platform
from argparse import ArgumentTypeError
from dataclasses import asdict
from importlib import import_module
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, connection

from registration.management import benchmarks
from registration.management.measuring import Comparison, Cost, copy_of_market, scratch_market

BENCHMARKS = {
    each.name: import_module(f"{benchmarks.__name__}.{each.name}") for each in pkgutil.iter_modules(benchmarks.__path__)
}


def size(text: str) -> int:
    if not text.isdecimal() or int(text) < 10:
        raise ArgumentTypeError("give a whole number, 10 or more")
    return int(text)


class Command(BaseCommand):
    help = "Runs the benchmarks, each beside its baseline, on a scratch database of their own."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--json", action="store_true", help="print the figures as JSON")
        parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this one; may be repeated")
        for module in BENCHMARKS.values():
            for name, (default, meaning) in module.SIZES.items():
                option = f"--{name.replace('_', '-')}"
                parser.add_argument(option, type=size, default=default, metavar="N", help=f"{meaning} ({default:,})")

    def handle(self, *args: Any, **options: Any) -> None:
        machine = {"database": connection.display_name, "python": platform.python_version(), "cores": os.cpu_count()}
        if not options["json"]:
            self.stdout.write("{database}, Python {python}, {cores} cores".format(**machine))
        results = []
        try:
            with scratch_market():
                for name in options["only"] or BENCHMARKS:
                    for each in _run(name, options):
                        results.append({"benchmark": name, **asdict(each), "ratio": each.ratio})
                        if not options["json"]:
                            self.stdout.write(_lines(each))
        except OperationalError as error:
            raise CommandError(f"The database failed. Check DATABASE_URL and its server.\n{error}") from None
        if options["json"]:
            self.stdout.write(json.dumps(machine | {"results": results}, indent=2))


def _run(name: str, options: dict[str, Any]) -> list[Comparison]:
    module = BENCHMARKS[name]
    with copy_of_market() as folder:
        return list(module.run(folder, **{size: options[size] for size in module.SIZES}))


def _lines(each: Comparison) -> str:
    def figures(name: str, cost: Cost) -> str:
        return (
            f"{name:<46} {cost.count:>10,} {each.unit:<12} {cost.per_second:>9,.0f}/s {cost.seconds:>7.2f} s"
            f" {cost.cpu_seconds:>7.2f} s CPU {cost.peak_mb:>5.0f} MB"
        )

    baseline = figures(f"  baseline: {each.baseline_name}", each.baseline)
    return f"\n{figures(each.name, each.cost)}\n{baseline}\n  {each.ratio:.2f} times the baseline's time for each"

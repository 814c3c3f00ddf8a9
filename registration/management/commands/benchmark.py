import json
import os
import pkgutil
import platform
import tempfile
from argparse import ArgumentTypeError
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import OperationalError, connection

from registration.benchmarks import other_version, printing, suite, texas
from registration.benchmarks.measuring import Comparison, measure
from registration.benchmarks.other_version import Result
from registration.benchmarks.scratch import copy_of_market, empty_database, scratch_market
from registration.benchmarks.versions import Version, serving

BENCHMARKS = {
    each.name: import_module(f"{suite.__name__}.{each.name}") for each in pkgutil.iter_modules(suite.__path__)
}
SIZES = {name: each for module in (texas, *BENCHMARKS.values()) for name, each in module.SIZES.items()}
FULL = {name: each for module in (texas, *BENCHMARKS.values()) for name, each in getattr(module, "FULL", {}).items()}
SERVED = {name for name, module in BENCHMARKS.items() if hasattr(module, "run_served")}
COMPARED = ("pages", "mix", "day", "transition", "single", "storage")


def checkout(text: str) -> Path:
    if not Path(text, "manage.py").is_file():
        raise ArgumentTypeError(f"{text} has no manage.py. Give the folder in which another version is checked out")
    return Path(text)


def size(text: str) -> int:
    if not text.isdecimal() or int(text) < 10:
        raise ArgumentTypeError("give a whole number, 10 or more")
    return int(text)


class Command(BaseCommand):
    help = "Runs the benchmarks, each beside its baseline, on a scratch database of their own."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--json", action="store_true", help="print the figures as JSON")
        parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this one; may be repeated")
        parser.add_argument("--full", action="store_true", help="at Texas's size, wherever no size is given")
        parser.add_argument(
            "--against",
            type=checkout,
            metavar="FOLDER",
            help=f"measure the version that is checked out there too; without --only, by {', '.join(COMPARED)}",
        )
        for name, (default, meaning) in SIZES.items():
            defaults = f"{default:,}; in full {FULL[name]:,}" if name in FULL else f"{default:,}"
            parser.add_argument(f"--{name.replace('_', '-')}", type=size, metavar="N", help=f"{meaning} ({defaults})")

    def handle(self, *args: Any, against: Path | None, **options: Any) -> None:
        self.quiet = options["json"]
        self.other = Version(against.resolve()) if against else None
        machine = {"database": connection.display_name, "python": platform.python_version(), "cores": os.cpu_count()}
        self._print("{database}, Python {python}, {cores} cores".format(**machine))
        defaults = {name: default for name, (default, _) in SIZES.items()} | (FULL if options["full"] else {})
        sizes = {name: options[name] or defaults[name] for name in SIZES}
        names = list(dict.fromkeys(options["only"] or (COMPARED if against else BENCHMARKS)))
        results = []
        # The other version's results, by `other_version.key`.
        self.others: dict[tuple[str, ...], Result] = {}
        try:
            with scratch_market():
                for name, each in self._run(names, sizes):
                    results.append((name, each))
                    self._print(printing.lines(each))
        except OperationalError as error:
            raise CommandError(f"The database failed. Check DATABASE_URL and its server.\n{error}") from None
        finally:
            paired = [(name, each, self.others.get(other_version.key(name, each))) for name, each in results]
            if self.others:
                self._print(f"\n{f'Against {against}':<58} {'This version':>14} {'That one':>14} {'Ratio':>6}")
                self._print("\n".join(printing.beside(own, other) for _, own, other in paired if other))
        if options["json"]:
            listed = [{"benchmark": name, **_as_json(own, other)} for name, own, other in paired]
            self.stdout.write(json.dumps(machine | {"results": listed}, indent=2))

    def _print(self, text: str) -> None:
        if not self.quiet:
            self.stdout.write(text)
            self.stdout.flush()

    def _run(self, names: list[str], sizes: dict[str, int]) -> Iterator[tuple[str, Result]]:
        """Yield each benchmark's name and results. Those that share the large market run first."""
        if sharing := [name for name in texas.SHARED_BY if name in names]:
            with copy_of_market():
                premises = sizes["market_premises"]
                orders = sizes["market_orders"]
                cost = measure(lambda: texas.fill(premises, orders, sizes["market_days"]), premises)
                self._print(
                    f"\nA market of {premises:,} premises and {orders:,} orders, built in {cost.seconds:,.0f} s"
                )
                for name in sharing:
                    yield from self._results(name, sizes)
            # Only now, so that the disk never holds both large markets.
            self._run_other(sharing, sizes)
        for name in names:
            if name not in sharing:
                with copy_of_market():
                    yield from self._results(name, sizes)
                self._run_other([name], sizes)

    def _results(self, name: str, sizes: dict[str, int]) -> Iterator[tuple[str, Result]]:
        module = BENCHMARKS[name]
        own_sizes = {size: sizes[size] for size in module.SIZES}
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="switchyard-benchmark-")))
            if name not in SERVED:
                yield from ((name, each) for each in module.run(folder, **own_sizes))
                return
            servers = [stack.enter_context(serving(Version(), str(connection.settings_dict["NAME"])))]
            if self.other:
                servers.append(stack.enter_context(serving(self.other, stack.enter_context(empty_database()))))
            for own, *others in module.run_served(folder, servers, **own_sizes):
                self.others |= {other_version.key(name, each): each for each in others}
                yield name, own

    def _run_other(self, names: list[str], sizes: dict[str, int]) -> None:
        """Have the other version, if there is one, run its own benchmarks of these names."""
        if self.other and not SERVED.intersection(names):
            self._print(f"\nThe other version's turn at {', '.join(names)}...")
            found = other_version.results(self.other, names, sizes)
            if not (by_key := {other_version.key(name, each): each for name, each in found}):
                self._print("It has no such benchmark.")
            self.others |= by_key


def _as_json(result: Result, other: Result | None = None) -> dict[str, Any]:
    figure = {"ratio": result.ratio} if isinstance(result, Comparison) else {"bytes_each": result.bytes_each}
    beside = {"other": _as_json(other), "ratio_to_other": other_version.ratio(result, other)} if other else {}
    return asdict(result) | figure | beside

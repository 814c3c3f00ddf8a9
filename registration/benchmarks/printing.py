"""The benchmarks' results as lines of text."""

from registration.benchmarks import other_version
from registration.benchmarks.footprints import Footprint
from registration.benchmarks.measuring import Comparison, Cost
from registration.benchmarks.other_version import Result


def lines(result: Result) -> str:
    if isinstance(result, Footprint):
        return _bytes(result)
    return _latency(result) if result.cost.p95_seconds else _throughput(result)


def _target(result: Result) -> str:
    return f" (target: {result.target})" if result.target else ""


def _milliseconds(seconds: float | None) -> float:
    return 1000 * (seconds or 0)


def _latency(each: Comparison) -> str:
    p95 = _milliseconds(each.cost.p95_seconds)
    longest = _milliseconds(each.cost.longest_seconds)
    baseline = _milliseconds(each.baseline.p95_seconds)
    return (
        f"{each.name:<58} p95 {p95:>6,.0f} ms, longest {longest:>6,.0f}; {each.ratio:>6.2f} times {baseline:>4,.0f} ms"
        f" {each.baseline_name}{_target(each)}"
    )


def _throughput(each: Comparison) -> str:
    def figures(name: str, cost: Cost) -> str:
        return (
            f"{name:<46} {cost.count:>10,} {each.unit:<12} {cost.per_second:>9,.0f}/s {cost.seconds:>7.2f} s"
            f" {cost.cpu_seconds:>7.2f} s CPU {cost.peak_mb:>5.0f} MB"
        )

    baseline = figures(f"  baseline: {each.baseline_name}", each.baseline)
    ratio = f"{each.ratio:.2f} times the baseline's time for each{_target(each)}"
    return f"\n{figures(each.name, each.cost)}\n{baseline}\n  {ratio}"


def _bytes(each: Footprint) -> str:
    heading = f"\n{each.name:<46} {each.count:>10,} {each.unit:<12} {each.bytes_each:>9,.0f} bytes each{_target(each)}"
    shares = {table: round(size / each.count) for table, size in each.bytes_by_table.items()}
    return "\n".join([heading, *(f"  {table:<68} {share:>9,}" for table, share in shares.items() if share)])


def beside(own: Result, other: Result) -> str:
    """Return a line with this version's figure, the other version's, and their ratio."""
    ratio = other_version.ratio(own, other)
    line = f"{own.name:<58} {_figure(own):>14} {_figure(other):>14} {'' if ratio is None else f'{ratio:.2f}':>6}"
    if isinstance(own, Footprint) or isinstance(other, Footprint):
        return line
    if own.cost.p95_seconds:
        means = [_milliseconds(1 / each.cost.per_second) for each in (own, other)]
        return f"{line}   mean {means[0]:,.1f} and {means[1]:,.1f} ms: {means[0] / means[1]:.2f}"
    return f"{line}   {own.ratio:.3f} and {other.ratio:.3f} times {own.baseline_name}"


def _figure(result: Result) -> str:
    if isinstance(result, Footprint):
        return f"{result.bytes_each:,.0f} bytes"
    if result.cost.p95_seconds:
        return f"p95 {_milliseconds(result.cost.p95_seconds):,.1f} ms"
    return f"{result.cost.seconds:,.2f} s"

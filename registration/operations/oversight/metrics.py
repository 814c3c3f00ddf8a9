"""Prometheus metrics: this machine's counters, summed over its processes, and the market's gauges."""

import os
from collections.abc import Iterator

from django.db import DatabaseError, InterfaceError
from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from registration.database import standby
from registration.models.market import shared_now
from registration.operations.oversight import health, metric_files

# This environment variable names the folder in which each process that `serve` starts keeps its counts.
FOLDER = "PROMETHEUS_MULTIPROC_DIR"

metric_files.name_files_by_slot(os.environ.get(FOLDER))

REQUESTS = Counter("switchyard_requests", "Requests answered.", ["route", "method", "status"], registry=None)
REQUEST_SECONDS = Histogram(
    "switchyard_request_seconds",
    "Time until the answer began.",
    ["route"],
    buckets=(0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
    registry=None,
)
ROUNDS = Counter("switchyard_rounds", "Rounds of each job.", ["job_name", "outcome"], registry=None)
ROUND_SECONDS = Counter("switchyard_round_seconds", "Time spent in finished rounds.", ["job_name"], registry=None)


class MarketGauges(Collector):
    """The market's gauges. They are read from the database at each scrape, so every machine gives the same."""

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            state = health.read()
        except (DatabaseError, InterfaceError):
            state = None
        yield GaugeMetricFamily("switchyard_database_up", "1 if this machine reaches the database.", bool(state))
        if state is None:
            return
        yield GaugeMetricFamily("switchyard_healthy", "1 if the workers are keeping up.", state.healthy)
        down = state.mail_server_down_since is not None
        yield GaugeMetricFamily("switchyard_mail_server_down", "1 while mail is not being taken.", down)
        depths = {each.name: each.waiting for each in state.backlogs}
        yield _gauge("queue_depth", "What is waiting.", "queue", depths)
        lags = {each.name: each.lag_seconds for each in state.backlogs}
        yield _gauge("queue_lag_seconds", "The longest wait for a worker.", "queue", lags)
        silence = "Since it was last heard from."
        yield _gauge("job_silent_seconds", silence, "job_name", _seconds_silent(state.workers.jobs))
        yield _gauge("machine_silent_seconds", silence, "machine", _seconds_silent(state.workers.machines))
        if state.standby:
            yield from _standby_gauges(state.standby)
        yield from _audit_gauges({"last": state.last_audit, "last_full": state.last_full_audit})


def _audit_gauges(audits: dict[str, health.LastAudit | None]) -> Iterator[GaugeMetricFamily]:
    runs = {name: run for name, run in audits.items() if run}
    ages = {name: int((shared_now() - run.finished_at).total_seconds()) for name, run in runs.items()}
    yield _gauge("audit_age_seconds", "Since the audit finished.", "run", ages)
    yield _gauge("audit_checked", "ESI IDs that it checked.", "run", {name: runs[name].checked for name in runs})
    yield _gauge("audit_broken", "ESI IDs that it found broken.", "run", {name: runs[name].broken for name in runs})


def _standby_gauges(found: health.Standby) -> Iterator[GaugeMetricFamily]:
    for name, meaning, value in (
        ("in_use", "1 if long reading goes to the standby.", found.state is standby.StandbyState.IN_USE),
        ("lag_bytes", "The write-ahead log that it has yet to replay.", found.lag_bytes),
        ("lag_seconds", "While it is behind, the age of its last commit.", found.lag_seconds),
    ):
        if value is not None:
            yield GaugeMetricFamily(f"switchyard_standby_{name}", meaning, value)


def _seconds_silent(sources: list[health.Job] | list[health.Machine]) -> dict[str, int]:
    return {each.name: int((shared_now() - each.beat_at).total_seconds()) for each in sources if each.beat_at}


def _gauge(name: str, meaning: str, label: str, values: dict[str, int]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"switchyard_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


def registry(folder: str | None = None) -> CollectorRegistry:
    """Return every metric to publish. With a folder, the counters are summed over the processes that write there."""
    collected = CollectorRegistry()
    if folder := folder or os.environ.get(FOLDER):
        MultiProcessCollector(collected, folder)  # type: ignore[no-untyped-call]
    else:
        for metric in (REQUESTS, REQUEST_SECONDS, ROUNDS, ROUND_SECONDS):
            collected.register(metric)
    collected.register(MarketGauges())
    return collected

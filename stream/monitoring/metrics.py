"""The Prometheus metrics of a `Monitor`."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream.monitoring.monitor import Monitor, Status

_BUCKETS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120)
_COUNTERS = {
    "events": "Events read, accepted or not.",
    "timed_edges": "Distinct timed edges in closed instants.",
    "gamma_edges": "Gamma-edges in closed instants.",
    "matches": "Matches.",
    "weight": "The total weight of the matches, if they have weights.",
    "snapshots": "Snapshots.",
    "dropped_streams": "Silent streams that were dropped to keep memory bounded.",
}
_GAUGES: dict[str, tuple[str, Callable[[Status], float | None]]] = {
    "upper_bound": (
        "No matching of the closed instants is larger.",
        lambda status: status.committed["upper_bound"] if status.committed else None,
    ),
    "snapshot_lower_bound": (
        "The best matching found in the last snapshot.",
        lambda status: status.bounds[0] if status.bounds else None,
    ),
    "snapshot_upper_bound": (
        "No matching of the last snapshot is larger.",
        lambda status: status.bounds[1] if status.bounds else None,
    ),
    "watermark_seconds": (
        "When the first open instant starts, in the stream that is furthest on.",
        lambda status: status.watermark,
    ),
    "watermark_delay_seconds": (
        "The wall clock less the watermark.",
        lambda status: None if status.watermark is None else time.time() - status.watermark,
    ),
    "events_in_doubt": (
        "Timed edges held far ahead of their feed.",
        lambda status: status.in_doubt,
    ),
    "events_lost": (
        "Events dropped for their timing, with no lateness set and no rejects kept.",
        lambda status: status.lost,
    ),
    "streams": ("Streams held in memory.", lambda status: status.streams),
    "state_bytes": ("The size of the last checkpoint.", lambda status: status.state_bytes),
    "commit_age_seconds": (
        "How long the oldest change that is not committed has waited.",
        lambda status: time.monotonic() - since if (since := status.changed_since) else 0,
    ),
}


class _StatusCollector(Collector):
    """Turns the statuses into metrics at each scrape.

    The only labels are the partition and the few reasons for a reject, so the number of time
    series is bounded.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def collect(self) -> Iterator[Metric]:
        statuses, ready = self._monitor.statuses, self._monitor.why_not_ready() is None
        yield GaugeMetricFamily("tmatch_ready", "1 if /readyz says so.", ready)
        yield from _counters(statuses)
        for name, (text, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"tmatch_{name}", text, labels=["partition"])
            for partition, status in statuses.items():
                if (value := read(status)) is not None:
                    gauge.add_metric([partition], float(value))
            yield gauge
        lags = GaugeMetricFamily("tmatch_lag_messages", "Offsets unread.", labels=["partition"])
        for status in statuses.values():
            for number, lag in status.lags.items():
                lags.add_metric([str(number)], lag)
        yield lags
        yield GaugeMetricFamily("tmatch_partitions", "Partitions being read.", len(lags.samples))


def _counters(statuses: dict[str, Status]) -> Iterator[Metric]:
    """Yield the counters as of the last commit, so that a restart never makes one go down."""
    committed = {name: totals for name, s in statuses.items() if (totals := s.committed)}
    for name, text in _COUNTERS.items():
        counter = CounterMetricFamily(f"tmatch_{name}", text, labels=["partition"])
        for partition, totals in committed.items():
            if name in totals:
                counter.add_metric([partition], float(totals[name]))
        yield counter
    counter = CounterMetricFamily("tmatch_rejects", "Rejects.", labels=["partition", "reason"])
    for partition, totals in committed.items():
        for reason, count in totals["rejected"].items():
            counter.add_metric([partition, reason], count)
    yield counter


def registry_of(monitor: Monitor) -> CollectorRegistry:
    """Return all metrics, and make `monitor` record its times in them."""
    registry = CollectorRegistry()
    registry.register(_StatusCollector(monitor))
    ProcessCollector(registry=registry)
    timer = partial(Histogram, registry=registry, buckets=_BUCKETS)
    timers = {n: timer(f"tmatch_{n}_seconds", f"Time a {n}.") for n in ("commit", "snapshot")}
    monitor.record_time = lambda task, seconds: timers[task].observe(seconds)
    return registry

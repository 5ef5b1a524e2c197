"""A log that is read once, and then compressed for any δ."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from connectors.events import Reject, Source
from connectors.notation import plain, start_of
from connectors.timeline import Duration, Timeline, Timing
from stream import whole_log
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, SettingsError
from tm_core.runs import timed_edges
from tm_core.texts import Links


@dataclass(frozen=True)
class Recording:
    """Events in order of time. Times are ticks, and vertex numbers follow the order of names."""

    events: Links
    timeline: Timeline

    @classmethod
    def of(cls, source: Source, on_rejects: Callable[[Sequence[Reject]], None]) -> Recording:
        """`source` must keep its times exact."""

        def batches() -> Iterator[Links]:
            while not source.progress().ended:
                for arrival in source.read(timeout=0):
                    on_rejects(arrival.rejects)
                    yield arrival.events

        events = whole_log.gather(batches())
        if not events.edges.size or source.timeline is None:
            raise DataError("The log has no events to show. Check the file and --columns.")
        return cls(events, source.timeline)

    def at(self, delta: Duration) -> tuple[Links, Timeline]:
        """The timed edges and the timeline that reading the log with `delta` would give."""
        own, (edges, names) = self.timeline, self.events
        timing = Timing(delta, plain(start_of(0, replace(own, dates=False))), own.unit)
        timeline = timing.timeline(own.dates, own.places)
        finer = timeline.scale // own.scale
        if int(np.abs(edges.t).max(initial=1)) * finer > MAX_TIME:
            raise SettingsError("delta has more decimals than fit beside these times. Round it.")
        instants = edges.t * finer // timeline.step
        return Links(timed_edges(edges._replace(t=instants)), names), timeline

    def spacing(self) -> tuple[Fraction, Fraction, Fraction]:
        """The resolution, the median gap between times, and the span, in the input's unit."""
        times, scale = np.unique(self.events.edges.t), self.timeline.scale
        if len(times) < 2:
            return Fraction(1), Fraction(1), Fraction(1)
        gaps = np.sort(np.diff(times.view(np.uint64)))  # a gap can exceed int64
        resolution, median = int(np.gcd.reduce(gaps)), int(gaps[(len(gaps) - 1) // 2])
        span = int(times[-1]) - int(times[0]) + resolution
        return Fraction(resolution, scale), Fraction(median, scale), Fraction(span, scale)


def extent_of(links: Links) -> range:
    """The instants from the first timed edge to the last."""
    return range(int(links.edges.t[0]), int(links.edges.t[-1]) + 1)

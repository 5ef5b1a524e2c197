"""A log that is read once, and then compressed for any δ."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from connectors.timestamps.timeline import Duration, Timeline
from stream.analysis.whole_log import Log
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, SettingsError, setting
from tm_core.native.compiled import Int64s
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.weights import Weighting


@dataclass(frozen=True)
class Recording:
    """Events in order of time. Times are ticks, and vertex numbers follow the order of names."""

    events: NamedEdges
    timeline: Timeline
    open_until: int | None = None  # links that end here last just into the tick before it

    @classmethod
    def of(cls, log: Log) -> Recording:
        """`log` must have been read with exact times."""
        names = Names()
        events = names.in_order(names.join(log.batches()).edges)
        if not events.edges.size:
            raise DataError(
                f"The log has no events to show. Check the file and {setting('columns')}."
            )
        return cls(events.by_time(), log.timeline, log.open_until)

    @property
    def has_clock_times(self) -> bool:
        """Whether the times show their unit, as dates and Unix times do."""
        return self.timeline.timing.calendar is not None

    @property
    def covered(self) -> float:
        """The lengths of all spans, added up, in the input's unit."""
        if (ends := self.events.edges.end) is None:
            return 0
        lengths = (ends - self.events.edges.t).view(np.uint64)  # one can exceed int64
        return float(lengths.sum(dtype=float)) / self.timeline.scale

    def timeline_at(self, delta: Duration) -> Timeline:
        own = self.timeline
        return replace(own.timing, delta=delta).timeline(own.dates, own.places)

    def at(
        self, delta: Duration, weighting: Weighting | None = None
    ) -> tuple[NamedEdges, Timeline]:
        """The timed edges and the timeline that reading the log with `delta` would give."""
        own, (edges, names) = self.timeline, self.events
        timeline = self.timeline_at(delta)
        finer = timeline.scale // own.scale
        reach = int(np.abs(self._times()).max(initial=1)) + abs(own.origin)
        if finer > 1 and reach * finer + abs(timeline.origin) > MAX_TIME:
            raise SettingsError("delta has more decimals than fit beside these times. Round it.")
        from_zero = edges._replace(t=(edges.t + own.origin) * finer)
        if edges.end is not None:
            ends = (self._ends() + own.origin) * finer + (edges.end == self.open_until)
            from_zero = from_zero._replace(end=ends)
        rescaled = NamedEdges(timeline.since_origin(from_zero), names)
        timed = NamedEdges(
            Log([rescaled], timeline).compressed(weighting, lambda e: e.edges), names
        )
        return timed.compact() if weighting and weighting.has_minimum else timed, timeline

    def spacing(self) -> tuple[Fraction, Fraction, Fraction]:
        """The resolution, the median gap between times, and the span, in the input's unit."""
        times, scale = np.unique(self._times()), self.timeline.scale
        if len(times) < 2:
            return Fraction(1), Fraction(1), Fraction(1)
        gaps = np.sort(np.diff(times.view(np.uint64)))
        resolution, median = int(np.gcd.reduce(gaps)), int(gaps[(len(gaps) - 1) // 2])
        span = int(times[-1]) - int(times[0]) + resolution
        return Fraction(resolution, scale), Fraction(median, scale), Fraction(span, scale)

    def _times(self) -> Int64s:
        edges = self.events.edges
        return edges.t if edges.end is None else np.concatenate([edges.t, self._ends()])

    def _ends(self) -> Int64s:
        """The ends of spans as the log states them."""
        ends = self.events.edges.end
        assert ends is not None
        stated: Int64s = ends - (ends == self.open_until)
        return stated


def trial_delta(deltas: Iterable[Duration]) -> str:
    """The δ to record with. If it has a unit, the reader insists on knowing that of the times."""
    return "1s" if any(delta.in_seconds for delta in deltas) else "1"


def extent_of(log: NamedEdges) -> range:
    """The instants from the first timed edge to the last."""
    return range(int(log.edges.t[0]), int(log.edges.t[-1]) + 1) if log.edges.size else range(0)

"""Finding a date that lies far from all others in a finished input of spans or switches.

A wrong year in an event misplaces one timed edge. But a link that lasts across the gap has a timed
edge in each instant of it, and these can far outnumber the true ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from connectors.batch import EventBatch
from connectors.timestamps.formatting import plain, start_of
from connectors.timestamps.timeline import Duration, Timeline
from tm_core.errors import DataError, setting
from tm_core.native.compiled import Int64s

_LEAST_GAP = Duration.parse("300d", "")
_LEAST_INSTANTS = 100
_GAP_TO_EXTENT = 5
"""How many times as long a gap must be as the period that the other times cover."""
_FEW = 20
"""One time in so many is few."""


class _Stated(NamedTuple):
    ticks: int
    where: str


class _Cluster(NamedTuple):
    """Some starts and ends. In one block of `_LEAST_GAP`, they have no long gap between them."""

    first: _Stated
    last: _Stated
    size: int

    def joined(self, other: _Cluster) -> _Cluster:
        first, last = min(self.first, other.first), max(self.last, other.last)
        return _Cluster(first, last, self.size + other.size)

    def is_stray(self, total: int) -> bool:
        """Whether these are one date, the dates of one row, or few of all."""
        one_row = self.size <= 2 and self.first.where == self.last.where
        return one_row or self.first.ticks == self.last.ticks or _FEW * self.size <= total


class Gap(NamedTuple):
    """The instants `[first, end)` between a far-off date and the others."""

    first: int
    end: int
    refusal: str

    def check(self, timed_edges_within: float, all_timed_edges: float) -> None:
        """Raise `DataError` if the links across the gap would more than double the result."""
        if 2 * timed_edges_within > all_timed_edges:
            raise DataError(self.refusal)


class StatedTimes:
    """Where the starts and ends of an input lie, in memory that follows the years it covers."""

    def __init__(self) -> None:
        self._blocks: dict[int, _Cluster] = {}

    def add(self, batch: EventBatch, timeline: Timeline | None) -> None:
        """Take a batch. Events have no length, and counts are no dates, so both are passed over."""
        edges = batch.events.edges
        if edges.end is None or not (edges.size and timeline and timeline.timing.calendar):
            return
        assert batch.provenance is not None
        rows, describe = batch.provenance
        times, length = edges.t, timeline.length(_LEAST_GAP)
        if not edges.are_switches:
            times = np.concatenate([times, edges.lasts()])

        def stated(place: int) -> _Stated:
            return _Stated(int(times[place]), describe(int(rows[place % edges.size]))[0])

        first, last = int(times.argmin()), int(times.argmax())
        bounds, sizes = [(first, last)], [len(times)]
        if times[first] // length != times[last] // length:
            bounds, sizes = _by_block(times, length)
        for (first, last), size in zip(bounds, sizes, strict=True):
            self._note(int(times[first]) // length, _Cluster(stated(first), stated(last), size))

    def merge(self, other: StatedTimes) -> None:
        for block, cluster in other._blocks.items():
            self._note(block, cluster)

    def gaps(self, timeline: Timeline, max_jump: Duration | None) -> Iterator[Gap]:
        """Yield each long gap that parts a stray date from the others. `max_jump` is never long."""
        clusters = [self._blocks[block] for block in sorted(self._blocks)]
        total, step = sum(cluster.size for cluster in clusters), timeline.step
        least = max(timeline.length(_LEAST_GAP), _LEAST_INSTANTS * step)
        least = max(least, timeline.length(max_jump)) if max_jump else least
        earlier = list(accumulate(clusters, _Cluster.joined))
        later = list(accumulate(reversed(clusters), _Cluster.joined))[::-1]
        # Strays at one end must not hide those at the other, so the extent leaves them out.
        core = [
            cluster
            for cluster, up_to, onwards in zip(clusters, earlier, later, strict=True)
            if _FEW * min(up_to.size, onwards.size) > total
        ]
        for before, after in zip(earlier, later[1:], strict=False):
            start, low, high, end = core[0].first, before.last, after.first, core[-1].last
            sides = (after, high, low.ticks - start.ticks), (before, low, end.ticks - high.ticks)
            for far_side, stray, extent in sides:
                is_long = high.ticks - low.ticks > max(least, _GAP_TO_EXTENT * extent)
                if is_long and extent > 0 and far_side.is_stray(total):
                    yield _gap(low, high, stray, timeline)

    def _note(self, block: int, cluster: _Cluster) -> None:
        known = self._blocks.get(block)
        self._blocks[block] = known.joined(cluster) if known else cluster


def _by_block(times: Int64s, length: int) -> tuple[list[tuple[int, int]], list[int]]:
    """Return the places of the first and the last time in each block, and the blocks' sizes."""
    ordered = np.sort(times)
    starts = np.flatnonzero(np.diff(ordered // length, prepend=ordered[0] // length - 1))
    sizes = np.diff(starts, append=len(times))
    bounds = np.column_stack([ordered[starts], ordered[starts + sizes - 1]]).tolist()
    found = np.flatnonzero(np.isin(times, bounds))[::-1]
    place_of = dict(zip(times[found].tolist(), found.tolist(), strict=True))
    return [(place_of[first], place_of[last]) for first, last in bounds], sizes.tolist()


def _gap(low: _Stated, high: _Stated, stray: _Stated, timeline: Timeline) -> Gap:
    first, end = low.ticks // timeline.step + 1, high.ticks // timeline.step
    days = int(timeline.seconds(high.ticks - low.ticks) // 86400)
    return Gap(
        first,
        end,
        f"{stray.where}: this row has a time {days:,} days "
        f"{'after' if stray is high else 'before'} the others, near "
        f"{plain(start_of(stray.ticks // timeline.step, timeline))}. Links would last all that "
        "while, and make up most of the result. Mend that time, or leave an end empty if it is "
        f"still open. If it is right, pass {setting('max_jump', f'{days + 1}d')}.",
    )

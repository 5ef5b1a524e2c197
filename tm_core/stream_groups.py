"""Edges of many link streams, grouped by stream."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.native.compiled import Int32s, Int64s, tight
from tm_core.native.sorting import stable_order


class StreamGroups(NamedTuple):
    """Group i is the rows `starts[i]:stops[i]` of `edges`: those of `streams[i]`, sorted by time.

    No group is empty. Rows outside all groups have been taken, and no longer count.
    """

    edges: Edges
    streams: Int64s
    starts: Int64s
    stops: Int64s

    @classmethod
    def of(cls, edges: Edges, stream_of: Int32s, stream_count: int) -> StreamGroups:
        """Group `edges`, given the stream of each vertex.

        >>> edges = Edges.of([(7, 2, 3), (9, 0, 1), (5, 2, 3)])
        >>> groups = StreamGroups.of(edges, np.array([0, 0, 1, 1], "i4"), stream_count=2)
        >>> [(stream, rows.t.tolist()) for stream, rows in groups.items()]
        [(0, [9]), (1, [5, 7])]
        """
        edges, sizes = edges.by_time(), np.array([edges.size])
        if stream_count > 1:
            of_row = stream_of.take(edges.u).astype(np.int64)
            edges, sizes = edges.take(stable_order(of_row)), np.bincount(of_row)
        streams = np.flatnonzero(sizes)
        stops = sizes[streams].cumsum()
        return cls(edges, streams, stops - sizes[streams], stops)

    @property
    def size(self) -> int:
        return int((self.stops - self.starts).sum())

    @property
    def first_times(self) -> Int64s:
        return self.edges.t[self.starts]

    def items(self) -> Iterator[tuple[int, Edges]]:
        for stream, start, stop in np.column_stack(self[1:]).tolist():
            yield stream, self.edges.take(slice(start, stop))

    def joined(self) -> Edges:
        """The rows of all groups, one group after another."""
        if len(self.streams) == 1:
            return self.edges.take(slice(self.starts[0], self.stops[0]))
        return self.edges.take(rows_between(self.starts, self.stops))

    def split(self, limits: Int64s) -> tuple[StreamGroups, StreamGroups]:
        """The rows before their stream's limit, and the others. Costs one search for each group."""
        cuts = np.empty_like(self.starts)
        _search(self.edges.t, self.starts, self.stops, limits[self.streams], cuts)
        return self._between(self.starts, cuts), self._between(cuts, self.stops)

    def _between(self, starts: Int64s, stops: Int64s) -> StreamGroups:
        kept = starts < stops
        return StreamGroups(self.edges, self.streams[kept], starts[kept], stops[kept])


def rows_between(starts: Int64s, stops: Int64s) -> Int64s:
    """All the rows `starts[i]:stops[i]`, one range after another."""
    sizes = stops - starts
    rows: Int64s = np.arange(sizes.sum()) + (stops - sizes.cumsum()).repeat(sizes)
    return rows


@tight
def _search(times: Int64s, starts: Int64s, stops: Int64s, limits: Int64s, cuts: Int64s) -> None:
    """For each group, find the first row at or after its limit, by binary search."""
    for group in range(len(cuts)):
        low, high = starts[group], stops[group]
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if times[middle] < limits[group] else (low, middle)
        cuts[group] = low

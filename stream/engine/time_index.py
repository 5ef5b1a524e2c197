"""Edges that wait for some instant, indexed by stream and time."""

from itertools import compress

import numpy as np
from sortedcontainers import SortedKeyList

from stream.checkpoint.trees import State, unchanging
from stream.engine.stream_table import StreamTable
from tm_core.edges import NO_TIME, Edges
from tm_core.native.compiled import Flags, Int64s
from tm_core.stream_groups import StreamGroups, rows_between

_MAX_PARTS = 256
_FEW_ROWS = 1024


class TimeIndex:
    """Keeps each batch as one sorted *part*, so that taking rows does not read those that stay."""

    def __init__(self, streams: StreamTable) -> None:
        self._streams = streams
        self._parts: SortedKeyList[StreamGroups, int] = SortedKeyList(key=_first_time)
        self.size = 0

    def add(self, edges: Edges) -> StreamGroups:
        """Hold `edges`, and return them as they were grouped."""
        if len(self._parts) >= _MAX_PARTS:
            self._merge_small_parts()
        part = self._streams.group(edges)
        if edges.size:
            self._parts.add(part)
            self.size += edges.size
        return part

    def take_before(self, limits: Int64s) -> Edges:
        """Remove the rows that are before their stream's limit, and return them sorted by time."""
        count = self._parts.bisect_key_left(int(limits.max(initial=NO_TIME)))
        reached = self._parts[:count]
        del self._parts[:count]
        taken, leftovers = [], []
        for part in reached:
            before, after = part.split(limits)
            taken.append(before.joined())
            # A few rows, such as one stray time, must not keep their whole batch in memory.
            if after.size < max(_FEW_ROWS, part.edges.size // 4):
                leftovers.append(after.joined())
            else:
                self._parts.add(after)
        edges, leftover = Edges.join(taken), Edges.join(leftovers).copy()
        self.size -= edges.size + leftover.size
        self.add(leftover)
        return edges if len(reached) == self._streams.size == 1 else edges.by_time()

    def before(self, limits: Int64s) -> list[StreamGroups]:
        """The rows that are before their stream's limit, which stay in the index."""
        reached = self._parts.irange_key(max_key=int(limits.max(initial=NO_TIME)))
        return [part.split(limits)[0] for part in reached]

    def streams_in_use(self) -> Flags:
        """Which streams have a row."""
        in_use = np.zeros(self._streams.size, np.bool_)
        for part in self._parts:
            in_use[part.streams] = True
        return in_use

    def edges(self) -> Edges:
        """All rows, in no particular order."""
        return Edges.join([part.joined() for part in self._parts])

    def replace(self, edges: Edges) -> None:
        self._parts.clear()
        self.size = 0
        self.add(edges)

    def state(self) -> list[State]:
        """The parts, as `rows_of` reads them. Taking rows from one changes none of its columns."""
        return [
            unchanging(part.edges.columns() | {"starts": part.starts, "stops": part.stops})
            for part in self._parts
        ]

    def _merge_small_parts(self) -> None:
        """Merge the smaller half, so that a row is copied only a few times while it waits."""
        parts = list(self._parts)
        small = np.zeros(len(parts), np.bool_)
        small[np.argsort([part.size for part in parts], kind="stable")[: len(parts) // 2]] = True
        merged = Edges.join([part.joined() for part in compress(parts, small)])
        self._parts.clear()
        self._parts.update([*compress(parts, ~small), self._streams.group(merged)])


def rows_of(saved: State | list[State]) -> Edges:
    """The edges in a state, which holds either their columns or parts."""
    if isinstance(saved, dict):
        return Edges(**saved)
    parts = []
    for part in map(dict, saved):
        starts, stops = part.pop("starts", None), part.pop("stops", None)
        edges = Edges(**part)
        parts.append(edges if starts is None else edges.take(rows_between(starts, stops)))
    return Edges.join(parts)


def _first_time(part: StreamGroups) -> int:
    return int(part.first_times.min())

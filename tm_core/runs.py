"""From events to timed edges to γ-edges.

A *run* is a pair's unbroken series of timed edges at consecutive instants. A γ-edge ends wherever
a run is γ long or more, so the runs that reach the last closed instant are all that the future
needs to know of the past.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tm_core.compiled import Int32s, Int64s, compiled
from tm_core.edges import Edges


class Runs(NamedTuple):
    """Timed edges in order of instant, each with the length of the run that ends in it."""

    edges: Edges
    length: Int64s

    @classmethod
    def none(cls) -> Runs:
        return cls(Edges.of(), np.empty(0, np.int64))

    def extend(self, events: Edges) -> Runs:
        """The timed edges of `events`, in O(events), with the runs of `self` carried on.

        `events` are whole instants in order, all later than `self`, which is one instant.

        >>> runs = Runs.none().extend(Edges.of([(0, 1, 2), (0, 2, 1), (1, 2, 1), (3, 1, 2)]))
        >>> runs.edges.t.tolist(), runs.length.tolist()
        ([0, 1, 3], [1, 2, 1])
        """
        carried = self.edges.size
        t, u, v, length = (_with_room(c, events.size) for c in (*self.edges, self.length))
        edges = Edges(t, u, v)
        new = slice(carried, _extend(events, length[:0], edges, length, carried))
        return Runs(edges.take(new), length[new])

    def extend_each(self, events: Edges) -> Runs:
        """As `extend`, for streams that share no vertex and stand at different instants.

        `self` has one instant of each stream, before its `events`, which can be in any order.
        """
        rows = Edges.join([self.edges, events])
        order = np.argsort(rows.t, kind="stable")
        given = np.concatenate([-self.length, np.ones(events.size, np.int64)])[order]
        edges, length = Edges(*map(np.empty_like, rows)), np.empty_like(given)
        count = _extend(rows.take(order), given, edges, length, 0)
        new = np.flatnonzero(length[:count] > 0)
        return Runs(edges.take(new), length[new])

    def last_instant(self) -> Runs:
        """The runs that the next instant can extend."""
        if not self.edges.size:
            return self
        _, last = self.edges.split(int(self.edges.t[-1]))
        return Runs(last.copy(), self.length[-last.size :].copy())

    def gamma_edges(self, gamma: int) -> Edges:
        """The γ-edges that end in these timed edges, in order of instant."""
        ends = self.edges.take(np.flatnonzero(self.length >= gamma))
        return Edges(ends.t - (gamma - 1), ends.u, ends.v)


def timed_edges(events: Edges) -> Edges:
    """The distinct `(instant, {u, v})` of `events`, in order of instant."""
    return Runs.none().extend(events.by_time()).edges


def gamma_edges(events: Edges, gamma: int) -> Edges:
    """All γ-edges of a link stream, in the order ≺ of its vertex numbers.

    >>> gamma_edges(Edges.of([(0, 1, 2), (1, 1, 2), (2, 2, 1), (2, 0, 1)]), gamma=2).rows()
    [(0, 1, 2), (1, 1, 2)]
    """
    return Runs.none().extend(events.by_time()).gamma_edges(gamma).in_order()


def _with_room(column: Any, room: int) -> Any:
    longer = np.empty(len(column) + room, column.dtype)
    longer[: len(column)] = column
    return longer


@compiled
def _extend(events: Edges, given: Int64s, out: Edges, length: Int64s, count: int) -> int:
    """Append timed edges to the `count` in `out`, through a hash table of one instant's pairs.

    Runs start with the length 1, or that which is `given`. A negative one marks a carried run.
    """
    table = np.empty(0, np.int32)
    previous = first = 0
    while first < len(events.t):
        instant = events.t[first]
        end = first + 1
        while end < len(events.t) and events.t[end] == instant:
            end += 1
        slots = 4
        while slots < 4 * (end - first):
            slots *= 2
        if slots > len(table):
            table = np.empty(slots, np.int32)
        for slot in range(slots):
            table[slot] = -1
        current = count
        for i in range(first, end):
            u, v = min(events.u[i], events.v[i]), max(events.u[i], events.v[i])
            slot = _find(table, slots - 1, out.u, out.v, u, v)
            if table[slot] < 0:
                table[slot] = count
                out.t[count], out.u[count], out.v[count] = instant, u, v
                length[count] = given[i] if len(given) else 1
                count += 1
        if previous < current and out.t[previous] + 1 == instant:
            for i in range(previous, current):
                u, v = min(out.u[i], out.v[i]), max(out.u[i], out.v[i])
                found = table[_find(table, slots - 1, out.u, out.v, u, v)]
                if found >= 0:
                    length[found] = abs(length[i]) + 1
        previous, first = current, end
    return count


@compiled
def _find(table: Int32s, mask: int, us: Int32s, vs: Int32s, u: int, v: int) -> int:
    """The slot that holds the pair, or the empty one where it belongs."""
    slot = ((u << 32 | v) * -0x61C8864680B583EB >> 32) & mask
    while table[slot] >= 0 and (us[table[slot]] != u or vs[table[slot]] != v):
        slot = (slot + 1) & mask
    return slot

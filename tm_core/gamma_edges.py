"""From events to timed edges (the δ-compression), and from timed edges to γ-edges.

A *run* is a pair's unbroken series of timed edges at consecutive instants. A γ-edge ends wherever
a run has reached the length γ. So to find later γ-edges, it is enough to remember the runs that
reach the last closed instant. The terms are those of Baste, Bui-Xuan and Roux, *Temporal Matching*.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.native.compiled import Int32s, Int64s, tight
from tm_core.native.hash_index import MIX
from tm_core.native.sorting import stable_order
from tm_core.weighted_edges import combined, summed
from tm_core.weights import Weighting


class Runs(NamedTuple):
    """Timed edges sorted by instant, each with the length of the run that ends in it."""

    edges: Edges
    length: Int64s

    @classmethod
    def none(cls) -> Runs:
        return cls(Edges.of(), np.empty(0, np.int64))

    def take(self, which: slice | Int64s) -> Runs:
        return Runs(self.edges.take(which), self.length[which])

    def extend(self, events: Edges, found: Int32s | None = None) -> Runs:
        """Compress `events` to timed edges, which continue the runs of `self`, in linear time.

        `events` must be sorted by instant, and hold all events of each instant that they touch.
        Weights are left out. `found` gets what weighted_edges.py needs to add them.

        >>> runs = Runs.none().extend(Edges.of([(0, 1, 2), (0, 2, 1), (1, 2, 1), (3, 1, 2)]))
        >>> runs.edges.t.tolist(), runs.length.tolist()
        ([0, 1, 3], [1, 2, 1])
        """
        events, rows = events.without_weights(), events.size + 1
        runs = Runs(events.map(lambda c: np.empty(rows, c.dtype)), np.empty(rows, np.int64))
        heads = np.zeros(4 * _instant_size(events.t), np.uint32)
        table = _PairTable(heads, np.empty(rows, np.uint32), np.empty(rows, np.int64))
        return runs.take(slice(1, 1 + _extend(self, events, runs, table, found)))

    def gamma_edges(self, gamma: int) -> Edges:
        """The γ-edges that end in these timed edges, sorted by instant."""
        found = self.edges.map(np.empty_like)
        return found.take(slice(_long_enough(self.edges, self.length, gamma, found)))


def timed_edges(events: Edges, combine: str = "sum") -> Edges:
    """The distinct `(instant, {u, v})` of `events`, sorted by instant. Weights are `combine`d.

    >>> events = Edges.of([(0, 1, 2), (0, 2, 1), (1, 1, 2)])._replace(weight=np.array([3, 4, 5]))
    >>> timed_edges(events).weight.tolist(), timed_edges(events, "max").weight.tolist()
    ([7, 5], [4, 5])
    """
    events = events.by_time()
    if events.weight is None:
        return Runs.none().extend(events).edges
    found = np.empty(events.size, np.int32)
    return combined(events, found, Runs.none().extend(events, found).edges, combine)


def gamma_edges(events: Edges, gamma: int) -> Edges:
    """All γ-edges of a link stream, in the order ≺ of its vertex numbers.

    Events with weights must be distinct timed edges.

    >>> gamma_edges(Edges.of([(0, 1, 2), (1, 1, 2), (2, 2, 1), (2, 0, 1)]), gamma=2).rows()
    [(0, 1, 2), (1, 1, 2)]
    """
    return _unordered_gamma_edges(events.by_time(), gamma).in_order()


def _unordered_gamma_edges(events: Edges, gamma: int) -> Edges:
    if events.weight is None:
        return Runs.none().extend(events).gamma_edges(gamma)
    timed, length = Runs.none().extend(events, found := np.empty(events.size, np.int32))
    ending = timed._replace(weight=summed(events, found, gamma)).take(length >= gamma)
    return ending._replace(t=ending.t - (gamma - 1))


class GammaEdgeFinder:
    """Finds γ-edges as instants close, in any number of streams that share no vertex."""

    def __init__(self, gamma: int, weighting: Weighting | None = None) -> None:
        self._gamma, self._weighting = gamma, weighting
        # The runs that reach their stream's last closed instant. With weights, all timed edges of
        # the last γ − 1 instants, whose run lengths are not used.
        self.runs = Runs.none()
        self.timed_edge_count = self.gamma_edge_count = 0

    def close(self, events: Edges, closed: Int64s, stream_of: Int32s) -> tuple[Edges, Edges]:
        """Return the timed edges of newly closed instants, and the γ-edges that end in them.

        `closed` is each stream's first open instant, and `stream_of` is each vertex's stream.
        """
        new, found = self._find(events)
        self.timed_edge_count += new.edges.size
        self.gamma_edge_count += found.size
        needed_from = closed - (self._gamma - 1 if self._weighting else 1)
        parts = [_since(runs, needed_from, stream_of) for runs in (self.runs, new)]
        edges = Edges.join([part.edges for part in parts])
        runs = Runs(edges, np.concatenate([part.length for part in parts]))
        self.runs = runs if edges.is_by_time() else runs.take(stable_order(edges.t))
        return new.edges, found

    def _find(self, events: Edges) -> tuple[Runs, Edges]:
        if self._weighting is None or not events.size:
            new = self.runs.extend(events)
            return new, new.gamma_edges(self._gamma)
        timed = timed_edges(events, self._weighting.combine)
        if self._weighting.has_minimum:
            timed = timed.take(self._weighting.are_heavy_enough(timed))
        found = _unordered_gamma_edges(Edges.join([self.held, timed]).by_time(), self._gamma)
        return Runs(timed, np.zeros(timed.size, np.int64)), found

    @property
    def held(self) -> Edges:
        """The timed edges that later γ-edges can depend on."""
        return self.runs.edges

    def last_timed_edges(self, events: Edges) -> Edges:
        """The timed edges in which γ-edges would end, if `events` were the next to close."""
        _, found = self._find(events)
        return found._replace(t=found.t + (self._gamma - 1))

    def keep(self, rows: Int64s) -> None:
        """Forget all of `held` but these rows."""
        self.runs = self.runs.take(rows)

    def renumber(self, numbers: Int32s) -> None:
        self.runs = self.runs._replace(edges=self.runs.edges.renumbered(numbers))

    def state(self) -> dict[str, Any]:
        counts = {"timed_edges": self.timed_edge_count, "gamma_edges": self.gamma_edge_count}
        if self._weighting:
            return counts | {"recent": self.held.columns()}
        return counts | {"runs": self.held.columns(), "run_lengths": self.runs.length}

    def restore(self, state: dict[str, Any]) -> None:
        self.timed_edge_count, self.gamma_edge_count = state["timed_edges"], state["gamma_edges"]
        edges = Edges(**state["recent" if self._weighting else "runs"]).by_time()
        self.runs = Runs(edges, state.get("run_lengths", np.zeros(edges.size, np.int64)))


def _since(runs: Runs, instants: Int64s, stream_of: Int32s) -> Runs:
    """The runs that end at their stream's instant or later."""
    first = runs.edges.t.searchsorted(instants.min())
    own = instants.take(stream_of.take(runs.edges.u[first:]))
    return runs.take(first + np.flatnonzero(runs.edges.t[first:] >= own))


def _instant_size(times: Int64s) -> int:
    """A power of two that is more than half the number of rows at any one of the sorted `times`."""
    size = 64
    while (times[size::size] == times[:-size:size]).any():
        size *= 2
    return size


class _PairTable(NamedTuple):
    """A hash table from pairs to their timed edges, with chaining. Their rows count from 1.

    A chain runs back in time, so a search ends at the first timed edge that is too old to matter,
    and the table is never cleared.
    """

    heads: Any  # for each bucket, its latest timed edge
    earlier: Any  # for each timed edge, the one before it in its bucket
    pairs: Int64s  # for each timed edge, u << 32 | v


@tight
def _long_enough(edges: Edges, length: Int64s, gamma: int, out: Edges) -> int:
    count = np.uint64(0)
    for i in range(len(length)):
        out.t[count], out.u[count], out.v[count] = edges.t[i] - gamma + 1, edges.u[i], edges.v[i]
        count += np.uint64(length[i] >= gamma)
    return int(count)


@tight
def _extend(earlier: Runs, events: Edges, out: Runs, table: _PairTable, trace: Any) -> int:
    """Write the timed edges and their run lengths to `out` from row 1 on. Return the last row."""
    (edges, length), (heads, chain, pairs) = out, table
    count = previous = row = carried = 0
    while row < len(events.t):
        instant, current = events.t[row], count
        end = _end_of_instant(events.t, row)
        length[0] = 0  # stands for the timed edges that are not found
        too_old = previous if current and edges.t[current] + 1 == instant else current
        for i in range(np.uint64(row), np.uint64(end)):
            pair = _pair(events, i)
            found = _find(table, too_old, pair)
            if trace is not None:
                trace[i] = found
            if found <= current:
                count += 1
                new, bucket = np.uint64(count), _bucket(table, pair)
                pairs[new], chain[new], heads[bucket] = pair, heads[bucket], count
                length[new] = length[np.uint64(found)] + 1
        for i in range(np.uint64(current + 1), np.uint64(count + 1)):
            edges.t[i], edges.u[i], edges.v[i] = instant, pairs[i] >> 32, pairs[i]
        while carried < len(earlier.length) and earlier.edges.t[carried] < instant:
            if earlier.edges.t[carried] + 1 == instant:
                found = _find(table, current, _pair(earlier.edges, np.uint64(carried)))
                length[np.uint64(found)] += earlier.length[carried]
            carried += 1
        previous, row = current, end
    return count


@tight
def _end_of_instant(times: Int64s, row: int) -> int:
    """The first row with a later time than `row` has, by galloping."""
    step, instant = 1, times[row]
    while step:
        if row + step < len(times) and times[np.uint64(row + step)] == instant:
            row, step = row + step, 2 * step
        else:
            step //= 2
    return row + 1


@tight
def _pair(edges: Edges, row: Any) -> int:
    return int(min(edges.u[row], edges.v[row]) << 32 | max(edges.u[row], edges.v[row]))


@tight
def _bucket(table: _PairTable, pair: int) -> Any:
    return np.uint64((pair * MIX >> 32) & len(table.heads) - 1)


@tight
def _find(table: _PairTable, too_old: int, pair: int) -> int:
    """The latest timed edge of `pair` after `too_old`, or else 0.

    Whether there is one cannot be predicted, so only a collision takes a branch.
    """
    found = np.int64(table.heads[_bucket(table, pair)])
    while True:
        recent = np.int32(too_old - found) >> 31  # the cast keeps LLVM from making this a branch
        if not recent & (table.pairs[np.uint64(recent & found)] ^ pair):
            return int(recent & found)
        found = np.int64(table.earlier[np.uint64(found)])

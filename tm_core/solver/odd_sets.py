"""Odd-set cuts, which tighten the linear program.

Matches that cover the same instant share no vertex. So of the γ-edges that cover one instant and
lie within a set of 2k+1 vertices, at most k are matches. The clique constraints alone allow k + ½.
With capacities, the same holds for a set whose capacities add up to 2k+1.

These are the blossom inequalities, applied to one instant. Source: Edmonds, *Maximum Matching and a
Polyhedron with 0,1-Vertices* (1965). Violated ones are found by a greedy heuristic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.blossom import i64
from tm_core.matching.resources import Resources, part_of
from tm_core.native.compiled import Flags, Floats, Int32s, Int64s, compiled
from tm_core.solver.conflicts import NONE, chain_ends, filled
from tm_core.solver.instance import Instance

_MAX_SET_SIZE = 61
_MIN_VIOLATION = 0.02
_NEGLIGIBLE = 1e-3
_MAX_WORK = 60_000_000


class Cuts(NamedTuple):
    """Constraints of the form "at most `limit[i]` of these `sizes[i]` γ-edges are matches".

    `members` lists the γ-edges of all cuts, one cut after another.
    """

    members: Int64s
    sizes: Int64s
    limit: Int64s

    @classmethod
    def none(cls) -> Cuts:
        return cls(*np.empty((3, 0), np.int64))

    def take(self, which: Flags) -> Cuts:
        return Cuts(self.members[which.repeat(self.sizes)], self.sizes[which], self.limit[which])

    def among(self, rows: Int64s) -> Cuts:
        """The cuts on these γ-edges alone, which are numbered by their places in sorted `rows`."""
        kept, of_member = np.isin(self.members, rows), np.arange(len(self.sizes)).repeat(self.sizes)
        sizes = np.bincount(of_member[kept], minlength=len(self.sizes))
        return Cuts(rows.searchsorted(self.members[kept]), sizes, self.limit).take(sizes > 0)

    def join(self, other: Cuts) -> Cuts:
        return Cuts(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def firsts(self) -> Int64s:
        """Return the position in `members` at which each cut starts."""
        return np.cumsum(self.sizes) - self.sizes


class _Window(NamedTuple):
    """The γ-edges that cover one instant, their lists from `chain_ends`, and their LP values."""

    edges: Edges
    head: Int32s
    later: Int32s
    x: Floats
    capacity: Int32s


def violated_cuts(instance: Instance, x: Floats) -> Cuts:
    """Return some cuts that the fractional matching `x` violates, in capped work and O(m) space."""
    out = Cuts(*np.empty((3, 4 * len(x)), np.int64))
    local = np.empty(instance.resource_count, np.int32)
    cuts, entries = _separate(instance.resources, instance.busy_for, x, local, out)
    return Cuts(out.members[:entries].copy(), out.sizes[:cuts].copy(), out.limit[:cuts].copy())


@compiled
def _separate(
    resources: Resources, busy_for: int, x: Floats, local: Int32s, out: Cuts
) -> tuple[int, int]:
    """Write violated cuts to `out`, and return the number of cuts and of their members.

    An instant is searched only if an eighth of the γ-edges that cover it are new since the last one
    that was searched.
    """
    t, rows = resources.t, np.empty(len(x), np.int64)
    first = tried = 0
    cuts, entries, work = i64(0), i64(0), i64(0)
    for row in range(len(t)):
        rows[row] = row
        while t[first] + busy_for <= t[row]:
            first += 1
        if (row + 1 == len(t) or t[row + 1] > t[row]) and 8 * (row - tried) >= row - first > 1:
            tried = row
            part, edges = part_of(resources, rows[first : row + 1], local)
            head, later = chain_ends(edges, len(part.limit))
            linked = _Window(edges, head, later, x[first : row + 1], part.limit)
            cuts, entries, work = _cut_window(linked, first, out, cuts, entries, work)
    return cuts, entries


@compiled
def _cut_window(
    window: _Window, offset: int, out: Cuts, cuts: int, entries: int, work: int
) -> tuple[int, int, int]:
    """Grow a set from each vertex that is in no cut yet, and append the violated sets to `out`.

    `offset` is the row of the window's first γ-edge. Return the updated `cuts`, `entries` and
    `work`.
    """
    vertices = len(window.head)
    order, gain = np.empty(vertices, np.int32), np.empty(vertices)
    seen, cut_of = filled(vertices, i64(NONE)), filled(vertices, i64(NONE))
    for seed in range(vertices):
        if work > _MAX_WORK or entries + len(window.x) > len(out.members):
            break
        if cut_of[seed] != NONE or window.head[seed] == NONE:
            continue
        size, steps = _grow_set(window, seed, order, gain, seen)
        work, before, places = work + steps, entries, 0
        for vertex in order[:size]:
            cut_of[vertex], places = cuts, places + window.capacity[vertex]
            end = window.head[vertex]
            while end != NONE:
                if cut_of[_partner(window.edges, end)] == cuts:
                    out.members[entries], entries = offset + (end >> 1), entries + 1
                end = window.later[end]
        if size:
            out.sizes[cuts], out.limit[cuts], cuts = entries - before, places // 2, cuts + 1
    return cuts, entries, work


@compiled
def _grow_set(
    window: _Window, seed: int, order: Int32s, gain: Floats, seen: Int32s
) -> tuple[int, int]:
    """Grow a set from the vertex `seed`, by always adding the neighbour with the largest gain.

    A vertex's `gain` is the sum of x over its γ-edges into the set. `order` lists the set, and then
    its neighbours. Return the size at which the set's cut was most violated, or 0 if it never
    was, and the work done.
    """
    order[0], seen[seed], gain[seed] = seed, seed, 0.0
    size = places = best_size = work = 0
    reached, inside, best = 1, 0.0, 0.0
    while size < min(reached, _MAX_SET_SIZE):
        for i in range(size + 1, reached):
            if gain[order[i]] > gain[order[size]]:
                order[i], order[size] = order[size], order[i]
        inside, end = inside + gain[order[size]], window.head[order[size]]
        places += window.capacity[order[size]]
        size, work = size + 1, work + reached
        if places & 1 and inside - places // 2 > best + _MIN_VIOLATION:
            best, best_size = inside - places // 2, size
        while end != NONE:
            other, value = _partner(window.edges, end), window.x[end >> 1]
            if value > _NEGLIGIBLE:
                if seen[other] != seed:
                    order[reached], seen[other], gain[other] = other, seed, 0.0
                    reached += 1
                gain[other] += value
            end, work = window.later[end], work + 1
    return best_size, work


@compiled
def _partner(edges: Edges, end: int) -> int:
    """Return the vertex at the other end of the γ-edge that `end` belongs to."""
    return i64(edges.u[end >> 1] if end & 1 else edges.v[end >> 1])

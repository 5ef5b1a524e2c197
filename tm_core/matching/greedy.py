"""Greedy in the paper's case: take the γ-edges in the order ≺, and accept each that is free.

The result has at least half the size of the optimum (Corollary 1). ledger.py gives the same under
any rules, but this loop sorts only the γ-edges that are free, and so is faster.

Source: Baste, Bui-Xuan and Roux, *Temporal Matching* (2020), section 3, algorithm A. Here only
accepted γ-edges make a vertex busy. The paper's text marks the vertices of rejected ones too, but
that would break its Lemma 1.
"""

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.occupancy import Occupancy, can_match, match_if_free
from tm_core.native.compiled import Int32s, Int64s, tight
from tm_core.native.sorting import COUNTERS, sort


def extend_greedily(edges: Edges, occupancy: Occupancy, rank: Int32s, by_rank: Int32s) -> Edges:
    """Continue a greedy matching: return the new matches in the order ≺, and update `occupancy`.

    `edges` must be sorted by instant, and hold all γ-edges of each instant that they touch. `rank`
    is each vertex's position in the order of names, and `by_rank` is its inverse.

    >>> edges, rank = Edges.of([(0, 0, 1), (1, 1, 2), (2, 1, 2)]), np.arange(3, dtype="i4")
    >>> extend_greedily(edges, Occupancy.empty(3, busy_for=2), rank, rank).rows()
    [(0, 0, 1), (2, 1, 2)]
    """
    out = edges.map(np.empty_like)
    scratch = np.empty(2 * edges.size + COUNTERS, np.int64)
    return out.take(slice(_accept(edges, occupancy, (rank, by_rank), scratch, out)))


@tight
def count_alone(edges: Edges, occupancy: Occupancy) -> int:
    """Count the γ-edges that each vertex could take if no other vertex mattered, and add them up.

    For one vertex, taking the earliest γ-edge that fits is optimal, since all are equally long. A
    match uses two vertices, so half the total is an upper bound on every matching. `occupancy`
    belongs to this count alone, and carries its state from one call to the next.
    """
    total = 0
    for i in range(len(edges.t)):
        for vertex in (edges.u[i], edges.v[i]):
            total += match_if_free(occupancy, vertex, vertex, edges.t[i])
    return total


@tight
def _accept(
    edges: Edges, occupancy: Occupancy, order: tuple[Int32s, Int32s], scratch: Int64s, out: Edges
) -> int:
    """Write the greedy matches to `out`, and return their number."""
    (rank, by_rank), bits, pairs = order, 1, scratch[: len(edges.t)]
    while len(rank) >> bits:
        bits += 1
    one = np.uint64(1)
    count = i = np.uint64(0)
    while i < np.uint64(len(edges.t)):
        instant = edges.t[i]
        candidates = 0  # only the γ-edges whose vertices are both free need sorting
        while i < np.uint64(len(edges.t)) and edges.t[i] == instant:
            u, v = edges.u[i], edges.v[i]
            pairs[np.uint64(candidates)] = u << 32 | v
            candidates += can_match(occupancy, u, v, instant)
            i += one
        for j in range(candidates):
            a, b = rank[np.uint32(pairs[j] >> 32)], rank[np.uint32(pairs[j])]
            pairs[j] = min(a, b) << bits | max(a, b)
        if not _is_sorted(pairs, candidates):
            sort(pairs, candidates, 2 * bits, scratch[len(pairs) :])
        for j in range(candidates):
            pair = pairs[np.uint64(j)]
            u, v = by_rank[np.uint32(pair >> bits)], by_rank[np.uint32(pair & ~(-1 << bits))]
            out.t[count], out.u[count], out.v[count] = instant, u, v
            count += np.uint64(match_if_free(occupancy, u, v, instant))
    return int(count)


@tight
def _is_sorted(keys: Int64s, count: int) -> bool:
    i = 1
    while i < count and keys[i - 1] <= keys[i]:
        i += 1
    return i >= count

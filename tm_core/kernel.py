"""The paper's kernel: shrink the question "is there a matching of size k?" to O(k²γ²) timed edges.

The *bottom vertices* of a matching are the two vertices of each match, at its last instant. Every
γ-edge contains a bottom vertex of the greedy matching (Lemma 1). Among the γ-edges that start at
one instant and contain one bottom vertex, it is enough to keep 2k-1: the other k-1 matches of a
solution cannot block them all.

Source: Baste, Bui-Xuan and Roux, *Temporal Matching* (2020), Lemma 1 and Theorem 2.
"""

from typing import Literal, NamedTuple

import numpy as np

from tm_core.edges import NO_TIME, Edges
from tm_core.gamma_edges import gamma_edges
from tm_core.matching.occupancy import Occupancy, match_if_free
from tm_core.native.compiled import Flags, Int64s, tight
from tm_core.native.sorting import stable_order
from tm_core.weights import matchable

NO_THEOREM = "the pruning of Theorem 2, which does not hold with capacities or weights"

Verdict = Literal["yes", "no", "open"]


class KernelResult(NamedTuple):
    """The verdict for `k`, and the pruned stream, which is empty unless the verdict is "open"."""

    k: int
    verdict: Verdict
    timed_edges: Edges
    gamma_edges: Edges


def kernelize(
    edges: Edges, matching: Edges, gamma: int, busy_for: int, k: int | None
) -> KernelResult:
    """Apply Theorem 2 to the m γ-edges of a stream, sorted in the order ≺, in O(m log m).

    `matching` must be the greedy matching of these same γ-edges, or Lemma 1 does not hold. A match
    keeps its vertices busy for `busy_for` ≥ γ instants. By default `k` is the size of `matching`
    plus one, which asks whether greedy can be beaten.

    >>> star = Edges.of([(0, 0, leaf) for leaf in range(1, 10)])
    >>> kernel = kernelize(star, Edges.of([(0, 0, 1)]), gamma=2, busy_for=2, k=None)
    >>> kernel.k, kernel.verdict, kernel.gamma_edges.size, kernel.timed_edges.size
    (2, 'open', 3, 6)
    """
    k = matching.size + 1 if k is None else k
    if matching.size >= k:
        return KernelResult(k, "yes", Edges.of(), Edges.of())
    if 2 * matching.size < k:
        return KernelResult(k, "no", Edges.of(), Edges.of())
    kept, vertices = np.zeros(edges.size, np.bool_), edges.vertex_count
    tally = np.full(vertices, NO_TIME), np.zeros(vertices, np.int64)
    _flag_kept(edges, matching, Occupancy.empty(vertices, busy_for), 2 * k - 1, tally, kept)
    pruned = _timed_edges_of(edges.take(kept), gamma)
    # The timed edges of kept γ-edges can add up to a γ-edge that was dropped, so search again.
    return KernelResult(k, "open", pruned, edges if kept.all() else gamma_edges(pruned, gamma))


def without_pruning(
    timed_edges: Edges, edges: Edges, gamma: int, k: int, lower: int, upper: int
) -> KernelResult:
    """What is sound with capacities and weights: decide `k` by proven bounds, if they can.

    Otherwise drop only the timed edges that are in none of the γ-edges `edges` that can be matched.
    """
    if not lower < k <= upper:
        return KernelResult(k, "yes" if lower >= k else "no", Edges.of(), Edges.of())
    needed = _timed_edges_of(matchable(edges).without_weights(), gamma)
    instants, pairs = np.unique(timed_edges.t), np.unique(timed_edges.pairs())
    keys, wanted = (
        pairs.searchsorted(each.pairs()) * len(instants) + instants.searchsorted(each.t)
        for each in (timed_edges, needed)
    )
    kept = timed_edges.take(np.isin(keys, wanted)).in_order()
    return KernelResult(k, "open", kept, gamma_edges(kept, gamma))


@tight
def _flag_kept(
    edges: Edges,
    matching: Edges,
    occupancy: Occupancy,
    cap: int,
    tally: tuple[Int64s, Int64s],
    kept: Flags,
) -> None:
    """Flag the first `cap` γ-edges for each starting instant and each bottom vertex.

    A γ-edge that starts at instant t contains a bottom vertex of u exactly when a match keeps u
    busy at t. A match that starts after t does not count, because it ends after the γ-edge does.
    """
    (counted_at, counts), match = tally, 0
    for i in range(len(edges.t)):
        instant = edges.t[i]
        while match < len(matching.t) and matching.t[match] <= instant:
            match_if_free(occupancy, matching.u[match], matching.v[match], matching.t[match])
            match += 1
        for vertex in (edges.u[i], edges.v[i]):
            if occupancy.free_from[vertex] > instant:
                counts[vertex] = counts[vertex] + 1 if counted_at[vertex] == instant else 1
                counted_at[vertex] = instant
                kept[i] |= counts[vertex] <= cap


def _timed_edges_of(edges: Edges, gamma: int) -> Edges:
    """Return the timed edges of these γ-edges, each once, however many γ-edges contain it."""
    edges = edges.take(stable_order(edges.u.astype(np.int64) * edges.vertex_count + edges.v))
    ends = edges.t + gamma
    same_pair = (edges.u[1:] == edges.u[:-1]) & (edges.v[1:] == edges.v[:-1])
    ends[:-1] = np.where(same_pair, np.minimum(ends[:-1], edges.t[1:]), ends[:-1])
    return edges._replace(end=ends).expanded().by_time()  # ties stay in the order of pairs

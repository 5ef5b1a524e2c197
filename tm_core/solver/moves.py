"""The moves of local search in the paper's case: greedy insertion, annealing and crossover.

A matching is stored as an array `owner`, which holds the match in each clique, or `NONE`. All
γ-edges are equally long, so no range of cliques lies strictly inside another. A γ-edge therefore
conflicts with the owners of the first and last clique of its two ranges, and with no other match.
Random numbers come from an odd seed by integer arithmetic, so they are the same on every machine.

Sources:

- annealing: Kirkpatrick, Gelatt and Vecchi, *Optimization by Simulated Annealing* (1983);
- crossover: Aggarwal, Orlin and Tai, *Optimized Crossover for the Independent Set Problem* (1997).
"""

import numpy as np

from tm_core.matching.blossom import i64
from tm_core.native.compiled import Int32s, Int64s, compiled
from tm_core.solver.conflicts import NONE, Conflicts, Indices, filled

MULTIPLIER = -0x0ECA8515D19D563B
"""The next seed is the last one times this, modulo 2⁶⁴. It is 5 modulo 8, so the period is 2⁶².

Source: Steele and Vigna, *Computationally Easy, Spectrally Good Multipliers for Congruential
Pseudorandom Number Generators* (2022).
"""

_TRIES_PER_CLIQUE = 6
_CROSSOVER_WORK = 3_000_000


@compiled
def random_below(seed: int, limit: int) -> int:
    """Return a number in `range(limit)` from the top bits of `seed`, which are the most random."""
    return ((seed >> 40) & 0xFFFFFF) * limit >> 24


@compiled
def fill(ranges: Indices, owner: Int32s, rows: Int64s) -> None:
    """Go through the γ-edges in `rows`, and add each that conflicts with no match."""
    for edge in rows:
        # `NONE` has all bits set, so this AND is `NONE` only if all four owners are.
        at_u = owner[ranges[edge, 0]] & owner[ranges[edge, 1]]
        if at_u & owner[ranges[edge, 2]] & owner[ranges[edge, 3]] == NONE:
            _assign(ranges, owner, edge, edge)


@compiled
def anneal(graph: Conflicts, owner: Int32s, work: int, heat: int, seed: int) -> None:
    """Insert random γ-edges of cliques that have no owner, and evict the conflicting matches.

    A move that evicts at most one match is always accepted. A move that evicts two is accepted with
    probability `heat` / 2¹⁶ at first, which falls to zero as the `work` budget runs out. So if
    `heat` is zero, the matching never shrinks.
    """
    ranges, members, start, stop, _ = graph
    free_cliques = np.empty(len(owner), np.int32)
    budget = work
    while budget > 0:
        count = 0
        for clique in range(len(owner)):
            free_cliques[count] = clique
            count += owner[clique] == NONE
        odds = heat * budget // work
        budget -= 1 + len(owner) // 8 + count * _TRIES_PER_CLIQUE
        for attempt in range(count * _TRIES_PER_CLIQUE):
            free, seed = free_cliques[attempt // _TRIES_PER_CLIQUE], seed * MULTIPLIER
            edge = i64(members[start[free] + random_below(seed, i64(stop[free] - start[free]))])
            a, b = owner[ranges[edge, 0]], owner[ranges[edge, 1]]
            c, d = owner[ranges[edge, 2]], owner[ranges[edge, 3]]
            evicted = i64(a != NONE) + ((b != NONE) & (b != a))
            evicted += (c != NONE) & (c != a) & (c != b)
            evicted += (d != NONE) & (d != a) & (d != b) & (d != c)
            if (evicted <= 1 + ((seed >> 24) & 0xFFFF < odds)) & (a != edge) & (budget > -work):
                for column in range(4):
                    if owner[ranges[edge, column]] != NONE:
                        _assign(ranges, owner, i64(owner[ranges[edge, column]]), i64(NONE))
                budget -= _assign(ranges, owner, edge, edge) // 8


@compiled
def crossover(ranges: Indices, owner: Int32s, donor: Int32s) -> None:
    """Turn `owner` into a largest matching within the union of `owner` and `donor`.

    It makes as few changes as possible. The conflicts between two matchings form a bipartite graph,
    so König's theorem finds its largest independent set from a maximum pairing of conflicting
    matches. That pairing grows by augmenting paths. A search that fails has found k + 1 matches of
    the donor that conflict with only k of ours, and they replace those k.

    The work is capped, so on a huge instance the result may be smaller than the donor.
    """
    mate, seen = filled(len(ranges), i64(NONE)), filled(len(ranges), i64(NONE))
    parent, queue = np.empty(len(ranges), np.int32), np.empty(len(ranges), np.int32)
    work = 0
    for root in range(len(ranges)):
        clique = ranges[root, 0]
        if donor[clique] != root or owner[clique] == root or work > _CROSSOVER_WORK:
            continue
        queue[0] = root
        queued, ours = _find_augmenting_path(ranges, owner, mate, seen, parent, queue)
        work += queued
        if ours == NONE:
            for i in range(1, queued):
                _assign(ranges, owner, i64(mate[queue[i]]), i64(NONE))
            for i in range(queued):
                _assign(ranges, owner, i64(queue[i]), i64(queue[i]))
        while ours != NONE:
            theirs = parent[ours]
            old_mate = mate[theirs]
            mate[theirs], mate[ours] = ours, theirs
            ours = old_mate


@compiled
def _find_augmenting_path(
    ranges: Indices, owner: Int32s, mate: Int32s, seen: Int32s, parent: Int32s, queue: Int32s
) -> tuple[int, int]:
    """Search breadth first from the donor's match `queue[0]`, along alternating paths.

    Return how many of the donor's matches are queued, and an unpaired match of ours or `NONE`.
    """
    done, queued = 0, 1
    while done < queued:
        for column in range(4):
            ours = owner[ranges[queue[done], column]]
            if ours != NONE and seen[ours] != queue[0]:
                seen[ours], parent[ours] = queue[0], queue[done]
                if mate[ours] == NONE:
                    return queued, i64(ours)
                queue[queued] = mate[ours]
                queued += 1
        done += 1
    return queued, NONE


@compiled
def _assign(ranges: Indices, owner: Int32s, edge: int, to: int) -> int:
    """Make `to` the owner of all cliques of `edge`, and return the number of those cliques."""
    count = 0
    for side in (0, 2):
        clique = i64(ranges[edge, side])
        while clique <= ranges[edge, side + 1]:
            owner[clique], clique, count = to, clique + 1, count + 1
    return count

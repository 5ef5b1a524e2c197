"""Local search in the paper's case: cross the best matching with one new matching after another.

In a good matching of a dense stream, most matches start at the same instants. No small move shifts
them all to other instants, so simulated annealing alone gets stuck. Each new matching therefore
skips some instants at random, which aligns its matches differently. The crossover then adopts the
parts in which the new matching is better. moves.py has both moves, with their sources.
"""

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.blossom import i64, match_each_instant
from tm_core.matching.occupancy import Occupancy
from tm_core.native.compiled import Flags, Int32s, Int64s, compiled
from tm_core.solver.conflicts import NONE, Conflicts
from tm_core.solver.instance import Instance
from tm_core.solver.moves import MULTIPLIER, anneal, crossover, fill, random_below

_SKIP_ONE_IN = 12
_WORK_PER_EDGE = 40
_MAX_WORK = 5_000_000
_HEAT = 30
_TOURNAMENT_LEVELS = 6
_BLOSSOM_WORK = 15_000_000


def instant_by_instant(instance: Instance, edges: Edges) -> tuple[Flags, bool]:
    """Match some of an instance's γ-edges. Also say if each instant in turn got its maximum."""
    occupancy = Occupancy.empty(vertices := instance.resource_count, instance.busy_for)
    return match_each_instant(edges, occupancy, np.empty(vertices, np.int32), _BLOSSOM_WORK)


class LocalSearch:
    """Improves a matching in rounds. The best so far, `chosen`, is maximal and never shrinks.

    Matchings are stored as `owner` arrays, which moves.py describes.
    """

    def __init__(self, instance: Instance, graph: Conflicts, chosen: Flags) -> None:
        self._instance, self._graph, self._rows = instance, graph, np.arange(len(chosen))
        self._owner = self._owner_of(np.flatnonzero(chosen))
        self._work = min(_WORK_PER_EDGE * len(chosen), _MAX_WORK)
        self._seed = 1
        self._waiting: dict[int, Int32s] = {}  # the unpaired matching at each tournament level

    @property
    def chosen(self) -> Flags:
        chosen: Flags = self._owner[self._graph.ranges[:, 0]] == self._rows
        return chosen

    def search_round(self) -> None:
        """Make one new matching and cross it with the best, in amortised O(m) time.

        New matchings are first crossed with each other, as in a knockout tournament. So the best
        matching meets ever stronger candidates that were built independently of it.
        """
        candidate, level = self._fresh_matching(), 0
        while level in self._waiting and level < _TOURNAMENT_LEVELS:
            crossover(self._graph.ranges, candidate, self._waiting.pop(level))
            anneal(self._graph, candidate, self._work // 2, 0, self._next_seed())
            level += 1
        self._waiting[level] = candidate
        self._cross_with_best(candidate.copy())

    def adopt(self, rows: Int64s) -> None:
        """Adopt the parts in which the matching `rows` is better than the best one."""
        self._cross_with_best(self._owner_of(rows))

    def _cross_with_best(self, candidate: Int32s) -> None:
        """Cross `candidate` with the best matching. It wins ties, which keeps the search moving."""
        crossover(self._graph.ranges, candidate, self._owner)
        if self._size(candidate) >= self._size(self._owner):
            self._owner = candidate
        anneal(self._graph, self._owner, self._work // 4, 0, self._next_seed())
        fill(self._graph.ranges, self._owner, self._rows)

    def _fresh_matching(self) -> Int32s:
        """Match instant by instant, forwards or backwards in time at random, and then anneal."""
        backwards = self._next_seed() < 0
        rows = _shuffled(self._instance.edges.t, backwards, self._next_seed())
        shuffled = self._instance.edges.take(rows)
        shuffled = shuffled._replace(t=-shuffled.t) if backwards else shuffled
        chosen, _ = instant_by_instant(self._instance, shuffled)
        owner = self._owner_of(rows[chosen])
        anneal(self._graph, owner, self._work, _HEAT, self._next_seed())
        return owner

    def _owner_of(self, rows: Int64s) -> Int32s:
        owner = np.full(len(self._graph.start), NONE, np.int32)
        fill(self._graph.ranges, owner, rows)
        return owner

    def _size(self, owner: Int32s) -> int:
        return int(np.count_nonzero(owner[self._graph.ranges[:, 0]] == self._rows))

    def _next_seed(self) -> int:
        # Without the added 2, this seed would be the first random number of the previous run.
        self._seed = (self._seed * MULTIPLIER + 2) % 2**64
        return self._seed - 2**63


@compiled
def _shuffled(t: Int64s, backwards: bool, seed: int) -> Int64s:
    """Return the rows instant by instant, shuffled within each, with random instants left out."""
    rows = np.empty(len(t), np.int64)
    count = first = previous = 0
    skipped = False
    for i in range(len(t)):
        row, seed = len(t) - 1 - i if backwards else i, seed * MULTIPLIER
        if i == 0 or t[row] != t[previous]:
            first, skipped = count, random_below(seed, i64(_SKIP_ONE_IN)) == 0
        previous = row
        if not skipped:
            place = first + random_below(seed, count - first + 1)
            rows[count] = rows[place]
            rows[place], count = row, count + 1
    return rows[:count]

"""A group of connected components of the conflict graph, which the solver improves together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Flags, Int64s
from tm_core.solver.first_bounds import ReducedInstance
from tm_core.solver.local_search import LocalSearch
from tm_core.solver.lp_bound import Relaxation, totals_by
from tm_core.solver.mip import MAX_PROVABLE, Budget, is_small, reach, solve_exactly
from tm_core.solver.neighbourhoods import rechoose_window
from tm_core.solver.odd_sets import violated_cuts
from tm_core.solver.window_search import WindowSearch

_MAX_EDGES_TO_REACH = 30_000


class Finding(NamedTuple):
    """A matching of one component, as rows of its group, and an upper bound for that component."""

    component: int
    rows: Int64s
    upper: int


Search = Callable[[], Finding]
"""A search that works on copies, so it can run in another thread while its group changes."""


class ComponentGroup:
    """Improves the matching `reduced.chosen` within `rows`, which must be whole components.

    `lower` and `upper` hold the bounds of each component. No step makes either worse.
    """

    def __init__(self, reduced: ReducedInstance, rows: Int64s) -> None:
        self._reduced, self._rows = reduced, rows
        self._instance = instance = reduced.instance.take(rows)
        numbers = np.unique(reduced.component[rows])
        self._component = numbers.searchsorted(reduced.component[rows])
        self._graph = graph = instance.cliques()
        chosen = reduced.chosen[rows]
        self._search = (
            LocalSearch(instance, graph, chosen)
            if instance.is_plain
            else WindowSearch(instance, graph, self._component, chosen)
        )
        self._relaxation = Relaxation(graph, self._component, instance.value)
        self.size, self.sizes = len(rows), np.bincount(self._component)
        self.upper = reduced.upper[numbers]
        self._record_matching()

    @property
    def solved(self) -> bool:
        return not self.is_open.any()

    @property
    def is_open(self) -> Flags:
        """No step can close a gap that is within the margin of floating point."""
        return self.upper - self.lower > self.lower // MAX_PROVABLE

    def open_components(self) -> list[int]:
        """Return the components whose bounds differ, smallest first."""
        unsolved = np.flatnonzero(self.is_open).tolist()
        return sorted(unsolved, key=self.sizes.__getitem__)

    def fits_highs(self, component: int) -> bool:
        _, members, start, stop, _ = self._graph
        sizes = (stop - start)[self._component[members[stop - 1]] == component]
        return is_small(len(sizes), int(sizes.sum()), self._instance.is_plain)

    def search_round(self) -> None:
        """Run one round of local search, which can raise the lower bounds."""
        if isinstance(self._search, WindowSearch):
            self._search.search_round(self._relaxation.x, self.is_open)
        else:
            self._search.search_round()
        self._record_matching()

    def relax(self, steps: int) -> None:
        """Continue the linear program for `steps` steps, which can lower the upper bounds."""
        if not self._relaxation.converged:
            self.upper = np.minimum(self.upper, self._relaxation.iterate(steps))

    def add_cuts(self) -> None:
        """Add the odd-set cuts that the linear program's current solution violates."""
        new = violated_cuts(self._instance, self._relaxation.x)
        if len(new.limit):
            # A vertex with room to spare can be in two components, but a cut's price cannot.
            of_member, firsts = self._component[new.members], new.firsts()
            within = np.minimum.reduceat(of_member, firsts) == np.maximum.reduceat(
                of_member, firsts
            )
            self._relaxation.renew_cuts(new.take(within))

    def exact_search(self, component: int, budget: Budget) -> Search:
        """Prepare HiGHS's search of one component, starting from its cuts and its best matching."""
        rows = np.flatnonzero(self._component == component)
        part, start = self._instance.take(rows), self._search.chosen[rows]
        cuts = self._relaxation.cuts.among(rows)

        def search() -> Finding:
            chosen, upper = solve_exactly(part.cliques(), cuts, part.value, start, budget)
            return Finding(component, rows[chosen], upper)

        return search

    def bound_search(self, component: int, budget: Budget) -> Search:
        """Prepare HiGHS's search for a matching that meets the upper bound, without weights."""
        rows, upper = np.flatnonzero(self._component == component), int(self.upper[component])
        if len(rows) > _MAX_EDGES_TO_REACH or self._instance.value.max() > 1:
            return lambda: Finding(component, rows[:0], upper)
        cuts, forced = self._relaxation.cuts, self._relaxation.forced(component, upper)

        def search() -> Finding:
            found = reach(self._graph, cuts, rows, forced, upper, budget)
            if isinstance(found, bool):
                return Finding(component, rows[:0], upper if found else upper - 1)
            return Finding(component, found, upper)

        return search

    def window_search(self, component: int, budget: Budget) -> Search:
        """Prepare a search in a random window of one component."""
        rows, upper = np.flatnonzero(self._component == component), int(self.upper[component])
        known = (
            self._search.chosen[rows],
            self._relaxation.x[rows],
            self._relaxation.cuts.among(rows),
        )

        def search() -> Finding:
            found = rechoose_window(self._instance.take(rows), *known, budget)
            return Finding(component, rows[found], upper)

        return search

    def adopt(self, found: Finding) -> None:
        """Take what a search found, where it is no worse than what is known by now."""
        if len(found.rows):
            self._search.adopt(found.rows)
        self._record_matching()
        self.upper[found.component] = min(self.upper[found.component], found.upper)

    def _record_matching(self) -> None:
        self._reduced.chosen[self._rows] = chosen = self._search.chosen
        value = self._instance.value[chosen]
        self.lower = totals_by(self._component[chosen], value, len(self.sizes))

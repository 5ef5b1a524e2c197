"""Local search under any rules and weights: anneal one window of time after another.

A window keeps its new matches only if they are worth no less, so the gains of all windows add up.
Moves are mostly drawn from the γ-edges that the linear program uses, which are few.
"""

import numpy as np

from tm_core.native.compiled import Flags, Floats, Int64s, compiled
from tm_core.native.sorting import stable_order
from tm_core.solver.conflicts import Conflicts, components
from tm_core.solver.instance import Instance
from tm_core.solver.lp_bound import totals_by
from tm_core.solver.moves import MULTIPLIER
from tm_core.solver.packing import Packing, clear, empty_packing, fill, improve

_STEPS_PER_EDGE = 100
_MAX_STEPS = 5_000_000  # in one round
_HEATS = (0.05, 0.1, 0.15)
_WINDOWS = (3, 6, 12, 2**62)  # their lengths, in multiples of `busy_for`
_COPIES = 8  # of a γ-edge among the proposals, if the linear program takes all of it
_OTHERS = 0.1


class WindowSearch:
    """Improves a matching in rounds. The best so far, `chosen`, is maximal and never gets worse."""

    def __init__(
        self, instance: Instance, graph: Conflicts, component: Int64s, chosen: Flags
    ) -> None:
        self._instance, self._graph, self._component = instance, graph, component
        self._packing = empty_packing(graph, np.array(instance.value))
        self._rows = stable_order(component)
        fill(self._packing, np.flatnonzero(chosen))
        self._random = np.random.Generator(np.random.PCG64(0))
        self._rounds = 0

    @property
    def chosen(self) -> Flags:
        return self._packing.chosen

    def search_round(self, x: Floats, is_open: Flags) -> None:
        """Anneal each window of the components that are open. `x` is a fractional matching."""
        random, rows = self._random, self._rows[is_open[self._component[self._rows]]]
        t, self._rounds = self._instance.edges.t[rows], self._rounds + 1
        length = min(_WINDOWS[random.integers(len(_WINDOWS))] * self._instance.busy_for, 2**62)
        window = (t // 2 + random.integers(length) // 2) // -(-length // 2)
        starts = np.flatnonzero(np.diff(window) | np.diff(self._component[rows])) + 1
        copies = _COPIES * np.minimum(x[rows], 1) + self.chosen[rows] + _OTHERS
        copies = (copies + random.random(len(rows))).astype(np.int64)
        ends = np.append(starts, len(rows))
        proposals, heat = rows.repeat(copies), _HEATS[random.integers(len(_HEATS))]
        steps = min(_STEPS_PER_EDGE * self._rounds, _MAX_STEPS // max(len(proposals), 1) + 1)
        windows = np.column_stack([ends, copies.cumsum()[ends - 1]])
        seed = int(random.integers(2**62))
        _anneal_each(self._packing, rows, proposals, windows, steps, heat, seed)

    def adopt(self, rows: Int64s) -> None:
        """Adopt the parts in which the matching `rows` of one component is worth no less.

        A *part* is a component of the γ-edges that are in just one of the two matchings.
        """
        whole = self._component == self._component[rows[0]]
        other = self.chosen & ~whole
        other[rows] = True
        part = components(self._graph, other == self.chosen)
        gain = totals_by(part, self._packing.value * (other.astype(int) - self.chosen), len(part))
        better = np.flatnonzero(whole & np.where(gain[part] >= 0, other, self.chosen))
        clear(self._packing, np.flatnonzero(whole))
        fill(self._packing, np.concatenate([better, np.flatnonzero(whole)]))


@compiled
def _anneal_each(
    matching: Packing,
    rows: Int64s,
    proposals: Int64s,
    windows: Int64s,
    steps: int,
    heat: float,
    seed: int,
) -> None:
    """`windows` has each window's end in `rows` and in `proposals`. `steps` is per proposal."""
    first = offered = 0
    for i in range(len(windows)):
        own, seed = proposals[offered : windows[i, 1]], seed * MULTIPLIER + 2 | 1
        improve(matching, rows[first : windows[i, 0]], own, steps * len(own), heat, seed)
        first, offered = windows[i, 0], windows[i, 1]

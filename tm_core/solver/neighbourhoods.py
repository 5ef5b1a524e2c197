"""Large neighbourhood search: choose afresh among the matches and the γ-edges of a stretch of time.

Local search stalls where many matches must shift by an instant at once. The linear program of a
window sees such shifts, and a *dive* rounds it: it fixes the γ-edges that the program is surest of,
solves it again, and so on. Source: Berthold, *Primal Heuristics for Mixed Integer Programs* (2006).
Dives alone do best in the paper's case. In others, every second window is small and goes to HiGHS.
"""

from collections.abc import Callable

import numpy as np

from tm_core.native.compiled import Flags, Floats, Int64s
from tm_core.solver.conflicts import components
from tm_core.solver.instance import Instance
from tm_core.solver.lp_bound import Relaxation, sums_over
from tm_core.solver.mip import Budget, is_small, solve_exactly
from tm_core.solver.odd_sets import Cuts, violated_cuts
from tm_core.solver.packing import empty_packing, fill

_WINDOW_EDGES = (1_500, 3_000, 2_000, 5_000, 1_500, 3_000, 2_000, 15_000, 2_000)
_HIGHS_EDGES = (600, 900, 1_300)
_HIGHS_NODES = 50
_HIGHS_SECONDS = 2.0
_PROMISING_EDGES = 3_000
_FIRST_ROUNDS = 6
_STEPS = 150  # of the linear program, after each round of cuts or of fixing
_FIXED_SHARE = 0.02  # of the matches that are still to be chosen, in one round
_SURE = 0.97
_NOISE = 0.3
_MAX_LOSS = 2.5  # matches, beyond which a dive is given up


def rechoose_window(
    instance: Instance, chosen: Flags, x: Floats, cuts: Cuts, budget: Budget
) -> Int64s:
    """Return the rows of a matching that differs from `chosen` within a random window.

    It can be worth less, and still be better in some parts. It is empty if nothing was found. `x`
    and `cuts` are those of the linear program.
    """
    random, by_highs = np.random.default_rng(budget.seed), not instance.is_plain and budget.seed % 2
    rows, size = np.arange(len(chosen)), _WINDOW_EDGES[budget.seed % len(_WINDOW_EDGES)]
    if by_highs:  # it gets the matches, the γ-edges that the program uses, and random others
        merit = chosen + np.minimum(x, 0.9) + random.random(len(x)) / 1000
        rows = np.sort(np.argsort(-merit)[: max(_PROMISING_EDGES, 4 * int(chosen.sum()))])
        size = int(random.choice(_HIGHS_EDGES))
    last = max(0, len(rows) - size)
    first = int(np.clip(random.integers(-size // 3, last + size // 3 + 1), 0, last))
    rows = np.union1d(rows[first : first + size], np.flatnonzero(chosen))
    component = components(instance.take(rows).cliques(), np.zeros(len(rows), np.bool_))
    kept: Int64s = rows[np.bincount(component)[component] == 1]
    if not len(rows := np.setdiff1d(rows, kept)):
        return kept
    window, known = instance.take(rows), chosen[rows]
    graph, found = window.cliques(), None
    if not by_highs:
        found = _dive(window, known, random, budget.stop)
    elif is_small(len(graph.limit), int((graph.stop - graph.start).sum()), is_plain=True):
        budget = budget._replace(nodes=_HIGHS_NODES, seconds=min(budget.seconds, _HIGHS_SECONDS))
        found, _ = solve_exactly(graph, cuts.among(rows), window.value, known, budget)
    return rows[:0] if found is None else np.concatenate([kept, rows[found]])


def _dive(
    window: Instance, known: Flags, random: np.random.Generator, stop: Callable[[], bool]
) -> Flags | None:
    graph, value, to_beat = window.cliques(), window.value, int(window.value[known].sum())
    program = Relaxation(graph, np.zeros(len(value), np.int64), value)
    packing, least = empty_packing(graph, value), to_beat * (1 - _MAX_LOSS / max(known.sum(), 1))

    def solve() -> int:
        program.renew_cuts(violated_cuts(window, program.x))
        return int(program.iterate(_STEPS)[0])

    for _ in range(_FIRST_ROUNDS):
        if stop() or solve() <= to_beat:
            return None
    free = np.ones(len(value), np.bool_)
    while len(rows := np.flatnonzero(free)):
        if stop() or (program.x * value).sum() < least:
            return None
        x = program.x[rows]
        order = np.argsort(-np.where(x > _SURE, 2, x * (1 + _NOISE * random.random(len(x)))))
        count = np.count_nonzero(x > _SURE) + max(1, int(_FIXED_SHARE * x.sum()))
        fill(packing, rows[order[:count]])
        free = sums_over(graph.ranges, packing.load == packing.limit) == 0
        program.fix(packing.chosen, ~packing.chosen & ~free)
        solve()
    return packing.chosen

"""One component as a mixed-integer program (MIP) for the HiGHS solver."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tm_core.native.compiled import Flags, Int64s
from tm_core.native.sorting import stable_order
from tm_core.solver.conflicts import Conflicts
from tm_core.solver.lp_bound import Forced
from tm_core.solver.odd_sets import Cuts
from tm_core.stream_groups import rows_between

MAX_CLIQUES = 2_500
MAX_ENTRIES = 20_000
MAX_ENTRIES_WITH_LIMITS = 50_000  # or weights
_TOLERANCE = 1e-4

MAX_PROVABLE = 10**9
"""HiGHS works in floating point. Above about this value, its bound's margin exceeds one step."""


class Budget(NamedTuple):
    """When HiGHS must stop. A limit in seconds makes the result depend on the machine."""

    stop: Callable[[], bool]
    seconds: float = math.inf
    nodes: int = 2**31 - 1
    seed: int = 0  # of the search's random choices


def is_small(cliques: int, entries: int, is_plain: bool) -> bool:
    """Return whether a component is small enough for HiGHS to stop within a second or two.

    During a round of cuts, HiGHS ignores both interrupts and its own time limit. With 9,500
    cliques, one such round can take a minute.
    """
    most = MAX_ENTRIES if is_plain else MAX_ENTRIES_WITH_LIMITS
    return cliques <= MAX_CLIQUES and entries <= most


def solve_exactly(
    graph: Conflicts, cuts: Cuts, value: Int64s, chosen: Flags, budget: Budget
) -> tuple[Flags, int]:
    """Return the best matching that HiGHS finds, starting from `chosen`, and an upper bound."""
    highs = _integer_program(value, _cliques_as_cuts(graph).join(cuts))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", _gap_that_proves(value))
    _limit(highs, budget)
    highs.setSolution(len(chosen), np.arange(len(chosen), dtype=np.int32), chosen.astype(float))
    highs.run()
    solution, bound = highs.getSolution(), -highs.getInfo().mip_dual_bound
    bound += max(_TOLERANCE, bound / MAX_PROVABLE / 2)
    if solution.value_valid:
        chosen = np.array(solution.col_value) > 0.5
    everything = int(value.sum())
    proven = highs.getInfo().valid and int(value[chosen].sum()) <= bound < everything
    return chosen, math.floor(bound) if proven else everything


def reach(
    graph: Conflicts, cuts: Cuts, edges: Int64s, forced: Forced, target: int, budget: Budget
) -> Int64s | bool:
    """Look for `target` matches among `edges`, which are one component with no weights.

    Return their rows, False if there are none, or True if that stays open. What is `forced` can let
    HiGHS shrink a component that is far too large for it, since it turns limits into equations.
    """
    rows = _cliques_as_cuts(graph).join(cuts).take(forced.rows).among(edges)
    highs = _integer_program(np.ones(len(edges), np.int64), rows)
    full, unused = (np.flatnonzero(each).astype(np.int32) for each in (forced.full, forced.unused))
    highs.changeRowsBounds(len(full), full, *[rows.limit[full].astype(float)] * 2)
    highs.changeColsBounds(len(unused), unused, *np.zeros((2, len(unused))))
    highs.addRow(
        target, np.inf, len(edges), np.arange(len(edges), dtype=np.int32), np.ones(len(edges))
    )
    _limit(highs, budget)
    highs.presolve()
    if highs.getModelPresolveStatus().name == "kInfeasible":
        return False
    smaller = highs.getPresolvedLp()
    if not is_small(smaller.num_row_, len(smaller.a_matrix_.index_), is_plain=True):
        return True
    highs.run()
    if (solution := highs.getSolution()).value_valid:
        return edges[np.array(solution.col_value) > 0.5]
    return bool(highs.getModelStatus().name != "kInfeasible")


def _limit(highs: Any, budget: Budget) -> None:
    highs.setOptionValue("mip_pool_soft_limit", 1)  # HiGHS's cuts add little to the odd sets
    highs.setOptionValue("time_limit", max(float(budget.seconds), 0.0))
    highs.setOptionValue("mip_max_nodes", budget.nodes)
    highs.setOptionValue("random_seed", budget.seed)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(budget.stop()))


def _gap_that_proves(value: Int64s) -> float:
    """Values are whole numbers, so a gap of less than one is enough, with room for the margin."""
    return 1 - 10 * _TOLERANCE if value.sum() <= 2 * MAX_PROVABLE * _TOLERANCE else 0.4


def _cliques_as_cuts(graph: Conflicts) -> Cuts:
    firsts, lasts = graph.ranges.reshape(-1, 2).astype(np.int64).T
    members = np.arange(len(graph.ranges)).repeat(graph.ranges.shape[1] // 2)
    members = members.repeat(lasts + 1 - firsts)[stable_order(rows_between(firsts, lasts + 1))]
    return Cuts(members, (graph.stop - graph.start).astype(np.int64), graph.limit.astype(np.int64))


def _integer_program(value: Int64s, rows: Cuts) -> Any:
    """Build the program: minimise −Σ value·x over x in {0, 1}, with Σx ≤ `limit` in each row."""
    import highspy  # slow to import, and most runs never get here

    highs, count = highspy.Highs(), len(value)
    highs.setOptionValue("output_flag", False)
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, columns, -value.astype(float))
    highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    lower, upper = np.full(len(rows.limit), -np.inf), rows.limit.astype(float)
    firsts, entries = rows.firsts().astype(np.int32), rows.members.astype(np.int32)
    highs.addRows(len(lower), lower, upper, len(entries), firsts, entries, np.ones(len(entries)))
    return highs

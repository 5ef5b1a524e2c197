"""Reducing an instance, and a first matching and upper bound for each component that is left."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tm_core.matching.blossom import i64
from tm_core.native.compiled import Flags, Int32s, Int64s, compiled
from tm_core.native.sorting import stable_order
from tm_core.solver.conflicts import components
from tm_core.solver.instance import Instance
from tm_core.solver.local_search import instant_by_instant
from tm_core.solver.lp_bound import totals_by
from tm_core.solver.packing import Packing, branch_and_bound, empty_packing
from tm_core.solver.reductions import Reduction, reduce

_TINY_EDGES = 40
_TINY_NODES = 20_000
_SLOTS_PER_EDGE = 25


class ReducedInstance(NamedTuple):
    """The γ-edges that the reductions leave undecided, divided into components."""

    instance: Instance
    component: Int32s  # of each γ-edge
    chosen: Flags  # the γ-edges of the best matching so far
    upper: Int64s  # the first upper bound of each component
    sizes: Int64s  # of each component: its γ-edges, or more if its limits take more memory

    def lower(self) -> Int64s:
        chosen = self.chosen
        return totals_by(self.component[chosen], self.instance.value[chosen], len(self.upper))


def reduced(
    instance: Instance, greedy: Flags, stop: Callable[[], bool]
) -> tuple[Reduction, ReducedInstance | None]:
    """The second result is None if no γ-edge is left undecided, or if `stop` has ended the work."""
    if not instance.is_plain and instance.edges.size:
        return _by_limits(instance, greedy)
    reduction = reduce(instance.edges, instance.busy_for, stop)
    if not len(reduction.undecided) or stop():
        return reduction, None
    return reduction, _instant_by_instant(instance.take(reduction.undecided))


def _instant_by_instant(instance: Instance) -> ReducedInstance:
    """In the paper's case, match instant by instant, and derive a bound for each component.

    That matching is a greedy one, so the optimum is at most twice its size. In a component that
    lies within one instant, a maximum matching of that instant is the optimum itself.
    """
    t, (component, sizes) = instance.edges.t, _components_and_sizes(instance)
    chosen, maximum = instant_by_instant(instance, instance.edges)
    some_instant = np.empty(len(sizes), np.int64)
    some_instant[component] = t
    unproven = np.full(len(sizes), not maximum)
    unproven[component[t != some_instant[component]]] = True
    upper = np.bincount(component[chosen]) * (1 + unproven)
    return ReducedInstance(instance, component, chosen, upper, sizes)


def _by_limits(instance: Instance, greedy: Flags) -> tuple[Reduction, ReducedInstance | None]:
    """Take the γ-edges that no limit can block, and solve the tiny components exactly."""
    component, sizes = _components_and_sizes(instance)
    is_left = sizes[component] > 1
    reduction = Reduction(np.flatnonzero(~is_left), rows := np.flatnonzero(is_left), True)
    if not len(rows):
        return reduction, None
    if len(rows) < len(is_left):
        instance = instance.take(rows)
    component, sizes = (np.cumsum(sizes > 1, dtype=np.int32) - 1)[component[rows]], sizes[sizes > 1]
    upper = totals_by(component, instance.value, len(sizes))
    left = ReducedInstance(instance, component, greedy[rows], upper, sizes)
    if len(tiny := np.flatnonzero(sizes[component] <= _TINY_EDGES)):
        _solve_tiny(left, tiny)
    return reduction, left


def _components_and_sizes(instance: Instance) -> tuple[Int32s, Int64s]:
    graph = instance.cliques()
    component = components(graph, np.zeros(instance.edges.size, np.bool_))
    sizes = np.bincount(component)
    slots = totals_by(component[graph.members[graph.stop - 1]], graph.limit, len(sizes))
    return component, np.maximum(sizes, slots // _SLOTS_PER_EDGE)


def _solve_tiny(left: ReducedInstance, rows: Int64s) -> None:
    part, component = left.instance.take(rows), left.component[rows].astype(np.int64)
    packing, order = empty_packing(part.cliques(), part.value), stable_order(component)
    ends = np.append(np.flatnonzero(np.diff(component[order])) + 1, len(rows))
    solved = component[order[ends - 1]][_search_each(packing, order, ends)]
    is_solved = np.isin(component, solved)
    left.chosen[rows[is_solved]] = packing.chosen[is_solved]
    left.upper[solved] = left.lower()[solved]


@compiled
def _search_each(packing: Packing, rows: Int64s, ends: Int64s) -> Flags:
    solved, first = np.empty(len(ends), np.bool_), 0
    for i in range(len(ends)):
        solved[i] = branch_and_bound(packing, rows[first : ends[i]], i64(_TINY_NODES))
        first = ends[i]
    return solved

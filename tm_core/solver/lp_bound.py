"""An upper bound from the LP relaxation: maximise Σ value·x, with x ≥ 0 and Σx within each limit.

The bound comes from the dual. Put a *price* on each clique and cut, such that the prices of those
that contain any one γ-edge add up to its value or more. A clique or a cut holds at most `limit`
matches. So no matching is worth more than the sum of each price times that limit.

Floating-point arithmetic only proposes the prices. They are then rounded, made feasible and summed
as integers, so the bound holds even if the iteration has not converged.

The method is the primal-dual hybrid gradient (PDHG). Sources:

- the iteration: Lu and Yang, *Restarted Halpern PDHG for Linear Programming* (2024);
- the step sizes: Pock and Chambolle, *Diagonal Preconditioning for First Order Primal-Dual
  Algorithms in Convex Optimization* (2011).
"""

from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Flags, Floats, Int32s, Int64s, tight
from tm_core.solver.conflicts import Conflicts, Indices
from tm_core.solver.odd_sets import Cuts

ONE = 2**24
"""A price of 1, in fixed-point units, if all values are 1."""

_VALUE_BITS, _PRICE_BITS = 32, 34  # otherwise, the size of the largest value and of its price
_TOLERANCE, _RELATIVE_TOLERANCE = 0.03, 1e-6
_VALUE, _ANCHOR, _STEP = range(3)  # rows of `_x` and `_y`: iterate, restart point and step size


class Forced(NamedTuple):
    rows: Flags  # of all cliques and then all cuts, those of the component
    full: Flags  # of those, the ones that hold as many matches as their limit
    unused: Flags  # of the component's γ-edges, the ones that are no matches


class Relaxation:
    """The state of the iteration, each step of which costs O(m).

    `_x` has a column for each γ-edge. `_y` has one for the price of each clique, then of each cut.
    """

    def __init__(self, graph: Conflicts, component: Int64s, value: Int64s) -> None:
        self._graph, self._component = graph, component
        # Huge values are rounded up, so that sums of prices fit int64.
        self._shift = max(0, int(value.max()).bit_length() - _VALUE_BITS)
        value = -(-value >> self._shift)
        self._unit = ONE if value.max() == 1 else 2**_PRICE_BITS // int(value.max())
        self._to_cover, self._mean = value * self._unit, int(value.sum()) / len(value)
        self._objective = value / self._mean
        self._own_clique = _cliques_of_limit_one(graph)
        self._x, self._y = np.zeros((3, len(graph.ranges))), np.zeros((3, len(graph.start)))
        self.cuts, self._bound = Cuts.none(), 0.0
        self._is_fixed = np.zeros(len(component), np.bool_)
        self.renew_cuts(self.cuts)

    @property
    def x(self) -> Floats:
        """The current fractional matching: a value for each γ-edge."""
        x: Floats = self._x[_VALUE]
        return x

    def renew_cuts(self, new: Cuts) -> None:
        """Add the `new` cuts, and drop the old ones whose price is zero."""
        ranges, members, start, stop, limit = self._graph
        kept = self._y[_VALUE] > 0
        kept[: len(start)] = True
        self.cuts = cuts = self.cuts.take(kept[len(start) :]).join(new)
        self._y = np.hstack([self._y.compress(kept, axis=1), np.zeros((3, len(new.limit)))])
        # Diagonal preconditioning: each step size is one over the number of entries in its row or
        # column of the constraint matrix. That converges, with nothing to tune.
        cliques = (ranges[:, 1::2] + 1 - ranges[:, ::2]).sum(axis=1, dtype=np.int64)
        self._x[_STEP] = 1 / (cliques + np.bincount(cuts.members, minlength=len(ranges)))
        self._x[_STEP, self._is_fixed] = 0
        self._y[_STEP] = 1 / np.concatenate([stop - start, cuts.sizes])
        self._limit = np.concatenate([limit, cuts.limit])
        some_members = np.concatenate([members[stop - 1], cuts.members[cuts.firsts()]])
        self._component_of_price = self._component[some_members]
        self.converged = False

    def fix(self, ones: Flags, zeros: Flags) -> None:
        """Hold these γ-edges at one and at zero. The bounds stay true, but get looser."""
        self._is_fixed = ones | zeros
        self.x[self._is_fixed], self._x[_STEP, self._is_fixed] = ones[self._is_fixed], 0

    def forced(self, component: int, target: int) -> Forced:
        """Return what the prices force on each matching of one component that reaches `target`.

        A matching is worth the bound, less the price of each place that it leaves empty in a clique
        or a cut, less what each of its matches costs beyond its value. So no single one of those
        amounts can exceed what the bound has to spare. This is known as reduced-cost fixing.
        """
        prices, own = self._prices(), self._component_of_price == component
        spare = int((prices * self._limit)[own].sum()) - (target >> self._shift) * self._unit
        excess = self._costs(prices) - self._to_cover
        return Forced(own, prices[own] > spare, excess[self._component == component] > spare)

    def _prices(self) -> Int64s:
        """Round the proposed prices to integers, and raise them until each γ-edge is covered."""
        proposal, own = self._y[_VALUE] * (self._mean * self._unit), self._own_clique
        prices: Int64s = np.fmin(np.fmax(proposal, 0), self._to_cover.max()).astype(np.int64)
        np.maximum.at(prices, own, prices[own] + self._to_cover - self._costs(prices))
        return prices

    def _costs(self, prices: Int64s) -> Int64s:
        """Add up the prices of each γ-edge's cliques and cuts."""
        cost, cuts = sums_over(self._graph.ranges, prices), self.cuts
        np.add.at(cost, cuts.members, prices[len(self._graph.limit) :].repeat(cuts.sizes))
        return cost

    def iterate(self, steps: int) -> Int64s:
        """Restart from the current point, take `steps` steps, and return each component's bound."""
        ranges, cuts, x, y = self._graph.ranges, self.cuts, self._x, self._y
        x[_ANCHOR], y[_ANCHOR] = x[_VALUE], y[_VALUE]
        scratch = np.empty(x.shape[1]), np.empty(y.shape[1] + 1)
        _iterate((ranges, cuts, self._objective, self._limit), x, y, steps, scratch)
        terms = self._prices() * self._limit
        before, self._bound = self._bound, int(terms.sum()) / self._unit
        # Unlike `sum`, `cumsum` adds in one order on every processor.
        value = (self.x * self._objective).cumsum()[-1] * self._mean
        tolerance = max(_TOLERANCE, _RELATIVE_TOLERANCE * (self._mean - 1) * len(ranges) ** 0.5)
        self.converged = max(abs(self._bound - value), abs(self._bound - before)) < tolerance
        bounds = totals_by(self._component_of_price, terms, int(self._component.max()) + 1)
        bounds //= self._unit
        if self._shift:  # rounded up, since whole units of the shifted values are not the steps
            bounds = np.minimum(bounds + 1, 2**62 >> self._shift) << self._shift
        return bounds


def totals_by(group: Int32s | Int64s, amounts: Int32s | Int64s, groups: int) -> Int64s:
    """Add up the amounts of each group. Unlike `np.bincount`, this is exact."""
    totals = np.zeros(groups, np.int64)
    np.add.at(totals, group, amounts.astype(np.int64, copy=False))
    return totals


def sums_over(ranges: Indices, amounts: Int64s | Flags) -> Int64s:
    """Add up the amounts of each γ-edge's cliques."""
    sums, found = np.concatenate([[0], amounts.cumsum()]), np.zeros(len(ranges), np.int64)
    for first, last in zip(ranges.T[::2], ranges.T[1::2], strict=True):
        found += sums[1:][last] - sums[first]
    return found


def _cliques_of_limit_one(graph: Conflicts) -> Indices:
    """The first such clique of each γ-edge, where a price costs the least."""
    found = np.zeros(len(graph.ranges), np.uint32)
    for first, last in zip(graph.ranges.T[-2::-2], graph.ranges.T[::-2], strict=True):
        is_one = (first <= last) & (graph.limit.take(first, mode="clip") == 1)
        found = np.where(is_one, first, found)
    return found


@tight
def _iterate(
    program: tuple[Indices, Cuts, Floats, Int64s],
    x: Floats,
    y: Floats,
    steps: int,
    scratch: tuple[Floats, Floats],
) -> None:
    """Take reflected PDHG steps, each averaged with the anchor as in Halpern's iteration.

    `weight` is the anchor's part in that average. The last step is a plain one, so that no value
    ends up negative.
    """
    (ranges, cuts, objective, limit), (of_edges, of_prices) = program, scratch
    for step in range(steps):
        stride, weight = (2.0, 1 / (step + 2)) if step < steps - 1 else (1.0, 0.0)
        _reduced_costs(ranges, cuts, objective, y, of_prices, of_edges)
        _advance(x, of_edges, stride, weight)
        _violations(ranges, cuts, limit, of_edges, of_prices)
        _advance(y, of_prices, stride, weight)


@tight
def _advance(state: Floats, gradient: Floats, stride: float, weight: float) -> None:
    """Move `state` along `gradient`, by `stride` times a step that stops at zero.

    `gradient` is overwritten with the point two steps away, which the other side's update needs.
    """
    for i in range(state.shape[1]):
        old = state[_VALUE, i]
        move = max(-old, state[_STEP, i] * gradient[i])
        state[_VALUE, i] = (1 - weight) * (old + stride * move) + weight * state[_ANCHOR, i]
        gradient[i] = old + 2 * move


@tight
def _reduced_costs(
    ranges: Indices, cuts: Cuts, objective: Floats, y: Floats, sums: Floats, out: Floats
) -> None:
    """Write, for each γ-edge, its value minus the prices of its cliques and cuts.

    Prefix sums of the prices, in `sums`, make a long range of cliques as cheap as a short one.
    """
    cliques = y.shape[1] - len(cuts.limit)
    sums[0] = total = 0.0
    for c in range(cliques):
        sums[c + 1] = total = total + y[_VALUE, c]
    for e in range(len(ranges)):
        at_u = sums[ranges[e, 1] + 1] - sums[ranges[e, 0]]
        out[e] = objective[e] - at_u - (sums[ranges[e, 3] + 1] - sums[ranges[e, 2]])
    for side in range(4, ranges.shape[1], 2):
        for e in range(len(ranges)):
            out[e] -= sums[ranges[e, side + 1] + 1] - sums[ranges[e, side]]
    first = 0
    for cut in range(len(cuts.limit)):
        for i in range(first, first + cuts.sizes[cut]):
            out[cuts.members[i]] -= y[_VALUE, cliques + cut]
        first += cuts.sizes[cut]


@tight
def _violations(ranges: Indices, cuts: Cuts, limit: Int64s, x: Floats, out: Floats) -> None:
    """Write by how much `x` exceeds the limit of each clique and cut. `out` has one spare item."""
    cliques = len(out) - 1 - len(cuts.limit)
    out[0] = out[cliques] = 0.0
    for c in range(1, cliques):  # `out` first holds the differences between neighbouring cliques
        out[c] = limit[c - 1] - limit[c]
    for e in range(len(ranges)):
        for side in (0, 2):
            out[ranges[e, side]] += x[e]
            out[ranges[e, side + 1] + 1] -= x[e]
    for side in range(4, ranges.shape[1], 2):
        for e in range(len(ranges)):
            if ranges[e, side] <= ranges[e, side + 1]:
                out[ranges[e, side]] += x[e]
                out[ranges[e, side + 1] + 1] -= x[e]
    total, first = -float(limit[0]), 0
    for c in range(cliques):
        out[c] = total = total + out[c]
    for cut in range(len(cuts.limit)):
        total = -float(cuts.limit[cut])
        for i in range(first, first + cuts.sizes[cut]):
            total += x[cuts.members[i]]
        out[cliques + cut], first = total, first + cuts.sizes[cut]

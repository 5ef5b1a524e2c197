"""The problem that the solver is given: γ-edges, their values, and the resources that they need."""

from __future__ import annotations

from operator import mul
from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.greedy import count_alone
from tm_core.matching.ledger import FRESH, MATCHED, PRICES, Ledger
from tm_core.matching.limits import Limits
from tm_core.matching.occupancy import Occupancy
from tm_core.matching.resources import Resources, Rules, part_of
from tm_core.native.compiled import Flags, Int64s
from tm_core.native.sorting import stable_order
from tm_core.solver.conflicts import Conflicts, cliques_of
from tm_core.weights import MAX_WEIGHT, ONE, matchable

_ONE = np.int64(1).tobytes()


class Instance(NamedTuple):
    """γ-edges that can each be a match on its own, in greedy order.

    Values count `step`s, the greatest common divisor of the weights. So they are as small as can
    be, and an upper bound can be rounded down to a whole number.
    """

    edges: Edges  # each vertex has the number of its resource
    resources: Resources
    value: Int64s
    step: int
    busy_for: int  # the shortest time for which a match holds its vertices
    is_plain: bool  # whether this is the paper's problem, for which some steps are made

    @classmethod
    def of(cls, edges: Edges, rules: Rules) -> Instance:
        """`edges` must be in the order ≺."""
        is_plain = rules.are_plain and edges.weight is None and edges.end is None
        if not is_plain:
            rules = rules._replace(limits=rules.limits or Limits.plain(edges.vertex_count))
        edges = matchable(edges)
        if len(impossible := (resources := rules.resources(edges)).impossible()):
            return cls.of(edges.take(np.delete(np.arange(edges.size), impossible)), rules)
        if edges.weight is None or not edges.size:
            ones: Int64s = np.ndarray(edges.size, np.int64, _ONE, strides=(0,))  # takes no memory
            return cls(edges, resources, ones, 1, rules.busy_for, is_plain)
        value = edges.weight // (step := int(np.gcd.reduce(edges.weight)))
        order = stable_order(-value)
        order = order[stable_order(edges.t[order])]
        resources = resources._replace(end=resources.end[order], uses=resources.uses[order])
        return cls(edges.take(order), resources, value[order], step, rules.busy_for, is_plain)

    @property
    def resource_count(self) -> int:
        return len(self.resources.limit)

    def take(self, rows: Int64s) -> Instance:
        """The instance of some γ-edges, with their resources renumbered from 0."""
        resources, edges = part_of(self.resources, rows, np.empty(self.resource_count, np.int32))
        return self._replace(edges=edges, resources=resources, value=self.value[rows])

    def cliques(self) -> Conflicts:
        return cliques_of(self.resources)

    def matches(self, chosen: Flags) -> Edges:
        """The `chosen` γ-edges in the order ≺."""
        matches = self.edges.take(chosen)
        return matches if matches.weight is None else matches.in_order()

    def greedy_and_bound(self, limits: Limits | None) -> tuple[Flags, int]:
        """Flag the greedy matches, and return the *cheap bound* on the value of any matching."""
        ledger = Ledger(self.resources, np.full(self.edges.size, FRESH, np.uint8), self.busy_for)
        ledger.match_greedily()
        chosen = ledger.flags & MATCHED > 0
        if self.is_plain:
            return chosen, min(2 * int(np.count_nonzero(chosen)), self.alone_bound())
        # Prices are whole numbers, so small values get a finer unit.
        finer = ONE if self.value.max(initial=0) <= MAX_WEIGHT // ONE else 1
        prices = np.zeros((self.edges.size, PRICES), np.int64)
        priced = ledger.raise_prices(self.value * finer, prices) // finer
        most = ledger.alone_counts(self.resource_count)
        if limits is not None:
            most = np.minimum(most[: len(limits.quota)], limits.quota)
        heaviest = np.zeros(len(most), np.int64)
        for vertices in (self.edges.u, self.edges.v):
            np.maximum.at(heaviest, vertices, self.value)
        return chosen, min(priced, sum(map(mul, most.tolist(), heaviest.tolist())) // 2)

    def alone_bound(self) -> int:
        """In the paper's case, the bound that follows from each vertex on its own."""
        return count_alone(self.edges, Occupancy.empty(self.resource_count, self.busy_for)) // 2

"""Greedy under any rules, and two upper bounds, each in one pass over the γ-edges.

A pass goes through the rows in order of time, and keeps a total for each resource over the rows
that still hold it. So it can go on from an earlier one: it starts with the rows that were left
holding something. The bounds look only at vertices and pairs, and take each γ-edge to be γ long.
Further rules and longer γ-edges allow no more matchings. docs/capacities.md has the proofs.

The prices are the primal-dual form of the local ratio method. Source: Bar-Noy, Bar-Yehuda, Freund,
Naor and Schieber, *A Unified Approach to Approximating Resource Allocation and Scheduling* (2001).
"""

from typing import NamedTuple

import numpy as np

from tm_core.matching.resources import Resources, held_until
from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.sorting import stable_order
from tm_core.weights import ONE

# The flags of a row, which checkpoints store. A row with none holds nothing.
UNDECIDED = 1
MATCHED = 2
UNSENT = 4  # a match that the caller has not been given yet
NEW = 8  # not in the bounds yet
_ALONE = 16  # and the next bit: taken by its vertex u, or v, in `alone_counts`
_CROWDS = 64  # the first priced γ-edge of its pair, which counts towards crowding its vertices
_PRICED = 128

FRESH = UNDECIDED | NEW

_PAIR = 2  # the column of `OnePerPair`, after those of the two vertices
PRICES = 3  # of each row: on its vertices and on its pair


class Ledger(NamedTuple):
    """γ-edges in greedy order, with what has been decided about each."""

    resources: Resources
    flags: Bytes
    busy_for: int

    def match_greedily(self) -> None:
        """Accept each undecided γ-edge whose resources all have room."""
        load = np.zeros(len(self.resources.limit), np.int32)
        released = np.zeros(len(self.resources.held_after), np.int64)
        _accept(self.resources, self.flags, stable_order(self.resources.end), released, load)

    def alone_counts(self, vertices: int) -> Int64s:
        """How many of the new γ-edges each vertex could take if only its capacity mattered."""
        counts = np.zeros(vertices, np.int64)
        _count_alone(self, np.zeros(vertices, np.int32), counts)
        return counts

    def raise_prices(self, weights: Int64s | None, prices: Int64s) -> int:
        """Cover the new γ-edges with `prices`, and return what that adds to the upper bound.

        Without `weights`, each γ-edge weighs `ONE`.
        """
        weights = np.full(len(self.flags), ONE) if weights is None else weights
        totals = np.zeros((len(self.resources.limit), 2), np.int64)
        high, low = _raise_prices(self, weights, prices, totals)
        return (high << 32) + low


@tight
def _accept(table: Resources, flags: Bytes, by_end: Int64s, released: Int64s, load: Int32s) -> None:
    """`released` counts, for each column, the rows of `by_end` that no longer hold it."""
    t, _, uses, _, limit = table
    for row in range(len(t)):
        if row and t[row] > t[row - 1]:
            for column in range(len(released)):
                while held_until(table, by_end[released[column]], column) <= t[row]:
                    ended = by_end[released[column]]
                    load[uses[ended, column]] -= flags[ended] & MATCHED > 0
                    released[column] += 1
        if flags[row] & UNDECIDED:
            fits = True
            for column in range(len(released)):
                fits &= load[uses[row, column]] < limit[uses[row, column]]
            flags[row] ^= UNDECIDED | (MATCHED | UNSENT if fits else 0)
        if flags[row] & MATCHED:
            for column in range(len(released)):
                load[uses[row, column]] += 1


@tight
def _count_alone(ledger: Ledger, load: Int32s, counts: Int64s) -> None:
    (t, _, uses, _, limit), flags, busy_for = ledger
    oldest = 0
    for row in range(len(t)):
        while t[oldest] + busy_for <= t[row]:
            for side in range(2):
                load[uses[oldest, side]] -= flags[oldest] & _ALONE << side != 0
            oldest += 1
        for side in range(2):
            vertex = uses[row, side]
            takes = (flags[row] & NEW != 0) & (load[vertex] < limit[vertex])
            flags[row] |= takes * _ALONE << side
            counts[vertex] += takes
            load[vertex] += flags[row] & _ALONE << side != 0


@tight
def _raise_prices(
    ledger: Ledger, weights: Int64s, prices: Int64s, totals: Int64s
) -> tuple[int, int]:
    """Return the cost of the new prices, as its multiples of 2³² and the rest.

    `totals` has each resource's live prices, and each vertex's live rows that are `_CROWDS`.
    """
    (t, _, uses, _, limit), flags, busy_for = ledger
    oldest = high = low = 0
    for row in range(len(t)):
        while t[oldest] + busy_for <= t[row]:
            _add_prices(ledger, prices, totals, oldest, -1)
            oldest += 1
        lacking = weights[row] if flags[row] & NEW else 0
        for column in range(PRICES):
            lacking -= min(lacking, totals[uses[row, column], 0])
        if lacking:
            _cover(ledger, prices, totals, row, lacking)
            for column in range(PRICES):
                cost = prices[row, column] * limit[uses[row, column]]
                high, low = high + (cost >> 32), low + (cost & 0xFFFFFFFF)
        _add_prices(ledger, prices, totals, row, 1)
    return high, low


@tight
def _cover(ledger: Ledger, prices: Int64s, totals: Int64s, row: int, lacking: int) -> None:
    """Share out what a γ-edge lacks. Any shares give a proof, and these keep its cost low.

    A price on a vertex costs its capacity times as much, so a vertex with several places pays only
    once they are all asked for. The rest goes to the vertices of capacity one, or else to the pair.
    """
    _, _, uses, _, limit = ledger.resources
    rest, singles, is_first = lacking, 0, totals[uses[row, _PAIR], 0] == 0
    for side in range(2):
        capacity = limit[uses[row, side]]
        singles += capacity == 1
        if capacity > 1 and is_first and totals[uses[row, side], 1] >= capacity:
            prices[row, side] = min(rest, (lacking + capacity - 1) // capacity)
            rest -= prices[row, side]
    for side in range(2):
        if limit[uses[row, side]] == 1:
            prices[row, side] = (rest + singles - 1) // singles
            rest, singles = rest - prices[row, side], singles - 1
    prices[row, _PAIR] = rest
    ledger.flags[row] |= _PRICED | is_first * _CROWDS


@tight
def _add_prices(ledger: Ledger, prices: Int64s, totals: Int64s, row: int, sign: int) -> None:
    uses, flags = ledger.resources.uses, ledger.flags
    if flags[row] & _PRICED:
        for column in range(PRICES):
            totals[uses[row, column], 0] += sign * prices[row, column]
            totals[uses[row, column], 1] += sign * (flags[row] & _CROWDS != 0)

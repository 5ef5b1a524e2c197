"""The weights of timed edges and of γ-edges. gamma_edges.py finds which rows belong together.

`found` has, for each event, the row of the latest timed edge of its pair so far, in its own instant
or the one before. Those rows count from 1, and 0 stands for none.
"""

from typing import Any

import numpy as np

from tm_core.edges import Edges
from tm_core.native.compiled import Int32s, Int64s, tight
from tm_core.weights import MAX_WEIGHT, too_heavy


def combined(events: Edges, found: Int32s, timed_edges: Edges, combine: str) -> Edges:
    """Give each of the timed edges of `events` the sum of their weights, or the largest."""
    timed_edges = timed_edges._replace(weight=np.empty(timed_edges.size, np.int64))
    if not _combine(events, found, combine == "max", timed_edges):
        raise too_heavy()
    return timed_edges


def summed(timed_edges: Edges, found: Int32s, gamma: int) -> Int64s:
    """The weight of the last γ timed edges of each run, at a cost that does not depend on γ."""
    sums = np.zeros(timed_edges.size + 1, np.int64)
    if not _slide(timed_edges, found, gamma, np.empty((2, len(sums)), np.int32), sums):
        raise too_heavy()
    return sums[1:]


@tight
def _combine(events: Any, found: Int32s, largest: bool, out: Any) -> bool:
    """Return False if a timed edge is too heavy."""
    count = 0
    for i in range(len(found)):
        row, weight = found[i] - 1, events.weight[i]
        if (row >= 0) & (out.t[row] == events.t[i]):
            out.weight[row] = max(out.weight[row], weight) if largest else out.weight[row] + weight
            if abs(out.weight[row]) > MAX_WEIGHT:
                return False
        else:
            out.weight[count], count = weight, count + 1
    return True


@tight
def _slide(timed: Any, found: Int32s, gamma: int, scratch: Int32s, sums: Int64s) -> bool:
    """Slide a window of up to γ timed edges along each run. Return False if one is too heavy.

    `first` is the first row of the window that ends in each row, and `later` the next of its run.
    """
    first, later = scratch[0], scratch[1]
    for row in range(1, len(sums)):
        before = found[row - 1]
        first[0] = later[before] = row
        oldest, weight = first[before], sums[before]
        if timed.t[row - 1] - timed.t[oldest - 1] == gamma:
            oldest, weight = later[oldest], weight - timed.weight[oldest - 1]
        first[row], sums[row] = oldest, weight + timed.weight[row - 1]
        if abs(sums[row]) > MAX_WEIGHT:
            return False
    return True

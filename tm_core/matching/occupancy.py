"""Whether a vertex is free at an instant in the paper's case, where one number says it all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tm_core.edges import NO_TIME
from tm_core.native.compiled import Int64s, tight


class Occupancy(NamedTuple):
    """Until when each vertex is busy, for algorithms that move forward in time."""

    free_from: Int64s  # each vertex's first instant after its last match
    busy_for: int  # for how many instants a match keeps its vertices busy: γ plus the rest

    @classmethod
    def empty(cls, vertices: int, busy_for: int) -> Occupancy:
        return cls(np.full(vertices, NO_TIME), busy_for)


@tight
def can_match(occupancy: Occupancy, u: int, v: int, instant: int) -> bool:
    free_from = occupancy.free_from
    return bool((free_from[np.uint32(u)] <= instant) & (free_from[np.uint32(v)] <= instant))


@tight
def match_if_free(occupancy: Occupancy, u: int, v: int, instant: int) -> bool:
    """Add the match if it fits, and return whether it did, without a branch to mispredict."""
    (free_from, busy_for), a, b = occupancy, np.uint32(u), np.uint32(v)
    of_u, of_v = free_from[a], free_from[b]
    busy = _if_later(max(of_u, of_v), instant)
    end = instant + busy_for & ~busy
    free_from[a], free_from[b] = of_u & busy | end, of_v & busy | end
    return bool(busy == 0)


@tight
def _if_later(time: int, instant: int) -> int:
    """Return a mask of all ones if `time > instant`, or else 0. Halving avoids an overflow."""
    return (instant >> 1) - (time >> 1) - (time & ~instant & 1) >> 63

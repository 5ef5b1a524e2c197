"""A pair is in one match at a time, rests included, whatever the capacities of its vertices."""

from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.matching.limits import Limits
from tm_core.matching.rules import NO_RESOURCE, Claim
from tm_core.native.hash_index import HashIndex


class OnePerPair(NamedTuple):
    held_after: int

    def claim(self, edges: Edges, limits: Limits) -> Claim:
        """A pair is a resource only if both capacities exceed one. Otherwise a vertex guards it."""
        keys = np.full(edges.size, NO_RESOURCE, np.int32)
        index = HashIndex(min(edges.size // 4, 1 << 16))
        if (several := limits.capacity > 1).any():
            rows = slice(None) if several.all() else several[edges.u] & several[edges.v]
            keys[rows], _ = index.add(edges.pairs()[rows])
        return Claim([keys], np.ones(index.size, np.int32))

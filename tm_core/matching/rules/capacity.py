"""A vertex holds at most as many matches at one instant as its capacity, rests included."""

from typing import NamedTuple

from tm_core.edges import Edges
from tm_core.matching.limits import Limits
from tm_core.matching.rules import Claim


class Capacity(NamedTuple):
    held_after: int

    def claim(self, edges: Edges, limits: Limits) -> Claim:
        return Claim([edges.u, edges.v], limits.capacity)

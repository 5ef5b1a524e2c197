"""A vertex has at most as many matches in all as its quota."""

from tm_core.edges import Edges
from tm_core.matching.limits import Limits
from tm_core.matching.rules import FOR_GOOD, Claim


class Quota:
    held_after = FOR_GOOD

    def claim(self, edges: Edges, limits: Limits) -> Claim:
        return Claim([edges.u, edges.v], limits.quota)

"""What a rule is. Each other module here is one rule.

A rule limits a *resource*: something that a match holds from its first instant on, such as a
vertex or a pair. The matcher, the look-ahead and the solver see only resources, so they keep any
list of rules. `verify` has its own check of each.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from tm_core.edges import NEVER, Edges
from tm_core.matching.limits import Limits
from tm_core.native.compiled import Int32s

NO_RESOURCE = -1
FOR_GOOD = NEVER


class Claim(NamedTuple):
    """The resources that some γ-edges need under one rule, numbered from 0."""

    keys: Sequence[Int32s]  # columns, each with a resource or `NO_RESOURCE` for every γ-edge
    limit: Int32s  # how many matches can hold each resource at one instant


class Rule(Protocol):
    @property
    def held_after(self) -> int:
        """For how many instants after its end a match holds its resources, or `FOR_GOOD`."""

    def claim(self, edges: Edges, limits: Limits) -> Claim:
        """γ-edges of different streams share no vertex, and must share no resource."""

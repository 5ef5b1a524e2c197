"""The list of a problem's rules, and the table of resources that it turns γ-edges into."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tm_core.edges import NEVER, Edges
from tm_core.matching.limits import UNLIMITED, Limits
from tm_core.matching.rules import FOR_GOOD, NO_RESOURCE, Rule
from tm_core.matching.rules.capacity import Capacity
from tm_core.matching.rules.one_per_pair import OnePerPair
from tm_core.matching.rules.quota import Quota
from tm_core.native.compiled import Int32s, Int64s, compiled, tight

_UNSEEN = -2


class Rules(NamedTuple):
    """What makes γ-edges a matching. With no `limits` and no `further` rules, it is the paper's."""

    gamma: int  # a γ-edge lasts this long, or longer if it has an `end` of its own
    rest: int = 0
    limits: Limits | None = None
    further: tuple[Rule, ...] = ()

    @property
    def are_plain(self) -> bool:
        return self.limits is None and not self.further

    @property
    def busy_for(self) -> int:
        """For how many instants a match holds its vertices, at least."""
        return self.gamma + self.rest

    def listed(self) -> list[Rule]:
        """`Capacity` comes first, so a vertex and its resource have the same number."""
        if self.are_plain:
            return [Capacity(self.rest)]
        has_quotas = self.limits is not None and (self.limits.quota < UNLIMITED).any()
        quotas = [Quota()] if has_quotas else []
        return [Capacity(self.rest), OnePerPair(self.rest), *quotas, *self.further]

    def longest_hold(self) -> int:
        """For how many instants a match of length γ holds anything, or `FOR_GOOD`."""
        return min(self.gamma + max(rule.held_after for rule in self.listed()), FOR_GOOD)

    def resources(self, edges: Edges) -> Resources:
        """Number the resources of all rules in one series. `edges` must be sorted by instant.

        >>> limits = Limits.plain(3)._replace(capacity=np.array([2, 2, 1], "i4"))
        >>> Rules(1, limits=limits).resources(Edges.of([(0, 0, 1), (0, 1, 2)])).uses.tolist()
        [[0, 1, 3], [1, 2, -1]]
        """
        limits = self.limits or Limits.plain(edges.vertex_count)
        columns, held_after, limit, first = [], [], [], 0
        for rule in self.listed():
            claim = rule.claim(edges, limits)
            for keys in claim.keys:
                columns.append(np.where(keys == NO_RESOURCE, keys, first + keys) if first else keys)
                held_after.append(rule.held_after)
            limit.append(claim.limit)
            first += len(claim.limit)
        return Resources(
            np.ascontiguousarray(edges.t),
            edges.t + self.gamma if edges.end is None else edges.end,
            np.stack(columns, axis=1, dtype=np.int32),
            np.array(held_after, np.int64),
            np.concatenate([*limit, [UNLIMITED]], dtype=np.int32),
        )


class Resources(NamedTuple):
    """A row for each γ-edge, in order of time, and a column for each resource that it needs."""

    t: Int64s
    end: Int64s
    uses: Int32s  # by row and column; the first two columns are the vertices
    held_after: Int64s  # by column
    limit: Int32s  # by resource; the last is that of `NO_RESOURCE`, which never runs out

    def impossible(self) -> Int64s:
        """The rows that need a resource whose limit is zero."""
        if self.limit.all():
            return np.empty(0, np.int64)
        return np.flatnonzero((self.limit[self.uses] == 0).any(axis=1))


@tight
def held_until(resources: Resources, row: int, column: int) -> int:
    """The first instant at which a match no longer holds its resource in that column."""
    after = resources.held_after[column]
    return NEVER if after == FOR_GOOD else int(resources.end[row] + after)


@compiled
def part_of(whole: Resources, rows: Int64s, local: Int32s) -> tuple[Resources, Edges]:
    """Return `rows` with their resources renumbered from 0, and as γ-edges with those numbers.

    `local` is scratch space with one item for each resource of `whole`.
    """
    count, columns = len(rows), whole.uses.shape[1]
    t, end = np.empty(count, np.int64), np.empty(count, np.int64)
    u, v = np.empty(count, np.int32), np.empty(count, np.int32)
    uses, limit = np.empty((count, columns), np.int32), np.empty(count * columns + 1, np.int32)
    for row in rows:
        for column in range(columns):
            local[whole.uses[row, column]] = _UNSEEN
    local[NO_RESOURCE], seen = NO_RESOURCE, 0
    for place, row in enumerate(rows):
        for column in range(columns):
            resource = whole.uses[row, column]
            if local[resource] == _UNSEEN:
                local[resource], limit[seen], seen = seen, whole.limit[resource], seen + 1
            uses[place, column] = local[resource]
        t[place], end[place] = whole.t[row], whole.end[row]
        u[place], v[place] = uses[place, 0], uses[place, 1]
    limit[seen] = UNLIMITED
    return Resources(t, end, uses, whole.held_after, limit[: seen + 1]), Edges(t, u, v, None, None)

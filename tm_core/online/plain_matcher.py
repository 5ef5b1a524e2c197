"""The running matching in the paper's case, where a few numbers a vertex stand for the ledger."""

from typing import Any

import numpy as np

from tm_core.edges import NO_TIME, Edges
from tm_core.matching.greedy import count_alone, extend_greedily
from tm_core.matching.ledger import MATCHED, UNDECIDED, Ledger
from tm_core.matching.occupancy import Occupancy
from tm_core.matching.resources import Rules
from tm_core.native.compiled import Flags, Int32s, Int64s
from tm_core.online.matcher import Matcher
from tm_core.online.policies import Policy
from tm_core.strings.names import Names

_MATCHING, _ALONE, _GREEDY = range(3)


class PlainMatcher(Matcher):
    """A faster `Matcher` for rules that `are_plain`, and no weights. It holds only undecided rows.

    `_free_from` has each vertex's first free instant: in the matching, in `count_alone`, and under
    a lookahead also in a greedy run beside it.
    """

    def __init__(self, policy: Policy, rules: Rules) -> None:
        super().__init__(policy, rules)
        self.counts = {"matches": 0, "alone": 0, "greedy": 0}
        self._free_from = np.empty((3 if policy.lookahead else 2, 0), np.int64)

    @property
    def upper_bound(self) -> int:
        """The lesser of `count_alone`'s bound and twice a matching filled instant by instant.

        The latter is Corollary 1 of the paper. A matching that looks ahead is not filled that way,
        which is why greedy runs beside it.
        """
        if self._is_optimal():
            return self.counts["matches"]
        half = max(self.counts["matches"] + self._edges.size, self.counts["greedy"])
        return min(2 * half, self.counts["alone"] // 2)

    def match(
        self, gamma_edges: Edges, names: Names, stream_of: Int32s, known_before: Int64s
    ) -> Edges:
        self._make_room(names.size)
        self._count_alone(gamma_edges)
        if self._policy.lookahead:
            matches = self._look_ahead(gamma_edges, names, stream_of, known_before)
        elif not gamma_edges.size:
            matches = gamma_edges
        elif self._policy.name == "greedy":
            matches = extend_greedily(gamma_edges, self._occupancy(_MATCHING), *names.order())
        else:  # each policy's code is imported when it is needed
            from tm_core.matching.blossom import NO_LIMIT, match_each_instant

            edges, scratch = self._in_order(gamma_edges, names), np.empty(names.size, np.int32)
            chosen, _ = match_each_instant(edges, self._occupancy(_MATCHING), scratch, NO_LIMIT)
            matches = edges.take(chosen)
        self.counts["matches"] += matches.size
        return matches

    def live_at(self, instants: Int64s) -> Flags:
        self._make_room(len(instants))
        live: Flags = self._free_from[:, : len(instants)].max(axis=0) > instants
        live[self._edges.u] = live[self._edges.v] = True
        return live

    def release(self, vertices: Flags) -> None:
        self._make_room(len(vertices))
        self._free_from[:, np.flatnonzero(vertices)] = NO_TIME
        self._edges = self._edges.take(~vertices[self._edges.u])

    def renumber(self, kept: Int64s, numbers: Int32s) -> None:
        super().renumber(kept, numbers)
        self._free_from = self._free_from.take(kept, axis=1)

    def state(self) -> dict[str, Any]:
        free_from, rows = self._free_from.copy(), {"undecided": self._edges.columns()}
        beside = {"greedy_free_from": free_from[_GREEDY]} if self._policy.lookahead else {}
        return self.counts | rows | beside | {"free_from": free_from[:_GREEDY]}

    def restore(self, state: dict[str, Any]) -> None:
        self._edges, self._free_from = Edges(**state["undecided"]), state["free_from"].copy()
        self.counts = {"matches": state["matches"], "alone": state["alone"], "greedy": 0}
        if self._policy.lookahead:
            # If no greedy run was stored, start one afresh, on top of another bound on the past.
            self.counts["greedy"] = state.get("greedy", (state["alone"] // 2 + 1) // 2)
            beside = np.full(self._free_from.shape[1], NO_TIME)
            stored = state.get("greedy_free_from", beside)[: len(beside)]  # it can have less room
            beside[: len(stored)] = stored
            self._free_from = np.vstack([self._free_from, beside])

    def _count_alone(self, gamma_edges: Edges) -> None:
        self.counts["alone"] += count_alone(gamma_edges, self._occupancy(_ALONE))

    def _look_ahead(
        self, new: Edges, names: Names, stream_of: Int32s, known_before: Int64s
    ) -> Edges:
        """A promised match makes its vertices busy until its end right away.

        That blocks exactly the γ-edges that it conflicts with, since it starts less than `busy_for`
        after the instant that promised it. Blocked γ-edges are dropped, and new ones start later.
        So a γ-edge is promised exactly if it ends when its vertex becomes free.
        """
        from tm_core.online.lookahead import decide

        if new.size:
            greedy = extend_greedily(new, self._occupancy(_GREEDY), *names.order())
            self.counts["greedy"] += greedy.size
        self._edges = edges = Edges.join([self._edges, new])
        lookahead, (free_from, busy_for) = int(self._policy.lookahead), self._occupancy(_MATCHING)
        streams, due_before = stream_of[edges.u], known_before - lookahead
        in_due_stream = np.isin(streams, streams[edges.t < due_before[streams]], kind="table")
        if not in_due_stream.any():
            return Edges.of()
        waiting, edges = edges.take(~in_due_stream), edges.take(in_due_stream)
        t, u, v, *_ = edges = self._in_order(edges, names)
        flags = np.where(free_from[u] == t + busy_for, MATCHED, UNDECIDED).astype(np.uint8)
        ledger = Ledger(self._rules.resources(edges), flags, busy_for)
        due = t < due_before[stream_of[u]]
        decide(ledger, None, due, lookahead, self._occupancy(_MATCHING))
        matched = flags & MATCHED > 0
        left = matched | (np.maximum(free_from[u], free_from[v]) <= t)
        self._edges = Edges.join([waiting, edges.take(left & ~due)])
        matches = edges.take(matched & due)
        return matches.take(np.argsort(stream_of[matches.u], kind="stable"))  # stream by stream

    def _occupancy(self, row: int) -> Occupancy:
        return Occupancy(self._free_from[row], self._rules.busy_for)

    def _make_room(self, vertices: int) -> None:
        rows, room = self._free_from.shape
        if vertices > room:
            more = np.full((rows, max(vertices - room, room)), NO_TIME)
            self._free_from = np.hstack([self._free_from, more])

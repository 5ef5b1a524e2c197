"""The running matching: closed instants go in, matches come out for good."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tm_core.compiled import Flags, Int32s, Int64s
from tm_core.edges import Edges
from tm_core.greedy import ALWAYS, count_alone
from tm_core.names import Names
from tm_core.policies import Policy
from tm_core.runs import Runs

_MATCHED, _ALONE = range(2)


@dataclass
class Tally:
    timed_edges: int = 0
    gamma_edges: int = 0
    matches: int = 0
    alone: int = 0


@dataclass
class Matcher:
    """Its state is the last instant's runs, the undecided γ-edges, and when each vertex is free."""

    gamma: int
    span: int
    policy: Policy
    runs: Runs = field(default_factory=Runs.none)
    held: Edges = field(default_factory=Edges.of)
    free_from: Int64s = field(default_factory=lambda: np.empty((2, 0), np.int64))
    tally: Tally = field(default_factory=Tally)

    @property
    def upper_bound(self) -> int:
        """No matching of the closed instants is larger.

        The matches and some of the held γ-edges make a maximal matching, which is at least half
        the optimum (Corollary 1). The other bound is that of `count_alone`.
        """
        if self.policy.name == "maximum" and self.span == 1:  # no instant bears on another
            return self.tally.matches
        return min(2 * (self.tally.matches + self.held.size), self.tally.alone // 2)

    def close(self, events: Edges, names: Names, closed: int) -> tuple[Edges, Edges]:
        """The timed edges and new matches, given in order the last events before `closed`."""
        timed = events
        if events.size:
            runs = self.runs.extend(events)
            self.runs, timed, edges = runs.last_instant(), runs.edges, runs.gamma_edges(self.gamma)
            self._make_room(names.size)
            self.held = Edges.join([self.held, edges]) if self.held.size else edges
            self.tally.timed_edges += timed.size
            self.tally.gamma_edges += edges.size
            self.tally.alone += count_alone(edges, self.span, self.free_from[_ALONE])
        return timed, self.decide(names, known_before=closed - self.gamma + 1)

    def decide(self, names: Names, known_before: int | None) -> Edges:
        """The matches that are final, if no γ-edge to come starts before `known_before`."""
        if not self.held.size:
            return self.held
        self._make_room(names.size)
        matches, self.held = self.policy.decide(
            self.held, self.span, self.free_from[_MATCHED], *names.order(), known_before
        )
        self.tally.matches += matches.size
        return matches

    def live(self, vertices: int, closed: int) -> Flags:
        """Which vertices can still affect a match, once all instants before `closed` are in."""
        self._make_room(vertices)
        next_start = max(closed - self.gamma + 1, ALWAYS)
        live: Flags = self.free_from[:, :vertices].max(axis=0) > next_start
        for edges in (self.runs.edges, self.held):
            live[edges.u] = live[edges.v] = True
        return live

    def renumber(self, kept: Int64s, numbers: Int32s) -> None:
        """Forget all vertices but `kept`, which get new `numbers`."""
        self.free_from = self.free_from.take(kept, axis=1)
        self.runs = Runs(self.runs.edges.renumbered(numbers), self.runs.length)
        self.held = self.held.renumbered(numbers)

    def _make_room(self, vertices: int) -> None:
        counters, room = self.free_from.shape
        if vertices > room:
            more = np.full((counters, max(vertices - room, room)), ALWAYS)
            self.free_from = np.concatenate([self.free_from, more], axis=1)

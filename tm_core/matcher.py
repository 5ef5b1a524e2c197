"""The running matching: closed instants go in, matches come out for good."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tm_core.compiled import Flags, Int32s, Int64s
from tm_core.edges import Edges
from tm_core.greedy import ALWAYS, count_alone, extend_greedily
from tm_core.names import Names
from tm_core.runs import Runs

_MATCHED, _ALONE = range(2)


@dataclass
class Tally:
    timed_edges: int = 0
    gamma_edges: int = 0
    matches: int = 0
    alone: int = 0

    @property
    def upper_bound(self) -> int:
        """No matching of the closed instants is larger (Corollary 1, and `count_alone`)."""
        return min(2 * self.matches, self.alone // 2)


@dataclass
class Matcher:
    """Its state is the last instant's runs and, for each counter, when each vertex is free."""

    gamma: int
    span: int
    runs: Runs = field(default_factory=Runs.none)
    free_from: Int64s = field(default_factory=lambda: np.empty((2, 0), np.int64))
    tally: Tally = field(default_factory=Tally)

    def close(self, events: Edges, names: Names) -> tuple[Edges, Edges]:
        """The timed edges and the new matches of whole instants, given in order of instant."""
        if not events.size:
            return events, events
        runs = self.runs.extend(events)
        self.runs = runs.last_instant()
        edges = matches = runs.gamma_edges(self.gamma)
        if edges.size:
            self._make_room(names.size)
            matches = extend_greedily(edges, self.span, self.free_from[_MATCHED], *names.order())
            self.tally.alone += count_alone(edges, self.span, self.free_from[_ALONE])
        self.tally.timed_edges += runs.edges.size
        self.tally.gamma_edges += edges.size
        self.tally.matches += matches.size
        return runs.edges, matches

    def live(self, vertices: int, closed: int) -> Flags:
        """Which vertices can still affect a match, once all instants before `closed` are in."""
        self._make_room(vertices)
        next_start = max(closed - self.gamma + 1, ALWAYS)
        live: Flags = self.free_from[:, :vertices].max(axis=0) > next_start
        live[self.runs.edges.u] = live[self.runs.edges.v] = True
        return live

    def renumber(self, kept: Int64s, numbers: Int32s) -> None:
        """Forget all vertices but `kept`, which get new `numbers`."""
        self.free_from = self.free_from.take(kept, axis=1)
        self.runs = Runs(self.runs.edges.renumbered(numbers), self.runs.length)

    def _make_room(self, vertices: int) -> None:
        counters, room = self.free_from.shape
        if vertices > room:
            more = np.full((counters, max(vertices - room, room)), ALWAYS)
            self.free_from = np.concatenate([self.free_from, more], axis=1)

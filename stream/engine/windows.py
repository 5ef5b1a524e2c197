"""The sliding windows that snapshots look at."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stream.checkpoint.trees import State
from stream.config.engine import WindowSchedule
from stream.engine.stream_table import StreamTable
from stream.engine.time_index import TimeIndex
from tm_core.edges import NEVER, NO_TIME, Edges
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.weights import total


class Window(NamedTuple):
    """The timed edges of the instants `[first, end)`. Vertex numbers follow the order of names."""

    first: int
    end: int
    edges: NamedEdges
    is_whole: bool = True  # False if it may lack events that came too late

    def withheld(self) -> dict[str, Any]:
        """The fields of its snapshot that would claim more than is known."""
        return {} if self.is_whole else {"verdict": "open", "upper": None, "optimal": False}


@dataclass
class _DueStream:
    """A stream with windows that have closed. Both kinds of rows are sorted by instant."""

    stream: int
    edges: Edges
    matches: Edges


class Windows:
    """Holds the timed edges that later windows need, and orders windows among the matches.

    A window follows the matches that were final when it closed, and precedes all others. The
    column `window_end` says where each stream's next window with a timed edge ends.
    """

    def __init__(self, schedule: WindowSchedule, match_delay: int, streams: StreamTable) -> None:
        """A match from instant t is final once the instant `t + match_delay` has closed."""
        self.schedule, self._match_delay, self._streams = schedule, match_delay, streams
        streams.add_columns(window_end=NEVER)
        self._horizon = TimeIndex(streams)
        self._due: deque[_DueStream] = deque()
        self._kept: list[Edges] = []  # on their way back into the horizon
        self.waiting_matches = self.waiting_weight = 0

    def add(self, timed_edges: Edges, matches: Edges) -> Edges:
        """Take the results of newly closed instants. Return the matches that need not wait."""
        schedule, window_end = self.schedule, self._streams["window_end"]
        in_a_window = timed_edges.t >= schedule.end_after(timed_edges.t) - schedule.horizon
        added = self._horizon.add(timed_edges.take(in_a_window))
        ends = schedule.end_after(added.first_times)
        window_end[added.streams] = np.minimum(window_end[added.streams], ends)
        return self._queue_due_streams(matches)

    def next_due(self, names: Names) -> NamedEdges | Window | None:
        """Remove and return the next window that has closed, or the matches that precede it."""
        while self._due:
            due = self._due[0]
            end = int(self._streams["window_end"][due.stream])
            has_closed = end <= self._streams["closed"][due.stream]
            decided_before = end - self._match_delay if has_closed else NEVER
            matches, due.matches = due.matches.split(decided_before)
            if matches.size:
                self._count_waiting(matches, -1)
                return NamedEdges(matches, names.texts)
            if has_closed:
                return self._take_window(due, end, names)
            self._kept.append(self._due.popleft().edges)
        if self._kept:
            self._horizon.add(Edges.join(self._kept).copy())
            self._kept = []
        return None

    @property
    def rows(self) -> int:
        return self._horizon.size + sum(edges.size for edges in self._taken_out())

    def contents(self) -> tuple[Edges, Edges]:
        """All timed edges, and the matches that wait behind a window."""
        return Edges.join([self._horizon.edges(), *self._taken_out()]), self._waiting()

    def parts(self) -> tuple[list[State], State]:
        """Like `contents`, but without copying the horizon."""
        taken_out = Edges.join(self._taken_out()).columns()
        return [*self._horizon.state(), taken_out], self._waiting().columns()

    def replace(self, timed_edges: Edges, matches: Edges) -> None:
        """Hold what `contents()` returned, perhaps with other vertex numbers."""
        self._horizon.replace(timed_edges)
        self._due, self._kept, self.waiting_matches, self.waiting_weight = deque(), [], 0, 0
        self._queue_due_streams(matches, all_wait=True)

    def _taken_out(self) -> list[Edges]:
        return [*self._kept, *(due.edges for due in self._due)]

    def _waiting(self) -> Edges:
        return Edges.join([due.matches for due in self._due])

    def _queue_due_streams(self, matches: Edges, all_wait: bool = False) -> Edges:
        streams = self._streams
        is_due = streams["window_end"] <= streams["closed"]
        if all_wait:
            is_due[streams.of_vertex[matches.u]] = True
        if not is_due.any():
            return matches
        waits = is_due[streams.of_vertex[matches.u]]
        self._count_waiting(waiting_rows := matches.take(waits), 1)
        taken = self._horizon.take_before(np.where(is_due, NEVER, NO_TIME))
        edges, waiting = (dict(streams.group(e).items()) for e in (taken, waiting_rows))
        none = Edges.of()
        for stream in np.flatnonzero(is_due).tolist():
            self._due.append(_DueStream(stream, edges.get(stream, none), waiting.get(stream, none)))
        return matches.take(~waits)

    def _count_waiting(self, matches: Edges, sign: int) -> None:
        self.waiting_matches += sign * matches.size
        self.waiting_weight += 0 if matches.weight is None else sign * total(matches.weight)

    def _take_window(self, due: _DueStream, end: int, names: Names) -> Window:
        schedule, first = self.schedule, end - self.schedule.horizon
        window, _ = due.edges.split(end)
        _, due.edges = due.edges.split(first + schedule.every)
        # Windows with no timed edge are skipped, so a gap in time costs nothing.
        next_end = schedule.end_after(max(end, int(due.edges.t[0]))) if due.edges.size else NEVER
        self._streams["window_end"][due.stream] = next_end
        return Window(first, end, names.in_order(window))

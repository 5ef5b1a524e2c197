"""The events and spans of the instants that their stream's watermark has not passed yet."""

import numpy as np

from stream.engine.stream_table import StreamTable
from stream.engine.time_index import TimeIndex
from tm_core.edges import MAX_TIME, NEVER, Edges
from tm_core.gamma_edges import timed_edges
from tm_core.native.compiled import Flags, Int64s, tight

_SLACK_ROWS = 1 << 21
_EDGES_A_STEP = 1 << 20


class ReorderBuffer:
    """Takes events in any order, and gives them back sorted once their instants close.

    An input has either events or spans. A span is one row, however long it lasts. Repeated events
    are dropped whenever the rows have doubled, so memory follows the distinct timed edges even if δ
    is so long that millions of events share an instant.
    """

    def __init__(self, streams: StreamTable, combine: str = "sum") -> None:
        self._streams, self._combine = streams, combine
        self.index = TimeIndex(streams)
        self._has_spans = self._has_open_spans = False
        self.distinct = 0  # a lower bound on the distinct timed edges or spans held

    def add(self, events: Edges) -> None:
        """Hold `events`, and note each stream's last instant in the column `latest`."""
        edges, streams, starts, stops = self.index.add(events)
        lasts = edges.t[stops - 1]
        if edges.end is not None:
            lasts = np.maximum.reduceat(edges.lasts(), starts)
            self._has_open_spans |= bool((edges.end == NEVER).any())
        latest = self._streams["latest"]
        latest[streams] = np.maximum(latest[streams], lasts)
        if edges.end is not None:
            self._has_spans, self.distinct = True, self.index.size
        elif self.index.size > 2 * self.distinct + _SLACK_ROWS:
            self.replace(self.edges())

    def streams_with_open_spans(self) -> Flags:
        found = np.zeros(self._streams.size, np.bool_)
        if self._has_open_spans:
            spans = self.index.edges()
            found[self._streams.of_vertex[spans.u[spans.end == NEVER]]] = True
        return found

    def close(self, watermarks: Int64s, lasts: Int64s | None = None) -> tuple[Edges, Int64s]:
        """Remove the events before each stream's watermark, and return them sorted by instant.

        Spans come out as one event for each instant. Long ones are closed in steps of about a
        million events, so the second result is the watermarks that were reached.

        If the input has ended, `lasts` holds each stream's last instant. No open span outlasts it.
        """
        events = self.index.take_before(watermarks)
        if events.end is not None and events.size:
            streams = self._streams.of_vertex[events.u]
            ends = np.minimum(events.end, watermarks[streams])
            if lasts is not None:
                cut_short = np.clip(lasts[streams] + 1, events.t, ends)
                ends = np.where(events.end == NEVER, cut_short, ends)
            step_end = int(_step_end(events.t, ends, MAX_TIME + 1, _EDGES_A_STEP))
            watermarks = watermarks if step_end > MAX_TIME else np.minimum(watermarks, step_end)
            begun, later = events.split(step_end)
            cuts = np.minimum(ends[: begun.size], step_end)
            resume_at = watermarks[streams[: begun.size]]
            self.index.add(begun._replace(t=resume_at).take(resume_at < events.end[: begun.size]))
            self.index.add(later)
            events = begun._replace(end=cuts).expanded().by_time()
        self.distinct = min(self.distinct, self.index.size)
        return events, watermarks

    def peek(self, limits: Int64s) -> Edges:
        """The rows before each stream's limit, sorted by instant. They stay in the buffer."""
        return Edges.join([part.joined() for part in self.index.before(limits)]).by_time()

    def count_between(self, starts: Int64s, limits: Int64s) -> int:
        """How many distinct timed edges or spans start within each stream's range of instants."""
        rows = Edges.join([part.split(starts)[1].joined() for part in self.index.before(limits)])
        return rows.size if rows.end is not None else timed_edges(rows.without_weights()).size

    def last_instants(self, begun_by: Int64s) -> Int64s:
        """For each stream, `begun_by`, or the last instant of a span that has begun by then."""
        lasts = begun_by.copy()
        if self._has_spans and (spans := self.index.edges()).end is not None:
            streams = self._streams.of_vertex[spans.u]
            begun = spans.t <= np.maximum(begun_by, self._streams["closed"])[streams]
            np.maximum.at(lasts, streams[begun], spans.lasts()[begun])
        return lasts

    def edges(self) -> Edges:
        """All spans, or all events with their repeats merged."""
        held = self.index.edges()
        return held if held.end is not None else timed_edges(held, self._combine).copy()

    def replace(self, edges: Edges) -> None:
        """Hold what `edges()` returned, perhaps with other vertex numbers."""
        self.index.replace(edges)
        self._has_spans, self.distinct = edges.end is not None, edges.size
        self._has_open_spans = edges.end is not None and bool((edges.end == NEVER).any())


@tight
def _step_end(starts: Int64s, ends: Int64s, limit: int, budget: int) -> int:
    """The last instant up to `limit` before which the spans give at most `budget` events.

    The spans are sorted by start. The result is after the first start, so a step always moves on.
    """
    low = limit if _fits(starts, ends, limit, budget) else starts[0] + 1
    while low < limit:
        middle = (low >> 1) + (limit >> 1) + ((low | limit) & 1)  # rounds up, without overflow
        if _fits(starts, ends, middle, budget):
            low = middle
        else:
            limit = middle - 1
    return low


@tight
def _fits(starts: Int64s, ends: Int64s, limit: int, budget: int) -> bool:
    for row in range(len(starts)):
        if starts[row] >= limit or budget < 0:
            break
        budget -= min(ends[row], limit) - starts[row]
    return budget >= 0

"""A whole link stream in memory, for the questions that need all of it at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from connectors.logger import logger
from connectors.timestamps.timeline import Timeline
from stream.config.engine import Problem
from stream.engine.empty_result import InputProfile
from stream.engine.links import COUNTS, spans_of_whole_input
from tm_core.edges import MAX_TIME, NEVER, Edges
from tm_core.errors import DataError, setting
from tm_core.gamma_edges import timed_edges
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names
from tm_core.weights import Weighting

MAX_FROM_SPANS = 100_000_000


class Log:
    """Events, spans or switches in any order, with times in ticks. It may be readable only once."""

    def __init__(self, batches: Iterable[NamedEdges], timeline: Timeline) -> None:
        self.unread, self.timeline = batches, timeline
        self.name_types: Sequence[set[type]] = set(), set()  # of u and v, where a file states them
        self._profile = InputProfile(timeline)
        self.switch_counts = dict.fromkeys(COUNTS, 0)  # known once the log has been read
        self.open_until: int | None = None  # and so is the end of the links that never close

    def batches(self) -> Iterator[NamedEdges]:
        """The events or spans, in ticks. Switches and open spans come last, as closed spans."""
        names, switches, open_spans = Names(), [], []
        last_start = last_end = -MAX_TIME
        for batch in self.unread:
            edges = batch.edges
            if edges.are_switches:
                switches.append(names.join([batch]).edges)
                continue
            self._profile.add(batch)
            if edges.end is not None and edges.size:
                is_open = edges.end == NEVER
                if is_open.any():
                    open_spans.append(names.join([batch._replace(edges=edges.take(is_open))]).edges)
                last_start = max(last_start, int(edges.t.max()))
                last_end = max(last_end, int(edges.end[~is_open].max(initial=last_end)))
                batch = batch._replace(edges=edges.take(~is_open))
            yield batch
        if switches:
            yield self._paired(NamedEdges(Edges.join(switches), names.texts))
        if open_spans:
            spans = Edges.join(open_spans)
            self.open_until = last_start + 1 if last_start >= last_end else None
            ends = np.full(spans.size, max(last_start + 1, last_end))
            yield NamedEdges(spans._replace(end=ends), names.texts)

    def _at_instants(self) -> Iterator[NamedEdges]:
        """The batches in instants, with each span as one event for each of its instants."""
        from_spans = 0.0
        for batch in self.batches():
            edges = batch.edges.at_instants(self.timeline.step)
            if edges.end is not None:  # an open link can be so long that int64 would overflow
                from_spans += (edges.end - edges.t).view("u8").sum(dtype=float)
            if from_spans > MAX_FROM_SPANS:
                raise DataError(
                    f"The spans cover more than {MAX_FROM_SPANS:,} instants between them, which is "
                    f"too many to hold at once. Give a larger {setting('delta')}, or use replay."
                )
            yield NamedEdges(edges.expanded(), batch.names)

    def timed_edges(self, weighting: Weighting | None = None) -> NamedEdges:
        """The δ-compression, sorted by instant, with vertex numbers in the order of names."""
        names = Names()
        return names.in_order(self.compressed(weighting, lambda batch: names.join([batch]).edges))

    def compressed(
        self, weighting: Weighting | None, numbered: Callable[[NamedEdges], Edges]
    ) -> Edges:
        """The timed edges, sorted by instant, with the vertex numbers that `numbered` gives."""
        rule, parts = weighting or Weighting(), []
        for events in map(numbered, self._at_instants()):
            events = rule.weighed(events) if weighting else events
            parts.append(timed_edges(events, rule.combine).copy())
        whole = parts[0] if len(parts) == 1 else timed_edges(Edges.join(parts), rule.combine)
        whole = rule.weighed(whole) if weighting else whole
        return whole.take(rule.are_heavy_enough(whole)) if rule.has_minimum else whole

    def remark(self, problem: Problem, gamma_edges: int) -> None:
        """Once the log has been read, say why it has no `gamma_edges`, or lacks listed vertices."""
        if not gamma_edges:
            logger.warning("%s", self._profile.why_empty(problem))
        problem.warn_of_unseen_vertices()

    def _paired(self, switches: NamedEdges) -> NamedEdges:
        spans, self.switch_counts = spans_of_whole_input(switches.edges)
        self.open_until = int(switches.edges.t.max()) + 1
        links = NamedEdges(spans, switches.names)
        self._profile.add(links if spans.size else switches)
        counts = self.switch_counts.values()
        if any(counts):
            logger.warning(
                "Rows that change no link: %d repeated ups and %d unpaired downs.", *counts
            )
        return links

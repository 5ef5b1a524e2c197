"""The engine, which joins the reorder buffer, the γ-edge finder, the matcher and the windows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import EngineConfig
from stream.engine.links import Links
from stream.engine.reorder_buffer import ReorderBuffer
from stream.engine.stream_table import StreamTable
from stream.engine.time_index import rows_of
from stream.engine.windows import Window, Windows
from tm_core.edges import NEVER, NO_TIME, Edges
from tm_core.gamma_edges import GammaEdgeFinder
from tm_core.native.compiled import Flags, Int32s, Int64s
from tm_core.online.matcher import Matcher
from tm_core.online.plain_matcher import PlainMatcher
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

Result = NamedEdges | Window
"""A batch of matches, or a window for a snapshot."""


class Engine:
    """Matches any number of link streams at once. It does no I/O.

    If `keyed`, each vertex's name is qualified by its stream's, so streams share no vertex and one
    pass serves them all. Otherwise all vertices are in one stream. A stream's results do not depend
    on how the input is cut into batches, but the way in which streams interleave does.
    """

    def __init__(
        self,
        config: EngineConfig,
        keyed: bool = False,
        finder: GammaEdgeFinder | None = None,
        matcher: Matcher | None = None,
    ) -> None:
        """A job that runs only some of the steps here replaces the `finder` or the `matcher`."""
        self.config = config
        self.streams = StreamTable(keyed)
        problem, weighting = config.problem, config.problem.weighting
        self.buffer = ReorderBuffer(self.streams, weighting.combine if weighting else "sum")
        self._keyed, self._links = keyed, Links(self.streams) if config.switches else None
        self._finder = finder or GammaEdgeFinder(problem.gamma, weighting)
        self.matcher = matcher or matcher_for(config)
        delay = config.problem.gamma - 1 + int(config.policy.lookahead)
        self._windows = Windows(config.schedule, delay, self.streams) if config.schedule else None
        self._names = Names()
        self._live_names = self._undroppable = 0  # as of the last clean-up

    @property
    def held(self) -> int:
        """A lower bound on the rows that wait for their instants to close."""
        return self.buffer.distinct + (self._links.size if self._links else 0)

    @property
    def stored_rows(self) -> int:
        """The rows of open instants and of the horizon, which are what makes a state large."""
        return self.buffer.index.size + (self._windows.rows if self._windows else 0)

    def use_timeline(self, timeline: Timeline) -> None:
        """Align the windows with the input's calendar. Call this before adding events."""
        self.config = self.config.on(timeline)
        if self._windows and self.config.schedule:
            self._windows.schedule = self.config.schedule

    def totals(self) -> dict[str, Any]:
        """Counts over the closed instants of all streams, by the names of the summary."""
        problem, matcher, windows = self.config.problem, self.matcher, self._windows
        weight = matcher.counts.get("weight", 0) - (windows.waiting_weight if windows else 0)
        return {
            "timed_edges": self._finder.timed_edge_count,
            "gamma_edges": self._finder.gamma_edge_count,
            "matches": matcher.counts["matches"] - (windows.waiting_matches if windows else 0),
            **({"weight": problem.shown(weight)} if problem.weighted else {}),
            "upper_bound": problem.shown(matcher.upper_bound),
            **(self._links.counts if self._links else {}),
        }

    def add(self, events: NamedEdges) -> None:
        """Take events, spans or switches, in instants. None may be a self-loop, or late."""
        if events.edges.size:
            edges, numbers = events.edges, self._vertex_numbers(events.names)
            # Until a clean-up, a single source numbers its names as the engine does.
            if not np.array_equal(numbers, np.arange(len(numbers), dtype=np.int32)):
                edges = edges.renumbered(numbers)
            weighting = self.config.problem.weighting
            (self._links or self.buffer).add(weighting.weighed(edges) if weighting else edges)

    def held_from(self, instants: Int64s) -> int:
        """How many timed edges, spans or switches are held from each stream's instant on."""
        if not (self.streams["latest"] >= instants).any():
            return 0
        switches = self._links.waiting_from(instants) if self._links else 0
        return switches + self.buffer.count_between(instants, np.full_like(instants, NEVER))

    def streams_with_links(self) -> Flags:
        """Which streams have an open link or span, or a switch that may open a link."""
        if self._links:
            return self._links.streams_in_use()
        return self.buffer.streams_with_open_spans()

    def streams_of(self, events: NamedEdges) -> Int32s:
        """The stream of each event. A stream that is new gets a row in `streams`."""
        numbers = self._vertex_numbers(events.names)
        return self.streams.of_vertex.take(numbers).take(events.edges.u)

    def advance(self, watermarks: Int64s) -> Iterator[Result]:
        """Close each stream's instants before its watermark. `state` is valid between results.

        Open links last up to the watermark. But one of many streams may have ended, so while it
        has an open link, it closes no instant after that of its last switch.
        """
        if self._keyed and (self._links or self.streams_with_links().any()):
            known = np.minimum(watermarks, self.streams["latest"] + 1)
            yield from self._advance(known)
            watermarks = np.where(self.streams_with_links(), known, watermarks)
        yield from self._advance(watermarks)

    def _advance(self, watermarks: Int64s, lasts: Int64s | None = None) -> Iterator[Result]:
        if self._links and (spans := self._links.spans_before(watermarks, lasts)).size:
            self.buffer.add(spans)
        while True:
            if self._windows and (result := self._windows.next_due(self._names)):
                yield result
            elif not (watermarks > self.streams["closed"]).any():
                return
            elif (matches := self._close(watermarks, lasts)).size:
                yield NamedEdges(matches, self._names.texts)

    def useful_watermarks(self, firm: Int64s, hopeful: Int64s) -> Int64s:
        """The least watermarks, from `firm` on, that give all the results that `hopeful` would."""
        if not (beyond := hopeful > np.maximum(firm, self.streams["closed"])).any():
            return firm
        events, reach = self.buffer.peek(np.where(beyond, hopeful, NO_TIME)), self.config.reach
        if not (self.config.schedule or self.config.policy.lookahead):
            events, reach = self._finder.last_timed_edges(events), 0
        useful = np.full_like(firm, NO_TIME)
        np.maximum.at(useful, self.streams.of_vertex[events.u], events.t + 1 + reach)
        return np.maximum(firm, np.minimum(useful, hopeful))

    def final_watermarks(self, last_instants: Int64s) -> Int64s:
        """How far to close streams that end with these instants: through their last windows."""
        schedule = self.config.schedule
        return schedule.end_after(last_instants) if schedule else last_instants + 1

    def finish(
        self, watermarks: Int64s | None = None, link_ends: Int64s | None = None
    ) -> Iterator[Result]:
        """End the input: close all instants, or up to `watermarks`, and decide all γ-edges.

        Open links last through each stream's instant in `link_ends`, or else its last event's.
        """
        latest = self.streams["latest"].copy()
        watermarks = self.final_watermarks(latest) if watermarks is None else watermarks
        yield from self._advance(watermarks, latest if link_ends is None else link_ends)
        if (matches := self._match(Edges.of(), np.full(self.streams.size, NEVER))).size:
            yield NamedEdges(matches, self._names.texts)

    def rewind(self, instant: int) -> None:
        """Start each stream that has closed `instant` afresh from there. Open events are kept."""
        if self._links:
            self._links.rewind(instant)
        streams, held = self.streams, self._held_edges()
        rewound = streams["closed"] > instant
        streams["closed"][rewound] = instant
        stays = ~rewound[streams.of_vertex]
        self._finder.keep(np.flatnonzero(stays[self._finder.held.u]))
        self.matcher.release(~stays)
        if self._windows:
            streams["window_end"][rewound] = NEVER
        self._hold(held | {"horizon": held["horizon"].take(stays[held["horizon"].u])})

    def drop_streams(self, expired: Flags, promptly: bool = False) -> list[str]:
        """Forget the `expired` streams that have no live vertex, and return their names.

        A clean-up reads the whole state, so unless `promptly`, it waits until enough have expired.
        """
        if expired.sum() <= (0 if promptly else 2 * self._undroppable + len(expired) // 8):
            return []
        dropped = self._clean_up(expired)
        self._undroppable = int(expired.sum()) - len(dropped)
        return dropped

    def state(self, in_parts: bool = False) -> State:
        """Everything that later results depend on. It does not change when the engine goes on.

        A state `in_parts` is not cleaned up, and shares most arrays with the one before it.
        """
        if in_parts:
            held = self._held_parts()
        else:
            self._clean_up()
            held = {name: edges.columns() for name, edges in self._held_edges().items()}
        return held | {
            "names": self._names.texts._asdict(),
            "streams": self.streams.state(),
            "finder": self._finder.state(),
            "matcher": self.matcher.state(),
            **({"links": self._links.state()} if self._links else {}),
        }

    def restore(self, state: State) -> None:
        """Go on from the `state` of an engine with the same configuration."""
        self._names = Names.of(StringColumn(**state["names"]))
        self._live_names = self._names.size
        self.streams.restore(state["streams"])
        self.streams.add_vertices(self._names.texts)
        self._finder.restore(state["finder"])
        self.matcher.restore(state["matcher"])
        if self._links:
            self._links.restore(state["links"])
        self._hold({name: rows_of(state[name]) for name in self._held_edges()})
        if isinstance(state["open"], list):  # parts can hold repeats
            self.buffer.replace(self.buffer.edges())

    def _vertex_numbers(self, names: StringColumn) -> Int32s:
        if self._names.size > 2 * max(self._live_names, names.size) + 1024:
            self._clean_up()
        numbers = self._names.add(names)
        self.streams.add_vertices(self._names.texts)
        return numbers

    def _close(self, watermarks: Int64s, lasts: Int64s | None) -> Edges:
        """Close instants towards `watermarks`, and return the matches that no window precedes."""
        events, reached = self.buffer.close(watermarks, lasts)
        closed = self.streams["closed"]
        np.maximum(closed, reached, out=closed)
        timed_edges, gamma_edges = self._finder.close(events, closed, self.streams.of_vertex)
        matches = self._match(gamma_edges, closed - self.config.problem.gamma + 1)
        return self._windows.add(timed_edges, matches) if self._windows else matches

    def _match(self, gamma_edges: Edges, known_before: Int64s) -> Edges:
        return self.matcher.match(gamma_edges, self._names, self.streams.of_vertex, known_before)

    def _held_edges(self) -> dict[str, Edges]:
        horizon, waiting = self._windows.contents() if self._windows else (Edges.of(), Edges.of())
        held = {"open": self.buffer.edges(), "horizon": horizon, "waiting_matches": waiting}
        return held | self._links.contents() if self._links else held

    def _held_parts(self) -> State:
        horizon, waiting = self._windows.parts() if self._windows else ([], Edges.of().columns())
        links = self._links.contents() if self._links else {}
        held = {"open": self.buffer.index.state(), "horizon": horizon, "waiting_matches": waiting}
        return held | {name: edges.columns() for name, edges in links.items()}

    def _hold(self, held: dict[str, Edges]) -> None:
        self.buffer.replace(held["open"])
        if self._links:
            self._links.replace(held)
        if self._windows:
            self._windows.replace(held["horizon"], held["waiting_matches"])

    def _clean_up(self, expired: Flags | None = None) -> list[str]:
        """Forget the vertices that can affect no result, so that memory follows what is live."""
        streams, held = self.streams, self._held_edges()
        next_starts = streams["closed"] - self.config.problem.gamma + 1  # of γ-edges to come
        live = self.matcher.live_at(next_starts[streams.of_vertex])
        for edges in (*held.values(), self._finder.held):
            live[edges.u] = live[edges.v] = True
        kept, numbers = np.flatnonzero(live), np.cumsum(live, dtype=np.int32) - 1
        self._names, self._live_names = self._names.only(kept), len(kept)
        streams.of_vertex = streams.of_vertex[kept]
        dropped = [] if expired is None else streams.drop(expired)
        self._finder.renumber(numbers)
        self.matcher.renumber(kept, numbers)
        self._hold({name: edges.renumbered(numbers) for name, edges in held.items()})
        return dropped


def matcher_for(config: EngineConfig, plain: type[PlainMatcher] = PlainMatcher) -> Matcher:
    problem = config.problem
    if problem.is_plain:
        return plain(config.policy, problem.rules())
    return Matcher(config.policy, problem.rules(), problem.capacities, problem.weighted)

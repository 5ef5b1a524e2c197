"""Watermarks for one stream, whose events may be spread over many partitions.

Each partition has a watermark, and the stream's is the least of them. An event is judged by the
earlier events of its own partition, so the verdict does not depend on how partitions interleave.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator

import numpy as np

from connectors.batch import EventBatch
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import WatermarkConfig
from stream.engine.engine import Engine, Result
from stream.watermarks.jumps import CLOCK_DEFAULTS, Clocks, Verdicts
from stream.watermarks.strategy import WatermarkStrategy
from tm_core.edges import MAX_TIME, NO_TIME
from tm_core.native.compiled import Int32s, Int64s

_MAX_EVENTS_AHEAD = 50_000


class PerPartitionWatermarks(WatermarkStrategy):
    """The keys are partition numbers."""

    def __init__(self, config: WatermarkConfig, timeline: Timeline, engine: Engine) -> None:
        super().__init__(config, timeline, engine)
        self._columns = {name: np.full(1, default) for name, default in CLOCK_DEFAULTS.items()}
        # The batches beyond the stream's watermark: the partition's own after each, and its size.
        self._batches_ahead: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)
        self._events_ahead: Counter[int] = Counter()
        self._may_pause = True
        self._first_arrival: float | None = None

    def screen(self, batch: EventBatch, trial: bool) -> Verdicts:
        verdicts, size = super().screen(batch, trial), batch.events.edges.size
        if not trial:
            watermark = self._rule.watermarks(self._clocks.trusted)[batch.partition]
            self._batches_ahead[batch.partition].append((int(watermark), size))
            self._events_ahead[batch.partition] += size
        return verdicts

    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        self._forget_passed_batches()
        if progress.floor is not None:
            return self._engine.advance(np.array([progress.floor // self._timeline.step]))
        return self._engine.advance(self._watermark(progress))

    def too_far_ahead(self) -> set[int]:
        self._forget_passed_batches()
        ahead = {n for n, events in self._events_ahead.items() if events > _MAX_EVENTS_AHEAD}
        return ahead if self._may_pause else set()

    def behind(self, progress: SourceProgress) -> list[int]:
        self._make_room(progress.active)
        marks, active = self._rule.watermarks(self._clocks.believed), sorted(progress.active)
        least = marks[active].min(initial=MAX_TIME)
        return [n for n in active if marks[n] == least] if marks.max() > least else []

    def state(self) -> State:
        clocks, first = self._clocks.copy()._asdict(), self._first_arrival
        return {"places": self._timeline.places, "partitions": clocks, "first_arrival": first}

    def restore(self, state: State) -> None:
        self._make_room(range(len(state["partitions"]["trusted"])))
        for name, column in state["partitions"].items():
            self._columns[name][: len(column)] = column
        self._clocks.rescale(self._timeline.places - state["places"])
        self._first_arrival = state.get("first_arrival")

    @property
    def _clocks(self) -> Clocks:
        return Clocks(**self._columns)

    def _keys(self, batch: EventBatch) -> Int32s:
        self._make_room([batch.partition])
        return np.full(batch.events.edges.size, batch.partition, np.int32)

    def _closed_by_key(self) -> Int64s:
        return self._engine.streams["closed"].repeat(len(self._columns["trusted"]))

    def _by_stream(self, times: Int64s) -> Int64s:
        return np.array([times.max()])

    def _make_room(self, partitions: Collection[int]) -> None:
        if (new := max(partitions, default=0) + 1 - len(self._columns["trusted"])) > 0:
            for name, default in CLOCK_DEFAULTS.items():
                self._columns[name] = np.concatenate([self._columns[name], np.full(new, default)])

    def _watermark(self, progress: SourceProgress) -> Int64s:
        """The stream's first instant that stays open, as an array of one."""
        active = self._holding_open(progress) if self._config.keep_open else list(progress.active)
        self._make_room(active)
        now = int(1000 * max(progress.clocks.values())) if progress.clocks else NO_TIME
        firm, hopeful = self._key_watermarks(np.full(len(self._columns["trusted"]), now))
        close_after, last = self._config.close_after, self._by_stream(self._clocks.believed)
        if close_after is not None and progress.quiet_for > close_after:
            return np.where(last == NO_TIME, -MAX_TIME, last // self._timeline.step + 1)
        if not active:
            return self._useful(self._by_stream(firm), self._by_stream(hopeful))
        slowest = active[int(firm[active].argmin())]
        # Pausing the others helps only if the slowest partition has more to read.
        self._may_pause = slowest in progress.active
        return self._useful(firm[[slowest]], hopeful[active].min(keepdims=True))

    def _holding_open(self, progress: SourceProgress) -> list[int]:
        """In a scheduled run, a partition that has been read to its end can get more events later.

        So it holds the watermark unless, by the records' timestamps, it has been idle.
        """
        now = max(progress.clocks.values(), default=0)
        if self._first_arrival is None and progress.clocks:
            self._first_arrival = now
        since = {n: progress.clocks.get(n, self._first_arrival or now) for n in progress.finished}
        recent = [n for n, last in since.items() if now - last < self._config.idle_timeout]
        return [*progress.active, *recent]

    def _forget_passed_batches(self) -> None:
        closed = self._engine.streams["closed"][0]
        for partition, batches in self._batches_ahead.items():
            while batches and batches[0][0] <= closed:
                self._events_ahead[partition] -= batches.popleft()[1]

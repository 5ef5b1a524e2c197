"""Watermarks for one stream, whose events may be spread over many partitions.

Each partition has a watermark, and the stream's is the least of them. An event is judged by the
earlier events of its own partition, so the verdict does not depend on how partitions interleave.
"""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from connectors.batch import EventBatch
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import WatermarkConfig
from stream.engine.engine import Engine, Result
from stream.watermarks.strategy import COLUMNS, Verdicts, WatermarkStrategy
from tm_core.edges import MAX_TIME
from tm_core.native.compiled import Int32s, Int64s

_MAX_EVENTS_AHEAD = 50_000


class PerPartitionWatermarks(WatermarkStrategy):
    """The keys are partition numbers."""

    def __init__(self, config: WatermarkConfig, timeline: Timeline, engine: Engine) -> None:
        super().__init__(config, timeline, engine)
        self._columns: dict[str, Int64s] = {name: np.empty(0, np.int64) for name in COLUMNS}
        self._make_room([0])
        self._firm: Int64s = np.empty(0, np.int64)  # the partitions' own watermarks
        self._events_ahead: Counter[int] = Counter()  # read since that passed the stream's
        self._slowest: set[int] = set()  # the partitions that hold the watermark, if they are read
        self._first_arrival: float | None = None

    def screen(self, batch: EventBatch, trial: bool) -> Verdicts:
        verdicts = super().screen(batch, trial)
        self._events_ahead[batch.partition] += 0 if trial else batch.events.edges.size
        if verdicts.behind.any():  # the partition may fall idle again, so all must wait for it
            for waits in self._clocks.wait, self._clocks.next_wait:
                waits[:] = waits.max()
        return verdicts

    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        if progress.floor is not None:
            floor = np.array([progress.floor // self.rule.step])
            return self._engine.advance(self._cut(floor, "advance"))
        self._make_room([*progress.active, *progress.finished])
        self._firm, hopeful = self._marks(progress)
        close_after = self._config.close_after
        if close_after is not None and progress.quiet_for > close_after:
            return self._engine.advance(self._after_silence(np.array([True])))
        return self._engine.advance(self._of_streams(progress, self._firm, hopeful))

    def too_far_ahead(self) -> set[int]:
        """The partitions that should be paused, to keep memory bounded."""
        for partition in np.flatnonzero(self._firm <= self._engine.streams["closed"]).tolist():
            del self._events_ahead[partition]
        ahead = {n for n, events in self._events_ahead.items() if events > _MAX_EVENTS_AHEAD}
        return ahead - self._slowest if self._slowest else set()

    def behind(self, progress: SourceProgress) -> list[int]:
        """The partitions that keep instants open which others have passed."""
        self._make_room(progress.active)
        marks, active = self._clocks.front // self.rule.step, sorted(progress.active)
        least = marks[active].min(initial=MAX_TIME)
        return [n for n in active if marks[n] == least] if marks.max() > least else []

    def state(self) -> State:
        columns = {name: column.copy() for name, column in self._columns.items()}
        return super().state() | {"partitions": columns, "first_arrival": self._first_arrival}

    def restore(self, state: State) -> None:
        self._make_room(range(len(state["partitions"]["front"])))
        for name, column in state["partitions"].items():
            self._columns[name][: len(column)] = column
        self._first_arrival = state.get("first_arrival")
        super().restore(state)

    def _keys(self, batch: EventBatch) -> Int32s:
        self._make_room([batch.partition])
        return np.full(batch.events.edges.size, batch.partition, np.int32)

    def _by_stream(self, times: Int64s) -> Int64s:
        return np.array([times.max()])

    def _make_room(self, partitions: Collection[int]) -> None:
        if (new := max(partitions, default=0) + 1 - len(self._columns["front"])) > 0:
            for name, default in COLUMNS.items():
                self._columns[name] = np.concatenate([self._columns[name], np.full(new, default)])
            self._columns["home"] = np.arange(len(self._columns["front"]))

    def _of_streams(self, progress: SourceProgress, firm: Int64s, hopeful: Int64s) -> Int64s:
        holding = [*progress.active, *self._finished_but_not_idle(progress)]
        if any(partition >= len(firm) for partition in holding):  # it has had no event yet
            return np.array([-MAX_TIME])
        if not holding:
            return self._useful(self._by_stream(firm), self._by_stream(hopeful))
        slowest = [holding[int(marks[holding].argmin())] for marks in (firm, hopeful)]
        # Pausing the others helps only if the slowest partitions have more to read.
        self._slowest = set(slowest) if set(slowest) <= set(progress.active) else set()
        return self._useful(firm[slowest[:1]], hopeful[slowest[1:]])

    def _finished_but_not_idle(self, progress: SourceProgress) -> list[int]:
        """In a scheduled run, a partition that has been read to its end can get more events later.

        So it holds the watermark unless, by the records' timestamps, it has been idle.
        """
        now = max(progress.clocks.values(), default=0)
        if self._first_arrival is None and progress.clocks:
            self._first_arrival = now
        since = {n: progress.clocks.get(n, self._first_arrival or now) for n in progress.finished}
        recent = [n for n, last in since.items() if now - last < self._config.idle_timeout]
        return recent if self._config.keep_open or progress.ended else []

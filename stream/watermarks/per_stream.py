"""Watermarks for many streams: each is judged, closed and forgotten by its own events alone.

A stream's silence is measured on its partition's clock, which for Kafka follows the records'
timestamps. So a stream whose next events lie further on in a backlog does not count as silent.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from connectors.batch import EventBatch
from connectors.logger import logger
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import WatermarkConfig
from stream.engine.engine import Engine, Result
from stream.watermarks.strategy import COLUMNS, WatermarkStrategy
from tm_core.edges import MAX_TIME, NEVER, NO_TIME
from tm_core.errors import DataError, setting
from tm_core.native.compiled import Flags, Int32s, Int64s

MAX_SILENT = 100_000
_SILENT_SECONDS = 3600
_NOWHERE = -1

StreamPartitions = dict[str, int]
"""The partition of each known stream. All pipelines of one process share it."""


class PerStreamWatermarks(WatermarkStrategy):
    """The keys are the engine's streams, and their clocks are columns of its stream table.

    Two more columns are added. `home` is the partition that the stream comes from. `heard` is that
    partition's clock at the stream's last event, in milliseconds, or `NEVER` until it is next read.
    """

    def __init__(
        self, config: WatermarkConfig, timeline: Timeline, engine: Engine, homes: StreamPartitions
    ) -> None:
        super().__init__(config, timeline, engine)
        self._streams = self._columns = engine.streams
        self._homes = homes
        self._streams.add_columns(**COLUMNS, heard=NEVER, home=_NOWHERE)
        self._elapsed: Counter[int] = Counter()  # by partition: the milliseconds of all runs
        self._last_readings: dict[int, int] = {}
        self._floor = -MAX_TIME
        self._second = 0  # of the clocks: forgotten streams are dropped at least once in each

    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        engine, streams, timeout = self._engine, self._streams, self._config.forget_after
        if progress.floor is None:
            silences = self._silences(progress)
            ended = self._crowded_out(silences) if timeout is None else silences >= 1000 * timeout
            expired = ended if timeout is None else silences >= 2000 * timeout
            yield from engine.advance(self._watermarks(progress, silences, ended))
        else:
            self._set_floor(progress.floor // self.rule.step)
            watermarks = np.full(streams.size, self._floor)
            if (schedule := engine.config.schedule) and schedule.horizon > schedule.every:
                # Later windows hold a stream's last edges too, but are due only if it goes on.
                watermarks = np.minimum(watermarks, engine.final_watermarks(streams["latest"]))
            yield from engine.advance(self._cut(watermarks, "advance"))
            expired = streams["closed"] > streams["latest"]
        last_second, self._second = self._second, self._elapsed.total() // 1000
        dropped = engine.drop_streams(expired, self._second > last_second)
        for name in dropped:
            self._homes.pop(name, None)
        if dropped and timeout is None and progress.floor is None:
            self.dropped_streams += len(dropped)
            logger.warning(
                "Too many streams are silent, so %s of them are dropped, such as %r. One that "
                "returns starts afresh. To end streams sooner and on purpose, pass %s.",
                *(f"{len(dropped):,}", dropped[0][:100], setting("forget_after")),
            )

    def state(self) -> State:
        clocks = {str(partition): passed for partition, passed in self._elapsed.items()}
        return super().state() | {"clocks": clocks, "floor": self._floor}

    def restore(self, state: State) -> None:
        streams = self._streams
        self._elapsed = Counter({int(n): passed for n, passed in state["clocks"].items()})
        self._set_floor(state.get("floor", -MAX_TIME))
        known = np.flatnonzero(streams["home"] != _NOWHERE)
        self._homes.update(zip(streams.names(known), streams["home"][known].tolist(), strict=True))
        super().restore(state)

    def _keys(self, batch: EventBatch) -> Int32s:
        of_row = self._engine.streams_of(batch.events)
        present = np.flatnonzero(np.bincount(of_row))
        self._check_homes(present, batch.partition)
        self._streams["heard"][present] = NEVER
        return of_row

    def _set_floor(self, instant: int) -> None:
        """Earlier instants are closed in streams that are new or were dropped, too."""
        self._floor = max(self._floor, instant)
        self._streams.add_columns(closed=self._floor, cut=self._floor)

    def _check_homes(self, present: Int64s, partition: int) -> None:
        streams = self._streams
        new = present[streams["home"][present] != partition]
        for name in streams.names(new):
            if (home := self._homes.setdefault(name, partition)) != partition:
                raise DataError(
                    f"The stream {name[:100]!r} is in partitions {home} and {partition}, so its "
                    "events have no order. Give all messages of a stream one key, as publish with "
                    f"{setting('stream_by')} does, in a topic whose number of partitions is fixed."
                )
        streams["home"][new] = partition

    def _silences(self, progress: SourceProgress) -> Int64s:
        """Each stream's silence in milliseconds. Time between two runs does not count."""
        for partition, seconds in progress.clocks.items():
            last = self._last_readings.get(partition, reading := int(1000 * seconds))
            self._elapsed[partition] += max(0, reading - last)
            self._last_readings[partition] = max(reading, last)
        home, heard = self._streams["home"], self._streams["heard"]
        now: Int64s = np.array([self._elapsed[n] for n in range(home.max(initial=0) + 1)])[home]
        np.minimum(heard, now, out=heard)
        return now - heard

    def _crowded_out(self, silences: Int64s) -> Flags:
        """If too many streams are silent, those that must go: a tenth more, to make room."""
        crowded = np.zeros(len(silences), np.bool_)
        if len(silences) > MAX_SILENT:
            reach = (self._engine.config.reach + 1) * self.rule.step + self.rule.lateness
            is_silent = silences > 1000 * _SILENT_SECONDS + reach / self.rule.ticks_per_ms
            silent = np.flatnonzero(is_silent & ~self._engine.streams_with_links())
            if len(silent) > MAX_SILENT:
                crowded[silent[silences[silent].argsort()[MAX_SILENT * 9 // 10 :]]] = True
        return crowded

    def _watermarks(self, progress: SourceProgress, silences: Int64s, ended: Flags) -> Int64s:
        engine, step, close_after = self._engine, self.rule.step, self._config.close_after
        marks = self._useful(*self._marks(progress))
        if close_after is not None:
            marks = np.maximum(marks, self._after_silence(silences > 1000 * close_after))
        if ended.any():
            ends = (
                engine.buffer.last_instants(self._last_honest() // step) + 1 + engine.config.reach
            )
            if (link_ends := self.link_ends()) is not None:  # silence does not close a link
                ends = np.where(engine.streams_with_links(), link_ends + 1, ends)
            marks = np.maximum(marks, self._cut(np.where(ended, ends, NO_TIME), "forget_after"))
        return marks

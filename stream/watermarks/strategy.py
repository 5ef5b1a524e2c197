"""What the pipeline asks of a watermark strategy, and the steps that both strategies share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from connectors.batch import EventBatch
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import WatermarkConfig
from stream.engine.engine import Engine, Result
from stream.watermarks.arrival import review_jumps
from stream.watermarks.jumps import Clocks, JumpRule, Verdicts
from tm_core.edges import MAX_TIME, NEVER, NO_TIME
from tm_core.native.compiled import Flags, Int32s, Int64s


class WatermarkStrategy(ABC):
    """Decides which events are late, and how far the engine may close instants."""

    def __init__(self, config: WatermarkConfig, timeline: Timeline, engine: Engine) -> None:
        self._config, self._timeline, self._engine = config, timeline, engine
        self._rule = JumpRule.of(config, timeline)

    def screen(self, batch: EventBatch, trial: bool) -> Verdicts:
        """Find the late events and the stray times of a batch. A `trial` moves no watermark."""
        keys = self._keys(batch)
        clocks = self._clocks.copy() if trial else self._clocks
        ticks, closed = batch.events.edges.t, self._closed_by_key()
        rows = batch.provenance.rows if batch.provenance else None
        if rows is None or (is_first := np.diff(rows, prepend=-1) != 0).all():
            return self._rule.screen(ticks, keys, clocks, closed)
        # A row with lists of names gives many events, but is the word of only one clock.
        behind, strays = self._rule.screen(ticks[is_first], keys[is_first], clocks, closed)
        return Verdicts(behind[is_first.cumsum() - 1], strays)

    def from_wrong_clocks(self, batch: EventBatch) -> Flags:
        """Which events of a screened batch are far ahead, where jumps were contradicted lately."""
        keys, clocks = self._keys(batch), self._clocks
        ahead = batch.events.edges.t - self._rule.max_jump > clocks.believed[keys]
        return ahead & (clocks.wary[keys] > 0)

    @abstractmethod
    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        """Close the instants that can get no more events, and yield the results."""

    def finish(self) -> tuple[Iterator[Result], int]:
        """End a run whose state a later run may continue, so that no wrong clock may close it.

        Also return how many timed edges stay open only because closing them would give nothing.
        """
        engine, step, clocks = self._engine, self._timeline.step, self._clocks
        if (link_ends := self.link_ends()) is not None:
            return engine.finish(engine.final_watermarks(link_ends), link_ends), 0
        believed, honest = (
            engine.final_watermarks(engine.buffer.last_instants(self._by_stream(times) // step))
            for times in (clocks.believed, self._rule.last_honest(clocks))
        )
        watermarks = honest if engine.config.schedule else self._useful(believed, honest)
        idle = engine.buffer.count_between(watermarks, honest)
        return engine.finish(watermarks), idle

    def link_ends(self) -> Int64s | None:
        """For an input of switches, the last instant of each stream's links if it ends now."""
        if not self._engine.config.switches:
            return None
        streams, times = self._engine.streams, self._rule.last_for_links(self._clocks)
        times = self._by_stream(times)
        lasts = np.where(times == NO_TIME, streams["latest"], times // self._timeline.step)
        return np.maximum(lasts, streams["closed"] - 1)

    def in_doubt(self) -> int:
        """How many timed edges or spans are held for times far beyond the believed ones."""
        believed = self._by_stream(self._clocks.believed)
        limits = np.minimum(believed, MAX_TIME - self._rule.max_jump) + self._rule.max_jump
        limits = np.where(believed == NO_TIME, NEVER, limits // self._timeline.step + 1)
        return self._engine.held_from(limits)

    def rewind(self, instant: int) -> None:
        """Reopen the instants from `instant` on, and forget the times that had closed them."""
        clocks = self._clocks
        clocks.reset(np.maximum(clocks.believed, clocks.newest) // self._timeline.step > instant)
        self._engine.rewind(instant)

    def too_far_ahead(self) -> set[int]:
        """The partitions that should be paused, to keep memory bounded."""
        return set()

    def behind(self, progress: SourceProgress) -> list[int]:
        """The partitions that keep instants open which others have passed."""
        return []

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def restore(self, state: State) -> None: ...

    @property
    @abstractmethod
    def _clocks(self) -> Clocks: ...

    @abstractmethod
    def _keys(self, batch: EventBatch) -> Int32s:
        """Each event's row in `_clocks`, which is added if it is missing."""

    @abstractmethod
    def _closed_by_key(self) -> Int64s:
        """The first open instant of each key's stream."""

    @abstractmethod
    def _by_stream(self, times: Int64s) -> Int64s:
        """The latest of the keys' `times` in each stream."""

    def _key_watermarks(self, now: Int64s) -> tuple[Int64s, Int64s]:
        """Each key's firm watermark, and its hopeful one, given its arrival clock."""
        clocks, rule = self._clocks, self._rule
        review_jumps(clocks, now, rule)
        hopeful = rule.watermarks(clocks.believed)
        # Once an instant of the newest stretch has closed, there is no gap left to keep open.
        crossed = self._closed_by_key() > clocks.landing // self._timeline.step
        crossed &= clocks.landing != NO_TIME
        return np.where(crossed, hopeful, rule.watermarks(clocks.trusted)), hopeful

    def _useful(self, firm: Int64s, hopeful: Int64s) -> Int64s:
        """Go beyond the firm watermarks only as far as results are waiting.

        If a jump then proves wrong, the honest events after it find their instants still open.
        """
        if self._config.spans:  # a span gives matches all through a gap
            return np.maximum(firm, hopeful)
        return self._engine.useful_watermarks(firm, hopeful)

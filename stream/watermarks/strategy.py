"""What the pipeline asks of a watermark strategy, and the steps that both strategies share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from connectors.batch import EventBatch
from connectors.logger import logger
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import TIME_UNITS, Timeline
from connectors.timestamps.unit_inference import epoch_unit
from stream.checkpoint.trees import State
from stream.config.engine import WatermarkConfig
from stream.engine.engine import Engine, Result
from stream.engine.stream_table import StreamTable
from stream.watermarks.rule import DEFAULTS, PERIODS, TIMES, Clocks, Rule, observe, review
from tm_core.edges import MAX_TIME, NEVER, NO_TIME
from tm_core.native.compiled import Flags, Int32s, Int64s

RECENT_SECONDS = 20
RECENT_EVENTS = 500_000
_SECONDS_TO_BELIEVE_A_JUMP = 1  # with a lateness
_VAST_INSTANTS, _VAST_MS = 10**6, 300 * 86_400_000
_LOWS = [f"low_{n}" for n in range(PERIODS)]
COLUMNS = DEFAULTS | dict.fromkeys(_LOWS, NO_TIME)


class Verdicts(NamedTuple):
    """What the rule found in a batch. Times and lengths are in ticks."""

    behind: Int64s  # for each event: 0, or if it is late, the lateness that would have kept it
    disorder: int  # the lateness that keeps all the other events
    stray: int  # a time that later events have contradicted, or `NO_TIME`
    cut_by: str | None = None  # the setting that had closed a late event's instant early


class WatermarkStrategy(ABC):
    """Decides which events are late, and how far the engine may close instants."""

    _columns: dict[str, Int64s] | StreamTable  # the `COLUMNS` of each key, and its `home` partition

    def __init__(self, config: WatermarkConfig, timeline: Timeline, engine: Engine) -> None:
        self._config, self._timeline, self._engine = config, timeline, engine
        self._unit: str | None = None  # of the times, if they are clock times
        self.rule = self._rule_for(timeline.unit)
        engine.streams.add_columns(cut=-MAX_TIME)  # instants before it were closed early
        self._cut_by: str | None = None
        self.dropped_streams = 0  # to keep memory bounded
        self._unaged: Counter[int] = Counter()  # by partition: its events since the last review
        # By partition: its age in windows, and its arrival clock and the wall clock at the time.
        self._ages: dict[int, list[float]] = {}

    def screen(self, batch: EventBatch, trial: bool) -> Verdicts:
        """Find the late events of a batch. A `trial` moves no watermark."""
        keys, ticks = self._keys(batch), batch.events.edges.t
        self._note_unit(int(ticks[len(ticks) // 2]))
        clocks = Clocks(*(column.copy() for column in self._clocks)) if trial else self._clocks
        self._unaged[batch.partition] += 0 if trial else len(ticks)
        # A row with lists of names gives many events, but is the word of only one clock.
        assert batch.provenance is not None
        is_first = np.diff(batch.provenance.rows, prepend=-1) != 0
        firsts = slice(None) if is_first.all() else is_first
        behind, peaks = np.zeros(is_first.sum(), np.int64), self._by_stream(clocks.peak).copy()
        found = observe(ticks[firsts], keys[firsts], clocks, self._open_from(), self.rule, behind)
        if not behind.any():
            return Verdicts(np.zeros(len(ticks), np.int64), *found)
        behind = behind[is_first.cumsum() - 1]
        late = np.flatnonzero(behind)
        streams = self._engine.streams_of(batch.events)[late]
        gaps = np.maximum(peaks[streams], ticks[late]).view(np.uint64) - ticks[late].view(np.uint64)
        behind[late] = np.maximum(behind[late], gaps.clip(max=MAX_TIME).astype(np.int64))
        was_cut = (ticks[late] // self.rule.step < self._engine.streams["cut"][streams]).any()
        return Verdicts(behind, *found, self._cut_by if was_cut else None)

    def from_wrong_clocks(self, batch: EventBatch) -> Flags:
        """Which events of a screened batch are far ahead, where jumps were contradicted lately."""
        keys, clocks = self._keys(batch), self._clocks
        is_ahead = batch.events.edges.t - self.rule.jump > clocks.front[keys]
        return is_ahead & (clocks.wary[keys] > 0)

    @abstractmethod
    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        """Close the instants that can get no more events, and yield the results."""

    def end_run(self, progress: SourceProgress) -> tuple[Iterator[Result], int]:
        """End a run whose state a later run may continue.

        Also return how many timed edges stay open only because closing them would give nothing.
        """
        engine, step, clocks = self._engine, self.rule.step, self._clocks
        self._marks(progress)
        firm, hopeful = self._marks(progress._replace(clocks={}))  # the clock takes over the wait
        limits, links = self._over_by_the_clock(progress.now), self.link_ends()
        lasts = self._by_stream(clocks.believed), self._last_agreed(), self._last_honest()
        believed, agreed, honest = (
            engine.final_watermarks(engine.buffer.last_instants(times // step)) for times in lasts
        )
        if self._config.keep_open or (limits < (agreed if links is None else links + 1)).any():
            logger.info("The last instants stay open, for the next run.")
            marks = self._of_streams(progress, firm, hopeful)
            return engine.advance(np.minimum(marks, limits)), 0
        if links is not None:
            return engine.finish(self._cut(engine.final_watermarks(links), "until_end"), links), 0
        honest = np.minimum(honest, limits)
        marks = honest if engine.config.schedule else self._useful(believed, honest)
        idle = engine.buffer.count_between(marks, honest)
        return engine.finish(self._cut(marks, "until_end")), idle

    def link_ends(self) -> Int64s | None:
        """Where links can be open, the last instant of each stream's links if it ends now.

        That is its last row's, unless a vast jump to it would give matches all along.
        """
        engine, rule = self._engine, self.rule
        if not (engine.config.switches or engine.streams_with_links().any()):
            return None
        times, latest = self._last_agreed(), engine.streams["latest"]
        vast: float = _VAST_INSTANTS
        if self._unit:
            vast = min(vast, max(_VAST_MS * rule.ticks_per_ms, rule.lone_jump) / rule.step)
        is_vast = (latest.astype(float) - times // rule.step > vast) & (times != NO_TIME)
        if not engine.held_from(np.where(is_vast, times // rule.step + int(vast), NEVER)):
            is_vast[:] = False  # only the end of a span is that far
        lasts = np.where(is_vast, times // rule.step, latest)
        ends: Int64s = np.maximum(lasts, engine.streams["closed"] - 1)
        return ends

    def in_doubt(self) -> int:
        """How many timed edges or spans are held for times far beyond the front."""
        front, jump = self._by_stream(self._clocks.front), self.rule.jump
        limits = (np.minimum(front, MAX_TIME - jump) + jump) // self.rule.step + 1
        return self._engine.held_from(np.where(front == NO_TIME, NEVER, limits))

    def rewind(self, instant: int) -> None:
        """Reopen the instants from `instant` on, and forget the times that had closed them."""
        rewound = np.maximum(self._clocks.front, self._clocks.last) // self.rule.step > instant
        for name, default in COLUMNS.items():
            self._columns[name][rewound] = default
        self._engine.rewind(instant)

    def state(self) -> State:
        ages = {str(partition): age for partition, age in self._ages.items()}
        known = {"ages": ages, "unit": self._unit, "cut_by": self._cut_by}
        return {"places": self._timeline.places, "dropped_streams": self.dropped_streams, **known}

    def restore(self, state: State) -> None:
        self._ages = {int(n): list(age) for n, age in state.get("ages", {}).items()}
        self._unit, self._cut_by = state.get("unit"), state.get("cut_by")
        self.dropped_streams = state.get("dropped_streams", 0)
        self.rule = self._rule_for(self._unit or self._timeline.unit)
        if more_places := self._timeline.places - state["places"]:  # the lateness has changed
            factor = Fraction(10) ** more_places
            for column in map(self._columns.__getitem__, (*TIMES, *_LOWS)):
                known = np.flatnonzero((column != NO_TIME) & (column != NEVER))
                scaled = (time * factor // 1 for time in column[known].tolist())
                column[known] = [max(-MAX_TIME, min(time, MAX_TIME)) for time in scaled]
        if not self.rule.adapts:
            self._clocks.wait[:] = self._clocks.next_wait[:] = 0

    @abstractmethod
    def _keys(self, batch: EventBatch) -> Int32s:
        """Each event's key, whose row is added if it is missing."""

    def _by_stream(self, times: Int64s) -> Int64s:
        """The latest of the keys' `times` in each stream."""
        return times

    def _of_streams(self, progress: SourceProgress, firm: Int64s, hopeful: Int64s) -> Int64s:
        """The streams' watermarks, given those of the keys."""
        return self._useful(firm, hopeful)

    @property
    def _clocks(self) -> Clocks:
        return Clocks(*map(self._columns.__getitem__, Clocks._fields))

    def _rule_for(self, unit: str) -> Rule:
        timeline, config = self._timeline, self._config
        second, step, lateness = timeline.scale / TIME_UNITS[unit], timeline.step, timeline.lateness
        grace = int(RECENT_SECONDS * second) if config.adapts else 0
        jump, lone_jump = 2 * step + grace, 100 * step + grace
        if config.max_jump:
            jump = lone_jump = timeline.length(config.max_jump)
        reach, memory = int(86400 * second) + jump + lateness, max(int(3600 * second), 10 * step)
        jump, lone_jump = (min(length + lateness, MAX_TIME - 1) for length in (jump, lone_jump))
        grace, reach, memory = (min(length, MAX_TIME // 4) for length in (grace, reach, memory))
        rate = float(second / 1000)
        return Rule(step, config.adapts, lateness, grace, jump, lone_jump, reach, memory, rate)

    def _note_unit(self, ticks: int) -> None:
        """Numbers show by their size whether they are Unix times, even where δ needs no unit."""
        timeline = self._timeline
        unit = epoch_unit((timeline.origin + ticks) // timeline.scale)
        if unit != timeline.unit and not timeline.timing.unit_open:
            return
        if unit and self._unit != unit and (self._unit is None or self._clocks.support.max() < 2):
            self._unit, self.rule = unit, self._rule_for(unit)

    def _wall(self, now: float | None) -> tuple[int, int]:
        """The present in ticks and in milliseconds, if the times are clock times."""
        if now is None or self._unit is None:
            return int(NEVER), int(NEVER)
        return self._timeline.ticks(Fraction(now) / TIME_UNITS[self._unit]), int(1000 * now)

    def _open_from(self) -> Int64s:
        """The start of the first open instant of each key's stream."""
        closed, limit = self._engine.streams["closed"], MAX_TIME // self.rule.step
        starts = np.where(closed <= -limit, NO_TIME, closed.clip(-limit, limit) * self.rule.step)
        starts[closed > limit] = NEVER
        return np.resize(starts, len(self._columns["front"]))

    def _marks(self, progress: SourceProgress) -> tuple[Int64s, Int64s]:
        """Each key's firm watermark, and its hopeful one, which later events may contradict."""
        partitions = self._columns["home"]
        by_partition = np.full((2, partitions.max(initial=0) + 1), NO_TIME)
        for partition in progress.clocks.keys() & range(by_partition.shape[1]):
            age = self._age(partition, progress)
            by_partition[:, partition] = 1000 * progress.clocks[partition], PERIODS * age
        arrivals, periods = by_partition.take(partitions, axis=1)
        marks, lows = np.empty((2, len(arrivals)), np.int64), tuple(self._columns[n] for n in _LOWS)
        readings = arrivals, periods, self._open_from()
        review(self._clocks, lows, readings, self._wall(progress.now), self.rule, marks)
        firm, hopeful = np.where(marks > -MAX_TIME, marks // self.rule.step, -MAX_TIME)
        return firm, hopeful

    def _age(self, partition: int, progress: SourceProgress) -> float:
        """How often a partition's recent events have been replaced, by their age or their number.

        Time counts only if it passes on both clocks. So neither an outage nor a backlog ages any.
        """
        clock = progress.clocks[partition]
        now = clock if progress.now is None else progress.now
        age, clock_before, before = self._ages.get(partition, (0.0, clock, now))
        window = RECENT_SECONDS if self.rule.adapts else _SECONDS_TO_BELIEVE_A_JUMP
        sharing = min(10, max(self._config.partitions, len(progress.clocks)))
        seconds, events = min(clock - clock_before, now - before), self._unaged.pop(partition, 0)
        age += max(seconds / window, events * sharing / RECENT_EVENTS)
        self._ages[partition] = [age, clock, before if clock == clock_before else now]
        return float(age)

    def _last_agreed(self) -> Int64s:
        """Each stream's last time that is neither contradicted nor the word of a single event."""
        clocks = self._clocks
        agreed = np.maximum(clocks.left, np.where(clocks.wary, NO_TIME, clocks.agreed))
        return self._by_stream(np.maximum(clocks.believed, agreed))

    def _last_honest(self) -> Int64s:
        """Each stream's last time, if no more come, without those that look like wrong clocks.

        Soon after a contradiction, a last stretch that is brief is taken for the same wrong clock.
        """
        clocks = self._clocks
        is_doubted = (clocks.wary > 0) & (clocks.last - clocks.first <= self.rule.jump)
        lasts = self._by_stream(np.where(is_doubted, NO_TIME, clocks.last))
        return np.maximum(self._last_agreed(), lasts)

    def _over_by_the_clock(self, now: float | None) -> Int64s:
        """Each stream's first instant that may still get events, if the feed runs in real time."""
        (wall, _), clocks, rule = self._wall(now), self._clocks, self.rule
        if wall == NEVER:
            return np.full(self._engine.streams.size, NEVER)
        is_ahead = (clocks.front > wall) & (clocks.punctual == 0)  # as in a wrong time zone
        waits = np.maximum(clocks.wait + clocks.delay, rule.lateness) + rule.grace
        limits = (np.where(is_ahead, clocks.front, wall) - waits) // rule.step
        limits[(clocks.front > wall + rule.reach) | (clocks.front == NO_TIME)] = NEVER
        return -self._by_stream(-limits)

    def _after_silence(self, is_silent: Flags) -> Int64s:
        """The watermarks by which `close_after` closes the last instants of silent streams."""
        lasts = self._last_agreed()
        ends = np.where(is_silent & (lasts != NO_TIME), lasts // self.rule.step + 1, NO_TIME)
        return self._cut(ends, "close_after")

    def _cut(self, marks: Int64s, setting: str) -> Int64s:
        """Note that `setting` closes instants without the rule, and return `marks`."""
        cut = self._engine.streams["cut"]
        if (marks > np.maximum(cut, self._engine.streams["closed"])).any():
            np.maximum(cut, marks, out=cut)
            self._cut_by = setting
        return marks

    def _useful(self, firm: Int64s, hopeful: Int64s) -> Int64s:
        """Go beyond the firm watermarks only as far as results are waiting.

        If a jump then proves wrong, the honest events after it find their instants still open.
        """
        if self._config.spans:  # a span gives matches all through a gap
            return np.maximum(firm, hopeful)
        return self._engine.useful_watermarks(firm, hopeful)

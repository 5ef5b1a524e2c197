"""From event batches to results, with no I/O: reject late events, and match the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from connectors.batch import USUAL_REASONS, EventBatch, RejectedRow
from connectors.decode.timestamp_parser import TimestampParser
from connectors.logger import logger
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.checkpoint.trees import State
from stream.config.engine import EngineConfig, WatermarkConfig
from stream.engine.empty_result import InputProfile
from stream.engine.engine import Engine, Result
from stream.engine.windows import Window
from stream.late_events import LateEvents
from stream.time_unit import UnitCheck
from stream.watermarks.per_partition import PerPartitionWatermarks
from stream.watermarks.per_stream import PerStreamWatermarks, StreamPartitions
from stream.watermarks.strategy import WatermarkStrategy
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, setting

MAX_HELD = 50_000_000
MAX_IN_DOUBT = 1_000_000


class Pipeline:
    """Joins a watermark strategy to the engine, and counts what is accepted and rejected.

    With `homes`, the input is many streams. There is no timeline, and so there are no watermarks,
    until the input has shown a valid time.
    """

    def __init__(
        self,
        engine: EngineConfig,
        watermarks: WatermarkConfig,
        strict: bool = False,
        homes: StreamPartitions | None = None,
    ) -> None:
        self.engine = Engine(engine, keyed=homes is not None)
        self.timeline: Timeline | None = None
        self.watermarks: WatermarkStrategy | None = None
        self.violation: RejectedRow | None = None  # the row that ends a strict run
        self._watermark_config, self._strict, self._homes = watermarks, strict, homes
        self._accepted = self._snapshots = self._counted_at = 0
        self._rejected = Counter(dict.fromkeys(USUAL_REASONS, 0))
        self.in_doubt = 0  # timed edges held for times that are far ahead
        self.late: LateEvents | None = None
        self._parser: TimestampParser | None = None
        self._unit_check: UnitCheck | None = None
        self._left_open = 0  # timed edges that the end of a run counts, but need not close
        self._rewound_to: str | None = None
        self._profile: InputProfile | None = None  # kept until the first γ-edge
        self._warned_of_step = self._resumed = False
        self.explains_at_end = True  # False if other pipelines share the input

    @property
    def streams(self) -> int:
        """How many streams take up memory."""
        return self.engine.streams.size

    @property
    def closed(self) -> int:
        """The first open instant, in the stream that is furthest on."""
        closed = self.engine.streams["closed"]
        if self._homes is not None:  # ending a silent stream closes instants in its future
            closed = np.minimum(closed, self.engine.streams["latest"] + 1)
        return int(closed.max(initial=-MAX_TIME))

    @property
    def watermark_seconds(self) -> float | None:
        """When the first open instant starts."""
        timeline, closed = self.timeline, self.closed
        if timeline is None or closed <= -MAX_TIME:
            return None
        return timeline.seconds(timeline.from_zero(closed * timeline.step))

    @property
    def by_partition(self) -> PerPartitionWatermarks | None:
        """The watermarks, if partitions wait for each other. Those of many streams do not."""
        return self.watermarks if isinstance(self.watermarks, PerPartitionWatermarks) else None

    def use_parser(self, parser: TimestampParser) -> None:
        """Let the pipeline correct the unit that the source's parser has guessed."""
        self._parser, self._unit_check = parser, UnitCheck(parser)

    def set_timeline(self, timeline: Timeline | None) -> None:
        """Adopt the source's timeline, the first time that it has one."""
        if timeline and not self.timeline:
            self.timeline, parts = timeline, (self._watermark_config, timeline, self.engine)
            self.engine.use_timeline(timeline)
            self._profile = InputProfile(timeline)
            if self._homes is None:
                self.watermarks = PerPartitionWatermarks(*parts)
            else:
                self.watermarks = PerStreamWatermarks(*parts, self._homes)
            self.late = LateEvents(timeline, bool(self._parser and self._parser.unit_matters))

    def take(self, batch: EventBatch, timeline: Timeline | None) -> Sequence[RejectedRow]:
        """Take in a batch's events, and return its rejects."""
        self.set_timeline(timeline)
        batch = self._with_unit_checked(batch)
        if self._strict:
            batch = self._up_to_first_violation(batch)
        if self.timeline:
            batch = self._without_late_events(batch)
            self.engine.add(batch.events.at_instants(self.timeline.step))
            self._accepted += batch.events.edges.size
            if self._unit_check and self._parser and self._parser.unit_is_a_guess:
                self._unit_check.keep(batch)
            self._add_to_profile(batch)
        if self.engine.held > MAX_HELD:
            raise DataError(
                f"More than {MAX_HELD:,} timed edges are waiting for their instants to close. "
                f"Lower {setting('lateness')} or {setting('delta')}, or look for a partition that "
                "holds time back."
            )
        self._rejected.update(reject.reason for reject in batch.rejects)
        return batch.rejects

    def advance(self, progress: SourceProgress) -> Iterator[Result]:
        """Yield the results that `progress` makes final. `state` is valid between any two."""
        if self.watermarks is None or self.late is None:
            return
        config = self._watermark_config
        if self.violation:  # no later event can contradict a jump, so there is nothing to wait for
            results = self.watermarks.advance(progress._replace(clocks={}))
        elif progress.ended:
            results = self._finish(self.watermarks, progress)
        else:
            results = self.watermarks.advance(progress)
        for result in results:
            if isinstance(result, Window):
                self._snapshots += 1
                result = result._replace(is_whole=result.first > self.late.last_incomplete)
            if self._unit_check:
                self._unit_check.freeze()
            yield result
        self._count_doubts(self.watermarks, at_end=progress.ended and config.resumable)
        if progress.ended and not self.violation and self.explains_at_end:
            self.explain_if_empty(ended=not config.keep_open)
            if not self._resumed:
                self.engine.config.problem.warn_of_unseen_vertices()

    def explain_if_empty(self, ended: bool) -> None:
        if reason := self.why_empty(ended):
            logger.warning("%s", reason)

    def why_empty(self, ended: bool) -> str | None:
        """Why no γ-edge was found. None if one was, or if most events came too late to tell."""
        profile, mostly_late = self._profile, self._rejected["late"] > self._accepted
        if not profile or mostly_late or self.engine.totals()["gamma_edges"]:
            return None
        problem = self.engine.config.problem
        return profile.why_empty(problem, ended, resumed=profile.events < self._accepted)

    def rewind(self, time: str) -> None:
        """Move the watermark back to `time`, unless an earlier run on this state has done so."""
        if time != self._rewound_to and self.watermarks and self._parser:
            self.watermarks.rewind(self._parser.instant_of(time))
            logger.warning(
                "The watermark is back at %s. Earlier records from there on are void.", time
            )
        self._rewound_to = time

    def summary(self) -> dict[str, Any]:
        totals = self.engine.totals()
        totals["timed_edges"] += self._left_open
        if self.late and self.late.lost:
            totals["upper_bound"] = None
        dropped = self.watermarks.dropped_streams if self.watermarks else 0
        return {
            "events": self._accepted + sum(self._rejected.values()),
            "accepted": self._accepted,
            "rejected": dict(self._rejected),
            **totals,
            "snapshots": self._snapshots,
            **({"dropped_streams": dropped} if dropped else {}),
        }

    def state(self, in_parts: bool = False) -> State:
        return {
            "accepted": self._accepted,
            "rejected": dict(self._rejected),
            "snapshots": self._snapshots,
            "watermarks": self.watermarks.state() if self.watermarks else None,
            "engine": self.engine.state(in_parts),
            "rewound_to": self._rewound_to,
            "late": self.late.state() if self.late else None,
        }

    def restore(self, state: State, timeline: Timeline | None) -> None:
        self._accepted, self._snapshots = state["accepted"], state["snapshots"]
        self._rejected.update(state["rejected"])
        self._rewound_to, self._resumed = state.get("rewound_to"), True
        if self._accepted and self._unit_check:
            self._unit_check.freeze()
        self.engine.restore(state["engine"])
        self.set_timeline(timeline)
        if self.watermarks and state["watermarks"]:
            self.watermarks.restore(state["watermarks"])
        if self.late and state.get("late"):
            self.late.restore(state["late"])

    def _finish(self, watermarks: WatermarkStrategy, progress: SourceProgress) -> Iterator[Result]:
        link_ends, latest = watermarks.link_ends(), self.engine.streams["latest"]
        config = self._watermark_config
        if link_ends is not None and self.late and not config.keep_open:
            cut_short = (link_ends < latest) & self.engine.streams_with_links()
            is_loss = not (config.resumable or config.may_drop)
            self.late.note_links_cut_short(link_ends[cut_short], latest[cut_short], is_loss)
        if not config.resumable:
            return self.engine.finish(link_ends=link_ends)
        results, self._left_open = watermarks.end_run(progress)
        return results

    def _add_to_profile(self, batch: EventBatch) -> None:
        if self._profile is None or self.engine.totals()["gamma_edges"]:
            self._profile = None
            return
        self._profile.add(batch.events)
        # A live source may never end, so it is warned as soon as the cause is plain.
        if batch.provenance and not self._warned_of_step and self._profile.skips_instants():
            self._warned_of_step = True
            self.explain_if_empty(ended=False)

    def _up_to_first_violation(self, batch: EventBatch) -> EventBatch:
        """Cut a batch after its first malformed or late row, which then ends the run."""
        rejects = self._without_late_events(batch, trial=True).rejects
        self.violation = next((r for r in rejects if r.reason in ("malformed", "late")), None)
        return batch.up_to(self.violation.row) if self.violation else batch

    def _without_late_events(self, batch: EventBatch, trial: bool = False) -> EventBatch:
        if not (self.watermarks and self.late and batch.provenance and batch.events.edges.size):
            return batch
        verdicts = self.watermarks.screen(batch, trial)
        is_late = verdicts.behind > 0
        is_ahead = np.zeros_like(is_late)
        if self.in_doubt >= MAX_IN_DOUBT:
            is_ahead = self.watermarks.from_wrong_clocks(batch) & ~is_late
        if not trial:
            self.late.note(batch.events.edges.t, verdicts, self.watermarks.rule)
            if (dropped := is_late | is_ahead).any() and not self._watermark_config.may_drop:
                self.late.lose(batch.events.edges.take(dropped))
        batch = batch.rejecting(is_late, "late", "its instant was already closed")
        cause = f"it is far ahead of its neighbours, and {MAX_IN_DOUBT:,} such are held already"
        return batch.rejecting(is_ahead[~is_late], "ahead", cause)

    def _with_unit_checked(self, batch: EventBatch) -> EventBatch:
        """If most of the first times prove to have another unit, start again in that unit."""
        revised = (
            self._unit_check and self.timeline and self._unit_check.review(batch, self.timeline)
        )
        if not revised:
            return batch
        timeline, (*earlier, batch) = revised
        self.engine, self.timeline = Engine(self.engine.config, self._homes is not None), None
        self.set_timeline(timeline)
        for accepted in earlier:
            self._without_late_events(accepted)  # for the watermarks: it stays accepted
            self.engine.add(accepted.events.at_instants(timeline.step))
            self._add_to_profile(accepted)
        return batch

    def _count_doubts(self, watermarks: WatermarkStrategy, at_end: bool) -> None:
        """Counting reads the events in doubt, so it is done less often when there are many."""
        if (
            at_end
            or self._accepted - self._counted_at > self.in_doubt // 16
            or 0 < self.in_doubt < 1000
        ):
            self.in_doubt, self._counted_at = watermarks.in_doubt(), self._accepted
        if at_end and (strays := self.in_doubt - self._left_open) > 0:
            logger.warning(
                "Timed edges that are far ahead of the others stay in the state, unmatched until "
                "the feed reaches their times: %s.",
                f"{strays:,}",
            )

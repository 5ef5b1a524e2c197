"""The one loop that joins any source to any sinks, and the only place that commits."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from connectors.checkpoint_store import Store
from connectors.io.cores import on_a_core
from connectors.sources.protocol import Source
from stream.checkpoint import codec
from stream.checkpoint.journal import Journal
from stream.checkpoint.trees import State
from stream.engine.engine import Result
from stream.monitoring.monitor import Status
from stream.monitoring.stalls import StallWatch
from stream.pipeline import Pipeline
from stream.runtime.outbox import Outbox
from stream.runtime.outputs import Outputs
from stream.runtime.reject_guard import RejectGuard

_LONGEST_WAIT = 0.1
_MANY_ROWS = 1 << 20  # from this size on, a commit appends to a journal
_WORK_PER_COMMIT = 3
"""Work this many times as long as a commit takes, so that a large state cannot stall the job."""


class Commits(NamedTuple):
    store: Store
    settings: dict[str, Any]
    interval: float


class RunLoop:
    """Each turn does one piece of work, and leaves a consistent state that can be committed."""

    def __init__(
        self,
        source: Source,
        pipeline: Pipeline,
        outputs: Outputs,
        commits: Commits | None,
        status: Status,
        guard: RejectGuard,
    ) -> None:
        pipeline.use_parser(source.parser)
        self.source, self._pipeline, self.outputs = source, pipeline, outputs
        self._commits, self._status, self._guard = commits, status, guard
        self._outbox = Outbox(pipeline.engine.config, outputs, status)
        self._stalls, self._journal = StallWatch(), Journal()
        self._results: Iterator[Result] = iter(())
        self.loss: str | None = None  # why the run must fail, once it has ended
        self._ended = False
        self._changed = True
        self._commit_due = 0.0
        self._commit_times = deque([0.0], maxlen=5)

    def restore(self, saved: State) -> None:
        timeline = self.source.timeline
        self._pipeline.restore(saved["pipeline"], timeline)
        self._guard.restore(saved.get("reject_streaks", {}))
        if timeline:
            self._outbox.restore(saved["outbox"], timeline)

    def run(self, stop_requested: Callable[[], bool]) -> bool:
        """Run until the input ends, and return True; or until asked to stop, and return False."""
        try:
            finished = False
            while not finished and not stop_requested():
                if self._commit_is_pending() and time.monotonic() >= self._commit_due:
                    self.commit()
                finished = self._turn()
                self._report()
            loss = self._pipeline.late.report_losses() if self._pipeline.late else None
            if self._changed or loss:
                self.commit()
            self.loss = loss
            self._report()
            return finished
        finally:
            self._outbox.close()
            if self._pipeline.late:
                self._pipeline.late.warn_of_late_events()

    def commit(self) -> None:
        """Write a checkpoint. After a crash before `publish`, all goes back to the previous one."""
        self._changed = False
        # After a strict error, do not commit: the source's position is past unprocessed events.
        if self._commits is None or self._pipeline.violation:
            return
        store, settings, interval = self._commits
        started = time.monotonic()
        sinks, source = self.outputs.flush(), self.source.position()
        is_large = self._pipeline.engine.stored_rows + self._outbox.rows >= _MANY_ROWS
        with on_a_core():
            state: State = {"pipeline": self._pipeline.state(is_large)}
        state |= {"outbox": self._outbox.state(), "reject_streaks": self._guard.state()}
        state |= {"settings": settings, "source": source, "sinks": sinks}
        if is_large:
            content, appends = self._journal.entry(state)
        else:
            content, appends, self._journal = codec.encode(state), False, Journal()
        store.stage(content, appends)
        store.stage_offsets(source)
        store.publish()
        now = time.monotonic()
        self._commit_times.append(now - started)
        usual = min(self._commit_times)  # one slow answer from a broker must not delay the next
        self._commit_due = max(started + interval, now + _WORK_PER_COMMIT * usual)
        status = self._status
        status.record_time("commit", now - started)
        status.committed = self._pipeline.summary()
        status.state_bytes = self._journal.size or len(content)
        status.changed_since = None

    def _commit_is_pending(self) -> bool:
        return self._changed and not self._guard.holds_commit

    def _report(self) -> None:
        status = self._status
        status.totals, status.turned = self._pipeline.summary(), time.monotonic()
        status.lost = self._pipeline.late.lost if self._pipeline.late else 0
        status.watermark = self._pipeline.watermark_seconds  # it moves between two reads as well
        if timeline := self._pipeline.timeline:
            status.first_open = self._pipeline.closed, timeline
        if self._commits is None:
            status.committed = status.totals
        elif self._changed:
            status.changed_since = status.changed_since or status.turned

    def _turn(self) -> bool:
        """Do one piece of work. Return True if none is left."""
        pipeline, outbox = self._pipeline, self._outbox
        self._status.waits_for_snapshots = stuck = outbox.full
        if not stuck and not self._put_next_result():
            if not self._ended:
                self._read()
                self._put_next_result()
            elif outbox.empty:
                return True
            else:
                stuck = True
        wait = self._time_to_spare() if stuck else 0.0
        if pipeline.timeline and outbox.release(pipeline.timeline, wait):
            self._changed = True
        return False

    def _put_next_result(self) -> bool:
        with on_a_core():
            result = next(self._results, None)
        if result is None:
            return False
        assert self._pipeline.timeline is not None
        self._outbox.put(result, self._pipeline.timeline)
        self._changed = True
        return True

    def _read(self) -> None:
        source, pipeline = self.source, self._pipeline
        source.hold_back(pipeline.by_partition.too_far_ahead() if pipeline.by_partition else ())
        for batch in source.read(self._time_to_spare()):
            with on_a_core():
                rejects = pipeline.take(batch, source.timeline)
            self.outputs.write_rejects(rejects)
            self._changed = True
            if pipeline.violation:
                break
            self._guard.observe(batch, rejects)
        progress = source.progress()._replace(now=time.time())
        if progress.ended and not pipeline.violation:
            self._guard.at_end()
        status = self._status
        status.behind = self._stalls.observe(pipeline, progress, time.monotonic())
        status.quiet_for, status.commit_is_held = progress.quiet_for, self._guard.holds_commit
        status.lags, status.reachable = progress.lags, progress.reachable
        self._changed |= pipeline.streams < status.streams  # other workers must see who is gone
        status.streams, status.in_doubt = pipeline.streams, pipeline.in_doubt
        self._results = pipeline.advance(progress)
        self._ended = progress.ended or pipeline.violation is not None

    def _time_to_spare(self) -> float:
        longest = _LONGEST_WAIT if self._outbox.empty else _LONGEST_WAIT / 10
        if self._commits and self._commit_is_pending():
            return max(0.0, min(longest, self._commit_due - time.monotonic()))
        return longest

"""The queue between the engine and the outputs, in which a thread turns windows into snapshots."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import NamedTuple

from connectors.encoders.records import MatchRecords
from connectors.timestamps.timeline import Timeline
from stream.analysis.bounds import Analysis, analyse
from stream.checkpoint.trees import State, unchanging
from stream.config.engine import EngineConfig
from stream.engine.engine import Result
from stream.engine.windows import Window
from stream.monitoring.monitor import Status
from stream.runtime.outputs import Outputs
from tm_core.edges import Edges
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges

_MAX_WINDOWS = 4
_MAX_EDGES = 1 << 21


class _Waiting(NamedTuple):
    result: Result
    analysis: Future[Analysis] | None

    @property
    def named(self) -> NamedEdges:
        return self.result.edges if isinstance(self.result, Window) else self.result


class Outbox:
    """Keeps each sink's records in the engine's order, however long a snapshot takes.

    Matches wait behind a window only if they share its sink. The queue is part of the state,
    so a commit never has to wait for a slow snapshot, and a crash never loses one.
    """

    def __init__(self, config: EngineConfig, outputs: Outputs, status: Status) -> None:
        self._config, self._status = config, status
        self._outputs = outputs
        self._worker = ThreadPoolExecutor(1, "snapshots")
        self._closed = Event()
        self._queue: deque[_Waiting] = deque()
        self._windows = self.rows = 0

    @property
    def empty(self) -> bool:
        return not self._queue

    @property
    def full(self) -> bool:
        """Whether ingestion must wait."""
        return self._windows >= _MAX_WINDOWS or (len(self._queue) > 1 and self.rows > _MAX_EDGES)

    def put(self, result: Result, timeline: Timeline) -> None:
        if isinstance(result, Window):
            self._queue.append(_Waiting(result, self._worker.submit(self._analyse, result.edges)))
            self._windows += 1
        elif self._queue and self._outputs.interleaved:
            self._queue.append(_Waiting(result.compact(), None))
        else:
            self._write_matches(result, timeline)
            return
        self.rows += self._queue[-1].named.edges.size

    def release(self, timeline: Timeline, timeout: float) -> bool:
        """Write the results that are ready, waiting at most `timeout`. Return whether any were."""
        if timeout and self._queue and self._queue[0].analysis:
            wait([self._queue[0].analysis], timeout)
        before = len(self._queue)
        while self._queue and not (self._queue[0].analysis and not self._queue[0].analysis.done()):
            result, analysis = waiting = self._queue.popleft()
            self.rows -= waiting.named.edges.size
            if isinstance(result, Window) and analysis:
                self._windows -= 1
                found = analysis.result()
                found.figures.update(result.withheld())
                self._outputs.write_snapshot(result, found, timeline)
            else:
                self._write_matches(waiting.named, timeline)
        return len(self._queue) < before

    def state(self) -> list[State]:
        return [
            {
                "window": list(waiting.result[:2]) if waiting.analysis else None,
                "is_whole": not isinstance(waiting.result, Window) or waiting.result.is_whole,
                "edges": unchanging(waiting.named.edges.columns()),
                "names": unchanging(waiting.named.names._asdict()),
            }
            for waiting in self._queue
        ]

    def restore(self, state: list[State], timeline: Timeline) -> None:
        for saved in state:
            named = NamedEdges(Edges(**saved["edges"]), StringColumn(**saved["names"]))
            window, is_whole = saved["window"], saved.get("is_whole", True)
            self.put(Window(window[0], window[1], named, is_whole) if window else named, timeline)

    def close(self) -> None:
        self._closed.set()
        self._worker.shutdown(cancel_futures=True)

    def _write_matches(self, matches: NamedEdges, timeline: Timeline) -> None:
        self._outputs.write_matches(matches, timeline)
        self._status.note_matches(MatchRecords(matches, self._config.problem.gamma, timeline))

    def _analyse(self, named: NamedEdges) -> Analysis:
        started = time.monotonic()
        analysis = analyse(named, self._config.problem, self._config.analysis, self._closed.is_set)
        self._status.record_time("snapshot", time.monotonic() - started)
        self._status.bounds = analysis.figures["lower"], analysis.figures["upper"]
        return analysis

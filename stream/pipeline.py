"""Arrivals to results, with no I/O: late events are turned away, counted, and the rest matched."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from connectors.events import Arrival, Progress, Reason, Reject
from connectors.notation import plain, start_of
from connectors.timeline import Timeline
from stream.engine import Engine, State, Window
from stream.settings import Job
from stream.watermarks import Patience, Watermarks
from tm_core.errors import DataError
from tm_core.texts import Links

logger = logging.getLogger("tmatch")

MAX_HELD = 50_000_000
_STRAYS_SHOWN = 5
_LATE = "its instant was already closed"


class Pipeline:
    """Has no timeline, and so no watermarks, until the input has shown a valid time."""

    def __init__(self, job: Job, patience: Patience, strict: bool = False) -> None:
        self.engine = Engine(job)
        self.timeline: Timeline | None = None
        self.watermarks: Watermarks | None = None
        self.offence: Reject | None = None  # what ends a strict run
        self._patience = patience
        self._strict = strict
        self._strays = 0
        self._accepted = self._snapshots = 0
        self._rejected = dict.fromkeys(get_args(Reason), 0)

    def take(self, arrival: Arrival, timeline: Timeline | None) -> Sequence[Reject]:
        """Take in an arrival's events, and give its rejects."""
        self.adopt(timeline)
        if self._strict:
            arrival = self._before_offence(arrival)
        if arrival.provenance and arrival.events.edges.size:
            arrival = self._screen(arrival)
        if timeline:
            self.engine.add(*arrival.at_instants(timeline.step))
            self._accepted += arrival.events.edges.size
        if self.engine.held > MAX_HELD:
            raise DataError(
                f"More than {MAX_HELD:,} timed edges are waiting for their instants to close. "
                "Lower --lateness or --delta, or look for a partition that holds time back."
            )
        for reject in arrival.rejects:
            self._rejected[reject.reason] += 1
        return arrival.rejects

    def advance(self, progress: Progress) -> Iterator[Links | Window]:
        """The matches and windows that `progress` settles. The state is whole between any two."""
        if self.watermarks is None:
            return
        self.watermarks.pass_by(self.engine.closed)
        if progress.ended and not self.offence:
            results = self.engine.finish()
        else:
            results = self.engine.advance(self.watermarks.current(progress))
        for result in results:
            self._snapshots += isinstance(result, Window)
            yield result

    def too_far_ahead(self) -> set[int]:
        return self.watermarks.too_far_ahead(self.engine.closed) if self.watermarks else set()

    def summary(self) -> dict[str, Any]:
        tally = self.engine.tally
        return {
            "events": self._accepted + sum(self._rejected.values()),
            "accepted": self._accepted,
            "rejected": dict(self._rejected),
            "timed_edges": tally.timed_edges,
            "gamma_edges": tally.gamma_edges,
            "matches": tally.matches,
            "upper_bound": self.engine.upper_bound,
            "snapshots": self._snapshots,
        }

    def state(self) -> State:
        return {
            "accepted": self._accepted,
            "rejected": dict(self._rejected),
            "snapshots": self._snapshots,
            "watermarks": self.watermarks.state() if self.watermarks else None,
            "engine": self.engine.state(),
        }

    def restore(self, state: State, timeline: Timeline | None) -> None:
        self._accepted, self._snapshots = state["accepted"], state["snapshots"]
        self._rejected.update(state["rejected"])
        self.engine.restore(state["engine"])
        self.adopt(timeline)
        if self.watermarks and state["watermarks"]:
            self.watermarks.restore(state["watermarks"])

    def adopt(self, timeline: Timeline | None) -> None:
        if timeline and not self.timeline:
            self.timeline, self.watermarks = timeline, Watermarks(self._patience, timeline)

    def _before_offence(self, arrival: Arrival) -> Arrival:
        """Cut an arrival at its first malformed or late row, which then ends the run."""
        offences = [reject for reject in arrival.rejects if reject.reason == "malformed"]
        if arrival.provenance and self.watermarks and self.timeline:
            trial = Watermarks(self._patience, self.timeline)
            trial.restore(self.watermarks.state())
            late = self._rejecting_late(arrival, trial)[0].rejects
            offences = [reject for reject in late if reject.reason in ("malformed", "late")]
        if not offences:
            return arrival
        self.offence = offences[0]
        return arrival.up_to(self.offence.row)

    def _screen(self, arrival: Arrival) -> Arrival:
        assert self.watermarks is not None
        assert self.timeline is not None
        arrival, strays = self._rejecting_late(arrival, self.watermarks)
        for stray in strays[: max(0, _STRAYS_SHOWN - self._strays)]:
            logger.warning(
                "An event at about %s is far ahead of its neighbours. It is kept, but does not "
                "move the watermark (see --max-jump).",
                plain(start_of(stray // self.timeline.step, self.timeline)),
            )
        self._strays += len(strays)
        return arrival

    def _rejecting_late(self, arrival: Arrival, marks: Watermarks) -> tuple[Arrival, list[int]]:
        assert self.timeline is not None
        ticks = arrival.events.edges.t
        late, strays = marks.screen(arrival.partition, ticks)
        # Instants can also close without this partition: while it idles, or before it exists.
        late |= ticks // self.timeline.step < self.engine.closed
        return arrival.rejecting(late, "late", _LATE), strays

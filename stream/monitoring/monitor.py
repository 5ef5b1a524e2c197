"""The health of a process. Its run loops write it, and any thread may read it."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from connectors.encoders.records import MatchRecords
from connectors.timestamps.timeline import Timeline
from tm_core.strings.named_edges import NamedEdges

RECENT_MATCHES = 20
_UNREADY_SECONDS = 30
_STUCK_SECONDS = 900

Totals = dict[str, Any]
"""A run's totals, with the fields of its summary."""

Timer = Callable[[Literal["commit", "snapshot"], float], None]


@dataclass
class Status:
    """The status of one run loop. Fields are replaced, never mutated, so readers need no lock."""

    record_time: Timer = lambda task, seconds: None
    totals: Totals | None = None  # None until the state is restored
    committed: Totals | None = None  # as of the last commit; current if the job never commits
    watermark: float | None = None  # in seconds of event time
    streams: int = 0
    in_doubt: int = 0  # timed edges held for times that are far ahead of the feed's
    lost: int = 0  # events that were dropped for their timing, without the user's consent
    state_bytes: int | None = None
    bounds: tuple[int, int] | None = None  # lower and upper, of the last snapshot
    lags: Mapping[int, int] = field(default_factory=dict)  # unread messages, by partition
    reachable: bool = True  # whether the source answers
    turned: float = field(default_factory=time.monotonic)  # when the loop last made a pass
    changed_since: float | None = None  # when the oldest uncommitted change was made
    first_open: tuple[int, Timeline] | None = None  # the instant that starts at the watermark
    behind: Sequence[int] = ()  # the partitions for which the watermark has been waiting
    quiet_for: float = 0.0  # seconds for which there has been nothing to read
    waits_for_snapshots: bool = False
    commit_is_held: bool = False  # by a flood of rejects
    keeps_matches: bool = False
    recent: Sequence[tuple[float, MatchRecords]] = ()  # the last matches, and when they came

    def note_matches(self, records: MatchRecords) -> None:
        edges, names = records.named_edges
        if self.keeps_matches and edges.size:
            last = edges.take(slice(-RECENT_MATCHES, None)).copy()
            u, v = np.arange(2 * last.size, dtype=np.int32).reshape(2, -1)
            own = NamedEdges(last._replace(u=u, v=v), names.take(np.concatenate([last.u, last.v])))
            kept = time.monotonic(), records._replace(named_edges=own)
            self.recent = [*self.recent[1 - RECENT_MATCHES :], kept]


class Monitor:
    """The statuses of all run loops in a process. The dictionary too is replaced, never mutated."""

    def __init__(self) -> None:
        self.statuses: dict[str, Status] = {}  # by partition, or "all"
        self.settled = False  # whether every run loop that should exist has started
        self.keeps_matches = False  # for the page
        self.record_time: Timer = lambda task, seconds: None

    def watch(self, name: str) -> Status:
        """Register a run loop under `name`, and return the status for it to update."""
        status = Status(self.record_time, keeps_matches=self.keeps_matches)
        self.statuses = self.statuses | {name: status}
        return status

    def drop(self, name: str) -> None:
        self.statuses = {key: status for key, status in self.statuses.items() if key != name}

    def why_not_alive(self) -> str | None:
        """Return why the liveness probe fails, or None if it passes."""
        return self._why_stalled(_STUCK_SECONDS)

    def why_not_ready(self) -> str | None:
        """Return why the readiness probe fails, or None if it passes."""
        statuses = self.statuses.values()
        if not self.settled or not all(status.totals for status in statuses):
            return "waiting for the input and its state"
        if not all(status.reachable for status in statuses):
            return "Kafka does not answer"
        return self._why_stalled(_UNREADY_SECONDS)

    def _why_stalled(self, seconds: float) -> str | None:
        earliest = time.monotonic() - seconds
        stalled = any(status.turned < earliest for status in self.statuses.values())
        return f"no progress for {seconds} s" if stalled else None


def summed(parts: Iterable[Totals]) -> Totals:
    """Add `parts` up, field by field. A sum is None if any of its terms is.

    >>> summed([{"events": 2, "rejected": {"late": 1}}, {"events": 1, "rejected": {"ahead": 1}}])
    {'events': 3, 'rejected': {'late': 1, 'ahead': 1}}
    """
    parts = list(parts)
    totals: Totals = {}
    for name in {name: None for part in parts for name in part}:
        terms = [part[name] for part in parts if name in part]
        if isinstance(terms[0], dict):
            totals[name] = summed(terms)
        else:
            totals[name] = None if None in terms else sum(terms)
    return totals

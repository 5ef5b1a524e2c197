"""Event time on live sources: which events are late, and which instants may close.

Each partition has a *trusted* time, the latest that it has shown. Its watermark is that time less
the lateness, and the stream's is the least of its partitions'. An event is judged by the earlier
events of its own partition, so the verdict does not depend on how partitions interleave.

A time more than `max_jump` ahead is only *suspect* until the next event. If that one is near it or
later, the gap was real. If not, the time was a stray: it is kept, but moves no watermark.
"""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from connectors.events import Progress
from connectors.timeline import Duration, Timeline
from tm_core.compiled import Flags, Int64s, compiled
from tm_core.edges import MAX_TIME

_NONE = np.iinfo(np.int64).min
_DEFAULT_JUMP_INSTANTS = 100
_EVENTS_AHEAD = 50_000


@dataclass(frozen=True)
class Patience:
    """When to believe that time has moved on."""

    max_jump: Duration | None = None
    close_after: float | None = None  # seconds of complete silence


@dataclass
class _Partition:
    times: Int64s = field(default_factory=lambda: np.full(2, _NONE))  # trusted, suspect
    batches: deque[tuple[int, int]] = field(default_factory=deque)  # watermark after, events
    events_ahead: int = 0


class Watermarks:
    def __init__(self, patience: Patience, timeline: Timeline) -> None:
        self._patience = patience
        self._timeline = timeline
        jump = _DEFAULT_JUMP_INSTANTS * timeline.step
        if patience.max_jump:
            jump = timeline.length(patience.max_jump)
        self._jump = min(jump + timeline.lateness, MAX_TIME)
        self._partitions: defaultdict[int, _Partition] = defaultdict(_Partition)

    def screen(self, partition: int, ticks: Int64s) -> tuple[Flags, list[int]]:
        """Which of a partition's next events are late, and the times found to be strays."""
        mine, timeline = self._partitions[partition], self._timeline
        late, strays = np.zeros(len(ticks), np.bool_), np.empty(len(ticks), np.int64)
        found = _screen(
            ticks, mine.times, timeline.step, timeline.lateness, self._jump, late, strays
        )
        mine.batches.append((self.of(partition), len(ticks)))
        mine.events_ahead += len(ticks)
        return late, strays[:found].tolist()

    def of(self, partition: int) -> int:
        """The first instant that a partition may still add to."""
        trusted = int(self._partitions[partition].times[0])
        if trusted == _NONE:
            return -MAX_TIME
        return (trusted - self._timeline.lateness) // self._timeline.step

    def current(self, progress: Progress) -> int:
        """The first instant that stays open."""
        if progress.floor is not None:
            return progress.floor // self._timeline.step
        close_after = self._patience.close_after
        if close_after is not None and progress.quiet_for > close_after:
            # With no trusted time anywhere, there is nothing to doubt the earliest suspect by.
            times = np.array([p.times for p in self._partitions.values()]).reshape(-1, 2).T
            trusted, suspects = (column[column != _NONE].tolist() for column in times)
            last = max(trusted, default=min(suspects, default=None))
            return -MAX_TIME if last is None else last // self._timeline.step + 1
        if progress.active:
            return min(map(self.of, progress.active))
        return max(map(self.of, self._partitions), default=-MAX_TIME)

    def behind(self, progress: Progress) -> list[int]:
        """The partitions that hold the watermark below that of some other partition."""
        least = min(map(self.of, progress.active), default=None)
        if all(self.of(partition) == least for partition in list(self._partitions)):
            return []
        return sorted(partition for partition in progress.active if self.of(partition) == least)

    def pass_by(self, watermark: int) -> None:
        """Forget the batches that are no longer ahead."""
        for mine in self._partitions.values():
            while mine.batches and mine.batches[0][0] <= watermark:
                mine.events_ahead -= mine.batches.popleft()[1]

    def too_far_ahead(self, watermark: int) -> set[int]:
        """The partitions with many events beyond `watermark`. Never the ones that hold it."""
        self.pass_by(watermark)
        return {n for n, mine in self._partitions.items() if mine.events_ahead > _EVENTS_AHEAD}

    def state(self) -> dict[str, Any]:
        return {
            "places": self._timeline.places,
            "partitions": {
                str(n): [None if time == _NONE else time for time in mine.times.tolist()]
                for n, mine in self._partitions.items()
            },
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Another lateness can have changed the length of a tick."""
        factor = Fraction(10) ** (self._timeline.places - state["places"])
        for n, times in state["partitions"].items():
            ticks = [_NONE if time is None else time * factor // 1 for time in times]
            self._partitions[int(n)].times[:] = [max(_NONE, min(t, MAX_TIME)) for t in ticks]


@compiled
def _beyond(time: int, other: int, distance: int) -> bool:
    """Whether `time - other > distance`, without overflow."""
    return time > other and bool(np.uint64(time) - np.uint64(other) > np.uint64(distance))


@compiled
def _screen(
    ticks: Int64s, times: Int64s, step: int, lateness: int, jump: int, late: Flags, strays: Int64s
) -> int:
    trusted, suspect, found = times[0], times[1], 0
    for i, time in enumerate(ticks):
        if suspect != _NONE:
            if _beyond(suspect, time, jump):
                strays[found] = suspect
                found += 1
            else:
                trusted = suspect
            suspect = _NONE
        if trusted == _NONE or _beyond(time, trusted, jump):
            suspect = time
        elif time >= trusted:
            trusted = time
        elif _beyond(trusted, time, lateness):
            late[i] = time // step < (trusted - lateness) // step
    times[0], times[1] = trusted, suspect
    return found

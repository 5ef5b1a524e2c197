"""Days from one local midnight to the next, which a change of the clocks makes longer or shorter.

The engine divides ticks by δ, so each day must have the same number of ticks. A time therefore
becomes the whole days since the origin, plus the time since its own day began. On a long day, the
last hours pass at half speed. Times keep their order, and the lateness is exact after midnight.
"""

from typing import NamedTuple

import numpy as np

from connectors.timestamps.timezones import first_moment_at, zone_named
from tm_core.edges import MAX_TIME, NEVER, PHASES, Edges, switch_column
from tm_core.native.compiled import Int64s

DAY = 86400

_NEARBY = np.arange(-2, 4)
"""A time's day and the next one are within these days of where fixed lengths would put them."""


class LocalDays(NamedTuple):
    """Converts between *elapsed* ticks since the origin, and *local* ones, with days all alike."""

    zone: str
    first_wall: int  # what the local clock shows at the origin, in seconds since 1970
    second: int  # in ticks

    def start(self, day: int) -> int:
        """The elapsed ticks at which a day starts. A skipped day starts when the next one does."""
        zone = zone_named(self.zone)
        moment = first_moment_at(zone, self.first_wall + day * DAY)
        return (moment - first_moment_at(zone, self.first_wall)) * self.second

    def elapsed(self, local: int) -> int:
        """The inverse of `local`."""
        day, within = divmod(local, DAY * self.second)
        start, end = self.start(day), self.start(day + 1)
        full_speed = 2 * DAY * self.second - (end - start)
        return min(start + within + max(0, within - full_speed), end)

    def local(self, elapsed: Int64s) -> tuple[Int64s, Int64s]:
        """Return local ticks, and the elapsed ticks since half speed began, which can be < 0."""
        length = DAY * self.second
        first, last = int(elapsed.min()) // length, int(elapsed.max()) // length
        is_dense = last - first < len(elapsed)
        guesses = np.arange(first, last + 1) if is_dense else np.unique(elapsed // length)
        days = np.unique(guesses[:, None] + _NEARBY)
        starts = np.array([self.start(day) for day in days.tolist()], np.int64)
        shifts = days * length - starts
        if (shifts == shifts[0]).all():
            return elapsed + shifts[0], np.full_like(elapsed, -1)
        slows_at = starts[:-1] + 2 * length - np.diff(starts)
        row = starts.searchsorted(elapsed, "right") - 1
        slowed = elapsed - slows_at[row]
        local = elapsed + shifts[row] - (np.maximum(slowed, 0) + 1) // 2
        return local.clip(-MAX_TIME, MAX_TIME), slowed

    def local_edges(self, edges: Edges) -> Edges:
        """Convert events, spans or switches. A span keeps the days that it touches."""
        t, slowed = self.local(edges.t)
        if edges.end is None:
            return edges._replace(t=t)
        if edges.are_switches:
            phases, ups = edges.switches()
            halved = (slowed % 2 * PHASES + phases + 1) // 2
            phases = np.where(slowed >= 0, halved, phases)
            return edges._replace(t=t, end=switch_column(t, phases, ups))
        is_open = edges.end == NEVER
        last, _ = self.local(np.where(is_open, edges.t, np.maximum(edges.t, edges.end - 1)))
        return edges._replace(t=t, end=np.where(is_open, NEVER, last + 1))

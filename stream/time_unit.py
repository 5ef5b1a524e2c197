"""Checking the unit that a live feed's first time suggested against the times that follow it."""

from collections import Counter

import numpy as np

from connectors.batch import EventBatch
from connectors.decode.timestamp_parser import TimestampParser
from connectors.logger import logger
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.unit_inference import UNIT_NAMES, MagnitudeCounts
from tm_core.edges import Edges
from tm_core.errors import DataError, setting

_OPENING_EVENTS = 1000
_MAX_LEAD = 200
"""Fewer than the votes for a jump, so that times in another unit are never trusted as one."""


class UnitCheck:
    """Keeps a feed's first events, so that they can be matched again if most have another unit."""

    def __init__(self, parser: TimestampParser) -> None:
        self._parser = parser
        self._opening: list[EventBatch] | None = []
        self._units: Counter[str] = Counter()
        self._lead = 0  # of recent times in other units over those in the feed's

    def freeze(self) -> None:
        """The unit can no longer change: results have gone out, or events have not been kept."""
        self._opening = None

    def keep(self, accepted: EventBatch) -> None:
        if self._opening is not None:
            self._opening.append(accepted)
        if self._units.total() >= _OPENING_EVENTS:
            self.freeze()

    def review(self, batch: EventBatch, old: Timeline) -> tuple[Timeline, list[EventBatch]] | None:
        """If the unit changes, return the new timeline, and all batches so far converted to it.

        Raise `DataError` if it should change, but cannot.
        """
        if not (self._parser.unit_is_a_guess and batch.events.edges.size):
            return None
        counts = MagnitudeCounts()
        counts.add((batch.events.edges.t + old.origin) // old.scale)
        units = Counter({unit: counts.units[unit] for unit in UNIT_NAMES})
        self._lead = max(0, self._lead + units.total() - 2 * units[old.unit])
        self._units.update(units)
        [(unit, most)] = self._units.most_common(1)
        if self._opening is not None and most > self._units[old.unit]:
            new = self._parser.revise_unit(unit)
            if (
                new.places > old.places or batch.events.edges.end is not None
            ):  # ticks would be wrong
                raise _mixed_units(old.unit, unit)
            logger.warning("The first time misled: most are in %s.", UNIT_NAMES[unit])
            batches = [_converted(each, old, new) for each in (*self._opening, batch)]
            self._opening, self._lead = batches[:-1], 0
            return new, batches
        if self._lead >= _MAX_LEAD:
            raise _mixed_units(old.unit, units.most_common(1)[0][0])
        return None


def _converted(batch: EventBatch, old: Timeline, new: Timeline) -> EventBatch:
    edges: Edges = batch.events.edges
    from_zero = np.array(list(map(old.from_zero, edges.t.tolist())), np.int64)
    edges = new.since_origin(edges._replace(t=from_zero // np.int64(old.scale // new.scale)))
    return batch._replace(events=batch.events._replace(edges=edges))


def _mixed_units(before: str, now: str) -> DataError:
    return DataError(
        f"The first times were read as {UNIT_NAMES[before]}, but most that follow look like "
        f"{UNIT_NAMES[now]}. Say which they are, such as with {setting('time_unit', now)}. A state "
        "that has accepted events keeps its unit, so give a new one."
    )

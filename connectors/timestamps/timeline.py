"""Times, durations and instants, in exact arithmetic.

A time is stored as a whole number of *ticks* since the origin. A tick is the input's unit divided
by a power of ten, chosen so that δ, the origin and the lateness are all whole numbers of ticks.
Rounding a time down to a tick therefore changes neither its instant nor the instants that it
closes. Where instants are days in a zone, `local_days` gives each day the same number of ticks.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from connectors.timestamps.duration_units import calendar_unit
from connectors.timestamps.local_days import DAY, LocalDays
from connectors.timestamps.parse_text import NUMBER, date_candidates, read_number
from connectors.timestamps.timezones import (
    first_moment_at,
    offset_of,
    offsets_at,
    standard_offset,
    zone_named,
)
from tm_core.edges import MAX_TIME, NEVER, Edges
from tm_core.errors import SettingsError

TIME_UNITS = {
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
_SECONDS: dict[str, Fraction | int] = {
    **TIME_UNITS,
    "µs": TIME_UNITS["us"],
    "m": 60,
    "h": 3600,
    "d": 86400,
    "w": 604800,
}
_FIRST_MONDAY = -3 * DAY  # 29 December 1969, so that week 0 holds the time 0


@dataclass(frozen=True)
class Duration:
    """A length of time: in seconds if it came with a unit, or else in the input's own unit."""

    amount: Fraction
    in_seconds: bool = False
    calendar_unit: str | None = None  # "d" or "w", if it was given in whole days or weeks

    @classmethod
    def parse(cls, text: str, name: str) -> Duration:
        """Parse a duration. `name` is the setting that an error message refers to.

        >>> Duration.parse("3.5d", "delta").in_unit("s"), Duration.parse("7", "delta").in_unit("ms")
        (Fraction(302400, 1), Fraction(7, 1))
        """
        match = re.fullmatch(f"({NUMBER}) ?({'|'.join(_SECONDS)})?", text.strip())
        if not match or Fraction(match[1]) < 0:
            raise SettingsError(
                f"{name} is {text!r}, which is no duration. Give a number that is not negative, "
                "alone or with ns, us, ms, s, m, h, d or w: 500ms, 90m, 3.5d."
            )
        amount = Fraction(match[1]) * _SECONDS[match[2] or "s"]
        return cls(amount, match[2] is not None, calendar_unit(text))

    def in_unit(self, unit: str) -> Fraction:
        return self.amount / TIME_UNITS[unit] if self.in_seconds else self.amount


class Calendar(NamedTuple):
    """Where days start, for times that are dates or Unix times."""

    zone: str | None = None
    standard_offset: int = 0  # kept with a checkpoint, since a zone can change its rule

    @classmethod
    def of(cls, zone: str | None) -> Calendar:
        return cls(zone, standard_offset(zone_named(zone)))


@dataclass(frozen=True)
class TimeConfig:
    """The settings about time, before the input has shown whether it holds numbers or dates."""

    delta: Duration = Duration(Fraction(1))
    origin: str = "0"  # which leaves the first boundary to the calendar
    unit: str = "s"
    lateness: Duration = Duration(Fraction(0))
    timezone: str | None = None  # for dates that state no zone
    unit_open: bool = False  # the user set no unit, so it may be inferred from the times
    calendar: Calendar | None = None  # without one, instants are fixed lengths from the origin or 0

    @property
    def depends_on_unit(self) -> bool:
        """Whether the time unit affects which instant a number falls in, or whether it is late."""
        dated = read_number(self.origin) is None or bool(self.timezone)
        return self.delta.in_seconds or self.lateness.in_seconds or dated

    @property
    def has_origin(self) -> bool:
        return read_number(self.origin) != 0

    def __post_init__(self) -> None:
        zone_named(self.timezone)
        if self.unit not in TIME_UNITS:
            raise SettingsError(f"The time unit is {self.unit!r}. Give s, ms, us or ns.")
        if not self.delta.amount:
            raise SettingsError("delta is zero. Give the length of an instant, such as 1 or 20s.")
        self.timeline(dates=False)

    def identity(self) -> dict[str, str]:
        """Return the settings that define instants, normalised so that `1m` equals `60`."""
        delta = self.delta.in_unit(self.unit)
        return {"time-unit": self.unit, "delta": str(delta), "origin": str(self._given_origin())}

    def instants(self, duration: Duration, name: str) -> int:
        """Convert the setting `name` to instants. It must be a positive whole multiple of δ."""
        count = duration.in_unit(self.unit) / self.delta.in_unit(self.unit)
        if count.denominator != 1 or not count:
            raise SettingsError(
                f"{name} is {float(count):.6g} times delta. Give a whole multiple of delta."
            )
        return int(count)

    def timeline(self, dates: bool, places: int = 0) -> Timeline:
        """Build the timeline for numbers or for dates, with ticks of at least `places` decimals."""
        delta, (origin, first_wall) = self.delta.in_unit(self.unit), self._first_boundary()
        lateness = self.lateness.in_unit(self.unit)
        while any((value * 10**places).denominator > 1 for value in (delta, origin, lateness)):
            places += 1
        scale = 10**places
        if places > (9 if dates else 18) or max(delta, abs(origin)) * scale > MAX_TIME:
            raise SettingsError(
                "delta, origin and lateness need more than 18 digits between them, or are finer "
                "than a nanosecond. Round them."
            )
        slack = min(int(lateness * scale), MAX_TIME)
        days = None
        if self.calendar and self.calendar.zone and first_wall is not None:
            days = LocalDays(self.calendar.zone, first_wall, int(scale / TIME_UNITS[self.unit]))
        return Timeline(dates, places, int(delta * scale), int(origin * scale), slack, days, self)

    def _given_origin(self) -> Fraction:
        return self.time_of(self.origin, "origin")

    def _first_boundary(self) -> tuple[Fraction, int | None]:
        """Return when instant 0 starts and, if instants are local days, the local time then."""
        calendar, unit = self.calendar, TIME_UNITS[self.unit]
        if calendar is None or (self.has_origin and not self.delta.calendar_unit):
            return self._given_origin(), None
        if not self.delta.calendar_unit:
            midnight = -calendar.standard_offset / unit
            # Where both give the same instants, they keep the numbers that they have in UTC.
            return midnight if midnight % self.delta.in_unit(self.unit) else Fraction(0), None
        zone = zone_named(calendar.zone)
        if not self.has_origin:
            wall = Fraction(_FIRST_MONDAY if self.delta.calendar_unit == "w" else 0)
        elif (local := date_candidates(self.origin).get(None)) and local.offset is None:
            wall = local.value
        else:
            moment = self._given_origin() * unit
            wall = moment + offset_of(zone, math.floor(moment))
        origin = (first_moment_at(zone, math.floor(wall)) + wall % 1) / unit
        has_changes = zone.utcoffset(None) is None
        return origin, math.floor(wall) if has_changes else None

    def time_of(self, text: str, name: str) -> Fraction:
        """Parse the setting `name`, a number or a date, into a time in the input's unit."""
        if (number := read_number(text)) is not None:
            return number
        if parsed := date_candidates(text).get(None):
            wall, _, offset = parsed
            if offset is None:
                zone = self.calendar.zone if self.calendar else self.timezone
                offset = offsets_at(zone_named(zone), math.floor(wall))[0]
            return (wall - offset) / TIME_UNITS[self.unit]
        raise SettingsError(
            f"{name} is {text!r}. Give a number, or an ISO 8601 date such as 2024-01-31."
        )


@dataclass(frozen=True)
class Timeline:
    """How one input's times map to ticks. An event's instant is `ticks // step`."""

    dates: bool
    places: int  # a tick is 10^-places of the unit
    step: int  # δ in ticks
    origin: int  # in ticks from zero
    lateness: int  # in ticks
    days: LocalDays | None  # if instants are days in a zone whose clocks change
    timing: TimeConfig = field(repr=False)  # which made it

    @property
    def unit(self) -> str:
        return self.timing.unit

    @property
    def scale(self) -> int:
        """The number of ticks in one unit of the input."""
        return int(10**self.places)

    @property
    def has_whole_starts(self) -> bool:
        """Whether every instant starts at a whole number of the input's unit."""
        return not (self.step % self.scale or self.origin % self.scale)

    @property
    def limits(self) -> tuple[int, int]:
        """The range of times, in ticks from zero, that fit once the origin is subtracted."""
        return max(0, self.origin) - MAX_TIME, min(0, self.origin) + MAX_TIME

    def first_window(self, in_weeks: bool) -> int:
        """The instant from which windows count: at a local midnight, and for weeks on a Monday."""
        calendar, delta = self.timing.calendar, self.timing.delta
        if calendar is None or self.timing.has_origin or delta.calendar_unit == "w":
            return 0
        seconds = _FIRST_MONDAY if in_weeks else 0
        if not (delta.calendar_unit or self.origin):
            seconds -= calendar.standard_offset
        instants = seconds / TIME_UNITS[self.unit] / delta.in_unit(self.unit)
        return int(instants) if instants.denominator == 1 else 0

    def has_boundaries_of(self, other: Timeline) -> bool:
        """Whether another timeline with the same δ and ticks starts instants at the same times."""
        return self.days == other.days and not (self.origin - other.origin) % self.step

    def holds(self, time: Fraction) -> bool:
        """Whether a time in the input's unit is within the `limits`."""
        low, high = self.limits
        return low <= math.floor(time * self.scale) <= high

    def ticks(self, time: Fraction) -> int:
        """Convert a time in the input's unit to ticks since the origin, or to the nearest limit."""
        elapsed = max(-MAX_TIME, min(math.floor(time * self.scale) - self.origin, MAX_TIME))
        return int(self.days.local(np.array([elapsed]))[0][0]) if self.days else elapsed

    def since_origin(self, edges: Edges) -> Edges:
        """Like `ticks`, for events, spans or switches that are in ticks from zero."""
        if self.origin:
            end = edges.end
            end = None if end is None else np.where(end == NEVER, NEVER, end - self.origin)
            edges = edges._replace(t=edges.t - self.origin, end=end)
        return self.days.local_edges(edges) if self.days and edges.size else edges

    def from_zero(self, ticks: int) -> int:
        """Convert ticks since the origin back to ticks from zero, as Unix times count."""
        return self.origin + (self.days.elapsed(ticks) if self.days else ticks)

    def number(self, ticks: int) -> int | Decimal:
        """Convert a number of ticks to the input's unit."""
        whole, part = divmod(ticks, self.scale)
        if not part:
            return whole
        digits = str(ticks).rstrip("0")
        return Decimal(f"{digits}e{len(str(ticks)) - len(digits) - self.places}")

    def length(self, duration: Duration) -> int:
        """Convert a duration to ticks, rounded down."""
        return min(math.floor(duration.in_unit(self.unit) * self.scale), MAX_TIME)

    def seconds(self, ticks: int) -> float:
        return float(ticks * TIME_UNITS[self.unit] / self.scale)

"""How an input's times and names are written: what its rows show, and the settings leave open."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from connectors.batch import Position
from connectors.config import InputConfig
from connectors.timestamps.parse_text import SERIAL_DAYS
from connectors.timestamps.timeline import Calendar, TimeConfig, Timeline
from connectors.timestamps.unit_inference import (
    UNIT_NAMES,
    UNKNOWN,
    MagnitudeCounts,
    could_be_day_numbers,
    epoch_unit,
)
from tm_core.errors import DataError, SettingsError, setting


@dataclass(frozen=True)
class Reading:
    """All that decoding depends on, besides a row's bytes. Each change makes a new one."""

    config: InputConfig
    timing: TimeConfig  # that of `config`, with the unit and the calendar filled in
    dates: bool | None = None  # whether the times are dates; None before the first valid one
    places: int = 0  # the decimals of the times, if they are kept exactly
    conventions: Mapping[str, str] = field(default_factory=dict)  # the date order, the decimal mark
    zone: str | None = None  # of a typed column of times
    # A checkpoint keeps the meanings that it was made with:
    keeps_calendar: bool = False
    unit_names: bool = True  # the name of a column of lengths gives their unit
    joins_accents: bool = True  # both Unicode forms of a name are one
    joins_floats: bool = True  # 8.0 is 8

    @cached_property
    def timeline(self) -> Timeline | None:
        return None if self.dates is None else self.timing.timeline(self.dates, self.places)

    def with_first_time(self, time: Fraction, dates: bool) -> Reading:
        unit = None if dates or not self.timing.unit_open else epoch_unit(time)
        reading = replace(self.with_unit(unit) if unit else self, dates=dates)
        return reading.with_calendar(dates or epoch_unit(time) == reading.timing.unit)

    def with_all_times(self, counts: MagnitudeCounts) -> Reading:
        """Return the reading that the sizes of all of a finished input's numeric times show.

        Raise `DataError` if they show no single unit, or look like dates written as numbers.
        """
        reading, timing = self, self.config.timing
        if timing.unit_open:
            self.refuse_day_numbers(*counts.extremes)
            if formats := [name for name, count in counts.formats.items() if count == counts.total]:
                raise DataError(
                    f"Times such as {counts.extremes[0]} look like dates written as digits. Pass "
                    f"{setting('time_format', formats[0])} if they are, "
                    f"or {setting('time_unit')} if they are counts."
                )
            (unit, most), (other, some) = counts.units.most_common(2)
            mixed = some > 1 and 10 * some > most and UNKNOWN not in (unit, other)
            if timing.depends_on_unit and (mixed or (unit == UNKNOWN and not some)):
                raise DataError(
                    f"The times run from {counts.extremes[0]} to {counts.extremes[1]}, which shows "
                    f"no one unit. Pass {setting('time_unit', 's')}, ms, us or ns."
                )
            unit = other if unit == UNKNOWN and some else unit
            reading = self if unit in (UNKNOWN, self.timing.unit) else self.with_unit(unit)
        return reading.with_calendar(2 * counts.epochs[reading.timing.unit] > counts.total)

    def with_unit(self, unit: str) -> Reading:
        if unit != self.config.timing.unit and self.config.seconds_assumed:
            raise SettingsError(
                f"The times look like {UNIT_NAMES[unit]}, and only some of {setting('delta')}, "
                f"{setting('horizon')} and {setting('every')} have a unit. "
                f"Give each a unit, or pass {setting('time_unit', unit)}."
            )
        return replace(self, timing=replace(self.timing, unit=unit, unit_open=False))

    def with_calendar(self, on_clock: bool) -> Reading:
        """Dates and Unix times have a calendar. So have any numbers for which a zone is given."""
        zone = self.timing.timezone or self.zone
        timing = replace(self.timing, calendar=Calendar.of(zone) if zone or on_clock else None)
        return self if self.keeps_calendar else replace(self, timing=timing)

    def refuse_day_numbers(self, least: Fraction | int, most: Fraction | int) -> None:
        timing = self.config.timing
        if timing.unit_open and timing.delta.in_seconds and could_be_day_numbers(least, most):
            raise DataError(
                f"Times such as {int(least)} look like a spreadsheet's day numbers. Pass "
                f"{setting('time_format', SERIAL_DAYS)} if they are, "
                f"or {setting('time_unit', 's')} if they are seconds."
            )

    def state(self) -> Position:
        timeline, timing = self.timeline, self.timing
        state: Position = {
            "dates": self.dates,
            "unit": timeline and timeline.unit,
            "delta": timing.identity()["delta"],
            "conventions": {name.replace("_", "-"): x for name, x in self.conventions.items()},
            "calendar": timing.calendar and list(timing.calendar),
            "spellings": [self.joins_accents, self.joins_floats],
        }
        if timeline:
            state["boundaries"] = [str(timeline.number(timeline.origin)), bool(timeline.days)]
        return state | {"unit-names": self.unit_names} if self.config.duration else state

    @classmethod
    def with_meanings_of(cls, state: Position, config: InputConfig) -> Reading:
        """Start a reading that has a checkpoint's lengths, instants and names.

        Format 1 took no unit from a column's name. Formats 1 to 3 had no calendar, and compared
        names byte by byte.
        """
        calendar = Calendar(*state["calendar"]) if state.get("calendar") else None
        accents, floats = state.get("spellings", (False, False))
        reading = cls(config, replace(config.timing, calendar=calendar), keeps_calendar=True)
        unit_names = state.get("unit-names", False)
        return replace(reading, unit_names=unit_names, joins_accents=accents, joins_floats=floats)

    @classmethod
    def restored(cls, state: Position, config: InputConfig) -> Reading:
        conventions = {key.replace("-", "_"): x for key, x in state["conventions"].items()}
        reading = cls.with_meanings_of(state, config)
        reading = replace(reading, conventions=conventions, keeps_calendar=False)
        if state["dates"] is not None:
            unit = state["unit"] if config.timing.unit_open else config.timing.unit
            reading = replace(reading.with_unit(unit), dates=state["dates"])
            reading.check_same(state)
        return reading

    def check_same(self, state: Position) -> None:
        """Raise `SettingsError` if a checkpoint has another time unit or δ than this run.

        Settings are first compared before the unit is inferred, as if times were seconds. So `60`
        and `1m` look like the same δ until this check.
        """
        now, compared = self.state(), {"unit", "delta", "boundaries"} & state.keys()
        if self.timeline and any(state[key] != now.get(key) for key in compared):
            raise SettingsError(
                f"The checkpoint has times in {state['unit']} and other instants than this run. "
                f"Use the same {setting('time_unit')}, {setting('delta')} and {setting('origin')}, "
                f"or a new {setting('state')}."
            )


class UnforeseenError(Exception):
    """A row shows what the reading left open. `reading` is the one that has it filled in."""

    def __init__(self, reading: Reading, remark: str = "") -> None:
        super().__init__(remark)
        self.reading, self.remark = reading, remark

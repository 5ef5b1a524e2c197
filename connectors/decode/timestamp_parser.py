"""Parsing the times of one input, while inferring their kind, unit and conventions."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from connectors.batch import Position
from connectors.config import CONVENTIONS, InputConfig
from connectors.decode.log_once import LogOnce
from connectors.formats.fields import AmbiguousError, MalformedError
from connectors.logger import logger
from connectors.timestamps import parse_text
from connectors.timestamps.parse_fast import UNPARSED, read_dates, read_numbers
from connectors.timestamps.parse_text import SERIAL_DAYS, Candidates, ParsedTime
from connectors.timestamps.timeline import Calendar, Timeline
from connectors.timestamps.timezones import name_of_zone, offsets_at, zone_named
from connectors.timestamps.unit_inference import (
    UNIT_NAMES,
    UNKNOWN,
    MagnitudeCounts,
    could_be_day_numbers,
    epoch_unit,
)
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, SettingsError, setting
from tm_core.native.compiled import Bytes, Int64s

Evidence = Literal["all", "earlier", "none"]
"""Which other rows may be used to infer how a row is written.

Finished files use "all", and pipes and growing files "earlier". Kafka uses "none", because
partitions have no common order.
"""

_MAX_PLACES = 9
_CHOICES = {
    "date_order": {"dmy": "day first", "mdy": "month first"},
    "decimal": {"comma": "1,5", "point": "1,500.5"},
}


class TimestampParser:
    """Parses times, and builds the input's `Timeline` from them.

    The first valid time decides whether times are numbers or dates, and its magnitude suggests the
    unit. A *convention* is the date order or the decimal mark: the user sets it, or it is inferred
    from the first time that can be read in only one way.
    """

    def __init__(self, config: InputConfig, evidence: Evidence) -> None:
        self.timeline: Timeline | None = None
        self._config, self._evidence = config, evidence
        self._timing = config.timing
        self._zone = zone_named(config.timing.timezone)
        pattern = config.form.time_format
        self._formatted = parse_text.format_reader(pattern) if pattern else None
        self._given = {n: value for n in CONVENTIONS if (value := getattr(config.form, n))}
        self._inferred: dict[str, str] = {}
        self.magnitudes = MagnitudeCounts()
        self._unit_revised = False
        self._column_zone: str | None = None  # of a typed column of times
        self._keeps_calendar = False  # as a checkpoint has it
        self.log_once = LogOnce()
        self.warn_once = LogOnce(logger.warning)
        self.reads_unit_names = True  # whether the name of a column of lengths gives their unit

    @property
    def basis(self) -> object:
        """What parsing depends on. When it changes, earlier times must be parsed again."""
        return self.timeline, dict(self._inferred) if self._evidence == "all" else None

    def state(self) -> Position:
        timeline, delta = self.timeline, self._timing.identity()["delta"]
        dates, unit = (timeline.dates, timeline.unit) if timeline else (None, None)
        conventions = {name.replace("_", "-"): value for name, value in self._inferred.items()}
        state: Position = {"dates": dates, "unit": unit, "delta": delta, "conventions": conventions}
        state["calendar"] = self._timing.calendar and list(self._timing.calendar)
        if timeline:
            state["boundaries"] = [str(timeline.number(timeline.origin)), bool(timeline.days)]
        return state | {"unit-names": self.reads_unit_names} if self._config.duration else state

    def keep_meanings(self, state: Position) -> None:
        """Read the input again with the lengths and the instants that a checkpoint was made with.

        Format 1 took no unit from a column's name, and formats 1 to 3 had no calendar.
        """
        self._restore_meanings(state)
        self._keeps_calendar = True

    def _restore_meanings(self, state: Position) -> None:
        self.reads_unit_names = state.get("unit-names", False)
        calendar = state.get("calendar")
        self._timing = replace(self._timing, calendar=Calendar(*calendar) if calendar else None)

    def note_zone(self, zone: object) -> None:
        """Take the zone of a typed column of times, if it has one and no setting names another."""
        if zone is None or self._timing.timezone or self._keeps_calendar:
            return
        name = name_of_zone(zone)
        if self.timeline is None:
            self._column_zone = name
        elif (calendar := self._timing.calendar) and self._evidence == "all":
            other = replace(self._timing, calendar=Calendar.of(name))
            if not self.timeline.has_boundaries_of(other.timeline(True, self.timeline.places)):
                raise DataError(
                    f"Some times are in {calendar.zone or 'UTC'} and others in {name}, whose days "
                    f"differ. Pass {setting('timezone')} to say which counts."
                )

    @property
    def unit_assumed(self) -> bool:
        """Whether the times are numbers whose unit neither a setting nor their size shows."""
        dates = bool(self.timeline and self.timeline.dates)
        return self._timing.unit_open and not (dates or self._timing.depends_on_unit)

    def restore(self, state: Position) -> None:
        self._restore_meanings(state)
        self._inferred = {
            key.replace("-", "_"): value for key, value in state["conventions"].items()
        }
        if state["dates"] is not None:
            unit = state["unit"] if self._timing.unit_open else self._timing.unit
            self._adopt_unit(unit)
            self.timeline = self._timing.timeline(state["dates"])
            self.check_same(state)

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

    @property
    def unit_matters(self) -> bool:
        """Whether the times are numbers that fall in other instants if read in another unit."""
        return bool(self.timeline and not self.timeline.dates and self._timing.depends_on_unit)

    @property
    def unit_is_a_guess(self) -> bool:
        """Whether that unit rests on the first time alone, as on a live source."""
        return self.unit_matters and self._config.timing.unit_open and self._evidence != "all"

    def revise_unit(self, unit: str) -> Timeline:
        self._adopt_unit(unit)
        self._adopt_calendar(on_clock=unit != "s" or bool(self._timing.calendar))
        self.timeline = self._timing.timeline(dates=False)
        return self.timeline

    def instant_of(self, text: str) -> int:
        """The instant of a time that is spelled like the origin."""
        timeline = self.timeline or self._timing.timeline(dates=False)
        return timeline.ticks(self._timing.time_of(text, "the time")) // timeline.step

    def column(self, data: Bytes, starts: Int64s, ends: Int64s, scale: int, exact: bool) -> Int64s:
        """Parse a column in compiled code, into multiples of 1/`scale` from zero.

        A time that is not a plain number or an ISO 8601 date becomes `UNPARSED`.
        """
        if self.timeline is None or self._formatted:
            return np.full(len(starts), UNPARSED)
        if self.timeline.dates:
            return read_dates(data, starts, ends, scale, exact, self._zone)
        return read_numbers(data, starts, ends, scale, exact, self.point)

    def can_scale(self, times: Int64s) -> bool:
        """Whether these integers are all valid times, whose ticks are `scale` times as many."""
        if (timeline := self.timeline) is None or timeline.dates or self._formatted:
            return False
        (low, high), room = timeline.limits, MAX_TIME - timeline.scale
        least, most = (int(time) * timeline.scale for time in (times.min(), times.max()))
        return max(low, -room) <= least and most <= min(high, room)

    @property
    def point(self) -> str:
        """The decimal mark. A live source never infers it, so that 1.234 keeps one meaning."""
        known = self._given | (self._inferred if self._evidence == "all" else {})
        return "," if known.get("decimal") == "comma" else "."

    def time(self, text: str, what: str = "time") -> Fraction:
        """Parse one time into the input's unit, or raise `MalformedError`."""
        value, dates = self.value(text, what)
        if not self.timeline:
            self._settle(value, dates)
        self.admit(value, f"{what} {text[:40]}", dates)
        return value

    def value(self, text: str, what: str) -> tuple[Fraction, bool]:
        """Return a time in the input's unit, even one out of range, and whether it is a date."""
        value, dates, offset = self._parse(text.strip(), what)
        if dates and self._config.timing.unit != "s":
            raise MalformedError(
                f"the {what} is a date, but {setting('time_unit')} says times are numbers"
            )
        if self.timeline and dates != self.timeline.dates:
            kinds = ("a date", "numbers") if dates else ("a number", "dates")
            raise MalformedError("the {} is {}, but earlier times were {}".format(what, *kinds))
        if dates:
            value -= self._offset(math.floor(value), text) if offset is None else offset
        return value, dates

    def _settle(self, first: Fraction, dates: bool) -> None:
        """Take the unit and the calendar from the first time."""
        if not dates and self._timing.unit_open and (unit := epoch_unit(first)):
            self._adopt_unit(unit)
            if self._evidence != "all":
                self._log_unit()
        if not dates and self._evidence != "all":
            self._refuse_day_numbers(first, first)
        self._adopt_calendar(dates or epoch_unit(first) == self._timing.unit)

    def _adopt_calendar(self, on_clock: bool) -> None:
        """Dates and Unix times have a calendar. So have any numbers for which a zone is given."""
        if not self._keeps_calendar:
            zone = self._timing.timezone or self._column_zone
            calendar = Calendar.of(zone) if zone or on_clock else None
            self._timing = replace(self._timing, calendar=calendar)

    def _refuse_day_numbers(self, least: Fraction | int, most: Fraction | int) -> None:
        timing = self._config.timing
        if timing.unit_open and timing.delta.in_seconds and could_be_day_numbers(least, most):
            raise DataError(
                f"Times such as {math.floor(least)} look like a spreadsheet's day numbers. Pass "
                f"{setting('time_format', SERIAL_DAYS)} if they are, "
                f"or {setting('time_unit', 's')} if they are seconds."
            )

    def admit(self, time: Fraction, what: str, dates: bool) -> None:
        """Create or refine the timeline to hold `time`. Raise `MalformedError` if out of range."""
        timeline = self.timeline or self._timing.timeline(dates)
        while self._config.exact and timeline.places < _MAX_PLACES and time * timeline.scale % 1:
            finer = self._timing.timeline(dates, timeline.places + 1)
            if not finer.holds(time):
                break
            timeline = finer
        if not timeline.holds(time):
            raise MalformedError(f"the {what} is out of range")
        self.timeline = timeline

    def number(self, text: str, what: str) -> Fraction | None:
        """Parse a number with either decimal mark. Return None if `text` is not a number."""
        if self.point == "." and (plain := parse_text.read_number(text)) is not None:
            return plain
        if candidates := parse_text.number_candidates(text):
            return self._choose("decimal", candidates, f"the {what} {text[:40]!r}").value
        return None

    def count(self, ticks: Int64s) -> None:
        """Record the magnitudes of accepted times, in ticks from zero, for `review`."""
        timeline = self.timeline
        if self._evidence == "all" and timeline and not timeline.dates:
            self.magnitudes.add(ticks // timeline.scale if timeline.places else ticks)

    def start_again(self) -> None:
        self.magnitudes = MagnitudeCounts()

    def review(self) -> bool:
        """Check what the first time suggested against the magnitudes of all times.

        Return False if it was wrong and the input must be read again. Raise `DataError` if the
        times do not show a single unit, or look like dates written as numbers.
        """
        if not (self.magnitudes.total and self.timeline):
            return True
        before = self.timeline
        if self._config.timing.unit_open:
            self._review_unit()
        self._adopt_calendar(2 * self.magnitudes.epochs[self._timing.unit] > self.magnitudes.total)
        places = before.places if before.unit == self._timing.unit else 0
        self.timeline = self._timing.timeline(False, places)
        return self.timeline == before

    def _review_unit(self) -> None:
        counts, timing = self.magnitudes, self._config.timing
        self._refuse_day_numbers(*counts.extremes)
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
                f"The times run from {counts.extremes[0]} to {counts.extremes[1]}, which shows no "
                f"one unit. Pass {setting('time_unit', 's')}, ms, us or ns."
            )
        unit = other if unit == UNKNOWN and some else unit
        if unit not in (UNKNOWN, self._timing.unit) and not self._unit_revised:
            self._unit_revised = True
            self._adopt_unit(unit)
            return
        self._log_unit()
        if timing.depends_on_unit and (odd := counts.total - counts.units[self._timing.unit]):
            logger.warning("Times of another size are read in that unit too: %s.", f"{odd:,}")

    def _adopt_unit(self, unit: str) -> None:
        if unit != self._config.timing.unit and self._config.seconds_assumed:
            raise SettingsError(
                f"The times look like {UNIT_NAMES[unit]}, and only some of {setting('delta')}, "
                f"{setting('horizon')} and {setting('every')} have a unit. "
                f"Give each a unit, or pass {setting('time_unit', unit)}."
            )
        self._timing = replace(self._timing, unit=unit, unit_open=False)

    def _log_unit(self) -> None:
        unit = self._timing.unit
        if unit != "s" or (self._evidence == "all" and self._timing.depends_on_unit):
            since = "" if unit == "s" else " since 1970, by their size"
            self.log_once(
                f"Reading times as {UNIT_NAMES[unit]}{since} (see {setting('time_unit')})."
            )

    def _parse(self, text: str, what: str) -> ParsedTime:
        subject = f"the {what} {text[:40]!r}"
        if self._formatted:
            if candidates := self._formatted(text):
                return candidates[None]
            raise MalformedError(f"{subject} does not fit {setting('time_format')}")
        if (number := self.number(text, what)) is not None:
            return ParsedTime(number)
        if candidates := parse_text.date_candidates(text):
            return self._choose("date_order", candidates, subject)
        raise MalformedError(f"{subject} is neither a number nor a known form of date")

    def _choose(self, name: str, candidates: Candidates, subject: str) -> ParsedTime:
        """Pick the candidate that fits the convention `name`, and infer that if it is unknown."""
        known = self._given.get(name) or self._inferred.get(name)
        if parsed := candidates.get(None) or candidates.get(known):
            return parsed
        if name in self._given:
            raise MalformedError(f"{subject} does not fit {setting(name, known)}")
        if known or len(candidates) > 1:
            problem = "is written unlike other rows" if known else "can be read in two ways"
            choices = (f"{setting(name, c)} ({hint})" for c, hint in _CHOICES[name].items())
            raise AmbiguousError(f"{subject} {problem}; pass {' or '.join(choices)}")
        [(convention, parsed)] = candidates.items()
        if self._evidence != "none" and convention:
            self._inferred[name] = convention
            self.log_once(f"Reading with {setting(name, convention)}, as {subject} shows.")
        return parsed

    def _offset(self, wall: int, text: str) -> int:
        """Return a local time's UTC offset. At a clock change, use the offset from before it."""
        before, after = offsets_at(self._zone, wall)
        if before > after:
            remark = "comes twice in {}, as the clocks go back. Such times are read as the first."
            self.log_once(f"{text} {remark.format(self._zone)}", "repeated")
        elif before < after:
            remark = "does not exist in {}. Such times are read as if the clocks had not changed."
            self.log_once(f"{text} {remark.format(self._zone)}", "missing")
        return before

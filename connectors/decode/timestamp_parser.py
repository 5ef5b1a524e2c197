"""Parsing times as a `Reading` says."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from connectors.config import CONVENTIONS
from connectors.decode.conventions import chosen, shown_by
from connectors.decode.log_once import LogOnce
from connectors.decode.reading import Reading, UnforeseenError
from connectors.formats.fields import MalformedError
from connectors.logger import logger
from connectors.timestamps import parse_text
from connectors.timestamps.parse_fast import UNPARSED, read_dates, read_numbers
from connectors.timestamps.parse_text import Candidates, ParsedTime
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.timezones import name_of_zone, offsets_at, zone_named
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, setting
from tm_core.native.compiled import Bytes, Int64s

Evidence = Literal["all", "earlier", "none"]
"""Which other rows may be used to infer how a row is written.

Finished files use "all", and pipes and growing files "earlier". Kafka uses "none", because
partitions have no common order.
"""

_MAX_PLACES = 9


class TimestampParser:
    """Parses times. A time never changes `reading`: if it shows more, it raises `UnforeseenError`.

    A *convention* is the date order or the decimal mark. The user sets it, or a time that can be
    read in only one way shows it.
    """

    def __init__(self, reading: Reading, evidence: Evidence) -> None:
        self.reading, self._config, self._evidence = reading, reading.config, evidence
        form, self._zone = reading.config.form, zone_named(reading.timing.timezone)
        self._formatted = parse_text.format_reader(form.time_format) if form.time_format else None
        self._given = {name: value for name in CONVENTIONS if (value := getattr(form, name))}
        self.log_once, self.warn_once = LogOnce(), LogOnce(logger.warning)

    @property
    def timeline(self) -> Timeline | None:
        return self.reading.timeline

    def note_zone(self, zone: object) -> None:
        """Take the zone of a typed column of times, if it has one and no setting names another."""
        reading, timeline = self.reading, self.timeline
        if zone is None or reading.timing.timezone or reading.keeps_calendar:
            return
        zoned = replace(reading, zone=name_of_zone(zone))
        if timeline is None:
            self.reading = zoned
        elif (calendar := reading.timing.calendar) and self._evidence == "all":
            other = zoned.with_calendar(True).timing.timeline(True, timeline.places)
            if not timeline.has_boundaries_of(other):
                raise DataError(
                    f"Some times are in {calendar.zone or 'UTC'} and others in {zoned.zone}, whose "
                    f"days differ. Pass {setting('timezone')} to say which counts."
                )

    @property
    def unit_matters(self) -> bool:
        """Whether the times are numbers that fall in other instants if read in another unit."""
        return self.reading.dates is False and self._config.timing.depends_on_unit

    @property
    def unit_is_a_guess(self) -> bool:
        """Whether that unit rests on the first time alone, as on a live source."""
        return self.unit_matters and self._config.timing.unit_open and self._evidence != "all"

    def revise_unit(self, unit: str) -> Timeline:
        on_clock = unit != "s" or bool(self.reading.timing.calendar)
        self.reading = self.reading.with_unit(unit).with_calendar(on_clock)
        return self.reading.timing.timeline(dates=False)

    def instant_of(self, text: str) -> int:
        """The instant of a time that is spelled like the origin."""
        timeline = self.timeline or self.reading.timing.timeline(dates=False)
        return timeline.ticks(self.reading.timing.time_of(text, "the time")) // timeline.step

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
        known = self._given | (dict(self.reading.conventions) if self._evidence == "all" else {})
        return "," if known.get("decimal") == "comma" else "."

    def time(self, text: str, what: str = "time") -> Fraction:
        """Parse one time into the input's unit, or raise `MalformedError`."""
        value, dates = self.value(text, what)
        if self.timeline:
            self.admit(value, f"{what} {text[:40]}")
            return value
        reading = self.reading.with_first_time(value, dates)
        if not reading.timing.timeline(dates).holds(value):
            raise MalformedError(f"the {what} {text[:40]} is out of range")
        if not dates and self._evidence != "all":
            reading.refuse_day_numbers(value, value)
        raise UnforeseenError(reading)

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

    def admit(self, time: Fraction, what: str) -> None:
        """Raise `MalformedError` if `time` is out of range. An exact run may need finer ticks."""
        reading, timeline = self.reading, self.timeline
        assert timeline is not None
        if not timeline.holds(time):
            raise MalformedError(f"the {what} is out of range")
        if self._config.exact and timeline.places < _MAX_PLACES and time * timeline.scale % 1:
            finer = replace(reading, places=timeline.places + 1)
            if finer.timeline and finer.timeline.holds(time):
                raise UnforeseenError(finer)

    def number(self, text: str, what: str) -> Fraction | None:
        """Parse a number with either decimal mark. Return None if `text` is not a number."""
        if self.point == "." and (plain := parse_text.read_number(text)) is not None:
            return plain
        if candidates := parse_text.number_candidates(text):
            return self._choose("decimal", candidates, f"the {what} {text[:40]!r}").value
        return None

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
        given, shown = self._given.get(name), self.reading.conventions.get(name)
        parsed = chosen(name, candidates, subject, given, shown)
        convention = None if given or shown else shown_by([candidates])
        if self._evidence != "none" and convention:
            reading = replace(
                self.reading, conventions={**self.reading.conventions, name: convention}
            )
            raise UnforeseenError(reading, f"{setting(name, convention)}, as {subject} shows")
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

"""Parsing the starts and ends of spans (events that last an interval), in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np

from connectors.config import InputConfig
from connectors.decode.names.doubts import WORDS_FOR_NOTHING
from connectors.decode.slow_path import RowErrors, parse_distinct
from connectors.decode.timestamp_parser import TimestampParser
from connectors.formats.fields import MalformedError
from connectors.formats.row_block import RowBlock
from connectors.timestamps.duration_units import duration_unit, spelled_seconds, stated_unit
from connectors.timestamps.parse_fast import UNPARSED, read_numbers
from connectors.timestamps.parse_text import read_period
from connectors.timestamps.timeline import TIME_UNITS, Duration, Timeline
from tm_core.edges import MAX_TIME, NEVER
from tm_core.errors import SettingsError, setting
from tm_core.native.compiled import Bytes, Flags, Int64s

MAX_SPAN_INSTANTS = 10**8
_MAX_DECIMALS = 18
_NO_END = {
    *("", "inf", "infinity", "open", "ongoing", "present", "0000-00-00", "0000-00-00 00:00:00"),
    *map(str.lower, WORDS_FOR_NOTHING),
}


class SpanReader:
    """Reads the start of each row, and its end or its length, once the timeline is known."""

    def __init__(self, parser: TimestampParser, config: InputConfig, timeline: Timeline) -> None:
        self._parser, self._config, self._timeline = parser, config, timeline
        self._unit, self._year_9999 = self._length_unit(), _year_9999(timeline)

    def read(self, block: RowBlock, errors: RowErrors) -> tuple[Int64s, Int64s]:
        """Return the starts rounded down and the ends rounded up, in ticks from zero.

        The end of a span that is still open is `NEVER`. Malformed rows are added to `errors`, by
        their index in the block.
        """
        timeline = self._timeline
        starts, ends = self._fast_spans(block)
        for index in np.flatnonzero(starts == UNPARSED).tolist():
            try:
                start = self._parser.time(block.text(0, index))
                end = self._end(start, block.text(3, index))
                starts[index] = math.floor(start * timeline.scale)
                ends[index] = NEVER if end is None else math.ceil(end * timeline.scale)
            except MalformedError as error:
                errors[index] = error
        if self._config.exact:  # an exact run has no δ, so it has no instants to count
            return starts, ends
        firsts, lasts = ((t - timeline.origin) // timeline.step for t in (starts, ends - 1))
        too_long = (starts != UNPARSED) & (ends != NEVER) & (lasts - MAX_SPAN_INSTANTS >= firsts)
        cause = f"the span covers more than {MAX_SPAN_INSTANTS:,} instants (see {setting('delta')})"
        errors.update(dict.fromkeys(np.flatnonzero(too_long).tolist(), MalformedError(cause)))
        return starts, ends

    def _length_unit(self) -> Fraction:
        """Return what a bare 1 in the column of lengths stands for, in the unit of the times."""
        parser, config, timeline = self._parser, self._config, self._timeline
        if config.duration_unit is not None:
            return duration_unit(config.duration_unit).seconds / TIME_UNITS[timeline.unit]
        if not (parser.reading.unit_names and (stated := stated_unit(config.duration or ""))):
            return Fraction(1)
        unit_open = config.timing.unit_open and not timeline.dates
        if unit_open and config.columns and stated_unit(config.columns[0]) == stated:
            return Fraction(1)  # such as start_ms and duration_ms
        remark = f"Reading the numbers in {config.duration!r} as {stated.name}, as that name says"
        are_counts = unit_open and parser.reading.timing.unit_open
        if are_counts and not config.timing.depends_on_unit and stated.symbol != "s":
            parser.warn_once(
                f"{remark}. The times are read as seconds: if they count {stated.name} too, "
                f"pass {setting('duration_unit', 's')}."
            )
        else:
            parser.log_once(f"{remark} (see {setting('duration_unit')}).")
        return stated.seconds / TIME_UNITS[timeline.unit]

    def _fast_spans(self, block: RowBlock) -> tuple[Int64s, Int64s]:
        """Parse spans in compiled code. A row that needs the slow path gets the start `UNPARSED`.

        A rounded start plus a rounded duration can be one tick short, so both are parsed exactly,
        in nanoseconds, and rounded afterwards.
        """
        parser, timeline = self._parser, self._timeline
        nanoseconds = int(TIME_UNITS[timeline.unit] * 10**9)
        scale = timeline.scale if self._config.exact else max(timeline.scale, nanoseconds)
        first, second = ((block.data, block.starts[role], block.ends[role]) for role in (0, 3))
        starts = parser.column(*first, scale, exact=True)
        if self._config.end:
            ends = parser.column(*second, scale, exact=True)
            is_open = self._are_open(block, ends, scale)
        else:
            lengths = _fast_lengths(*second, self._unit * scale, parser.point)
            fits = (lengths >= 0) & (starts <= MAX_TIME - np.maximum(lengths, 0))
            ends, is_open = np.where(fits, starts + lengths, UNPARSED), np.zeros_like(fits)
        valid = (starts != UNPARSED) & (is_open | (starts <= ends))
        ratio, (low, high) = scale // timeline.scale, timeline.limits
        starts, ends = starts // ratio, -(-ends // ratio)
        valid &= (low <= starts) & (np.where(is_open, starts, ends) <= high)
        return np.where(valid, starts, UNPARSED), np.where(is_open, NEVER, ends)

    def _are_open(self, block: RowBlock, ends: Int64s, scale: int) -> Flags:
        """Which rows have no end yet, as far as compiled code and a look at each word can tell."""
        is_open: Flags = (ends == UNPARSED) | (ends // scale >= self._year_9999.start)
        rows = np.flatnonzero(is_open)
        cells = block.data, block.starts[3][rows], block.ends[3][rows]
        are_words = parse_distinct(block, 3, rows, lambda text: text.lower() in _NO_END, {}) > 0
        whole = self._parser.column(*cells, 1, exact=False)
        in_9999 = (whole >= self._year_9999.start) & (whole < self._year_9999.stop)
        is_open[rows] = are_words | in_9999
        return is_open

    def _end(self, start: Fraction, text: str) -> Fraction | None:
        """Return the end of a span, or None if it is still open."""
        if self._config.end:
            if text.strip().lower() in _NO_END:
                return None
            end, _ = self._parser.value(text, "end")
            if math.floor(end) in self._year_9999:
                return None
            self._parser.admit(end, f"end {text[:40]}")
        else:
            end = start + self._duration(text)
            self._parser.admit(end, f"duration {text[:40]}")
        if end < start:
            raise MalformedError("the span ends before it starts")
        return end

    def _duration(self, text: str) -> Fraction:
        """Parse a duration into the input's time unit."""
        if (number := self._parser.number(text, "duration")) is not None:
            return number * self._unit
        if (seconds := read_period(text)) is not None or (seconds := spelled_seconds(text)):
            return seconds / TIME_UNITS[self._timeline.unit]
        try:
            return Duration.parse(text, "duration").in_unit(self._timeline.unit)
        except SettingsError:
            raise MalformedError(
                f"the duration {text[:40]!r} is not a number, nor like 90m, 1:30:00 or PT1H30M"
            ) from None


def _year_9999(timeline: Timeline) -> range:
    """That year in the input's unit, with a day to spare for any zone. Counts have no years."""
    if timeline.timing.calendar is None and not timeline.dates:
        return range(NEVER, NEVER)
    per_second = int(1 / TIME_UNITS[timeline.unit])
    return range(253_370_678_400 * per_second, 253_402_387_201 * per_second)


def _fast_lengths(
    data: Bytes, starts: Int64s, ends: Int64s, factor: Fraction, point: str
) -> Int64s:
    """Parse numbers and multiply them by `factor`. A product that is not whole is `UNPARSED`."""
    # Each decimal needs a factor of 2 or 5 to become whole, and no unit has more 5s than 2s.
    decimals = min((factor.numerator & -factor.numerator).bit_length() - 1, _MAX_DECIMALS)
    numbers = read_numbers(data, starts, ends, 10**decimals, True, point)
    times, over = (factor / 10**decimals).as_integer_ratio()
    if times == over:
        return numbers
    if max(times, over) > MAX_TIME:
        return np.full(len(numbers), UNPARSED)
    quotients, remainders = np.divmod(numbers, over)
    fits = (numbers >= 0) & (remainders == 0) & (quotients <= MAX_TIME // times)
    return np.where(fits, quotients * times, UNPARSED)

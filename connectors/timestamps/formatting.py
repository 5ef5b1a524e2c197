"""Formatting instants in the input's own notation: a number in its unit, or an ISO 8601 date."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from connectors.timestamps.timeline import Timeline
from tm_core.edges import MAX_TIME
from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.native.simd import byte_of
from tm_core.strings.column import StringColumn, concatenate, offsets_of

_DATE_UNITS = {0: "s", 3: "ms", 6: "us", 9: "ns"}


def start_of(instant: int, timeline: Timeline) -> int | Decimal | str:
    """Return the time at which an instant starts, even if its ticks overflow 64 bits.

    >>> from connectors.timestamps.timeline import Duration, TimeConfig
    >>> timing = TimeConfig(Duration.parse("250ms", "delta"))
    >>> start_of(-5, timing.timeline(dates=False)), start_of(5, timing.timeline(dates=True))
    (Decimal('-1.25'), '1970-01-01T00:00:01.250Z')
    """
    ticks = timeline.from_zero(instant * timeline.step)
    if not timeline.dates:
        return timeline.number(ticks)
    (whole, part), places = divmod(ticks, timeline.scale), _date_places(timeline)
    fraction = f".{part * 10**places // timeline.scale:0{places}}" if places else ""
    return f"{np.datetime64(max(-MAX_TIME, min(whole, MAX_TIME)), 's')}{fraction}Z"


def starts_of(instants: Int64s, timeline: Timeline) -> StringColumn:
    """Format `start_of` for a whole column of instants."""
    reach = int(np.abs(instants).max(initial=0)) * timeline.step + abs(timeline.origin)
    finer = 100 if timeline.dates else 1  # dates are padded to 3, 6 or 9 decimals
    if reach * finer > MAX_TIME:
        return StringColumn.of(plain(start_of(instant, timeline)) for instant in instants.tolist())
    if timeline.days:
        distinct, rows = np.unique(instants * timeline.step, return_inverse=True)
        ticks = np.array(list(map(timeline.from_zero, distinct.tolist())), np.int64)[rows]
    else:
        ticks = instants * timeline.step + timeline.origin
    return _dates(ticks, timeline) if timeline.dates else decimals(ticks, timeline.places)


def plain(value: int | Decimal | str) -> str:
    """Format a value without scientific notation."""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def decimals(values: Int64s, places: int = 0) -> StringColumn:
    """Format each value divided by 10^places, with no trailing zeros.

    >>> decimals(np.array([1500, -5, 2000]), places=3).tolist()
    ['1.5', '-0.005', '2']
    """
    data, offsets = np.empty(22 * len(values), np.uint8), np.zeros(len(values) + 1, np.int64)
    _write_decimals(np.ascontiguousarray(values), places, data, offsets)
    return StringColumn(data, offsets)


def unpadded(padded: NDArray[np.bytes_]) -> StringColumn:
    """Convert NumPy's fixed-width byte strings to a `StringColumn`, dropping the NUL padding."""
    letters = padded.view(np.uint8)
    return StringColumn(
        letters[letters > 0], offsets_of(np.strings.str_len(padded).astype(np.int64))
    )


def date_unit(timeline: Timeline) -> str:
    """Return the coarsest unit in which every instant starts at a whole number."""
    return _DATE_UNITS[_date_places(timeline)]


def _date_places(timeline: Timeline) -> int:
    """Return the fewest decimals (0, 3, 6 or 9) that show the start of every instant exactly."""
    return next(
        places
        for places in _DATE_UNITS
        if not any(n * 10**places % timeline.scale for n in (timeline.step, timeline.origin))
    )


def _dates(ticks: Int64s, timeline: Timeline) -> StringColumn:
    places = _date_places(timeline)
    shift = places - timeline.places
    moments = ticks * 10**shift if shift >= 0 else ticks // 10**-shift
    dates = unpadded(moments.astype(f"datetime64[{_DATE_UNITS[places]}]").astype("S48"))
    rows = np.arange(len(ticks))
    return concatenate([(dates, rows), (StringColumn.of("Z"), np.zeros_like(rows))])


@tight
def _write_decimals(values: Int64s, places: int, out: Bytes, offsets: Int64s) -> None:
    end = 0
    for row in range(len(values)):
        # Unsigned division is faster than signed division.
        value, ten, decimals = np.uint64(abs(values[row])), np.uint64(10), places
        while decimals and value % ten == 0:
            value //= ten
            decimals -= 1
        digits, rest = 1, value // ten
        while rest:
            digits += 1
            rest //= ten
        digits = max(digits, decimals + 1)
        out[end] = byte_of("-")
        end += (values[row] < 0) + digits + (decimals > 0)
        place = end - 1
        for digit in range(digits):
            if decimals and digit == decimals:
                out[place] = byte_of(".")
                place -= 1
            out[place] = byte_of("0") + int(value % ten)
            value //= ten
            place -= 1
        offsets[row + 1] = end

"""Inferring the unit of numeric times from their magnitude."""

from collections import Counter
from fractions import Fraction

import numpy as np

from connectors.timestamps.timeline import TIME_UNITS
from tm_core.native.compiled import Int64s

UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
COMPACT_DATES = {"%Y%m%d": 1, "%Y%m%d%H%M": 10**4, "%Y%m%d%H%M%S": 10**6}
UNKNOWN = "unknown"

_FIRST, _LAST = 631_152_000, 4_102_444_800  # 1990 and 2100, in Unix seconds
_RANGES = {unit: (int(_FIRST / tick), int(_LAST / tick)) for unit, tick in TIME_UNITS.items()}
_MAX_SECONDS = 10**11
_DAYS_TO_1955, _DAYS_TO_1990, _DAYS_TO_2040 = 20_090, 32_874, 51_136  # as a spreadsheet counts


def epoch_unit(time: Fraction | float) -> str | None:
    """Return the unit in which a Unix time lies between 1990 and 2100. At most one unit fits.

    >>> epoch_unit(1_700_000_000_000), epoch_unit(5000)
    ('ms', None)
    """
    return next((unit for unit, (low, high) in _RANGES.items() if low <= time < high), None)


def could_be_day_numbers(least: Fraction | int, most: Fraction | int) -> bool:
    """Whether times within these bounds could be a spreadsheet's dates."""
    return least >= _DAYS_TO_1955 and _DAYS_TO_1990 <= most < _DAYS_TO_2040


class MagnitudeCounts:
    """Counts how many times are plausible in each unit, or as dates such as 20240131."""

    def __init__(self) -> None:
        self.total = 0
        self.epochs: Counter[str] = Counter()  # Unix times, by `epoch_unit`
        self.units: Counter[str] = Counter()
        self.formats: Counter[str] = Counter()
        self.extremes: list[int] = []

    def merge(self, other: "MagnitudeCounts") -> None:
        self.total += other.total
        self.epochs.update(other.epochs)
        self.units.update(other.units)
        self.formats.update(other.formats)
        if both := self.extremes + other.extremes:
            self.extremes = [min(both), max(both)]

    def add(self, times: Int64s) -> None:
        """Count times that are whole numbers in the input's unit."""
        if not len(times):
            return
        smallest, largest = int(times.min()), int(times.max())
        self.extremes = [min([smallest, *self.extremes]), max([largest, *self.extremes])]
        self.total += len(times)

        def within(low: int, high: int) -> Int64s:
            if low <= smallest and largest < high:
                return times
            overlaps = smallest < high and largest >= low
            return times[(times >= low) & (times < high)] if overlaps else times[:0]

        counts = {unit: len(within(*_RANGES[unit])) for unit in _RANGES}
        self.epochs.update(counts)
        counts["s"] = len(within(-_MAX_SECONDS, _MAX_SECONDS))
        self.units.update(counts | {UNKNOWN: len(times) - sum(counts.values())})
        for name, scale in COMPACT_DATES.items():
            days = within(1900_01_01 * scale, 2100_01_01 * scale) // scale
            # The month must be from 1 to 12, and the day from 1 to 31.
            valid = (abs(days // 100 % 100 - 6.5) < 6) & (abs(days % 100 - 16) < 16)
            self.formats[name] += int(np.count_nonzero(valid))

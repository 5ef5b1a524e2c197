"""The unit of a column of lengths: as a setting spells it, or as the column's name states it."""

import re
from fractions import Fraction
from typing import NamedTuple

from tm_core.errors import SettingsError, setting


class DurationUnit(NamedTuple):
    symbol: str
    name: str
    seconds: Fraction


_SPELLINGS = {
    DurationUnit("ns", "nanoseconds", Fraction(1, 10**9)): "ns|nsecs?|nanos|nanosec(ond)?s?",
    DurationUnit("us", "microseconds", Fraction(1, 10**6)): "[uµμ]s(ecs?)?|micros(ec(ond)?s?)?",
    DurationUnit("ms", "milliseconds", Fraction(1, 10**3)): "ms|msecs?|millis(ec(ond)?s?)?",
    DurationUnit("s", "seconds", Fraction(1)): "s|sec(ond)?s?",
    DurationUnit("m", "minutes", Fraction(60)): "m|min(ute)?s?",
    DurationUnit("h", "hours", Fraction(3600)): "h|hrs?|hours?",
    DurationUnit("d", "days", Fraction(86400)): "d|days?",
    DurationUnit("w", "weeks", Fraction(604800)): "w|wks?|weeks?",
}
_PART = r"([0-9]{1,30}+(?:\.[0-9]{1,30})?) ?([A-Za-z]++) ?"
_PANDAS = {"T": "m", "M": "month", "MS": "month"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Zµμ]?[a-z]+|[0-9]+")
_PLURAL_MARK = re.compile(r"(second|min|minute|hr|hour|day|week) ?\(s\)", re.IGNORECASE)
_UNITS_ONLY_AT_THE_END = ("min", "second", "day", "week", "hour", "us", "ns")
"""Before another word these mean something else, as in `min_duration` or `second_leg`."""


def duration_unit(text: str) -> DurationUnit:
    """Return the unit that a setting spells, or raise `SettingsError`.

    >>> duration_unit("Hours").symbol
    'h'
    """
    if unit := _spelled(str(text).strip().lower()):
        return unit
    raise SettingsError(
        f"{setting('duration_unit')} is {text!r}. Give ns, us, ms, s, m, h, d or w, "
        "or a word such as minutes."
    )


def spelled_seconds(text: str) -> Fraction | None:
    """Parse numbers with units, also as pandas spells them, or return None.

    >>> [spelled_seconds(text) for text in ("5min", "1h 30min", "5")]
    [Fraction(300, 1), Fraction(5400, 1), None]
    """
    if not re.fullmatch(f"({_PART})+", text):
        return None
    total = Fraction(0)
    for number, word in re.findall(_PART, text):
        if not (unit := _spelled(_PANDAS.get(word, word).lower())):
            return None
        total += Fraction(number) * unit.seconds
    return total


def calendar_unit(text: str) -> str | None:
    """Return "w" for a length in whole weeks, "d" for one in whole days, and else None.

    >>> [calendar_unit(text) for text in ("2w", "7 days", "1w 2d", "24h", "3.5d", "7")]
    ['w', 'd', 'd', None, None, None]
    """
    symbols = set()
    for number, word in re.findall(_PART, text):
        unit = _spelled(word.lower())
        symbols.add(unit.symbol if unit and Fraction(number).denominator == 1 else "")
    return min(symbols) if symbols and symbols <= {"d", "w"} else None


def stated_unit(column: str) -> DurationUnit | None:
    """Return the unit that a column's name states, if it states exactly one.

    >>> [stated_unit(name).symbol for name in ("Duration (Minutes)", "durMs", "hours", "len_h")]
    ['m', 'ms', 'h', 'h']
    >>> [stated_unit(name) for name in ("d", "min_duration", "time (h:m:s)", "length_10ms")]
    [None, None, None, None]
    """
    words = [word.lower() for word in _WORD.findall(_PLURAL_MARK.sub(r"\1s", column))]
    if re.search(r"\w:\w|[0-9] ?[a-zµμ]", column.lower()):  # a format, or a multiple of a unit
        return None
    units: set[DurationUnit] = set()
    for place, word in enumerate(words):
        is_last = place == len(words) - 1
        if len(word) == 1 and not (is_last and place and not units):
            continue  # a letter is a unit only as the suffix of a name that has no other
        if (is_last or word not in _UNITS_ONLY_AT_THE_END) and (unit := _spelled(word)):
            units.add(unit)
    return units.pop() if len(units) == 1 else None


def _spelled(word: str) -> DurationUnit | None:
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)

"""Reading the lists and lengths that settings hold. A `name` is only for messages."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from connectors.readers.in_memory import text_of
from connectors.timestamps.duration_units import calendar_unit, spelled_seconds
from connectors.timestamps.timeline import Duration
from stream.config.settings import Length
from tm_core.errors import setting


def listed(given: Any) -> tuple[str, ...] | None:
    """The items of a sequence, or of text between commas."""
    if given is None:
        return None
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return tuple(text_of(item).strip() for item in (text_of(given).split(",") if is_one else given))


def duration(length: Length | None, name: str) -> Duration | None:
    return None if length is None else parse_duration(length, name)


def parse_duration(length: Length, name: str) -> Duration:
    """Parse a length. Its units can also be spelled as in pandas, and can be several.

    >>> [int(parse_duration(text, "delta").amount) for text in ("5min", "1H", "1h 30min")]
    [300, 3600, 5400]
    """
    text = text_of(getattr(length, "freqstr", length)).strip()
    if (spelled := spelled_seconds(text)) is not None:
        return Duration(spelled, True, calendar_unit(text))
    return Duration.parse(text, setting(name))


def seconds(length: Length, name: str) -> float:
    """A length of wall-clock time, in which a bare number counts seconds."""
    return float(min(parse_duration(length, name).in_unit("s"), Fraction(10**9)))

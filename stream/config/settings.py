"""The settings of a job as callers give them: by the names of the flags, with underscores.

The command line and the library both pass such a mapping. A setting that is absent or None has its
default. docs/cli.md says what each one means.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypedDict

from connectors.readers.in_memory import text_of
from connectors.timestamps.duration_units import calendar_unit, spelled_seconds
from connectors.timestamps.timeline import Duration
from tm_core.errors import setting

Length = int | float | Decimal | Fraction | str | timedelta
"""A number in the input's unit, text such as "90m", or a `timedelta`."""

Moment = int | float | Decimal | Fraction | str | date
Path = str | os.PathLike[str]
Settings = Mapping[str, Any]


class ValueSettings(TypedDict, total=False):
    """What the values in a row mean, and what limits the vertices, in any kind of input."""

    capacity: int | str | Sequence[int]
    vertices: Any
    encoding: str | None  # also of the file of vertices
    weight: str | None
    weight_by_count: bool
    combine: str
    min_weight: int | float | Decimal | Fraction | str | None
    time_format: str | None
    timezone: str | None
    date_order: str | None
    decimal: str | None
    duration_unit: str | None
    up_down: str | None
    split: str | None
    missing: Sequence[object] | float | None
    bipartite: bool


class TextSettings(ValueSettings, total=False):
    """How the rows of a file or a topic are written."""

    separator: str | None
    pattern: str | None
    strict: bool
    max_jump: Length | None


class InputSettings(TextSettings, total=False):
    """All that says how an input is read."""

    origin: Moment
    time_unit: str | None
    columns: Sequence[str] | None
    end: str | None
    duration: str | None


class JobSettings(InputSettings, total=False):
    """What `replay` and `consume` share."""

    delta: Length
    rest: int
    policy: str
    lookahead: int | None
    horizon: Length | None
    every: Length | None
    k: int | None
    effort: str
    kernels: Path | None
    matchings: Path | None
    lateness: Length | None
    close_after: Length | None
    stream_by: str | None
    forget_after: Length | None
    output: Path
    snapshots: Path | None
    rejects: Path | None
    summary: Path | None
    state: Path | None
    commit_interval: Length
    http: str | None
    http_page: bool
    keep_going: bool
    rewind_to: Moment | None
    bootstrap_servers: str | None
    client_config: Path | None
    client: str
    schema_registry: str | None
    output_format: str


def value(settings: Settings, name: str, default: Any = None) -> Any:
    """One setting, with a path as text."""
    given = default if settings.get(name) is None else settings[name]
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def listed(given: Any) -> tuple[str, ...] | None:
    """The items of a sequence, or of text between commas."""
    if given is None:
        return None
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return tuple(text_of(item).strip() for item in (text_of(given).split(",") if is_one else given))


def duration(settings: Settings, name: str) -> Duration | None:
    given = settings.get(name)
    return None if given is None else parse_duration(given, name)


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

"""The settings that say how an input is read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from connectors.formats.regex import Pattern
from connectors.io.charsets import canonical
from connectors.timestamps.parse_text import SERIAL_DAYS, format_reader
from connectors.timestamps.timeline import Duration, TimeConfig
from tm_core.errors import SettingsError, setting

RECORD_TIMESTAMP = "kafka:timestamp"
"""The time column that stands for the Kafka record's own timestamp, in milliseconds."""

CONVENTIONS = {"date_order": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma")}
"""The settings that resolve ambiguous dates and numbers, and their allowed values."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
"""In order of precedence: a semicolon-separated log often holds commas, but rarely the reverse."""


def parts_of(column: str, header: Sequence[str] = ()) -> list[str]:
    """Return the columns that are joined with "+", unless the header has that very name."""
    parts = [part.strip() for part in column.split("+")]
    return [column] if column in header or not all(parts) else parts


@dataclass(frozen=True)
class TextFormat:
    """How the input's text is written. A field that is None is inferred from the input."""

    encoding: str | None = None
    separator: str | None = None
    pattern: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            object.__setattr__(self, "encoding", canonical(self.encoding))
        if self.separator is not None:
            mark = (SEPARATORS | {r"\t": "\t"}).get(self.separator, self.separator)
            if not re.fullmatch(r'(?![0-9A-Za-z"\r\n])[\x01-\x7f]', mark):
                raise SettingsError(
                    f"{setting('separator')} is {mark!r}. "
                    f"Give one ASCII mark, or {', '.join(SEPARATORS)}."
                )
            object.__setattr__(self, "separator", mark)
        for name, allowed in CONVENTIONS.items():
            if (value := getattr(self, name)) not in (None, *allowed):
                raise SettingsError(f"{setting(name)} is {value!r}. Give {' or '.join(allowed)}.")
        if self.time_format not in (None, SERIAL_DAYS):
            self._check_time_format(str(self.time_format))

    @staticmethod
    def _check_time_format(pattern: str) -> None:
        example = datetime(2024, 1, 31, tzinfo=UTC)
        printable = "%" in pattern and pattern.replace("\t", " ").isprintable()
        try:
            reads_back = printable and format_reader(pattern)(example.strftime(pattern))
        except ValueError:  # on Windows, for an unknown directive
            reads_back = False
        if not reads_back:
            raise SettingsError(
                f"{setting('time_format')} is {pattern!r}. Give directives of strptime, such as "
                f"'%d/%m/%Y %H:%M', or {SERIAL_DAYS} for a spreadsheet's day numbers."
            )


@dataclass(frozen=True)
class InputConfig:
    """How to turn the rows of an input into events.

    The values that are read from a row are called its *roles*: the time, u, v, and then `extras`.
    """

    timing: TimeConfig = field(default_factory=TimeConfig)
    columns: tuple[str, ...] | None = None
    strict: bool = False  # stop at the first malformed row
    exact: bool = False  # make ticks fine enough that no time is rounded, up to nine decimals
    form: TextFormat = field(default_factory=TextFormat)
    end: str | None = None  # the column that holds a span's end
    duration: str | None = None  # the column that holds a span's length
    duration_unit: str | None = None  # of bare numbers in that column
    up_down: str | None = None  # the column that says whether a row opens or closes its link
    max_jump: Duration | None = None  # a gap in a finished input that is never doubted
    split: str | None = None  # the characters between the names in a cell, or "none"
    missing: tuple[str, ...] = ()  # names that stand for nobody
    bipartite: bool = False  # the u and v columns are separate sets of names
    verbatim: bool = False  # the names are those of a result, so none is doubted
    seconds_assumed: bool = False  # another setting relies on seconds, so infer no other unit
    stream_by: str | None = None  # the column that names each row's stream
    keyed: bool = False  # the stream's name is no column, but the Kafka message's key or a folder's
    weight: str | None = None  # the column that holds each event's weight
    counted: bool = False  # each event weighs 1, so no column of weights is missed
    schema: str | None = None  # the file that describes Avro or Protobuf messages

    @property
    def extent(self) -> tuple[str, ...]:
        """The end, duration or up-down column, by which links last. Empty if there is none."""
        return tuple(self._extent_settings().values())

    @property
    def extent_key(self) -> str:
        """The key under which a log that tmatch writes has the `extent`."""
        return "end" if self.end else "event" if self.up_down else "duration"

    def _extent_settings(self) -> dict[str, str]:
        given = {"end": self.end, "duration": self.duration, "up_down": self.up_down}
        return {name: column for name, column in given.items() if column is not None}

    @property
    def extras(self) -> tuple[str, ...]:
        """The columns that are read besides the time, u and v."""
        return tuple(self.extra_settings().values())

    def extra_settings(self) -> dict[str, str]:
        """The `extras`, by the names of their settings."""
        given = {"weight": self.weight, "stream_by": None if self.keyed else self.stream_by}
        return self._extent_settings() | {n: c for n, c in given.items() if c is not None}

    @property
    def roles(self) -> int:
        """The number of values that are read from each row."""
        return 3 + len(self.extras)

    @property
    def joins(self) -> list[int]:
        """The role of each further part of `columns`, if no header says that "+" is in a name."""
        columns = () if self.form.pattern else self.columns or ()
        return [role for role, c in enumerate(columns) for _ in parts_of(c)[1:]]

    @property
    def separators(self) -> str:
        """The characters between the names in a cell. Empty if text cells are not split."""
        if self.split is None or self.split == "none":
            return ""
        return SEPARATORS.get(self.split, self.split).replace(r"\t", "\t").replace(r"\n", "\n")

    @property
    def stamped(self) -> bool:
        """Whether the time is the Kafka record's timestamp instead of a column."""
        return bool(self.columns and self.columns[0] == RECORD_TIMESTAMP)

    def pattern(self) -> Pattern | None:
        """Compile the regular expression for free text, if one is set."""
        groups = (*(self.columns or ("time", "u", "v")), *self.extras)[self.stamped :]
        return None if self.form.pattern is None else Pattern(self.form.pattern, groups)

    def dividing(self, *lengths: Duration | None) -> InputConfig:
        """Return a copy for a job that divides `lengths` by δ before any time has been read.

        If only some of these durations have a unit, the division assumes that times are seconds.
        """
        kinds = {length.in_seconds for length in (self.timing.delta, *lengths) if length}
        return replace(self, seconds_assumed=len(kinds) > 1)

    def identity(self) -> dict[str, Any]:
        """Return the settings that a checkpoint stores in one spelling, keyed as they are there."""
        return {
            **self.timing.identity(),
            "timezone": self.timing.timezone,
            "columns": ",".join(self.columns or ()) or None,
            "duration-unit": self.duration_unit,
            "split": "".join(sorted(set(self.separators))) or None,
            "missing": ",".join(sorted(self.missing)) or None,
            "encoding": self.form.encoding,
            "separator": self.form.separator,
        }

    def __post_init__(self) -> None:
        columns = self.columns
        if columns and not (
            len(columns) == len(set(columns)) == 3 and all(c.strip("0") for c in columns)
        ):
            raise SettingsError(
                f"{setting('columns')} is {','.join(columns)!r}. Give three different columns, "
                "as TIME,U,V: header names, JSON paths, or positions from 1."
            )
        if len(self.extent) > 1:
            both = " and ".join(map(setting, list(self._extent_settings())[:2]))
            raise SettingsError(f"{both} say the same thing. Give one of them.")
        if self.duration_unit is not None and self.duration is None:
            raise SettingsError(
                f"{setting('duration_unit')} is the unit of a column of lengths. "
                f"Name that column with {setting('duration')}."
            )
        marks = self.separators
        if self.split not in (None, "none") and (not marks or any(map(str.isalnum, marks))):
            raise SettingsError(
                f"{setting('split')} is {self.split!r}. Give the characters between the names in "
                "a cell, such as ',;', with no letter or digit; or none to take cells whole."
            )
        for name, column in self.extra_settings().items():
            if not column.strip("0") or column in (columns or ()):
                raise SettingsError(
                    f"{setting(name)} is {column!r}. Give a column that is not one of TIME,U,V: "
                    "a name, a JSON path, or a position from 1."
                )
        self.pattern()  # raises if the expression is invalid

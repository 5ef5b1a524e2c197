"""Giving names and times back in the types that the input had. Inside, every name is text."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.readers.in_memory import cell_text, is_list, text_of
from connectors.readers.tables import zone_of
from connectors.timestamps.timeline import TIME_UNITS, Timeline
from connectors.timestamps.timezones import zone_named
from tm_core.strings.column import StringColumn
from tm_core.strings.sides import are_in_v, without_sides

_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")


@dataclass
class _Column:
    """What is known of the names in the U or the V column."""

    integers: np.dtype[Any] | None = None  # its type, if it holds nothing else
    values: dict[str, object] = field(default_factory=dict)  # those that were not text, by name

    @classmethod
    def of(cls, array: NDArray[Any], beside_text: bool) -> "_Column":
        """If a vertex can also be text, digits alone do not show that it was an integer."""
        if array.dtype.kind not in "iu":
            return cls()
        if beside_text:
            return cls(None, {str(name): name for name in np.unique(array).tolist()})
        return cls(array.dtype)

    def text_of(self, cell: object) -> str:
        """Format a cell as the readers do, and remember its values."""
        if is_list(cell):
            self.values |= {text_of(item): item for item in cell if type(item) is not str}
            return cell_text(cell)
        self.values[text := text_of(cell)] = cell
        return text


@dataclass
class InputTypes:
    """By default the input is a file. With no `stated` type, names are integers if all look so."""

    in_memory: bool = False
    bipartite: bool = False
    columns: tuple[_Column, _Column] = field(default_factory=lambda: (_Column(), _Column()))
    time: object = None  # one of the times
    zone: Any = None  # of the times, if they have one
    timezone: str | None = None  # in which times without a zone were read
    stated: Sequence[set[type]] = ()  # the types that a file gives the U and the V column

    @classmethod
    def of(cls, arrays: Sequence[Any], bipartite: bool, timezone: str | None) -> "InputTypes":
        """`arrays` are the time, u and v columns, which must then be read with `name_formats`."""
        time = next((value for value in arrays[0] if text_of(value)), None)
        beside_text = not bipartite and any(a.dtype.kind not in "iuf" for a in arrays[1:3])
        u, v = (_Column.of(array, beside_text) for array in arrays[1:3])
        zone = zone_of(arrays[0]) or getattr(time, "tzinfo", None)
        return cls(True, bipartite, (u, v), time, zone, timezone)

    @property
    def name_formats(self) -> list[Callable[[object], str]]:
        return [column.text_of for column in self.columns]

    def names(self, wanted: StringColumn, everyone: StringColumn) -> list[Any]:
        """Convert the `wanted` names. `everyone` is all vertices of the stream."""
        texts, in_v = without_sides(wanted).tolist(), are_in_v(wanted).tolist()
        sides = [self._side(side, everyone) for side in (False, True)]
        return [sides[side](text) for text, side in zip(texts, in_v, strict=True)]

    def name_array(self, names: list[Any], side: int) -> NDArray[Any]:
        """Return the converted names of the U or the V column, as numbers if all of them are."""
        kinds = set(map(type, names))
        own_first = self.columns[side], *self._columns_of(side)
        known = [column.integers for column in own_first if column.integers is not None]
        for kind in (*known, np.dtype(np.int64)) if kinds <= {int} and (known or names) else ():
            with suppress(OverflowError):
                return np.array(names, kind)
        if len(kinds) == 1 and issubclass(kinds.pop(), float | np.number):
            return np.array(names)
        return np.fromiter(names, object, len(names))

    def times(self, column: NDArray[Any], timeline: Timeline) -> NDArray[Any]:
        """Convert numbers, or dates in UTC. Dates stay in UTC if they have a `zone`."""
        if isinstance(self.time, timedelta | np.timedelta64):
            scale = int(TIME_UNITS[timeline.unit] * 10**9)
            lengths = np.array([int(time * scale) for time in column.tolist()], "m8[ns]")
            return _narrowed(lengths, getattr(self.time, "dtype", "m8[us]"))
        if isinstance(self.time, float | np.floating) and not timeline.dates:
            return column.astype(float)
        if not self.has_dates:
            return column
        if self.zone is None and self.timezone:
            distinct, rows = np.unique(column, return_inverse=True)
            column = column + np.array([*map(self._offset, distinct)], "m8[us]")[rows]
        if type(self.time) is date:
            days = _narrowed(column, "M8[D]")
            return column if days is column else days.astype(object)
        return _narrowed(column, getattr(self.time, "dtype", "M8[us]"))

    @property
    def has_dates(self) -> bool:
        """Whether the times were objects for dates, and not text or numbers."""
        return isinstance(self.time, date | np.datetime64)

    def _columns_of(self, side: int) -> Sequence[_Column]:
        return [self.columns[side]] if self.bipartite else self.columns

    def _side(self, side: bool, everyone: StringColumn) -> Callable[[str], object]:
        if not self.in_memory:
            own = without_sides(everyone).take(np.flatnonzero(are_in_v(everyone) == side))
            stated = set[type]().union(*(self.stated[side:][:1] if self.bipartite else self.stated))
            return _type_of_names(own.tolist(), stated)
        columns = self._columns_of(side)
        has_integers = any(column.integers is not None for column in columns)
        values = {text: value for c in reversed(columns) for text, value in c.values.items()}
        return lambda text: (
            int(text) if has_integers and _INTEGER.fullmatch(text) else values.get(text, text)
        )

    def _offset(self, moment: np.datetime64) -> timedelta | None:
        utc: datetime = moment.astype("M8[us]").item().replace(tzinfo=UTC)
        return utc.astimezone(zone_named(self.timezone)).utcoffset()


def _type_of_names(names: list[str], stated: set[type]) -> type:
    """Return the one type that files state, or else the one that all `names` look like."""
    if str in stated:
        return str
    for kind in stated - {int} if len(stated) == 1 else ():
        with suppress(ValueError, ArithmeticError):  # a text file may have added other names
            list(map(kind, names))
            return kind
    return int if all(map(_INTEGER.fullmatch, names)) else str


def _narrowed(column: NDArray[Any], kind: Any) -> NDArray[Any]:
    """Convert to the input's unit of time, unless that would round."""
    converted = column.astype(kind)
    return converted if (converted == column).all() else column

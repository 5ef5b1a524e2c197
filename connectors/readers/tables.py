"""Finding the columns of a data frame, an array or a sequence of rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from connectors.formats.fields import MalformedError
from connectors.inference.column_lookup import (
    OWN_LOG_COLUMNS,
    is_position,
    known_columns,
    position_of,
    usual_columns,
)
from connectors.inference.columns_by_name import time_rank
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, SettingsError, setting

_HINT = "Give (time, u, v) tuples, an array of shape (n, 3), a tuple of three arrays, or a table."


class Table(NamedTuple):
    """Columns by position. `names` is empty if they have none."""

    names: Sequence[Any]
    width: int
    column: Callable[[int], Any]
    ordered: bool = True  # unless told otherwise, the columns are the time, u, v and the extras
    index_levels: int = 0  # how many of the last columns are a data frame's index

    def positions(self, wanted: Sequence[object] | None, extras: Sequence[str]) -> list[int]:
        """Return the 0-based positions of the time, u, v and `extras`."""
        if wanted and len(wanted) != 3:
            raise SettingsError(f"{setting('columns')} is {wanted!r}. Give three, as TIME,U,V.")
        if self.ordered and not self.width:  # there are no rows
            return list(range(3 + len(extras)))
        found = self._by_name(wanted, extras) or self._in_order(wanted, extras)
        if len(set(found)) < len(found):
            raise SettingsError(f"{setting('columns')} is {wanted!r}. Give different columns.")
        return found

    def arrays(self, positions: Sequence[int]) -> list[Any]:
        try:
            columns = [_array(self.column(n)) for n in positions]
        except (TypeError, AttributeError, ValueError, LookupError):
            raise _wrong_shape(len(positions)) from None
        if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
            raise _wrong_shape(len(positions))
        return columns

    def head(self, position: int, rows: int) -> Any:
        """Return a column's first values, or blanks if it is not a sequence."""
        try:
            column = self.column(position)
            return _array(getattr(column, "iloc", column)[:rows])
        except (TypeError, ValueError, KeyError):
            return [""] * rows

    def _by_name(self, wanted: Sequence[object] | None, extras: Sequence[str]) -> list[int]:
        """Return the positions according to `names`, or [] if only the order can tell."""
        for names in (self.names[: self.width - self.index_levels], self.names):
            with suppress(MalformedError):
                wanted = wanted or usual_columns([n for n in names if isinstance(n, str)], extras)
        if self.ordered and not (self.names and wanted):
            return []
        try:
            return [self._position(name) for name in (*(wanted or OWN_LOG_COLUMNS), *extras)]
        except DataError:
            if self.ordered and self.width == 3 + len(extras) and extras:
                return [*map(self._position, wanted or ()), *range(3, self.width)]
            raise

    def _position(self, column: object) -> int:
        if column in self.names:
            return self.names.index(column)
        names = list(map(str, self.names))
        with suppress(MalformedError):
            if 0 <= (position := position_of(str(column).strip(), names)) < self.width:
                return position
        raise DataError(
            f"The table has no column {column!r}{known_columns(names)}. "
            "Pass columns=(TIME, U, V) with its own names."
        )

    def _in_order(self, wanted: Sequence[object] | None, extras: Sequence[str]) -> list[int]:
        """Return the positions in rows that have no names. The extras follow the time, u and v."""
        labels, count = [str(column).strip() for column in wanted or ()], 3 + len(extras)
        if labels and all(map(is_position, labels)):
            found = [int(label) - 1 for label in labels]
            for extra in map(str, extras):
                unused = next(n for n in range(count) if n not in found)
                found.append(int(extra) - 1 if is_position(extra) else unused)
            if min(found) < 0:
                raise SettingsError(f"{setting('columns')} is {wanted!r}. Count positions from 1.")
            if max(found) >= self.width:
                raise _wrong_shape(max(found) + 1)
            return found
        if self.width != count:
            raise _wrong_shape(count)
        with suppress(MalformedError):  # usual names, such as u, v and time, label a row's values
            return [*map(labels.index, usual_columns(labels)), *range(3, count)]
        return list(range(count))


def table_of(events: Any, count: int) -> Table:
    """Recognise the form of `events`. `count` is the number of values that a row should have."""
    try:
        return _table_of(events)
    except (TypeError, AttributeError, ValueError, LookupError):
        raise _wrong_shape(count) from None


def _table_of(events: Any) -> Table:
    if hasattr(events, "collect_schema") and hasattr(events, "collect"):  # a Polars LazyFrame
        events = events.collect()
    if hasattr(events, "column_names") or hasattr(events, "columns"):
        return _frame(events)
    if isinstance(events, np.ndarray) and (names := events.dtype.names):
        return Table(names, len(names), lambda n: events[names[n]], time_rank(names[0]) is not None)
    if (named := _by_names(events)) is not None:
        has_columns = all(hasattr(x, "__len__") and not isinstance(x, str) for x in named.values())
        return _frame(named) if has_columns else _table_of([events])
    if isinstance(events, np.ndarray) and events.ndim == 2:
        return Table((), events.shape[1], lambda n: events[:, n])
    if isinstance(events, tuple) and events and all(hasattr(c, "__array__") for c in events):
        return Table((), len(events), events.__getitem__)
    rows = list(events)
    names = [column[0] for column in getattr(events, "description", None) or ()]  # of a cursor
    kinds = set(map(type, rows))
    if len(kinds) == 1 and hasattr(rows[0], "_fields"):
        names = list(rows[0]._fields)
    elif not kinds <= {tuple, list} and _by_names(rows[0]) is not None:
        records = [row if type(row) is dict else {**_by_names(row)} for row in rows]
        keys = list({key: None for record in records for key in record})
        return Table(keys, len(keys), lambda n: [row.get(keys[n]) for row in records], False)
    elif any(issubclass(kind, str | bytes | Set | Mapping) for kind in kinds):
        raise TypeError("a row is no sequence of values")
    columns = list(zip(*rows, strict=True))
    if rows and not columns:
        raise ValueError("the rows are empty")
    is_ordered = not (names and rows) or time_rank(names[0]) is not None
    return Table(names if rows else (), len(columns), columns.__getitem__, is_ordered)


def _by_names(row: Any) -> Any:
    """Return a row's values as a mapping, or None if they have no names."""
    if isinstance(row, Mapping):
        return row
    if is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in fields(row)}
    if hasattr(row, "keys"):  # such as an `sqlite3.Row`
        return {key: row[key] for key in list(row.keys())}
    if isinstance(row, np.void):  # a record of NumPy
        return {name: row[name] for name in row.dtype.names or ()}
    if names := getattr(row, "_fields", None) or getattr(row, "__fields__", None):  # or of Spark
        return {name: getattr(row, name) for name in names}
    is_plain_object = hasattr(row, "__dict__") and not hasattr(row, "__getitem__")
    return vars(row) if is_plain_object and not isinstance(row, Iterable) else None


def _frame(frame: Any) -> Table:
    """Return a data frame's columns, followed by the levels of its index if it has one."""
    own = list(getattr(frame, "column_names", getattr(frame, "columns", frame)))
    names, levels = list(own), []
    for level, name in enumerate(getattr(getattr(frame, "index", None), "names", ())):
        values = frame.index.get_level_values(level)
        if name is None:
            name = "time" if values.dtype.kind in "Mm" else "index"
        if name not in names:
            names.append(name)
            levels.append(values)

    def column(n: int) -> Any:
        return frame[own[n]] if n < len(own) else levels[n - len(own)]

    return Table(names, len(names), column, ordered=False, index_levels=len(levels))


def _wrong_shape(count: int) -> DataError:
    number = {3: "three", 4: "four", 5: "five"}.get(count, count)
    return DataError(f"The events do not have {number} values each. {_HINT}")


def zone_of(array: Any) -> Any:
    """Return the time zone that a column of `Table.arrays` had, if any. Its times are in UTC."""
    return (array.dtype.metadata or {}).get("zone")


def _array(values: Any) -> Any:
    """Convert a column to an array without losing precision.

    NumPy's own conversion would round large integers in a column that has a float or a null.
    """
    kind = getattr(values, "dtype", getattr(values, "type", None))
    if zone := getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        if hasattr(pandas := getattr(values, "dt", values), "tz_convert"):
            values = pandas.tz_convert(None)  # or else it would make a Python object per row
        utc = np.asarray(values)
        return utc.view(np.dtype(utc.dtype, metadata={"zone": zone}))
    if "arrow.uuid" in str(kind):  # NumPy would get the bare bytes
        values = values.to_pylist() if hasattr(values, "to_pylist") else values.to_list()
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 2 and not hasattr(values, "columns"):  # a list of names in each row
            return np.fromiter(array, object, len(array))
        listed = getattr(values, "to_pylist", None) or getattr(values, "to_list", None)
        if not (listed and array.dtype.kind == "f" and np.isnan(array).any()):
            return array
        values = listed()
    objects = np.fromiter(values, object, len(values))
    if set(map(type, values)) == {int} and max(max(values), -min(values)) <= MAX_TIME:
        return objects.astype(np.int64)
    return objects

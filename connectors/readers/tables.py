"""Finding the columns of a data frame, an array or a sequence of rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

from connectors.inference.columns_by_name import time_rank
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError

_HINT = "Give (time, u, v) tuples, an array of shape (n, 3), a tuple of three arrays, or a table."


class Table(NamedTuple):
    """Columns by position. `names` is empty if they have none."""

    names: Sequence[Any]
    width: int
    column: Callable[[int], Any]
    ordered: bool = True  # unless told otherwise, the columns are the time, u, v and the extras
    index_levels: int = 0  # how many of the last columns are a data frame's index

    def arrays(self, positions: Sequence[int]) -> list[Any]:
        try:
            columns = [_array(self.column(n)) for n in positions]
        except (TypeError, AttributeError, ValueError, LookupError):
            raise wrong_shape(len(positions)) from None
        if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
            raise wrong_shape(len(positions))
        return columns

    def head(self, position: int, rows: int) -> Any:
        """Return a column's first values, or blanks if it is not a sequence."""
        try:
            column = self.column(position)
            return _array(getattr(column, "iloc", column)[:rows])
        except (TypeError, ValueError, KeyError):
            return [""] * rows


def table_of(events: Any, count: int) -> Table:
    """Recognise the form of `events`. `count` is the number of values that a row should have."""
    try:
        return _table_of(events)
    except (TypeError, AttributeError, ValueError, LookupError):
        raise wrong_shape(count) from None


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
    if not (rows := list(events)):
        return Table((), 0, lambda n: ())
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
    if not columns:
        raise ValueError("the rows are empty")
    is_ordered = not names or time_rank(names[0]) is not None
    return Table(names, len(columns), columns.__getitem__, is_ordered)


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


def wrong_shape(count: int) -> DataError:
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

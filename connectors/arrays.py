"""Events that a program already holds, as tuples, arrays or a table, to arrivals."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from connectors.decoder import Decoder, check_name
from connectors.events import Arrival, Provenance, Reject
from connectors.fields import MalformedError
from connectors.notation import decimals
from connectors.times import UNREAD, read_times
from tm_core.compiled import Int32s, Int64s
from tm_core.edges import MAX_TIME, Edges
from tm_core.errors import DataError
from tm_core.names import Names
from tm_core.texts import Links, Texts

_FORMS = "Give (time, u, v) tuples, an array of shape (n, 3), a tuple of three arrays, or a table."


def columns_of(events: Any, names: Sequence[str]) -> list[Any]:
    """The time, u and v columns, each a one-dimensional array."""
    if hasattr(events, "columns") or hasattr(events, "keys"):
        columns = [_array(_column(events, name)) for name in names]
    elif isinstance(events, np.ndarray) and events.ndim == 2:
        columns = list(events.T)
    elif isinstance(events, tuple) and events and all(hasattr(c, "__array__") for c in events):
        columns = [_array(column) for column in events]
    else:
        try:
            rows = [(row,) if isinstance(row, str | bytes) else row for row in events]
            columns = [_array(c) for c in zip(*rows, strict=True)] if rows else [_array([])] * 3
        except (TypeError, ValueError):
            columns = []
    if len(columns) != 3 or any(c.ndim != 1 or len(c) != len(columns[0]) for c in columns):
        raise DataError(f"The events do not have three values each. {_FORMS}")
    return columns


def decode_columns(columns: Sequence[Any], decoder: Decoder, first: int = 0) -> Arrival:
    """Rows are named by their index, counted from `first`."""
    causes: dict[int, str] = {}
    names = Names()
    u, v = (_numbers(column, names, causes) for column in columns[1:])
    edges, rows = Edges(_ticks(columns[0], decoder, causes), u, v), np.arange(len(u))

    def describe(row: int) -> tuple[str, str]:
        return f"events[{first + row}]", ",".join(str(column[row]) for column in columns)

    rejects = [Reject("malformed", *describe(row), causes[row], row) for row in sorted(causes)]
    if rejects:
        rows = np.delete(rows, list(causes))
        edges = edges.take(rows)
    events = Links(edges, names.texts)
    return Arrival(events, rejects, Provenance(rows, describe)).without_self_loops()


def text_of(value: object) -> str:
    """A time or a name as a log would hold it. A float is the shortest decimal that gives it.

    >>> [text_of(value) for value in (7, 7.0, 0.1, Fraction(1, 8), date(2024, 1, 31), None)]
    ['7', '7', '0.1', '0.125', '2024-01-31', '']
    """
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, Fraction):
        digits = value.numerator * 10**30 // value.denominator
        return f"{Decimal(f'{digits}e-30'):f}".rstrip("0").removesuffix(".")
    if isinstance(value, date):
        return value.isoformat()
    missing = value is None or type(value).__name__ == "NAType"
    return "" if missing else str(value)


def _column(table: Any, name: str) -> Any:
    try:
        return table[name]
    except Exception:  # each library of tables has its own class for this
        raise DataError(
            f"The table has no column {name!r}. Pass columns=(TIME, U, V) with its own names."
        ) from None


def _array(values: Any) -> Any:
    """NumPy's own conversion would round large integers that stand beside a float or a gap."""
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        listed = getattr(values, "to_pylist", None) or getattr(values, "to_list", None)
        if not (listed and array.dtype.kind == "f" and np.isnan(array).any()):
            return array
        values = listed()
    objects = np.fromiter(values, object, len(values))
    if set(map(type, values)) == {int} and max(max(values), -min(values)) <= MAX_TIME:
        return objects.astype(np.int64)
    return objects


def _is_whole(column: Any) -> bool:
    if column.dtype.kind not in "iu" or not len(column):
        return False
    return max(int(column.max()), -int(column.min())) <= MAX_TIME


def _numbers(column: Any, names: Names, causes: dict[int, str]) -> Int32s:
    if _is_whole(column):
        return names.add(decimals(column.astype(np.int64)))
    texts = [text_of(value) for value in column]
    for row, text in enumerate(texts):
        try:
            check_name(text)
        except MalformedError as error:
            causes[row], texts[row] = str(error), ""
    return names.add(Texts.of(texts))


def _ticks(column: Any, decoder: Decoder, causes: dict[int, str]) -> Int64s:
    ticks = np.full(len(column), UNREAD)

    def read_slowly(row: int) -> None:
        try:
            ticks[row] = decoder.ticks(text_of(column[row]))
        except MalformedError as error:
            causes[row] = str(error)

    for row in range(len(column)):
        if decoder.timeline:
            break
        read_slowly(row)
    if decoder.timeline:
        if _is_whole(column):
            data, offsets = decimals(column.astype(np.int64))
        else:
            data, offsets = Texts.of(ascii(text_of(value))[1:-1] for value in column)
        ticks = read_times(data, offsets[:-1], offsets[1:], decoder.timeline, exact=False)
        for row in np.flatnonzero(ticks == UNREAD).tolist():
            read_slowly(row)
    return ticks

"""Reading events that a program holds in memory, as tuples, arrays or a table."""

from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeGuard

import numpy as np

from connectors.batch import EventBatch
from connectors.decode.decoder import Decoder
from connectors.formats.fields import MalformedError
from connectors.formats.list_cells import list_cell
from connectors.formats.row_block import FieldColumn, RowBlock, joined, raw_texts
from connectors.inference.choice import advice, checked
from connectors.inference.column_lookup import (
    check_distinct,
    is_position,
    position_of,
    roles_of,
    usual_columns,
)
from connectors.inference.offers import why_no_pair
from connectors.inference.sample import Roles, Sample
from connectors.readers.tables import Table, table_of, wrong_shape, zone_of
from connectors.timestamps.formatting import decimals, unpadded
from connectors.timestamps.timeline import TIME_UNITS
from connectors.timestamps.timezones import name_of_zone
from tm_core.edges import MAX_TIME
from tm_core.errors import DataError, SettingsError, setting
from tm_core.native.compiled import Int64s
from tm_core.strings.column import StringColumn, fill

_SAMPLE_ROWS = 100
_SAMPLE_COLUMNS = 40
_LISTS = (list, tuple, set, frozenset, np.ndarray)


def columns_of(
    events: Any,
    names: Sequence[object] | None,
    extras: Sequence[str] = (),
    decoder: Decoder | None = None,
) -> list[Any]:
    """Return the time, u, v and `extras` columns of `events` as one-dimensional arrays.

    With a `decoder`, the choice is checked against the first rows, as that of a file is.
    """
    table, count = table_of(events, 3 + len(extras)), 3 + len(extras)
    wanted = names.split(",") if isinstance(names, str) else names
    if wanted is not None and not (isinstance(wanted, Collection) and len(wanted) in (0, 3)):
        raise SettingsError(f"{setting('columns')} is {wanted!r}. Give three, as TIME,U,V.")
    if table.ordered and not table.width:  # there are no rows
        return table.arrays(range(count))
    try:
        roles, others = _positions(table, list(() if wanted is None else wanted), extras)
        by_role = [*roles.cells, *((n,) for n in others)]
        check_distinct([n for cells in by_role for n in cells])
    except MalformedError as error:
        sample = _sample(table, None)
        cause = why_no_pair(sample, [*range(sample.width)], None) or error
        raise DataError(f"The table: {cause}. {sample.shown()}\n{advice(error)}") from None
    if not all(0 <= n < table.width for cells in by_role for n in cells):
        raise wrong_shape(max(count, *(max(cells) + 1 for cells in by_role)))
    columns = [_joined(table.arrays(cells), role) for role, cells in enumerate(by_role)]
    if len(set(map(len, columns))) > 1:
        raise wrong_shape(count)
    if decoder and table.names:
        sample = _sample(table, decoder.config.form.time_format)
        try:
            choice = checked(sample, roles, others, decoder.config, inferred=not wanted)
        except MalformedError as error:
            raise DataError(f"The table: {error}. {sample.shown()}\n{advice(error)}") from None
        for warning in (*choice.remarks, *choice.warnings):  # a program shows only warnings
            decoder.warn_once(f"The table: {warning}.", warning)
    return columns


def _positions(
    table: Table, wanted: list[object], extras: Sequence[str]
) -> tuple[Roles, list[int]]:
    """Find the columns by their names. In rows with none, the extras follow the time, u and v."""
    labels = [str(table.names.index(x) + 1 if x in table.names else x).strip() for x in wanted]
    names, count = list(map(str, table.names)), 3 + len(extras)
    if not (names or (labels and all(is_position(x[:1]) for x in labels))):
        if table.width != count:
            raise wrong_shape(count)
        names, labels = labels, []  # usual names, such as u, v and time, label a row's values
    for candidates in () if labels else (names[: len(names) - table.index_levels], names):
        try:
            labels = list(usual_columns(candidates, extras))
            break
        except MalformedError:
            if candidates is names and not (table.ordered and table.width == count):
                raise
    roles = roles_of(labels or "123", names)
    unused = [n for n in range(count) if n not in (*roles.time, roles.u, roles.v)]
    by_order = table.ordered and (not table.names or table.width == count)
    return roles, [
        unused[n] if by_order and not (is_position(x) or x in names) else position_of(x, names)
        for n, x in enumerate(map(str, extras))
    ]


def _joined(parts: list[Any], role: int) -> Any:
    if len(parts) == 1:
        return parts[0]
    return np.array(joined([_texts(part, text_of) for part in parts], role).tolist(), object)


def _sample(table: Table, time_format: str | None) -> Sample:
    shown = range(min(table.width, _SAMPLE_COLUMNS))
    cells = (map(cell_text, table.head(n, _SAMPLE_ROWS)) for n in shown)
    names = [str(name) for name in table.names[: len(shown)]]
    return Sample(names, list(zip(*cells, strict=False)), time_format)


def decode_columns(
    columns: Sequence[Any],
    decoder: Decoder,
    first: int = 0,
    name_formats: Sequence[Callable[[object], str]] = (),
) -> EventBatch:
    """Decode columns into a batch. Messages refer to rows by index, counted from `first`.

    `name_formats` replace `cell_text` for the U and the V column.
    """
    config, texts = decoder.config, list[FieldColumn | Int64s]()
    formats = dict(enumerate(name_formats or (cell_text, cell_text), 1))
    decoder.parser.note_zone(_zone_of_times(columns[0]))
    for role, column in enumerate(columns):
        if (role == 0 or (role == 3 and config.end)) and _holds_timedeltas(column):
            texts.append(FieldColumn(elapsed_times(column, config.timing.unit)))
        else:
            texts.append(as_column(column, formats.get(role, text_of)))
    return decoder.decode(RowBlock.of_columns(texts, lambda row: f"events[{first + row}]"))


def _zone_of_times(column: Any) -> object:
    """A typed column's zone, or the one that all its objects have. A mere offset is no zone."""
    if column.dtype.kind != "O" or not len(column) or isinstance(column[0], str):
        return zone_of(column)
    zones = {id(time.tzinfo): time.tzinfo for time in column if hasattr(time, "tzinfo")}.values()
    names = {name_of_zone(zone) for zone in zones if zone and zone.utcoffset(None) is None}
    return names.pop() if len(names) == 1 else None


def _holds_timedeltas(column: Any) -> bool:
    if column.dtype.kind != "O":
        return bool(column.dtype.kind == "m")
    return isinstance(next((x for x in column if text_of(x)), None), timedelta | np.timedelta64)


def elapsed_times(column: Any, unit: str) -> StringColumn:
    """Format times that are timedeltas as numbers of `unit`."""
    if column.dtype.kind == "m" and not np.isnat(column).any():
        whole, rest = np.divmod(column, np.timedelta64(int(TIME_UNITS[unit] * 10**9), "ns"))
        if not rest.any():
            return decimals(np.ascontiguousarray(whole, np.int64))
    return raw_texts([time_text(value, unit) for value in column])


def time_text(time: object, unit: str) -> str:
    """Format a time. A timedelta becomes a number of `unit`.

    >>> time_text(timedelta(minutes=1, milliseconds=5), "s")
    '60.005'
    """
    text = text_of(time.to_timedelta64() if hasattr(time, "to_timedelta64") else time)
    if text and isinstance(time, timedelta | np.timedelta64):
        return text_of(int(text[:-2]) * TIME_UNITS[text[-2:]] / TIME_UNITS[unit]) or "0"
    return text


def is_list(value: object) -> TypeGuard[Iterable[object]]:
    return isinstance(value, _LISTS) and getattr(value, "ndim", 1) == 1


def cell_text(value: object) -> str:
    """Format a vertex cell, which can be a list of names."""
    if is_list(value):
        names = map(text_of, value)
        return list_cell(sorted(names) if isinstance(value, set | frozenset) else names)
    return text_of(value)


def text_of(value: object) -> str:
    """Format a time or a name as in a text log. A float becomes its shortest round-trip decimal.

    >>> [text_of(value) for value in (7, 7.0, 0.1, Fraction(1, 8), date(2024, 1, 31), None)]
    ['7', '7', '0.1', '0.125', '2024-01-31', '']
    """
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, Decimal) and value.is_finite() and abs(value.adjusted()) < 400:
        text = f"{value:f}"  # without the zeros that its scale adds, as in a Parquet file
        return text.rstrip("0").rstrip(".") if "." in text else text
    if isinstance(value, Fraction):
        digits = value.numerator * 10**30 // value.denominator
        return f"{Decimal(f'{digits}e-30'):f}".rstrip("0").removesuffix(".")
    if isinstance(value, timedelta):
        return f"{value // timedelta(microseconds=1)}us" if value == value else ""
    if isinstance(value, np.timedelta64):
        return "" if np.isnat(value) else f"{value // np.timedelta64(1, 'ns')}ns"
    if isinstance(value, date):
        return value.isoformat()
    missing = value is None or type(value).__name__ == "NAType"
    return "" if missing else str(value)


def _is_int64(column: Any) -> bool:
    if column.dtype.kind not in "iu" or not len(column):
        return False
    return column.itemsize < 8 or max(int(column.max()), -int(column.min())) <= MAX_TIME


def as_column(column: Any, to_text: Callable[[object], str]) -> FieldColumn | Int64s:
    """Format a column as text, unless it holds integers."""
    if _is_int64(column):
        return np.ascontiguousarray(column, np.int64)
    return FieldColumn(_texts(column, to_text))


def _texts(column: Any, to_text: Callable[[object], str]) -> StringColumn:
    if column.dtype.kind == "M":
        coarse = np.datetime_data(column.dtype)[0] in ("Y", "M", "W", "h", "m")
        dates = unpadded((column.astype("datetime64[s]") if coarse else column).astype("S48"))
        if not zone_of(column):
            return dates
        return fill(dates, StringColumn.of(["Z", ""]).take(np.isnat(column).astype(np.int32)))
    return raw_texts([value if type(value) is str else to_text(value) for value in column])

"""Reading events from Arrow tables, such as the batches of a Parquet file."""

from typing import Any, NamedTuple

import numpy as np

from connectors.decode.decoder import Decoder
from connectors.decode.names.cells import MAX_NAME_BYTES
from connectors.formats.arrow import distinct_texts_of, integers_of, pyarrow, python_type, texts_of
from connectors.formats.fields import LIST_MARK, MalformedError
from connectors.formats.row_block import FieldColumn, RowBlock, joined
from connectors.inference.choice import advice, choose
from connectors.inference.sample import Sample
from connectors.io.input_file import MAX_LINE_BYTES
from connectors.readers.in_memory import as_column, cell_text, elapsed_times, text_of
from tm_core.errors import DataError
from tm_core.native.compiled import Int64s

SAMPLE_ROWS = 2000
_SHOWN_BYTES = 1000


class TableColumns(NamedTuple):
    names: list[str]  # all columns of the table
    by_role: list[list[str]]  # several are joined

    @property
    def wanted(self) -> list[str]:
        return [name for names in self.by_role for name in names]


class TableReader:
    """Chooses the columns from a sample, and then decodes tables. It adds to `remarks`."""

    def __init__(
        self, decoder: Decoder, remarks: list[str], columns: TableColumns | None = None
    ) -> None:
        self.decoder, self.columns, self._remarks = decoder, columns, remarks
        self.name_types: tuple[set[type], set[type]] = set(), set()  # of u and of v

    def knows(self, names: list[str]) -> bool:
        """Whether the columns that were chosen last also serve a table with these `names`."""
        if self.columns is None or self.decoder.config.columns:  # those may be positions
            return bool(self.columns and self.columns.names == names)
        return set(self.columns.wanted) <= set(names)

    def choose_columns(self, sample: Any, name: str) -> None:
        """`sample` is the first rows of the input `name`, as a `flat` table."""
        names, config = sample.column_names, self.decoder.config
        rows = list(zip(*map(_cells, sample.columns), strict=True))
        table = Sample(names, rows, config.form.time_format)
        try:
            choice = choose(table, config)
            if (last := max(map(max, choice.by_role))) >= len(names):
                raise MalformedError(f"there is no column {last + 1}")
        except MalformedError as error:
            raise DataError(f"{name}: {error}. {table.shown()}\n{advice(error)}") from None
        self._remarks += [f"{name}: {remark}." for remark in choice.remarks]
        for warning in choice.warnings:
            self.decoder.warn_once(f"{name}: {warning}.", warning)
        self.columns = TableColumns(names, [[names[n] for n in at] for at in choice.by_role])

    def note_types(self, schema: Any, name: str) -> None:
        """Take the zone of the times and the types of the names from a `flat` table's schema."""
        assert self.columns is not None
        time, u, v = (schema.field(names[0]) for names in self.columns.by_role[:3])
        if "pandas.period" in f"{time.type} {time.metadata}":
            raise DataError(
                f"{name}: the column {time.name} holds periods of pandas, which are stored as mere "
                "counts. Convert it with to_timestamp(), and save it again."
            )
        self.decoder.parser.note_zone(getattr(time.type, "tz", None))
        for types, column in zip(self.name_types, (u, v), strict=True):
            types.add(python_type(column.type))

    def as_block(self, table: Any, name: str, first: int) -> RowBlock:
        """Split a `flat` table whose rows count from `first`. This can run on another thread."""
        assert self.columns is not None
        columns = [
            self._field(role, [_as_one_array(table[part]) for part in names])
            for role, names in enumerate(self.columns.by_role)
        ]
        block = RowBlock.of_columns(columns, lambda n: f"{name}:{first + n}")
        _reject_long_cells(block, columns, self.decoder.config.split not in (None, "none"))
        return block

    def _field(self, role: int, arrays: list[Any]) -> FieldColumn | Int64s:
        config = self.decoder.config
        is_time = role == 0 or (role == 3 and config.end)
        if is_time and pyarrow().types.is_duration(arrays[0].type):
            elapsed = arrays[0].to_numpy(zero_copy_only=False)
            return FieldColumn(elapsed_times(elapsed, config.timing.unit))
        if (
            len(arrays) == 1
            and pyarrow().types.is_integer(arrays[0].type)
            and not arrays[0].null_count
        ):
            return as_column(integers_of(arrays[0]), text_of)
        if len(arrays) == 1:
            return FieldColumn(*distinct_texts_of(arrays[0]))
        return FieldColumn(joined(list(map(texts_of, arrays)), role))


def _reject_long_cells(block: RowBlock, columns: list[FieldColumn | Int64s], split: bool) -> None:
    """Take out the rows with a cell past the limit, which can be one text that many rows share."""
    for role, column in enumerate(columns):
        if not isinstance(column, FieldColumn):
            continue
        is_list = split or column.texts.data[:1].tobytes() == LIST_MARK
        limit = MAX_LINE_BYTES if is_list else MAX_NAME_BYTES
        if np.diff(column.texts.offsets).max(initial=0) > limit:
            fits = block.ends[role] - block.starts[role] <= limit
            cause = f"a name or a time is longer than {limit:,} bytes"
            block.errors |= dict.fromkeys(block.rows[~fits].tolist(), cause)
            block.ends[role, ~fits] = block.starts[role, ~fits] + 100  # as the reject shows it
            block.rows, block.starts, block.ends = (
                each.compress(fits, axis=-1) for each in (block.rows, block.starts, block.ends)
            )
            block.integers = {n: values[fits] for n, values in block.integers.items()}


def flat(table: Any) -> Any:
    """Return a table in which each field of a struct is a column, named by its dotted path."""
    while any(map(pyarrow().types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _as_one_array(column: Any) -> Any:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _cells(column: Any) -> list[str]:
    types = pyarrow().types
    if types.is_nested(column.type):
        items = getattr(column.type, "value_type", None)
        of_names = items is not None and not (types.is_nested(items) or types.is_floating(items))
        return list(map(cell_text, column.to_pylist())) if of_names else [""] * len(column)
    if types.is_integer(column.type):  # without `pyarrow.compute`, which is slow to import
        return list(map(text_of, column.to_pylist()))
    if types.is_duration(column.type):
        column = column.cast(pyarrow().int64())
    try:
        texts, picks = distinct_texts_of(column.combine_chunks())
        cells = [text[:_SHOWN_BYTES] for text in texts.tolist()]
        return cells if picks is None else [cells[pick] for pick in picks]
    except (pyarrow().ArrowException, UnicodeError):  # blobs cannot be times or names
        return [""] * len(column)

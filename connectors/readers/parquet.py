"""Reading a Parquet file as a log. Only the columns that have a role are fetched."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from connectors.batch import EventBatch
from connectors.config import InputConfig
from connectors.formats.arrow import distinct_texts_of, pyarrow
from connectors.formats.row_block import RowBlock
from connectors.io.input_file import InputFile
from connectors.io.lake import partition_values
from connectors.io.prefetch import prefetched
from connectors.readers.arrow_tables import SAMPLE_ROWS, TableReader, flat
from tm_core.errors import DataError, setting

_BATCH_ROWS = 1 << 18
_BATCH_BYTES = 1 << 25
_LONG_TEXT_BYTES = 512
_SAMPLE_BYTES = 1 << 16


def read_parquet(
    log: InputFile, reader: TableReader, row_groups: range | None = None
) -> Iterator[EventBatch]:
    """Yield the batches of a file, or of some of its row groups. Rows are numbered from 1."""
    with _opened(log) as (file, metadata):
        if not metadata.num_rows:
            return
        groups = list(row_groups or range(metadata.num_row_groups))
        # In nanoseconds, INT96 wraps around in the year 2262.
        needs_nanoseconds = reader.decoder.config.timing.delta.in_unit("s") * 10**6 % 1
        opened = partial(
            pyarrow("parquet").ParquetFile,
            file,
            metadata=metadata,
            pre_buffer=False,
            coerce_int96_timestamp_unit="ns" if needs_nanoseconds else "us",
        )
        first_pages = opened(buffer_size=_SAMPLE_BYTES, read_dictionary=_text_columns(metadata))
        empty = flat(pyarrow().Table.from_batches([], first_pages.schema_arrow))
        constants = _partition_columns(log.name, empty.column_names, reader.decoder.config)
        in_utc = _spark_timestamps(metadata)

        def tables(source: Any, rows: int, columns: list[str] | None) -> Iterator[Any]:
            for batch in source.iter_batches(
                _fitting(rows, metadata, groups, columns), groups, columns
            ):
                yield _completed(flat(pyarrow().Table.from_batches([batch])), constants, in_utc)

        if not reader.knows([*empty.column_names, *constants]):
            reader.choose_columns(next(tables(first_pages, SAMPLE_ROWS, None)), log.name)
        assert reader.columns is not None
        reader.note_types(_completed(empty, constants, []).schema, log.name)
        stored = [name for name in reader.columns.wanted if name not in constants]
        parquet = opened(read_dictionary=_with_long_texts(first_pages, groups, stored))

        def blocks() -> Iterator[RowBlock]:
            first = 1 + sum(metadata.row_group(n).num_rows for n in range(groups[0]))
            for table in tables(parquet, _BATCH_ROWS, stored):
                yield reader.as_block(table, log.name, first)
                first += table.num_rows

        with closing(prefetched(blocks())) as ahead:
            yield from map(reader.decoder.decode, ahead)


def row_group_sizes(log: InputFile) -> list[int]:
    with _opened(log) as (_, metadata):
        return [metadata.row_group(n).num_rows for n in range(metadata.num_row_groups)]


@contextmanager
def _opened(log: InputFile) -> Iterator[tuple[Any, Any]]:
    """Yield the file and its footer."""
    pa = pyarrow()
    with log.opened(in_order=False) as file:
        try:
            yield file, pyarrow("parquet").read_metadata(file)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise DataError(
                f"Cannot read {log.name} as Parquet: {str(error)[:200].rstrip('.')}. "
                f"Check that the file is whole, and that {setting('columns')} are plain values."
            ) from None


def _text_columns(metadata: Any) -> list[str]:
    columns = map(metadata.schema.column, range(metadata.num_columns))
    return [
        c.path for c in columns if c.physical_type == "BYTE_ARRAY" and not c.max_repetition_level
    ]


def _with_long_texts(as_dictionaries: Any, groups: list[int], columns: list[str]) -> list[str]:
    """Return the columns that must stay dictionaries, or a long text is copied for every row.

    The first row of a group comes with the group's whole dictionary.
    """
    texts, found = [c for c in _text_columns(as_dictionaries.metadata) if c in columns], set()
    for group in groups if texts else ():
        for batch in islice(as_dictionaries.iter_batches(1, [group], texts, use_threads=False), 1):
            first_row = flat(pyarrow().Table.from_batches([batch]))
            for name, column in zip(first_row.column_names, first_row.columns, strict=True):
                values, _ = distinct_texts_of(column.chunk(0))
                if np.diff(values.offsets).max(initial=0) > _LONG_TEXT_BYTES:
                    found.add(name)
    return list(found)


def _fitting(rows: int, metadata: Any, groups: list[int], columns: list[str] | None) -> int:
    """Return `rows`, or as many as fit in `_BATCH_BYTES` once they are unpacked."""
    paths = [metadata.schema.column(n).path for n in range(metadata.num_columns)]
    read = [n for n, path in enumerate(paths) if columns is None or path in columns]
    for group in map(metadata.row_group, groups):
        size = sum(group.column(n).total_uncompressed_size for n in read)
        if size > _BATCH_BYTES:
            rows = min(rows, max(1, _BATCH_BYTES * group.num_rows // size))
    return rows


def _partition_columns(path: str, stored: list[str], config: InputConfig) -> dict[str, str]:
    """Return the columns of the file's folders that the settings name and the file lacks.

    No other is offered, or a partition by day could be taken for the time.
    """
    given = (*(config.columns or ()), *config.extras)
    named = {part.strip().casefold() for column in given for part in column.split("+")}
    named -= {name.casefold() for name in stored}
    return {c: value for c, value in partition_values(path).items() if c.casefold() in named}


def _spark_timestamps(metadata: Any) -> list[str]:
    """Return the columns of Spark's INT96 timestamps, which are in UTC but do not say so."""
    if not any(key.startswith(b"org.apache.spark") for key in metadata.metadata or ()):
        return []
    columns = map(metadata.schema.column, range(metadata.num_columns))
    return [column.path for column in columns if column.physical_type == "INT96"]


def _completed(table: Any, constants: dict[str, str], in_utc: list[str]) -> Any:
    pa = pyarrow()
    for n, name in enumerate(table.column_names):
        if name in in_utc:
            table = table.set_column(
                n, name, table[name].cast(pa.timestamp(table[name].type.unit, "UTC"))
            )
    for name, value in constants.items():
        table = table.append_column(name, pa.repeat(value, table.num_rows))
    return table

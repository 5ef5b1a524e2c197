"""The two kinds of input that executors decode: the files of a lake, and a DataFrame."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple, Protocol

from connectors.batch import EventBatch
from connectors.formats.arrow import pyarrow
from connectors.io import archives
from connectors.io.input_file import InputFile, label, size_of
from connectors.io.lake import Part, name_of, parts_of
from connectors.readers.arrow_tables import SAMPLE_ROWS, flat
from connectors.readers.finished_log import FinishedLogReader, Layouts
from connectors.readers.parquet import read_parquet, row_group_sizes
from connectors.readers.text_log import RowCounts
from stream.spark.tasks import Executors, failing, partition_number
from tm_core.errors import DataError, SettingsError, setting

_FRAME = "the DataFrame"
_BATCH_ROWS = 1 << 18
_OPENING_BYTES = 1 << 18  # opening a file costs about as much as reading these

Batches = Generator[EventBatch, None, None]

Counts = dict[str, RowCounts]
"""By name, for the tables that several tasks share, and which only the driver can judge."""


class Rows(Protocol):
    """Goes to the executors, and yields the events of a partition of `Input.frame`."""

    def read(
        self, batches: Iterator[Any], reader: FinishedLogReader, counts: Counts
    ) -> Iterator[EventBatch]: ...


class Input(Protocol):
    def first_batches(self, reader: FinishedLogReader) -> Batches:
        """Read from the start, on the driver."""

    def divided(self, layouts: Layouts) -> tuple[Any, Rows, int | None]:
        """Return a DataFrame, the reader of its partitions, and their number if it is known."""


class _Piece(NamedTuple):
    """A file, or some row groups of one."""

    name: str
    part: Part  # with an absolute path, since executors have working folders of their own
    size: int
    row_groups: range | None = None

    def opened(self, encoding: str | None) -> closing[InputFile]:
        if isinstance(self.part, str) and not os.path.isfile(self.part):
            raise DataError(
                f"An executor finds no file {self.part}. Put the input where all workers see it "
                "under that path, or in an object store."
            )
        log = InputFile(self.part, encoding)
        if log.size != self.size:
            raise DataError(f"{self.name} has changed since the run began. Run again.")
        log.name = self.name
        return closing(log)


class Lake:
    def __init__(self, paths: Sequence[str], executors: Executors) -> None:
        self._executors, self._files = executors, list(map(_whole, parts_of(paths)))

    def first_batches(self, reader: FinishedLogReader) -> Batches:
        return _read_pieces(self._files, reader, {})

    def divided(self, layouts: Layouts) -> tuple[Any, Rows, int]:
        executors, total = self._executors, sum(file.size for file in self._files)
        most = executors.share_of(total, executors.sizes.piece_bytes)
        tasks, filled = list[list[_Piece]](), most
        for piece, size in (cut for file in self._files for cut in _cut(file, most)):
            if filled + size > most:
                tasks.append([])
                filled = 0
            tasks[-1].append(piece)
            filled += size + min(_OPENING_BYTES, most / 8)
        numbers = executors.session.range(len(tasks), numPartitions=len(tasks))
        return numbers, _LakeRows(executors.session.sparkContext.broadcast(tasks)), len(tasks)


class _LakeRows(NamedTuple):
    tasks: Any  # a broadcast list of each task's pieces

    def read(
        self, batches: Iterator[Any], reader: FinishedLogReader, counts: Counts
    ) -> Iterator[EventBatch]:
        for number in [n for batch in batches for n in batch["id"].to_pylist()]:
            yield from _read_pieces(self.tasks.value[number], reader, counts)


def _whole(part: Part) -> _Piece:
    if part == "-" or (size := size_of(part)) is None:
        raise SettingsError(
            f"{label(name_of(part))} is no file that executors can read. "
            f"Save it to one, or leave out {setting('spark')}."
        )
    return _Piece(name_of(part), os.path.abspath(part) if isinstance(part, str) else part, size)


def _cut(file: _Piece, most: float) -> Iterator[tuple[_Piece, float]]:
    """Yield pieces of about `most` bytes, with their sizes. Only Parquet can be cut."""
    sizes: list[int] = []
    if file.size > most:
        with file.opened(None) as log:
            sizes = row_group_sizes(log) if log.starts_with(archives.PARQUET) else []
    if not any(sizes):
        yield file, file.size
        return
    first, size, bytes_a_row = 0, 0.0, file.size / sum(sizes)
    for end, rows in enumerate(sizes, 1):
        size += rows * bytes_a_row
        if end == len(sizes) or (size and size + sizes[end] * bytes_a_row > most):
            yield file._replace(row_groups=range(first, end)), size
            first, size = end, 0


def _read_pieces(pieces: list[_Piece], reader: FinishedLogReader, counts: Counts) -> Batches:
    config = reader.tables.decoder.config
    for piece in pieces:
        with piece.opened(config.form.encoding) as log:
            if piece.row_groups is None:
                yield from reader.read(log)
            else:
                count = counts.setdefault(piece.name, RowCounts(piece.name, config.strict)).add
                yield from map(count, read_parquet(log, reader.tables, piece.row_groups))


class Frame:
    def __init__(self, frame: Any) -> None:
        self._frame = frame

    def first_batches(self, reader: FinishedLogReader) -> Batches:
        with failing():
            sample = flat(self._frame.limit(SAMPLE_ROWS).toArrow())
        if sample.num_rows:
            reader.tables.choose_columns(sample, "The DataFrame")
            yield reader.tables.decoder.decode(reader.tables.as_block(sample, _FRAME, 1))

    def divided(self, layouts: Layouts) -> tuple[Any, Rows, None]:
        wanted = layouts.table.wanted if layouts.table else []
        columns = self._frame.columns
        used = {
            f"c{n}": name
            for n, name in enumerate(columns)
            if any(f"{path}.".startswith(f"{name}.") for path in wanted)
        }
        renamed = self._frame.toDF(*(f"c{n}" for n in range(len(columns))))  # Spark parses names
        return (
            renamed.select(*used) if used else renamed.limit(0),
            _FrameRows([*used.values()]),
            None,
        )


class _FrameRows(NamedTuple):
    names: list[str]

    def read(
        self, batches: Iterator[Any], reader: FinishedLogReader, counts: Counts
    ) -> Iterator[EventBatch]:
        count = counts.setdefault(
            _FRAME, RowCounts(_FRAME, reader.tables.decoder.config.strict)
        ).add
        name, first = f"partition {partition_number()}", 1
        for table in _tables(batches):
            block = reader.tables.as_block(flat(table.rename_columns(self.names)), name, first)
            yield count(reader.tables.decoder.decode(block))
            first += table.num_rows


def _tables(batches: Iterator[Any]) -> Iterator[Any]:
    """Join Spark's small batches."""
    pending, rows = [], 0
    for batch in batches:
        pending.append(batch)
        if (rows := rows + batch.num_rows) >= _BATCH_ROWS:
            yield pyarrow().Table.from_batches(pending)
            pending, rows = [], 0
    if rows:
        yield pyarrow().Table.from_batches(pending)

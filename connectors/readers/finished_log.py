"""Recognising the format of a finished log by its content, and reading it."""

import codecs
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

from connectors.batch import EventBatch
from connectors.decode.decoder import Decoder
from connectors.formats.csv import Delimited
from connectors.inference.dialect import Paths
from connectors.io import archives
from connectors.io.input_file import InputFile
from connectors.io.lake import partition_values
from connectors.io.prefetch import prefetched
from connectors.readers import gexf, json_array, workbook
from connectors.readers.arrow_tables import TableColumns, TableReader
from connectors.readers.parquet import read_parquet
from connectors.readers.text_log import LogReader, RowCounts
from tm_core.errors import DataError

_HEAD_BYTES = 1 << 12


class Layouts(NamedTuple):
    """Where the roles were in the latest text log, and in the latest table."""

    text: Delimited | Paths | None = None
    table: TableColumns | None = None


class FinishedLogReader:
    """Reads finished logs in turn. One with no header or the same header is read like the last."""

    def __init__(self, decoder: Decoder, earlier: Layouts | None = None) -> None:
        self.remarks: list[str] = []
        self._decoder = decoder
        self._first_layout, columns = earlier or Layouts()
        self._text: LogReader | None = None
        self.tables = TableReader(decoder, self.remarks, columns)
        self._are_gexf: bool | None = None

    @property
    def layouts(self) -> Layouts:
        text = self._text.latest_layout if self._text else self._first_layout
        return Layouts(text, self.tables.columns)

    def read(self, log: InputFile) -> Iterator[EventBatch]:
        config = self._decoder.config
        if log.starts_with(archives.PARQUET):
            self._check_alike(log, is_gexf=False)
            counts = RowCounts(log.name, config.strict)
            yield from map(counts.add, read_parquet(log, self.tables))
            counts.check()
            return
        if log.starts_with(archives.AVRO):
            from connectors.readers import avro_file  # most runs need not load the schema code

            self._check_alike(log, is_gexf=False)
            yield from self._read_lines(log, avro_file.as_lines(log))
            return
        if log.is_workbook():
            self._check_alike(log, is_gexf=False)
            yield from self._read_workbook(log)
            return
        first, rest = list[bytes](), log.text()
        while (
            len(head := b"".join(first)) < _HEAD_BYTES and (piece := next(rest, None)) is not None
        ):
            first.append(piece)
        bare, is_free_text = head.removeprefix(codecs.BOM_UTF8), config.form.pattern is not None
        is_gexf = not is_free_text and bool(gexf.START.match(bare[:_HEAD_BYTES]))
        self._check_alike(log, is_gexf)
        if is_gexf:
            pieces = chain([bare.lstrip()], rest)
            yield from gexf.read_gexf(log.name, pieces, self._decoder, self.remarks)
        elif not is_free_text and json_array.START.match(bare):
            yield from self._read_lines(log, json_array.as_lines(log.name, chain([bare], rest)))
        else:
            yield from self._read_lines(log, log.chunks(chain(first, rest)))

    def _check_alike(self, log: InputFile, is_gexf: bool) -> None:
        """Refuse a mix of GEXF, whose rows are always spans, and logs whose rows may not be."""
        if self._are_gexf not in (None, is_gexf):
            raise DataError(f"{log.name}: GEXF cannot be read with other formats. Read it alone.")
        self._are_gexf = is_gexf

    def _read_workbook(self, log: InputFile) -> Iterator[EventBatch]:
        """A cell with no value stops the run if its column is read, or if nothing can be read."""
        errors: dict[int, DataError] = {}
        lines = workbook.as_lines(log, self._decoder.config, self.remarks, errors)
        try:
            for batch in self._read_lines(log, lines, workbook.SEPARATOR):
                if isinstance(layout := self.layouts.text, Delimited):
                    for column in sorted({*layout.fields} & {*errors}):
                        raise errors[column]
                yield batch
        except DataError as error:
            if errors and error not in [*errors.values()]:
                raise DataError(f"{next(iter([*errors.values()]))}\n{error}") from None
            raise

    def _read_lines(
        self, log: InputFile, chunks: Iterator[bytearray], separator: str | None = None
    ) -> Iterator[EventBatch]:
        stream = partition_values(log.name).get(self._decoder.config.stream_by or "")
        reader = LogReader(log.name, self._decoder, False, self.layouts.text, separator, stream)
        self._text = reader
        try:
            with closing(prefetched(filter(None, map(reader.split, chunks)))) as blocks:
                yield from map(reader.decode_block, blocks)
            yield reader.decode(bytearray(), final=True)
            if not self._decoder.ambiguity:
                reader.check()
        finally:  # a caller may want only the first rows
            self.remarks += reader.remarks

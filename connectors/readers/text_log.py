"""Reading one text log in chunks: inferring its layout, numbering lines and counting bad rows."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from connectors.batch import EventBatch, Position, RejectedRow, main_reason
from connectors.decode.decoder import Decoder
from connectors.decode.log_once import LogOnce
from connectors.encoders.records import columns_of
from connectors.formats.csv import Delimited
from connectors.formats.fields import (
    AmbiguousError,
    Fields,
    Layout,
    MalformedError,
    UnclearError,
    line_starts,
)
from connectors.formats.jsonl import JsonLines
from connectors.formats.regular_table import regular_table
from connectors.formats.row_block import (
    FieldColumn,
    RowBlock,
    is_comment,
    raw_texts,
    split_lines,
)
from connectors.inference.choice import ColumnsError, advice
from connectors.inference.dialect import Paths, Sniffer, SniffResult
from connectors.io.input_file import MAX_LINE_BYTES
from connectors.logger import logger
from connectors.schemas.connect import ConnectTimes
from tm_core.errors import DataError, Placeholder, setting
from tm_core.strings.named_edges import NamedEdges

_MAX_BAD_LINES = 20_000
"""After this many lines, stop reading a log that is mostly malformed.

The search for the layout also ends after this many comments.
"""

_SAMPLE_ROWS = 2000
_LIVE_SAMPLE_SIZES = (*range(1, 17), 32, 64, 128, 256)
"""A live log's layout is inferred at the first of these row counts that makes it clear.

The counts are fixed so that the result does not depend on how the lines arrive.
"""

_SAMPLE_BYTES = 1 << 20
_ANY_COLUMNS = Placeholder("TIME,U,V")
_OWN_HEADERS = {
    tuple(columns_of(kind, weighted=weighted))
    for kind in ("events", "matches")
    for weighted in (False, True)
}
_LINE = re.compile(rb"^[ \t\v\f]*[^\s][^\n]*\n", re.MULTILINE)


class RowCounts:
    """Counts an input's rows and rejects, to refuse one of which most rows are rejected."""

    def __init__(self, name: str, strict: bool) -> None:
        self._name, self._strict = name, strict
        self.rows: Counter[str] = Counter()
        self._first: dict[str, RejectedRow] = {}

    def add(self, batch: EventBatch) -> EventBatch:
        self.rows["accepted"] += batch.events.edges.size
        for reject in batch.rejects:
            self.rows[reject.reason] += 1
            self._first.setdefault(reject.reason, reject)
        if self.rows["malformed"] > _MAX_BAD_LINES and not self._strict:
            self.check()
        return batch

    def merge(self, later: "RowCounts") -> None:
        self.rows.update(later.rows)
        self._first = later._first | self._first

    def check(self, whole_run: bool = False) -> None:
        """Raise `DataError` if most rows are malformed, or in a `whole_run` rejected at all."""
        rows = self.rows
        reason = "malformed" if 2 * rows["malformed"] > rows.total() else None
        if reason := main_reason(rows) if whole_run else reason:
            raise DataError(
                f"Most rows of {self._name} are rejected ({rows.total() - rows['accepted']:,} of "
                f"{rows.total():,} read). The first as {reason} is {self._first[reason]}\n"
                f"{self._first[reason].remedy()}"
            )


class LogReader:
    """Turns the chunks of one text log into batches.

    Lines are buffered until the layout is known, and while a quoted cell is open. A `live` reader
    logs its remarks at once; any other collects them in `remarks`. `earlier` is the layout of the
    previous log, and `separator` that of text which was made from another format. `stream` names
    the stream of all rows, if the log has no column for that.
    """

    def __init__(
        self,
        name: str,
        decoder: Decoder,
        live: bool,
        earlier: Delimited | Paths | None = None,
        separator: str | None = None,
        stream: str | None = None,
    ) -> None:
        self._separator, self._stream, self._config = separator, stream, decoder.config
        self._found: Delimited | Paths | None = None
        self.remarks: list[str] = []
        self._name, self._decoder, self._live, self._earlier = name, decoder, live, earlier
        self._layout: Layout | None = decoder.config.pattern()
        self._connect = ConnectTimes(lambda _: self._paths, bool(decoder.config.end))
        self._paths: Paths = ()
        self._buffer = bytearray()
        self._lines = self._skipped_lines = 0
        self._counts = RowCounts(name, decoder.config.strict)
        self._sniffer = Sniffer(self._config)
        emit = logger.info if live else self.remarks.append
        self._log_once = LogOnce(lambda remark: emit(f"{name}: {remark}."))

    @property
    def latest_layout(self) -> Delimited | Paths | None:
        return self._found or self._earlier

    def state(self) -> Position:
        layout = self.latest_layout
        return {
            "found": self._found is not None,
            "delimited": astuple(layout) if isinstance(layout, Delimited) else None,
            "paths": layout if isinstance(layout, tuple) else None,
            "lines": self._lines,
            "held": self._buffer.decode("latin-1"),
        }

    def restore(self, state: Position) -> None:
        self._lines, self._buffer = state["lines"], bytearray(state["held"], "latin-1")
        self._earlier = state["paths"] and tuple(state["paths"])
        if saved := state["delimited"]:
            fields: list[Any] = [tuple(x) if isinstance(x, list) else x for x in saved]
            self._earlier = Delimited(*fields)
        if state["found"] and self._earlier:
            self._adopt(self._earlier)

    def decode(self, chunk: bytearray, final: bool = False) -> EventBatch:
        """Decode the rows that `chunk` completes. A `final` chunk also flushes the buffer."""
        return self.decode_block(self.split(chunk, final))

    def split(self, chunk: bytearray, final: bool = False) -> RowBlock | None:
        """Split a chunk into fields. This can run ahead of `decode_block`, on another thread."""
        self._buffer = self._buffer + chunk if self._buffer else chunk
        if self._layout is None:
            self._find_layout(final)
        if self._layout is None or not self._buffer:
            return None
        block = self._block(self._layout, final or len(self._buffer) > 2 * MAX_LINE_BYTES)
        self._skipped_lines += block.skipped_lines
        return block

    def decode_block(self, block: RowBlock | None) -> EventBatch:
        if block is None:
            return EventBatch(NamedEdges.none())
        batch = self._decoder.decode(block)
        for reason, where, raw, *_ in batch.rejects:
            if reason == "malformed" and self._sniffer.starts_another_table(raw, self._found):
                raise DataError(
                    f"{where}: another table starts here, with other columns: {raw[:100]!r}. "
                    "Save each table as a file of its own."
                )
        return self._counts.add(batch)

    def check(self) -> None:
        """At the end of the log, raise `DataError` if most of it could not be parsed."""
        config, pattern = self._decoder.config, setting("pattern")
        self._counts.check()
        if self._skipped_lines and config.form.pattern and not self._counts.rows.total():
            raise DataError(f"{pattern} matches no line of {self._name}. Check it against one.")
        if self._skipped_lines:
            what = f"do not match {pattern}" if config.form.pattern else "repeat the header"
            self._log_once(f"lines that {what} are passed over: {self._skipped_lines:,}")

    def _adopt(self, found: Delimited | Paths) -> None:
        self._found, self._paths = found, found if isinstance(found, tuple) else ()
        config = self._decoder.config
        switch = None if config.up_down is None else 3
        self._layout = (
            JsonLines(
                self._connect.paths,
                switch,
                nulls_are_missing="" in config.missing,
                end=3 if config.end else None,
                end_is_known=True,
            )
            if isinstance(found, tuple)
            else found
        )

    def _block(self, layout: Layout, final: bool) -> RowBlock:
        """Take the complete rows out of the buffer, and split them into fields."""
        block = self._regular_block(layout) or self._general_block(layout, final)
        block.guarded = isinstance(layout, Delimited) and layout.header in _OWN_HEADERS
        if self._stream is not None and self._config.keyed:
            block.keys = FieldColumn(raw_texts([self._stream]), np.zeros_like(block.rows))
        return block

    def _regular_block(self, layout: Layout) -> RowBlock | None:
        if not isinstance(layout, Delimited):
            return None
        data, first = np.frombuffer(self._buffer, np.uint8), self._lines + 1
        if block := regular_table(data, layout, lambda row: f"{self._name}:{first + row}"):
            self._buffer, self._lines = bytearray(), self._lines + len(block.rows)
        return block

    def _general_block(self, layout: Layout, final: bool) -> RowBlock:
        text, first = self._buffer, self._lines + 1
        data = np.frombuffer(text, np.uint8)
        lines, numbers = line_starts(data), None
        if isinstance(layout, Delimited) and b'"' in text:
            numbers = layout.rows(data, lines, final)
            lines = lines[numbers]
            if len(joined := np.flatnonzero(np.diff(numbers) > 1)):
                line = first + numbers[joined[0]]
                self._log_once(f"a quoted cell goes on past line {line}", "joined")
        self._buffer = text[lines[-1] :]
        self._lines += len(lines) - 1 if numbers is None else int(numbers[-1])

        def where(row: int) -> str:
            return f"{self._name}:{first + (row if numbers is None else numbers[row])}"

        joins = layout.joins if isinstance(layout, Delimited) else self._config.joins
        fields = Fields.empty(lines, self._config.roles + len(joins))
        block = split_lines(data, fields, layout, where, comments=True).join(joins)
        return self._connect.add_to(block, lines)

    def _find_layout(self, final: bool) -> None:
        sniffer = Sniffer(self._config, self._earlier, self._separator)
        ends: list[int] = []
        lines: list[str] = []
        for last in self._samples(ends, lines, final):
            try:
                sniffed = sniffer.sniff(lines, last)
            except MalformedError as error:
                if self._stream is not None and not self._config.keyed:
                    self._config = replace(self._config, keyed=True)
                    return self._find_layout(final)
                if last or (isinstance(error, ColumnsError) and error.certain):
                    return self._give_up(error, lines, sniffer, final)
            else:
                return self._begin(sniffed, ends[sniffed.skipped - 1] if sniffed.skipped else 0)
        if self._live and sum(not is_comment(line) for line in lines) > 1:
            columns = setting("columns", _ANY_COLUMNS)
            self._log_once(f"waiting for rows that show the layout; {columns} would tell")
        return None

    def _samples(self, ends: list[int], lines: list[str], final: bool) -> Iterator[bool]:
        """Append buffered lines to `lines`, and their end offsets to `ends`.

        Yield whenever the layout should be tried: True for the last attempt, and False before it.
        """
        rows = size = comments = 0
        max_rows = _LIVE_SAMPLE_SIZES[-1] if self._live else _SAMPLE_ROWS
        for match in _LINE.finditer(self._buffer):
            line = match[0][:-1].decode(errors="replace")
            comments += (comment := is_comment(line))
            ends.append(match.end())
            lines.append(line)
            rows, size = rows + (not comment), size + len(line)
            if rows >= max_rows or (rows > 1 and size > _SAMPLE_BYTES) or comments > _MAX_BAD_LINES:
                yield True
                return
            if self._live and not comment and rows in _LIVE_SAMPLE_SIZES:
                yield False
        if lines and (final or len(self._buffer) > 2 * MAX_LINE_BYTES):
            yield True
        elif not lines:
            self._drop(len(self._buffer))

    def _begin(self, sniffed: SniffResult, start: int) -> None:
        """Adopt the inferred layout, and drop the `start` bytes that precede the data."""
        self._adopt(sniffed.layout)
        self._drop(start)
        for remark in sniffed.remarks if sniffed.layout != self._earlier else ():
            self._log_once(remark)
        for warning in sniffed.warnings:
            self._decoder.warn_once(f"{self._name}: {warning}.", warning)

    def _drop(self, length: int) -> None:
        self._lines += self._buffer.count(b"\n", 0, length)
        self._buffer = self._buffer[length:]

    def _give_up(self, error: Exception, lines: list[str], sniffer: Sniffer, final: bool) -> None:
        """Raise `DataError` with the log's first lines, unless it is only comments or a header."""
        shown = [line for line in lines if not is_comment(line)]
        only_a_header = len(shown) == 1 and sniffer.table.named and isinstance(error, UnclearError)
        only_comments = not shown and (final or not any(x.strip()[1:2].strip() for x in lines))
        if only_comments or (final and only_a_header and not re.search("[0-9]{2}", shown[0])):
            return self._drop(len(self._buffer))
        rows = ["It starts:", *(f"    {line[:160]!r}" for line in (shown or lines)[:5])]
        if sniffer.table.size:
            rows = [sniffer.table.shown()]
        remedy = "" if isinstance(error, AmbiguousError) else f"\n{advice(error)}"
        if remedy and not isinstance(error, ColumnsError) and not sniffer.table.named:
            remedy += f" For free text, pass {setting('pattern')}."
        raise DataError(f"{self._name}: {error}. " + "\n".join(rows) + remedy)

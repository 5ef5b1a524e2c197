"""Text messages: JSON objects or arrays, delimited rows, or lines that match a pattern.

The layout of each line is detected from that line alone, so the result does not depend on how
messages are batched or partitioned.
"""

import json
from collections.abc import Iterable

import numpy as np

from connectors.config import InputConfig, TextFormat
from connectors.formats.csv import Delimited
from connectors.formats.fields import Fields, Layout, MalformedError, line_starts
from connectors.formats.jsonl import JsonLines
from connectors.formats.row_block import BLANK_BYTES, split_lines
from connectors.inference.column_lookup import json_paths, row_positions
from connectors.io.input_file import MAX_LINE_BYTES
from connectors.messages import json_arrays
from connectors.messages.batch import Messages
from connectors.messages.column_check import ColumnCheck
from connectors.messages.protocol import MessageRows
from connectors.schemas.connect import ConnectTimes
from tm_core.errors import setting
from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.native.simd import byte_of
from tm_core.strings.column import StringColumn

_JSON = ord("{")
_SEPARATORS = "\t,;| "


class TextMessages:
    """The `MessageFormat` in which a message is one or more lines, and each line is a row."""

    def __init__(self, config: InputConfig) -> None:
        self._config, self._layout = config, _AnyLine(config)
        self._joins = config.joins
        self._check = ColumnCheck(config, self._layout.separator_of)

    def prepare(self, batches: Iterable[Messages]) -> None:
        """Do nothing: text needs no schema."""

    def parse(self, messages: Messages) -> MessageRows:
        values, lines = _as_lines(messages, self._config.form)
        self._check.review(messages._replace(values=values))
        data, starts = values
        fields = Fields.empty(lines, self._config.roles + len(self._joins))
        block = split_lines(data, fields, self._layout, str, comments=False).join(self._joins)
        if not self._config.stamped:
            self._layout.connect.add_to(block, lines)
        one_line_each = len(lines) == len(starts)
        first_rows = np.arange(len(starts)) if one_line_each else lines.searchsorted(starts)
        return MessageRows(block, first_rows, lambda n: _why_empty(messages.value(n)))


def _as_lines(messages: Messages, form: TextFormat) -> tuple[StringColumn, Int64s]:
    """Return the values in UTF-8, and where each line starts. An unusable value becomes empty."""
    (data, starts), encoding = messages.values, form.encoding or "utf-8"
    may_have_arrays = form.pattern is None and _may_have_arrays(data, starts)
    is_plain = encoding == "utf-8" and not may_have_arrays
    if is_plain and np.diff(starts).max(initial=0) <= MAX_LINE_BYTES:
        lines = line_starts(data)
        if len(lines) == len(starts) or _are_unfolded(data, starts, lines):
            return messages.values, lines
    values = [messages.value(n) for n in range(messages.values.size)]
    values = [value if len(value) <= MAX_LINE_BYTES else b"" for value in values]
    if encoding != "utf-8":
        values = [_transcoded(value, encoding) for value in values]
    if form.pattern is None:
        values = [json_arrays.as_lines(value, form.separator or "\t") for value in values]
    unfolded = StringColumn.of_bytes([_unfolded(value) for value in values], b"\n")
    return unfolded, line_starts(unfolded.data)


def _are_unfolded(data: Bytes, starts: Int64s, lines: Int64s) -> bool:
    """Check cheaply that `_unfolded` would change no value. False means that it might.

    A value whose first line ends with "}" and whose second starts with "{" is not one JSON object.
    """
    second = lines[lines.searchsorted(starts[:-1]) + 1]
    several = second < starts[1:]
    first, second, end = starts[:-1][several], second[several], starts[1:][several]
    apart = (data[first] != _JSON) | (data[second - 2] == ord("}")) & (data[second] == _JSON)
    return bool((apart & (data[end - 2] > ord("\r"))).all())


def _why_empty(value: bytes) -> str:
    if len(value) > MAX_LINE_BYTES:
        return f"the message is longer than {MAX_LINE_BYTES >> 20} MiB"
    text = value.strip(BLANK_BYTES)
    if b"".join(text.split()) == b"[]":
        return "the message is an empty array"
    return f"the message is not text in {setting('encoding')}" if text else "the message is empty"


def _transcoded(value: bytes, encoding: str) -> bytes:
    try:
        return value.decode(encoding).encode()
    except UnicodeError:
        return b""


def _unfolded(value: bytes) -> bytes:
    """Strip trailing newlines, and put a JSON object that is spread over lines on one line."""
    value = value.rstrip(b"\r\n")
    if value.startswith(b"{") and b"\n" in value:
        try:
            json.loads(value)
        except (ValueError, RecursionError):
            return value
        return value.translate(None, b"\r\n")
    return value


class _AnyLine:
    """The `Layout` that reads a line as JSON if it starts with a brace, or else as delimited.

    The separator is the first of `_SEPARATORS` that occurs often enough to give all the fields.
    A line's *kind* is the byte of its separator, or `_JSON`. A pattern overrides all of this.
    """

    def __init__(self, config: InputConfig) -> None:
        self._config = config
        self._pattern = config.pattern()
        self.connect = ConnectTimes(lambda record: json_paths(record, config), bool(config.end))
        given = config.form.separator
        self._separators = np.frombuffer(bytearray(given or _SEPARATORS, "ascii"), np.uint8)

    def scan(self, data: Bytes, fields: Fields) -> None:
        kinds = self._kinds(data, fields.lines)
        uniform = len(kinds) > 0 and kinds.min() == kinds.max()
        for kind in [] if self._pattern else np.unique(kinds[:1] if uniform else kinds).tolist():
            found = fields if uniform else Fields.empty(fields.lines, len(fields.starts))
            try:
                self._layout(kind).scan(data, found)
            except MalformedError:
                continue
            if not uniform:
                np.copyto(fields.starts, found.starts, where=kinds == kind)
                np.copyto(fields.ends, found.ends, where=kinds == kind)

    def separator_of(self, line: str) -> str | None:
        """The separator of a delimited line, or None for JSON."""
        if line.startswith("{"):
            return None
        data = np.frombuffer(bytearray(line + "\n", "utf-8", "surrogateescape"), np.uint8)
        kind = self._kinds(data, np.array([0, len(data)]))[0]
        return None if kind == _JSON else chr(kind)

    def split(self, line: str) -> list[str]:
        layout = self._pattern or self._layout(ord(self.separator_of(line) or "{"))
        if not (cells := layout.split(line)):
            cause = f"{setting('pattern')} does not match" if self._pattern else "it has no cells"
            raise MalformedError(cause)
        return cells

    def _kinds(self, data: Bytes, lines: Int64s) -> Bytes:
        kinds = np.empty(len(lines) - 1, np.uint8)
        _classify(data, lines, self._separators, 2 - self._config.stamped, kinds)
        return kinds

    def _layout(self, kind: int) -> Layout:
        config = self._config
        if kind == _JSON:
            switch = None if config.up_down is None else 3 - config.stamped
            return JsonLines(
                self.connect.paths,
                switch,
                config.stamped,
                "" in config.missing,
                end=3 - config.stamped if config.end else None,
            )
        return Delimited(chr(kind), row_positions(config))


@tight
def _may_have_arrays(data: Bytes, starts: Int64s) -> bool:
    for n in range(len(starts) - 1):
        at = starts[n]
        while data[at] <= byte_of(" ") and at < starts[n + 1] - 1:
            at += 1
        if data[at] == byte_of("["):
            return True
    return False


@tight
def _count(data: Bytes, start: int, end: int, separator: int) -> int:
    """Count the occurrences of `separator` outside quotes."""
    count, quoted = 0, False
    for at in range(start, end):
        quoted ^= data[np.uint64(at)] == byte_of('"')
        count += data[np.uint64(at)] == separator and not quoted
    return count


@tight
def _classify(data: Bytes, lines: Int64s, separators: Bytes, enough: int, kinds: Bytes) -> None:
    """Fill in each line's kind. If no separator occurs `enough` times, the last one is used."""
    for line in range(len(kinds)):
        at, end = lines[line], lines[line + 1]
        while at < end - 1 and data[at] == byte_of(" "):
            at += 1
        kinds[line] = _JSON
        for separator in separators:
            if data[at] != _JSON:
                kinds[line] = separator
                if _count(data, at, end, separator) >= enough:
                    break

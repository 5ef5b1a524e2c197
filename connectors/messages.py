"""Messages to arrivals. Each line is read by its own looks, whatever came before or beside it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np

from connectors.blocks import BLANK_BYTES, split_lines
from connectors.decoder import Decoder
from connectors.delimited import Delimited
from connectors.events import Arrival, Reject
from connectors.fields import Fields, Layout, MalformedError, line_starts
from connectors.inputs import MAX_LINE_BYTES
from connectors.json_lines import JsonLines
from connectors.notation import decimals
from connectors.reading import Reading
from connectors.selection import check_distinct, is_position, json_paths
from tm_core.compiled import Bytes, Int64s, compiled
from tm_core.texts import offsets_of

_JSON = ord("{")
_MARKS = "\t,;| "


class Message(Protocol):
    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None


def decode_messages(messages: Sequence[Message], decoder: Decoder) -> Arrival:
    """A message is one or more lines. One that has none is rejected, and so is a tombstone."""
    values = [message.value or b"" for message in messages]
    reading, encoding = decoder.reading, decoder.reading.form.encoding
    if max(map(len, values), default=0) > MAX_LINE_BYTES:
        values = [value if len(value) <= MAX_LINE_BYTES else b"" for value in values]
    if encoding not in (None, "utf-8"):
        values = [_transcoded(value, str(encoding)) for value in values]
    text = bytearray(b"\n").join([*values, b""])
    if text.count(b"\n") > len(values):
        values = [_unfolded(value) for value in values]
        text = bytearray(b"\n").join([*values, b""])

    @cache
    def first_rows() -> Int64s:
        starts = offsets_of(np.fromiter(map(len, values), np.int64, len(values)) + 1)
        return lines.searchsorted(starts)

    def where(row: int) -> str:
        n = int(first_rows().searchsorted(row, "right")) - 1
        first, end = first_rows()[n : n + 2]
        line = f":{row - first + 1}" if end - first > 1 else ""
        return f"{messages[n].topic}[{messages[n].partition}]@{messages[n].offset}{line}"

    lines = line_starts(np.frombuffer(text, np.uint8))
    fields = Fields.empty(lines, reading.roles)
    block = split_lines(text, fields, _AnyLine(reading), where, comments=False)
    if reading.stamped:
        stamps = decimals(np.array([message.timestamp for message in messages], np.int64))
        of_row = np.repeat(np.arange(len(messages)), np.diff(first_rows()))
        block.put(0, slice(None), stamps.take(of_row[block.rows]))
    arrival = decoder.decode(block)
    if arrival.events.edges.size + len(arrival.rejects) == len(lines) - 1:
        return arrival
    empty = [
        Reject("tombstone", where(row), "", "the message has no value", row)
        if message.value is None
        else Reject("malformed", where(row), "", _why_empty(message.value), row)
        for message, value, row in zip(messages, values, first_rows().tolist(), strict=False)
        if not value.strip(BLANK_BYTES)
    ]
    return arrival._replace(rejects=sorted([*arrival.rejects, *empty], key=lambda r: r.row))


def _why_empty(value: bytes) -> str:
    if len(value) > MAX_LINE_BYTES:
        return f"the message is longer than {MAX_LINE_BYTES >> 20} MiB"
    return "the message is not text in --encoding" if value.strip() else "the message is empty"


def _transcoded(value: bytes, encoding: str) -> bytes:
    try:
        return value.decode(encoding).encode()
    except UnicodeError:
        return b""


def _unfolded(value: bytes) -> bytes:
    """Without its last newline, and on one line if it is a single JSON object spread over many."""
    value = value.rstrip(b"\r\n")
    if value.startswith(b"{") and b"\n" in value:
        try:
            json.loads(value)
        except (ValueError, RecursionError):
            return value
        return value.translate(None, b"\r\n")
    return value


class _AnyLine:
    """JSON if it starts with a brace; or else between the first of `_MARKS` to occur enough."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._pattern = reading.pattern()
        given = reading.form.separator
        self._marks = np.frombuffer(bytearray(given or _MARKS, "ascii"), np.uint8)

    def scan(self, data: Bytes, fields: Fields) -> None:
        kinds = self._kinds(data, fields.lines)
        for kind in [] if self._pattern else np.flatnonzero(np.bincount(kinds)).tolist():
            found = Fields.empty(fields.lines, len(fields.starts))
            try:
                self._layout(kind).scan(data, found)
            except MalformedError:
                continue
            np.copyto(fields.starts, found.starts, where=kinds == kind)
            np.copyto(fields.ends, found.ends, where=kinds == kind)

    def split(self, line: str) -> list[str]:
        data = np.frombuffer(bytearray(line + "\n", "utf-8", "surrogateescape"), np.uint8)
        layout = self._pattern or self._layout(self._kinds(data, np.array([0, len(data)]))[0])
        if not (cells := layout.split(line)):
            raise MalformedError("--pattern does not match" if self._pattern else "it has no cells")
        return cells

    def _kinds(self, data: Bytes, lines: Int64s) -> Bytes:
        kinds = np.empty(len(lines) - 1, np.uint8)
        _classify(data, lines, self._marks, 2 - self._reading.stamped, kinds)
        return kinds

    def _layout(self, kind: int) -> Layout:
        reading = self._reading
        if kind == _JSON:
            return JsonLines(lambda record: json_paths(record, reading))
        columns = (*(reading.columns or "123"), *reading.extent)[reading.stamped :]
        if not all(map(is_position, columns)):
            raise MalformedError("this is not JSON, and a row has no header to name its columns")
        check_distinct(positions := tuple(int(column) - 1 for column in columns))
        return Delimited(chr(kind), positions)


@compiled
def _count(data: Bytes, start: int, end: int, mark: int) -> int:
    """How often `mark` stands outside quotes."""
    count, quoted = 0, False
    for at in range(start, end):
        quoted ^= data[np.uint64(at)] == ord('"')
        count += data[np.uint64(at)] == mark and not quoted
    return count


@compiled
def _classify(data: Bytes, lines: Int64s, marks: Bytes, enough: int, kinds: Bytes) -> None:
    for line in range(len(kinds)):
        at, end = lines[line], lines[line + 1]
        while at < end - 1 and data[at] == ord(" "):
            at += 1
        kinds[line] = _JSON
        for mark in marks:
            if data[at] != _JSON:
                kinds[line] = mark
                if _count(data, at, end, mark) >= enough:
                    break

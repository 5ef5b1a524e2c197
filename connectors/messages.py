"""Messages to arrivals. Each line is read by its own looks, whatever came before or beside it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from connectors.decoder import Block, Decoder
from connectors.delimited import BLANKS, Delimited
from connectors.events import Arrival, Reject
from connectors.fields import Fields, Layout, MalformedError
from connectors.json_lines import JsonLines
from connectors.notation import decimals
from connectors.reading import RECORD_TIMESTAMP
from connectors.sniffing import is_position, json_paths
from tm_core.compiled import Bytes, Int64s, compiled
from tm_core.texts import offsets_of

_JSON, _TAB, _COMMA, _SPACE = b"{\t, "


class Message(Protocol):
    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None


def decode_messages(messages: Sequence[Message], decoder: Decoder) -> Arrival:
    """A message is one or more lines. One that has none is rejected, and so is a tombstone."""
    values = [message.value or b"" for message in messages]
    text = bytearray(b"\n").join([*values, b""])
    if text.count(b"\n") > len(values):
        values = [_unfolded(value) for value in values]
        text = bytearray(b"\n").join([*values, b""])

    @cache
    def first_rows() -> Int64s:
        starts = offsets_of(np.fromiter(map(len, values), np.int64, len(values)) + 1)
        return block.fields.lines.searchsorted(starts)

    def where(row: int) -> str:
        n = int(first_rows().searchsorted(row, "right")) - 1
        first, end = first_rows()[n : n + 2]
        line = f":{row - first + 1}" if end - first > 1 else ""
        return f"{messages[n].topic}[{messages[n].partition}]@{messages[n].offset}{line}"

    block, columns = Block(text, where, comments=False), decoder.reading.columns
    if columns and columns[0] == RECORD_TIMESTAMP:
        stamps = decimals(np.array([message.timestamp for message in messages], np.int64))
        block.times = stamps.take(np.repeat(np.arange(len(messages)), np.diff(first_rows())))
    arrival = decoder.decode(block, _AnyLine(columns))
    if arrival.events.edges.size + len(arrival.rejects) == block.size:
        return arrival
    empty = [
        Reject("tombstone", where(row), "", "the message has no value", row)
        if message.value is None
        else Reject("malformed", where(row), "", "the message is empty", row)
        for message, value, row in zip(messages, values, first_rows().tolist(), strict=False)
        if not value.strip()
    ]
    return arrival._replace(rejects=sorted([*arrival.rejects, *empty], key=lambda r: r.row))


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


@dataclass(frozen=True)
class _AnyLine:
    """JSON if it starts with a brace; or else between tabs, commas or blanks, in that order."""

    columns: tuple[str, ...] | None

    def scan(self, data: Bytes, fields: Fields) -> None:
        kinds = self._kinds(data, fields.lines)
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            found = Fields(fields.lines, np.zeros_like(fields.starts), np.zeros_like(fields.ends))
            try:
                self._layout(kind).scan(data, found)
            except MalformedError:
                continue
            np.copyto(fields.starts, found.starts, where=kinds == kind)
            np.copyto(fields.ends, found.ends, where=kinds == kind)

    def split(self, line: str) -> tuple[str, str, str]:
        data = np.frombuffer(bytearray(line, "utf-8", "surrogateescape"), np.uint8)
        return self._layout(self._kinds(data, np.array([0, len(data)]))[0]).split(line)

    @property
    def _stamped(self) -> bool:
        return bool(self.columns and self.columns[0] == RECORD_TIMESTAMP)

    def _kinds(self, data: Bytes, lines: Int64s) -> Bytes:
        kinds = np.empty(len(lines) - 1, np.uint8)
        _classify(data, lines, 1 if self._stamped else 2, kinds)
        return kinds

    def _layout(self, kind: int) -> Layout:
        columns = self.columns[1:] if self.columns and self._stamped else self.columns
        if kind == _JSON:
            return JsonLines(lambda keys: json_paths(keys, columns))
        if columns and not all(map(is_position, columns)):
            raise MalformedError("this is not JSON, and a row has no header to name its columns")
        positions = tuple(int(column) - 1 for column in columns or "123")
        return Delimited(BLANKS if kind == _SPACE else chr(kind), positions)


@compiled
def _classify(data: Bytes, lines: Int64s, enough: int, kinds: Bytes) -> None:
    for line in range(len(kinds)):
        at, end = lines[line], lines[line + 1]
        while at < end - 1 and data[at] == _SPACE:
            at += 1
        kinds[line] = _JSON
        if data[at] != _JSON:
            tabs = commas = 0
            for i in range(at, end):
                tabs += data[np.uint64(i)] == _TAB
                commas += data[np.uint64(i)] == _COMMA
            kinds[line] = _TAB if tabs >= enough else _COMMA if commas >= enough else _SPACE

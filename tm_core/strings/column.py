"""A column of strings, stored as one array of bytes and one of offsets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.simd import copy, prefetch

_FEW_STRINGS = 200  # are quicker to cut out one by one than to split


class StringColumn(NamedTuple):
    """UTF-8 strings stored back to back. String i is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: Int64s

    @classmethod
    def of(cls, strings: Iterable[str] = ()) -> StringColumn:
        """Build a column from strings.

        >>> StringColumn.of(["a", "", "é"]).take(np.array([2, 0])).tolist()
        ['é', 'a']
        """
        return cls.of_bytes([string.encode() for string in strings])

    @classmethod
    def of_bytes(cls, encoded: list[bytes], ending: bytes = b"") -> StringColumn:
        """Build a column from encoded strings, with `ending` appended to each."""
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded)) + len(ending)
        data = bytearray(ending).join([*encoded, b""])
        return cls(np.frombuffer(data, np.uint8), offsets_of(lengths))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def extends(self, earlier: StringColumn) -> bool:
        """Return whether this column starts with all the strings of `earlier`.

        No column is ever changed in place, so arrays at the same address need no comparison.
        """
        return _starts_with(self.offsets, earlier.offsets) and _starts_with(self.data, earlier.data)

    def after(self, count: int) -> StringColumn:
        """Return the column without its first `count` strings."""
        offsets = self.offsets[count:]
        return StringColumn(self.data[offsets[0] : offsets[-1]], offsets - offsets[0])

    def tobytes(self, less: int = 0) -> list[bytes]:
        """Return the strings, each `less` that many bytes at its end, such as a newline."""
        data = self.data[: self.offsets[-1]].tobytes()
        return [data[start : end - less] for start, end in pairwise(self.offsets.tolist())]

    def tolist(self) -> list[str]:
        data = self.data[self.offsets[0] : self.offsets[-1]]
        if self.size < _FEW_STRINGS or not data.all():
            return [encoded.decode() for encoded in self.tobytes()]
        with_nuls = np.insert(data, self.offsets[1:-1] - self.offsets[0], 0)
        return with_nuls.tobytes().decode().split("\0")

    def take(self, which: Int32s | Int64s) -> StringColumn:
        return concatenate([(self, which)])


def _starts_with(column: Any, start: Any) -> bool:
    if len(column) < len(start):
        return False
    return bool(column.ctypes.data == start.ctypes.data or (column[: len(start)] == start).all())


def offsets_of(lengths: Int64s) -> Int64s:
    """Return the offsets of strings with these lengths: zero, and then the running totals."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def with_room(column: Any, length: int) -> Any:
    """Return the array `column` if it has `length` items, or else a copy with twice that many."""
    if length <= len(column):
        return column
    longer = np.empty(2 * length, column.dtype)
    longer[: len(column)] = column
    return longer


def concatenate(columns: Sequence[tuple[StringColumn, Int32s | Int64s]]) -> StringColumn:
    """Concatenate strings row by row. Each item is a column, and its index for each output row.

    >>> letters, rows = StringColumn.of("ab"), np.array([0, 1])
    >>> concatenate([(letters, rows), (letters, rows[::-1])]).tolist()
    ['ab', 'ba']
    """
    picks = [(texts, np.ascontiguousarray(which, np.int32)) for texts, which in columns]
    lengths = np.zeros(len(picks[0][1]), np.int64)
    for texts, which in picks:
        _add_lengths(texts.offsets, which, lengths)
    offsets = offsets_of(lengths)
    data, cursors = np.empty(offsets[-1], np.uint8), offsets[:-1].copy()
    for texts, which in picks:
        _append(texts.data, texts.offsets, which, data, cursors)
    return StringColumn(data, offsets)


@tight
def _add_lengths(offsets: Int64s, which: Int32s, lengths: Int64s) -> None:
    for row in range(len(which)):
        lengths[row] += offsets[which[row] + 1] - offsets[which[row]]


@tight
def _append(data: Bytes, offsets: Int64s, which: Int32s, out: Bytes, cursors: Int64s) -> None:
    """For each row, copy string `which[row]` to `out` at `cursors[row]`, and advance the cursor."""
    for row in range(len(which)):
        prefetch(data, offsets[which[min(row + 8, len(which) - 1)]])
        start, end = offsets[which[row]], offsets[which[row] + 1]
        copy(out, cursors[row], data, start, end - start)
        cursors[row] += end - start


def fill(*parts: str | StringColumn, rows: int | None = None) -> StringColumn:
    """Fill in a template for each row, by concatenating fixed strings and the rows of columns."""
    if rows is None:
        rows = next(part.size for part in parts if isinstance(part, StringColumn))
    every_row, only_row = np.arange(rows, dtype=np.int32), np.zeros(rows, np.int32)
    return concatenate(
        [(StringColumn.of([p]), only_row) if isinstance(p, str) else (p, every_row) for p in parts]
    )

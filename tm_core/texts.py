"""Columns of text, and edges whose vertices have names."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tm_core.compiled import Bytes, Flags, Int32s, Int64s, tight
from tm_core.edges import Edges
from tm_core.machine import copy, prefetch


class Texts(NamedTuple):
    """UTF-8 strings end to end: the i-th is `data[offsets[i]:offsets[i + 1]]`."""

    data: Bytes
    offsets: Int64s

    @classmethod
    def of(cls, strings: Iterable[str] = ()) -> Texts:
        """A column from strings.

        >>> Texts.of(["a", "", "é"]).take(np.array([2, 0])).tolist()
        ['é', 'a']
        """
        return cls.of_bytes([string.encode() for string in strings])

    @classmethod
    def of_bytes(cls, encoded: list[bytes], ending: bytes = b"") -> Texts:
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded)) + len(ending)
        data = bytearray(ending).join([*encoded, b""])
        return cls(np.frombuffer(data, np.uint8), offsets_of(lengths))

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def extends(self, earlier: Texts) -> bool:
        """Whether these start with the `earlier` ones. No column is ever changed in place."""
        return _starts_with(self.offsets, earlier.offsets) and _starts_with(self.data, earlier.data)

    def after(self, count: int) -> Texts:
        """Without the first `count`."""
        offsets = self.offsets[count:]
        return Texts(self.data[offsets[0] : offsets[-1]], offsets - offsets[0])

    def tobytes(self) -> list[bytes]:
        data = self.data[: self.offsets[-1]].tobytes()
        return [data[start:end] for start, end in pairwise(self.offsets.tolist())]

    def tolist(self) -> list[str]:
        return [encoded.decode() for encoded in self.tobytes()]

    def take(self, which: Int32s | Int64s) -> Texts:
        return concatenate([(self, which)])


def _starts_with(column: Any, start: Any) -> bool:
    if len(column) < len(start):
        return False
    return bool(column.ctypes.data == start.ctypes.data or (column[: len(start)] == start).all())


def offsets_of(lengths: Int64s) -> Int64s:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def with_room(column: Any, length: int) -> Any:
    """`column` if it is long enough, or else a copy with room to spare."""
    if length <= len(column):
        return column
    longer = np.empty(2 * length, column.dtype)
    longer[: len(column)] = column
    return longer


def concatenate(columns: list[tuple[Texts, Int32s | Int64s]]) -> Texts:
    """For each row, the strings that the columns' indexes pick, joined.

    >>> letters, rows = Texts.of("ab"), np.array([0, 1])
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
    return Texts(data, offsets)


@tight
def _add_lengths(offsets: Int64s, which: Int32s, lengths: Int64s) -> None:
    for row in range(len(which)):
        lengths[row] += offsets[which[row] + 1] - offsets[which[row]]


@tight
def _append(data: Bytes, offsets: Int64s, which: Int32s, out: Bytes, cursors: Int64s) -> None:
    for row in range(len(which)):
        prefetch(data, offsets[which[min(row + 8, len(which) - 1)]])
        start, end = offsets[which[row]], offsets[which[row] + 1]
        copy(out, cursors[row], data, start, end - start)
        cursors[row] += end - start


@tight
def _mark(numbers: Int32s, used: Flags) -> None:
    for number in numbers:
        used[number] = True


class Links(NamedTuple):
    """Edges whose vertex numbers point into `names`."""

    edges: Edges
    names: Texts

    @classmethod
    def none(cls) -> Links:
        return cls(Edges.of(), Texts.of())

    def rows(self) -> list[tuple[int, str, str]]:
        edges, names = self.compact()
        text = names.tolist()
        return [(t, text[u], text[v]) for t, u, v in edges.rows()]

    def compact(self) -> Links:
        """The same links without the names that they do not use; the others keep their order."""
        used = np.zeros(self.names.size, np.bool_)
        for vertices in self.edges[1:]:
            _mark(np.ascontiguousarray(vertices, np.int32), used)
        kept = np.flatnonzero(used)
        if len(kept) == self.names.size:
            return self
        numbers = np.empty(self.names.size, np.int32)
        numbers[kept] = np.arange(len(kept))
        return Links(self.edges.renumbered(numbers), self.names.take(kept))

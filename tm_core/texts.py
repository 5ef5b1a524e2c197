"""Columns of text, and edges whose vertices have names."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tm_core.compiled import Bytes, Int32s, Int64s, compiled
from tm_core.edges import Edges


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

    def lengths(self, which: Int32s | Int64s) -> Int64s:
        return self.offsets[1:].take(which) - self.offsets.take(which)

    def tobytes(self) -> list[bytes]:
        data = self.data[: self.offsets[-1]].tobytes()
        return [data[start:end] for start, end in pairwise(self.offsets.tolist())]

    def tolist(self) -> list[str]:
        return [encoded.decode() for encoded in self.tobytes()]

    def take(self, which: Int32s | Int64s) -> Texts:
        return concatenate([(self, which)])


def offsets_of(lengths: Int64s) -> Int64s:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def concatenate(columns: list[tuple[Texts, Int32s | Int64s]]) -> Texts:
    """For each row, the strings that the columns' indexes pick, joined.

    >>> letters, rows = Texts.of("ab"), np.array([0, 1])
    >>> concatenate([(letters, rows), (letters, rows[::-1])]).tolist()
    ['ab', 'ba']
    """
    picks = [(texts, np.ascontiguousarray(which, np.int32)) for texts, which in columns]
    lengths = np.zeros(len(picks[0][1]), np.int64)
    for texts, which in picks:
        lengths += texts.lengths(which)
    offsets = offsets_of(lengths)
    data, cursors = np.empty(offsets[-1], np.uint8), offsets[:-1].copy()
    for texts, which in picks:
        _append(texts.data, texts.offsets, which, data, cursors)
    return Texts(data, offsets)


@compiled
def _append(data: Bytes, offsets: Int64s, which: Int32s, out: Bytes, cursors: Int64s) -> None:
    for row in range(len(which)):
        start, end = offsets[which[row]], offsets[which[row] + 1]
        source, target = np.uint64(start), np.uint64(cursors[row])
        for i in range(end - start):  # unsigned indexes let the compiler copy whole words
            out[target + np.uint64(i)] = data[source + np.uint64(i)]
        cursors[row] += end - start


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
        used[self.edges.u] = used[self.edges.v] = True
        kept = np.flatnonzero(used)
        if len(kept) == self.names.size:
            return self
        numbers = np.empty(self.names.size, np.int32)
        numbers[kept] = np.arange(len(kept))
        return Links(self.edges.renumbered(numbers), self.names.take(kept))

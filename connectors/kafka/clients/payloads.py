"""The keys or the values of many records, as ranges of one buffer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s
from tm_core.strings.column import StringColumn

NULL = -1
"""The length of a missing key or value, here as in Kafka's own format."""


class Payloads(NamedTuple):
    r"""Payload i is the `lengths[i]` bytes of `data` from `starts[i]`.

    >>> Payloads.of([b"a", None, b""]).take(slice(1, None)).tolist()
    [None, b'']
    >>> for lines in ["a\n", "\n", "b\n"], ["a\nb,", "c,"]:
    ...     Payloads.of_column(StringColumn.of(lines), less=1).tolist()
    [b'a', b'', b'b']
    [b'a\nb', b'c']
    """

    data: Bytes
    starts: Int64s
    lengths: Int64s

    @classmethod
    def of(cls, payloads: Payloads | Sequence[bytes | None]) -> Payloads:
        if isinstance(payloads, Payloads):
            return payloads
        packed = cls.of_column(StringColumn.of_bytes([payload or b"" for payload in payloads]))
        packed.lengths[[n for n, payload in enumerate(payloads) if payload is None]] = NULL
        return packed

    @classmethod
    def of_column(cls, column: StringColumn, less: int = 0) -> Payloads:
        """The strings of `column`, each `less` that many bytes at its end, such as a newline."""
        return cls(column.data, column.offsets[:-1], np.diff(column.offsets) - less)

    @classmethod
    def nulls(cls, count: int) -> Payloads:
        return cls(np.empty(0, np.uint8), np.zeros(count, np.int64), np.full(count, NULL))

    @property
    def size(self) -> int:
        return len(self.starts)

    def byte_counts(self) -> Int64s:
        counts: Int64s = np.maximum(self.lengths, 0)
        return counts

    def take(self, which: slice | Int32s | Int64s) -> Payloads:
        return Payloads(self.data, self.starts[which], self.lengths[which])

    def tolist(self) -> list[bytes | None]:
        if (self.lengths == NULL).all():
            return [None] * self.size
        first, ends = self.starts.min(), self.starts + self.lengths
        data = self.data[first : ends.max()].tobytes()
        gaps = ends[:-1]
        are_lines = (self.starts[1:] == gaps + 1).all() and self.lengths.min() >= 0
        if are_lines and (self.data[gaps] == ord("\n")).all() and data.count(b"\n") == len(gaps):
            return [*data.split(b"\n")]  # one call, in place of a slice for each
        ranges = zip((self.starts - first).tolist(), (ends - first).tolist(), strict=True)
        return [data[start:end] if start <= end else None for start, end in ranges]

"""The positions of the fields in a block of lines, and the protocol of formats that find them."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from tm_core.native.compiled import Bytes, Int64s
from tm_core.native.simd import LANES, places_after
from tm_core.strings.column import with_room


class MalformedError(Exception):
    """One row cannot be parsed. The message holds only the cause; the caller adds the location."""


class AmbiguousError(MalformedError):
    """A row has two possible meanings, or conflicts with other rows. A setting would resolve it."""


class UnclearError(MalformedError):
    """A table's first rows do not show which columns to read."""


DELETE = "this change event is a delete"
"""The cause by which Debezium's deletes are told from malformed rows."""

LIST_MARK = b"\xfe"
"""A field that is a list holds this byte, which never occurs in UTF-8, and then each item's text
followed by the same byte."""


def list_items(field: bytes) -> list[bytes] | None:
    r"""Return the items of a field that is a list, or else None.

    >>> list_items(b"\xfea\xfeb\xfe"), list_items(b"\xfe"), list_items("þór".encode("cp1252"))
    ([b'a', b'b'], [], None)
    """
    return field.split(LIST_MARK)[1:-1] if field[:1] == field[-1:] == LIST_MARK else None


def line_starts(data: Bytes) -> Int64s:
    """Return the offset of each line's start, then the offset just past the last newline."""
    return piece_starts(data, ord("\n"), ord("\n"))


def piece_starts(data: Bytes, one: int, other: int) -> Int64s:
    """Return zero, and the offset after each byte that is `one` or `other`."""
    starts, at, count = np.empty(len(data) // 4 + 2 * LANES, np.int64), 0, 1
    starts[0] = 0
    while at < len(data):
        starts = with_room(starts, count + LANES)
        at, count = places_after(data, (one, other), at, starts, count)
    return starts[:count]


class Fields(NamedTuple):
    """The byte ranges of lines and their fields. Line i is `data[lines[i]:lines[i + 1]]`.

    `starts` and `ends` are indexed by role, then by line. The *roles* are the time, u, v, and then
    `InputConfig.extras`. A field that the fast path could not find is empty.
    """

    lines: Int64s
    starts: Int64s
    ends: Int64s

    @classmethod
    def empty(cls, lines: Int64s, roles: int) -> Fields:
        starts, ends = np.zeros((2, roles, len(lines) - 1), np.int64)
        return cls(lines, starts, ends)


class Layout(Protocol):
    """A line format, with a compiled fast path (`scan`) and a general slow path (`split`).

    The two must agree. If the time is not in the line, as with Kafka's record timestamps, both
    produce only the roles after it.
    """

    def scan(self, data: Bytes, fields: Fields) -> None:
        """Fill in the fields of the lines that are simple enough for compiled code."""

    def split(self, line: str) -> list[str] | None:
        """Return the fields of any line, or raise `MalformedError`.

        Return None for a line that is not meant as an event, and an empty list for an empty row.
        """

"""Writing the lines of pairs in one pass, since that is most of the work of an output."""

from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.simd import LANES, copy_with_slack, prefetch
from tm_core.strings.column import StringColumn, with_room

_PREFETCH_ROWS = 8


class Picked(NamedTuple):
    """A text for each row: `texts[picks[row]]`."""

    texts: StringColumn
    picks: Int32s


def pair_lines(head: Picked, u: Picked, middle: str, v: Picked, tail: Picked) -> StringColumn:
    """Concatenate the five parts, for each row.

    >>> texts, first, second = StringColumn.of("<>ab"), *np.array([[0, 0], [2, 3]], np.int32)
    >>> parts = (Picked(texts, picks) for picks in (first, second, 5 - second, first + 1))
    >>> pair_lines(next(parts), next(parts), "-", *parts).tolist()
    ['<a-b>', '<b-a>']
    """
    between = Picked(StringColumn.of([middle]), np.zeros_like(head.picks))
    parts = _padded(head), _plain(u), _padded(between), _plain(v), _padded(tail)
    offsets = np.empty(len(head.picks) + 1, np.int64)
    _find_offsets(parts, offsets)
    data = np.empty(offsets[-1], np.uint8)
    _write_lines(parts, data)
    return StringColumn(data, offsets)


_Part = tuple[Bytes, Int64s, Int32s]
_Parts = tuple[_Part, _Part, _Part, _Part, _Part]


def _plain(part: Picked) -> _Part:
    return *part.texts, np.ascontiguousarray(part.picks, np.int32)


def _padded(part: Picked) -> _Part:
    """Few texts fill many rows, so the last of them must be quick to copy too."""
    data, offsets, picks = _plain(part)
    return with_room(data, len(data) + LANES) if len(offsets) < len(picks) else data, offsets, picks


@tight
def _place(part: _Part, row: int) -> tuple[int, int]:
    """Return the start and the length of a row's text."""
    _, offsets, picks = part
    pick = np.uint32(picks[np.uint64(row)])
    return offsets[pick], offsets[pick + np.uint32(1)] - offsets[pick]


@tight
def _find_offsets(parts: _Parts, offsets: Int64s) -> None:
    head, u, middle, v, tail = parts
    offsets[0] = total = 0
    for row in range(len(offsets) - 1):
        total += _place(head, row)[1] + _place(middle, row)[1] + _place(tail, row)[1]
        offsets[row + 1] = total = total + _place(u, row)[1] + _place(v, row)[1]


@tight
def _put(part: _Part, row: int, out: Bytes, at: int) -> int:
    start, length = _place(part, row)
    copy_with_slack(out, at, part[0], start, length)
    return at + length


@tight
def _write_lines(parts: _Parts, out: Bytes) -> None:
    head, u, middle, v, tail = parts
    at, rows = 0, len(head[2])
    for row in range(rows):
        prefetch(v[0], _place(v, min(row + _PREFETCH_ROWS, rows - 1))[0])
        prefetch(u[0], _place(u, min(row + _PREFETCH_ROWS, rows - 1))[0])
        at = _put(u, row, out, _put(head, row, out, at))
        at = _put(v, row, out, _put(middle, row, out, at))
        at = _put(tail, row, out, at)

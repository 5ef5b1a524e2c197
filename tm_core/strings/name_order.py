"""Sorts names by UTF-8 length, then by bytes. In a bipartite stream, all of U precedes all of V.

Each name gets an integer *sort key* that agrees with that order and seldom ties. Whole names are
compared only where their keys tie.
"""

from typing import NamedTuple

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.simd import WORD, big_endian_word, mismatch
from tm_core.strings.column import StringColumn
from tm_core.strings.sides import V_MARK

_KEY_BYTES = WORD - 1
_MAX_KEY_LENGTH = 127  # all names of this length or more have the same sort key


class _Rows(NamedTuple):
    numbers: Int32s
    keys: Int64s


def sorted_names(names: StringColumn, earlier: Int32s) -> Int32s:
    """Return the numbers of `names`, which must be distinct, in the order of names.

    `earlier` is that result for the first `len(earlier)` names. Only the others are sorted, and the
    two lists are then merged.

    >>> sorted_names(StringColumn.of(["b", "aa", "a", "c"]), np.array([0, 1], "i4")).tolist()
    [2, 0, 3, 1]
    """
    first, size = len(earlier), names.size
    _sort_keys(*names, keys := np.empty(size, np.int64))
    new = np.argsort(keys[first:]).astype(np.int32) + first
    numbers = np.concatenate([earlier, new])
    rows = _Rows(numbers, keys.take(numbers))
    scratch = np.empty_like(numbers)
    # A step that is not needed is not compiled either, which shortens a first run.
    if (rows.keys[first + 1 :] == rows.keys[first:-1]).any():
        _break_ties(names, rows, first, scratch)
    if not first:
        return numbers
    _merge(names, rows, 0, first, size, scratch)
    return scratch


@tight
def _sort_keys(data: Bytes, offsets: Int64s, keys: Int64s) -> None:
    """Write each name's sort key: its length, followed by up to seven of its bytes.

    A long name contributes the bytes after the prefix that all long names share, or its last seven
    bytes if fewer than seven follow that prefix. The keys of names outside V are negative.
    """
    prefix, reference = _MAX_KEY_LENGTH, -1
    for n in range(len(keys)):
        length = offsets[n + 1] - offsets[n]
        if length >= WORD:
            reference, prefix = offsets[n] if reference < 0 else reference, min(prefix, length)
            prefix = min(prefix, mismatch(data, reference, offsets[n], max(prefix, WORD)))
    for n in range(len(keys)):
        length, key = offsets[n + 1] - offsets[n], 0
        start = offsets[n] + max(0, min(prefix, length - _KEY_BYTES))
        count = min(length, _KEY_BYTES) if length < _MAX_KEY_LENGTH else 0
        if start + WORD <= len(data):
            key = big_endian_word(data, start, 0) >> 8 * (_KEY_BYTES - count) >> 8
            key &= (1 << 8 * count) - 1
        else:
            for i in range(count):
                key = key << 8 | data[start + i]
        in_v = length > 0 and data[offsets[n + 1] - 1] == V_MARK
        keys[n] = (0 if in_v else -1 << 63) | min(length, _MAX_KEY_LENGTH) << 8 * _KEY_BYTES | key


@tight
def _break_ties(names: StringColumn, rows: _Rows, first: int, scratch: Int32s) -> None:
    """Sort each run of equal keys from row `first` on, by a bottom-up merge sort of the names."""
    while first < len(rows.keys):
        end, width = first + 1, 1
        while end < len(rows.keys) and rows.keys[end] == rows.keys[first]:
            end += 1
        while width < end - first:
            for low in range(first, end, 2 * width):
                _merge(names, rows, low, min(low + width, end), min(low + 2 * width, end), scratch)
            for place in range(first, end):
                rows.numbers[place] = scratch[place]
            width *= 2
        first = end


@tight
def _merge(names: StringColumn, rows: _Rows, low: int, middle: int, high: int, out: Int32s) -> None:
    """Merge the sorted rows `low:middle` and `middle:high`, and write their numbers to `out`."""
    (numbers, keys), left, right = rows, low, middle
    for place in range(low, high):
        from_left = right == high
        if left < middle and right < high:
            from_left = keys[left] < keys[right]
            if keys[left] == keys[right]:
                from_left = _precedes(names, numbers[left], numbers[right])
        out[place] = numbers[left if from_left else right]
        left += from_left
        right += not from_left


@tight
def _precedes(names: StringColumn, a: int, b: int) -> bool:
    """Return whether name `a` sorts before `b`. They must differ, and have eight bytes or more."""
    data, offsets = names
    length, other = offsets[a + 1] - offsets[a], offsets[b + 1] - offsets[b]
    if length != other:
        return bool(length < other)
    at = mismatch(data, offsets[a], offsets[b], length)
    return bool(data[offsets[a] + at] < data[offsets[b] + at])

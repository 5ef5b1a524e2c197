"""Numbers the names in a batch of rows quickly, by looking up a 64-bit digest of each name.

There are three passes: compute the digests, look them up, and compare each name with the stored one
to detect collisions. Each pass is simple enough for the cache misses of many rows to overlap.
"""

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.hash_index import HashIndex
from tm_core.native.simd import WORD, copy, prefetch, same, word
from tm_core.strings.column import StringColumn, with_room
from tm_core.strings.names import Names, digest

_PREFETCH_ROWS = 16


class Numbering:
    """Numbers the distinct names from 0, in order of first appearance.

    If two names ever share a digest, it falls back for good on the slower table `Names`. `texts`
    holds the names so far. Later additions replace that column and never change it.
    """

    def __init__(self, expected: int = 0) -> None:
        self.texts = self._store = StringColumn.of()  # `texts` is a view of the part in use
        self._index = HashIndex(expected)
        self._fallback: Names | None = None

    def add(self, data: Bytes, starts: Int64s, ends: Int64s) -> Int32s:
        """Return the number of the name in each byte range `data[start:end]`."""
        if self._fallback is None:
            keys, known = np.empty(len(starts), np.int64), self.texts
            if has_long := _pack_short_names(data, starts, ends, keys) >= WORD:
                _digest(data, starts, ends, keys)
            numbers, firsts = self._index.add(keys)
            if len(firsts):
                self._append(data, starts.take(firsts), ends.take(firsts))
            if not has_long or _all_same(data, starts, ends, numbers, *self.texts):
                return numbers
            self._fallback = Names.of(known)
        numbers = self._fallback.add_ranges(data, starts, ends)
        self.texts = self._fallback.texts
        return numbers

    def _append(self, data: Bytes, starts: Int64s, ends: Int64s) -> None:
        known, used = self.texts.size, len(self.texts.data)
        size, filled = known + len(starts), used + int((ends - starts).sum())
        store = StringColumn(
            with_room(self._store.data, filled), with_room(self._store.offsets, size + 1)
        )
        _copy_names(data, starts, ends, store.data, store.offsets[known:])
        self._store = store
        self.texts = StringColumn(store.data[:filled], store.offsets[: size + 1])


def numbered(
    data: Bytes, starts: Int64s, ends: Int64s, expected: int
) -> tuple[Int32s, StringColumn]:
    """Return the number of the name in each range `data[start:end]`, and the distinct names."""
    numbering = Numbering(expected)
    return numbering.add(data, starts, ends), numbering.texts


def keys_of(data: Bytes, starts: Int64s, ends: Int64s) -> Int64s:
    """Return the digest of each name `data[start:end]`. Only long names can share one."""
    keys = np.empty(len(starts), np.int64)
    _digest(data, starts, ends, keys)
    return keys


@tight
def _pack_short_names(data: Bytes, starts: Int64s, ends: Int64s, out: Int64s) -> int:
    """Make each name of up to seven bytes its own key: its length and its bytes in one integer.

    Stop at the first longer name and return its length. Return 0 if there is none.
    """
    for row in range(len(starts)):
        length = ends[row] - starts[row]
        if length >= WORD:
            return int(length)
        out[row] = word(data, starts[row], length) | length << 56
    return 0


@tight
def _digest(data: Bytes, starts: Int64s, ends: Int64s, out: Int64s) -> None:
    """Write a key for each name: a short name packed as above, or the hash of a long one.

    Hashes are made negative, so that they never equal the key of a short name.
    """
    for row in range(len(starts)):
        at, length = starts[row], ends[row] - starts[row]
        if length < WORD:
            out[row] = word(data, at, length) | length << 56
        else:
            out[row] = digest(data, at, length) | -1 << 63


@tight
def _all_same(
    data: Bytes, starts: Int64s, ends: Int64s, numbers: Int32s, stored: Bytes, offsets: Int64s
) -> bool:
    """Return whether each name equals the stored name that has its number."""
    last, all_same = len(starts) - 1, True
    for row in range(len(starts)):
        prefetch(offsets, numbers[np.uint64(min(row + 2 * _PREFETCH_ROWS, last))])
        upcoming = np.uint32(numbers[np.uint64(min(row + _PREFETCH_ROWS, last))])
        prefetch(stored, offsets[upcoming])
        prefetch(stored, offsets[upcoming + np.uint32(1)] - 1)
        number, length = np.uint32(numbers[row]), ends[row] - starts[row]
        if offsets[number + 1] - offsets[number] != length:
            return False
        all_same &= same(data, starts[row], stored, offsets[number], length)
    return all_same


@tight
def _copy_names(data: Bytes, starts: Int64s, ends: Int64s, out: Bytes, offsets: Int64s) -> None:
    for row in range(len(starts)):
        copy(out, offsets[row], data, starts[row], ends[row] - starts[row])
        offsets[row + 1] = offsets[row] + ends[row] - starts[row]

"""Numbering long names by short digests, which fit in the processor's cache."""

import numpy as np

from tm_core.compiled import Bytes, Int32s, Int64s, compiled
from tm_core.names import Names
from tm_core.texts import Texts, offsets_of

_WORD = 8
_DIGEST = 7  # the longest name that `Names` looks up without comparing bytes
_MIX = -0x61C8864680B583EB


def numbered(data: Bytes, starts: Int64s, ends: Int64s, expected: int) -> tuple[Int32s, Texts]:
    """The number of each `data[start:end]`, in order of first sight, and the distinct names.

    Where names are short, or two share a digest, they are looked up as they are.
    """
    if (ends[:64] - starts[:64] > _DIGEST).any():
        digests, places = np.empty(len(starts), np.int64), np.arange(len(starts)) * _WORD
        _digest(data, starts, ends, digests)
        names = Names(expected)
        numbers = names.add_spans(digests.view(np.uint8), places, places + _DIGEST)
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
        offsets = offsets_of(ends[firsts] - starts[firsts])
        texts = Texts(_gathered(data, starts[firsts], offsets), offsets)
        as_long = np.array_equal(np.diff(offsets).take(numbers), ends - starts)
        if as_long and _all_same(data, starts, ends, offsets.take(numbers), texts.data):
            return numbers, texts
    names = Names(expected)
    return names.add_spans(data, starts, ends), names.texts


@compiled
def _word(data: Bytes, at: int) -> int:
    word = 0
    for i in range(_WORD):  # compiles to one load
        word |= int(data[np.uint64(at) + np.uint64(i)]) << 8 * i
    return word


@compiled
def _digest(data: Bytes, starts: Int64s, ends: Int64s, out: Int64s) -> None:
    """The last word of a name overlaps the one before it. A name shorter than one goes by bytes."""
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        digest, short = end - at, end - at < _WORD
        while at < end:
            part = int(data[np.uint64(at)]) if short else _word(data, min(at, end - _WORD))
            digest = (digest ^ part) * _MIX
            digest ^= digest >> 29 & (1 << 35) - 1
            at += 1 if short else _WORD
        out[row] = digest


@compiled
def _all_same(data: Bytes, starts: Int64s, ends: Int64s, others: Int64s, stored: Bytes) -> bool:
    """No branch depends on `stored`, so that many rows can wait for memory at once."""
    different = 0
    for row in range(len(starts)):
        at, end, shift = starts[row], ends[row], others[row] - starts[row]
        if end - at < _WORD:
            for i in range(at, end):
                different |= data[np.uint64(i)] ^ stored[np.uint64(i + shift)]
        else:
            while at < end - _WORD:
                different |= _word(data, at) ^ _word(stored, at + shift)
                at += _WORD
            different |= _word(data, end - _WORD) ^ _word(stored, end - _WORD + shift)
    return different == 0


@compiled
def _gathered(data: Bytes, starts: Int64s, offsets: Int64s) -> Bytes:
    out = np.empty(offsets[-1], np.uint8)
    for row in range(len(starts)):
        source, target = np.uint64(starts[row]), np.uint64(offsets[row])
        for i in range(offsets[row + 1] - offsets[row]):
            out[target + np.uint64(i)] = data[source + np.uint64(i)]
    return out

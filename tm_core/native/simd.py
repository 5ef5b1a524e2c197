"""Operations on many bytes at once (SIMD) for compiled loops.

A loop over the bytes of a field ends with a mispredicted branch. These operations avoid that branch
by handling a whole word or vector in one step.
"""

from typing import Any

import numpy as np

from tm_core.native.compiled import Bytes, Instruction, tight

WORD = 8  # bytes in an int64
LANES = 32  # bytes that one vector instruction compares

byte_of = Instruction("byte_of")
"""`ord` of a constant. Numba's own loads all of its support for text."""

copy = Instruction("copy")
"""`copy(target, to, source, start, count)` copies `source[start:start + count]`, as bytes."""

trailing_zeros = Instruction("trailing_zeros")
"""The number of zero bits below the lowest one of an int64, or 64 if there is none."""

_count_ones = Instruction("count_ones")
"""The number of bits of an int64 that are set."""

prefetch = Instruction("prefetch")
"""`prefetch(array, at)` starts loading `array[at]` into the cache. `at` may be out of range."""

word = Instruction("word")
"""`word(data, at, count)` is the `count` bytes from `at`, or eight at most, as little-endian."""

_differences = Instruction("differences")
"""`_differences(a, a_at, b, b_at)` has a bit for each of `LANES` bytes that differs."""

# These take an array, a position in it, and a byte or an unused zero.
big_endian_word = Instruction("big_endian_word")
_word = Instruction("whole_word")
_equal = Instruction("equal")
_below = Instruction("below")


@tight
def same(a: Bytes, a_at: int, b: Bytes, b_at: int, count: int) -> bool:
    """Return whether `a[a_at:a_at + count]` equals `b[b_at:b_at + count]`."""
    if (count <= LANES) & (a_at + LANES <= len(a)) & (b_at + LANES <= len(b)):
        return bool(trailing_zeros(_differences(a, a_at, b, b_at)) >= count)
    while count > 0 and word(a, a_at, count) == word(b, b_at, count):
        a_at, b_at, count = a_at + WORD, b_at + WORD, count - WORD
    return count <= 0


@tight
def copy_with_slack(target: Bytes, to: int, source: Bytes, start: int, count: int) -> None:
    """Like `copy`, but quicker for short texts. It may overwrite `LANES` more bytes of `target`."""
    if (to + count + LANES > len(target)) | (start + count + LANES > len(source)):
        copy(target, to, source, start, count)
        return
    copy(target, to, source, start, LANES)
    if count > LANES:
        copy(target, to + LANES, source, start + LANES, LANES)
        if count > 2 * LANES:
            copy(target, to, source, start, count)


@tight
def mismatch(data: Bytes, a: int, b: int, count: int) -> int:
    """Compare `count` bytes from `a` with as many from `b`. `count` must be at least `WORD`.

    Return the offset of the first difference, or `count` if there is none.
    """
    for i in range(0, count, WORD):
        at = min(i, count - WORD)
        different = _word(data, a + at, 0) ^ _word(data, b + at, 0)
        if different:
            return int(at + trailing_zeros(different) // 8)
    return count


@tight
def find(data: Bytes, at: int, end: int, one: int, other: int, below: int) -> int:
    """Return the position of the first byte that is `one`, `other` or less than `below`.

    The search covers `data[at:end]`, and returns `end` if it finds nothing.
    """
    while at < end and at + LANES <= len(data):
        found = _equal(data, at, one) | _equal(data, at, other) | _below(data, at, below)
        if found:
            return int(min(at + trailing_zeros(found), end))
        at += LANES
    while at < end and data[at] != one and data[at] != other and data[at] >= below:
        at += 1
    return min(at, end)


@tight
def places_after(
    data: Bytes, marks: tuple[int, int], at: int, out: Any, count: int
) -> tuple[int, int]:
    """Append to `out[:count]` the position after each byte of `data[at:]` that is one of `marks`.

    It stops early when `out` has too little room. Return the position to continue from, and the new
    count. The start of `data` is sampled for the number of occurrences to expect in a vector.
    """
    (one, other), expected, sample = marks, 0, min(len(data), 32 * LANES)
    for i in range(sample):
        expected += (data[i] == one) | (data[i] == other)
    expected = min(LANES, expected * LANES // max(1, sample) + 1)
    while at + LANES <= len(data) and count + LANES <= len(out):
        found = _equal(data, at, one) | _equal(data, at, other)
        ones = _count_ones(found)
        for group in range(0, max(ones, expected), 4):  # mostly one count, which is predictable
            for i in range(4):
                out[np.uint64(count + group + i)] = at + 1 + trailing_zeros(found)
                found &= found - 1
        at, count = at + LANES, count + ones
    while len(data) - LANES < at < len(data) and count < len(out):
        out[count] = at = at + 1
        count += (data[at - 1] == one) | (data[at - 1] == other)
    return at, count

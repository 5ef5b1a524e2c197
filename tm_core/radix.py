"""Sorting inside compiled loops, where Numba's own sort is several times slower."""

import numpy as np

from tm_core.compiled import Int64s, tight

_DIGIT_BITS = 9
COUNTERS = 1 << _DIGIT_BITS
_FEW = 64


@tight
def sort(keys: Int64s, count: int, bits: int, room: Int64s) -> None:
    """Sort `keys[:count]`, which are from 0 to 2^bits. `room` holds `count` + `COUNTERS` more."""
    if count <= _FEW:
        for i in range(1, count):
            key, place = keys[i], i
            while place and keys[place - 1] > key:
                keys[place], place = keys[place - 1], place - 1
            keys[place] = key
        return
    counters, spare = room[:COUNTERS], room[COUNTERS:]
    for shift in range(0, bits, 2 * _DIGIT_BITS):
        _by_digit(keys, count, shift, counters, spare)
        _by_digit(spare, count, min(shift + _DIGIT_BITS, 63), counters, keys)


@tight
def _by_digit(keys: Int64s, count: int, shift: int, counters: Int64s, out: Int64s) -> None:
    for digit in range(COUNTERS):
        counters[digit] = 0
    for i in range(count):
        counters[keys[i] >> shift & COUNTERS - 1] += 1
    total = 0
    for digit in range(COUNTERS):
        counters[digit], total = total, total + counters[digit]
    for i in range(count):
        digit = keys[i] >> shift & COUNTERS - 1
        out[np.uint64(counters[digit])] = keys[i]
        counters[digit] += 1

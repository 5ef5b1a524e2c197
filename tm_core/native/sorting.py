"""Counting sort and radix sort of integers, several times faster than NumPy's or Numba's sorts.

Source: Knuth, *The Art of Computer Programming*, volume 3 (1973), section 5.2 (distribution
counting) and section 5.2.5 (radix sorting).
"""

import numpy as np

from tm_core.native.compiled import Int64s, tight

_DIGIT_BITS = 9
COUNTERS = 1 << _DIGIT_BITS
_MAX_INSERTION_SORT = 64
_FEW_RUNS = 8


def stable_order(values: Int64s) -> Int64s:
    """Return the same as `np.argsort(values, kind="stable")`.

    Values in a narrow range get a counting sort. Others are packed into one integer with their row
    number, if both fit, so that NumPy's faster unstable sort can be used.

    >>> stable_order(np.array([7, -2, 7, 3])).tolist()
    [1, 3, 0, 2]
    """
    if np.count_nonzero(values[1:] < values[:-1]) < _FEW_RUNS:  # NumPy merges a few runs quickly
        return np.argsort(values, kind="stable")
    lowest, bits = int(values.min()), len(values).bit_length()
    if (width := int(values.max()) - lowest) < len(values):
        order = np.empty(len(values), np.int64)
        _counting_sort(values - lowest, np.zeros(width + 2, np.int64), order)
        return order
    if width.bit_length() + bits > 63:
        return np.argsort(values, kind="stable")
    return np.sort(values - lowest << bits | np.arange(len(values))) & (1 << bits) - 1


@tight
def _counting_sort(values: Int64s, places: Int64s, order: Int64s) -> None:
    """Write the stable order of `values` to `order`. The values must not be negative.

    `places` must be all zeros, and have two more items than the largest value.
    """
    for value in values:
        places[np.uint64(value + 1)] += 1
    for value in range(1, len(places)):
        places[value] += places[value - 1]
    for row, value in enumerate(values):
        order[np.uint64(places[np.uint64(value)])] = row
        places[np.uint64(value)] += 1


@tight
def sort(keys: Int64s, count: int, bits: int, scratch: Int64s) -> None:
    """Sort `keys[:count]` in place, in linear time.

    A radix sort of the top two digits usually leaves little for an insertion sort to do. If it does
    not, all digits are sorted. The keys must be in `range(2**bits)`. `scratch` needs
    `count + COUNTERS` items.
    """
    counters, source, target = scratch[:COUNTERS], keys, scratch[COUNTERS:]
    lowest = max(0, bits - 2 * _DIGIT_BITS) if count > _MAX_INSERTION_SORT else bits
    while True:
        passes = 2 * -((lowest - bits) // (2 * _DIGIT_BITS))  # an even number, to end in `keys`
        for digit in range(passes):
            _radix_pass(source, count, min(lowest + digit * _DIGIT_BITS, 63), counters, target)
            source, target = target, source
        if _insertion_sort(keys, count, 2 * count + _MAX_INSERTION_SORT**2):
            return
        lowest = 0


@tight
def _insertion_sort(keys: Int64s, count: int, moves: int) -> bool:
    """Give up and return False after about that many `moves`."""
    for i in range(1, count):
        key, place = keys[np.uint64(i)], i
        while place and keys[np.uint64(place - 1)] > key:
            keys[np.uint64(place)], place = keys[np.uint64(place - 1)], place - 1
        keys[np.uint64(place)], moves = key, moves - (i - place)
        if moves < 0:
            return False
    return True


@tight
def _radix_pass(keys: Int64s, count: int, shift: int, counters: Int64s, out: Int64s) -> None:
    """Copy the keys to `out`, stably sorted by the digit that starts at bit `shift`."""
    for digit in range(len(counters)):
        counters[digit] = 0
    for i in range(count):
        counters[keys[i] >> shift & COUNTERS - 1] += 1
    total = 0
    for digit in range(len(counters)):
        counters[digit], total = total, total + counters[digit]
    for i in range(count):
        digit = keys[i] >> shift & COUNTERS - 1
        out[np.uint64(counters[digit])] = keys[i]
        counters[digit] += 1

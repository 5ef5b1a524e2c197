"""A shortcut for names that are a few digits, as the ids of most published logs are.

Such a name is an index into an array, which is a tenth of the size of a hash table and has no
collisions. The digits are read all at once, as in Daniel Lemire, *Number Parsing at a Gigabyte per
Second* (2021).
"""

from collections.abc import Callable

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.simd import word

_MAX_DIGITS = 6
_EACH_BYTE = 0x0101010101010101
_HIGH_BITS = -0x7F7F7F7F7F7F7F80  # of each byte


class ShortNumbers:
    """Remembers the numbers that `number` has given to names of up to six digits."""

    def __init__(self) -> None:
        self._known = np.zeros(1, np.int32)  # by `_index`: the name's number plus one, or zero

    def add(
        self,
        data: Bytes,
        starts: Int64s,
        ends: Int64s,
        number: Callable[[Bytes, Int64s, Int64s], Int32s],
    ) -> Int32s | None:
        """Return the number of each name `data[start:end]`, or None if one is of another kind."""
        numbers, missed, indexes = np.empty((3, len(starts)), np.int32)
        count = _look_up(data, starts, ends, self._known, numbers, missed, indexes)
        if count > 0:
            missed, indexes = missed[:count], indexes[:count]
            if (lacking := int(indexes.max()) + 1 - len(self._known)) > 0:
                self._known = np.concatenate([self._known, np.zeros(lacking, np.int32)])
            numbers[missed] = found = number(data, starts.take(missed), ends.take(missed))
            self._known[indexes] = found + 1
        return None if count < 0 else numbers


@tight
def _index(data: Bytes, at: int, length: int) -> int:
    """Return the value of the digits with a 1 before them, so that 007 is not 7; or else -1."""
    if length > _MAX_DIGITS:
        return -1
    digits = ((word(data, at, length) ^ 0x30 * _EACH_BYTE) << 8 | 1) << 56 - 8 * length
    if (digits + 0x76 * _EACH_BYTE | digits) & _HIGH_BITS:  # a byte is above 9
        return -1
    twos = (digits * (10 << 8 | 1) >> 8) & 0x00FF00FF00FF00FF
    fours = (twos * (100 << 16 | 1) >> 16) & 0x0000FFFF0000FFFF
    return int(fours * (10_000 << 32 | 1) >> 32)


@tight
def _look_up(
    data: Bytes,
    starts: Int64s,
    ends: Int64s,
    known: Int32s,
    numbers: Int32s,
    missed: Int32s,
    indexes: Int32s,
) -> int:
    """Fill in `numbers`, and list the rows of unknown names. Return their count, or else -1."""
    count = 0
    for row in range(len(starts)):
        index = _index(data, starts[row], ends[row] - starts[row])
        if index < 0:
            return -1
        numbers[row] = found = (known[np.uint64(index)] if index < len(known) else 0) - 1
        if found < 0:
            missed[count], indexes[count] = row, index
            count += 1
    return count

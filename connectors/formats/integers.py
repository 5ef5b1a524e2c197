"""A shortcut for columns of small integers, such as the ids of most published logs.

A *plain* integer has no sign and no leading zero, so its value stands for its text. All its digits
are read at once, as in Daniel Lemire, *Number Parsing at a Gigabyte per Second* (2021).
"""

import numpy as np

from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.native.simd import WORD, word

_EACH_BYTE = 0x0101010101010101
_HIGH_BITS = -0x7F7F7F7F7F7F7F80  # of each byte


def plain_integers(
    data: Bytes, starts: Int64s, ends: Int64s, limit: int = 10**WORD, less: int = 0
) -> Int64s | None:
    """Return the value of each `data[start:end - less]`, if all are plain and below `limit`.

    >>> data = np.frombuffer(bytearray(b"70,8"), np.uint8)
    >>> plain_integers(data, np.array([0, 3]), np.array([2, 4])).tolist()
    [70, 8]
    """
    first = data[starts[0] : ends[0] - less].tobytes() if len(starts) else b""
    if not (first.isdigit() and len(first) <= WORD and int(first) < limit):
        return None
    values = np.empty(len(starts), np.int64)
    return values if 0 <= _read(data, starts, ends, less, values) < limit else None


@tight
def _read(data: Bytes, starts: Int64s, ends: Int64s, less: int, out: Int64s) -> int:
    """Write the values to `out`, and return the largest, or else -1."""
    for row in range(len(out)):
        at, length = starts[row], ends[row] - starts[row] - less
        text = word(data, at, WORD) if at + WORD <= len(data) else word(data, at, length)
        digits = text ^ 0x30 * _EACH_BYTE
        if np.uint64(length - 1) >= np.uint64(WORD) or digits & 0xFF | (length == 1) == 0:
            return -1
        out[row] = digits << 8 * (WORD - length)
    above_nine = largest = 0
    for row in range(len(out)):  # a loop of its own, so that it runs in vectors
        digits = out[row]
        above_nine |= (digits + 0x76 * _EACH_BYTE | digits) & _HIGH_BITS
        twos = (digits * (10 << 8 | 1) >> 8) & 0x00FF00FF00FF00FF
        fours = (twos * (100 << 16 | 1) >> 16) & 0x0000FFFF0000FFFF
        out[row] = value = (fours & 0xFFFF) * 10_000 + (fours >> 32)
        largest = max(largest, value)
    return -1 if above_nine else int(largest)

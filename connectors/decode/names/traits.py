"""Classifying many cells at once by their bytes, so that only unusual ones need Python code."""

import numpy as np

from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.simd import byte_of
from tm_core.strings.column import StringColumn

# A cell has one of these traits if any of its bytes does.
PLUS = 1 << 0
SPACE = 1 << 1
SPLIT = 1 << 2  # a byte of a character that separates the names in a list
AT = 1 << 3
ENCLOSING = 1 << 4  # a quote or an opening bracket
CONTROL = 1 << 5
NON_ASCII = 1 << 6

# These describe the cell as a whole.
TWO_ATS = 1 << 7
PADDED = 1 << 8  # with a space at either end
POINT_ZERO = 1 << 9  # ends with ".0"
ARRAY = 1 << 10  # starts with "["


def byte_traits(split: str = "") -> Int32s:
    """Return the traits of each of the 256 bytes."""
    table = np.zeros(256, np.int32)
    table[: ord(" ")], table[0x80:] = CONTROL, NON_ASCII
    for members, trait in {b"+": PLUS, b" ": SPACE, b"@": AT, b"\"'<([{": ENCLOSING}.items():
        table[list(members)] = trait
    table[list(split.encode())] |= SPLIT
    return table


def traits_of(cells: StringColumn, table: Int32s) -> Int32s:
    """Return the traits of each cell, as bits."""
    traits = np.empty(cells.size, np.int32)
    _classify(cells.data, cells.offsets, table, traits)
    return traits


@tight
def _classify(data: Bytes, offsets: Int64s, table: Int32s, out: Int32s) -> None:
    for cell in range(len(out)):
        start, end = offsets[cell], offsets[cell + 1]
        once = twice = 0
        for at in range(start, end):
            trait = table[data[np.uint64(at)]]
            twice |= once & trait
            once |= trait
        if once & SPACE and (data[start] == byte_of(" ") or data[end - 1] == byte_of(" ")):
            once |= PADDED
        if once & ENCLOSING and data[start] == byte_of("["):
            once |= ARRAY
        if end - start > 2 and data[end - 2] == byte_of(".") and data[end - 1] == byte_of("0"):
            once |= POINT_ZERO
        out[cell] = once | (TWO_ATS if twice & AT else 0)

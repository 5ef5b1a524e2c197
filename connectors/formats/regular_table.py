"""A shortcut for delimited text in which every separator and every newline simply ends a cell."""

from collections.abc import Callable

import numpy as np

from connectors.formats.csv import BLANKS, Delimited
from connectors.formats.fields import piece_starts
from connectors.formats.integers import plain_integers
from connectors.formats.row_block import MAX_ID, RowBlock, line_of
from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.native.simd import byte_of

_PAGE = 4096


def regular_table(data: Bytes, layout: Delimited, where: Callable[[int], str]) -> RowBlock | None:
    r"""Split whole lines as `split_lines` would, or return None if any needs more care.

    >>> data = np.frombuffer(bytearray(b"a,b,30\nc,d,60\n"), np.uint8)
    >>> regular_table(data, Delimited(",", (2, 0, 1)), str).text(1, 1)
    'c'
    """
    separator = ord(layout.separator)
    if layout.joins or not _is_bare(data, separator):
        return None
    cuts = piece_starts(data, separator, ord("\n"))
    width = _width(data, cuts)
    if width <= max(layout.positions) or 0 < layout.width < width:
        return None
    if layout.separator == BLANKS and np.diff(cuts).min() == 1:
        return None
    columns = [(cuts[at:-1:width], cuts[at + 1 :: width]) for at in layout.positions]
    rows, integers = np.arange(len(cuts) // width), _integers(data, columns)
    starts, ends = np.empty((2, len(columns), len(rows)), np.int64)
    for role, column in enumerate(columns):
        if role not in integers and not _copy_places(*column, starts[role], ends[role]):
            return None

    def describe(row: int) -> tuple[str, str]:
        return where(row), line_of(data, cuts[::width], row)

    block = RowBlock(data, starts, ends, rows, describe, integers=integers)
    return None if _may_repeat_header(block, layout) else block


def _integers(data: Bytes, columns: list[tuple[Int64s, Int64s]]) -> dict[int, Int64s]:
    """The columns for `RowBlock.integers`. Spans would have to spell their times out again."""
    found = {}
    if len(columns) == 3 and (times := plain_integers(data, *columns[0], less=1)) is not None:
        found[0] = times
    u = plain_integers(data, *columns[1], MAX_ID, less=1)
    v = None if u is None else plain_integers(data, *columns[2], MAX_ID, less=1)
    return found if u is None or v is None else found | {1: u, 2: v}


def _may_repeat_header(block: RowBlock, layout: Delimited) -> bool:
    if 1 in block.integers:
        return layout.name_of_u.isdigit()
    return layout.clear_headers(block.data, block.starts[1], block.ends[1])


@tight
def _is_bare(data: Bytes, separator: int) -> bool:
    """Whether `data` has no quote, blank to trim, comment sign, byte-order mark or return."""
    quote = np.uint8(byte_of('"'))
    tab = quote if separator == byte_of("\t") else np.uint8(byte_of("\t"))
    space = quote if separator == byte_of(" ") else np.uint8(byte_of(" "))
    for start in range(0, len(data), _PAGE):
        found = False
        for at in range(np.uint64(start), np.uint64(min(start + _PAGE, len(data)))):  # in vectors
            byte = data[at]
            found |= (byte == quote) | (byte == space) | (byte == tab) | (byte == byte_of("\r"))
            found |= (byte == byte_of("#")) | (byte == byte_of("%")) | (byte == 0xEF)
        if found:
            return False
    return True


@tight
def _width(data: Bytes, cuts: Int64s) -> int:
    """The number of cells in each line, or 0 if they differ or the last line is not whole."""
    lines = 0
    for start in range(0, len(data), 128):
        count = np.uint8(0)
        for at in range(np.uint64(start), np.uint64(min(start + 128, len(data)))):  # in vectors
            count = np.uint8(count + (data[at] == byte_of("\n")))
        lines += int(count)
    width = (len(cuts) - 1) // max(lines, 1)
    aligned = lines > 0 and cuts[width * lines] == len(data)
    for line in range(1, lines + 1):
        aligned &= data[np.uint64(cuts[np.uint64(width * line)] - 1)] == byte_of("\n")
    return width if aligned else 0


@tight
def _copy_places(cells: Int64s, next_cells: Int64s, starts: Int64s, ends: Int64s) -> bool:
    """Return False if a cell is empty."""
    filled = True
    for row in range(len(starts)):
        starts[row], ends[row] = cells[row], next_cells[row] - 1
        filled &= cells[row] < next_cells[row] - 1
    return filled

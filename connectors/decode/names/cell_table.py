"""A cache of the distinct cells of recent blocks, and of the names that each cell holds."""

import numpy as np

from connectors.decode.names.cells import NOBODY, CellReader
from connectors.formats.fields import MalformedError
from connectors.timestamps.formatting import decimals
from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.strings.column import StringColumn, offsets_of
from tm_core.strings.digests import Numbering

_MAX_CELLS = 200_000
_UNSEEN, _LISTED = -1, -2


class CellTable:
    """Numbers cells and names. Each distinct cell is read once, and ordinary ones in bulk.

    While the table is `plain`, each cell is one name with the cell's own number. After that, cell
    `n` holds the names `members[offsets[n]:offsets[n + 1]]`. A cell in `errors` holds `NOBODY`.
    """

    def __init__(self, reader: CellReader, expected: int = 0) -> None:
        self.reader = reader
        self._cells = self._names = Numbering(expected)
        self.offsets: Int64s = np.zeros(1, np.int64)
        self.members: Int32s = np.empty(0, np.int32)
        self.errors: dict[int, MalformedError] = {}
        self.nobody: int | None = None  # the number of that name, once a cell holds it
        self._of_integer: Int32s = np.empty(0, np.int32)  # its cell's number, or `_UNSEEN`

    @property
    def names(self) -> StringColumn:
        return self._names.texts

    @property
    def plain(self) -> bool:
        return self._names is self._cells

    @property
    def size(self) -> int:
        return self._cells.texts.size

    def for_block(self, cells: int, size: int) -> "CellTable":
        """Return this table, or a new one if it is out of proportion to so many cells and bytes."""
        is_large = len(self._cells.texts.data) > 32 * max(size, cells)
        is_full = is_large or self.size > min(_MAX_CELLS, 32 * cells)
        return CellTable(self.reader, min(self.size, 8 * cells)) if is_full else self

    def add(self, data: Bytes, starts: Int64s, ends: Int64s) -> Int32s:
        """Return the number of each cell `data[start:end]`."""
        known = self.size
        numbers = self._cells.add(data, starts, ends)
        if self.size == known:
            return numbers
        new = self._cells.texts.after(known)
        changed = self._read(new, known)
        if self.plain and changed:
            self._names = Numbering(self.size)
            self._append(self._cells.texts.take(np.arange(known)), {})
        if not self.plain:
            self._append(new, changed)
        return numbers

    def add_integers(self, *columns: Int64s) -> Int32s:
        """Like `add`, for columns of small ids, in turn. Only new ids are formatted and hashed."""
        if (lacking := max(int(ids.max()) for ids in columns) + 1 - len(self._of_integer)) > 0:
            more = np.full(max(lacking, len(self._of_integer) // 2), _UNSEEN, np.int32)
            self._of_integer = np.concatenate([self._of_integer, more])
        numbers = np.empty((len(columns), len(columns[0])), np.int32)
        new = np.empty(min(numbers.size, len(self._of_integer)), np.int64)
        while True:
            count = 0
            for ids, out in zip(columns, numbers, strict=True):
                count += _look_up(ids, self._of_integer, out, new[count:])
            if not count:
                return numbers
            data, offsets = decimals(new[:count])
            self._of_integer[new[:count]] = self.add(data, offsets[:-1], offsets[1:])

    def _read(self, cells: StringColumn, first: int) -> dict[int, list[bytes]]:
        """Return the names of the cells that are not just one name as written, by row."""
        rows = np.flatnonzero(self.reader.unusual(cells))
        if not len(rows):
            return {}
        changed = {}
        for row, cell in zip(rows.tolist(), cells.take(rows).tobytes(), strict=True):
            try:
                names = [name.encode() for name in self.reader.read(cell)]
            except MalformedError as error:
                names, self.errors[first + row] = [NOBODY.encode()], error.with_traceback(None)
            if names != [cell] or not cell:
                changed[row] = names
        return changed

    def _append(self, cells: StringColumn, changed: dict[int, list[bytes]]) -> None:
        counts, is_changed = np.ones(cells.size, np.int64), np.zeros(cells.size, np.bool_)
        rows = np.fromiter(changed, np.int64, len(changed))
        counts[rows], is_changed[rows] = [len(names) for names in changed.values()], True
        read = StringColumn.of_bytes([name for names in changed.values() for name in names])
        members, from_read = np.empty(counts.sum(), np.int32), is_changed.repeat(counts)
        starts, ends = cells.offsets[:-1][~is_changed], cells.offsets[1:][~is_changed]
        members[~from_read] = self._names.add(cells.data, starts, ends)
        members[from_read] = found = self._names.add(read.data, read.offsets[:-1], read.offsets[1:])
        if len(nobody := found[np.diff(read.offsets) == 0]):
            self.nobody = int(nobody[0])
        self.offsets = np.concatenate([self.offsets, offsets_of(counts)[1:] + len(self.members)])
        self.members = np.concatenate([self.members, members])


@tight
def _look_up(ids: Int64s, known: Int32s, out: Int32s, new: Int64s) -> int:
    """Write each id's number to `out`. List those that have none in `new`, once, and count them."""
    count = 0
    for row in range(len(ids)):
        out[row] = number = known[np.uint64(ids[row])]
        if number == _UNSEEN:
            known[np.uint64(ids[row])], new[count], count = _LISTED, ids[row], count + 1
    return count

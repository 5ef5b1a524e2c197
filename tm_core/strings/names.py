"""A hash table that numbers vertex names, and sorts them by UTF-8 length, then by bytes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tm_core.edges import Edges
from tm_core.native.compiled import Bytes, Int32s, Int64s, tight
from tm_core.native.hash_index import MIX
from tm_core.native.simd import WORD, copy, prefetch, same, word
from tm_core.native.sorting import stable_order
from tm_core.strings.column import StringColumn, with_room
from tm_core.strings.name_order import sorted_names
from tm_core.strings.named_edges import NamedEdges

_MIN_HASHED_KEY = 8 << 56
"""A name of up to 7 bytes is its own key: its length, then its bytes. Longer names are hashed."""


class _Table(NamedTuple):
    slots: Int32s  # a name's number, or -1; probed linearly, and at most half full
    keys: Int64s  # the key of each name, by number
    offsets: Int64s  # with `data`, the names themselves, as in a StringColumn
    data: Bytes


class Names:
    """Numbers the distinct names from 0, in order of first appearance.

    Names are never removed. To forget some, build a new table with `only`.

    >>> names = Names()
    >>> names.add(StringColumn.of(["10", "9", "10", "a long name"])).tolist()
    [0, 1, 0, 2]
    >>> names.texts.take(names.order()[1]).tolist()
    ['9', '10', 'a long name']
    """

    def __init__(self, expected: int = 0) -> None:
        self.size = 0
        self._table = _empty_table(1 << max(4, expected.bit_length()), np.empty(64, np.uint8))
        self._rank = self._by_rank = self._last_numbers = np.empty(0, np.int32)
        self._last = StringColumn.of()

    @classmethod
    def of(cls, texts: StringColumn) -> Names:
        """Build a table from distinct names. Each name's number is its row in `texts`."""
        names = cls(texts.size)
        names.add(texts)
        return names

    @property
    def texts(self) -> StringColumn:
        """The names so far, by number. Later additions do not change the returned column."""
        offsets = self._table.offsets[: self.size + 1]
        return StringColumn(self._table.data[: offsets[-1]], offsets)

    def add(self, texts: StringColumn) -> Int32s:
        """Return the number of each name in `texts`, adding those that are new.

        If `texts` starts with the column of the previous call, only the remainder is looked up.
        """
        known = self._last_numbers[: None if texts.extends(self._last) else 0]
        if 0 < len(known) == texts.size:
            return known
        offsets = texts.offsets[len(known) :]
        new = self.add_ranges(texts.data, offsets[:-1], offsets[1:])
        self._last, self._last_numbers = texts, np.concatenate([known, new])
        return self._last_numbers

    def add_ranges(self, data: Bytes, starts: Int64s, ends: Int64s) -> Int32s:
        """Like `add`, for the names in the byte ranges `data[start:end]`."""
        numbers, keys = np.empty(len(starts), np.int32), np.empty(len(starts), np.int64)
        _keys(data, starts, ends, keys)
        done, ranges = 0, (data, starts, ends, keys)
        while True:
            done, self.size = _add(self._table, self.size, ranges, numbers, done)
            if done == len(starts):
                return numbers
            self._grow(int(ends[done] - starts[done]))

    def join(self, parts: Iterable[NamedEdges]) -> NamedEdges:
        """Concatenate `parts`, with their vertices numbered by this table."""
        edges = Edges.join([edges.renumbered(self.add(names)) for edges, names in parts])
        return NamedEdges(edges, self.texts)

    def order(self) -> tuple[Int32s, Int32s]:
        """Return each number's rank in the order of names, and the number at each rank."""
        if len(self._rank) < self.size:
            self._set_order(sorted_names(self.texts, self._by_rank))
        return self._rank, self._by_rank

    def only(self, kept: Int64s) -> Names:
        """Return a table of the names whose numbers are in `kept`, which must be ascending.

        The new table inherits the ranks that are already known, so it need not sort those again.
        """
        names = Names.of(self.texts.take(kept))
        ranks = self._rank.take(kept[: kept.searchsorted(len(self._rank))])
        names._set_order(stable_order(ranks.astype(np.int64)).astype(np.int32))
        return names

    def in_order(self, edges: Edges) -> NamedEdges:
        """Return `edges` with only the names that they use, renumbered in the order of names."""
        rank, by_rank = self.order()
        if self.size < edges.size:
            return NamedEdges(edges.renumbered(rank), self.texts.take(by_rank)).compact()
        ranks, numbers = np.unique(rank[np.concatenate([edges.u, edges.v])], return_inverse=True)
        u, v = numbers.astype(np.int32).reshape(2, -1)
        return NamedEdges(edges._replace(u=u, v=v), self.texts.take(by_rank[ranks]))

    def _set_order(self, by_rank: Int32s) -> None:
        self._by_rank, self._rank = by_rank, np.empty_like(by_rank)
        self._rank[by_rank] = np.arange(len(by_rank), dtype=np.int32)

    def _grow(self, length: int) -> None:
        """Make room for one more name of `length` bytes."""
        old = self._table
        data = with_room(old.data, int(old.offsets[self.size]) + length)
        if self.size < len(old.keys):
            self._table = old._replace(data=data)
            return
        self._table = _empty_table(2 * self.size, data)
        self._table.keys[: self.size] = old.keys
        self._table.offsets[: self.size + 1] = old.offsets
        _rehash(self._table, self.size)


def _empty_table(capacity: int, data: Bytes) -> _Table:
    slots = np.full(2 * capacity, -1, np.int32)
    return _Table(slots, np.empty(capacity, np.int64), np.zeros(capacity + 1, np.int64), data)


@tight
def _first_slot(key: int, mask: int) -> int:
    return ((key ^ key >> 29) * MIX >> 32) & mask


@tight
def digest(data: Bytes, start: int, length: int) -> int:
    """Hash a name of eight bytes or more, word by word. The last word may overlap the previous."""
    value, last = length, start + length - WORD
    while start < last:
        value = (value ^ word(data, start, WORD)) * MIX
        value, start = value ^ value >> 29 & (1 << 35) - 1, start + WORD
    value = (value ^ word(data, last, WORD)) * MIX
    return int(value ^ value >> 29 & (1 << 35) - 1)


@tight
def _keys(data: Bytes, starts: Int64s, ends: Int64s, out: Int64s) -> None:
    for row in range(len(starts)):
        start, length, key = starts[row], ends[row] - starts[row], 0
        for i in range(length if length < WORD else 0):
            key = key << 8 | data[np.uint64(start + i)]
        if length >= WORD:
            key = digest(data, start, length) & (1 << 56) - 1
        out[row] = min(length, WORD) << 56 | key


@tight
def _add(
    table: _Table,
    size: int,
    ranges: tuple[Bytes, Int64s, Int64s, Int64s],
    numbers: Int32s,
    first: int,
) -> tuple[int, int]:
    """Number the names from row `first` on, until they end or one does not fit in the table.

    Return the row to continue from, and the table's new size.
    """
    slots, keys, offsets, stored = table
    (data, starts, ends, row_keys), mask = ranges, len(slots) - 1
    for row in range(first, len(starts)):
        prefetch(slots, _first_slot(row_keys[min(row + 16, len(starts) - 1)], mask))
        start, end, key = starts[row], ends[row], row_keys[row]
        slot = _first_slot(key, mask)
        while slots[slot] >= 0:
            n = slots[slot]
            if keys[n] == key and (
                key < _MIN_HASHED_KEY
                or (
                    offsets[n + 1] - offsets[n] == end - start
                    and same(data, start, stored, offsets[n], end - start)
                )
            ):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            if size == len(keys) or offsets[size] + end - start > len(stored):
                return row, size
            copy(stored, offsets[size], data, start, end - start)
            slots[slot], keys[size], offsets[size + 1] = size, key, offsets[size] + end - start
            size += 1
        numbers[row] = slots[slot]
    return len(starts), size


@tight
def _rehash(table: _Table, size: int) -> None:
    mask = len(table.slots) - 1
    for number in range(size):
        slot = _first_slot(table.keys[number], mask)
        while table.slots[slot] >= 0:
            slot = (slot + 1) & mask
        table.slots[slot] = number

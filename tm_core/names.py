"""A table that numbers vertex names, and knows their order: by UTF-8 length, then by bytes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tm_core.compiled import Bytes, Int32s, Int64s, compiled
from tm_core.edges import Edges
from tm_core.texts import Links, Texts

_LONG = 8 << 56
"""A name of up to 7 bytes is its own key: its length, then its bytes. Longer ones are hashed."""

_MIX = -0x61C8864680B583EB


class _Table(NamedTuple):
    slots: Int32s  # open addressing, at most half full
    keys: Int64s
    offsets: Int64s
    data: Bytes


class Names:
    """Numbers names from 0 in order of first sight. It only grows: to forget, build another.

    >>> names = Names()
    >>> names.add(Texts.of(["10", "9", "10", "a long name"])).tolist()
    [0, 1, 0, 2]
    >>> names.texts.take(names.order()[1]).tolist()
    ['9', '10', 'a long name']
    """

    def __init__(self, expected: int = 0) -> None:
        self.size = 0
        self._table = _empty_table(1 << max(4, expected.bit_length()), np.empty(64, np.uint8))
        self._rank = self._by_rank = np.empty(0, np.int32)

    @classmethod
    def of(cls, texts: Texts) -> Names:
        """A table of distinct names, which keep their numbers."""
        names = cls(texts.size)
        names.add(texts)
        return names

    @property
    def texts(self) -> Texts:
        """The names so far. Later additions leave this view as it is."""
        offsets = self._table.offsets[: self.size + 1]
        return Texts(self._table.data[: offsets[-1]], offsets)

    def add(self, texts: Texts) -> Int32s:
        """The number of each of `texts`."""
        return self.add_spans(texts.data, texts.offsets[:-1], texts.offsets[1:])

    def add_spans(self, data: Bytes, starts: Int64s, ends: Int64s) -> Int32s:
        """The number of each name `data[start:end]`."""
        numbers = np.empty(len(starts), np.int32)
        done = 0
        while True:
            done, self.size = _add(self._table, self.size, data, starts, ends, numbers, done)
            if done == len(starts):
                return numbers
            self._grow(int(ends[done] - starts[done]))

    def order(self) -> tuple[Int32s, Int32s]:
        """Each number's place in the order of names, and the number at each place."""
        ranked = len(self._rank)
        if ranked < self.size:
            new = np.arange(ranked, self.size, dtype=np.int32)
            self._by_rank = _sort(self._table, np.concatenate([self._by_rank, new]), ranked)
            self._rank = np.empty(self.size, np.int32)
            self._rank[self._by_rank] = np.arange(self.size)
        return self._rank, self._by_rank

    def in_order(self, edges: Edges) -> Links:
        """`edges` with only their own names, numbered so that the order of numbers is ≺."""
        rank, by_rank = self.order()
        ranks, numbers = np.unique(rank[np.concatenate([edges.u, edges.v])], return_inverse=True)
        u, v = numbers.astype(np.int32).reshape(2, -1)
        return Links(Edges(edges.t, u, v), self.texts.take(by_rank[ranks]))

    def _grow(self, length: int) -> None:
        old = self._table
        needed = int(old.offsets[self.size]) + length
        data = old.data if needed <= len(old.data) else _longer(old.data, 2 * needed)
        if self.size < len(old.keys):
            self._table = old._replace(data=data)
            return
        self._table = _empty_table(2 * self.size, data)
        self._table.keys[: self.size] = old.keys
        self._table.offsets[: self.size + 1] = old.offsets
        _index(self._table, self.size)


def _empty_table(capacity: int, data: Bytes) -> _Table:
    slots = np.full(2 * capacity, -1, np.int32)
    return _Table(slots, np.empty(capacity, np.int64), np.zeros(capacity + 1, np.int64), data)


def _longer(column: Any, length: int) -> Any:
    return np.concatenate([column, np.empty(length - len(column), column.dtype)])


@compiled
def _home(key: int, mask: int) -> int:
    return ((key ^ key >> 29) * _MIX >> 32) & mask


@compiled
def _key(data: Bytes, start: int, end: int) -> int:
    key = 0
    if end - start < 8:
        for i in range(start, end):
            key = key << 8 | data[np.uint64(i)]
        return (end - start) << 56 | key
    for i in range(start, end):
        key = key * 0x100000001B3 + data[np.uint64(i)]
    return _LONG | (key * _MIX >> 8) & ((1 << 56) - 1)


@compiled
def _compare(a: Bytes, a_start: int, a_end: int, b: Bytes, b_start: int, b_end: int) -> int:
    if a_end - a_start != b_end - b_start:
        return (a_end - a_start) - (b_end - b_start)
    for i in range(a_end - a_start):
        x, y = a[np.uint64(a_start + i)], b[np.uint64(b_start + i)]
        if x != y:
            return -1 if x < y else 1
    return 0


@compiled
def _add(
    table: _Table, size: int, data: Bytes, starts: Int64s, ends: Int64s, numbers: Int32s, first: int
) -> tuple[int, int]:
    """Number the names from `first` on, until one does not fit. Gives that row, and the size."""
    slots, keys, offsets, stored = table
    mask = len(slots) - 1
    for row in range(first, len(starts)):
        start, end = starts[row], ends[row]
        key = _key(data, start, end)
        slot = _home(key, mask)
        while slots[slot] >= 0:
            n = slots[slot]
            if keys[n] == key and (
                key < _LONG or _compare(data, start, end, stored, offsets[n], offsets[n + 1]) == 0
            ):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            if size == len(keys) or offsets[size] + end - start > len(stored):
                return row, size
            for i in range(end - start):
                stored[offsets[size] + i] = data[start + i]
            slots[slot], keys[size], offsets[size + 1] = size, key, offsets[size] + end - start
            size += 1
        numbers[row] = slots[slot]
    return len(starts), size


@compiled
def _index(table: _Table, size: int) -> None:
    mask = len(table.slots) - 1
    for number in range(size):
        slot = _home(table.keys[number], mask)
        while table.slots[slot] >= 0:
            slot = (slot + 1) & mask
        table.slots[slot] = number


@compiled
def _merge(table: _Table, numbers: Int32s, low: int, middle: int, high: int, out: Int32s) -> None:
    _, keys, offsets, data = table
    left, right = low, middle
    for place in range(low, high):
        from_left = right == high
        if left < middle and right < high:
            a, b = numbers[left], numbers[right]
            from_left = keys[a] < keys[b]
            if min(keys[a], keys[b]) >= _LONG:
                order = _compare(data, offsets[a], offsets[a + 1], data, offsets[b], offsets[b + 1])
                from_left = order < 0
        out[place] = numbers[left if from_left else right]
        left += from_left
        right += not from_left


@compiled
def _sort(table: _Table, numbers: Int32s, in_order: int) -> Int32s:
    """Merge sort, for `numbers` whose first `in_order` are sorted already."""
    size, spare = len(numbers), numbers.copy()
    width = 1
    while width < size - in_order:
        for low in range(in_order, size, 2 * width):
            _merge(table, numbers, low, min(low + width, size), min(low + 2 * width, size), spare)
        numbers, spare = spare, numbers
        width *= 2
    _merge(table, numbers, size - size, in_order, size, spare)  # a literal 0 would compile anew
    return spare

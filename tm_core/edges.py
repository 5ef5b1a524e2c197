"""Columns of `(t, u, v)`. Events, timed edges, γ-edges and matches all have this shape."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tm_core.native.compiled import Flags, Int32s, Int64s, tight
from tm_core.native.sorting import stable_order

MAX_TIME = 9 * 10**18
"""No time or instant is further from zero. That leaves int64 room to add a few `MAX_LENGTH`s."""

MAX_LENGTH = 10**16
"""The longest γ, rest, lookahead or horizon, in instants."""

NO_TIME = np.iinfo(np.int64).min
"""Stands for a time that is not known yet. It is earlier than every real one."""

NEVER = np.iinfo(np.int64).max
"""Stands for a time that is later than every real one, such as the end of an open span."""

_PHASE_DIGITS = 17
PHASES = 10**_PHASE_DIGITS
"""The number of parts into which a switch's phase divides a tick."""


def switch_column(t: Int64s, phases: Int64s | int, ups: Flags | bool) -> Int64s:
    """Return the `end` that makes rows *switches*, which open (`ups`) or close their pair's link.

    A switch's *phase* says how long after the start of `t` it happens. It orders the switches of
    one tick or instant. Both are stored as a distance below `t`, where no span can end, so they
    survive a shift of `t` and `end` by the origin.
    """
    return t - 1 - (2 * phases + ups)


def switches_of(t: Int64s, end: Int64s) -> tuple[Int64s, Flags]:
    """The phase of each switch, and whether it is an up: the inverse of `switch_column`."""
    codes = t - 1 - end
    return codes >> 1, (codes & 1).astype(np.bool_)


class Edges(NamedTuple):
    """Rows of a time and two vertex numbers. The time of a γ-edge is its first instant.

    Columns after `v` are optional. The methods that select, join or sort rows carry them along,
    so a new column only has to be declared here.
    """

    t: Int64s
    u: Int32s
    v: Int32s
    end: Int64s | None = None  # a span lasts for the times [t, end); see also `switch_column`
    weight: Int64s | None = None  # in the units of weights.py

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, int]] = ()) -> Edges:
        """Build columns from rows.

        >>> Edges.of([(4, 0, 1), (5, 0, 2)]).v.tolist()
        [1, 2]
        """
        t, u, v = np.array(list(rows), np.int64).reshape(-1, 3).T
        return cls(t.copy(), u.astype(np.int32), v.astype(np.int32))

    @classmethod
    def join(cls, parts: Sequence[Edges]) -> Edges:
        """Concatenate `parts`. Those that are not empty must have the same columns."""
        parts = [part for part in parts if part.size] or parts[:1]
        if len(parts) < 2:
            return parts[0] if parts else cls.of()
        columns: list[Any] = [
            None if column[0] is None else np.concatenate(column)
            for column in zip(*parts, strict=True)
        ]
        return cls(*columns)

    @property
    def size(self) -> int:
        return len(self.t)

    @property
    def vertex_count(self) -> int:
        """One more than the largest vertex number."""
        return int(max(self.u.max(), self.v.max())) + 1 if self.size else 0

    @property
    def are_switches(self) -> bool:
        return self.end is not None and self.size > 0 and bool(self.end[0] < self.t[0])

    def switches(self) -> tuple[Int64s, Flags]:
        assert self.end is not None
        return switches_of(self.t, self.end)

    def pairs(self) -> Int64s:
        """A number for each row's pair, which is the same in both directions."""
        lesser, greater = np.minimum(self.u, self.v), np.maximum(self.u, self.v)
        pairs: Int64s = lesser.astype(np.int64) << 32 | greater
        return pairs

    def columns(self) -> dict[str, Any]:
        """The columns that are present, by name. `Edges(**columns)` is the inverse."""
        return {name: column for name, column in self._asdict().items() if column is not None}

    def rows(self) -> list[tuple[int, int, int]]:
        return list(zip(self.t.tolist(), self.u.tolist(), self.v.tolist(), strict=True))

    def map(self, change: Callable[[Any], Any]) -> Edges:
        """Apply `change` to each column that is present."""
        columns: list[Any] = [None if column is None else change(column) for column in self]
        return Edges(*columns)

    def take(self, which: slice | Flags | Int32s | Int64s) -> Edges:
        if isinstance(which, slice):
            return self.map(lambda column: column[which])
        rows = np.flatnonzero(which) if which.dtype == np.bool_ else which
        return self.map(lambda column: column.take(rows))

    def copy(self) -> Edges:
        """Copy the rows, so that they do not keep alive the larger arrays they were cut from."""
        return self.map(np.copy)

    def renumbered(self, numbers: Int32s) -> Edges:
        """Replace each vertex x by `numbers[x]`."""
        u, v = np.empty((2, self.size), np.int32)
        for old, new in ((self.u, u), (self.v, v)):
            _renumber(np.ascontiguousarray(old, np.int32), np.asarray(numbers, np.int32), new)
        return self._replace(u=u, v=v)

    def is_by_time(self) -> bool:
        return bool((self.t[1:] >= self.t[:-1]).all())

    def by_time(self) -> Edges:
        """Sort the rows by time. The sort is stable."""
        return self if self.is_by_time() else self.take(stable_order(self.t))

    def split(self, time: int) -> tuple[Edges, Edges]:
        """The rows before `time`, and the others. The rows must be sorted by time."""
        cut = int(self.t.searchsorted(max(-MAX_TIME - MAX_LENGTH, min(time, MAX_TIME + 1))))
        return self.take(slice(cut)), self.take(slice(cut, None))

    def in_order(self) -> Edges:
        """Sort the rows in the order ≺ of their vertex numbers, each with `u < v`."""
        if not self.size:
            return self
        edges = self._replace(u=np.minimum(self.u, self.v), v=np.maximum(self.u, self.v))
        bits, first = int(edges.v.max()).bit_length(), int(self.t.min())
        pairs = edges.u.astype(np.int64) << bits | edges.v
        fits_one_key = (int(self.t.max()) - first).bit_length() + 2 * bits <= 63
        if not fits_one_key or len(self.columns()) > 3:
            order = stable_order(pairs)
            return edges.take(order[stable_order(self.t[order])])
        keys, mask = self.t - first << 2 * bits | pairs, (1 << bits) - 1
        if (keys[1:] >= keys[:-1]).all():
            return edges
        keys.sort()
        u, v = (keys >> bits & mask).astype(np.int32), (keys & mask).astype(np.int32)
        return Edges((keys >> 2 * bits) + first, u, v)

    def in_greedy_order(self, step: int = 1) -> Edges:
        """Sort the rows by time, then heaviest first, then by ≺, each with `u < v`.

        `step` must divide all weights. The larger it is, the likelier is the faster sort.
        """
        if self.weight is None or not self.size:
            return self.in_order()
        heaviest, first = int(self.weight.max()), int(self.t.min())
        lighter = (heaviest - self.weight) // step
        bits = int(lighter.max()).bit_length()
        if (int(self.t.max()) - first).bit_length() + bits > 62:
            edges = self.in_order()
            assert edges.weight is not None
            return edges.take(stable_order(-edges.weight)).by_time()
        keys, u, v, *_ = Edges(self.t - first << bits | lighter, self.u, self.v).in_order()
        return Edges((keys >> bits) + first, u, v, None, heaviest - (keys & (1 << bits) - 1) * step)

    def without_weights(self) -> Edges:
        return self._replace(weight=None)

    def at_instants(self, step: int) -> Edges:
        """Turn times into instants of length `step`. A span keeps every instant that it touches.

        >>> Edges.of([(15, 0, 1)])._replace(end=np.array([31])).at_instants(10)[:4:3]
        (array([1]), array([4]))
        """
        if self.are_switches:
            return self._switches_at_instants(step)
        end = self.end
        if end is not None:
            end = np.where(end == NEVER, NEVER, self.lasts() // step + 1)
        return self._replace(t=self.t // step if step > 1 else self.t, end=end)

    def lasts(self) -> Int64s:
        """The last time that each row is known to touch. For an open span, that is its start."""
        if self.end is None:
            return self.t
        return np.where(self.end == NEVER, self.t, np.maximum(self.t, self.end - 1))

    def _switches_at_instants(self, step: int) -> Edges:
        """A phase becomes the time since the instant's start, rounded up to 18 digits of `step`.

        So it depends on δ alone, and not on the length of a tick, which a restart can change.
        """
        (phases, ups), (instants, ticks) = self.switches(), np.divmod(self.t, step)
        if (decimals := _PHASE_DIGITS + 1 - len(str(step))) >= 0:
            phases = ticks * 10**decimals - (-phases // 10 ** (_PHASE_DIGITS - decimals))
        else:
            phases = -(-(ticks + (phases > 0)) // 10)
        return self._replace(t=instants, end=switch_column(instants, phases, ups))

    def expanded(self) -> Edges:
        """Turn each span into one event for each of its instants. Events stay as they are.

        >>> Edges.of([(4, 0, 1), (9, 1, 2)])._replace(end=np.array([6, 10])).expanded().rows()
        [(4, 0, 1), (5, 0, 1), (9, 1, 2)]
        """
        if self.end is None:
            return self
        lengths = self.end - self.t
        events = self._replace(end=None).map(lambda column: column.repeat(lengths))
        _count_up(np.ascontiguousarray(self.t), lengths, events.t)
        return events


@tight
def _renumber(old: Int32s, numbers: Int32s, new: Int32s) -> None:
    for row in range(len(old)):
        new[row] = numbers[np.uint32(old[row])]


@tight
def _count_up(starts: Int64s, lengths: Int64s, out: Int64s) -> None:
    row = 0
    for span in range(len(lengths)):
        for instant in range(starts[span], starts[span] + lengths[span]):
            out[row] = instant
            row += 1

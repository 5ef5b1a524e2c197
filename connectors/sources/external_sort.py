"""An external sort: events are added in any order, and read back one range of time at a time.

Events are stored as sorted runs. Evenly spaced samples of each run choose ranges of similar size,
as in Shi and Schaeffer, *Parallel Sorting by Regular Sampling*, 1992. The samples also serve as a
sparse index into their run.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from tm_core.edges import MAX_TIME, Edges
from tm_core.errors import DataError
from tm_core.native.compiled import Int64s
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges

_IN_MEMORY_BYTES = 1 << 24
_BATCH_ROWS = 1 << 19
_STRIDE = 512
_SAMPLES_A_RANGE = 1000


class _StoredArray(NamedTuple):
    """The location of an array in the temporary file."""

    type: np.dtype[Any]
    offset: int
    length: int


@dataclass(eq=False)
class _Vocabulary:
    """The names shared by consecutive batches, each of which only appended to the list."""

    texts: StringColumn | None  # None once the names are complete and written to the file
    stored: tuple[_StoredArray, ...] = ()


class _SortedRun(NamedTuple):
    first: int
    last: int
    samples: Int64s  # the time of every `_STRIDE`th row
    columns: dict[str, _StoredArray]  # the columns of `Edges`, with times relative to `first`
    vocabulary: _Vocabulary


class ExternalSort:
    """Stores sorted runs in memory, and spills them to a temporary file once they grow large."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="tmatch-")  # noqa: SIM115
        self._runs: list[_SortedRun] = []
        self._pending: list[Edges] = []  # unsorted batches, collected to be sorted as one run
        self._vocabulary = _Vocabulary(StringColumn.of())
        self._loaded: tuple[_Vocabulary, StringColumn] | None = None

    def add(self, events: NamedEdges) -> None:
        (edges, names), vocabulary = events, self._vocabulary
        if not edges.size:
            return
        if vocabulary.texts is not None and not names.extends(vocabulary.texts):
            self._store_pending()
            vocabulary.stored, vocabulary.texts = tuple(map(self._store, vocabulary.texts)), None
            self._vocabulary = _Vocabulary(names)
        self._vocabulary.texts = names
        self._pending.append(edges)
        if edges.is_by_time():
            self._store_pending(is_sorted=len(self._pending) == 1)
        elif sum(part.size for part in self._pending) >= _BATCH_ROWS:
            self._store_pending()

    def cuts(self) -> list[int]:
        """Return the times that split the events into ranges of about half a million."""
        self._store_pending()
        samples = np.concatenate([np.empty(0, np.int64), *(run.samples for run in self._runs)])
        return sorted(set(np.sort(samples)[_SAMPLES_A_RANGE::_SAMPLES_A_RANGE].tolist()))

    def between(self, start: int, end: int) -> Iterator[NamedEdges]:
        """Yield the events with times in `[start, end)`. Each batch is sorted on its own."""
        found = [run for run in self._runs if run.first < end and run.last >= start]
        parts, rows = [], 0
        for run, following in zip_longest(found, found[1:]):
            parts.append(self._rows(run, start, end))
            rows += parts[-1].size
            if rows >= _BATCH_ROWS or not following or following.vocabulary is not run.vocabulary:
                events = NamedEdges(Edges.join(parts).by_time(), self._names(run.vocabulary))
                yield events.compact() if 4 * rows < events.names.size else events
                parts, rows = [], 0

    def close(self) -> None:
        self._file.close()

    def _store_pending(self, is_sorted: bool = False) -> None:
        if not self._pending:
            return
        edges = self._pending[0] if is_sorted else Edges.join(self._pending).by_time()
        first, last = int(edges.t[0]), int(edges.t[-1])
        since = (edges.t - first).astype(np.min_scalar_type(last - first))
        columns = {name: self._store(c) for name, c in edges._replace(t=since).columns().items()}
        samples = edges.t[::_STRIDE].copy()
        self._runs.append(_SortedRun(first, last, samples, columns, self._vocabulary))
        self._pending = []

    def _rows(self, run: _SortedRun, start: int, end: int) -> Edges:
        bounds = [max(start, run.first), min(end, MAX_TIME + 1)]
        low, high = (run.samples.searchsorted(bounds) * _STRIDE).tolist()
        columns = {n: self._load(c, max(0, low - _STRIDE), high) for n, c in run.columns.items()}
        t = columns["t"] = columns["t"].astype(np.int64)
        t += run.first
        return Edges(**columns).take(slice(*t.searchsorted(bounds).tolist()))

    def _names(self, vocabulary: _Vocabulary) -> StringColumn:
        if vocabulary.texts is not None:
            return vocabulary.texts
        if not self._loaded or self._loaded[0] is not vocabulary:
            arrays = (self._load(column, 0, column.length) for column in vocabulary.stored)
            self._loaded = vocabulary, StringColumn(*arrays)
        return self._loaded[1]

    def _store(self, array: Any) -> _StoredArray:
        try:
            column = _StoredArray(array.dtype, self._file.tell(), len(array))
            self._file.write(np.ascontiguousarray(array).data)
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"Cannot sort the log in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for about 20 bytes a row."
            ) from None
        return column

    def _load(self, column: _StoredArray, low: int, high: int) -> Any:
        array = np.empty(min(high, column.length) - low, column.type)
        self._file.seek(column.offset + low * column.type.itemsize)
        self._file.readinto(array.data)
        return array

"""An external sort: batches of events go in, in any order, and come out in ranges of time."""

from __future__ import annotations

import mmap
import tempfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from connectors.events import Arrival
from tm_core.compiled import Int64s
from tm_core.edges import Edges
from tm_core.errors import DataError
from tm_core.texts import Links, Texts

_IN_MEMORY_BYTES = 1 << 24
_STRIDE = 512
_SAMPLES_A_RANGE = 1024


class _Stored(NamedTuple):
    """Where the columns of one batch lie in the file."""

    offset: int
    length: int
    columns: list[tuple[np.dtype[Any], int, int]]  # type, count, offset in the batch


class _Batch(NamedTuple):
    first: int
    last: int
    content: list[Any] | _Stored


class Spool:
    """Keeps each batch sorted, in a temporary file once there are more than a few."""

    def __init__(self) -> None:
        self._batches: list[_Batch] = []
        self._samples: list[Int64s] = [np.empty(0, np.int64)]
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def add(self, arrival: Arrival) -> None:
        if not arrival.events.edges.size:
            return
        (edges, names), *_, ends = arrival.by_time()
        columns: list[Any] = [*edges, *names, *([] if ends is None else [ends])]
        self._samples.append(edges.t[::_STRIDE].copy())
        self._bytes += sum(column.nbytes for column in columns)
        small = self._bytes <= _IN_MEMORY_BYTES
        content = columns if small else self._store(columns)
        self._batches.append(_Batch(int(edges.t[0]), int(edges.t[-1]), content))

    def cuts(self) -> list[int]:
        """Times that split the events into ranges of about half a million."""
        samples = np.sort(np.concatenate(self._samples))
        return sorted(set(samples[_SAMPLES_A_RANGE::_SAMPLES_A_RANGE].tolist()))

    def between(self, start: int, end: int) -> Iterator[Arrival]:
        """The events of the times `[start, end)`, in batches that are each in order."""
        for first, last, content in self._batches:
            if first < end and last >= start:
                columns = self._load(content) if isinstance(content, _Stored) else content
                edges, names = Edges(*columns[:3]), Texts(*columns[3:5])
                rows = slice(edges.split(start)[0].size, edges.split(end)[0].size)
                part = Links(edges.take(rows).copy(), names)
                ends = columns[5][rows].copy() if columns[5:] else None
                yield Arrival(part.compact() if part.edges.size < names.size else part, ends=ends)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _store(self, columns: list[Any]) -> _Stored:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="tmatch-")  # noqa: SIM115
            offset, places = self._pad(self._file, mmap.ALLOCATIONGRANULARITY), []
            for column in columns:
                places.append((column.dtype, len(column), self._pad(self._file, 8) - offset))
                self._file.write(column)
            self._file.flush()
            return _Stored(offset, self._file.tell() - offset, places)
        except OSError as error:
            raise DataError(
                f"Cannot sort the log in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for about 20 bytes a row."
            ) from None

    @staticmethod
    def _pad(file: IO[bytes], multiple: int) -> int:
        file.write(bytes(-file.tell() % multiple))
        return file.tell()

    def _load(self, stored: _Stored) -> list[Any]:
        """Map a batch: only the pages that are read count as memory, and only while it is used."""
        assert self._file is not None
        view = mmap.mmap(
            self._file.fileno(), stored.length, access=mmap.ACCESS_COPY, offset=stored.offset
        )
        return [np.frombuffer(view, *column) for column in stored.columns]

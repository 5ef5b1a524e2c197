"""The streams that the engine knows, their vertices, and a column for each fact about them."""

import numpy as np

from stream.checkpoint.trees import State
from tm_core.edges import MAX_TIME, NO_TIME, Edges
from tm_core.native.compiled import Flags, Int32s, Int64s
from tm_core.stream_groups import StreamGroups
from tm_core.strings.column import StringColumn
from tm_core.strings.names import Names
from tm_core.strings.qualified_names import numbered_streams


class StreamTable:
    """Streams are numbered from 0. Unless `keyed`, there is exactly one, and its name is empty.

    `table["closed"]` is each stream's first open instant, and `table["latest"]` is its last instant
    with an event. Windows and watermarks add columns of their own.
    """

    def __init__(self, keyed: bool) -> None:
        self._keyed = keyed
        self._names = Names.of(StringColumn.of([] if keyed else [""]))
        self.of_vertex: Int32s = np.empty(0, np.int32)
        self._columns: dict[str, Int64s] = {}
        self._defaults: dict[str, int] = {}
        self.add_columns(closed=-MAX_TIME, latest=NO_TIME)

    def __getitem__(self, column: str) -> Int64s:
        """A column, which callers change in place. It is replaced when streams come or go."""
        return self._columns[column]

    @property
    def size(self) -> int:
        return self._names.size

    def add_columns(self, **defaults: int) -> None:
        """Declare columns, each with the value that a new stream gets. Restored values are kept."""
        self._defaults |= defaults
        self._fill_new_rows()

    def names(self, streams: Int64s) -> list[str]:
        return self._names.texts.take(streams).tolist()

    def add_vertices(self, all_names: StringColumn) -> None:
        """Extend `of_vertex` to the vertices that the engine has numbered since the last call."""
        if (names := all_names.after(len(self.of_vertex))).size:
            new = (
                numbered_streams(names, self._names) if self._keyed else np.zeros(names.size, "i4")
            )
            self.of_vertex = np.concatenate([self.of_vertex, new])
            self._fill_new_rows()

    def group(self, edges: Edges) -> StreamGroups:
        return StreamGroups.of(edges, self.of_vertex, self.size)

    def drop(self, expired: Flags) -> list[str]:
        """Remove the `expired` streams that have no vertex, and return their names."""
        kept = ~expired
        kept[self.of_vertex] = True
        dropped = self.names(np.flatnonzero(~kept))
        self.of_vertex = (np.cumsum(kept, dtype=np.int32) - 1)[self.of_vertex]
        self._names = self._names.only(np.flatnonzero(kept))
        self._columns = {name: column[kept] for name, column in self._columns.items()}
        return dropped

    def state(self) -> State:
        columns = {name: column.copy() for name, column in self._columns.items()}
        return {"names": self._names.texts._asdict(), "columns": columns}

    def restore(self, state: State) -> None:
        self._names = Names.of(StringColumn(**state["names"]))
        self._columns = {name: np.array(column) for name, column in state["columns"].items()}
        self._fill_new_rows()

    def _fill_new_rows(self) -> None:
        for name, default in self._defaults.items():
            column = self._columns.setdefault(name, np.empty(0, np.int64))
            if new := self.size - len(column):
                self._columns[name] = np.concatenate([column, np.full(new, default)])

"""From the name cells of a block of rows to numbered vertices, with one event for each pair."""

from typing import NamedTuple

import numpy as np

from connectors.decode.names.cell_table import CellTable
from connectors.decode.names.cells import CellReader, VertexCellReader
from connectors.decode.names.doubts import Doubts
from connectors.decode.reading import Reading
from connectors.decode.slow_path import RowErrors
from connectors.formats.fields import MalformedError
from connectors.formats.integers import plain_integers
from connectors.formats.row_block import MAX_ID, RowBlock
from tm_core.edges import Edges
from tm_core.native.compiled import Flags, Int32s, Int64s
from tm_core.strings.column import StringColumn, offsets_of
from tm_core.strings.named_edges import NamedEdges

MAX_PAIRS = 10_000
"""The most events that one row can stand for."""

_MANY_CELLS = 50_000  # fewer would not repay the array for small ids, which can take 8 MB


class Pairs(NamedTuple):
    """The events of some rows."""

    events: NamedEdges
    of_row: Int64s | slice  # selects each event's row
    with_nobody: Flags | None  # the events that have a missing name, if any can


class NameTables:
    """Numbers the names of block after block, in tables that are cleared when they are full."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._config = reading, reading.config
        self._doubts = Doubts(reading.config)
        self._start(guarded=False)

    def _start(self, guarded: bool) -> None:
        noun = "the message's key" if self._config.keyed else "the stream's name"
        self._vertices = CellTable(VertexCellReader(self._reading, guarded))
        self._streams = CellTable(CellReader(self._reading, guarded, noun))

    def vertices(self, block: RowBlock, errors: RowErrors) -> Int32s:
        """Return the numbers of the u cells and of the v cells. Add invalid rows to `errors`."""
        if block.guarded != self._vertices.reader.guarded:
            self._start(block.guarded)
        texts = block.data, block.starts[1:3].ravel(), block.ends[1:3].ravel()
        table = self._vertices = self._vertices.for_block(len(texts[1]), len(block.data))
        known = table.names.size
        if 1 in block.integers:
            cells = table.add_integers(block.integers[1], block.integers[2])
        elif len(texts[1]) >= _MANY_CELLS and (ids := plain_integers(*texts, MAX_ID)) is not None:
            cells = table.add_integers(ids)
        else:
            cells = table.add(*texts)
        cells = cells.reshape(2, len(block.rows))
        _add_errors(table, cells, errors)
        if table.names.size > known:
            self._doubts.add(table.names.after(known))
        if not table.plain:
            pairs = np.diff(table.offsets)[cells].prod(axis=0)
            for index in np.flatnonzero(pairs > MAX_PAIRS).tolist():
                cause = f"its lists make {pairs[index]:,} pairs, and the limit is {MAX_PAIRS:,}"
                errors.setdefault(index, MalformedError(cause))
        return cells

    def streams(self, block: RowBlock, errors: RowErrors) -> tuple[Int32s, StringColumn]:
        """Read each row's key, or else its last role. Return its number, and the streams' names."""
        data, starts, ends = block.data, block.starts[-1], block.ends[-1]
        if block.keys is not None:
            data, (starts, ends) = block.keys.texts.data, block.keys.places()
        table = self._streams = self._streams.for_block(len(starts), len(block.data) + len(data))
        _add_errors(table, cells := table.add(data, starts, ends), errors)
        return cells if table.plain else table.members[cells], table.names

    def pairs(self, rows: Edges) -> Pairs:
        """Turn rows whose `u` and `v` are the latest cell numbers into events between vertices."""
        table, edges, with_nobody = self._vertices, rows, None
        of_row: Int64s | slice = slice(None)
        if not table.plain:
            edges, of_row = _product(rows, table.offsets, table.members)
        if table.nobody is not None:
            with_nobody = (edges.u == table.nobody) | (edges.v == table.nobody)
        events = NamedEdges(edges, table.names)
        return Pairs(events.with_sides() if self._config.bipartite else events, of_row, with_nobody)


def _add_errors(table: CellTable, cells: Int32s, errors: RowErrors) -> None:
    for place in np.flatnonzero(np.isin(cells, [*table.errors])).tolist() if table.errors else ():
        errors.setdefault(place % cells.shape[-1], table.errors[int(cells.flat[place])])


def _product(rows: Edges, offsets: Int64s, members: Int32s) -> tuple[Edges, Int64s | slice]:
    """Pair each member of a row's u cell with each of its v cell. Also select each pair's row."""
    if len(members) == len(offsets) - 1:
        return rows.renumbered(members), slice(None)
    sizes = np.diff(offsets)
    counts = sizes[rows.u] * sizes[rows.v]
    of_row = np.arange(rows.size).repeat(counts)
    edges = rows.take(of_row)
    in_u, in_v = np.divmod(np.arange(edges.size) - offsets_of(counts)[of_row], sizes[edges.v])
    u, v = members[offsets[edges.u] + in_u], members[offsets[edges.v] + in_v]
    return edges._replace(u=u, v=v), of_row

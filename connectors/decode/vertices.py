"""From the name cells of a block of rows to numbered vertices, with one event for each pair."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from connectors.config import InputConfig
from connectors.decode.log_once import LogOnce
from connectors.decode.names.cell_table import CellTable
from connectors.decode.names.cells import CellReader, VertexCellReader
from connectors.decode.names.spellings import Spellings
from connectors.decode.names.stand_ins import StandIns
from connectors.decode.names.traits import traits_of
from connectors.decode.timestamp_parser import Evidence
from connectors.formats.fields import MalformedError
from connectors.formats.integers import plain_integers
from connectors.formats.row_block import MAX_ID, RowBlock
from connectors.logger import logger
from tm_core.edges import Edges
from tm_core.native.compiled import Bytes, Flags, Int32s, Int64s
from tm_core.strings.column import StringColumn, offsets_of
from tm_core.strings.named_edges import NamedEdges

MAX_PAIRS = 10_000
"""The most events that one row can stand for."""

_MANY_CELLS = 50_000  # fewer would not repay the array for small ids, which can take 8 MB

RowErrors = dict[int, MalformedError]
"""The errors of a block's rows, keyed by index into `RowBlock.rows`."""


class Pairs(NamedTuple):
    """The events of some rows."""

    events: NamedEdges
    of_row: Int64s | slice  # selects each event's row
    with_nobody: Flags | None  # the events that have a missing name, if any can


class _NameColumns:
    """Numbers the cells in some roles of each block, in a table that is cleared when it is full."""

    def __init__(self, reader: CellReader, roles: slice) -> None:
        self._reader, self._roles = reader, roles
        self._table = CellTable(reader)

    @property
    def guarded(self) -> bool:
        """Whether the input is tmatch's own CSV, so that its formula escaping is undone."""
        return self._reader.guarded

    @guarded.setter
    def guarded(self, guarded: bool) -> None:
        if guarded != self._reader.guarded:
            self._reader.guarded, self._table = guarded, CellTable(self._reader)

    def _cells_of(self, block: RowBlock) -> tuple[Bytes, Int64s, Int64s]:
        return block.data, block.starts[self._roles], block.ends[self._roles]

    def _number(self, block: RowBlock, errors: RowErrors) -> tuple[Int32s, Int32s]:
        """Return the cell numbers for each role, and the traits of the names that are new."""
        data, starts, ends = self._cells_of(block)
        if self._table.too_large_for(starts.size, max(len(block.data), len(data), starts.size)):
            self._table = CellTable(self._reader, min(self._table.size, 8 * starts.size))
        texts = data, starts.ravel(), ends.ravel()
        if self._roles.start in block.integers:
            cells, traits = self._table.add_integers(block.integers[1], block.integers[2])
        elif starts.size >= _MANY_CELLS and (ids := plain_integers(*texts, MAX_ID)) is not None:
            cells, traits = self._table.add_integers(ids)
        else:
            cells, traits = self._table.add(*texts)
        if bad := self._table.errors:
            for place in np.flatnonzero(np.isin(cells, list(bad))).tolist():
                errors.setdefault(place % len(block.rows), bad[cells[place]])
        return cells.reshape(starts.shape), traits


class StreamNames(_NameColumns):
    """Reads each row's key, or else its last role, as the name of its stream."""

    def __init__(self, guess_code_page: bool, noun: str) -> None:
        super().__init__(CellReader(guess_code_page, noun), slice(-1, None))

    def number(self, block: RowBlock, errors: RowErrors) -> tuple[Int32s, StringColumn]:
        """Return each row's number in the returned names. Add invalid rows to `errors`."""
        [cells], _ = self._number(block, errors)
        return cells if self._table.plain else self._table.members[cells], self._table.names

    def _cells_of(self, block: RowBlock) -> tuple[Bytes, Int64s, Int64s]:
        if block.keys is None:
            return super()._cells_of(block)
        starts, ends = block.keys.places()
        return block.keys.texts.data, starts[np.newaxis], ends[np.newaxis]


class Vertices(_NameColumns):
    """Reads the u and v cells, and reports names that may not mean what they are read as.

    `evidence` is as for `Decoder`. With "all", numbers that occur with and without ".0" become one
    vertex, which takes another pass over the input.
    """

    def __init__(self, guess_code_page: bool, config: InputConfig, evidence: Evidence) -> None:
        self._cells = VertexCellReader(guess_code_page, config, rejects_lists=evidence == "none")
        super().__init__(self._cells, slice(1, 3))
        self._config, self._finished = config, evidence == "all"
        self.spellings, self._stand_ins = Spellings(self._finished), StandIns(config.missing)
        self._remark_once, self._warn_once = LogOnce(), LogOnce(logger.warning)

    @property
    def stale(self) -> bool:
        """Whether the names so far were read wrongly, so that the input must be read again."""
        merged = self._cells.floats_as_integers
        return self._finished and not merged and self.spellings.number is not None

    @property
    def floats_as_integers(self) -> bool:
        """Whether ids are read without ".0", or must be in the next pass."""
        return self._cells.floats_as_integers or self.stale or self.spellings.any_number_has_both()

    def read_floats_as_integers(self) -> None:
        self._cells.floats_as_integers, self._table = True, CellTable(self._cells)

    def settled(self, has_both_forms: Callable[[], bool] = bool) -> bool:
        """Finish a pass over a whole input. Return False if it must be read again.

        `has_both_forms` says whether parts that others have read hold both 8 and 8.0.
        """
        if self._cells.floats_as_integers or not (self.floats_as_integers or has_both_forms()):
            return True
        self.read_floats_as_integers()
        logger.info("Some ids occur both with and without '.0', so all are read without it.")
        return False

    def number(self, block: RowBlock, errors: RowErrors) -> Int32s:
        """Return the numbers of the u cells and of the v cells. Add invalid rows to `errors`."""
        cells, traits = self._number(block, errors)
        if len(traits) and not self._config.verbatim:
            new = self._table.names.after(self._table.names.size - len(traits))
            self._stand_ins.add(new, traits)
            if not self._config.bipartite:
                self.spellings.add(new, traits)
        if not self._table.plain:
            pairs = np.diff(self._table.offsets)[cells].prod(axis=0)
            for index in np.flatnonzero(pairs > MAX_PAIRS).tolist():
                cause = f"its lists make {pairs[index]:,} pairs, and the limit is {MAX_PAIRS:,}"
                errors.setdefault(index, MalformedError(cause))
        return cells

    def pairs(self, rows: Edges) -> Pairs:
        """Turn rows whose `u` and `v` are the latest cell numbers into events between vertices."""
        table, edges, with_nobody = self._table, rows, None
        of_row: Int64s | slice = slice(None)
        if not table.plain:
            edges, of_row = _product(rows, table.offsets, table.members)
        if table.nobody is not None:
            with_nobody = (edges.u == table.nobody) | (edges.v == table.nobody)
        events = NamedEdges(edges, table.names)
        if self._config.bipartite:
            for side, vertices in enumerate(() if self._config.verbatim else (edges.u, edges.v)):
                names = table.names.take(np.flatnonzero(np.bincount(vertices)))
                self.spellings.add(names, traits_of(names), side)
            events = events.with_sides()
        return Pairs(events, of_row, with_nobody)

    def report(self) -> None:
        """Log, once each, the doubts about the names so far."""
        if "missing" not in self._warn_once.topics and (warning := self._stand_ins.warning()):
            self._warn_once(warning, "missing")
        if (number := self.spellings.number) and not self._finished:
            integer = number.removesuffix(".0")[:60]
            self._warn_once(
                f"{integer} and {integer}.0 are read as two vertices. Only a finished input can be "
                "read again to make them one: write each id in one way, or replay a file.",
                "number",
            )
        if word := self.spellings.word:
            self._remark_once(
                f"The name {word[:60]!r} also occurs in another letter case. Names are compared "
                "byte by byte, so each spelling is a vertex of its own.",
                "case",
            )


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

"""Many link streams as one: each vertex's name is *qualified* by the name of its stream.

No two streams then share a vertex, and within a stream the order ≺ is what it was. A qualified name
is the stream's name, a byte that never occurs in UTF-8, and the vertex's name.
"""

import numpy as np

from tm_core.native.compiled import Int32s, Int64s
from tm_core.native.hash_index import HashIndex
from tm_core.strings.column import StringColumn, concatenate
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

_MARK = b"\xff"


def qualified(events: NamedEdges, streams: StringColumn, of_row: Int32s) -> NamedEdges:
    """Qualify the vertices of each row i by the stream `streams[of_row[i]]`.

    >>> from tm_core.edges import Edges
    >>> events = NamedEdges(Edges.of([(0, 0, 1), (0, 0, 1)]), StringColumn.of("ab"))
    >>> edges, names = qualified(events, StringColumn.of(["x", "y"]), np.array([0, 1], "i4"))
    >>> [part.take(edges.v).tolist() for part in parted(names)]
    [['x', 'y'], ['b', 'b']]
    """
    edges, names = events
    if 0 < names.size <= 2 * edges.size and of_row.min() == of_row.max():
        # With one stream, the vertices keep their numbers, and no row has to be looked up.
        stream, vertex = np.full(names.size, of_row[0]), np.arange(names.size)
    elif 0 < streams.size * names.size <= 4 * edges.size:
        # Where streams have the same few names, a table of all combinations is faster than hashing.
        u, v = (of_row * np.int64(names.size) + end for end in (edges.u, edges.v))
        used = np.zeros(streams.size * names.size, np.bool_)
        used[u] = used[v] = True
        table = np.cumsum(used, dtype=np.int32) - 1
        edges = edges._replace(u=table.take(u), v=table.take(v))
        stream, vertex = np.divmod(np.flatnonzero(used), names.size)
    else:
        keys = (of_row.astype(np.int64) << 32 | np.stack([edges.u, edges.v])).ravel()
        numbers, firsts = HashIndex(edges.size // 2).add(keys)
        edges = edges._replace(u=numbers[: edges.size], v=numbers[edges.size :])
        stream, vertex = keys[firsts] >> 32, keys[firsts] & 0xFFFFFFFF
    mark = StringColumn.of_bytes([_MARK]), np.zeros_like(vertex)
    return NamedEdges(edges, concatenate([(streams, stream), mark, (names, vertex)]))


def are_qualified(names: StringColumn) -> bool:
    return bool(names.size) and stream_of(names, 0) is not None


def stream_of(names: StringColumn, vertex: int) -> str | None:
    name = names.data[names.offsets[vertex] : names.offsets[vertex + 1]].tobytes()
    stream, mark, _ = name.partition(_MARK)
    return stream.decode() if mark else None


def parted(names: StringColumn) -> tuple[StringColumn, StringColumn]:
    """Split qualified names into the names of their streams and those of their vertices."""
    cuts = np.empty(3 * names.size + 1, np.int64)  # of the stream's name, the mark, and the rest
    cuts[::3], cuts[1::3] = names.offsets, _marks(names)
    cuts[2::3] = cuts[1::3] + 1
    pieces, firsts = StringColumn(names.data, cuts), np.arange(names.size, dtype=np.int32) * 3
    return pieces.take(firsts), pieces.take(firsts + 2)


def stream_lengths(names: StringColumn) -> Int64s:
    """How many bytes at the start of each qualified name are its stream's."""
    return _marks(names) - names.offsets[:-1]


def numbered_streams(names: StringColumn, streams: Names) -> Int32s:
    """The number in `streams` of each qualified name's stream."""
    return streams.add_ranges(names.data, names.offsets[:-1], _marks(names))


def _marks(names: StringColumn) -> Int64s:
    data, offsets = names
    marks: Int64s = np.flatnonzero(data[offsets[0] : offsets[-1]] == _MARK[0]) + offsets[0]
    return marks

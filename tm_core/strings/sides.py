"""Bipartite streams: the names of the V side end in a mark, a byte that never occurs in UTF-8.

So the two sides share no vertex. Marked names sort after all others, which makes the first vertex
of each ordered pair the one from U. The mark must be removed wherever a name is shown.
"""

import numpy as np

from tm_core.native.compiled import Flags
from tm_core.strings.column import StringColumn, concatenate

V_MARK = 0xFD


def on_both_sides(names: StringColumn) -> StringColumn:
    """Return each name n as the vertex 2n of U and the vertex 2n + 1 of V.

    >>> sided = on_both_sides(StringColumn.of("ab"))
    >>> are_in_v(sided).tolist(), without_sides(sided).tolist()
    ([False, True, False, True], ['a', 'a', 'b', 'b'])
    """
    vertices, marks = np.arange(2 * names.size), StringColumn.of_bytes([b"", bytes([V_MARK])])
    return concatenate([(names, vertices >> 1), (marks, vertices & 1)])


def are_in_v(names: StringColumn) -> Flags:
    data, offsets = names
    if data.max(initial=0) < V_MARK:
        return np.zeros(names.size, np.bool_)
    marked: Flags = (data.take(offsets[1:] - 1) == V_MARK) & (offsets[1:] > offsets[:-1])
    return marked


def without_sides(names: StringColumn) -> StringColumn:
    """Return the names as the input has them. A name that is on both sides then occurs twice."""
    if not (marked := are_in_v(names)).any():
        return names
    data, offsets = names
    removed = np.concatenate([[0], np.cumsum(marked)])
    return StringColumn(np.delete(data[: offsets[-1]], offsets[1:][marked] - 1), offsets - removed)


def with_side_labels(names: StringColumn) -> StringColumn:
    """Add " (U)" or " (V)" to each name of a bipartite stream, for pictures."""
    if not (in_v := are_in_v(names)).any():
        return names
    sides = StringColumn.of([" (U)", " (V)"]), in_v.astype(np.int32)
    return concatenate([(without_sides(names), np.arange(len(in_v))), sides])

"""Recognising Confluent's framing, in which a message starts with the id of its schema."""

import numpy as np

from connectors.schemas.schema import FRAME_BYTES
from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.strings.column import StringColumn

MAX_USUAL_ID = 1 << 24


def schema_ids(column: StringColumn, ending: int) -> Int64s:
    r"""Return each string's schema id, or 0 if it has none. Its last `ending` bytes do not count.

    >>> schema_ids(StringColumn.of_bytes([b"\0\0\0\1\2", b"", b"plain text", b"\0\0\1"]), 0)
    array([258,   0,   0,   0])
    """
    ids = np.zeros(column.size, np.int64)
    _read_ids(column.data, column.offsets, ending, ids)
    return ids


@tight
def _read_ids(data: Bytes, offsets: Int64s, ending: int, ids: Int64s) -> None:
    for n in range(len(ids)):
        at = offsets[n]
        if offsets[n + 1] - at >= FRAME_BYTES + ending and data[at] == 0 and data[at + 1] < 0x80:
            for place in range(at + 1, at + FRAME_BYTES):
                ids[n] = ids[n] << 8 | data[place]

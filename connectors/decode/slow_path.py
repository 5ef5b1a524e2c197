"""Parsing in Python the fields that compiled code has left."""

from collections.abc import Callable

import numpy as np

from connectors.formats.fields import MalformedError
from connectors.formats.row_block import RowBlock
from tm_core.native.compiled import Int64s
from tm_core.strings.digests import numbered

RowErrors = dict[int, MalformedError]
"""The errors of a block's rows, keyed by index into `RowBlock.rows`."""


def parse_distinct(
    block: RowBlock, role: int, rows: Int64s, parse: Callable[[str], int], errors: RowErrors
) -> Int64s:
    """Parse each distinct field of these rows once. A row that fails gets 0, and joins `errors`."""
    if not len(rows):
        return rows
    numbers, texts = numbered(block.data, block.starts[role, rows], block.ends[role, rows], 0)
    values, failures = np.zeros(texts.size, np.int64), {}
    for number, text in enumerate(texts.tobytes()):
        try:
            values[number] = parse(text.decode(errors="replace"))
        except MalformedError as error:
            failures[number] = error.with_traceback(None)
    for place in np.flatnonzero(np.isin(numbers, list(failures))).tolist():
        errors.setdefault(int(rows[place]), failures[numbers[place]])
    return values[numbers]

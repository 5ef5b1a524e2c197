"""Reading a matching back: our own records, or anyone's rows of `t u v`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from connectors import json_lines
from connectors.decoder import COMMENT_MARKS, Block, Decoder
from connectors.events import Reject
from connectors.fields import Layout, MalformedError
from connectors.inputs import Input, label
from connectors.reading import Reading
from connectors.sniffing import is_json, sniff
from tm_core.compiled import Int64s
from tm_core.edges import Edges
from tm_core.errors import DataError
from tm_core.names import Names


class Listed(NamedTuple):
    matches: Edges
    lines: Int64s


def read_matches(path: str, names: Names) -> Listed:
    """The matches in a file, numbered by `names`. Records of other types are passed over."""
    text = bytearray().join(Input(path).chunks())
    block = Block(text, lambda row: f"{label(path)}:{row + 1}")
    lines = ((row, block.line(row, "replace")) for row in range(block.size))
    first = next(((r, s) for r, s in lines if s.strip() and not s.startswith(COMMENT_MARKS)), None)
    if first is None:
        return Listed(Edges.of(), np.empty(0, np.int64))
    layout, header = _layout(first[1], block.where(first[0]))
    decoder = Decoder(Reading(exact=True), Reading().timing.timeline(dates=False))
    arrival = decoder.decode(block, layout)
    for reject in arrival.rejects:
        if not (header and reject.row == first[0]) and not _is_other_record(reject):
            raise DataError(f"{reject}\nEach line should be a match, with t, u and v.")
    assert arrival.provenance is not None
    assert decoder.timeline is not None
    (edges, texts), rows = arrival.events, arrival.provenance.rows
    if decoder.timeline.places:
        where = block.where(int(rows[np.argmax(edges.t % decoder.timeline.scale > 0)]))
        raise DataError(f"{where}: t is not a whole number. It counts instants, not time.")
    return Listed(edges.renumbered(names.add(texts)), rows + 1)


def _layout(line: str, where: str) -> tuple[Layout, bool]:
    try:
        return sniff(line, ("t", "u", "v") if is_json(line) else None)[:2]
    except MalformedError as error:
        raise DataError(
            f"{where}: {error}. Each line should be a match, with t, u and v."
        ) from None


def _is_other_record(reject: Reject) -> bool:
    try:
        return bool(json_lines.parse(reject.raw).get("type", "match") != "match")
    except MalformedError:
        return False

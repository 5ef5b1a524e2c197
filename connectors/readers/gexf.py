"""Reading a dynamic GEXF file as a log of spans."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from xml.parsers.expat import ExpatError

from connectors.batch import EventBatch
from connectors.decode.decoder import Decoder
from connectors.formats.fields import MalformedError
from connectors.formats.gexf import GexfParser, Row, half_open
from connectors.formats.row_block import FieldColumn, RowBlock, raw_texts
from connectors.readers.text_log import RowCounts
from tm_core.edges import NEVER
from tm_core.errors import DataError, SettingsError, setting

START = re.compile(rb"(?s)\s*(<[?!].*)?<gexf\b")
_BATCH_ROWS = 1 << 16


def read_gexf(
    name: str, pieces: Iterator[bytes], decoder: Decoder, remarks: list[str]
) -> Iterator[EventBatch]:
    """Yield a file's batches, and add to `remarks`. Messages refer to an edge by its line."""
    config, head = decoder.config, next(pieces)
    if config.columns or config.extra_settings() not in ({}, {"weight": "weight"}):
        raise SettingsError(
            f"{name} is GEXF, which has no columns and states its own spans. "
            f"Leave out {setting('columns')} and the other settings that name a column, except "
            f"{setting('weight', 'weight')}."
        )
    transcoded = config.form.encoding or re.match(rb"(?i)[^>]*utf-(16|32)", head)
    parser, counts = GexfParser("utf-8" if transcoded else None), RowCounts(name, config.strict)
    for piece in chain([head], pieces, [None]):
        try:
            rows = parser.feed(piece or b"", final=piece is None)
        except (MalformedError, ExpatError, ValueError, LookupError) as error:
            raise DataError(
                f"{name}:{parser.xml.line}: {error}. Give a whole GEXF file of a dynamic graph."
            ) from None
        if config.weight and parser.weights_vary:
            raise DataError(
                f"{name} has weights that change over time, which are not read from GEXF. "
                "Export a table with a row for each interval and its weight."
            )
        for first in range(0, len(rows), _BATCH_ROWS):
            yield counts.add(_decode(name, rows[first : first + _BATCH_ROWS], decoder))
    counts.check()
    names = "labels" if parser.labels else "ids, since not every node has a label of its own"
    remarks.append(f"{name}: reading GEXF edges as spans, and naming nodes by their {names}.")


def _decode(name: str, rows: list[Row], decoder: Decoder) -> EventBatch:
    starts, ends, closed = zip(*(half_open(row.interval) for row in rows), strict=True)
    texts = starts, [row.u for row in rows], [row.v for row in rows], ends
    weights = [[row.weight for row in rows]] if decoder.config.weight else []
    columns = [FieldColumn(raw_texts(column)) for column in (*texts, *weights)]
    config, decoder.config = decoder.config, replace(decoder.config, end="end")
    try:
        batch = decoder.decode(RowBlock.of_columns(columns, lambda n: f"{name}:{rows[n].line}"))
    finally:
        decoder.config = config
    # A count names a whole step, which a closed end includes. A time on the clock has no length.
    are_counts = decoder.timeline and decoder.timeline.timing.calendar is None
    rounded = batch.events.edges.end
    if are_counts and rounded is not None and batch.provenance:
        ticks = cache(decoder.ticks)
        for place, row in enumerate(batch.provenance.rows.tolist()):
            if closed[row] and rounded[place] != NEVER:
                rounded[place] = ticks(ends[row]) + 1
    return batch

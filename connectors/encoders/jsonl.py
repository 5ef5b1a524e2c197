"""Encoding records as JSON Lines."""

import numpy as np

from connectors.encoders.records import MatchRecords, Records, fill_template, weight_field
from connectors.formats.escaping import json_value
from connectors.timestamps.formatting import decimals, starts_of
from connectors.timestamps.timeline import Timeline
from tm_core.edges import NEVER, Edges
from tm_core.native.compiled import Bytes, tight
from tm_core.native.simd import byte_of, find
from tm_core.strings.column import StringColumn, fill
from tm_core.strings.qualified_names import are_qualified
from tm_core.weights import DECIMALS


def json_lines(records: Records) -> StringColumn:
    """Encode each record as one line, including its newline."""
    if isinstance(records, list):
        return StringColumn.of(json_value(record) + "\n" for record in records)
    quote = '"' if records.timeline.dates else ""
    start, end = f"{quote}{{start}}{quote}", f"{quote}{{end}}{quote}"
    pair = '"u": "{u}", "v": "{v}"'
    stream = '"stream": "{stream}", ' * are_qualified(records.named_edges.names)
    closing = weight_field(records, ', "weight": {weight}') + "}\n"
    if isinstance(records, MatchRecords):
        form = f'{{"type": "match", {stream}"t": {{t}}, {pair}, "start": {start}, "end": {end}'
        return fill_template(records, escaped, form + closing)
    edges, form = records.named_edges.edges, f'{{{stream}"time": {start}, {pair}'
    if edges.end is None:
        return fill_template(records, escaped, form + closing)
    key, timeline = records.end_key, records.timeline
    opening = fill_template(records, escaped, f'{form}, "{key}": ')
    if edges.are_switches:
        extent = StringColumn.of(['"down"', '"up"']).take(edges.switches()[1].astype("i8"))
    elif key == "end":
        extent = _ends(edges, timeline, quote)
    else:
        extent = decimals((edges.end - edges.t) * timeline.step, timeline.places)
    if edges.weight is None:
        return fill(opening, extent, "}\n")
    return fill(opening, extent, ', "weight": ', decimals(edges.weight, DECIMALS), "}\n")


def _ends(spans: Edges, timeline: Timeline, quote: str) -> StringColumn:
    """Format the ends of spans. One that is still open is null."""
    assert spans.end is not None
    is_closed = spans.end != NEVER
    data, offsets = fill(quote, starts_of(spans.end[is_closed], timeline), quote)
    null = np.frombuffer(b"null", np.uint8)
    texts = StringColumn(np.append(data[: offsets[-1]], null), np.append(offsets, offsets[-1] + 4))
    return texts.take(np.where(is_closed, is_closed.cumsum() - 1, texts.size - 1))


def escaped(names: StringColumn) -> StringColumn:
    """Escape names for use inside a JSON string. The quotes are not added."""
    if _may_need_escaping(names.data, names.offsets[-1]):
        return StringColumn.of(json_value(name)[1:-1] for name in names.tolist())
    return names


@tight
def _may_need_escaping(data: Bytes, end: int) -> bool:
    # In UTF-8, the non-ASCII control characters that are escaped all start with 0xC2 or 0xE2.
    marks = ((byte_of('"'), byte_of("\\")), (0x7F, 0x7F), (0xC2, 0xE2))
    for one, other in marks:  # noqa: SIM110, Numba has no generator expressions
        if find(data, 0, end, one, other, byte_of(" ")) < end:
            return True
    return False

"""The batches of records that sinks accept, and the formatting that all encoders share."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from connectors.encoders.pair_lines import Picked, pair_lines
from connectors.formats.escaping import json_value
from connectors.timestamps.formatting import decimals, starts_of
from connectors.timestamps.timeline import Timeline
from tm_core.native.compiled import Int32s, Int64s
from tm_core.strings.column import StringColumn, concatenate, fill
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import parted
from tm_core.strings.sides import without_sides
from tm_core.weights import DECIMALS


class MatchRecords(NamedTuple):
    """Matches, as edges whose time is their first instant. Each lasts `length` instants."""

    named_edges: NamedEdges
    length: int
    timeline: Timeline


class EventRecords(NamedTuple):
    """Timed edges to write as the rows of a log. A row's time is the start of its instant."""

    named_edges: NamedEdges
    timeline: Timeline
    end_key: str = "end"  # how the end of a span is written: as "end" or as "duration"


Records = MatchRecords | EventRecords | list[dict[str, Any]]

COLUMNS: dict[str, dict[str, str]] = {
    "matches": {"t": "count", "u": "text", "v": "text", "start": "time", "end": "time"},
    "events": {"time": "time", "u": "text", "v": "text"},
    "rejects": dict.fromkeys(("reason", "where", "raw"), "text"),
    "snapshots": {
        "from": "count",
        "to": "count",
        "start": "time",
        "end": "time",
        **dict.fromkeys(("vertices", "timed_edges", "gamma_edges", "greedy", "k"), "count"),
        "verdict": "text",
        **dict.fromkeys(("kernel_gamma_edges", "kernel_timed_edges"), "count"),
        **dict.fromkeys(("reduced_gamma_edges", "lower", "upper"), "count"),
        "optimal": "flag",
        "skipped": "text",
    },
}
"""The columns of each kind of record in a table, and the type of each column."""

_WEIGHTS = {
    "matches": ("weight",),
    "events": ("weight",),
    "snapshots": ("greedy", "k", "lower", "upper"),
}
"""The columns that hold weights, if there are any."""

_MAX_NAME_BYTES_PER_ROW = 256
"""Up to this size, escaping all names is cheaper than first dropping the unused ones."""


def columns_of(kind: str, by_stream: bool = False, weighted: bool = False) -> dict[str, str]:
    weights = dict.fromkeys(_WEIGHTS.get(kind, ()) if weighted else (), "weight")
    return ({"stream": "text"} if by_stream else {}) | COLUMNS[kind] | weights


def weight_field(records: MatchRecords | EventRecords, form: str) -> str:
    """Return `form`, a part of a template with "{weight}", if the records have weights."""
    return "" if records.named_edges.edges.weight is None else form


def cell_text(value: Any) -> str | None:
    """Format a record's field as the text of a table cell."""
    if isinstance(value, list | tuple):
        return "; ".join(value)
    return value if value is None or isinstance(value, str) else json_value(value)


def fill_template(
    records: MatchRecords | EventRecords, escape: Callable[[StringColumn], StringColumn], form: str
) -> StringColumn:
    """Format one line per record from a `form` such as "{t} {u} {v} {start} {end}\\n".

    Names are passed through `escape`. If they are qualified by a stream, the form must have
    "{stream}" somewhere before "{u}". A "{weight}" comes last.
    """
    edges, texts = records.named_edges
    if texts.size > 4 * edges.size or len(texts.data) > _MAX_NAME_BYTES_PER_ROW * edges.size:
        edges, texts = records.named_edges.compact()
    instants, of_row = distinct_instants(edges.t)
    length = records.length if isinstance(records, MatchRecords) else 0
    times = {
        "t": lambda: decimals(instants),
        "start": lambda: starts_of(instants, records.timeline),
        "end": lambda: starts_of(instants + length, records.timeline),
    }
    head, middle, tail = re.split(r"\{[uv]\}", form)

    def filled(part: str) -> StringColumn:
        pieces = enumerate(re.split(r"\{(\w+)\}", part))
        return fill(*(times[p]() if n % 2 else p for n, p in pieces), rows=len(instants))

    if "{stream}" in head:
        (before, after), (streams, texts) = head.split("{stream}"), parted(texts)
        parts = [(filled(before), of_row), (escape(streams), edges.u), (filled(after), of_row)]
        heads = Picked(concatenate(parts), np.arange(edges.size, dtype=np.int32))
    else:
        heads = Picked(filled(head), of_row)
    tail, weight, ending = tail.partition("{weight}")
    tails = Picked(filled(tail), of_row)
    if weight and edges.weight is not None:
        whole = fill(tails.texts.take(of_row), decimals(edges.weight, DECIMALS), ending)
        tails = Picked(whole, np.arange(edges.size, dtype=np.int32))
    names = escape(without_sides(texts))
    return pair_lines(heads, Picked(names, edges.u), middle, Picked(names, edges.v), tails)


def distinct_instants(instants: Int64s) -> tuple[Int64s, Int32s]:
    """Collapse runs of equal instants, so that each is formatted only once.

    Return the collapsed instants, and each row's index into them.
    """
    starts = np.ones(len(instants), np.bool_)
    starts[1:] = instants[1:] != instants[:-1]
    firsts = np.flatnonzero(starts)
    lengths = np.diff(firsts, append=len(instants))
    return instants.take(firsts), np.repeat(np.arange(len(firsts), dtype=np.int32), lengths)

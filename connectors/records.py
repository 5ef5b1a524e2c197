"""The batches of records that sinks take, and their encoding as JSON Lines."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from connectors.notation import decimals, plain, starts_of
from connectors.timeline import Timeline
from tm_core.compiled import Bytes, Int32s, Int64s, tight
from tm_core.machine import find
from tm_core.streams import are_qualified, parted
from tm_core.texts import Links, Texts, concatenate


class MatchRecords(NamedTuple):
    """Matches by first instant, each `length` instants long."""

    links: Links
    length: int
    timeline: Timeline


class EventRecords(NamedTuple):
    """Timed edges as the rows of a log, each at the time when its instant starts."""

    links: Links
    timeline: Timeline
    extent: tuple[str, Int64s] | None = None  # for spans: "end" or "duration", and where they end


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
"""For each kind of record, the columns of a table of them, and what each holds."""

UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NAME_BYTES_A_ROW = 256
"""Up to here, it costs less to look at all names than to find those in use."""


def columns_of(kind: str, by_stream: bool) -> dict[str, str]:
    return {"stream": "text"} | COLUMNS[kind] if by_stream else COLUMNS[kind]


def stream_keys(records: Records) -> list[bytes | None]:
    """The name of each record's stream, if it has one."""
    if isinstance(records, list):
        return [(record.get("stream") or "").encode() or None for record in records]
    if not are_qualified(records.links.names):
        return [None] * records.links.edges.size
    edges, names = records.links
    return [*parted(names.take(edges.u))[0].tobytes()]


def json_value(value: Any) -> str:
    """JSON in which decimals are exact, and no character can steer a terminal.

    >>> print(json_value({"start": Decimal("0.1"), "u": "é\\x9b"}))
    {"start": 0.1, "u": "é\\u009b"}
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {json_value(v)}' for key, v in value.items()) + "}"
    if isinstance(value, Decimal):
        return plain(value)
    text = json.dumps(value, ensure_ascii=False)
    return UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def cell_text(value: Any) -> str | None:
    """A field of a record as a table holds it."""
    if isinstance(value, list | tuple):
        return "; ".join(value)
    return value if value is None or isinstance(value, str) else json_value(value)


def json_lines(records: Records) -> Texts:
    """One line for each record, with its newline."""
    if isinstance(records, list):
        return Texts.of(json_value(record) + "\n" for record in records)
    quote = '"' if records.timeline.dates else ""
    start, end = f"{quote}{{start}}{quote}", f"{quote}{{end}}{quote}"
    pair = '"u": "{u}", "v": "{v}"'
    stream = '"stream": "{stream}", ' * are_qualified(records.links.names)
    if isinstance(records, MatchRecords):
        form = f'{{"type": "match", {stream}"t": {{t}}, {pair}, "start": {start}, "end": {end}}}\n'
        return around_names(records, escaped, form)
    if records.extent is None:
        return around_names(records, escaped, f'{{{stream}"time": {start}, {pair}}}\n')
    (key, ends), line = records.extent, records.timeline
    opening = around_names(records, escaped, f'{{{stream}"time": {start}, {pair}, "{key}": ')
    if key == "end":
        return fill(opening, quote, starts_of(ends, line), quote + "}\n")
    return fill(opening, decimals((ends - records.links.edges.t) * line.step, line.places), "}\n")


def escaped(names: Texts) -> Texts:
    """As they stand between the quotes of JSON."""
    if _may_need_escaping(names.data, names.offsets[-1]):
        return Texts.of(json_value(name)[1:-1] for name in names.tolist())
    return names


@tight
def _may_need_escaping(data: Bytes, end: int) -> bool:
    marks = ((ord('"'), ord("\\")), (0x7F, 0x7F), (0xC2, 0xE2))  # the last two start UTF-8 controls
    for one, other in marks:  # noqa: SIM110, Numba has no generator expressions
        if find(data, 0, end, one, other, ord(" ")) < end:
            return True
    return False


def around_names(
    records: MatchRecords | EventRecords, names: Callable[[Texts], Texts], form: str
) -> Texts:
    """Lines in a `form` such as "{t} {u} {v} {start} {end}\\n", with names spelled by `names`.

    If the names are qualified, the form has a "{stream}" somewhere before "{u}".
    """
    edges, texts = records.links
    if texts.size > 4 * edges.size or len(texts.data) > _NAME_BYTES_A_ROW * edges.size:
        edges, texts = records.links.compact()
    instants, of_row = distinct_instants(edges.t)
    length = records.length if isinstance(records, MatchRecords) else 0
    times = {
        "t": lambda: decimals(instants),
        "start": lambda: starts_of(instants, records.timeline),
        "end": lambda: starts_of(instants + length, records.timeline),
    }
    head, middle, tail = re.split(r"\{[uv]\}", form)

    def filled(part: str) -> Texts:
        pieces = enumerate(re.split(r"\{(\w+)\}", part))
        return fill(*(times[p]() if n % 2 else p for n, p in pieces), rows=len(instants))

    columns: list[tuple[Texts, Int32s | Int64s]] = []
    if "{stream}" in head:
        (before, head), (streams, texts) = head.split("{stream}"), parted(texts)
        columns += [(filled(before), of_row), (names(streams), edges.u)]
    spelled = names(texts)
    columns += [(filled(head), of_row), (spelled, edges.u)]
    columns += [(Texts.of([middle]), np.zeros_like(of_row)), (spelled, edges.v)]
    return concatenate([*columns, (filled(tail), of_row)])


def distinct_instants(instants: Int64s) -> tuple[Int64s, Int32s]:
    """One instant for each stretch of equal ones, so that it is spelled once; and each row's."""
    starts = np.ones(len(instants), np.bool_)
    starts[1:] = instants[1:] != instants[:-1]
    firsts = np.flatnonzero(starts)
    lengths = np.diff(firsts, append=len(instants))
    return instants.take(firsts), np.repeat(np.arange(len(firsts), dtype=np.int32), lengths)


def fill(*parts: str | Texts, rows: int | None = None) -> Texts:
    """Fixed strings and columns, joined row by row."""
    if rows is None:
        rows = next(part.size for part in parts if isinstance(part, Texts))
    each, same = np.arange(rows, dtype=np.int32), np.zeros(rows, np.int32)
    return concatenate([(Texts.of([p]), same) if isinstance(p, str) else (p, each) for p in parts])

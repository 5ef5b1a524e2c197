"""The batches of records that sinks take, and their encoding as JSON Lines."""

from __future__ import annotations

import json
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from connectors.notation import decimals, plain, starts_of
from connectors.timeline import Timeline
from tm_core.compiled import Int32s, Int64s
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


Records = MatchRecords | EventRecords | list[dict[str, Any]]

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MAY_NEED_ESCAPING = np.zeros(256, np.bool_)
_MAY_NEED_ESCAPING[[*range(0x20), *b'"\\\x7f\xc2\xe2']] = True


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
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def json_lines(records: Records) -> Texts:
    """One line for each record, with its newline."""
    if isinstance(records, list):
        return Texts.of(json_value(record) + "\n" for record in records)
    edges, names = records.links.compact()
    instants, of_row = distinct_instants(edges.t)
    quote = '"' if records.timeline.dates else ""
    start = starts_of(instants, records.timeline)
    if isinstance(records, EventRecords):
        head = fill(f'{{"time": {quote}', start, f'{quote}, "u": "')
        tail = fill('"}\n', rows=len(instants))
    else:
        end = starts_of(instants + records.length, records.timeline)
        head = fill('{"type": "match", "t": ', decimals(instants), ', "u": "')
        tail = fill(f'", "start": {quote}', start, f'{quote}, "end": {quote}', end, f"{quote}}}\n")
    if _MAY_NEED_ESCAPING[names.data[: names.offsets[-1]]].any():
        names = Texts.of(json_value(name)[1:-1] for name in names.tolist())
    u = fill(names, '", "v": "')
    return concatenate([(head, of_row), (u, edges.u), (names, edges.v), (tail, of_row)])


def distinct_instants(instants: Int64s) -> tuple[Int64s, Int32s]:
    """One instant for each stretch of equal ones, so that it is spelled once; and each row's."""
    starts = np.ones(len(instants), np.bool_)
    starts[1:] = instants[1:] != instants[:-1]
    return instants[starts], np.cumsum(starts, dtype=np.int32) - 1


def fill(*parts: str | Texts, rows: int | None = None) -> Texts:
    """Fixed strings and columns, joined row by row."""
    if rows is None:
        rows = next(part.size for part in parts if isinstance(part, Texts))
    each, same = np.arange(rows, dtype=np.int32), np.zeros(rows, np.int32)
    return concatenate([(Texts.of([p]), same) if isinstance(p, str) else (p, each) for p in parts])

"""Encoding records as readable lines for a terminal. Names are quoted and escaped as in JSON."""

import math
import re
from typing import Any

from connectors.encoders.jsonl import escaped
from connectors.encoders.records import (
    MatchRecords,
    Records,
    cell_text,
    fill_template,
    weight_field,
)
from connectors.formats.escaping import json_value
from tm_core.strings.column import StringColumn
from tm_core.strings.qualified_names import are_qualified

_MATCH = 'match at instant {t}: "{u}" with "{v}", from {start} to {end}'
_NAME = rb'("(?:[^"\\\n]++|\\.)*+")'
_MATCH_LINE = re.compile(rb"(?m)^match at instant (-?\d+): %s with %s, from .*" % (_NAME, _NAME))
_OTHER_LINE = re.compile(rb"(?m)^(snapshot of instants|reject at) .*")


def readable_lines(records: Records) -> StringColumn:
    if isinstance(records, list):
        return StringColumn.of(_line(record) + "\n" for record in records)
    form = _MATCH if isinstance(records, MatchRecords) else '{start} "{u}" "{v}"'
    form += weight_field(records, ", weight {weight}") + "\n"
    stream = '"{stream}": ' * are_qualified(records.named_edges.names)
    return fill_template(records, escaped, stream + form)


def as_json_lines(text: bytearray) -> bytearray:
    """Convert readable match lines back to JSON, and blank out the other readable records."""
    return bytearray(_MATCH_LINE.sub(rb'{"t": \1, "u": \2, "v": \3}', _OTHER_LINE.sub(b"", text)))


def _line(record: dict[str, Any]) -> str:
    if "stream" in record:
        stream = (record := dict(record)).pop("stream")
        return (f"{json_value(stream)}: " if stream else "") + _line(record)
    if record["type"] == "reject":
        where = json_value(record["where"])[1:-1]
        return f"reject at {where} ({record['reason']}): {json_value(record['raw'])}"
    text = {name: cell_text(value) for name, value in record.items()}
    best = "{lower}" if record["optimal"] else "between {lower} and {upper}"
    if record["upper"] is None:  # events of the window were lost
        best, record = "at least {lower}", record | {"upper": math.inf}
    return (
        "snapshot of instants {from} to {to}, from {start} to {end}: {vertices} vertices, "
        f"{{gamma_edges}} γ-edges, greedy reaches {{greedy}}, the best is {best}. "
    ).format_map(text) + verdict_in_words(record)


def verdict_in_words(figures: dict[str, Any]) -> str:
    """Say what the kernel's verdict means, and what the bounds add to it.

    >>> print(verdict_in_words({"k": 33, "verdict": "open", "lower": 32, "upper": 32}))
    Can a matching reach 33? No: the kernel left that open, but the bounds settle it.
    """
    k, verdict = figures["k"], figures["verdict"]
    question = f"Can a matching reach {cell_text(k)}?"
    if verdict != "open":
        return f"{question} {verdict.title()}."
    if figures["lower"] < k <= figures["upper"]:
        return f"{question} That is still open."
    answer = "Yes" if k <= figures["lower"] else "No"
    return f"{question} {answer}: the kernel left that open, but the bounds settle it."

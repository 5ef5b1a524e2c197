"""Kafka Connect's and Debezium's types for times, which are numbers that a schema explains.

In JSON, Connect can wrap each record together with that schema. The scanner for JSON finds the
numbers as it finds any field, and they are then replaced by dates, a block at a time.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from connectors.formats.fields import MalformedError
from connectors.formats.jsonl import connect_payload, parse
from connectors.formats.row_block import RowBlock
from tm_core.native.compiled import Int64s
from tm_core.strings.column import StringColumn

TIME_TYPES = {
    "io.debezium.time.Date": "date",
    "io.debezium.time.Timestamp": "local-timestamp-millis",
    "io.debezium.time.MicroTimestamp": "local-timestamp-micros",
    "io.debezium.time.NanoTimestamp": "local-timestamp-nanos",
    "org.apache.kafka.connect.data.Date": "date",
    "org.apache.kafka.connect.data.Timestamp": "timestamp-millis",
}
"""The logical type that each has in Avro."""

_NUMPY_UNITS = {"date": "D", "millis": "ms", "micros": "us", "nanos": "ns"}
_SCHEMA_FIRST = re.compile(rb'\s*\{\s*"schema".*?"payload"\s*:')
_COUNT = re.compile(rb"-?[0-9]{1,19}")
_END = 3  # the role of a span's end

Paths = Callable[[dict[str, Any]], Sequence[str]]
"""Returns the path of each role in a JSON object."""

_Types = tuple[tuple[int, str], ...]
"""Each role that is to become a date, and its logical type."""


class ConnectTimes:
    """Give `paths` to the JSON scanner, and each block that it has split to `add_to`."""

    def __init__(self, paths: Paths, has_end: bool) -> None:
        self._paths, self._roles = paths, (0, _END) if has_end else (0,)
        self._has_seen_a_schema = False

    def paths(self, record: dict[str, Any]) -> Sequence[str]:
        self._has_seen_a_schema |= connect_payload(record) is not None
        return self._paths(record)

    def add_to(self, block: RowBlock, lines: Int64s) -> RowBlock:
        if self._has_seen_a_schema:
            block.write_dates = partial(self._write_dates, lines=lines)
        return block

    def _write_dates(self, block: RowBlock, lines: Int64s) -> None:
        text = block.data.tobytes()
        for types, indexes in self._by_types(text, lines, block.rows).items():
            for role, logical in types:
                starts, ends = block.starts[role, indexes], block.ends[role, indexes]
                cells = map(text.__getitem__, map(slice, starts.tolist(), ends.tolist()))
                block.put(role, indexes, _as_dates(list(cells), logical))

    def _by_types(self, text: bytes, lines: Int64s, rows: Int64s) -> dict[_Types, list[int]]:
        """Group the indexes of the rows. Each schema is parsed once, and then only compared."""
        groups, by_schema = defaultdict[_Types, list[int]](list), dict[bytes, list[int]]()
        schema, group = None, list[int]()
        places = zip(lines[rows].tolist(), lines[rows + 1].tolist(), strict=True)
        for index, (start, end) in enumerate(places):
            if schema is None or not text.startswith(schema, start):
                found = _SCHEMA_FIRST.match(text, start, end)
                schema = found[0] if found else text[start:end]
                if schema not in by_schema:
                    by_schema[schema] = groups[self._types(text[start:end])]
                group = by_schema[schema]
            group.append(index)
        return groups

    def _types(self, line: bytes) -> _Types:
        try:
            record = parse(line.decode(errors="replace").removeprefix("\ufeff"))
        except MalformedError:  # a topic can have delimited rows too
            return ()
        if connect_payload(record) is None:
            return ()
        paths = self._paths(record)
        fields = {role: _field_at(record["schema"], paths[role]) for role in self._roles}
        types = {role: TIME_TYPES.get(str(field.get("name"))) for role, field in fields.items()}
        if not types[0] and fields[0].get("type") != "string":  # so the times are plain numbers
            return ()
        return tuple((role, logical) for role, logical in types.items() if logical)


def _field_at(schema: Any, path: str) -> dict[str, Any]:
    """Return the schema of the field at a dotted path, or an empty one."""
    fields = schema.get("fields") if isinstance(schema, dict) else None
    rest = path.removeprefix("payload.")
    for field in fields if isinstance(fields, list) else ():
        name = field.get("field") if isinstance(field, dict) else None
        if name == rest:
            return dict(field)
        if rest.startswith(f"{name}."):
            return _field_at(field, f"payload.{rest.removeprefix(f'{name}.')}")
    return {}


def _as_dates(cells: list[bytes], logical: str) -> StringColumn:
    """Any cell that is no count of days or fractions of a second stays as it is.

    >>> _as_dates([b"-1", b""], "local-timestamp-millis").tolist()
    ['1969-12-31T23:59:59.999', '']
    """
    which = [n for n, cell in enumerate(cells) if _COUNT.fullmatch(cell) and abs(int(cell)) < 2**63]
    unit = _NUMPY_UNITS[logical.rpartition("-")[2]]
    times = np.array([int(cells[n]) for n in which], np.int64).view(f"datetime64[{unit}]")
    zone = b"Z" if logical.startswith("timestamp") else b""
    for n, date in zip(which, times.astype("S").tolist(), strict=True):
        cells[n] = date + zone
    return StringColumn.of_bytes(cells)

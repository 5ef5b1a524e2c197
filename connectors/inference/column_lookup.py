"""Resolving the user's column names to positions in a row or paths in a JSON object."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from connectors.config import InputConfig, parts_of
from connectors.formats.fields import MalformedError
from connectors.formats.jsonl import leaves
from connectors.inference.columns_by_name import time_rank, vertex_pairs
from connectors.inference.sample import Roles
from tm_core.errors import setting

OWN_LOG_COLUMNS = ("time", "u", "v")
"""The columns of the logs that tmatch writes."""

_OWN_EXTRAS = [
    (*extent, *weight) for extent in ((), ("end",), ("duration",)) for weight in ((), ("weight",))
]

_CONNECT_KEYS = ("schema", "payload"), ("payload", "schema")
"""Kafka Connect can wrap each record in these. A path need not say "payload"."""

_Names = tuple[str, ...]


def is_position(column: str) -> bool:
    return column.isascii() and column.isdigit() and len(column) < 10


def check_distinct(columns: Sequence[object]) -> None:
    if len(set(columns)) < len(columns):
        raise MalformedError("two of the columns asked for are the same one")


def position_of(column: str, header: Sequence[str]) -> int:
    """Return a column's 0-based position. An exact name wins over one that differs in case."""
    if is_position(column):
        return int(column) - 1
    found = [n for n, name in enumerate(header) if name == column]
    found = found or [n for n, name in enumerate(header) if _folded(name) == _folded(column)]
    if len(found) > 1:
        raise MalformedError(f"more than one column is named {column!r}")
    if not found:
        raise MalformedError(
            f"no column is named {column!r}" + ("" if any(header) else ", as there is no header")
        )
    return found[0]


def roles_of(columns: Sequence[str], header: Sequence[str]) -> Roles:
    """Resolve the `columns` setting.

    >>> roles_of(["date+time", "2", "to"], ["Date", "From", "To", "Time"]).cells
    [(0, 3), (1,), (2,)]
    """
    time, u, v = (tuple(position_of(x, header) for x in parts_of(c, header)) for c in columns)
    return Roles(time, u[0], v[0], u[1:], v[1:])


def usual_columns(names: Sequence[str], taken: Sequence[str] = ()) -> tuple[str, ...]:
    """Infer the time, u and v columns from their names alone. The time is none of `taken`."""
    ranks = {n: rank for n in names if n not in taken and (rank := time_rank(n)) is not None}
    times = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    pairs = vertex_pairs(names)
    if len(times) != 1 or len(pairs) != 1:
        raise MalformedError(
            f"the fields {', '.join(names[:20])} do not show the time, u and v "
            f"(see {setting('columns')})"
        )
    return times[0], *(names[position] for position in pairs[0])


def row_positions(config: InputConfig) -> tuple[int, ...]:
    """Like `json_paths`, for a row that has no header. By default it is `t u v`."""
    columns = _in_field_order(list(map(parts_of, config.columns or "123")), config.extras)
    if not all(map(is_position, columns[config.stamped :])):
        raise MalformedError("this is not JSON, and a row has no header to name its columns")
    return tuple(int(column) - 1 for column in columns[config.stamped :])


def _in_field_order(parts: list[list[str]], extras: _Names) -> _Names:
    fields = (*(first for first, *_ in parts), *extras, *(x for _, *rest in parts for x in rest))
    check_distinct(fields)
    return fields


def json_paths(record: dict[str, Any], config: InputConfig) -> tuple[str, ...]:
    """Return the path of each role in a JSON object, and then those of the roles' further parts.

    A column that is given as a position counts the object's keys. The exception is a log that
    tmatch wrote, which is read by its own keys. That way, the `columns` and `stream_by` settings of
    the original log also work on it.
    """
    keys, extras = tuple(record), config.extra_settings()
    if keys[:4] == ("stream", *OWN_LOG_COLUMNS) and keys[4:] in _OWN_EXTRAS:
        keys, extras = keys[1:], extras | dict.fromkeys(extras.keys() & {"stream_by"}, "stream")
    paths = _paths(keys, tuple(leaves(record)), config.columns, tuple(extras.items()))
    return paths[config.stamped :]


@lru_cache(64)
def _paths(
    keys: _Names, nested: _Names, columns: _Names | None, extras: tuple[tuple[str, str], ...]
) -> _Names:
    """`extras` has the name of each setting that gives a column, and that column."""

    def path(column: str) -> str:
        if column not in keys and is_position(column) and int(column) <= len(keys):
            return keys[int(column) - 1]
        if keys in _CONNECT_KEYS and column.partition(".")[0].casefold() not in keys:
            column = f"payload.{column}"
        alike = [known for known in nested if _folded(known) == _folded(column)]
        return alike[0] if len(alike) == 1 else column

    own: dict[str, str] = {}
    if keys[:3] == OWN_LOG_COLUMNS and keys[3:] in _OWN_EXTRAS:
        if columns and all(map(is_position, columns[1:])):
            columns = ("time" if is_position(columns[0]) else columns[0], "u", "v")
        for key in keys[3:]:
            own |= {key: key} if key == "weight" else dict.fromkeys(("end", "duration"), key)
    found = tuple(path(own.get(name, c) if is_position(c) else c) for name, c in extras)
    parts = [[*map(path, parts_of(c))] for c in columns or usual_columns(nested, found)]
    return _in_field_order(parts, found)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())

"""Working out a layout from a first line and `--columns`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from connectors import json_lines
from connectors.delimited import BLANKS, Delimited, cells
from connectors.fields import Layout, MalformedError
from connectors.json_lines import JsonLines

_USUAL_NAMES = (
    ("time", "t", "timestamp", "ts", "date"),
    ("u", "source", "src", "from", "i"),
    ("v", "target", "dst", "to", "j"),
)


class Sniffed(NamedTuple):
    layout: Layout
    header: bool  # the line names the columns, and is no event
    columns: tuple[str, ...]  # the ones chosen


def is_json(line: str) -> bool:
    return line.lstrip().startswith("{")


def sniff(line: str, columns: Sequence[str] | None) -> Sniffed:
    """The layout of a log that starts with `line`, or `MalformedError`.

    >>> sniff("to,from,when", ["when", "2", "to"]).layout
    Delimited(separator=',', positions=(2, 1, 0))
    """
    if is_json(line):
        paths = json_paths(list(json_lines.parse(line)), columns)
        return Sniffed(JsonLines(lambda keys: paths), False, paths)
    separator = next((mark for mark in "\t," if len(_cells_if_valid(line, mark)) >= 3), BLANKS)
    row = cells(line, separator)
    chosen = tuple(columns or _usual(row, otherwise=("1", "2", "3")))
    positions = tuple(_position(column, row) for column in chosen)
    _check_distinct(positions)
    layout = Delimited(separator, positions)
    named = not all(map(is_position, chosen))
    return Sniffed(layout, named or not re.match(r"[-+.]*[0-9]", layout.split(line)[0]), chosen)


def json_paths(keys: list[str], columns: Sequence[str] | None) -> tuple[str, ...]:
    """The paths to read in an object with these keys.

    Positions count keys, except in the logs that tmatch writes: those are read as they are, so
    that the `--columns` of the log that they came from does no harm.
    """
    if keys == ["time", "u", "v"] and columns and all(map(is_position, columns)):
        return tuple(keys[-len(columns) :])
    paths = tuple(_key(column, keys) for column in columns or _usual(keys))
    _check_distinct(paths)
    return paths


def _cells_if_valid(line: str, separator: str) -> list[str]:
    try:
        return cells(line, separator)
    except MalformedError:
        return []


def is_position(column: str) -> bool:
    return column.isascii() and column.isdigit()


def _check_distinct(columns: Sequence[object]) -> None:
    if len(set(columns)) < len(columns):
        raise MalformedError("two of the columns asked for are the same one")


def _usual(names: list[str], otherwise: Sequence[str] = ()) -> Sequence[str]:
    folded = {name.casefold(): name for name in names}
    found = [next((folded[n] for n in usual if n in folded), "") for usual in _USUAL_NAMES]
    if not all(found) and not otherwise:
        raise MalformedError(f"the fields {', '.join(names)} do not show which are time, u and v")
    return found if all(found) else otherwise


def _key(column: str, keys: list[str]) -> str:
    by_position = column not in keys and is_position(column) and int(column) <= len(keys)
    return keys[int(column) - 1] if by_position else column


def _position(column: str, row: list[str]) -> int:
    if is_position(column):
        return int(column) - 1
    folded = [cell.casefold() for cell in row]
    if column.casefold() not in folded:
        raise MalformedError(f"no column is named {column!r}")
    return row.index(column) if column in row else folded.index(column.casefold())

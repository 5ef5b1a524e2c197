"""JSON Lines: one JSON object per line.

Most lines of an input have the same *shape*: the same keys, brackets and blanks, with only the
values differing. The fast path takes a shape from a line that the `json` module has parsed. For the
other lines, it compares the text between the values and checks the values' syntax.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, count
from typing import Any

import numpy as np

from connectors.formats.fields import DELETE, Fields, MalformedError
from connectors.formats.list_cells import list_cell
from tm_core.native.compiled import Bytes, Int64s, tight
from tm_core.native.simd import WORD, byte_of, find, same
from tm_core.strings.column import StringColumn

MAX_DEPTH = 200
_MAX_SHAPES = 8
_MAX_SHAPE_LENGTH = 1 << 16
_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])')
_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*"\s*:)|"(?:[^"\\]|\\.)*"|[^\s\[\]{},:"]+')
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)
_WORDS = np.frombuffer(b"true false null ", np.uint8).copy()


def parse(line: str) -> dict[str, Any]:
    """Parse a line as a JSON object. Numbers are kept as text, so that none is rounded."""
    if line.count("{") + line.count("[") > MAX_DEPTH:
        steps = (bool(token[1]) - bool(token[2]) for token in _BRACKET.finditer(line))
        if any(depth > MAX_DEPTH for depth in accumulate(steps)):
            raise MalformedError(f"this JSON is nested more than {MAX_DEPTH} deep")
    try:
        value = _DECODER.decode(line)
    except ValueError:
        raise MalformedError("this is not valid JSON") from None
    if not isinstance(value, dict):
        raise MalformedError("this is not a JSON object")
    return value


def connect_payload(record: dict[str, Any]) -> dict[str, Any] | None:
    """Return the object that Kafka Connect has wrapped together with its schema, if this is one."""
    is_wrapped = record.keys() == {"schema", "payload"} and isinstance(record["payload"], dict)
    return record["payload"] if is_wrapped else None


def look_up(value: Any, path: str) -> Any:
    """Return the value at a dotted path, or None. Keys may hold dots, and list indexes start at 0.

    A key after a list of objects is looked up in each of them.

    >>> look_up({"id.orig": {"to": ["a", "b"]}}, "id.orig.to.1")
    'b'
    >>> look_up({"to": [{"id": "a"}, {"id": "b"}]}, "to.id")
    ['a', 'b']
    """
    if isinstance(value, list) and not path.partition(".")[0].isdigit():
        items = [look_up(item, path) for item in value]
        return None if items and all(item is None for item in items) else items
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value)}
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    for dot in re.finditer(r"\.", path):
        if (found := look_up(value.get(path[: dot.start()]), path[dot.end() :])) is not None:
            return found
    return None


def leaves(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Flatten an object into text by dotted path. Null and booleans are "".

    A list of plain values becomes a list cell, and any other list is dropped.
    """
    found: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            found |= leaves(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            found[prefix + key] = value if isinstance(value, str) else ""
        elif cell := _as_list_cell(value):
            found[prefix + key] = cell
    return found


def _as_list_cell(value: Any) -> str | None:
    if isinstance(value, list) and all(item is None or isinstance(item, str) for item in value):
        return list_cell(item or "" for item in value)
    return None


@dataclass(frozen=True)
class JsonLines:
    paths: Callable[[dict[str, Any]], Sequence[str]]
    """Returns the path of each role in an object. The result must depend only on its keys."""
    switch: int | None = None
    """The index of the path that opens or closes a link, where true and false are values too."""
    stamped: bool = False  # the time is not in the object, so the first path is that of u
    nulls_are_missing: bool = False  # a null or absent vertex names nobody, and is not malformed
    end: int | None = None
    """The index of the path of a span's end, where null means that the span is still open."""
    end_is_known: bool = False  # other objects have shown that path, so it may be absent too

    def scan(self, data: Bytes, fields: Fields) -> None:
        todo = np.arange(len(fields.lines) - 1)
        for _ in range(_MAX_SHAPES):
            if not len(todo):
                return
            example = data[fields.lines[todo[0]] : fields.lines[todo[0] + 1] - 1].tobytes()
            if shape := self._shape(example.decode(errors="replace"), len(fields.starts)):
                _scan(data, fields, todo, *shape, self.switch is not None)
            todo = todo[1:][fields.ends[1, todo[1:]] == 0]

    def split(self, line: str) -> list[str]:
        record = parse(line)
        try:
            return self._values(record)
        except MalformedError:
            change = connect_payload(record) or record
            if change.get("op") in ("d", "t") and "source" in change and not change.get("after"):
                raise MalformedError(DELETE) from None
            raise

    def _values(self, record: dict[str, Any]) -> list[str]:
        paths = self.paths(record)
        values = [look_up(record, path) for path in paths]
        if self.switch is not None and isinstance(values[self.switch], bool):
            values[self.switch] = json.dumps(values[self.switch])
        if self.end is not None and values[self.end] is None:
            is_open = self.end_is_known or paths[self.end] in leaves(record)
            values[self.end] = "" if is_open else None
        for vertex in (1 - self.stamped, 2 - self.stamped):
            if vertex < len(values):
                if values[vertex] is None and self.nulls_are_missing:
                    values[vertex] = [None]
                values[vertex] = _as_list_cell(values[vertex]) or values[vertex]
        for path, value in zip(paths, values, strict=True):
            if not isinstance(value, str):
                problem = "is missing" if value is None else "is neither text nor a number"
                raise MalformedError(f"the field {path!r} {problem}")
        return values

    def _shape(self, line: str, role_count: int) -> tuple[StringColumn, Int64s] | None:
        """Return the text between a line's values, and each value's role (-1 if it has none).

        Return None if the line is invalid or too long, or if a role is a list or is absent.
        """
        if len(line) > _MAX_SHAPE_LENGTH:
            return None
        try:
            self.split(line)
        except MalformedError:
            return None
        # Valid JSON has no NUL, so one can mark each value's place.
        around = _TOKEN.sub(lambda token: token[1] or "\0", line).split("\0")
        numbers = count()
        numbered = parse(re.sub("\0", lambda _: str(next(numbers)), "\0".join(around)))
        roles = np.full(len(around) - 1, -1)
        found = [look_up(numbered, path) for path in self.paths(numbered)]
        if not all(isinstance(place, str) for place in found):
            return None
        places = list(map(int, found))
        roles[places] = range(role_count - len(places), role_count)
        # The padding lets the last piece be compared a whole machine word at a time.
        return StringColumn.of([*around[:-1], around[-1] + "\n", " " * WORD]), roles


@tight
def _after(data: Bytes, at: int, text: Bytes, start: int, end: int) -> int:
    """Return the position after `text[start:end]` if that text occurs at `at`, or else -1."""
    if at < 0 or at + end - start > len(data):
        return -1
    return at + end - start if same(data, at, text, start, end - start) else -1


@tight
def _after_digits(data: Bytes, at: int) -> int:
    """Return the position after one or more digits, or -1."""
    start = at
    while byte_of("0") <= data[np.uint64(at)] <= byte_of("9"):
        at += 1
    return at if at > start else -1


@tight
def _after_value(data: Bytes, at: int) -> int:
    """Return the position after a string with no escape or a number with no exponent, or -1."""
    if data[at] == byte_of('"'):
        at = find(data, at + 1, len(data), byte_of('"'), byte_of("\\"), byte_of(" "))
        return at + 1 if data[np.uint64(at)] == byte_of('"') else -1
    at += data[at] == byte_of("-")
    at = at + 1 if data[at] == byte_of("0") else _after_digits(data, at)
    return _after_digits(data, at + 1) if at >= 0 and data[at] == byte_of(".") else at


@tight
def _after_word(data: Bytes, at: int) -> int:
    """Return the position after true, false or null, or -1."""
    for start, end in ((0, 4), (5, 10), (11, 15)):
        if data[at] == _WORDS[start]:
            for i in range(1, end - start):  # stops at the line's newline at the latest
                if data[at + i] != _WORDS[start + i]:
                    return -1
            return at + end - start
    return -1


@tight
def _scan(
    data: Bytes, fields: Fields, todo: Int64s, around: StringColumn, roles: Int64s, switches: bool
) -> None:
    """Fill in the fields of the lines in `todo` that have this shape, and clear the others."""
    lines, starts, ends = fields
    text, offsets = around
    for line in todo:
        at = _after(data, lines[line], text, offsets[0], offsets[1])
        for i in range(len(roles)):
            if at < 0:
                break
            end = _after_value(data, at)
            if end < 0 and switches and roles[i] == 3 and data[at] != byte_of("n"):
                end = _after_word(data, at)
            if roles[i] >= 0:
                quoted = data[at] == byte_of('"')
                starts[roles[i], line], ends[roles[i], line] = at + quoted, end - quoted
            elif end < 0:
                end = _after_word(data, at)
            at = _after(data, end, text, offsets[i + 1], offsets[i + 2])
        if at < 0:
            for role in range(len(starts)):
                starts[role, line] = ends[role, line] = 0

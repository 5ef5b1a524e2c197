"""The decoder's input: a buffer of bytes, and the position of each row's fields in it."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from connectors.formats.fields import Fields, Layout, MalformedError, list_items
from connectors.timestamps.formatting import decimals
from tm_core.errors import setting
from tm_core.native.compiled import Bytes, Int64s
from tm_core.strings.column import StringColumn, fill
from tm_core.strings.digests import numbered

_COMMENT = re.compile(r"\s*(%|#(?!N/A\b|[A-Z/0]+[!?]|#+[,;\t]\S))")
BLANK_BYTES = b" \t\n\r\v\f\0\x1a"
"""Whitespace, the NUL padding that a crash can leave, and the end-of-file mark of DOS."""

MAX_ID = 1 << 21
"""An id that stays an integer is below this, since it is an index into an array."""


def not_utf8() -> str:
    return (
        f"this is not valid UTF-8. Pass the file's {setting('encoding')}: cp1252 for Excel's plain "
        "CSV in Western Europe and the Americas, or else cp1250, cp1251, gbk, cp932 or the like"
    )


def is_comment(line: str) -> bool:
    """Whether a line starts with # or %, other than in a spreadsheet error such as #N/A."""
    return bool(_COMMENT.match(line))


class FieldColumn(NamedTuple):
    """The values of one role, for all rows of a block."""

    texts: StringColumn
    picks: Int64s | None = None  # each row's index into `texts`, if rows share values

    @classmethod
    def of_integers(cls, column: Int64s) -> FieldColumn:
        """Integers in a narrow range are formatted once per value."""
        low, high = int(column.min()), int(column.max())
        if high - low < len(column) // 2:
            return cls(decimals(np.arange(low, high + 1)), column - low)
        return cls(decimals(column))

    def places(self) -> tuple[Int64s, Int64s]:
        """The start and the end of each row's value in `texts.data`."""
        starts, ends = self.texts.offsets[:-1], self.texts.offsets[1:]
        return (starts, ends) if self.picks is None else (starts[self.picks], ends[self.picks])


@dataclass
class RowBlock:
    """Rows that have been split into fields.

    `rows` holds the numbers of the rows that could be split. The field with a given role in row
    `rows[i]` is `data[starts[role, i]:ends[role, i]]`, unless the role is in `integers`. A table's
    times can be there, and so can u and v together, if all are small and none is negative.
    """

    data: Bytes
    starts: Int64s
    ends: Int64s
    rows: Int64s
    describe: Callable[[int], tuple[str, str]]  # returns a row's location and text
    errors: dict[int, str] = field(default_factory=dict)  # why a row could not be split
    maybe_comments: set[int] = field(default_factory=set)  # ignored unless they are valid events
    skipped_lines: int = 0  # repeated headers, and lines that do not match the pattern
    integers: dict[int, Int64s] = field(default_factory=dict)  # by role
    guarded: bool = False  # this is tmatch's own CSV, so its formula escaping is undone
    keys: FieldColumn | None = None  # each row's stream, if that is not among its fields
    write_dates: Callable[[RowBlock], None] | None = None  # for numbers that a schema calls dates

    @classmethod
    def of_columns(
        cls, columns: Sequence[FieldColumn | Int64s], where: Callable[[int], str]
    ) -> RowBlock:
        """Build a block from one column per role. `where` returns a row's location."""

        def describe(row: int) -> tuple[str, str]:
            cells = (
                b"%d" % integers[role][row] if role in integers else data[start:end].tobytes()
                for role, (start, end) in enumerate(places[:, :, row].T)
            )
            return where(row), ",".join(map(_readable, cells))

        integers, first = _kept_as_integers(columns), columns[0]
        if isinstance(first, FieldColumn):
            rows = np.arange(first.texts.size if first.picks is None else len(first.picks))
        else:
            rows = np.arange(len(first))
        places, parts = np.empty((2, len(columns), len(rows)), np.int64), [np.zeros(1, np.uint8)]
        for role, column in enumerate(columns):
            if role in integers:
                continue
            cells = column if isinstance(column, FieldColumn) else FieldColumn.of_integers(column)
            for out, bounds in zip(places[:, role], cells.places(), strict=True):
                np.add(bounds, sum(map(len, parts)), out=out)
            parts.append(cells.texts.data[: cells.texts.offsets[-1]])
        data = np.concatenate(parts)
        return cls(data, places[0], places[1], rows, describe, integers=dict(integers))

    def text(self, role: int, index: int) -> str:
        if role in self.integers:
            return str(self.integers[role][index])
        field = self.data[self.starts[role, index] : self.ends[role, index]]
        return field.tobytes().decode(errors="replace")

    def join(self, roles: Sequence[int]) -> RowBlock:
        """Append each of the last fields to the field of its role, and drop them. Return `self`.

        The parts of a time are joined by a space, and those of a name by "+".
        """
        first = len(self.starts) - len(roles)
        for part, role in enumerate(roles, first):
            self.put(role, slice(None), joined([self._texts(role), self._texts(part)], role))
        self.starts, self.ends = self.starts[:first], self.ends[:first]
        return self

    def _texts(self, role: int) -> StringColumn:
        numbers, texts = numbered(self.data, self.starts[role], self.ends[role], 0)
        return texts.take(numbers)

    def spell_out_times(self) -> None:
        """Turn the times into text, if they are integers."""
        if 0 in self.integers:
            self.put(0, slice(None), decimals(self.integers.pop(0)))

    def put(self, role: int, where: slice | list[int], texts: StringColumn) -> None:
        """Set the field `role` of the rows at the indexes `where` to `texts`."""
        offsets = texts.offsets + len(self.data)
        self.data = np.concatenate([self.data, texts.data[: texts.offsets[-1]]])
        self.starts[role, where], self.ends[role, where] = offsets[:-1], offsets[1:]


def joined(parts: Sequence[StringColumn], role: int) -> StringColumn:
    """Join the cells that make up a role. A name that lacks a part is empty.

    >>> joined([StringColumn.of(["A", "B"]), StringColumn.of(["1", ""])], 1).tolist()
    ['A+1', '']
    """
    whole = parts[0]
    for part in parts[1:]:
        is_lacking = (np.diff(whole.offsets) == 0) | (np.diff(part.offsets) == 0)
        whole = fill(whole, "+" if role else " ", part)
        if role and is_lacking.any():
            names = zip(whole.tobytes(), is_lacking.tolist(), strict=True)
            whole = StringColumn.of_bytes([b"" if lacks else name for name, lacks in names])
    return whole


def _kept_as_integers(columns: Sequence[FieldColumn | Int64s]) -> dict[int, Int64s]:
    found = {role: c for role, c in enumerate(columns[:3]) if not isinstance(c, FieldColumn)}
    # As unsigned numbers, negative ones are too large.
    if all(role in found and found[role].view(np.uint64).max() < MAX_ID for role in (1, 2)):
        return found
    return {0: found[0]} if 0 in found else {}


def line_of(data: Bytes, lines: Int64s, row: int, errors: str = "backslashreplace") -> str:
    """Return a line's text, without its ending. `errors` is as for `bytes.decode`."""
    start, end = lines[row : row + 2].tolist()
    return data[start : end - 1].tobytes().removesuffix(b"\r").decode(errors=errors)


def _readable(cell: bytes) -> str:
    """Return a cell as text, and a list as a JSON array."""
    if (items := list_items(cell)) is None:
        return cell.decode(errors="backslashreplace")
    return json.dumps([_readable(item) for item in items], ensure_ascii=False)


def raw_texts(strings: Sequence[str]) -> StringColumn:
    """Like `StringColumn.of`, but invalid text stays invalid, so that its row is rejected."""
    return StringColumn.of_bytes([_encoded(string) for string in strings])


def _encoded(string: str) -> bytes:
    try:
        return string.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return string.encode(errors="surrogatepass")


def split_lines(
    data: Bytes, fields: Fields, layout: Layout, where: Callable[[int], str], comments: bool
) -> RowBlock:
    """Split lines into fields: simple lines in compiled code, and the rest one by one in Python."""
    lines, starts, ends = fields
    layout.scan(data, fields)
    rows = np.arange(len(lines) - 1)
    block = RowBlock(data, starts, ends, rows, lambda row: (where(row), line_of(data, lines, row)))
    unsplit = (starts[1] == ends[1]) | (starts[2] == ends[2])
    if not unsplit.any():
        return block
    split: dict[int, list[str]] = {}
    for row in np.flatnonzero(unsplit & (np.diff(lines) > 1)).tolist():
        line = line_of(data, lines, row, "surrogateescape")
        if cells := _split(block, row, line, layout, comments):
            split[row] = cells
    columns = list(zip(*split.values(), strict=True))
    for role, column in enumerate(columns, len(starts) - len(columns)):
        block.put(role, list(split), raw_texts(column))
    unsplit[list(split)] = False
    block.rows = np.flatnonzero(~unsplit)
    block.starts, block.ends = (np.ascontiguousarray(c[:, block.rows]) for c in (starts, ends))
    return block


def _split(
    block: RowBlock, row: int, line: str, layout: Layout, comments: bool
) -> list[str] | None:
    """Split one line on the slow path. If it is not a row, note why in `block`."""
    bare = line.strip(BLANK_BYTES.decode())
    like_comment = comments and is_comment(bare)
    if not bare or (like_comment and not bare[1:2].strip()):
        return None
    if like_comment:
        block.maybe_comments.add(row)
    try:
        cells = layout.split(line.removeprefix("\ufeff"))
    except MalformedError as error:
        block.errors[row] = not_utf8() if re.search("[\udc80-\udcff]", line) else str(error)
        return None
    block.skipped_lines += cells is None and not like_comment
    return cells

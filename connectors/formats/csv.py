"""Delimited text: fields separated by commas, semicolons, tabs, pipes or runs of blanks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from connectors.formats.fields import Fields, MalformedError
from tm_core.native.compiled import Bytes, Flags, Int64s, tight
from tm_core.native.simd import byte_of, find, same

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""

MAX_COLUMNS = 100_000
MAX_ROW_LINES = 1000
"""A quote that is not closed within this many lines is treated as a stray character."""

_BROKEN, _OPEN = -1, -2  # text follows a closing quote; a quote is not closed
_QUOTE, _NEWLINE = b'"\n'


def cells(line: str, separator: str) -> list[str]:
    """Split a line into fields, and remove their quotes and surrounding blanks.

    >>> cells('1, "Doe, J." , b', ","), cells("1\\t a  b", BLANKS)
    (['1', 'Doe, J.', 'b'], ['1', 'a', 'b'])
    """
    if '"' in line:
        return [cell for cell, _ in islice(_quoted_cells(line, separator), MAX_COLUMNS)]
    if separator == BLANKS:
        return re.split("[ \t]+", line.strip(" \t"), maxsplit=MAX_COLUMNS)
    return [cell.strip(" \t") for cell in line.split(separator, MAX_COLUMNS)]


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    marks = " \t" if separator == BLANKS else re.escape(separator)
    blanks = " *+" if separator == "\t" else "[ \t]*+"
    after = "" if separator == BLANKS else blanks
    return re.compile(rf'{blanks}(?:"((?:[^"]++|"")*+)"{after}|([^{marks}]*+))([{marks}]|\Z)')


def _quoted_cells(line: str, separator: str) -> Iterator[tuple[str, bool]]:
    """Yield each cell, and whether its quoting is valid.

    Tab-separated files often use quotes as ordinary text, so any balanced quotes are valid there.
    """
    for match in _cell_pattern(separator).finditer(line.strip(" \t" * (separator == BLANKS))):
        quoted, bare, mark = match.groups()
        if quoted is not None:
            yield quoted.replace('""', '"').strip(" \t"), True
        else:
            text = separator == "\t" and bare.count('"') % 2 == 0
            yield bare.strip(" \t"), text or not bare.startswith('"')
        if not mark:
            return


@dataclass(frozen=True)
class Delimited:
    """The `Layout` of a delimited file. Checkpoints store its fields in this order."""

    separator: str
    positions: tuple[int, ...]  # the 0-based column of each role that is in the line
    time_parts: tuple[int, ...] = ()  # more columns of the time, such as a time of day
    header: tuple[str, ...] = ()
    width: int = 0  # the number of columns, if known; a row with more lacks quotes somewhere
    u_parts: tuple[int, ...] = ()  # more columns of u, such as a member's number in a household
    v_parts: tuple[int, ...] = ()

    @property
    def fields(self) -> tuple[int, ...]:
        """The columns that are read: those of the roles, and then their further parts."""
        return *self.positions, *self.time_parts, *self.u_parts, *self.v_parts

    @property
    def joins(self) -> list[int]:
        """The role of each further part, for `RowBlock.join`."""
        return [0] * len(self.time_parts) + [1] * len(self.u_parts) + [2] * len(self.v_parts)

    def scan(self, data: Bytes, fields: Fields) -> None:
        if max(self.fields) >= MAX_COLUMNS:
            return
        roles, count = np.full(max(max(self.fields) + 1, self.width), -1), len(fields.starts)
        roles[list(self.fields)] = range(count - len(self.fields), count)
        _scan(data, fields, ord(self.separator), roles, self.width > 0)
        if self.header:
            self.clear_headers(data, fields.starts[1], fields.ends[1])

    def split(self, line: str) -> list[str] | None:
        row, last = cells(line, self.separator), max(self.fields)
        if not any(row):
            return []
        if self.header and tuple(row[: len(self.header)]) == self.header:
            return None
        if '"' in line and not all(
            valid
            for _, valid in islice(_quoted_cells(line, self.separator), min(last + 1, len(row)))
        ):
            raise MalformedError("a quote is not closed, or text follows it")
        if len(row) <= last:
            raise MalformedError(f"there is no column {last + 1}")
        if self.width and any(row[max(self.width, last + 1) :]):
            raise MalformedError("there are more cells than in the header, so one may lack quotes")
        return [row[position] for position in self.fields]

    def rows(self, data: Bytes, lines: Int64s, final: bool) -> Int64s:
        """Return the index of each row's first line, then that of the line after the last row.

        A row takes several lines if a quoted cell holds a newline. Unless `final`, a row whose
        quote is still open is left out.
        """
        starts = np.ones(len(lines), np.bool_)
        complete = _join_lines(data, lines, ord(self.separator), final, starts)
        return np.flatnonzero(starts[: complete + 1])

    @property
    def name_of_u(self) -> str:
        """The header's cell above u, by which a line that repeats the header is found."""
        return self.header[self.positions[1]] if self.positions[1] < len(self.header) else ""

    def clear_headers(self, data: Bytes, starts: Int64s, ends: Int64s) -> bool:
        """Empty each u that may be in a repeated header, as in joined files. Return if any was."""
        name = bytearray(self.name_of_u.encode(errors="replace"))
        return bool(name) and _clear_if(data, starts, ends, np.frombuffer(name, np.uint8))


@tight
def _clear_if(data: Bytes, starts: Int64s, ends: Int64s, name: Bytes) -> bool:
    """Empty each field that equals `name`, and return whether there was one."""
    found = False
    for row in range(len(starts)):
        if ends[row] - starts[row] == len(name) and same(data, starts[row], name, 0, len(name)):
            ends[row], found = starts[row], True
    return found


@tight
def _is_blank(byte: int) -> bool:
    return bool(byte == byte_of(" ") or byte == byte_of("\t"))


@tight
def _after_quotes(data: Bytes, at: int, end: int, separator: int) -> tuple[int, int]:
    """Return the positions of the closing quote and the cell's end, for the quote at `at`.

    The first result is `_BROKEN` or `_OPEN` if the cell is not properly closed.
    """
    at += 1
    while at < end and (data[at] != _QUOTE or data[at + 1] == _QUOTE):
        at += 1 + (data[at] == _QUOTE)
    if at >= end:
        return _OPEN, end
    after = at + 1
    if separator == byte_of(" ") and _is_blank(data[after]):
        return at, after
    while after < end and _is_blank(data[after]) and data[after] != separator:
        after += 1
    closed = after == end or data[after] == separator or data[after] == _NEWLINE
    return (at if closed else _BROKEN), after


@tight
def _has_quote(data: Bytes, start: int, end: int) -> bool:
    return find(data, start, end, _QUOTE, _QUOTE, 0) < end


@tight
def _starts_plainly(data: Bytes, at: int, end: int) -> bool:
    """Whether a line is not blank, and starts with neither a comment sign nor a byte-order mark."""
    while at < end and _is_blank(data[at]):
        at += 1
    byte = data[np.uint64(at)]
    return bool(at < end and byte != byte_of("#") and byte != byte_of("%") and byte != 0xEF)


@tight
def _scan(data: Bytes, fields: Fields, separator: int, roles: Int64s, limited: bool) -> None:
    """Fill in `fields`. `roles` holds each column's role, or -1 for a column that is not read.

    A line is sent to the slow path, by leaving its u empty, if it may be a comment, has an escaped
    or unclosed quote, or has too few cells. With `limited`, so is a line with too many cells.
    """
    lines, starts, ends = fields
    blanks = separator == byte_of(" ")
    other = byte_of("\t") if blanks else separator
    for line in range(len(lines) - 1):
        at, end = lines[line], lines[line + 1] - 1
        end -= at < end and data[end - 1] == byte_of("\r")
        if not _starts_plainly(data, at, end):
            continue
        plain = True
        for role in roles:
            while at < end and _is_blank(data[at]) and (blanks or data[at] != separator):
                at += 1
            start = at
            if data[np.uint64(at)] == _QUOTE:
                stop, at = _after_quotes(data, at, end, separator)
                start += 1
                plain &= stop >= 0 and (role < 0 or not _has_quote(data, start, stop))
                while start < stop and _is_blank(data[start]):
                    start += 1
            else:
                stop = at = find(data, at, end, separator, other, 0)
            while stop > start and _is_blank(data[stop - 1]):
                stop -= 1
            if role >= 0:
                starts[role, line], ends[role, line] = start, stop
            at = min(at + 1, end)
        if not plain or (limited and at < end) or ends[-1, line] == starts[-1, line]:
            ends[1, line] = starts[1, line]


@tight
def _row_end(data: Bytes, at: int, limit: int, separator: int) -> int:
    """Return the position of the newline that ends the row at `at`, or `_BROKEN` or `_OPEN`."""
    blanks, cell_starts = separator == byte_of(" "), True
    while data[np.uint64(at)] != _NEWLINE:
        byte = data[np.uint64(at)]
        if byte == _QUOTE and cell_starts:
            closing, at = _after_quotes(data, at, limit, separator)
            if closing < 0:
                return closing
        else:
            cell_starts = byte == separator or (_is_blank(byte) and (cell_starts or blanks))
            at += 1
    return at


@tight
def _join_lines(data: Bytes, lines: Int64s, separator: int, final: bool, starts: Flags) -> int:
    """Clear `starts` for lines that continue a quoted cell. Count the lines of complete rows."""
    line, count = 0, len(lines) - 1
    while line < count:
        at, last = lines[line], min(line + MAX_ROW_LINES, count)
        comment = data[at] == byte_of("#") or data[at] == byte_of("%")
        end = at if comment else _row_end(data, at, lines[last] - 1, separator)
        if end == _OPEN and not final and line + MAX_ROW_LINES > count:
            break
        line += 1
        while lines[line] <= end:
            starts[line] = False
            line += 1
    return line

"""Rows of fields between commas, tabs or runs of blanks."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from connectors.fields import Fields, MalformedError
from tm_core.compiled import Bytes, Int64s, compiled

BLANKS = " "
"""The separator that stands for any run of spaces and tabs."""


def cells(line: str, separator: str) -> list[str]:
    """A line's fields, unquoted and without the blanks around them.

    >>> cells('1, "Doe, J.", b', ","), cells("1\\t a  b", BLANKS)
    (['1', 'Doe, J.', 'b'], ['1', 'a', 'b'])
    """
    if '"' not in line:
        parts = (
            re.split("[ \t]+", line.strip(" \t")) if separator == BLANKS else line.split(separator)
        )
    else:
        line = line.replace("\t", " ").strip(" ") if separator == BLANKS else line
        try:
            parts = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            raise MalformedError("a quote is not closed, or text follows it") from None
    return [part.strip(" \t") for part in parts]


@dataclass(frozen=True)
class Delimited:
    separator: str
    positions: tuple[int, ...]  # from 0, of the time if the line has it, and of u and v

    def scan(self, data: Bytes, fields: Fields) -> None:
        roles = np.full(max(self.positions) + 1, -1)
        roles[list(self.positions)] = range(3 - len(self.positions), 3)
        _scan(data, fields, ord(self.separator), roles)

    def split(self, line: str) -> tuple[str, str, str]:
        row = cells(line, self.separator)
        if len(row) <= max(self.positions):
            raise MalformedError(f"there is no column {max(self.positions) + 1}")
        time, u, v = ["", *(row[position] for position in self.positions)][-3:]
        return time, u, v


@compiled
def _is_blank(byte: int) -> bool:
    return byte == ord(" ") or byte == ord("\t")


@compiled
def _scan(data: Bytes, fields: Fields, separator: int, roles: Int64s) -> None:
    """Lines with a quote, or that may be comments, are left without a u."""
    lines, starts, ends = fields
    blanks = separator == ord(" ")
    other = ord("\t") if blanks else separator
    for line in range(len(lines) - 1):
        at, end = lines[line], lines[line + 1] - 1
        end -= at < end and data[end - 1] == ord("\r")
        plain = data[at] != ord("#") and data[at] != ord("%")
        for role in roles:
            while at < end and _is_blank(data[at]) and (blanks or data[at] != separator):
                at += 1
            start = at
            while at < end:
                byte = data[np.uint64(at)]
                if byte == separator or byte == other:  # noqa: SIM109, as `in` compiles to a loop
                    break
                plain &= byte != ord('"')
                at += 1
            stop = at
            while stop > start and _is_blank(data[stop - 1]):
                stop -= 1
            if role >= 0:
                starts[role, line], ends[role, line] = start, stop
            at = min(at + 1, end)
        if not plain:
            ends[1, line] = starts[1, line]

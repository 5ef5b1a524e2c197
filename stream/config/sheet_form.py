"""The columns that a sheet of settings should have, and finding them by their headings."""

from __future__ import annotations

import difflib
import os
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from connectors.formats.spreadsheet import column_letters, error_in
from connectors.logger import logger
from connectors.readers.sheet import TOP_ROWS, Line, Sheet, read_file, read_table
from connectors.timestamps.parse_text import number_candidates
from tm_core.errors import DataError

_TOTALS = "total", "totals", "grandtotal", "sum"
LEFT_OUT = ""
Renamed = Callable[[str], str | None]
"""What the user calls a heading: a column, `LEFT_OUT`, or None if they have not said."""


def folded(text: str) -> str:
    """A key under which spellings are equal if they differ only in case, spacing or encoding."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


def letters(text: str) -> str:
    """A key for headings and titles, in which spaces and punctuation do not count either.

    >>> letters("Start_Date"), letters("StartDate *")
    ('startdate', 'startdate')
    """
    return re.sub(r"[\W_]+", "", folded(text))


class SheetRow(NamedTuple):
    """`cells` has the columns that the sheet has, by their own names. A blank cell is ""."""

    place: str
    cells: Mapping[str, str]

    def error(self, cause: str, remedy: str) -> DataError:
        return DataError(f"{self.place}: {cause}. {remedy}")

    def whole_number(self, column: str, most: int) -> int | None:
        """A whole number from 0 to `most`, or None if the cell is blank or absent."""
        if not (text := self.cells.get(column)):
            return None
        number = _number(text)
        if number is not None and number.denominator == 1 and 0 <= number <= most:
            return int(number)
        raise self.error(
            f"the {column} is {text[:40]!r}", f"Give a whole number from 0 to {most:,}, or nothing."
        )


class FilledForm(NamedTuple):
    """A sheet, as its form reads it."""

    sheet: Sheet
    headings: dict[str, str]  # by column
    rows: list[SheetRow]
    unused: dict[int, str]  # the headings that are neither known nor left out, by position
    above: list[Line]  # the lines above the header
    below: list[Line]

    def warn_of_unused(self) -> None:
        if self.unused:
            shown = ", ".join(repr(heading[:40]) for heading in [*self.unused.values()][:20])
            logger.warning("%s: these columns are not used: %s.", self.sheet.place, shown)


class SheetForm:
    """`columns` has the headings by which each column may go, between commas, its own name first.

    >>> form = SheetForm("people", ["name, who", "quota"], required=["name"])
    >>> form.read([{"Who": " ana "}])
    [SheetRow(place='people[0]', cells={'name': 'ana'})]
    """

    def __init__(self, title: str, columns: Sequence[str], required: Sequence[str]) -> None:
        self.title, self.required = title, required
        self.columns = [headings.partition(",")[0] for headings in columns]
        self._by_heading = {
            letters(heading): column
            for column, headings in zip(self.columns, columns, strict=True)
            for heading in headings.split(",")
        }

    def column_of(self, heading: str) -> str | None:
        """A remark in brackets, as in "Start (d/m/y)", counts only if it is a known one."""
        bare = re.sub(r"\(.*\)", "", heading[:200])
        return self._by_heading.get(letters(heading)) or self._by_heading.get(letters(bare))

    def read(self, source: Any, encoding: str | None = None) -> list[SheetRow]:
        """Read the sheet that has the form's title, or else the only one with its columns."""
        sheets = self.sheets_of(source, encoding)
        titled = [sheet for sheet in sheets if letters(sheet.title) == self.title]
        fitting = titled or [sheet for sheet in sheets if self.header_of(sheet) is not None]
        if len(fitting) > 1:
            raise DataError(
                f"{fitting[0].place} and {fitting[1].place} could both be the {self.title}. "
                f"Rename the sheet to read to {self.title}."
            )
        filled = self.fill((fitting or sheets)[0])
        self.check_spelling(filled)
        filled.warn_of_unused()
        return filled.rows

    def sheets_of(self, source: Any, encoding: str | None) -> list[Sheet]:
        if isinstance(source, str | os.PathLike):
            return read_file(os.fspath(source), encoding, self.column_of)
        return [read_table(source, self.title, self.columns)]

    def header_of(self, sheet: Sheet, renamed: Renamed = lambda _: None) -> int | None:
        """The first of the lines with the required columns that has the most known ones."""
        found = [
            {self.column_of(h if (name := renamed(h)) is None else name) for h in _headings(cells)}
            for _, cells in sheet.lines[:TOP_ROWS]
        ]
        fitting = [n for n, columns in enumerate(found) if columns >= set(self.required)]
        return max(fitting, key=lambda n: len(found[n] - {None}), default=None)

    def fill(self, sheet: Sheet, renamed: Renamed = lambda _: None, remedy: str = "") -> FilledForm:
        """`remedy` tells another way to name the columns than to edit the header."""
        if (at := self.header_of(sheet, renamed)) is None:
            widest = max((c for _, c in sheet.lines[:TOP_ROWS]), key=_filled_cells, default=[])
            raise DataError(
                f"{sheet.place} has no header with the columns {', '.join(self.required)}. It has "
                f"{[cell[:40] for cell in widest[:20]]}. The columns of the {self.title} are "
                f"{', '.join(self.columns)}. Name them so{remedy}."
            )
        written = sheet.lines[at][1]
        header = _headings(written)
        below = _without_total([line for line in sheet.lines[at + 1 :] if line[1] != written])
        for position, cell in enumerate(written):
            error = error_in(cell, sheet.lines[at][0], position)
            if error and renamed(cell) is None:
                raise error
        positions = self._positions(sheet, header, renamed, remedy)
        rows = [_row(line, positions, len(header)) for line in below]
        if not (rows := [row for row in rows if any(row.cells.values())]):
            logger.warning("%s has no row below its header.", sheet.place)
        unused = {
            n: heading
            for n, heading in enumerate(header)
            if n not in positions.values() and renamed(heading) != LEFT_OUT
            if any(any(cells[n : n + 1]) for _, cells in below)
        }
        headings = {column: header[n] for column, n in positions.items()}
        return FilledForm(sheet, headings, rows, unused, sheet.lines[:at], below)

    def check_spelling(self, filled: FilledForm) -> None:
        """A misspelt column would be ignored."""
        absent = [column for column in self.columns if column not in filled.headings]
        for heading in filled.unused.values():
            for close in difflib.get_close_matches(heading.casefold()[:100], absent, 1, 0.8):
                raise DataError(
                    f"{filled.sheet.place}: the column {heading!r} looks like {close!r}. Spell it "
                    "so, or give it a quite different name."
                )

    def _positions(
        self, sheet: Sheet, header: list[str], renamed: Renamed, remedy: str
    ) -> dict[str, int]:
        """A heading that the user has renamed to a column goes before any other."""
        names = list(map(renamed, header))
        taken = {self.column_of(name) for name in names if name}
        positions: dict[str, int] = {}
        for position, (heading, name) in enumerate(zip(header, names, strict=True)):
            column = self.column_of(heading if name is None else name)
            if not column or (name is None and column in taken):
                continue
            if positions.setdefault(column, position) != position:
                raise DataError(
                    f"{sheet.place}: the columns {header[positions[column]]!r} and {heading!r} "
                    f"could both be the {column}. Rename or remove one{remedy}."
                )
        return positions


def _headings(cells: list[str]) -> list[str]:
    return [c if letters(c) else f"column {column_letters(n)}" for n, c in enumerate(cells)]


def _number(cell: str) -> Fraction | int | None:
    """None also for 1,000, which can be one or a thousand."""
    if cell.isascii() and cell.isdigit() and len(cell) < 40:  # the usual case, and much faster
        return int(cell)
    values = [each.value for each in number_candidates(folded(cell[:100])).values()]
    return values[0] if len(values) == 1 else None


def _without_total(lines: list[Line]) -> list[Line]:
    """A last row such as "Total" is nobody if each of its other cells is its column's sum."""
    cells = {n: cell for n, cell in enumerate(lines[-1][1] if lines else ()) if cell}
    if len(cells) < 2 or letters(cells.pop(min(cells))) not in _TOTALS:
        return lines
    for position, cell in cells.items():
        above = (_number("".join(row[position : position + 1])) for _, row in lines[:-1])
        if _number(cell) != sum(filter(None, above)):
            return lines
    return lines[:-1]


def _filled_cells(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _row(line: Line, positions: Mapping[str, int], width: int) -> SheetRow:
    place, cells = line
    if any(cells[width:]):
        raise DataError(
            f"{place}: this row has more cells than the header. If one cell holds a list, put it "
            "in quotes, or part its items with another mark."
        )
    found = {column: "".join(cells[n : n + 1]) for column, n in positions.items()}
    for column, position in positions.items():
        if error := error_in(found[column], place, position):
            raise error
    return SheetRow(place, found)

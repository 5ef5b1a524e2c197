"""Spreadsheets' cells that have no value, and what the workbook library does not tell of a file."""

import io
import re
from typing import IO
from zipfile import ZipFile

from tm_core.errors import DataError

_UNSAVED = "#UNSAVED!"  # stands for the value of a formula that was never calculated
_ERROR = re.compile(r"#(N/[ABD]|NV|GETTING_DATA|[¡¿]?[A-Z/0]{3,12}[!?])|Err:[57]\d\d")
_FORMULA_TAG = re.compile(rb"f(?<=[<:]f)[ >/]")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>\w+:|)c\b(?P<attributes>[^>]*)>\s*<(?P=prefix)f\b[^>]*(/>|>[^<]*</[\w:]+>)\s*"
    rb"(<(?P=prefix)v\s*(/>|>(?P<value>0?)</[\w:]+>)\s*)?</(?P=prefix)c>"
)
"""A cell with a formula, whose saved value is absent, empty or 0."""
_LONG_INTEGER_CELL = re.compile(
    rb"<(\w+:)?c\b(?P<attributes>[^>]*)>\s*<(\w+:)?v>(?P<value>-?\d{16,})</[\w:]+>\s*</[\w:]+>"
)


def column_letters(position: int) -> str:
    """Name a column as a spreadsheet does.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def error_in(cell: str, place: str, position: int) -> DataError | None:
    """The error to raise if a cell has no value. `place` ends with the row's number, if it has one.

    >>> print(error_in("#N/A", "team.xlsx:3", 1))
    team.xlsx:3: the cell B3 holds the error #N/A. Mend it, or empty it.
    """
    if not _ERROR.fullmatch(cell):
        return None
    letters, row = column_letters(position), place.rpartition(":")[2]
    subject = f"{place}: the cell {letters + row if row.isdigit() else f'in column {letters}'}"
    if cell == _UNSAVED:
        return DataError(
            f"{subject} has a formula with no saved value. Open the workbook in a spreadsheet "
            "program, have it calculate, and save it."
        )
    return DataError(f"{subject} holds the error {cell}. Mend it, or empty it.")


def shows_parts_of_seconds(workbook: ZipFile) -> bool:
    """Whether any style has a format such as hh:mm:ss.000. That with the number 47 is built in."""
    styles = workbook.read("xl/styles.xml") if "xl/styles.xml" in workbook.namelist() else b""
    return bool(re.search(rb'[sS]\\?[.,]0|numFmtId="47"', styles))


def with_text_for_lost_values(workbook: ZipFile) -> IO[bytes]:
    """Copy a workbook, with text in the cells whose values the library would get wrong.

    It reads a formula with no saved value as blank. A program that cannot calculate may also save
    0, and ask for a calculation on loading. And it rounds a long integer, such as an id.
    """
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', workbook.read("xl/workbook.xml"))

    def as_text(cell: re.Match[bytes], text: bytes) -> bytes:
        return b'<c%s t="str"><v>%s</v></c>' % (
            re.sub(rb'\st="\w*"', b"", cell["attributes"]),
            text,
        )

    def marked(cell: re.Match[bytes]) -> bytes:
        is_saved = cell["value"] or b't="str"' in cell["attributes"]
        return cell[0] if is_saved and not is_stale else as_text(cell, _UNSAVED.encode())

    copy = io.BytesIO()
    with ZipFile(copy, "w") as written:
        for name in workbook.namelist():
            if not name.endswith((".xml", ".rels")):
                continue
            part = workbook.read(name)
            # The first search of each pair is much faster, and most parts have no such cell.
            if _FORMULA_TAG.search(part):
                part = _FORMULA_CELL.sub(marked, part)
            if re.search(rb"v>-?\d{16}", part):
                part = _LONG_INTEGER_CELL.sub(lambda cell: as_text(cell, cell["value"]), part)
            written.writestr(name, part)
    copy.seek(0)
    return copy

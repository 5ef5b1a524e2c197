"""Reading the sheets of an Excel workbook as rows of text, and the one with a log as lines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any
from zipfile import ZipFile

from connectors.config import InputConfig
from connectors.extras import from_extra
from connectors.formats import spreadsheet
from connectors.inference.columns_by_name import vertex_pairs
from connectors.io.input_file import InputFile
from connectors.readers.in_memory import text_of
from tm_core.errors import DataError

SEPARATOR = "\t"
MAX_UNPACKED_BYTES = 1 << 30
_TOP_ROWS, _CHUNK_ROWS = 50, 1 << 15


class Workbook:
    """`is_visible` has the title of each sheet.

    A series of times that a spreadsheet fills in drifts, as to 09:59:59.995. With `whole_seconds`,
    times are rounded as they show.
    """

    def __init__(self, file: InputFile, whole_seconds: bool = True) -> None:
        library, self.name = from_extra("python_calamine", "excel", "An Excel workbook"), file.name
        with file.opened() as stored, self._reading():
            archive = ZipFile(stored)
            # A member never unpacks to more than the size that the index states.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES >> 20:,} MiB")
            self._rounds = whole_seconds and not spreadsheet.shows_parts_of_seconds(archive)
            self._book = library.load_workbook(spreadsheet.with_text_for_lost_values(archive))
        self.is_visible: dict[str, bool] = {
            sheet.name: sheet.visible == library.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == library.SheetTypeEnum.WorkSheet
        }

    def rows(self, title: str, most: int | None = None) -> Iterator[list[str]]:
        """Yield the rows from the cell A1 on. A merged cell has its value in each of its rows."""
        with self._reading():
            sheet = self._book.get_sheet_by_name(title, load_merged_cells=True)
            rows = sheet.to_python(skip_empty_area=False, nrows=most, preserve_errors=True)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges:
            for value in rows[top][left : left + 1] if top < len(rows) else ():
                # Text that is merged across columns is a title or a heading, and counts once.
                end = min(1 + (left if isinstance(value, str) else right), len(rows[top]))
                for row in filter(any, rows[top : bottom + 1]):
                    row[left:end] = [value] * (end - left)
        for row in rows:
            yield [value if type(value) is str else self._text(value) for value in row]

    def _text(self, value: Any) -> str:
        if isinstance(value, time) and self._rounds:
            seconds = round((datetime.combine(date.min, value) - datetime.min).total_seconds())
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        if isinstance(value, datetime):
            if self._rounds and value.microsecond and value.year < 9999:
                value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
            # A bare date can be joined to a time of day in another column.
            return str((value.date() if value.time() == time() else value).isoformat())
        if isinstance(value, timedelta):
            return f"{text_of(value.total_seconds())}s"
        return text_of(getattr(value, "value", value))  # an error cell has its text there

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # damage shows as an error of the archive, the XML or a cell
            raise DataError(
                f"Cannot read {self.name} as a workbook: {str(error)[:200].rstrip('.')}. "
                "Check that the file is whole, or export the table as CSV."
            ) from None


def as_lines(
    log: InputFile, config: InputConfig, remarks: list[str], errors: dict[int, DataError]
) -> Iterator[bytearray]:
    """Yield the rows of the log's sheet. Add to `remarks`, and each column's first error cell."""
    book = Workbook(log, whole_seconds=config.timing.delta.in_unit("s").denominator == 1)
    title = _sheet_of_the_log(book, config)
    if len(book.is_visible) > 1:
        remarks.append(f"{log.name}: reading the sheet {title!r}.")
    lines = []
    for number, row in enumerate(book.rows(title), 1):
        if _needs_care("".join(row)):
            for column, cell in enumerate(row):
                if error := spreadsheet.error_in(cell, f"{log.name}:{number}", column):
                    errors.setdefault(column, error)
            row = list(map(_quoted, row))
        line = SEPARATOR.join(row)  # an empty last cell can be an end that is still open
        lines.append((line if config.end else line.rstrip(SEPARATOR)) + "\n")
        if len(lines) == _CHUNK_ROWS:
            yield bytearray("".join(lines).encode())
            lines = []
    yield bytearray("".join(lines).encode())


def _sheet_of_the_log(book: Workbook, config: InputConfig) -> str:
    """Return the only visible sheet with a table, the one named edges, or the one with a header."""
    visible = [title for title, is_visible in book.is_visible.items() if is_visible]
    if len(visible) == 1:
        return visible[0]
    tops = {t: [r for r in book.rows(t, _TOP_ROWS) if sum(map(bool, r)) > 2] for t in visible}
    tables = [title for title, top in tops.items() if top]
    wanted = {column.casefold() for column in (config.columns or ())[1:]}

    def is_header(row: list[str]) -> bool:
        return bool(vertex_pairs(row) or (wanted and wanted <= set(map(str.casefold, row))))

    named = [title for title in tables if title.casefold() == "edges"]
    headed = [title for title in tables if any(map(is_header, tops[title]))]
    for titles in (tables or visible[:1], named, headed):
        if len(titles) == 1:
            return titles[0]
    raise DataError(
        f"{book.name} has tables in the sheets {', '.join(map(repr, tables[:20]))}. "
        "Rename the one to read to edges, or save each as a file of its own."
    )


_needs_care = re.compile('["\t\r\n#%]').search


def _quoted(cell: str) -> str:
    cell = re.sub("[\r\n]+", " ", cell)
    return '"' + cell.replace('"', '""') + '"' if re.search('["\t]|^ *[#%]', cell) else cell

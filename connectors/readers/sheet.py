"""Reading the small tables that people type, from text, a workbook or memory, as rows of cells."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime, time
from itertools import islice
from pathlib import PurePath
from typing import Any, NamedTuple

from connectors.config import SEPARATORS
from connectors.formats.escaping import unguarded
from connectors.formats.row_block import is_comment, not_utf8
from connectors.io.input_file import InputFile
from connectors.readers.in_memory import is_list, text_of
from connectors.readers.tables import table_of, zone_of
from connectors.readers.workbook import Workbook
from connectors.timestamps.timezones import zone_named
from tm_core.errors import DataError

MAX_BYTES = 1 << 27
TOP_ROWS = 20  # a title and notes may come before the header

Line = tuple[str, list[str]]  # a row's place, and its cells
ColumnOf = Callable[[str], str | None]


class Sheet(NamedTuple):
    """`title` is that of a workbook's sheet, or a file's name with no ending. No line is blank."""

    place: str
    title: str
    lines: list[Line]
    calendar: str = ""  # the text of an iCalendar file, which has no lines


def read_file(path: str, encoding: str | None, column_of: ColumnOf) -> list[Sheet]:
    """Read all sheets of a workbook, hidden ones too, or the one of a text file.

    The headings that `column_of` knows show the separator.
    """
    is_calendar = path.lower().endswith(".ics")  # which is UTF-8, whatever the other sheets are
    with closing(InputFile(path, None if is_calendar else encoding)) as file:
        if file.keep().is_workbook():
            book = Workbook(file)
            several = len(book.is_visible) > 1
            places = {t: f"{file.name}:{t}" if several else file.name for t in book.is_visible}
            return [Sheet(p, t, _lines(p, enumerate(book.rows(t), 1))) for t, p in places.items()]
        name, title, text = file.name, PurePath(path).stem, _text(file)
    if text.lstrip()[:15].upper() == "BEGIN:VCALENDAR":
        return [Sheet(name, title, [], text)]
    return [Sheet(name, title, _lines(name, _split(name, text, _separator(text, column_of))))]


def read_table(source: Any, title: str, columns: list[str]) -> Sheet:
    """Read a table in memory. Rows with no names for their values have `columns`, in order."""
    try:
        table = table_of(source, 0)
        width = table.width - (table.index_levels and table.names[-1] == "index")
        texts = [_column_texts(column) for column in table.arrays(range(width))]
    except DataError:
        raise DataError(
            f"{title} is not a table. Give a path, a data frame, or a dictionary for each row."
        ) from None
    header = [*map(str, table.names[:width])] or columns[: width or None]
    rows = ((f"{title}[{n}]", list(row)) for n, row in enumerate(zip(*texts, strict=True)))
    return Sheet(title, title, [(title, header), *(row for row in rows if any(row[1]))])


def _column_texts(column: Any) -> list[str]:
    """A time keeps the day that it has in its own zone, and at midnight it is a date."""
    values = column.astype("datetime64[s]").tolist() if column.dtype.kind == "M" else column
    if zone := zone_of(column):
        zone = zone_named(zone) if isinstance(zone, str) else zone
        values = [value and value.replace(tzinfo=UTC).astimezone(zone) for value in values]

    def text(value: Any) -> str:
        if isinstance(value, datetime) and value == value and value.time() == time():
            value = value.date()
        found = "\n".join(map(text_of, value)) if is_list(value) else text_of(value)
        return "" if found == "NaT" else unguarded(found.strip())

    return list(map(text, values))


def _text(file: InputFile) -> str:
    content = bytearray()
    for chunk in file.chunks():
        content += chunk
        if len(content) > MAX_BYTES:
            raise DataError(f"{file.name} is over {MAX_BYTES >> 20} MiB. Check that it is a sheet.")
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(f"{file.name}:{line}: {not_utf8()}.") from None


def _separator(text: str, column_of: ColumnOf) -> str:
    """Choose the one that shows the most known headings in a line, and then the most cells.

    Headings have spaces too, so a space counts only in a line with nothing but known words.
    """
    top = list(islice(filter(str.strip, io.StringIO(text)), TOP_ROWS))

    def fit(mark: str) -> tuple[int, int]:
        rows = [line.split(None if mark == " " else mark) for line in top]
        found = [list(map(column_of, row)) for row in rows]
        if mark == " ":
            return max((len(set(row)) for row in found if all(row)), default=0), 0
        return max(((len({*row} - {None}), len(row)) for row in found), default=(0, 1))

    return max((",", *SEPARATORS.values()), key=fit)


def _split(name: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and text.endswith(cells[-1]):
                raise csv.Error("a quote is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{name}:{line}: {error}. Mend that row.") from None


def _lines(place: str, rows: Iterable[tuple[int, list[str]]]) -> list[Line]:
    """Trim the cells, and drop blank rows and comments."""
    trimmed = ((number, [unguarded(cell.strip()) for cell in row]) for number, row in rows)
    return [
        (f"{place}:{number}", row)
        for number, row in trimmed
        if any(row[1:]) or (any(row) and not is_comment(row[0]))
    ]

"""A sink that writes JSON Lines, CSV or TSV to a file or to standard output."""

import os
import stat
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from connectors.batch import Position
from connectors.encoders.csv import CsvEncoder
from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import Records
from connectors.encoders.terminal import readable_lines
from connectors.io.atomic_write import STANDARD_OUTPUT, sync_folder, writing
from connectors.io.checksum import crc32c
from connectors.io.cores import on_a_core
from connectors.io.operating_system import rename, sync
from connectors.sinks.targets import STDOUT, table_format
from tm_core.errors import DataError, setting
from tm_core.strings.column import StringColumn

_TAIL_BYTES = 4096
_SPREADSHEETS = {"CSV": CsvEncoder(","), "TSV": CsvEncoder("\t")}


class FileSink:
    """Writes without a buffer, so that other programs can read each record at once."""

    def __init__(self, path: str, position: Position | None = None) -> None:
        """Open the file. To resume, truncate it to `position`, which must have passed `check`."""
        self._path = path
        self._name = STANDARD_OUTPUT if path == STDOUT else path
        with writing(self._name):
            if path == STDOUT:
                self._file = open(sys.stdout.fileno(), "wb", 0, closefd=False)  # noqa: SIM115
            else:
                self._file = open(path, "r+b" if position else "wb", 0)  # noqa: SIM115
            if position:
                self._file.truncate(self._file.seek(position["bytes"]))
        self._resumed = self._name_is_durable = bool(position)
        self._table = _SPREADSHEETS.get(table_format(path) or "")
        lines = readable_lines if self._file.isatty() else json_lines
        self._lines: Callable[[Records], StringColumn] = self._table.lines if self._table else lines

    def begin(self, columns: Iterable[str]) -> None:
        """Write the header, if this is a new table."""
        if self._table and not self._resumed:
            self._write(self._table.header(columns))

    def set_aside(self) -> str | None:
        """Close an unfinished regular file, and rename it to PATH.partial. Return that name."""
        with suppress(OSError):
            if self._path != STDOUT and stat.S_ISREG(os.lstat(self._path).st_mode):
                self._file.close()  # Windows renames no open file
                rename(self._path, partial := f"{self._path}.partial")
                return partial
        return None

    @staticmethod
    def check(path: str, position: Position) -> None:
        """Refuse a file that does not hold what the checkpoint says was written."""
        if position and not (
            os.path.isfile(path) and _position(path, position["bytes"]) == position
        ):
            raise DataError(
                f"{path} does not hold the {position['bytes']:,} bytes that the checkpoint has "
                f"recorded. Put that file back, or start again with a new {setting('state')}."
            )

    def write(self, records: Records) -> None:
        with on_a_core():
            lines = self._lines(records)
        self._write(lines)

    def _write(self, lines: StringColumn) -> None:
        data = lines.data.data
        with writing(self._name):
            while data:
                data = data[self._file.write(data) :]

    def flush(self) -> None:
        """Do nothing: there is no buffer."""

    def position(self) -> Position:
        if self._path == STDOUT or not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            return {}
        with writing(self._name):
            sync(self._file.fileno())
            if not self._name_is_durable:
                sync_folder(Path(self._path).resolve().parent)
                self._name_is_durable = True
            return _position(self._path, self._file.tell())

    def close(self) -> None:
        self._file.close()


def _position(path: str, length: int) -> Position:
    """Identify the file's first `length` bytes by their count and a checksum of the last few."""
    with open(path, "rb") as file:
        start = file.seek(max(0, length - _TAIL_BYTES))
        tail = file.read(length - start)
    return {"bytes": start + len(tail), "tail_crc32c": crc32c(tail)}

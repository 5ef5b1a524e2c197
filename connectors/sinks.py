"""Where records go: the contract that all sinks share, and files and standard output."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import crc32c

from connectors.events import Position
from connectors.readable import readable_lines
from connectors.records import Records, json_lines
from connectors.spreadsheet import Spreadsheet
from tm_core.errors import DataError, SettingsError
from tm_core.texts import Texts

STDOUT = "-"
_TAIL_BYTES = 4096
_TABLES = {".csv": "CSV", ".tsv": "TSV", ".parquet": "Parquet", ".pq": "Parquet"}
_UNWRITTEN = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".xls", ".ods", ".arrow", ".feather")
_SPREADSHEETS = {"CSV": Spreadsheet(","), "TSV": Spreadsheet("\t")}


class WriteError(DataError):
    """An output has stopped taking records."""


class Sink(Protocol):
    """Built from a saved position, and able to give its position."""

    def write(self, records: Records) -> None: ...

    def flush(self) -> None:
        """Hand over all that has been written."""

    def position(self) -> Position:
        """Make what has been written safe for a checkpoint to refer to, and say where it ends."""

    def close(self) -> None: ...


def topic_of(target: str) -> str | None:
    """The topic in a target of the form `kafka:TOPIC`."""
    if target == "kafka:":
        raise SettingsError("kafka: lacks a topic. Write it as kafka:TOPIC.")
    return target.removeprefix("kafka:") if target.startswith("kafka:") else None


def table_format(target: str) -> str | None:
    """CSV, TSV or Parquet, by a path's ending; or None where records go as lines of their own."""
    ending = "" if topic_of(target) else Path(target).suffix.lower()
    if ending in _UNWRITTEN:
        raise SettingsError(
            f"Cannot write {target} in that format. End it with .jsonl, .csv, .tsv or .parquet."
        )
    return _TABLES.get(ending)


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn a failure to write into an error for users. A closed pipe is no failure."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {os.strerror(error.errno) if error.errno else error}. "
            "Check the folder, its permissions and its free space."
        ) from None


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace a file so that a crash leaves either the old one or the new one."""
    draft = path.with_name(f".{path.name}.new")
    with writing(path):
        write_durably(draft, content)
        rename_durably(draft, path)


def write_durably(path: Path, content: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def rename_durably(draft: Path, path: Path) -> None:
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


class FileSink:
    """A file or standard output, without a buffer: records can be read once they are written."""

    def __init__(self, path: str, position: Position | None = None) -> None:
        """With a position, which `check` must have passed, cut the file back to it."""
        self._path = path
        self._name = "standard output" if path == STDOUT else path
        with writing(self._name):
            if path == STDOUT:
                self._file = open(sys.stdout.fileno(), "wb", 0, closefd=False)  # noqa: SIM115
            else:
                self._file = open(path, "r+b" if position else "wb", 0)  # noqa: SIM115
            if position:
                self._file.truncate(self._file.seek(position["bytes"]))
        self._resumed = bool(position)
        self._table = _SPREADSHEETS.get(table_format(path) or "")
        lines = readable_lines if self._file.isatty() else json_lines
        self._lines: Callable[[Records], Texts] = self._table.lines if self._table else lines

    def begin(self, columns: Iterable[str]) -> None:
        """Write the header, if this is a new table."""
        if self._table and not self._resumed:
            self._write(self._table.header(columns))

    def set_aside(self) -> str | None:
        """Give a file that will stay unfinished a name that says so."""
        with suppress(OSError):
            if self._path != STDOUT and stat.S_ISREG(os.lstat(self._path).st_mode):
                os.replace(self._path, partial := f"{self._path}.partial")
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
                "recorded. Put that file back, or start again with a new --state."
            )

    def write(self, records: Records) -> None:
        self._write(self._lines(records))

    def _write(self, lines: Texts) -> None:
        data = lines.data.data
        with writing(self._name):
            while data:
                data = data[self._file.write(data) :]

    def flush(self) -> None:
        """There is no buffer."""

    def position(self) -> Position:
        if self._path == STDOUT or not stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
            return {}
        with writing(self._name):
            os.fsync(self._file.fileno())
            return _position(self._path, self._file.tell())

    def close(self) -> None:
        self._file.close()


def _position(path: str, length: int) -> Position:
    with open(path, "rb") as file:
        start = file.seek(max(0, length - _TAIL_BYTES))
        tail = file.read(length - start)
    return {"bytes": start + len(tail), "tail_crc32c": crc32c.crc32c(tail)}

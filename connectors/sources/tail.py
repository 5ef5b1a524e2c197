"""The live source for a growing file, which follows it across log rotation and restarts."""

import codecs
import os
import time
from collections.abc import Collection, Iterator
from io import FileIO
from pathlib import Path

from connectors.batch import EventBatch, Position
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.decode.timestamp_parser import TimestampParser
from connectors.io import archives
from connectors.io.charsets import Transcoder, encoding_of
from connectors.io.checksum import crc32c
from connectors.io.input_file import MAX_LINE_BYTES, reading_from, too_long
from connectors.io.operating_system import open_to_follow, read_at
from connectors.logger import logger
from connectors.readers.text_log import LogReader
from connectors.sources import log_rotation
from connectors.sources.log_rotation import MARK_BYTES, Mark
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from tm_core.errors import DataError, setting
from tm_core.strings.named_edges import NamedEdges

_READ_BYTES = 1 << 20
_POLL_SECONDS = 0.05


class FollowSource:
    """Reads complete lines as they are appended, starting from the position `at` if there is one.

    After a rename, the old file is read until its successor has begun to grow.
    """

    def __init__(self, path: str, config: InputConfig, at: Position | None) -> None:
        self._name, self._path = path, Path(path)
        self._decoder = Decoder(config, "earlier", at and at["decoder"])
        self._reader = LogReader(path, self._decoder, live=True)
        self._last_read, self._caught_up = time.monotonic(), False
        with reading_from(path):
            self._file = (
                open_to_follow(self._path) if at is None else self._reopen(Mark(*at["mark"]))
            )
            self._seek(at["mark"][1] if at else 0)
        if at:
            self._reader.restore(at["reader"])

    @property
    def timeline(self) -> Timeline | None:
        return self._decoder.timeline

    @property
    def parser(self) -> TimestampParser:
        return self._decoder.parser

    def read(self, timeout: float) -> Iterator[EventBatch]:
        with reading_from(self._name):
            # Check for a rename before the read, and for truncation after it. In any other order,
            # lines written between the check and the read could be lost.
            replaced = self._is_replaced()
            data = self._unread()
            if not self._mark.fits(self._file.fileno()):
                batches = self._after_truncation()
            elif whole := self._whole_lines(data):
                batches = [self._decode(whole)]
            elif replaced:
                batches = self._next_file(data)
            else:
                batches = []
        self._caught_up = not batches
        if batches:
            self._last_read = time.monotonic()
        else:
            time.sleep(min(timeout, _POLL_SECONDS))
        yield from batches

    def progress(self) -> SourceProgress:
        now = time.monotonic()
        quiet_for = now - self._last_read if self._caught_up else 0.0
        return SourceProgress(quiet_for=quiet_for, clocks={0: now})

    def hold_back(self, partitions: Collection[int]) -> None:
        """Do nothing: a single partition cannot run ahead of others."""

    def position(self) -> Position:
        reader, decoder = self._reader.state(), self._decoder.state()
        return {"mark": list(self._mark), "reader": reader, "decoder": decoder}

    def close(self) -> None:
        self._file.close()

    def _reopen(self, mark: Mark) -> FileIO:
        found = log_rotation.find(self._path, mark) or (None if mark.offset else self._path)
        if found is None:
            raise DataError(
                f"{self._name} no longer holds the {mark.offset:,} bytes that were read, and no "
                "rotated file beside it does. Put that file back unpacked, as "
                f"{self._name}.1, or start again with a new {setting('state')}."
            )
        return open_to_follow(found)

    def _seek(self, offset: int) -> None:
        self._tail = log_rotation.tail(self._file.fileno(), offset)
        self._mark = Mark(os.fstat(self._file.fileno()).st_ino, offset, crc32c(self._tail))

    def _is_replaced(self) -> bool:
        """Whether the open file has been renamed, and the writer has moved on to a newer one."""
        try:
            current = self._path.stat()
        except FileNotFoundError:
            return False
        opened = os.fstat(self._file.fileno())
        if os.path.samestat(current, opened):
            return False
        return current.st_size > 0 or log_rotation.after(self._path, opened) != self._path

    def _unread(self) -> bytes:
        """Read from the mark onwards: enough for a complete line, if the file has one."""
        file, offset = self._file.fileno(), self._mark.offset
        data = read_at(file, _READ_BYTES, offset)
        if len(data) == _READ_BYTES and not self._whole_lines(data):
            data = read_at(file, MAX_LINE_BYTES + 4, offset)
            if len(data) > MAX_LINE_BYTES and not self._whole_lines(data):
                raise too_long(self._name)
        return data

    def _encoding(self) -> str:
        head = read_at(self._file.fileno(), 512, 0)
        if archives.codec_for(head) or archives.ZIP.match(head):
            raise DataError(
                f"{self._name} is packed, so it cannot be followed. "
                f"Leave out {setting('follow', True)}."
            )
        archives.refuse_unsupported(head, self._name)
        encoding = encoding_of(head, self._decoder.config.form.encoding)
        text = head.decode(encoding, "ignore").encode().replace(b"\0", b"")
        archives.refuse_binary(text, self._name)
        return encoding

    def _whole_lines(self, data: bytes) -> bytes:
        """Cut `data` after its last complete line. A final CR is not trusted: an LF may follow."""
        if not data:
            return data
        newline, carriage = (mark.encode(self._encoding().removesuffix("-sig")) for mark in "\n\r")
        ends = (_last(data, newline, len(data)), _last(data, carriage, len(data) - len(carriage)))
        return data[: max(ends)]

    def _decode(self, data: bytes, final: bool = False) -> EventBatch:
        text = Transcoder(self._encoding(), self._name).convert(data, final=True)
        text = text if self._mark.offset else text.removeprefix(codecs.BOM_UTF8)
        # After a copy-truncate, a writer without O_APPEND keeps its offset and leaves NUL bytes.
        text = text.lstrip(b"\0") + b"\n" * (final and bool(text))
        self._tail = (self._tail + data)[-MARK_BYTES:]  # the file may be truncated by now
        inode, offset, _ = self._mark
        self._mark = Mark(inode, offset + len(data), crc32c(self._tail))
        return self._reader.decode(bytearray(text), final)

    def _after_truncation(self) -> list[EventBatch]:
        """Continue in the rotated copy of a truncated file, or else reread it from the start."""
        if (copy := log_rotation.find(self._path, self._mark)) is None:
            logger.warning(
                "%s was cut back, and there is no copy beside it. Lines that were written just "
                "before may be lost.",
                self._name,
            )
            last = self._reader.decode(bytearray(), final=True)
            self._open_from_start(self._path)
            return [last]
        self._file.close()
        self._file = open_to_follow(copy)
        self._seek(self._mark.offset)
        return [EventBatch(NamedEdges.none())]

    def _next_file(self, last_line: bytes) -> list[EventBatch]:
        last = self._decode(last_line, final=True)
        self._open_from_start(log_rotation.after(self._path, os.fstat(self._file.fileno())))
        return [last]

    def _open_from_start(self, path: Path) -> None:
        logger.info("%s has been rotated. Reading %s from its start.", self._name, path)
        file = open_to_follow(path)
        self._file.close()
        self._file = file
        self._seek(0)
        self._reader = LogReader(self._name, self._decoder, True, self._reader.latest_layout)


def _last(data: bytes, mark: bytes, end: int) -> int:
    """Return the offset after the last `mark` before `end` that is a whole character, or 0."""
    while (at := data.rfind(mark, 0, max(0, end))) > 0 and at % len(mark):
        end = at + len(mark) - 1
    return 0 if at < 0 else at + len(mark)

"""A file or a pipe as chunks of whole lines."""

from __future__ import annotations

import gzip
import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import crc32c

from tm_core.errors import DataError

CHUNK_BYTES = 1 << 23
MAX_LINE_BYTES = 1 << 24
STDIN = "-"


def label(path: str) -> str:
    return "stdin" if path == STDIN else path


def status(path: str) -> os.stat_result:
    try:
        found = os.fstat(sys.stdin.fileno()) if path == STDIN else os.stat(path)
    except OSError as error:
        raise DataError(f"Cannot read {label(path)}: {error.strerror}. Check the path.") from None
    if stat.S_ISDIR(found.st_mode):
        raise DataError(f"{path} is a folder. Name the files in it, as in {path.rstrip('/')}/*.")
    return found


def is_regular(path: str) -> bool:
    return stat.S_ISREG(status(path).st_mode)


class Input(io.RawIOBase):
    """Reads a path once, from start to end, and keeps a count and a checksum of its bytes."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.bytes_read = 0
        self.checksum = 0
        self._unread = b""

    def chunks(self) -> Iterator[bytearray]:
        """Whole lines, as soon as they have come. The last line gets a newline if it has none."""
        partial, lines_begun = bytearray(), False
        for piece in self._pieces():
            partial += piece
            cut = partial.rfind(b"\n", len(partial) - len(piece)) + 1
            if cut:
                chunk, partial = partial, partial[cut:]
                del chunk[cut:]
                yield chunk if lines_begun else chunk.removeprefix(b"\xef\xbb\xbf")
                lines_begun = True
            if len(partial) > MAX_LINE_BYTES:
                raise DataError(
                    f"{label(self.path)} has a line of more than {MAX_LINE_BYTES >> 20} MiB. "
                    "Check that it is a text log with one event a line."
                )
        if partial:
            yield (partial if lines_begun else partial.removeprefix(b"\xef\xbb\xbf")) + b"\n"

    def _pieces(self) -> Iterator[bytes]:
        source = sys.stdin.fileno() if self.path == STDIN else self.path
        try:
            with open(source, "rb", buffering=0, closefd=self.path != STDIN) as self._file:
                read = self.read
                if self._peek(2) == b"\x1f\x8b":
                    unpacked = gzip.GzipFile(fileobj=self, mode="rb")
                    read = unpacked.read if is_regular(self.path) else unpacked.read1
                while piece := read(CHUNK_BYTES if is_regular(self.path) else 1 << 16):
                    yield piece
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise DataError(
                f"{label(self.path)} is a damaged or truncated archive ({error}). Fetch it again."
            ) from None
        except OSError as error:
            raise DataError(f"Cannot read {label(self.path)}: {error.strerror}.") from None

    def _peek(self, count: int) -> bytes:
        while len(self._unread) < count and (more := self._take(count - len(self._unread))):
            self._unread += more
        return self._unread

    def _take(self, count: int) -> bytes:
        piece = self._file.read(count)
        self.bytes_read += len(piece)
        self.checksum = crc32c.crc32c(piece, self.checksum)
        return piece

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> Any:
        if self._unread:
            piece, self._unread = self._unread[:size], self._unread[size:]
            return piece
        return self._take(size)

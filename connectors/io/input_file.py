"""Reading a file, a pipe or a stored object as chunks of complete lines in UTF-8."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import IO, Any, cast

from connectors.io import archives, object_store
from connectors.io.charsets import Transcoder, encoding_of
from connectors.io.checksum import crc32c
from connectors.io.lake import Part, is_lake, name_of
from connectors.io.object_store import ObjectReader, StoredObject, is_remote
from tm_core.errors import DataError

CHUNK_BYTES = 1 << 21
MAX_LINE_BYTES = 1 << 24
STDIN = "-"
_PIPE_BYTES = 1 << 16
_HEAD_BYTES = 1 << 12
_DOCUMENT = re.compile(rb"\s*(\[\s*\{|<\?xml|<gexf)")  # these need no line breaks


def label(path: str) -> str:
    """Return the name by which messages refer to an input."""
    return "stdin" if path == STDIN else path


def status(path: str) -> os.stat_result:
    """Return an input's file status. Raise `DataError` if it is missing or is a folder."""
    try:
        found = os.fstat(sys.stdin.fileno()) if path == STDIN else os.stat(path)
    except OSError as error:
        raise DataError(f"Cannot read {label(path)}: {error.strerror}. Check the path.") from None
    if stat.S_ISDIR(found.st_mode):
        raise DataError(f"{path} is a folder. Name one file in it.")
    return found


def is_regular(path: str) -> bool:
    """Whether an input can be read more than once, as a pipe cannot."""
    return is_lake(path) or stat.S_ISREG(status(path).st_mode)


def size_of(part: Part) -> int | None:
    """Return a file's size in bytes, or None for a pipe."""
    if isinstance(part, StoredObject):
        return part.size
    return found.st_size if stat.S_ISREG((found := status(part)).st_mode) else None


def too_long(name: str) -> DataError:
    return DataError(
        f"{name} has a line of more than {MAX_LINE_BYTES >> 20} MiB. "
        "Check that it is a text log with one event a line."
    )


@contextmanager
def reading_from(name: str) -> Iterator[None]:
    """Turn a failure to read or decompress into a `DataError`."""
    try:
        yield
    except (*archives.CORRUPTION_ERRORS, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise DataError(f"Cannot read {name}: {error.strerror}.") from None
        raise DataError(
            f"{name} is a damaged or truncated archive ({error}). Fetch it again."
        ) from None


class _Peeked(io.RawIOBase):
    """A stream whose first bytes can be inspected as `head` and are still returned by `read`."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self.head = read, b""
        while len(self.head) < archives.MAGIC_BYTES and (more := read(_HEAD_BYTES)):
            self.head += more
            if self.head.endswith(b"\n") and self.head.isascii() and b"\0" not in self.head:
                break  # a short line of text: do not block on a live pipe for more
        self._unread = self.head

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> Any:
        piece, self._unread = self._unread[:size], self._unread[size:]
        return piece or self._read(size)


class InputFile:
    """A file or a pipe, which may be compressed and in any encoding.

    `bytes_read` counts the stored bytes of the latest pass over its text. A pipe can be read only
    once, unless `keep` has copied it.
    """

    def __init__(self, path: Part, encoding: str | None = None, resumable: bool = False) -> None:
        """Only a `resumable` file has a `fingerprint`."""
        if isinstance(path, str) and is_remote(path):
            if (stored := object_store.describe(path)) is None:
                raise DataError(f"There is no file {path}. Check the address.")
            path = stored
        self.name, self._path, self._encoding = label(name_of(path)), path, encoding
        self.bytes_read = self._checksum = 0
        self._resumable = resumable
        self.size = size_of(path)
        self._regular = self.size is not None
        self._start = os.lseek(sys.stdin.fileno(), 0, 1) if self._regular and path == STDIN else 0
        self._copy: IO[bytes] | None = None

    def keep(self) -> InputFile:
        """Copy a pipe to a temporary file, so that it can be read again. Return `self`."""
        if not self._regular:
            with self.opened() as pipe:
                self._copy_to_temporary_file(pipe.read)
        return self

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    @contextmanager
    def opened(self, in_order: bool = True) -> Iterator[IO[bytes]]:
        """Open the raw bytes. Unless they are read `in_order`, fetch only those asked for."""
        if isinstance(self._path, StoredObject):
            with reading_from(self.name):
                yield cast(IO[bytes], ObjectReader(self._path, 4 * CHUNK_BYTES * in_order))
            return
        source = sys.stdin.fileno() if self._path == STDIN else self._path
        source = self._copy.fileno() if self._copy else source
        with reading_from(self.name), open(source, "rb", 0, closefd=source is self._path) as file:
            if self._regular:
                file.seek(self._start)
            yield file

    def starts_with(self, magic: re.Pattern[bytes]) -> bool:
        """Whether a regular file or a copied pipe does."""
        return bool(magic.match(self._first_bytes))

    def is_workbook(self) -> bool:
        """Like `starts_with`, for an Excel workbook."""
        with self.opened(in_order=False) as file:
            return self.starts_with(archives.ZIP) and archives.is_workbook(file)

    def fingerprint(self) -> dict[str, int]:
        """Return the size and a checksum of a file that has been read, to recognise it again."""
        assert self._resumable
        if isinstance(stored := self._path, StoredObject):
            return {"bytes": stored.size, "crc32c": crc32c(str(stored.version).encode())}
        if not self.bytes_read:  # only parts of it were read
            with self.opened() as file:
                self._count_all(file)
        return {"bytes": self.bytes_read, "crc32c": self._checksum}

    @cached_property
    def _first_bytes(self) -> bytes:
        with self.opened(in_order=False) as file:
            return file.read(archives.MAGIC_BYTES)

    def chunks(self, pieces: Iterable[bytes] | None = None) -> Iterator[bytearray]:
        """Yield complete lines as soon as they arrive. A missing final newline is added.

        A caller that has started to read `text` passes all its `pieces`.
        """
        partial, bom = bytearray(), codecs.BOM_UTF8
        for piece in self.text() if pieces is None else pieces:
            first_end = piece.find(b"\n")
            if len(partial) + (len(piece) if first_end < 0 else first_end) > MAX_LINE_BYTES:
                raise too_long(self.name)
            partial += piece
            if first_end >= 0:
                cut = partial.rfind(b"\n") + 1
                chunk, partial = partial, partial[cut:]
                del chunk[cut:]
                yield chunk.removeprefix(bom) if bom else chunk
                bom = b""
        if partial:
            yield partial.removeprefix(bom) + b"\n"

    def text(self) -> Iterator[bytes]:
        """Yield the unpacked text in UTF-8, in pieces that may end anywhere."""
        with ExitStack() as stack:
            stream = self._unpacked(stack.enter_context(self.opened()), stack)
            archives.refuse_unsupported(stream.head, self.name)
            transcoder = Transcoder(encoding_of(stream.head, self._encoding), self.name)
            size = CHUNK_BYTES if self._regular else _PIPE_BYTES
            piece = transcoder.convert(stream.read(_HEAD_BYTES))
            archives.refuse_binary(piece, self.name)
            yield piece
            while piece := stream.read(size):
                yield transcoder.convert(piece)
            yield transcoder.convert(b"", final=True)

    def _unpacked(self, file: IO[bytes], stack: ExitStack) -> _Peeked:
        self.bytes_read = self._checksum = 0
        stream = _Peeked(lambda size: self._counted(file.read(size)))
        if archives.ZIP.match(stream.head):
            if not self._regular:  # the index of a zip archive is at its end
                self._copy_to_temporary_file(stream.read)
                file = stack.enter_context(self.opened())
            self._count_all(file)
            stream = _Peeked(stack.enter_context(archives.zip_member(file, self.name)).read)
        for _ in range(2):  # a web server may have compressed a compressed file again
            if codec := archives.codec_for(stream.head):
                unpacked = stack.enter_context(codec(stream))
                stream = _Peeked(unpacked.read if self._regular else unpacked.read1)
        return stream

    def _counted(self, piece: bytes) -> bytes:
        self.bytes_read += len(piece)
        if self._resumable:
            self._checksum = crc32c(piece, self._checksum)
        return piece

    def _count_all(self, file: IO[bytes]) -> None:
        self.bytes_read = self._checksum = 0
        file.seek(self._start)
        while self._counted(file.read(CHUNK_BYTES)):
            pass

    def _copy_to_temporary_file(self, read: Callable[[int], bytes]) -> None:
        try:
            self._copy, self._regular = tempfile.TemporaryFile(prefix="tmatch-"), True  # noqa: SIM115
            piece, line_bytes = read(_PIPE_BYTES), 0
            text = not any(x.match(piece) for x in (archives.ZIP, archives.PARQUET, _DOCUMENT))
            while piece:
                self._copy.write(piece)
                line_bytes = 0 if b"\n" in piece or b"\r" in piece else line_bytes + len(piece)
                if text and line_bytes > 4 * MAX_LINE_BYTES:  # too long in any encoding
                    raise too_long(self.name)
                piece = read(_PIPE_BYTES)
            self._copy.flush()
        except OSError as error:
            raise DataError(
                f"Cannot copy {self.name} to {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for it."
            ) from None

"""Finding a log file again after it has been rotated, and finding its successor."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from connectors.io.checksum import crc32c
from connectors.io.operating_system import open_to_follow, read_at
from connectors.logger import logger

MARK_BYTES = 4096
_STAMP = r"[-._][0-9][-._0-9T:]*|[-._](?:old|bak)"
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip")


class Mark(NamedTuple):
    """How far a file has been read.

    Rotation changes a file's name, so the file is recognised by the checksum of the bytes just
    before `offset`. If nothing has been read yet, it is recognised by its inode.
    """

    inode: int
    offset: int
    checksum: int

    def fits(self, file: int) -> bool:
        """Whether the open file holds the bytes that were read up to this mark."""
        status = os.fstat(file)
        if not self.offset:
            return status.st_ino == self.inode
        long_enough = status.st_size >= self.offset
        return long_enough and crc32c(tail(file, self.offset)) == self.checksum


def tail(file: int, offset: int) -> bytes:
    """Read the `MARK_BYTES` bytes before `offset`, or as many as there are."""
    start = max(0, offset - MARK_BYTES)
    return read_at(file, offset - start, start)


def find(path: Path, mark: Mark) -> Path | None:
    """Find the file that was read up to `mark`: the same inode if possible, or the latest copy."""
    fitting: list[tuple[bool, int, Path]] = []
    for candidate in [*_rotated(path), path]:
        with suppress(OSError), open_to_follow(candidate) as file:
            if mark.fits(file.fileno()):
                same_file = os.fstat(file.fileno()).st_ino == mark.inode
                fitting.append((same_file, len(fitting), candidate))
    return max(fitting)[2] if fitting else None


def after(path: Path, finished: os.stat_result) -> Path:
    """Return the file to read after `finished`: the next rotated file, or else `path` itself."""
    files = _rotated(path)
    place = next((n for n, file in enumerate(files) if _is_same_file(file, finished)), None)
    if place is None:
        return path
    for file in files[place + 1 :]:
        if file.suffix not in _COMPRESSED and _name_pattern(file) == _name_pattern(files[place]):
            return file
        if file.suffix in _COMPRESSED and file.stem != files[place].name:
            logger.warning("%s was rotated and packed before it was read. It is left out.", file)
    return path


def _rotated(path: Path) -> list[Path]:
    """List the rotated files, such as calls.log.1 or calls-2024-01-31.log, oldest first."""
    stem, suffix = re.escape(path.stem), re.escape(path.suffix)
    compressed = "|".join(map(re.escape, _COMPRESSED))
    names = re.compile(f"{stem}(?:{suffix}(?:{_STAMP})|(?:{_STAMP}){suffix})(?:{compressed})?")
    by_age = []
    for file in path.parent.iterdir():
        with suppress(OSError):
            if names.fullmatch(file.name) and file.is_file():
                # Names break ties in modification time: a higher count or earlier date is older.
                count = re.search(r"\.([0-9]{1,3})(\.|$)", file.name[len(path.stem) :])
                by_age.append((file.stat().st_mtime_ns, -int(count[1]) if count else 0, file))
    return [file for *_, file in sorted(by_age)]


def _is_same_file(file: Path, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(file.stat(), status)
    except OSError:
        return False


def _name_pattern(file: Path) -> str:
    return re.sub("[0-9]+", "0", file.name)

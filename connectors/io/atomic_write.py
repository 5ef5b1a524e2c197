"""Crash-safe file writes, and the error that reports a failed write."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from connectors.io.object_store import is_remote, upload
from connectors.io.operating_system import is_closed_pipe, rename, sync
from tm_core.errors import DataError

STANDARD_OUTPUT = "standard output"


class WriteError(DataError):
    """An output can no longer be written."""


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn an `OSError` into a `WriteError`. A closed pipe is no failure, and passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if path is STANDARD_OUTPUT and is_closed_pipe(error):
            raise BrokenPipeError from None
        raise WriteError(
            f"Cannot write {path}: {os.strerror(error.errno) if error.errno else error}. "
            "Check the folder, its permissions and its free space"
            + (", and that no other program has the file open." if os.name == "nt" else ".")
        ) from None


def write_whole(target: str, content: bytes | memoryview) -> None:
    """Replace a file atomically: a crash leaves either the old content or the new."""
    if is_remote(target):
        upload(target, bytes(content))
        return
    path = Path(target)
    draft = path.with_name(f".{path.name}.new")
    with writing(path):
        write_durably(draft, content)
        rename_durably(draft, path)


def write_durably(path: Path, content: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        sync(file.fileno())


def rename_durably(draft: Path, path: Path) -> None:
    """Rename a file, and sync its folder so that the new name survives a power loss."""
    rename(draft, path)
    sync_folder(path.parent)


def make_folder(path: Path) -> None:
    """Create a folder and any missing parents, so that they survive a power loss."""
    new = [folder for folder in (path, *path.parents) if not folder.exists()]
    path.mkdir(parents=True, exist_ok=True)
    for folder in new:
        sync_folder(folder.parent)


def sync_folder(path: Path) -> None:
    """Make the names in a folder durable."""
    try:
        folder = os.open(path, os.O_RDONLY)
    except PermissionError:  # Windows opens no folder, and others can be writable but not readable
        return
    try:
        sync(folder)
    finally:
        os.close(folder)

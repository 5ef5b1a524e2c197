"""The protocol that every checkpoint store implements, and the store that uses a folder."""

import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Protocol

from connectors.batch import Position
from connectors.io.atomic_write import make_folder, rename_durably, write_durably, writing
from connectors.io.operating_system import lock, sync
from connectors.logger import logger
from tm_core.errors import DataError, setting


class Store(Protocol):
    """Holds the latest checkpoint. A staged checkpoint replaces it only when it is published."""

    @property
    def name(self) -> str: ...

    def load(self) -> bytes | None:
        """Return the last published checkpoint, without fencing a process that is running."""

    def claim(self) -> bytes | None:
        """Become the only writer, and return the checkpoint that the previous writer left."""

    def stage(self, checkpoint: bytes, appends: bool = False) -> None:
        """With `appends`, add these bytes to the checkpoint that this store has last published.

        After a crash, `load` can then return some of them too, but never all.
        """

    def stage_offsets(self, source: Position) -> None:
        """Commit the consumer group's offsets along with the checkpoint, if the store can."""

    def publish(self) -> None: ...

    def close(self) -> None: ...


class FolderStore:
    """Keeps the checkpoint in one file, which is replaced by an atomic rename, or appended to.

    A file lock keeps other processes out. The system releases it however this process ends. On a
    file system without locks, the newest process owns the folder, and others stop at a commit.
    """

    def __init__(self, folder: str) -> None:
        self.name = folder
        self._path = Path(folder, "checkpoint")
        self._staged = Path(folder, "checkpoint.new")
        self._owner = Path(folder, "owner")
        self._token: bytes | None = None  # in place of the lock
        self._appending: tuple[BinaryIO, bytes] | None = None  # the file, and its last byte to come
        with writing(folder):
            make_folder(Path(folder))
            self._lock = Path(folder, "lock").open("ab")  # noqa: SIM115
        try:
            lock(self._lock.fileno())
        except BlockingIOError:
            self._lock.close()
            raise DataError(
                f"Another tmatch process is using the state in {folder}. "
                f"Stop that one, or give this one another {setting('state')}."
            ) from None
        except OSError as error:
            logger.warning(
                "Cannot lock %s: %s. Going on, but make sure that no other process uses it.",
                folder,
                error.strerror,
            )
            self._token = uuid.uuid4().bytes

    def load(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise DataError(f"Cannot read {self._path}: {error.strerror}.") from None

    def claim(self) -> bytes | None:
        if self._token:
            with writing(self._owner):
                write_durably(self._owner, self._token)
        return self.load()

    def stage(self, checkpoint: bytes, appends: bool = False) -> None:
        with writing(self._path if appends else self._staged):
            if appends:  # opened before the check, so that it cannot be a new owner's file
                self._appending = self._path.open("r+b"), checkpoint[-1:]
            if self._token and self._owner.read_bytes() != self._token:
                raise DataError(
                    f"Another tmatch process has taken over the state in {self.name}. Stop all but "
                    "one. Then check the outputs, which both may have written."
                )
            if self._appending:
                _append(self._appending[0], memoryview(checkpoint)[:-1])
            else:
                write_durably(self._staged, checkpoint)

    def stage_offsets(self, source: Position) -> None:
        """Do nothing: offsets cannot be committed atomically with a rename."""

    def publish(self) -> None:
        with writing(self._path):
            if self._appending:
                (file, last_byte), self._appending = self._appending, None
                with file:
                    _append(file, last_byte)
            else:
                rename_durably(self._staged, self._path)

    def close(self) -> None:
        if self._appending:
            with suppress(OSError):  # a write that has failed was reported then
                self._appending[0].close()
        self._lock.close()


def _append(file: BinaryIO, content: bytes | memoryview) -> None:
    file.seek(0, os.SEEK_END)
    file.write(content)
    file.flush()
    sync(file.fileno())

"""Checkpoints on file systems that lack locks or `fsync`, and the folders that must be synced."""

import errno
import os
import stat
from contextlib import closing
from pathlib import Path

import pytest

from connectors.checkpoint_store import FolderStore
from tests.command import write_log
from tm_core.errors import DataError

RUN = ["replay", "log", "--output=out/matches", "--state=new/deep/state"]


@pytest.fixture(autouse=True)
def log(tmatch):
    write_log("log", [(0, "a", "b"), (1, "a", "b")], ("time", "u", "v"))
    Path("out").mkdir()


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_state_that_cannot_be_locked_is_used_with_a_warning(tmatch, monkeypatch):
    monkeypatch.setattr("connectors.checkpoint_store.lock", failing(errno.ENOLCK))
    assert "Cannot lock new/deep/state" in tmatch(*RUN).err
    assert "Resuming" in tmatch(*RUN).err


def test_without_locks_a_second_process_stops_the_first_at_its_next_commit(monkeypatch):
    monkeypatch.setattr("connectors.checkpoint_store.lock", failing(errno.ENOLCK))
    with closing(FolderStore("state")) as first, closing(FolderStore("state")) as second:
        first.claim()
        first.stage(b"1")
        second.claim()
        with pytest.raises(DataError, match="taken over"):
            first.stage(b"2")


@pytest.mark.posix
def test_without_locks_a_late_append_leaves_the_new_owners_checkpoint_alone(monkeypatch):
    monkeypatch.setattr("connectors.checkpoint_store.lock", failing(errno.ENOLCK))
    with closing(FolderStore("state")) as first, closing(FolderStore("state")) as second:
        first.claim()
        first.stage(b"old")
        first.publish()
        first.stage(b"more", appends=True)
        second.claim()
        second.stage(b"new")
        second.publish()
        first.publish()
        assert second.load() == b"new"


@pytest.mark.parametrize(("number", "code"), [(errno.EINVAL, 0), (errno.EIO, 1)])
def test_only_a_real_failure_of_fsync_ends_the_run(tmatch, monkeypatch, number, code):
    monkeypatch.setattr(os, "fsync", failing(number))
    tmatch(*RUN, code=code)
    assert Path("new/deep/state/checkpoint").exists() == (code == 0)


@pytest.mark.posix
def test_every_new_name_is_synced_before_the_checkpoint_that_needs_it(tmatch, monkeypatch):
    synced = set()

    def note(descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode) and not Path("new/deep/state/checkpoint").exists():
            synced.add(status.st_ino)

    monkeypatch.setattr(os, "fsync", note)
    tmatch(*RUN)
    assert synced == {os.stat(folder).st_ino for folder in (".", "new", "new/deep", "out")}

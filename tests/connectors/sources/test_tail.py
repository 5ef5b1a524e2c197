"""Following a growing file across log rotation and restarts."""

import gzip
import json
import logging
import shutil
from pathlib import Path

import pytest

from connectors.config import InputConfig
from connectors.sources.tail import FollowSource
from tests.command import PATIENCE, TERMINATED, eventually, started
from tm_core.errors import DataError

HEADER = "u,v,time\n"


class Follower:
    """A source that can be stopped and built again from its position between any two reads."""

    def __init__(self, restarting):
        self.restarting, self.position, self.source = restarting, None, None

    def times(self):
        """Return the times of the rows that can be read now."""
        found = []
        while True:
            self.source = self.source or FollowSource("log", InputConfig(), self.position)
            batches = list(self.source.read(timeout=0))
            assert not any(batch.rejects for batch in batches)
            found += [t for batch in batches for t, _, _ in batch.events.rows()]
            if self.restarting:
                self.stop()
            if not batches:
                return found

    def stop(self):
        if self.source:
            self.position = json.loads(json.dumps(self.source.position()))
            self.source.close()
            self.source = None


@pytest.fixture(params=[False, True], ids=["running", "restarting"])
def follower(request, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    yield (follower := Follower(request.param))
    follower.stop()


def append(text, path="log", encoding="utf-8"):
    with open(path, "ab") as file:
        file.write(text.encode(encoding))


def rows(*times):
    return "".join(f"a,b,{time}\n" for time in times)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_half_written_line_or_cell_is_waited_for(follower, encoding):
    steps = ["\ufeff", "u,v,ti", "me\na,b,1", "2\r", '\n"a\n', 'a",b,13', "\n"]
    found = []
    for text in steps:
        append(text, encoding=encoding)
        found.append(follower.times())
    assert found == [[], [], [], [], [12], [], [13]]


def test_a_renamed_file_is_read_until_its_successor_grows(follower):
    append(HEADER + rows(1))
    assert follower.times() == [1]
    append(rows(2))
    Path("log").rename("log.1")
    assert follower.times() == [2]
    append("")
    assert follower.times() == []
    append(rows(3) + "a,b,4", "log.1")
    append("time,u,v\n5,a,b\n")
    assert follower.times() == [3, 4, 5]


def test_lines_that_a_copy_truncate_took_are_read_from_the_copy(follower):
    append(HEADER + rows(1))
    assert follower.times() == [1]
    append(rows(2))
    shutil.copy("log", "log-20240131")
    Path("log").write_text(rows(*range(3, 20)))  # longer than before, and with no header
    assert follower.times() == list(range(2, 20))


def test_several_rotations_between_two_reads_lose_nothing(follower):
    append(HEADER + rows(0))
    assert follower.times() == [0]
    for turn in range(1, 4):
        append(rows(10 * turn))
        for number in range(turn - 1, 0, -1):
            Path(f"log.{number}").rename(f"log.{number + 1}")
        Path("log").rename("log.1")
        append(HEADER + rows(10 * turn + 1))
    assert follower.times() == [10, 11, 20, 21, 30, 31]


def test_a_loss_is_never_silent(follower, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tmatch"), "handlers", [caplog.handler])
    append(HEADER + rows(1, 2))
    assert follower.times() == [1, 2]
    Path("log").write_text(rows(3))
    if follower.restarting:
        with pytest.raises(DataError, match="no longer holds"):
            follower.times()
    else:
        assert follower.times() == [3]
        assert "may be lost" in caplog.text


def test_a_run_that_is_killed_and_resumed_writes_what_one_replay_does(tmatch):
    command = [
        "replay",
        "log",
        "--follow",
        "--lateness=0",
        "--state=state",
        "--commit-interval=0",
        "--output=m.csv",
    ]
    append(HEADER + rows(*range(10)))
    with started(*command):
        eventually(lambda: Path("m.csv").exists() and "\n6," in Path("m.csv").read_text())
    append(rows(*range(10, 20)))
    Path("log").rename("log.1")
    append(HEADER + rows(*range(20, 31)))
    expected = (
        tmatch("replay", "log.1", "log", "--output=whole.csv") and Path("whole.csv").read_text()
    )
    with started(*command) as process:
        eventually(lambda: Path("m.csv").read_text() == expected)
        process.terminate()
        assert process.wait(PATIENCE) == TERMINATED
    assert "--follow" in tmatch(*command[:2], *command[3:], code=2).err


def test_only_one_plain_file_can_be_followed(tmatch):
    Path("log").write_bytes(gzip.compress(rows(1).encode()))
    assert "cannot be followed" in tmatch("replay", "log", "--follow", code=1).err
    assert "one file" in tmatch("replay", "log", "log", "--follow", code=2).err

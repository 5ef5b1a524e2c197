"""`replay --state`: a run that dies anywhere ends with the bytes of one that never did."""

import random
import struct
from pathlib import Path

import crc32c
import pytest

from connectors.checkpoint_store import FolderStore
from tests import crashes
from tests.command import write_log

SETTINGS = ["--delta=2", "--horizon=40", "--every=20", "--rejects=rejects", "--summary=summary"]
RUN = ["replay", "log", *SETTINGS, "--output=out", "--snapshots=out", "--commit-interval=0"]
RESULTS = ["out", "rejects", "summary"]


def results():
    return {name: Path(name).read_bytes() for name in RESULTS}


@pytest.fixture
def clean(tmatch):
    """What one run with no checkpoint writes."""
    rng = random.Random(3)
    write_log("log", [(rng.randrange(9000), *rng.choices(range(9), k=2)) for _ in range(60_000)])
    tmatch(*RUN)
    expected = results()
    for name in RESULTS:
        Path(name).unlink()
    return expected


def test_a_kill_after_any_step_of_a_commit_loses_and_repeats_nothing(tmatch, clean):
    for commit, step in enumerate(crashes.STEPS + crashes.STEPS[::-1], start=9):
        crashes.crash([*RUN, "--state=state"], step, commit)
    assert 0 < len(Path("out").read_bytes()) < len(clean["out"])
    assert "Resuming" in tmatch(*RUN, "--state=state").err
    assert results() == clean


def test_a_finished_run_has_nothing_to_add_and_cuts_off_what_is_not_its_own(tmatch, clean):
    tmatch(*RUN, "--state=state")
    with Path("out").open("a") as out:
        out.write('{"half a rec')
    tmatch(*RUN, "--state=state", "--delta=2s")
    assert results() == clean


def flip_a_bit(path, place):
    content = bytearray(Path(path).read_bytes())
    content[place] ^= 1
    Path(path).write_bytes(content)


def make_newer(path):
    content = bytearray(Path(path).read_bytes()[:-4])
    content[8:12] = struct.pack("<I", 99)
    Path(path).write_bytes(content + struct.pack("<I", crc32c.crc32c(content)))


@pytest.mark.parametrize(
    ("change", "options", "code", "message"),
    [
        (None, ["--gamma=3"], 2, "made with --gamma 2, but this run has --gamma 3"),
        (None, ["--delta=4"], 2, "made with --delta 2, but this run has --delta 4"),
        (None, ["--columns=1,3,2"], 2, "made with no --columns"),
        (None, ["--snapshots=other"], 2, "--snapshots to the file of --output"),
        (lambda: flip_a_bit("state/checkpoint", 200), [], 1, "is damaged"),
        (lambda: Path("state/checkpoint").write_bytes(b""), [], 1, "is damaged"),
        (lambda: make_newer("state/checkpoint"), [], 1, "format 99, from a newer tmatch"),
        (lambda: flip_a_bit("log", -2), [], 1, "log has changed since the checkpoint"),
        (lambda: flip_a_bit("rejects", -5), [], 1, "rejects does not hold"),
        (lambda: FolderStore("state"), [], 1, "Another tmatch process is using the state"),
    ],
)
def test_a_doubtful_resume_is_refused_and_overwrites_nothing(
    tmatch, clean, change, options, code, message
):
    tmatch(*RUN, "--state=state")
    with Path("out").open("a") as out:
        out.write("a resume would cut this off")
    held = change and change()
    before = results(), Path("state/checkpoint").read_bytes()
    call = [word for word in RUN if word != "--snapshots=out" or "--snapshots=other" not in options]
    assert message in tmatch(*call, "--state=state", *options, code=code).err
    assert (results(), Path("state/checkpoint").read_bytes()) == before
    if isinstance(held, FolderStore):
        held.close()

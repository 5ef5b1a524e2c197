"""No path on the command line is dropped for a later one."""

import os
from pathlib import Path

import pytest

from tests.command import write_log

PLAN = "plan", "people.csv", "--from=2027-01-04", "--to=2027-01-08", "--gamma=5"


@pytest.mark.parametrize(
    ("call", "option"),
    [
        *((f"{command} log -o a --output=b", "--output") for command in ("replay", "solve")),
        ("kernel log -oa -ob", "--output"),
        ("sweep log -o a.csv -o b.csv", "--output"),
        ("generate particles -o a -o b", "--output"),
        ("consume --topic=t -o a -o b", "--output"),
        *(
            (f"replay log {option} a {option} b", option)
            for option in ("--summary", "--rejects", "--snapshots", "--kernels", "--state")
        ),
        ("solve log --vertices a --vertices b", "--vertices"),
        ("view log --save a.html --save b.html", "--save"),
        (" ".join(PLAN) + " --plot a.png --plot b.png", "--plot"),
    ],
)
def test_a_second_path_is_refused_before_anything_is_written(tmatch, call, option):
    write_log("log", [(0, "a", "b"), (1, "a", "b")])
    assert f"{option} is given 2 times" in tmatch(*call.split(), code=2).err
    assert os.listdir() == ["log"]


def test_plan_writes_every_output(tmatch, monkeypatch):
    Path("people.csv").write_text("name\nIda\nJo\n")
    Path("plan.toml").write_text('output = ["c.csv", "d.csv"]')
    assert not tmatch(*PLAN, "-o", "a.csv", "-o", "b.ics").out
    tmatch(*PLAN, "--config=plan.toml")
    monkeypatch.setenv("TMATCH_OUTPUT", "our plan.csv")
    tmatch(*PLAN)
    assert "Ida with Jo" in Path("b.ics").read_text()
    for name in "a.csv", "c.csv", "d.csv", "our plan.csv":
        assert "Ida,Jo,2027-01-04" in Path(name).read_text()

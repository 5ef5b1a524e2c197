"""What a newcomer sees: the help, and the errors for the usual mistakes."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.command import read_json, write_log
from tests.manual.reader import ROOT

FILE_COMMANDS = ["replay", "kernel", "solve", "verify", "sweep", "view"]
COMMANDS = [*FILE_COMMANDS, "consume", "publish", "plan", "generate particles", "generate sat"]


@pytest.fixture
def log(tmatch):
    return shutil.copy(ROOT / "examples" / "office" / "contacts.csv", "contacts.csv")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_opens_with_examples_and_a_few_options(tmatch, command):
    shown = tmatch(*command.split(), "-h").out
    opening, first_panel = re.search(r"(?s)(.*?)─ Options (.*?)[╰└]", shown).groups()
    assert f"tmatch {command} " in opening.partition("Examples")[2]
    assert 2 <= len(re.findall(r"(?m)^│[ *]{1,5}--", first_panel)) <= 11
    assert "bool" not in shown


def test_the_examples_on_files_run(tmatch, log):
    for command in FILE_COMMANDS:
        for example in re.findall(r"(?m)^ +tmatch (.*)", tmatch(command, "--help").out):
            if "--follow" not in example:
                would_serve = command == "view" and "--save" not in example
                tmatch(*shlex.split(example), *(["--save=page.html"] if would_serve else []))
    assert len(Path("matches.csv").read_text().splitlines()) == 1 + 26


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        ("replay contacts.csv --strict true", "--strict is a switch, and takes no value such as"),
        ("replay --strict False contacts.csv", "Leave both out."),
        ("view contacts.csv --browser no", "Pass --no-browser instead."),
        ("replay contacts.csv --gamma 5m", "For 5m, pass --delta 1m --gamma 5."),
        ("plan x --from 2027-01-04 --to 2027-01-29 --gamma 5d", "whole number, such as 5."),
        ("solve contacts.csv --k 2.5", "--k is '2.5'. Give a whole number."),
        ("generate particles --radius far", "--radius is 'far'. Give a number."),
    ],
)
def test_a_usual_mistake_gets_its_remedy(tmatch, log, call, remedy):
    assert remedy in tmatch(*call.split(), code=2).err


def test_a_log_can_be_called_true(tmatch):
    write_log("true", [(0, "a", "b"), (1, "a", "b")])
    assert tmatch("replay", "--strict", "true").matches() == [(0, "a", "b")]


def test_skipped_steps_are_not_shown_above_a_proven_optimum(tmatch, log):
    said = tmatch("solve", log, "--delta=10m", "--gamma=3", "--capacity=2", "--summary=s").err
    assert (read_json("s")["optimal"], bool(read_json("s")["skipped"])) == (True, True)
    assert "Skipped" not in said


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ([], "24? Yes: the kernel left that open, but the bounds settle it."),
        (["--k=27"], "27? No: the kernel left that open, but the bounds settle it."),
        (["--effort=kernel"], "24? That is still open."),
        (["--k=47"], "47? No."),
    ],
)
def test_the_kernels_verdict_is_put_into_words(tmatch, log, options, answer):
    assert answer in tmatch("kernel", log, "--delta=10m", "--gamma=3", *options).err

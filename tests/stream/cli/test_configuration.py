"""Options from a file or from variables, and their completion."""

import inspect
import os
import subprocess
from pathlib import Path

import pytest
import typer.main

import stream
from stream.cli.app import build_app
from tests.command import TMATCH, write_log


@pytest.fixture
def length(tmatch):
    """The length of the first match of a run."""
    log = write_log("log", [("a", "b", t) for t in range(20)])

    def run(*options):
        first = tmatch("replay", log, *options).records()[0]
        return first["end"] - first["start"]

    return run


def test_a_flag_beats_a_variable_which_beats_a_table_which_beats_the_top(length, monkeypatch):
    top = 'gamma = 3\ndelta = 1.0\ncolumns = [3, 1, 2]\ntime-unit = "s"\ntopic = "for consume"\n'
    Path("c").write_text(top, encoding="utf-8-sig")
    assert length("--config=c") == 3
    Path("c").write_text(top + "[replay]\ngamma = 4\nstrict = true\n[solve]\ngamma = 9\n")
    monkeypatch.setenv("TMATCH_CONFIG", "c")
    assert length() == 4
    monkeypatch.setenv("TMATCH_GAMMA", "5")
    assert length() == 5
    assert length("--gamma=6") == 6


def test_a_nested_command_has_a_nested_table(tmatch):
    Path("c").write_text("[generate.particles]\ninstants = 1\nradius = 400.5\n")
    assert {row["time"] for row in tmatch("generate", "particles", "--config=c").records()} == {0}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gama = 3", "no option 'gama' here. Did you mean gamma?"),
        ("[replay]\ntopic = 't'", "no option 'topic'"),
        ("[replya]", "no command 'replya'"),
        ("gamma = ", "not valid TOML"),
        ("gamma = 2.5", "--gamma"),
    ],
)
def test_a_wrong_file_is_explained(tmatch, content, message):
    Path("c").write_text(content)
    assert message in tmatch("replay", write_log("log", []), "--config=c", code=2).err


def test_every_option_has_its_variable():
    commands, seen = list(typer.main.get_command(build_app()).commands.values()), set()
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        for option in command.params:
            if option.opts[0].startswith("--"):
                seen.add(option.envvar)
                assert option.envvar == "TMATCH_" + option.opts[0][2:].upper().replace("-", "_")
    assert {"TMATCH_BOOTSTRAP_SERVERS", "TMATCH_SEED", "TMATCH_FOLLOW"} <= seen
    assert not any(name.startswith(("TMATCH_KAFKA_", "TMATCH_TEST_")) for name in seen)


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("tmatch rep", ["replay"]),
        ("tmatch replay --time-", ["--time-unit", "--time-format"]),
    ],
)
def test_the_shell_gets_completions(words, offered):
    asked = {"_TMATCH_COMPLETE": "complete_bash", "COMP_WORDS": words}
    asked["COMP_CWORD"] = str(words.count(" "))
    done = subprocess.run(TMATCH, env=os.environ | asked, capture_output=True, text=True)
    assert done.stdout.split() == offered


@pytest.mark.parametrize("call", [stream.replay, stream.consume])
def test_the_library_has_a_keyword_for_every_flag_of_a_job(call):
    flags = {
        option.name for option in typer.main.get_command(build_app()).commands[call.__name__].params
    }
    keywords = set(inspect.signature(call).parameters)
    assert flags - keywords == {"config", "log_format"}
    assert keywords - flags == {"stop"}

"""What follows from the declaration of a setting."""

import inspect
import re
from pathlib import Path

import pytest

import stream
from stream.config.job import Job
from stream.config.settings import MATCHING, Settings
from tests.stream.cli.reference import PAGE, with_current_tables
from tm_core.errors import flag


def test_the_manual_has_a_current_row_for_every_setting():
    page = PAGE.read_text("utf-8")
    assert page == with_current_tables(page), "Run python -m tests.stream.cli.reference"
    rows = set(re.findall(r"(?m)^\| `(--[a-z-]+)", page))
    assert rows >= {flag(field.name) for field, _ in Settings.options()}


def test_a_checkpoint_stores_just_the_settings_that_are_declared_to_bind_it(tmp_path):
    output, rejects = tmp_path / "matches", tmp_path / "rejects"
    settings = Settings(horizon=4, capacity=2, weight="w", output=output, rejects=rejects)
    bound = {flag(field.name)[2:] for field, option in Settings.options() if option.binds != "no"}
    assert Job.on_files([], settings).identity().keys() == bound


def test_a_new_bound_setting_is_stored_and_its_default_reads_as_absent():
    class Later(Settings):
        pair_limit: int = MATCHING.bound("N", "How often a pair can meet.", 0)

    assert Later(pair_limit=3).identity()["pair-limit"] == 3
    assert Later().identity()["pair-limit"] is None


@pytest.mark.parametrize(
    ("call", "positional"),
    [
        (stream.greedy_matching, "events gamma"),
        (stream.gamma_edges, "events gamma"),
        (stream.kernel, "events gamma k"),
        (stream.solve, "events gamma k"),
        (stream.verify, "events matches gamma"),
        (stream.sweep, "events deltas gammas"),
        (stream.plan, "people from_ to gamma"),
        (stream.replay, "files gamma"),
        (stream.consume, "topic gamma"),
        (stream.spark_matching, "events gamma"),
        (stream.Processor, "gamma"),
    ],
)
def test_a_call_takes_its_documented_arguments_by_position(call, positional):
    parameters = inspect.signature(call).parameters.values()
    assert [p.name for p in parameters if p.kind != p.KEYWORD_ONLY] == positional.split()


def test_a_call_refuses_an_inherited_setting_that_it_has_no_use_for():
    with pytest.raises(TypeError, match="'rest'"):
        stream.gamma_edges([], gamma=2, rest=1)
    with pytest.raises(TypeError, match="'http'"):
        stream.Processor(gamma=2, http="8000")


def test_the_docstring_of_a_call_has_the_help_of_its_settings():
    assert "time_limit: Stop with the best so far" in stream.solve.__doc__
    assert "rest:" not in stream.gamma_edges.__doc__


@pytest.mark.parametrize("call", ["view --port=65536", "generate particles --instants=-1"])
def test_a_number_outside_its_declared_range_is_refused(tmatch, call):
    assert call.split()[-1].partition("=")[0] in tmatch(*call.split(), code=2).err


def test_the_variable_of_a_repeatable_option_holds_one_path(tmatch, monkeypatch):
    Path("people.csv").write_text("name\nana\nbo\n")
    Path("days off.csv").write_text("name,from,to\nana,2027-01-04,2027-01-04\n")
    monkeypatch.setenv("TMATCH_ABSENCES", "days off.csv")
    done = tmatch("plan", "people.csv", "--from=2027-01-04", "--to=2027-01-05", "--gamma=1")
    assert [task["last_day"] for task in done.records()] == ["2027-01-05"]

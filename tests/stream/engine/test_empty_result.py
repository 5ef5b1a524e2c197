"""A result with no γ-edge says why, and what to try."""

import ast
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream import Processor, gamma_edges, greedy_matching, kernel, solve
from stream.engine import empty_result
from tests.command import write_log

EVERY_20 = [(20 * n, "a", "b") for n in range(9)]


def processed(rows, gamma, **settings):
    processor = Processor(gamma, **settings)
    return [record for row in rows for record in processor.feed([row])] + processor.finish()


@pytest.mark.parametrize("command", ["replay", "kernel", "solve"])
def test_commands_name_the_step_of_the_times(tmatch, command):
    log = write_log("log", EVERY_20, ["time", "u", "v"])
    said = tmatch(command, log).err
    assert said.count("the times step by 20 and δ is 1. Try --delta 20, or run sweep") == 1
    assert "No γ-edge" not in tmatch(command, log, "--delta=20").err


@pytest.mark.parametrize("call", [greedy_matching, kernel, solve, processed])
@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (EVERY_20, {}, "step by 20 and δ is 1. Try delta=20,"),
        (EVERY_20, {"delta": 500}, "in 1 instant of δ = 500, and γ is 3. Try delta=50,"),
        ([(f"2024-03-0{n}", "a", "b") for n in (1, 2, 3)], {}, "by 1d and δ is 1s. Try delta='1d'"),
        ([(n / 10, "a", "b") for n in range(9)], {}, "Try a smaller delta="),
        ([(n, n + 1, n + 2) for n in range(9)], {}, "no pair occurs twice. Check that columns="),
        ([(n, "a", "b") for n in (0, 1, 7, 12)], {}, "Try delta=5 or gamma=2,"),
        ([(0, "a", "b", 20), (90, "c", "d", 5)], {"duration": "d", "delta": 10}, "Try delta=5 or"),
        ([(0, "a", "b", "on"), (20, "a", "b", "off")], {"up_down": "s", "delta": 10}, "delta=5 "),
        ([(0, "a", "b", "off"), (9, "a", "b", "off")], {"up_down": "s"}, "no link ever goes up"),
    ],
)
def test_the_library_warns_with_the_cause(caplog, call, rows, settings, expected):
    call(rows, 3, **settings)
    [warning] = [message for message in caplog.messages if message.startswith("No γ-edge")]
    assert expected in warning


@given(
    st.lists(st.tuples(st.integers(-300, 300), st.sampled_from("ab"), st.sampled_from("cd"))),
    st.integers(2, 4),
    st.sampled_from([1, 7, "0.5", 1000]),
)
def test_each_value_that_is_suggested_gives_a_gamma_edge(rows, gamma, delta):
    processor = Processor(gamma, delta=delta)
    found = processor.feed(sorted(rows)) + processor.finish()
    reason = processor._pipeline.why_empty(ended=True)
    assert bool(reason) == bool(rows and not found)
    for name, value in re.findall(r"(delta|gamma)=('?[\d.]+'?)", reason or ""):
        assert gamma_edges(rows, **{"gamma": gamma, "delta": delta, name: ast.literal_eval(value)})


def test_the_step_is_found_beyond_the_sample_and_other_claims_are_limited_to_it(
    monkeypatch, caplog
):
    monkeypatch.setattr(empty_result, "_SAMPLE_ROWS", 5)
    greedy_matching([(t, "hub", n) for t in (0, 20, 40) for n in range(9)], 2)
    assert "step by 20 and δ is 1. Try delta=20" in caplog.text
    greedy_matching([(n, n + 1, n + 2) for n in range(9)], 2)
    assert "among the first 5 events, no pair occurs twice" in caplog.text


def test_one_chance_gamma_edge_does_not_decide_the_advice(caplog):
    daily = [(100 * day + n, "hub", n) for day in range(5) for n in range(9)]
    greedy_matching([*daily, (0, "x", "y"), (3, "x", "y")], 2)
    assert "Try delta=100," in caplog.text


def test_a_live_source_is_told_once_before_it_ends(caplog):
    processor = Processor(2)
    for first in range(0, 3000, 500):
        processor.feed([(20 * n, "a", "b") for n in range(first, first + 500)])
    [warning] = caplog.messages
    assert "so far: the times step by 20" in warning


def test_nothing_is_said_about_delta_when_most_events_are_late(caplog):
    processed([(n, "a", "b") for n in range(9, 0, -1)], 2, lateness=0)
    assert "would have kept them" in caplog.text
    assert "δ" not in caplog.text
    assert "delta" not in caplog.text


def test_after_a_restart_a_few_events_are_no_evidence(caplog):
    before, after = Processor(2), Processor(2)
    before.feed(EVERY_20)
    after.restore(before.checkpoint())
    after.feed([(500, "c", "d")])
    after.finish()
    assert "no pair stayed in touch for γ = 2 instants in a row. Run sweep" in caplog.text

"""Rows that last: `--end` and `--duration`."""

import math
import subprocess
import tracemalloc
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream import Match, Processor, greedy_matching, kernel
from stream.analysis import whole_log
from stream.engine import reorder_buffer
from tests import oracle, public_data
from tests.command import PATIENCE, TMATCH, read_json, records, write_log

hundredths = st.integers(-900, 900).map(lambda n: Decimal(n) / 100)
pairs = st.lists(st.sampled_from("abcde"), min_size=2, max_size=2, unique=True)
spans = st.lists(
    st.builds(lambda t, pair, n: (t, *pair, abs(n)), hundredths, pairs, st.just(0) | hundredths)
)


def touched(rows, delta):
    """An event at each instant that a span touches."""
    for start, u, v, length in rows:
        first, end = Fraction(start) / Fraction(delta), Fraction(start + length) / Fraction(delta)
        for instant in range(math.floor(first), max(math.floor(first) + 1, math.ceil(end))):
            yield instant, u, v


@given(spans, st.sampled_from(["1", "0.5", "3"]), st.integers(1, 3), st.integers(1, 30))
def test_a_span_is_a_timed_edge_at_each_instant_that_it_touches(rows, delta, gamma, step):
    edges = oracle.timed_edges(list(touched(rows, delta)))
    expected = oracle.greedy(oracle.gamma_edges(edges, gamma), gamma)
    ended = [(start, u, v, start + length) for start, u, v, length in rows]
    with mock.patch.object(reorder_buffer, "_EDGES_A_STEP", step):
        by_length = greedy_matching(rows, gamma, delta=delta, duration="d")
        by_end = greedy_matching(ended, gamma, delta=delta, end="e")
    assert [m[:3] for m in by_length] == [m[:3] for m in by_end] == expected
    assert kernel(rows, gamma, delta=delta, duration="d", effort="kernel").timed_edges == len(edges)


@given(spans, st.integers(1, 5), st.sampled_from(["greedy", "lookahead"]))
def test_open_spans_survive_checkpoints_and_fill_snapshots(rows, batch, policy):
    settings = {"gamma": 2, "horizon": 4, "every": 2, "effort": "kernel", "policy": policy}
    plain = Processor(**settings)
    expected = plain.feed(sorted(touched(rows, 1))) + plain.finish()
    found, saved, rows = [], None, sorted(rows)
    with mock.patch.object(reorder_buffer, "_EDGES_A_STEP", 3):
        for first in range(0, len(rows) + 1, batch):
            processor = Processor(**settings, duration="d")
            if saved:
                processor.restore(saved)
            found += processor.feed(rows[first : first + batch])
            saved = processor.checkpoint()
        assert found + processor.finish() == expected


def test_memory_does_not_follow_the_length_of_a_span(monkeypatch):
    monkeypatch.setattr(reorder_buffer, "_EDGES_A_STEP", 10_000)
    greedy_matching([(0, "a", "b", 3)], 2, duration="d")
    tracemalloc.start()
    try:
        matching = greedy_matching([(0, "a", "b", 2_000_000)], 1_000_000, duration="d")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert matching[1] == Match(1_000_000, "a", "b", 1_000_000, 2_000_000)
    assert peak < 4_000_000  # the span's timed edges would take 32 MB


def test_a_public_contact_trace(tmatch):
    path = public_data.path("logs/full_output.txt")
    cells = (line.split(",") for line in path.read_text().split())
    rows = [(int(t), u, v, int(n)) for u, v, t, n in cells if u != v and int(n) >= 0]
    edges = oracle.timed_edges(list(touched(rows, 3_600_000)))
    outcome = tmatch("replay", path, "--delta=1h", "--duration=4", "--summary=s", "--output=m")
    assert (read_json("s")["accepted"], read_json("s")["timed_edges"]) == (len(rows), len(edges))
    assert "milliseconds" in outcome.err
    tmatch("verify", path, "m", "--delta=1h", "--duration=4")


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--end=till", "2024-01-01 12:00:00"),
        ("--end=4", "1 Jan 2024 11:00:01"),
        *(("--duration=till", length) for length in ("5400", "90m", "1:30:00", "PT1H30M")),
    ],
)
def test_a_calendar(tmatch, option, value):
    log = write_log("log", [("2024-01-01 10:30:00", "a", "b", value)], ["start", "u", "v", "till"])
    matches = tmatch("replay", log, "--delta=1h", "--gamma=1", option).records()
    assert [match["start"][11:16] for match in matches] == ["10:00", "11:00"]


def test_negative_unknown_and_vast_lengths_are_rejected(tmatch):
    rows = [(5, "a", "b", length) for length in (0, 1, 2, 3, -1, "-", 10**8 + 1)]
    said = tmatch("replay", write_log("log", rows), "--columns=1,2,3", "--duration=4").err
    assert "log:5: the span ends before it starts" in said
    assert "log:6: the duration '-'" in said
    assert "log:7: the span covers more than 100,000,000 instants" in said


def test_on_a_pipe_a_span_is_late_by_its_start():
    command = [*TMATCH, "replay", "-", "--end=e", "--rejects=-", "--lateness=0"]
    rows = b"t,u,v,e\n0,a,b,4\n1,c,d,1\n2,c,d,2\n0,x,y,9\n"
    out = subprocess.run(command, input=rows, capture_output=True, timeout=PATIENCE).stdout.decode()
    assert [reject["raw"] for reject in records(out, "reject")] == ["0,x,y,9"]
    assert [(m["t"], m["u"]) for m in records(out, "match")] == [(0, "a"), (1, "c"), (2, "a")]


def test_a_whole_log_refuses_spans_that_it_cannot_hold(tmatch, monkeypatch):
    monkeypatch.setattr(whole_log, "MAX_FROM_SPANS", 10)
    log = write_log("log", [(0, "a", "b", 11)], ["t", "u", "v", "n"])
    assert "larger --delta" in tmatch("kernel", log, "--duration=n", code=1).err


def test_a_column_of_ends_is_pointed_out_and_belongs_to_the_checkpoint(tmatch):
    log = write_log("log", [(0, "a", "b", 4)], ["start", "u", "v", "end"])
    assert "--end end makes it a span" in tmatch("replay", log, "--state=state").err
    assert "--end end" in tmatch("replay", log, "--state=state", "--end=end", code=2).err
    assert Path("state").exists()

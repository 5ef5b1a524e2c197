"""The unit of a column of lengths: `--duration-unit`, or the column's name."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stream
from connectors.decode import spans
from connectors.timestamps.duration_units import stated_unit
from stream import Processor, greedy_matching
from stream.checkpoint import codec
from tests import oracle
from tests.command import write_log
from tests.stream.engine.test_spans import hundredths, pairs, touched
from tm_core.errors import SettingsError

MINUTES = (
    "start,caller,callee,Duration (Minutes)\n"
    "2024-03-21 09:00:00,ida,joe,30\n2024-03-21 09:00:00,kit,lou,20\n"
)
SECONDS = {"ns": "1e-9", "ms": "0.001", "s": "1", "minutes": "60", "h": "3600", "Weeks": "604800"}


@given(
    st.lists(st.tuples(hundredths, pairs, hundredths.map(abs))),
    st.sampled_from(list(SECONDS)),
    st.sampled_from(["s", "ms"]),
    st.integers(1, 5),
)
def test_lengths_in_any_unit_agree_with_the_oracle_across_restarts(drawn, unit, time_unit, batch):
    delta = Decimal(SECONDS[unit]) * (1000 if time_unit == "ms" else 1)
    rows = sorted((t * delta, *pair, length) for t, pair, length in drawn)
    edges = oracle.timed_edges(list(touched([(*row[:3], row[3] * delta) for row in rows], delta)))
    job = {"delta": delta, "duration": "d", "duration_unit": unit, "time_unit": time_unit}
    found, saved = [], None
    for first in range(0, len(rows) + 1, batch):
        processor = Processor(2, **job)
        if saved:
            processor.restore(saved)
        found += processor.feed(rows[first : first + batch])
        saved = processor.checkpoint()
    found += processor.finish()
    assert [match[:3] for match in found] == oracle.greedy(oracle.gamma_edges(edges, 2), 2)


@pytest.mark.parametrize("unit", SECONDS)
def test_plain_numbers_stay_on_the_compiled_path(unit):
    rows = [(0, "a", "b", 3), (1, "c", "d", "2" if unit == "ns" else "2.25")]
    with mock.patch.object(spans.SpanReader, "_end", side_effect=AssertionError):
        assert greedy_matching(rows, 1, delta="1w", duration="d", duration_unit=unit)


def test_a_sweep_keeps_lengths_that_are_finer_than_the_times():
    rows = stream.sweep([(0, "a", "b", 1250)], [Fraction(1, 4)], [1], duration="dur_ms")
    assert rows[0]["timed_edges"] == 5


def test_a_name_that_states_the_unit_is_followed_unless_the_option_differs(tmatch):
    Path("log").write_text(MINUTES)
    command = ["replay", "log", "--delta=5m", "--duration=Duration (Minutes)"]
    outcome = tmatch(*command)
    assert len(outcome.matches()) == 5
    assert outcome.err.count("'Duration (Minutes)' as minutes") == 1
    outcome = tmatch(*command, "--duration-unit=hours")
    assert len(outcome.matches()) == 300
    assert "as minutes" not in outcome.err


def test_times_and_lengths_that_are_named_alike_share_a_unit(tmatch):
    log = write_log("log", [(0, "a", "b", 4)], ["t_ms", "u", "v", "dur_ms"])
    assert len(tmatch("replay", log, "--columns=t_ms,u,v", "--duration=dur_ms").matches()) == 2
    outcome = tmatch("replay", log, "--columns=1,2,3", "--duration=dur_ms")
    assert "if they count milliseconds too, pass --duration-unit s" in outcome.err


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        *[(name, "m") for name in ("mins", "duration_min", "MinutesTalked", "Length [m]")],
        *[(name, "s") for name in ("call.durationSeconds", "Duration (s)", "DURATION_SEC")],
        *[("latency_µs", "us"), ("Hour(s)", "h"), ("days_open", "d")],
        *[(name, None) for name in ("duration", "4", "w", "second_leg", "hh:mm", "hours_mins")],
    ],
)
def test_the_unit_that_a_name_states(name, symbol):
    unit = stated_unit(name)
    assert (unit and unit.symbol) == symbol


def test_a_checkpoint_holds_to_its_unit_in_any_spelling():
    saved = Processor(2, duration="d", duration_unit="m").checkpoint()
    Processor(2, duration="d", duration_unit="minutes").restore(saved)
    with pytest.raises(SettingsError, match="--duration-unit m,"):
        Processor(2, duration="d", duration_unit="h").restore(saved)


def test_an_unknown_unit_is_a_wrong_call(tmatch):
    said = tmatch("replay", "log", "--duration=4", "--duration-unit=months", code=2).err
    assert "--duration-unit is 'months'. Give ns" in said


@pytest.mark.parametrize(("format_1", "matches"), [(False, 120), (True, 2)])
def test_the_unit_from_a_name_is_the_same_after_restarts(format_1, matches):
    processor = Processor(2, duration="minutes")
    state = codec.decode(processor.checkpoint(), "memory")
    if format_1:
        del state["source"]["unit-names"]
    processor.restore(codec.encode(state))
    processor.restore(processor.checkpoint())
    assert len(processor.feed([(0, "a", "b", 4)]) + processor.finish()) == matches

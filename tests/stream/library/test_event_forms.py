"""The forms in which a program can hold its events."""

import sqlite3
from collections import namedtuple
from dataclasses import dataclass
from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from connectors.readers.in_memory import cell_text, columns_of
from stream import DataError, Processor, SettingsError, greedy_matching

ROWS = [(7, 8, 0), (7, 8, 1)]
PAIR = {"u": [7, 7], "v": [8, 8]}


@pytest.mark.parametrize(
    ("events", "settings"),
    [
        (np.array(ROWS, [("p", int), ("q", int), ("r", int)]), {"columns": ("r", "p", "q")}),
        (ROWS, {"columns": (3, 1, 2)}),
        (ROWS, {"columns": "u,v,time"}),
        (pd.DataFrame(ROWS, columns=list("pqr")), {"columns": "r,p,q"}),
        (pl.LazyFrame({"time": [0, 1], **PAIR}), {}),
        (pd.DataFrame(PAIR, pd.Index([0, 1], name="time")), {}),
        (pd.DataFrame(PAIR, pd.to_datetime([0, 300], unit="s", utc=True)), {"delta": "5min"}),
        (pd.DataFrame({"time": pd.to_timedelta([0, 300], "s"), **PAIR}), {"delta": "5min"}),
        ([(timedelta(seconds=t / 2), u, v) for u, v, t in ROWS], {"delta": "500ms"}),
    ],
)
def test_each_form_gives_the_same_match(events, settings):
    assert [match[:3] for match in greedy_matching(events, 2, **settings)] == [(0, "7", "8")]


def test_a_frame_with_starts_and_ends_gets_a_hint(caplog):
    greedy_matching(pd.DataFrame({"start": [0, 1], "end": [5, 6], **PAIR}), 2)
    assert "end='end' makes it a span" in caplog.text


def test_rows_that_are_too_short_are_told_how_many_values_they_need():
    with pytest.raises(DataError, match="five values"):
        Processor(2, end="end", stream_by="site").feed([(0, "a", "b", 1)])


@pytest.mark.parametrize("names", [["a", "b"], ("a", "b"), np.array(["a", "b"])])
def test_a_sequence_in_a_vertex_cell_is_a_list_cell(names):
    [cell] = columns_of([(0, "c", names)], None)[2]
    assert cell_text(cell) == "\udcfea\udcfeb\udcfe"


@dataclass
class Call:
    u: int
    v: int
    time: int


def query(row_factory):
    database = sqlite3.connect(":memory:")
    database.row_factory = row_factory
    return database.execute("select 7 as u, 9 as v, 100 as time")


@pytest.mark.parametrize(
    "events",
    [
        lambda: query(sqlite3.Row).fetchall(),
        lambda: query(sqlite3.Row).fetchone(),
        lambda: query(sqlite3.Row),
        lambda: query(None),
        lambda: [Call(7, 9, 100)],
        lambda: Call(7, 9, 100),
        lambda: {"u": 7, "v": 9, "time": 100},
        lambda: {"u": 7, "v": [9], "time": 100},
        lambda: [SimpleNamespace(u=7, v=9, time=100)],
        lambda: [row for _, row in pd.DataFrame({"u": [7], "v": [9], "time": [100]}).iterrows()],
        lambda: list(np.array([(7, 9, 100)], [("u", int), ("v", int), ("time", int)])),
    ],
)
def test_whatever_carries_names_is_read_by_them(events):
    assert [match[:3] for match in greedy_matching(events(), 1)] == [(100, "7", "9")]


@pytest.mark.parametrize(
    "events",
    [
        *(None, 7, object(), b"0,a,b", [None], [7], [{0, 1, 2}], [(0, 1, 2), {"t": 0}], Call),
        *({}, {"time": 0}, [Call(7, 9, 100), 5], np.zeros(3), np.float64(1)),
        [namedtuple("Row", "one other moment")(7, 9, 100)],
    ],
)
def test_anything_else_is_a_data_error(events):
    with pytest.raises(DataError):
        greedy_matching(events, 1)
    with pytest.raises(DataError):
        Processor(1).feed(events)


def test_a_checkpoint_can_be_any_kind_of_bytes():
    saved = Processor(1).checkpoint()
    for kind in (memoryview, bytearray):
        (processor := Processor(1)).restore(kind(saved))
        assert processor.checkpoint() == saved
    with pytest.raises(DataError, match="checkpoint"):
        Processor(1).restore("state.bin")


@pytest.mark.parametrize("name", ["end", "timezone", "split", "time_unit", "lookahead"])
def test_a_setting_of_the_wrong_type_is_named(name):
    with pytest.raises(SettingsError, match=name):
        Processor(1, **{name: [1.5]})

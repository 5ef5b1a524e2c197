import numpy as np
import pytest
from hypothesis import given

import stream
from stream import DataError, Match, SettingsError, greedy_matching
from tests import oracle
from tests.strategies import NAMES, gammas, link_streams

ROWS = [(1, 10, 9), (0, 9, 10), (1, 3, 4), (2, 4, 3)]
TIME, U, V = (np.array(column) for column in zip(*ROWS, strict=True))
MATCHES = [Match(0, "9", "10", 0, 2), Match(1, "3", "4", 1, 3)]


@given(link_streams(NAMES), gammas)
def test_events_in_any_order_give_the_oracles_matching(events, gamma):
    candidates = oracle.gamma_edges(oracle.timed_edges(events), gamma)
    matching = greedy_matching(events, gamma)
    assert [match[:3] for match in matching] == oracle.greedy(candidates, gamma)
    assert matching.upper_bound == oracle.upper_bound(candidates, gamma)


@pytest.mark.parametrize(
    "events",
    [
        ROWS,
        iter(ROWS),
        [tuple(map(str, row)) for row in ROWS],
        np.array(ROWS),
        np.array(ROWS, float),
        (TIME, U, V),
        (TIME.astype(np.uint8), U.astype(str), V.astype(bytes)),
        {"v": V, "time": TIME.tolist(), "u": U},
    ],
)
def test_every_form_of_input_gives_the_same_matching(events):
    assert list(greedy_matching(events, np.int64(2))) == MATCHES


def test_a_matching_is_a_sequence_and_gives_columns():
    matching = greedy_matching(ROWS, 2)
    assert (len(matching), matching[-1], matching[:1]) == (2, MATCHES[1], MATCHES[:1])
    columns = matching.columns()
    assert list(zip(*columns.values(), strict=True)) == MATCHES
    assert tuple(columns) == Match._fields
    with pytest.raises(IndexError):
        matching[2]


def test_numpy_dates_are_dates():
    days = np.array(["2024-01-01T10:00", "2024-01-02T09:00"], "datetime64[ns]")
    [match] = greedy_matching((days, np.array([1, 1]), np.array([2, 2])), 2, delta="1d")
    assert match.start == "2024-01-01T00:00:00Z"


def test_a_self_loop_is_left_out_with_a_warning(caplog):
    assert list(greedy_matching([*ROWS, (0, 7, "7")], 2)) == MATCHES
    assert "1 left out, the first at events[4]" in caplog.text


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([(0, 1, 2), (1, 2)], "three values each"),
        (["123"], "three values each"),
        (7, "three values each"),
        ([(0, 1, 2), (float("nan"), 1, 2)], r"events\[1\]: the time"),
        ([(10**30, 1, 2)], "out of range"),
        ({"x": [0], "u": [1], "v": [2]}, "do not show the time"),
    ],
)
def test_bad_events_are_an_error_that_names_them(events, message):
    with pytest.raises(DataError, match=message):
        greedy_matching(events, 2)


@pytest.mark.parametrize(
    "settings",
    [{"gamma": 0}, {"gamma": 1.5}, {"delta": 0}, {"delta": -1}, {"delta": "soon"}, {"origin": "x"}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(SettingsError, match=next(iter(settings))):
        greedy_matching(ROWS, **{"gamma": 2} | settings)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(stream, name).__doc__ for name in stream.__all__)

"""A date far from all others stops the run if links would last up to it."""

import re
from pathlib import Path

import pandas as pd
import pytest

from stream import DataError, greedy_matching
from tests.command import write_log

WRONG_YEAR = Path(__file__).parents[2] / "connectors/timestamps/cases/wrong_year.csv"
CALLS = [(f"2024-03-{d:02} 08:00", "a", "b", f"2024-03-{d:02} 09:00") for d in range(1, 30)]
HEADER = "time", "u", "v", "end"


@pytest.mark.parametrize("command", ["replay", "solve", "kernel", "sweep"])
def test_the_row_with_a_wrong_year_is_named(tmatch, command):
    lengths = ["--deltas=10m"] if command == "sweep" else ["--delta=10m", "--gamma=3"]
    outcome = tmatch(command, WRONG_YEAR, "--up-down=state", *lengths, code=1)
    assert "wrong_year.csv:5" in outcome.err
    assert not outcome.out


def test_the_row_of_a_frame_is_named():
    with pytest.raises(DataError, match=r"events\[3\].*max_jump"):
        greedy_matching(pd.read_csv(WRONG_YEAR), 3, delta="10m", up_down="state")


@pytest.mark.parametrize("calls", [CALLS[:1], CALLS], ids=["few", "many"])
@pytest.mark.parametrize(
    "rows",
    [
        [("2024-03-01 08:00", "c", "d", "2025-03-01 09:00")],
        [("1970-01-01 00:00", "c", "d", "2024-03-01 09:00")],
        [("2024-03-01 08:00", u, "d", "2099-12-31") for u in "cefg"],
        [("2042-03-01 08:00", "c", "d", "2042-03-01 09:00"), ("2024-03-01", "e", "f", "")],
    ],
    ids=["end", "start", "stand-in", "whole row"],
)
def test_the_advice_lets_a_far_off_date_through(tmatch, calls, rows):
    call = "replay", write_log("log", rows + calls, HEADER), "--end=end", "--delta=1d"
    refusal = tmatch(*call, code=1).err
    assert "log:2:" in refusal
    assert len(tmatch(*call, *re.search(r"--max-jump \d+d", refusal)[0].split()).matches()) > 150


def test_strays_at_both_ends_do_not_hide_each_other(tmatch):
    rows = [("2004-03-01", "c", "d", "2024-03-02"), ("2024-03-01", "e", "f", "2042-03-01")]
    tmatch("replay", write_log("log", rows + CALLS, HEADER), "--end=end", "--delta=1d", code=1)


@pytest.mark.parametrize(
    "rows",
    [
        [("2020-01-01", "a", "b", "2024-01-01")],
        [("2020-01-01", "a", "b", "2024-01-01"), ("2020-01-02", "c", "d", "2024-01-05")],
        [(f"{2000 + n}-01-01", "a", f"v{n}", f"{2003 + 2 * n}-01-01") for n in range(8)],
        [*CALLS, ("2042-03-01 08:00", "c", "d", "2042-03-01 09:00")],
    ],
    ids=["one span", "two", "years", "no link crosses the gap"],
)
def test_long_spans_and_harmless_strays_are_matched(rows):
    assert greedy_matching(rows, 2, delta="1d", end="4")


def test_a_stray_in_another_stream_prolongs_no_link(tmatch):
    rows = [line.split(",") for line in WRONG_YEAR.read_text().splitlines()]
    log = write_log(
        "log", [[*row, site] for row, site in zip(rows, ["site", *"xxxy"], strict=True)]
    )
    assert (
        len(tmatch("replay", log, "--up-down=state", "--delta=1h", "--stream-by=site").matches())
        == 1
    )

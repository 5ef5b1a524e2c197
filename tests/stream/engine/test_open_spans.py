"""Spans that are still open last like links that are never closed."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream import Processor, gamma_edges, greedy_matching, sweep
from tests.command import read_json, write_log

CASES = Path(__file__).parents[2] / "connectors/timestamps/cases"


@pytest.mark.parametrize("command", ["replay", "solve"])
@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("sentinel.csv", "--end=end --delta=1d --gamma=3", [3, 0, 0]),
        ("open_end.csv", "--end=stop --gamma=2", [19, 14, 9]),
    ],
)
def test_an_open_span_lasts_to_the_end_of_the_input(tmatch, command, name, options, counts):
    found = tmatch(command, CASES / name, *options.split(), "--summary=totals").matches()
    totals = read_json("totals")
    assert [totals["timed_edges"], totals["gamma_edges"], len(found)] == counts


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/Los_Angeles"])
@pytest.mark.parametrize(
    "end",
    ["", " ", "NULL", "n/A", None, "9999-12-31", "9999-12-31T23:59:59.9999999Z", "31.12.9999"],
)
def test_ways_to_say_that_a_span_is_open(end, zone):
    rows = [("2024-03-14", "a", "b", end), ("2024-03-15", "c", "d", "2024-03-17")]
    assert len(gamma_edges(rows, 1, delta="1d", end="4", timezone=zone)) == 3 + 2
    assert sweep(rows, deltas=["1d"], gammas=[1], end="4", timezone=zone)[0]["timed_edges"] == 5


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_times_have_a_year_9999(scale):
    rows = [(1_700_000_000, "a", "b", 253_402_300_799), (1_700_000_001, "c", "d", 1_700_000_003)]
    rows = [(start * scale, u, v, end * scale) for start, u, v, end in rows]
    assert len(gamma_edges(rows, 1, delta="1s", end="4")) == 3 + 2


def test_a_null_end_is_open_in_each_format(tmatch):
    times = pd.to_datetime(["2024-03-14", "2024-03-15", None, "2024-03-17"])
    frame = pd.DataFrame({"time": times[:2], "u": ["a", "c"], "v": ["b", "d"], "end": times[2:]})
    frame.to_parquet("log.parquet")
    frame.to_json("log.jsonl", orient="records", lines=True, date_format="iso")
    frame.to_excel("log.xlsx", index=False)
    Path("bare.jsonl").write_text(Path("log.jsonl").read_text().replace(',"end":null', ""))
    assert len(greedy_matching(frame, 1, delta="1d", end="end")) == 5
    for log in ("log.parquet", "log.jsonl", "log.xlsx", "bare.jsonl"):
        assert len(tmatch("replay", log, "--end=end", "--delta=1d", "--gamma=1").matches()) == 5, (
            log
        )


rows = st.tuples(
    st.integers(0, 30),
    st.sampled_from("abc"),
    st.sampled_from("def"),
    st.none() | st.integers(0, 8),
    st.sampled_from("xy"),
)


def closed(spans, by_stream):
    """The spans with each open end replaced by the end of its stream."""

    def end_of(stream):
        own = (span for span in spans if not by_stream or span[4] == stream)
        return max(max(start + 1, end or 0) for start, _, _, end, _ in own)

    return [(t, u, v, end_of(s) if end is None else end, s) for t, u, v, end, s in spans]


@settings(max_examples=100)
@given(st.lists(rows, min_size=1, max_size=10), st.booleans(), st.integers(1, 3), st.booleans())
def test_a_live_feed_gives_what_closed_spans_would(drawn, by_stream, delta, with_windows):
    drawn.sort(key=lambda row: row[0])
    spans = [(t, u, v, length if length is None else t + length, s) for t, u, v, length, s in drawn]
    how = {"delta": delta, "end": "4", "stream_by": "5" if by_stream else None}
    how["horizon"] = 7 * delta if with_windows else None

    def run(spans):
        processor, records = Processor(2, **how), []
        for span in spans:
            records += processor.feed([span[: 4 + by_stream]])
            content, processor = processor.checkpoint(), Processor(2, **how)
            processor.restore(content)
        return sorted(map(repr, records + processor.finish())), processor.summary()

    assert run(spans) == run(closed(spans, by_stream))


def test_each_stream_of_a_file_ends_its_own_spans(tmatch):
    spans = [(0, "a", "b", "", "x"), (1, "c", "d", 3, "x"), (9, "a", "b", 10, "y")]
    log = write_log("log", spans, ("time", "u", "v", "end", "site"))
    found = tmatch("replay", log, "--end=end", "--stream-by=site", "--gamma=1").records()
    assert [r["t"] for r in found if (r["stream"], r["u"]) == ("x", "a")] == [0, 1, 2]

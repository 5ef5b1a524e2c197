"""Days and weeks, as people mean them."""

import json
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.sources.file import FileSource
from connectors.timestamps.formatting import start_of
from stream import Processor, SettingsError, gamma_edges, greedy_matching, sweep
from stream.checkpoint import codec
from stream.config.input import input_config
from stream.config.settings import Settings
from tests.command import read_json, write_log

CASES = Path(__file__).parent / "cases"
CHANGES = [
    ("Europe/Paris", "2024-03-31"),
    ("Europe/Paris", "2024-10-27"),
    ("America/Sao_Paulo", "2018-11-04"),  # midnight is skipped
    ("America/Sao_Paulo", "2018-02-18"),  # the hour before midnight comes twice
    ("America/Havana", "2024-11-03"),  # midnight comes twice
    ("America/Toronto", "1919-03-31"),  # from 23:30 to 00:30
    ("Australia/Lord_Howe", "2024-04-07"),  # by half an hour
    ("Pacific/Apia", "2011-12-30"),  # the whole day is skipped
    ("Pacific/Kwajalein", "1969-10-01"),  # a day of 47 hours
    ("Asia/Kathmandu", "1986-01-01"),
    ("Asia/Tokyo", "2024-03-14"),
]
DELTAS = {"1d": 1, "3d": 3, "1w": 7, "2w": 14}


@st.composite
def moments_near_a_change(draw):
    zone, day = draw(st.sampled_from(CHANGES))
    middle = int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp())
    near = st.tuples(st.integers(-200, 200), st.sampled_from([-1, 0, 1]))
    steps = draw(st.lists(near, min_size=2, max_size=30))
    return zone, [middle + 900 * quarters + seconds for quarters, seconds in steps]


def instant_of(moment, zone, delta="1d"):
    first = date(1969, 12, 29) if delta.endswith("w") else date(1970, 1, 1)
    local = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=moment)).astimezone(
        ZoneInfo(zone)
    )
    return (local.date() - first).days // DELTAS[delta]


@given(moments_near_a_change(), st.sampled_from(list(DELTAS)), st.sampled_from(["s", "ms", "ns"]))
def test_days_agree_with_zoneinfo(near, delta, unit):
    (zone, moments), scale = near, {"s": 1, "ms": 10**3, "ns": 10**9}[unit]
    events = [(moment * scale, f"u{n}", "other") for n, moment in enumerate(moments)]
    edges = gamma_edges(events, 1, delta=delta, timezone=zone, time_unit=unit)
    assert len(edges) == len(moments)
    for edge in edges:
        moment, start, end = moments[int(edge.u[1:])], edge.start // scale, edge.end // scale
        assert edge.t == instant_of(moment, zone, delta) == instant_of(start, zone, delta)
        assert instant_of(start - 1, zone, delta) < edge.t < instant_of(end, zone, delta)
        assert instant_of(end - 1, zone, delta) == edge.t


@settings(max_examples=80)
@given(moments_near_a_change(), st.booleans())
def test_links_last_for_the_days_that_they_touch(near, as_switches):
    zone, moments = near
    times = sorted(set(moments))
    spans = list(zip(times[::2], times[1::2], strict=False))
    rows, how = [(start, "a", "b", end) for start, end in spans], {"end": "4"}
    if as_switches:
        rows = [(t, "a", "b", "down" if n % 2 else "up") for n, t in enumerate(sum(spans, ()))]
        how = {"up_down": "4"}
    days = {
        day
        for start, end in spans
        for day in range(instant_of(start, zone), instant_of(end - 1, zone) + 1)
    }
    edges = gamma_edges(rows[::-1], 1, delta="1d", timezone=zone, time_unit="s", **how)
    assert {edge.t for edge in edges} == days


@pytest.mark.parametrize("second", [0, 1])
def test_switches_keep_their_order_in_the_last_hour_of_a_long_day(second):
    def stays_open(*words):
        rows = [(f"2024-10-27T23:30:0{second + n}", "a", "b", w) for n, w in enumerate(words)]
        rows.append(("2024-10-28T12:00:00", "c", "d", "up"))
        return bool(gamma_edges(rows, 2, delta="1d", timezone="Europe/Paris", up_down="4"))

    assert stays_open("down", "up")
    assert not stays_open("up", "up", "down")


@pytest.mark.parametrize(
    ("name", "options", "pairs"),
    [
        ("tokyo.csv", "--delta=1d --timezone=Asia/Tokyo", [("c", "d")]),
        ("dst_origin.csv", "--delta=1d --timezone=Europe/Paris --origin=2024-01-01", []),
        ("weeks.csv", "--delta=1w", [("a", "b")]),
        ("weeks.csv", "--delta=1w --origin=1970-01-01", [("c", "d")]),
        ("weeks.csv", "--delta=7d", [("c", "d")]),
    ],
)
def test_every_command_cuts_days_and_weeks_alike(tmatch, name, options, pairs):
    log, options = CASES / name, [*options.split(), "--gamma=2"]
    replayed = tmatch("replay", log, *options)
    assert [match[1:] for match in replayed.matches()] == pairs
    assert tmatch("solve", log, *options).matches() == replayed.matches()
    Path("matches.jsonl").write_text(replayed.out)
    tmatch("verify", log, "matches.jsonl", *options)
    given = dict(option[2:].split("=") for option in options[1:-1])
    [row] = sweep(log, deltas=[options[0].split("=")[1]], gammas=[2], **given)
    assert row["matches"] == row["gamma_edges"] == len(pairs)
    assert row["timed_edges"] == len(gamma_edges(log, 1, delta=options[0].split("=")[1], **given))


@pytest.mark.parametrize(
    ("time", "how", "start"),
    [
        ("2024-07-10 00:30", {"delta": "1d"}, "2024-07-09T22:00:00Z"),
        ("2024-07-10 00:30", {"delta": "1 day"}, "2024-07-09T22:00:00Z"),
        ("2024-07-10 00:30", {"delta": "24h"}, "2024-07-08T23:00:00Z"),
        ("2024-07-10 07:30", {"delta": "6h"}, "2024-07-10T05:00:00Z"),
        ("2024-07-10 05:59", {"delta": "1d", "origin": "2024-01-01 06:00"}, "2024-07-09T04:00:00Z"),
        (
            "2024-07-10 06:00",
            {"delta": "1d", "origin": "2024-01-01T05:00Z"},
            "2024-07-10T04:00:00Z",
        ),
        ("2024-07-10 02:40", {"delta": "1d", "origin": "2024-03-31 02:30"}, "2024-07-10T00:30:00Z"),
        ("2024-07-14 23:59", {"delta": "1w"}, "2024-07-07T22:00:00Z"),
    ],
)
def test_where_an_instant_starts_in_a_zone(time, how, start):
    assert gamma_edges([(time, "a", "b")], 1, timezone="Europe/Paris", **how)[0].start == start


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ("--delta=1d --horizon=1w", "2024-03-11T00:00:00Z"),
        ("--delta=1d --horizon=7d", "2024-03-14T00:00:00Z"),
        ("--delta=1d --horizon=1w --origin=2024-01-02", "2024-03-12T00:00:00Z"),
        ("--delta=1d --horizon=1w --timezone=Asia/Tokyo", "2024-03-10T15:00:00Z"),
        ("--delta=1h --horizon=1d --timezone=Asia/Tokyo", "2024-03-13T15:00:00Z"),
        ("--delta=6h --horizon=1w --timezone=Asia/Tokyo", "2024-03-10T15:00:00Z"),
    ],
)
def test_windows_start_at_midnight_and_on_monday(tmatch, options, start):
    snapshots = tmatch("replay", CASES / "tokyo.csv", *options.split()).records("snapshot")
    assert snapshots[0]["start"] == start


def test_a_sweep_tells_a_week_from_seven_days():
    rows = sweep(CASES / "weeks.csv", deltas=["1w", "7d", "168h"], gammas=[1])
    assert [row["timed_edges"] for row in rows] == [3, 4]


def test_a_plot_shows_local_days():
    figure = greedy_matching(CASES / "tokyo.csv", 2, delta="1d", timezone="Asia/Tokyo").plot()
    labels = [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert labels == ["2024-03-20", "2024-03-21"]


def test_a_file_resumed_from_before_the_calendar_keeps_its_instants():
    config = input_config(Settings(delta="1w"))
    with closing(FileSource([str(CASES / "weeks.csv")], config, resumable=True)) as source:
        position = source.position()
        assert start_of(0, source.timeline) == "1969-12-29T00:00:00Z"
    del position["decoder"]["calendar"], position["decoder"]["boundaries"]
    for _ in range(2):
        parts = [str(CASES / "weeks.csv")]
        with closing(FileSource(parts, config, position, resumable=True)) as source:
            position = json.loads(json.dumps(source.position()))
            assert start_of(0, source.timeline) == "1970-01-01T00:00:00Z"


def test_weeks_of_mere_counts_start_at_zero_whatever_row_comes_first():
    events = [(1_700_000_000, "a", "b"), (5, "c", "d"), (6, "e", "f")]
    for rows in (events, events[::-1]):
        assert gamma_edges(rows, 1, delta="1w")[0].start == 0
    events = [(5, "a", "b"), (1_700_000_000, "c", "d"), (1_700_000_001, "e", "f")]
    for rows in (events, events[::-1]):
        assert gamma_edges(rows, 1, delta="1w")[-1].start == 1_699_833_600  # a Monday


def tokyo_frame():
    frame = pd.read_csv(CASES / "tokyo.csv", parse_dates=["time"])
    return frame.assign(time=frame["time"].dt.tz_localize("Asia/Tokyo"))


@pytest.mark.parametrize("form", ["pandas", "polars", "dateutil", "offset", "objects", "parquet"])
def test_a_typed_column_gives_its_zone_unless_another_is_named(form, tmp_path):
    frame = tokyo_frame()
    frame.to_parquet(tmp_path / "log")
    events = {
        "pandas": frame,
        "polars": pl.from_pandas(frame),
        "dateutil": frame.assign(time=frame["time"].dt.tz_convert("dateutil/Asia/Tokyo")),
        "offset": frame.assign(time=frame["time"].dt.tz_convert("+09:00")),
        "objects": [(time.to_pydatetime(), u, v) for time, u, v in frame.itertuples(index=False)],
        "parquet": tmp_path / "log",
    }[form]
    assert [match.u for match in greedy_matching(events, 2, delta="1d")] == ["c"]
    assert [match.u for match in greedy_matching(events, 2, delta="1d", timezone="UTC")] == ["a"]


def test_parts_in_zones_with_other_days_need_a_zone_to_be_named(tmatch):
    frame = tokyo_frame()
    frame.to_parquet("a.parquet")
    frame.assign(time=frame["time"].dt.tz_convert("Europe/Paris")).to_parquet("b.parquet")
    assert "--timezone" in tmatch("replay", "a.parquet", "b.parquet", "--delta=1d", code=1).err
    tmatch("replay", "a.parquet", "b.parquet", "--delta=1h")
    tmatch("replay", "a.parquet", "b.parquet", "--delta=1d", "--timezone=UTC")


def test_the_lateness_is_exact_where_midnight_is_skipped():
    processor = Processor(1, delta="1d", timezone="America/Sao_Paulo", lateness="5m")
    processor.feed([("2018-11-03T23:50:00", "a", "b"), ("2018-11-04T01:04:59", "c", "d")])
    assert processor.feed([("2018-11-03T23:59:59", "e", "f")]) == []
    assert [match.u for match in processor.feed([("2018-11-04T01:05:00", "c", "d")])] == ["a", "e"]


def test_days_stay_local_when_the_first_time_of_a_feed_has_another_unit():
    midnight = 1_720_562_400_000  # of 10 July 2024 in Paris, in milliseconds
    processor = Processor(2, delta="1d", timezone="Europe/Paris")
    events = [(1_720_000_000, "x", "y"), (midnight - 1, "a", "b"), (midnight, "a", "b")]
    [match] = processor.feed(events) + processor.finish()
    assert (match.start, match.end) == (midnight - 86_400_000, midnight + 86_400_000)


def test_a_checkpoint_keeps_the_zone_of_a_typed_column():
    first, second = Processor(2, delta="1d"), Processor(2, delta="1d")
    first.feed(tokyo_frame()[:3])
    second.restore(first.checkpoint())
    [match] = second.feed([("2024-03-20T23:00:00Z", "c", "d")]) + second.finish()
    assert match.start == "2024-03-19T15:00:00Z"


def test_a_checkpoint_from_before_the_calendar_keeps_its_instants():
    """`made_by_1_week.bin` is from an earlier release, whose weeks started on Thursday."""
    content = (CASES / "made_by_1_week.bin").read_bytes()
    assert "calendar" not in codec.decode(content, "")["source"]
    for _ in range(2):
        processor = Processor(2, delta="1w", timezone="Asia/Tokyo")
        processor.restore(content)
        content = processor.checkpoint()
    [match] = processor.feed([("2027-01-08", "c", "d")]) + processor.finish()
    assert match.start == "2026-12-31T00:00:00Z"


def test_a_checkpoint_of_days_is_not_resumed_with_24_hours():
    first = Processor(2, delta="1d", timezone="Europe/Paris")
    first.feed([("2024-07-10", "a", "b")])
    with pytest.raises(SettingsError, match="delta"):
        Processor(2, delta="24h", timezone="Europe/Paris").restore(first.checkpoint())


def test_a_gexf_spell_on_the_clock_ends_at_its_end(tmatch):
    tmatch("replay", CASES / "grid_spells.gexf", "--delta=20", "--summary=totals")
    assert [read_json("totals")[key] for key in ("timed_edges", "gamma_edges", "matches")] == [
        4,
        1,
        1,
    ]


@pytest.mark.parametrize("delta", ["1m", "1h", "1d"])
def test_day_numbers_are_read_as_dates_or_stop_the_run(tmatch, delta):
    log = write_log("log", [(45000 + n * 0.5, "a", "b") for n in range(400)], ("time", "u", "v"))
    assert "--time-format excel" in tmatch("replay", log, f"--delta={delta}", code=1).err
    tmatch("replay", log, f"--delta={delta}", "--time-unit=s")
    read = tmatch("replay", log, f"--delta={delta}", "--time-format=excel", "--gamma=1")
    assert json.loads(read.out.splitlines()[0])["start"] == "2023-03-15T00:00:00Z"

"""Each of many streams gives what it would give alone."""

import csv
import json
import random
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import MatchRecords
from connectors.messages.batch import Messages
from connectors.messages.decode import decode_messages
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Duration, TimeConfig
from stream.checkpoint import codec
from stream.config.engine import EngineConfig, Problem, WatermarkConfig, WindowSchedule, policy_of
from stream.engine import reorder_buffer, time_index
from stream.engine.windows import Window
from stream.pipeline import Pipeline
from tests.command import read_json, records, started, write_log
from tm_core.errors import DataError
from tm_core.strings.column import StringColumn
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import are_qualified, parted, stream_of

STREAMS = ["a", "b", "a longer name"]
VERTICES = ["1", "2", "9", "10", "é"]

jobs = st.builds(
    EngineConfig,
    st.builds(Problem, st.integers(1, 3), st.integers(0, 2)),
    st.none() | st.builds(WindowSchedule, st.integers(1, 6), st.integers(1, 6)),
    policy=st.sampled_from(["greedy", "maximum", "lookahead"]).map(lambda n: policy_of(n, None)),
)


def wandering(seed, spans=False, steps=(0,) * 9 + (1, 1, 1, 1, -1, 2)):
    """(stream, row) pairs. Each stream has its own era, and some disorder."""
    rng = random.Random(seed)
    now = {stream: rng.choice([-50, 0, 3, 10**12]) for stream in STREAMS}
    rows = []
    for _ in range(rng.randrange(200)):
        stream = rng.choice(STREAMS)
        now[stream] += rng.choice(steps) + 300 * (rng.random() < 0.01)
        cells = [now[stream], *rng.sample(VERTICES, 2), *[rng.randrange(6)] * spans]
        rows.append((stream, ",".join(map(str, cells))))
    return rows


class Run:
    """A pipeline on keyed messages, which can be made anew from a checkpoint after each result."""

    def __init__(self, job, many=True, patience=None, homes=None, spans=False, lateness="1"):
        timing = TimeConfig(lateness=Duration.parse(lateness, "lateness"), unit_open=False)
        by_key = {"stream_by": "key", "keyed": True} if many else {}
        self.decoder = Decoder(InputConfig(timing, duration="4" if spans else None, **by_key))
        patience, homes = (
            replace(patience or WatermarkConfig(), adapts=False, may_drop=True),
            {} if homes is None else homes,
        )
        self.new = lambda: Pipeline(job, patience, homes=homes if many else None)
        self.pipeline, self.results, self.late = self.new(), [], []

    def feed(self, rows, clock=0, partition=0, restart=False):
        keys, values = ([row[n].encode() for row in rows] for n in (0, 1))
        offsets = np.arange(len(rows))
        columns = (
            offsets,
            offsets,
            offsets < 0,
            StringColumn.of_bytes(values, b"\n"),
            StringColumn.of_bytes(keys),
        )
        if rows:
            arrival = decode_messages(Messages("t", partition, *columns), self.decoder)
            self.late += self.pipeline.take(arrival, self.decoder.timeline)
        self.settle(SourceProgress(clocks={partition: clock}), restart)

    def settle(self, progress, restart=False):
        for result in self.pipeline.advance(progress):
            self.note(result)
            in_parts = len(self.results) % 2 == 1
            saved = codec.encode(self.pipeline.state(in_parts))
            if restart:
                self.pipeline = self.new()
                self.pipeline.restore(codec.decode(saved, "memory"), self.decoder.timeline)
                return self.settle(progress, restart)
        return None

    def note(self, result):
        if isinstance(result, Window):
            edges, names = result.edges
            bare = NamedEdges(edges, parted(names)[1] if are_qualified(names) else names)
            pairs = sorted((t, *sorted(pair)) for t, *pair in bare.rows())
            self.results.append((stream_of(names, 0), (*result[:2], pairs)))
        else:
            lines = json_lines(MatchRecords(result, 1, self.decoder.timeline)).tolist()
            self.results += [(match.pop("stream", None), match) for match in map(json.loads, lines)]

    def finish(self, restart=False):
        self.settle(SourceProgress(ended=True), restart)
        return self

    def of(self, stream):
        return [result for name, result in self.results if name == stream]


def alone(job, rows, stream, **options):
    run = Run(job, many=False, **options)
    run.feed([row for row in rows if row[0] == stream])
    return run.finish()


@settings(max_examples=100)
@given(jobs, st.integers(0, 10**6), st.integers(3, 90), st.booleans(), st.booleans())
def test_streams_are_independent_however_cut_and_restarted(job, seed, batch, restart, spans):
    rows, run = wandering(seed, spans), Run(job, spans=spans)
    with (
        mock.patch.object(reorder_buffer, "_EDGES_A_STEP", 7),
        mock.patch.object(time_index, "_MAX_PARTS", 4),
    ):
        for first in range(0, len(rows), batch):
            run.feed(rows[first : first + batch], restart=restart)
        run.finish(restart)
    singles = {stream: alone(job, rows, stream, spans=spans) for stream in STREAMS}
    for stream, single in singles.items():
        assert run.of(stream) == single.of(None)
        assert [r.raw for r in run.late if r.stream == stream] == [r.raw for r in single.late]
    totals = [single.pipeline.summary() for single in singles.values()]
    for name in ("events", "accepted", "timed_edges", "gamma_edges", "matches", "snapshots"):
        assert run.pipeline.summary()[name] == sum(part[name] for part in totals)
    assert run.pipeline.summary()["upper_bound"] >= sum(part["upper_bound"] for part in totals)


@given(jobs, st.integers(0, 10**6), st.booleans(), st.sampled_from([10, 20]))
def test_a_stream_that_ends_and_comes_back_later_gives_the_same(job, seed, spans, silence):
    before = [row for row in wandering(seed, spans, steps=(0, 0, 0, 1)) if row[0] == "a"]
    last = max((int(row.split(",")[0]) for _, row in before), default=0) + 5 * spans
    after = [("a", f"{last + 1 + job.reach + n // 2},1,2" + ",1" * spans) for n in range(8)]
    run = Run(job, patience=WatermarkConfig(forget_after=10), spans=spans)
    run.feed(before)
    run.feed([], clock=silence)
    state = run.pipeline.state()["engine"]
    assert len(state["names"]["data"]) == 0
    assert run.pipeline.streams == (bool(before) and silence < 20)
    run.feed(after, clock=silence)
    assert run.finish().of("a") == alone(job, before + after, "a", spans=spans).of(None)
    assert not run.late


def test_an_ended_stream_turns_stragglers_away_until_its_name_is_forgotten():
    run = Run(EngineConfig(Problem(1)), patience=WatermarkConfig(forget_after=10))
    run.feed([("a", "5,x,y")])
    run.feed([], clock=9)
    assert run.results == []
    run.feed([("b", "0,x,y")], clock=10)
    assert [stream for stream, _ in run.results] == ["a"]
    run.feed([("a", "5,x,z")], clock=11)
    assert [(reject.reason, reject.stream) for reject in run.late] == [("late", "a")]
    run.feed([], clock=31)
    assert run.pipeline.streams == 0


def test_silence_closes_the_last_instant_of_only_the_silent_stream():
    run = Run(EngineConfig(Problem(1)), patience=WatermarkConfig(close_after=5))
    run.feed([("a", "5,x,y"), ("b", "5,x,y")])
    run.feed([("b", "5,v,w")], clock=6)
    assert [stream for stream, _ in run.results] == ["a"]


def test_silence_counts_on_the_clock_of_a_streams_own_partition():
    run = Run(EngineConfig(Problem(1)), patience=WatermarkConfig(forget_after=10))
    run.feed([("a", "5,x,y")], partition=0)
    run.feed([("b", "5,x,y")], partition=1, clock=1000)
    run.feed([], partition=1, clock=1010)
    assert [stream for stream, _ in run.results] == ["b"]


def test_a_stray_time_does_not_make_a_stream_late_when_it_is_ended():
    run = Run(EngineConfig(Problem(1)), patience=WatermarkConfig(forget_after=10))
    run.feed([("a", "5,x,y"), ("a", "6,x,y"), ("a", "99999,x,y"), ("a", "7,x,y")])
    run.feed([], clock=10)
    run.feed([("a", "20,x,y")], clock=10)
    assert [match["t"] for match in run.finish().of("a")] == [5, 6, 7, 20, 99999]


def test_streams_that_keep_changing_leave_the_state_flat():
    run, sizes = (
        Run(
            EngineConfig(Problem(2), WindowSchedule(4, 2)), patience=WatermarkConfig(forget_after=2)
        ),
        [],
    )
    for second in range(60):
        rows = [(f"{second:02}-{n}", f"{t},u{second:02},v") for n in range(10) for t in range(3)]
        run.feed(rows, clock=second)
        sizes.append(len(codec.encode(run.pipeline.state())))
    assert max(sizes[40:]) < 1.05 * max(sizes[:20])
    assert sum(isinstance(result, dict) for _, result in run.finish().results) == 600


def test_a_stream_in_two_partitions_is_refused_by_pipelines_that_share_their_homes():
    homes = {}
    Run(EngineConfig(Problem(1)), homes=homes).feed([("a", "5,x,y")], partition=0)
    with pytest.raises(DataError, match="'a' is in partitions 0 and 3"):
        Run(EngineConfig(Problem(1)), homes=homes).feed([("a", "6,x,y")], partition=3)


def site_log(seed=1):
    rng = random.Random(seed)
    ends = {"north": 40, "=south": 13, "west, far": 90}
    rows = [
        (t, *rng.sample(range(7), 2), site)
        for site, end in ends.items()
        for t in range(end)
        for _ in range(9 * (not 30 < t < 70))
    ]
    return rng.sample(rows, len(rows))


def write_csv(path, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([("time", "u", "v", "site"), *rows])
    return path


def of_stream(found, stream):
    return [
        {name: value for name, value in record.items() if name != "stream"}
        for record in found
        if record["stream"] == stream
    ]


@pytest.mark.parametrize(
    "options",
    [[], ["--horizon=12", "--every=4"], ["--horizon=5", "--policy=lookahead", "--rest=1"]],
)
def test_replay_gives_each_stream_of_a_shuffled_file_its_own_records(tmatch, monkeypatch, options):
    monkeypatch.setattr("connectors.sources.external_sort._STRIDE", 1)
    monkeypatch.setattr("connectors.sources.external_sort._SAMPLES_A_RANGE", 50)
    rows = site_log()
    found = tmatch("replay", write_csv("log", rows), "--stream-by=site", *options).records()
    for site in {row[3] for row in rows}:
        own = write_log("own", [row[:3] for row in rows if row[3] == site], ("time", "u", "v"))
        assert of_stream(found, site) == tmatch("replay", own, *options).records() != []


def test_the_stream_can_be_in_any_kind_of_log(tmatch):
    rows = site_log()
    expected = tmatch("replay", write_csv("log", rows), "--stream-by=site").out
    objects = [{"at": {"site": s}, "time": t, "u": u, "v": v} for t, u, v, s in rows]
    Path("json").write_text("".join(json.dumps(record) + "\n" for record in objects))
    Path("text").write_text("".join(f"[{s}] {u} met {v} at {t}\n" for t, u, v, s in rows))
    pq.write_table(pa.Table.from_pylist(objects), "log.parquet")
    pattern = r"--pattern=\[(?P<s>.*)\] (?P<u>\w+) met (?P<v>\w+) at (?P<time>\d+)"
    for call in (
        ["log", "--stream-by=4"],
        ["json", "--stream-by=at.site"],
        ["log.parquet", "--stream-by=at.site"],
        ["text", "--stream-by=s", pattern],
    ):
        assert tmatch("replay", *call).out == expected


def test_tables_have_a_stream_column_that_is_no_formula(tmatch):
    log = write_csv(
        "log", [*site_log(), ("soon", 1, 2, "north"), (3, 1, 2, ""), (3, 4, 4, "north")]
    )
    command = ["replay", log, "--stream-by=site", "--horizon=50", "--summary=totals"]
    expected = tmatch(*command).records("match")
    tmatch(*command, "--output=m.csv", "--snapshots=s.csv", "--rejects=r.csv")
    matches, snapshots, rejects = (
        list(csv.DictReader(Path(f"{name}.csv").read_text().splitlines())) for name in "msr"
    )
    assert [row["stream"].lstrip("'") for row in matches] == [m["stream"] for m in expected]
    assert {row["stream"] for row in snapshots} == {"north", "'=south", "west, far"}
    assert [(row["stream"], row["reason"]) for row in rejects] == [
        ("north", "malformed"),
        ("", "malformed"),
        ("north", "self_loop"),
    ]
    tmatch(*command, "--output=m.parquet", "--snapshots=s.parquet")
    assert [{"type": "match"} | row for row in pq.read_table("m.parquet").to_pylist()] == expected
    assert len(pq.read_table("s.parquet")["stream"]) == read_json("totals")["snapshots"]


def test_each_stream_has_its_own_files_and_no_name_leads_out_of_the_folder(tmatch):
    sites = ["a", "A", "../a", "a/" * 500]
    log = write_csv("log", [(t, 1, 2, site) for site in sites for t in (0, 1)])
    tmatch("replay", log, "--stream-by=site", "--horizon=2", "--matchings=deep/best")
    files = [path for path in Path("deep").rglob("*") if path.is_file()]
    assert {path.parent.name for path in files} == {"best"}
    assert len({path.name.lower() for path in files}) == len(sites)
    assert {records(path.read_text())[0]["stream"] for path in files} == set(sites)


def test_a_pipe_judges_lateness_by_stream_and_strict_stops_at_the_first_offence():
    rows = "time,u,v,site\n9,a,b,x\n10,a,b,x\n0,a,b,y\n1,a,b,y\n2,a,b,y\n0,c,d,y\n11,a,b,x\n"
    with started("replay", "-", "--stream-by=site", "--strict", "--lateness=0") as process:
        out, errors = process.communicate(rows.encode())
    assert [(match["stream"], match["t"]) for match in records(out.decode())] == [("y", 0)]
    assert (process.returncode, b"0,c,d,y" in errors) == (1, True)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--stream-by=venue"], 1, "no column is named 'venue'"),
        (["--stream-by=u", "--columns=time,u,v"], 2, "--stream-by is 'u'"),
        (["--forget-after=1h"], 2, "Pass --stream-by"),
    ],
)
def test_wrong_calls(tmatch, options, code, message):
    assert message in tmatch("replay", write_csv("log", site_log()), *options, code=code).err

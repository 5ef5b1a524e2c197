"""Rows that open and close links: `--up-down`."""

import logging
import math
import random
import subprocess
import tracemalloc
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stream
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.sources import external_sort
from connectors.sources.protocol import SourceProgress
from stream import Processor, greedy_matching, kernel, pipeline
from stream.config.engine import EngineConfig, Problem, WatermarkConfig, WindowSchedule
from stream.engine import reorder_buffer
from tests import oracle
from tests.command import PATIENCE, TMATCH, read_json, records, write_log
from tests.stream.engine.test_many_streams import Run
from tm_core.errors import DataError

PLUS_MINUS = "ida joe + 0\nkit lou + 1\nkit lou - 2\nida joe - 6\njoe max + 7\njoe max - 11\n"
UP_DOWN = (
    "0.0 CONN 1 2 up\n10.0 CONN 3 4 up\n20.0 CONN 3 4 down\n"
    "60.0 CONN 1 2 down\n70.0 CONN 2 5 up\n110.0 CONN 2 5 down\n"
)
WITH_HEADER = (
    "time,source,target,event\n0,ida,joe,up\n10,kit,lou,up\n20,kit,lou,down\n"
    "60,ida,joe,down\n70,joe,max,up\n110,joe,max,down\n"
)

# Quarters collide often. A tiny addition needs the slow path, and must still order its row.
times = st.builds(
    lambda quarters, tiny: Decimal(quarters) / 4 + tiny,
    st.integers(-12, 30),
    st.sampled_from([0, 0, 0, Decimal("1e-12")]),
)
pairs = st.lists(st.sampled_from("abcd"), min_size=2, max_size=2, unique=True)
words = st.sampled_from(["up", "down"])
switches = st.lists(st.builds(lambda t, pair, word: (t, *pair, word), times, pairs, words))
deltas = st.sampled_from(["1", "0.5", "3"])


def linked(rows, delta=1, origin=0):
    """The timed edges and the counts, from one switch at a time."""
    moments, edges, counts = defaultdict(list), set(), Counter(repeated_ups=0, unpaired_downs=0)
    for time, u, v, word in rows:
        moments[Fraction(time - origin) / Fraction(delta), *sorted((u, v))].append(word)
    since = {}
    for (time, u, v), left in sorted(moments.items()):
        while left:
            changing = "down" if (u, v) in since else "up"
            if changing not in left:
                counts["repeated_ups" if left.pop() == "up" else "unpaired_downs"] += 1
                continue
            left.remove(changing)
            if changing == "up":
                since[u, v] = time
                edges.add((math.floor(time), u, v))
            else:
                edges |= {(t, u, v) for t in range(math.floor(since.pop((u, v))), math.ceil(time))}
    for pair, start in since.items():
        edges |= {(t, *pair) for t in range(math.floor(start), math.floor(max(moments)[0]) + 1)}
    return edges, dict(counts)


def greedy(edges, gamma):
    return oracle.greedy(oracle.gamma_edges(edges, gamma), gamma)


def matched(found):
    return [match[:3] for match in found]


@given(switches, deltas, st.integers(1, 3), st.sampled_from([0, Decimal("-0.25")]))
def test_a_whole_log_in_any_order_agrees_with_the_oracle(rows, delta, gamma, origin):
    edges, _ = linked(rows, delta, origin)
    options = {"delta": delta, "origin": origin, "up_down": "s"}
    assert matched(greedy_matching(rows, gamma, **options)) == greedy(edges, gamma)
    assert set(matched(stream.gamma_edges(rows, 1, **options))) == edges


@given(switches, deltas, st.integers(1, 6), st.randoms(), st.sampled_from(["greedy", "lookahead"]))
def test_a_live_source_agrees_however_ordered_cut_and_restarted(rows, delta, batch, rng, policy):
    edges, counts = linked(rows, delta)
    job = {"gamma": 2, "delta": delta, "policy": policy, "effort": "kernel"}
    job |= {"horizon": 4 * Decimal(delta), "every": 2 * Decimal(delta)}
    plain = Processor(**job)
    expected = plain.feed([(t * Decimal(delta), u, v) for t, u, v in sorted(edges)])
    expected += plain.finish()
    rng.shuffle(rows)
    rows.sort(key=lambda row: math.floor(row[0] / Decimal(delta)))
    found, saved = [], None
    with mock.patch.object(reorder_buffer, "_EDGES_A_STEP", 3):
        for first in range(0, len(rows) + 1, batch):
            # Another lateness gives ticks of another length.
            processor = Processor(**job, up_down="s", lateness=rng.choice([0, "0.001", 2]))
            if saved:
                processor.restore(saved)
            found += processor.feed(rows[first : first + batch])
            saved = processor.checkpoint()
        found += processor.finish()

    def plain_form(results):
        return [
            r[:3] if isinstance(r, stream.Match) else (r.from_, r.timed_edges, r.greedy)
            for r in results
            # A last down can lie in a later window than the last timed edge.
            if isinstance(r, stream.Match) or r.to <= (max(edges)[0] // 2 + 1) * 2
        ]

    assert plain_form(found) == plain_form(expected)
    assert processor.summary().items() >= (counts | {"timed_edges": len(edges)}).items()


@settings(max_examples=40)
@given(switches.filter(len))
def test_sweep_agrees_for_each_delta(rows):
    rows = [(round(time, 2), *rest) for time, *rest in rows] + [(-5, "x", "y", "up")]
    for row in stream.sweep(rows, ["0.1", "1", "3"], [1], effort="kernel", up_down="s"):
        assert row["timed_edges"] == len(linked(rows, row["delta"])[0])


def switching(rng, count, first=0):
    times = sorted(first + Decimal(rng.randrange(4 * count)) / 10 for _ in range(count))
    return [(t, *rng.sample("abcde", 2), rng.choice(["up", "down"])) for t in times]


@pytest.mark.parametrize("windows", [[], ["--horizon=6", "--every=3", "--snapshots=w"]])
def test_in_a_shuffled_file_each_stream_ends_at_its_own_last_row(tmatch, monkeypatch, windows):
    monkeypatch.setattr(external_sort, "_STRIDE", 4)
    monkeypatch.setattr(external_sort, "_SAMPLES_A_RANGE", 3)
    rng = random.Random(1)
    sites = {"early": switching(rng, 40), "long": switching(rng, 200)}
    sites["paused"] = switching(rng, 20) + switching(rng, 20, first=60)
    rows = [(*row, site) for site, own in sites.items() for row in own]
    log = write_log("log", rng.sample(rows, len(rows)), ["time", "u", "v", "s", "site"])
    found = tmatch("replay", log, "--up-down=s", "--stream-by=site", "--summary=sum", *windows)
    for site, own in sites.items():
        matches = [(m["t"], m["u"], m["v"]) for m in found.records() if m["stream"] == site]
        assert matches == greedy(linked(own)[0], 2) != []
    for name in ("repeated_ups", "unpaired_downs"):
        assert read_json("sum")[name] == sum(linked(own)[1][name] for own in sites.values()) > 0


def keyed_run(schedule=None, **patience):
    run = Run(
        EngineConfig(Problem(2), schedule, switches=True), patience=WatermarkConfig(**patience)
    )
    run.decoder = Decoder(InputConfig(up_down="4", stream_by="key", keyed=True))
    return run


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 30))
def test_many_live_streams_restart_after_each_result(seed, batch):
    rng = random.Random(seed)
    sites = {site: switching(rng, rng.randrange(1, 30), rng.randrange(20)) for site in "pq"}
    rows = sorted((row[0], site, ",".join(map(str, row))) for site in sites for row in sites[site])
    run = keyed_run(WindowSchedule(4, 4))
    with mock.patch.object(reorder_buffer, "_EDGES_A_STEP", 3):
        for first in range(0, len(rows), batch):
            run.feed([row[1:] for row in rows[first : first + batch]], restart=True)
        run.finish(restart=True)
    for site, own in sites.items():
        matches = [(m["t"], m["u"], m["v"]) for m in run.of(site) if isinstance(m, dict)]
        assert matches == greedy(linked(own)[0], 2)


def test_silence_neither_closes_nor_prolongs_the_links_of_a_stream():
    run = keyed_run(forget_after=1)
    run.feed(
        [("p", "0,a,b,up"), ("p", "1000000000,c,d,up"), ("p", "1,c,d,down"), ("q", "0,a,b,up")]
    )
    for clock in (5, 10):
        run.settle(SourceProgress(clocks={0: clock}))
    assert ([match["t"] for match in run.of("p")], run.of("q")) == ([0], [])
    run.feed([("q", "6,a,b,down")], clock=10)
    for clock in (15, 20):
        run.settle(SourceProgress(clocks={0: clock}))
    assert [match["t"] for match in run.of("q")] == [0, 2, 4]
    assert run.pipeline.engine.streams_with_links().tolist() == [True]  # q has been forgotten


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLUS_MINUS, ["--up-down=3"]),
        (UP_DOWN, ["--delta=10", "--columns=1,3,4", "--up-down=5"]),
        (WITH_HEADER, ["--delta=10", "--up-down=event"]),
    ],
)
def test_traces_give_five_matches_in_every_command(tmatch, content, options):
    Path("log").write_text(content)
    tmatch("replay", "log", *options, "--output=m", "--summary=s")
    assert (read_json("s")["matches"], read_json("s")["repeated_ups"]) == (5, 0)
    tmatch("verify", "log", "m", *options)
    for command in ("kernel", "solve"):
        tmatch(command, "log", *options, "--summary=s")
        assert (read_json("s")["lower"], read_json("s")["unpaired_downs"]) == (5, 0)


def test_the_page_and_the_sweep_read_switches(tmatch):
    Path("log").write_text(WITH_HEADER)
    tmatch("sweep", "log", "--up-down=event", "--deltas=10", "--gammas=2", "--output=s.jsonl")
    assert read_json("s.jsonl")["greedy"] == 5
    tmatch("view", "log", "--up-down=event", "--delta=10", "--save=page.html")
    assert '"matches":5' in Path("page.html").read_text().replace(" ", "")


def test_a_pipe_gives_what_the_file_gives(tmatch):
    Path("log").write_text(WITH_HEADER + "500,kit,lou,up\n900,ida,joe,up\n")
    command = [*TMATCH, "replay", "-", "--up-down=event"]
    rows = Path("log").read_bytes()
    out = subprocess.run(command, input=rows, capture_output=True, timeout=PATIENCE).stdout.decode()
    assert records(out) == tmatch("replay", "log", "--up-down=event").records()
    assert records(out)[-1]["end"] == 900


def test_the_counts_are_in_the_summary_only_with_the_option(tmatch):
    tmatch("replay", write_log("log", [(0, "a", "b")], ["time", "u", "v"]), "--summary=s")
    assert "repeated_ups" not in read_json("s")


@pytest.mark.parametrize(
    "pair",
    [
        *("UP/Down", "+/-", "Connected/DISCONNECT", "start/ended", "opening/closed", "on/off"),
        *("1/0", "1.0/0.0", "+1/-1", "True/false", "added/removes", "join/left"),
    ],
)
def test_the_words(pair):
    up, down = pair.split("/")
    rows = [(0, "a", "b", up), (4, "a", "b", down), (9, "c", "d", up)]
    assert len(greedy_matching(rows, 2, up_down="s")) == 2


@pytest.mark.parametrize("word", ["idle", "", "2", "upper", b"\xff"])
def test_any_other_word_is_malformed(word):
    with pytest.raises(DataError, match=r"events\[1\].*neither opens nor closes"):
        greedy_matching([(0, "a", "b", "up"), (4, "a", "b", word)], 2, up_down="s")


@pytest.mark.parametrize(
    ("up", "down", "delta"),
    [
        ("2024-03-21T09:00:00.000000001Z", "2024-03-21T09:00:00.000000002Z", "365d"),
        ("21 Mar 2024 09:00:01", "21 Mar 2024 09:00:02", "1d"),
        (1, 101, 2 * 10**18),
        (-9 * 10**18, -9 * 10**18 + 1, 7),
    ],
)
def test_switches_within_an_instant_are_paired_by_their_exact_times(up, down, delta):
    for first, second, unpaired in (("up", "down", 0), ("down", "up", 1)):
        processor = Processor(1, delta=delta, up_down="s", time_unit="s")
        found = processor.feed([(down, "a", "b", second), (up, "b", "a", first)])
        assert len(found + processor.finish()) == 1
        assert processor.summary()["unpaired_downs"] == unpaired


def test_an_open_link_gives_matches_as_time_passes_and_its_state_does_not_grow(caplog):
    processor = Processor(2, up_down="s")
    processor.feed([(0, "a", "b", "up")])
    assert [match.t for match in processor.advance(5)] == [0, 2]
    size = len(processor.checkpoint())
    assert len(processor.advance(10_000)) == 4998
    assert len(processor.checkpoint()) < size + 50
    assert (processor.finish(), caplog.messages) == ([], [])


def test_memory_does_not_follow_a_gap_with_a_link_open(monkeypatch):
    monkeypatch.setattr(reorder_buffer, "_EDGES_A_STEP", 10_000)
    rows = [(0, "a", "b", "up"), (2_000_000, "c", "d", "up"), (2_000_001, "c", "d", "down")]
    Processor(2, up_down="s").feed([(0, "a", "b", "up"), (9, "a", "b", "down")])
    processor = Processor(1_000_000, up_down="s", lateness=0)
    tracemalloc.start()
    try:
        found = processor.feed(rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [match.t for match in found] == [0, 1_000_000]
    assert peak < 4_000_000  # the link's timed edges would take 32 MB


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("stray", [("c", "d", "up"), ("a", "b", "down")])
@pytest.mark.parametrize("site", [(), ("here",)])
def test_a_stray_time_does_not_prolong_an_open_link(caplog, place, stray, site):
    rows = [(0, "a", "b", "up"), (2, "e", "f", "down"), (5, "e", "f", "down")]
    rows.insert(place, (3_000_000, *stray))
    processor = Processor(2, up_down="s", stream_by="site" if site else None)
    with caplog.at_level(logging.WARNING, "tmatch"):
        found = processor.feed([row + site for row in rows]) + processor.finish()
    assert [match.t for match in found] == [0, 2, 4]
    assert "Open links end at 6, since the time 3000000 is far ahead" in caplog.text


def test_switches_that_wait_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_HELD", 5)
    with pytest.raises(DataError, match="waiting for their instants"):
        Processor(2, up_down="s").feed([(0, "a", n, "up") for n in range(6)])


def test_a_whole_log_warns_of_rows_that_change_nothing_and_refuses_a_vast_link(caplog):
    rows = [(-9 * 10**18, "a", "b", "up"), (0, "b", "a", "up"), (9 * 10**18, "c", "d", "down")]
    with pytest.raises(DataError, match="too many to hold"):
        kernel(rows, 2, up_down="s", time_unit="s")
    assert "1 repeated ups and 1 unpaired downs" in caplog.text


def test_json_booleans_are_switches(tmatch):
    values = enumerate(["true", "true", "null", "true", "false", "false", "false"])
    Path("log").write_text(
        "".join(f'{{"time":{t},"u":"a","v":"b","on":{on}}}\n' for t, on in values)
    )
    outcome = tmatch("replay", "log", "--up-down=on")
    assert len(outcome.matches()) == 2
    assert "log:3: the field 'on' is missing" in outcome.err

"""With default options, a live feed gives what its file would, or else says that it may not."""

import random
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream import Processor, Snapshot, greedy_matching, replay
from stream.watermarks import per_stream, strategy
from tests import wrong_clocks
from tests.command import (
    PATIENCE,
    eventually,
    read_json,
    records,
    started,
    wait_for_line,
    write_log,
)
from tests.disorder import FEEDS, START, events_of, flags_of, reports
from tests.stream.watermarks.live import Live, batches
from tests.wrong_clocks import DAY, HOUR, MINUTE, honest


def of_file(events, **settings):
    return [match[:3] for match in greedy_matching(events, **settings)]


def in_real_time(arrivals, every=8, **settings):
    return Live(now=min(arrival for arrival, _ in arrivals), **settings).play(arrivals, every)


@pytest.mark.parametrize("many", [False, True], ids=["one stream", "many"])
@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_in_real_time_gives_the_files_matches_and_most_before_its_end(name, many):
    settings, arrivals = FEEDS[name]
    run, expected = (
        in_real_time(arrivals, many=many, **settings),
        of_file(events_of(name), **settings),
    )
    if "sorted" not in name:
        assert len(run.records) > 0.7 * len(expected)
    assert (run.finish(), run.rejects) == (expected, [])
    assert run.pipeline.summary()["upper_bound"] >= len(expected)


@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_of_old_times_at_its_own_pace_gives_the_files_matches(name):
    settings, arrivals = FEEDS[name]
    run = in_real_time([(arrival + 400 * DAY, event) for arrival, event in arrivals], **settings)
    assert (run.finish(), run.rejects) == (of_file(events_of(name), **settings), [])


@pytest.mark.parametrize("size", [1, 7, 10**6])
@pytest.mark.parametrize("name", [*FEEDS, *(n for n in wrong_clocks.FEEDS if "milli" not in n)])
def test_a_processor_gives_the_files_matches_at_any_batch_size(name, size):
    settings = FEEDS[name][0] if name in FEEDS else {"delta": "1m", "gamma": 2}
    events, processor = wrong_clocks.FEEDS.get(name) or events_of(name), Processor(**settings)
    with mock.patch("time.time", return_value=time.time()):  # however slow this machine is
        found = [record for batch in batches(events, size) for record in processor.feed(batch)]
    assert [record[:3] for record in found + processor.finish()] == of_file(events, **settings)


@pytest.mark.parametrize("name", FEEDS)
def test_a_pipe_gives_the_files_records(tmatch, name):
    log = write_log(Path("log"), events_of(name))
    with started("replay", "-", *flags_of(name)) as process:
        out, _ = process.communicate(log.read_bytes(), PATIENCE)
    expected = tmatch("replay", log, *flags_of(name)).records()
    assert (process.returncode, records(out.decode())) == (0, expected)


@pytest.mark.parametrize("name", FEEDS)
def test_a_followed_file_gives_the_files_records(tmatch, monkeypatch, name):
    monkeypatch.setattr(strategy, "RECENT_SECONDS", 0.3)
    events, stop = events_of(name), threading.Event()
    # Later rows, which give no match, move the watermark past the others.
    last = int(max(event[0] for event in events))
    events += [(last + 60 * n, f"c{n}", "d", "down")[: len(events[0])] for n in range(10, 600)]
    expected = tmatch("replay", write_log("log", events), *flags_of(name)).records()
    expected = [match for match in expected if match["u"] != "d"]
    settings = FEEDS[name][0] | {"columns": "1,2,3", "output": "out", "stop": stop}
    with ThreadPoolExecutor() as threads:
        job = threads.submit(replay, "log", follow=True, **settings)
        try:
            eventually(
                lambda: (
                    Path("out").exists() and Path("out").read_text().count("\n") >= len(expected)
                )
            )
        finally:
            stop.set()
    assert job.result()["accepted"] == len(events)
    assert records(Path("out").read_text())[: len(expected)] == expected


@st.composite
def real_time_feeds(draw):
    """Five pairs report in each instant. Some have a skew or delays, and all pause at times."""
    rng, delta = random.Random(draw(st.integers(0, 10**9))), draw(st.sampled_from([1, 10, 60, 600]))
    skews = [0, 0, 0] + [draw(st.sampled_from([0, -200, -45, 30, 900, 2 * HOUR])) for _ in "ab"]
    delay, strays = draw(st.sampled_from([0, 0.3, 5, 12])), draw(st.sampled_from([0, 0.02]))
    now, arrivals = START, []
    for instant in range(60):
        now += delta + (instant > 20 and rng.random() < 0.05) * rng.choice([90, HOUR, 3 * DAY])
        for pair, skew in enumerate(skews):
            time = now + rng.uniform(0, min(delta, 4))
            event = round(time + skew, 2), *rng.sample("abcdef", 2)
            arrivals.append((time + rng.uniform(0, delay), event))
            if pair and rng.random() < strays:
                arrivals.append((time, (round(time + rng.uniform(60, 99 * DAY)), "a", "x")))
    return delta, arrivals


@settings(max_examples=40)
@given(real_time_feeds(), st.integers(1, 3), st.booleans())
def test_delays_skews_strays_and_silences_give_the_files_matches(feed, gamma, many):
    delta, arrivals = feed[0], sorted(feed[1])
    run = Live(gamma, f"{delta}s", many, now=START)
    for part in batches(arrivals, 50):
        run.play(part).restart()
    run.finish()
    expected = of_file([event for _, event in arrivals], gamma=gamma, delta=f"{delta}s")
    assert (run.rejects, run.matches()) == ([], expected)


@pytest.mark.parametrize("zone", [0, -5 * HOUR, 9 * HOUR], ids=["UTC", "behind", "ahead"])
@pytest.mark.parametrize("gamma", [1, 2])
def test_a_healthy_feeds_match_comes_within_30_s_of_the_first_event_after_it(gamma, zone):
    events = honest([0, 1, 2, 3, 9, 10, 11, 700, 701, 702, 750, 4000, 4001, 4002])
    run = in_real_time([(event[0] - zone, event) for event in events], 7, gamma=gamma)
    for _ in range(8):
        run.feed([], after=4)
    last = events[-1][0] // MINUTE
    assert run.matches() == [
        m for m in of_file(events, gamma=gamma, delta="1m") if m[0] + gamma <= last
    ]
    for match in run.records:
        closing = min(t for t, _, _ in events if t // MINUTE >= match["t"] + gamma)
        assert 0 < match["at"] + zone - closing <= 30


@pytest.mark.parametrize("stuck_at", [0, START - 5 * HOUR, START + 5 * MINUTE])
@pytest.mark.parametrize("share", [0.08, 1, 5, 20])
def test_a_stuck_clock_does_not_stall_the_feed(stuck_at, share):
    arrivals = reports(5, 20, 90)
    times = [START - 1 + 20 * n / share for n in range(int(90 * share))]
    run = in_real_time([*arrivals, *((t, (min(t, stuck_at), "x", "y")) for t in times)])
    waits = [r["at"] - MINUTE * (r["t"] + 2) for r in run.records if r["u"] != "x"]
    assert len(waits) == 70
    prompt = 40 if share >= 1 else 20  # a rare reporter takes longer to show that it is stuck
    assert max(waits[-prompt:]) <= 30
    assert all(reject.raw.endswith("x,y") for reject in run.rejects)


def test_a_backlog_closes_only_what_memory_demands_and_the_rest_in_the_next_pause(monkeypatch):
    monkeypatch.setattr(strategy, "RECENT_EVENTS", 500)
    run = Live()
    counts = [run.feed(batch) for batch in batches(honest(range(400)), 50)]
    assert counts[7] == 0
    assert 5 * 140 <= counts[-1] <= 5 * 160
    assert run.feed([], after=21) == 5 * 199


def test_scheduled_runs_leave_open_what_is_not_yet_over():
    for latency in 0, 3 * MINUTE:
        arrivals, run = reports(10, MINUTE, 60, spread=0.5), Live(delta="10m", resumable=True)
        for run.now in range(START + 5 * MINUTE + 35, START + 80 * MINUTE, 5 * MINUTE):
            due = [event for arrival, event in arrivals if arrival + latency <= run.now]
            run.feed(due[run.pipeline.summary()["events"] :])
            run.finish()
            run.restart()
        expected = of_file([event for _, event in arrivals], gamma=2, delta="10m")
        assert (run.matches(), run.rejects) == (expected, [])


def straggling(minute, behind):
    time = START + minute * MINUTE
    return time, (time - behind, "p", "q")


def test_after_a_late_event_the_run_goes_on_waits_longer_and_proves_no_bound(caplog):
    stragglers = [straggling(minute, 5 * MINUTE) for minute in (20, 40, 41)]
    run = in_real_time([*reports(5, MINUTE, 60), *stragglers])
    assert [reject.reason for reject in run.rejects] == ["late"]
    assert "come late" in caplog.text
    assert len(run.finish()) == 5 * 30 + 1
    run.restart()
    assert run.pipeline.summary()["upper_bound"] is None
    assert "no bound is proven" in run.pipeline.late.report_losses()
    run.restart()
    assert run.pipeline.late.report_losses() is None


def test_a_snapshot_that_may_lack_a_late_event_claims_no_bound():
    processor = Processor(1, horizon=10)
    found = processor.feed([(t, "a", "b") for t in range(5)]) + processor.advance(5)
    found += processor.feed([(3, "c", "d"), (15, "a", "b")]) + processor.finish()
    assert [(s.upper, s.optimal) for s in found if isinstance(s, Snapshot)] == [
        (None, False),
        (1, True),
    ]


@pytest.mark.parametrize(
    ("options", "code"), [([], 1), (["--lateness=0"], 0), (["--rejects=r"], 0)]
)
def test_a_dropped_event_fails_the_run_unless_the_user_has_allowed_for_it(tmatch, options, code):
    with started("replay", "-", "--close-after=50ms", "--summary=s", *options) as process:
        process.stdin.write(b"time,u,v\n0,a,b\n1,a,b\n")
        process.stdout.readline()
        errors = process.communicate(b"1,c,d\n", PATIENCE)[1].decode()
    assert (process.returncode, read_json("s")["upper_bound"]) == (code, None if code else 1)
    assert "a longer --close-after" in errors
    assert "--lateness 1" not in errors


@pytest.mark.parametrize("fast", [0, 5 * MINUTE, HOUR])
def test_the_lateness_that_is_advised_keeps_every_event(fast):
    arrivals = reports(6, MINUTE, 60, skew=lambda pair, rng: fast * (pair == 5))
    arrivals += [straggling(10, 90), straggling(30, 4 * MINUTE), straggling(50, 100)]
    run = in_real_time(arrivals)
    assert run.rejects
    [lateness] = re.findall("lateness='(.*?)'", run.pipeline.late.report_losses())
    assert in_real_time(arrivals, lateness=lateness).rejects == []


def site(name, minutes):
    return [(*event, name) for event in honest(minutes)]


def test_a_site_that_uploads_every_93_minutes_loses_nothing():
    events = site("live", range(279)) + [
        (t + 20, u, v, "far") for t, u, v, _ in site("", range(279))
    ]
    first, upload = events[0][0], 93 * MINUTE + 10
    arrivals = [
        (e[0] if e[3] == "live" else e[0] + upload - (e[0] - first) % upload, e) for e in events
    ]
    run = in_real_time(arrivals, many=True)
    run.finish()
    assert (run.rejects, len(run.records)) == ([], 2 * 5 * 139)


def test_a_stream_that_returns_after_five_hours_keeps_its_rest():
    run = Live(many=True, rest=10)
    run.feed(site("paused", range(4)))
    for hour in range(5):
        run.feed(site("other", [hour]), after=HOUR)
    run.feed(site("paused", range(4, 14)))
    assert [t - wrong_clocks.START // MINUTE for t, u, _ in run.finish() if u == "a0"].count(4) == 0
    paused = [r["t"] for r in run.records if r["stream"] == "paused" and r["u"] == "a0"]
    assert paused[1] - paused[0] == 12


def test_past_the_limit_the_longest_silent_streams_are_ended_counted_and_reported(
    monkeypatch, caplog
):
    monkeypatch.setattr(per_stream, "MAX_SILENT", 20)
    run = Live(many=True)
    for number in range(100):
        run.feed(site(f"site {number}", range(2)), after=HOUR)
        assert run.pipeline.streams <= 23
    run.restart()
    assert run.pipeline.summary()["dropped_streams"] == 100 - run.pipeline.streams
    assert "dropped, such as 'site 0'" in caplog.text
    assert len(run.finish()) == 5 * 100


def test_closing_after_a_silence_does_not_follow_a_stray_that_came_last():
    run = Live(close_after="5s", many=True)
    run.feed([*honest(range(4)), (wrong_clocks.NOW + 300 * DAY, "x", "y")])
    assert run.feed([], after=6) == 10
    run.feed(honest(range(4, 6)))
    assert run.rejects == []


def test_a_flood_of_late_events_that_can_be_waited_for_does_not_stop_the_run(tmatch):
    def rows(minutes):
        return "".join(f"{t},{u},{v}\n" for t, u, v in honest(minutes)).encode()

    with started("replay", "-", "--columns=1,2,3", "--delta=1m", "--close-after=50ms") as process:
        process.stdin.write(rows(range(200, 202)))
        process.stdout.readline()
        process.stdin.write(rows(range(200)))
        wait_for_line(process.stderr, "Nearly all recent rows are rejected")
        errors = process.communicate(rows(range(202, 204)), PATIENCE)[1].decode()
    assert (process.returncode, "too late or too early to be matched: 1,000" in errors) == (1, True)


def test_a_wrong_year_up_to_which_links_would_last_is_lost_and_not_followed():
    rows = [(START, "a", "b", "up"), (START + HOUR, "c", "d", "up")]
    rows += [(START + 15 * 365 * DAY, "c", "d", "down")]
    processor = Processor(3, delta="10m", up_down="4")
    assert len(processor.feed(rows) + processor.finish()) == 2
    assert processor.summary()["upper_bound"] is None


@pytest.mark.parametrize("pairs", [3, 20, 60])
def test_the_end_of_a_run_with_a_state_closes_all_rows_that_were_sorted_by_pair(pairs):
    lengths = [600 // pairs] * (pairs - 1) + [5]
    events = [
        (START + MINUTE * m, f"a{n}", f"b{n}") for n, end in enumerate(lengths) for m in range(end)
    ]
    run = Live(resumable=True)
    run.feed(events)
    assert run.finish() == of_file(events, gamma=2, delta="1m")


def test_the_distant_end_of_a_span_is_no_wrong_year():
    rows = [("2024-01-01", "a", "b", ""), ("2024-01-02", "c", "d", "2025-06-01")]
    rows += [("2024-06-02", "e", "f", "2025-07-01")]
    processor, settings = Processor(2, delta="1d", end="4"), {"delta": "1d", "end": "4"}
    found = processor.feed(rows) + processor.finish()
    assert [match[:3] for match in found] == of_file(rows, gamma=2, **settings)


def test_a_busy_feed_waits_for_a_slow_clock_that_it_first_hears_late_in_its_first_instant():
    arrivals = reports(600, MINUTE, 9, skew=lambda pair, rng: -3 * MINUTE * (pair == 550))
    run = Live(now=START)
    for part in batches(arrivals, 40):
        run.feed([event for _, event in part], after=part[-1][0] - run.now)
    assert (run.rejects, len(run.records)) == ([], 2 * 599 + 4)


def test_a_last_stray_in_the_future_keeps_no_past_instant_open():
    run = Live(resumable=True)
    run.feed([*honest(range(4)), (2 * wrong_clocks.NOW, "x", "y")])
    assert run.finish() == wrong_clocks.expected([0, 2])

"""Wrong clocks, runs that reject everything, and scheduled runs, on a topic."""

import random
import time
from pathlib import Path

import pytest

from tests import disorder
from tests.command import read_json, records, write_log
from tests.integration.feeds import Feed, busy_stream, replayed, running
from tests.wrong_clocks import FEEDS, SETTINGS, expected, honest, honest_matches

TO_FILE = ["--until-end", "--state=state", "--output=out", "--summary=totals"]


def written():
    return records(Path("out").read_text())


@pytest.mark.parametrize("name", FEEDS)
def test_wrong_clocks_cost_no_match_in_this_run_or_the_next(broker, tmatch, name):
    feed = Feed(broker)
    feed.send(FEEDS[name])
    tmatch(*feed.consume, *SETTINGS, *TO_FILE)
    assert honest_matches(written()) == expected()
    feed.send(honest(range(200, 210), scale=1000 if "before milli" in name else 1))
    tmatch(*feed.consume, *SETTINGS, *TO_FILE)
    assert honest_matches(written()) == expected(range(0, 210, 2))


def test_a_running_consumer_outlasts_a_fast_device_on_two_partitions(broker):
    feed, events = Feed(broker, 2), FEEDS["a device two hours fast"]
    with running(*feed.to_kafka, *SETTINGS), feed.producer() as producer:
        for row, event in enumerate(events):
            producer.send(feed.topic, ",".join(map(str, event)).encode(), partition=row % 2)
            if row % 40 == 0:
                producer.flush()
        producer.flush()
        feed.wait_for(495)
    assert honest_matches(feed.committed()) == expected(range(0, 198, 2))


@pytest.mark.parametrize("count", [3, 1000])
@pytest.mark.parametrize("going_on", [[], ["--keep-going"]])
def test_a_misspelt_column_loses_nothing_and_binds_nothing(broker, tmatch, count, going_on):
    feed, events = Feed(broker), honest()[:count]
    feed.send([f'{{"time": {t}, "u": "{u}", "v": "{v}"}}'.encode() for t, u, v in events])
    call = [*feed.consume, "--delta=1m", "--gamma=1", *TO_FILE]
    errors = tmatch(*call, "--columns=tiem,u,v", *going_on, code=0 if going_on else 1).err
    assert "the field 'tiem' is missing" in errors
    assert "Check --columns" in errors
    tmatch(*call, "--columns=time,u,v")
    assert len(written()) == read_json("totals")["events"] == count


@pytest.mark.parametrize(
    ("partitions", "options"),
    [(1, []), (3, ["--horizon=10", "--snapshots=out", "--policy=lookahead"])],
)
def test_any_series_of_scheduled_runs_gives_the_bytes_of_one(broker, tmatch, partitions, options):
    feed, rng = Feed(broker, partitions), random.Random(partitions)
    events = busy_stream(30) + busy_stream(90, start=500)
    shares = [events[partition::partitions] for partition in range(partitions)]
    while any(shares):
        for partition, share in enumerate(shares):
            count = rng.randrange(600 // partitions)
            feed.send(share[:count], partition)
            del share[:count]
        tmatch(*feed.consume, *options, *TO_FILE, "--keep-open")
    series, settings = Path("out").read_text(), [o for o in options if "snapshots" not in o]
    anew = [option.replace("=state", "=another") for option in TO_FILE]
    tmatch(*feed.consume, *options, *anew, "--keep-open")
    assert series == Path("out").read_text()
    whole = replayed(tmatch, events, *settings)
    assert len(written()) > 0.9 * len(whole)
    tmatch(*feed.consume, *options, *TO_FILE)
    assert written() == whole


def test_keep_open_needs_an_end_and_a_state(tmatch):
    call = ["consume", "--topic=t", "--group=g", "--bootstrap-servers=127.0.0.1:1", "--keep-open"]
    for options in ["--until-end"], ["--state=state"]:
        assert "needs --until-end and a --state" in tmatch(*call, *options, code=2).err


@pytest.mark.parametrize("name", disorder.FEEDS)
def test_a_topic_in_disorder_gives_the_files_records(broker, tmatch, name):
    feed, events, flags = Feed(broker, 2), disorder.events_of(name), disorder.flags_of(name)
    feed.spread(events, [0, 1])
    expected = tmatch("replay", write_log("log", events), *flags).records()
    assert tmatch(*feed.consume, *flags, "--until-end").records() == expected


def test_a_running_consumer_waits_for_delayed_events_and_then_gives_their_matches(broker, tmatch):
    feed, name = Feed(broker, 2), "delays of up to 5 s"
    events, flags = disorder.events_of(name), disorder.flags_of(name)
    expected = tmatch("replay", write_log("log", events), *flags).records()[:-10]
    with running(*feed.consume, *flags, f"--output=kafka:{feed.output}"):
        for part in events[:153], events[153:]:
            feed.spread(part, [0, 1])
        feed.wait_for(len(expected))
    assert feed.committed() == expected


def test_scheduled_runs_leave_open_the_instant_that_is_not_yet_over(broker, tmatch):
    feed, now = Feed(broker), int(time.time())
    events = [(now - 3000 + 300 * n, f"a{n % 2}", f"b{n % 2}") for n in range(11)]
    events += [(now, "c", "d")]
    flags = "--delta=10m", "--gamma=1", f"--origin={now - 300}"
    for part in events[:11], events[11:]:
        feed.send(part)
        tmatch(*feed.consume, *flags, *TO_FILE)
    assert read_json("totals")["accepted"] == len(events)
    assert written() == [m for m in replayed(tmatch, events, *flags) if m["t"] < 0] != []


@pytest.mark.parametrize("options", [[], ["--stream-by=key"]], ids=["alone", "worker"])
def test_a_lost_event_fails_one_run_and_the_advice_prevents_it(broker, tmatch, options):
    def two_runs(*advice, code):
        feed = Feed(broker)
        call = *feed.consume, *options, f"--output=kafka:{feed.output}", "--until-end"
        feed.send([(0, "a", "b"), (1, "a", "b"), (0, "c", "d")])
        tmatch(*call, *advice)
        feed.send([(1, "c", "d"), (2, "a", "c")])
        return call, tmatch(*call, "--summary=totals", code=code).err

    call, errors = two_runs(code=1)
    assert ("--keep-open" in errors, read_json("totals")["upper_bound"]) == (True, None)
    tmatch(*call)
    two_runs("--keep-open", code=0)
    assert read_json("totals")["matches"] == read_json("totals")["upper_bound"] == 2

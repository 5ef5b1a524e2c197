"""Ups and downs through Kafka give what they give from a file."""

import random

from tests.command import write_log
from tests.integration.feeds import Feed
from tests.stream.engine.test_switches import switching


def test_published_switches_keep_their_exact_times(broker, tmatch):
    feed, rows = Feed(broker, 2), switching(random.Random(1), 300)
    log, reading = write_log("links", rows[::-1]), ["--columns=1,2,3", "--up-down=4"]
    tmatch(
        "publish", log, f"--bootstrap-servers={broker.address}", f"--topic={feed.topic}", *reading
    )
    expected = tmatch("replay", log, *reading).records()
    assert tmatch(*feed.consume, "--up-down=event", "--until-end").records() == expected
    assert len(expected) > 50


def test_published_spans_stay_open_and_keep_their_local_days(broker, tmatch):
    rows = [
        ("2024-10-25 23:30", "a", "b", "9999-12-31"),
        ("2024-10-26 00:30", "c", "d", ""),
        ("2024-10-27 23:30", "e", "f", "2024-10-29 00:00"),
    ]
    feed, log = Feed(broker), write_log("spans", rows, ["time", "u", "v", "end"])
    reading, days = ["--end=end", "--timezone=Europe/Paris"], ["--delta=1d", "--gamma=1"]
    tmatch("publish", log, *feed.consume[1:3], *reading)
    expected = tmatch("replay", log, *reading, *days).records()
    assert tmatch(*feed.consume, *reading, *days, "--until-end").records() == expected
    assert len(expected) == 4 + 3 + 2


def test_a_worker_explains_an_empty_result_once(broker, tmatch):
    feed = Feed(broker, 2)
    rows = [(20 * n, "a", "b", site) for n in range(9) for site in "pqrst"]
    log = write_log("log", rows, ["time", "u", "v", "site"])
    servers = f"--bootstrap-servers={broker.address}"
    tmatch("publish", log, servers, f"--topic={feed.topic}", "--stream-by=site")
    said = tmatch(*feed.to_kafka, "--stream-by=key", "--until-end").err
    assert said.count("the times step by 20 and δ is 1") == 1

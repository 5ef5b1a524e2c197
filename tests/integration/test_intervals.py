"""Spans through Kafka give what they give from a file."""

import random
from decimal import Decimal

import pytest

from tests.command import write_log
from tests.integration.feeds import Feed, replayed, running


def contacts(first, count):
    rng = random.Random(first)
    starts = (Decimal(n) / 4 for n in range(first, first + count))
    return [(t, *rng.sample("abcdefgh", 2), Decimal(rng.randrange(900)) / 100) for t in starts]


def test_open_spans_outlive_a_restart(broker, tmatch):
    feed, early, late = Feed(broker, 2), contacts(0, 200), contacts(200, 200)
    command = [*feed.to_kafka, "--columns=1,2,3", "--duration=4"]
    feed.spread(early, [0, 1])
    with running(*command):
        feed.wait_until_read({0: 100, 1: 100})
    feed.spread(late, [0, 1])
    tmatch(*command, "--until-end")
    assert feed.committed() == replayed(tmatch, early + late, "--duration=4") != []


@pytest.mark.parametrize("kind", ["end", "duration"])
def test_published_spans_keep_their_whole_length(broker, tmatch, kind):
    feed = Feed(broker, 2)
    rows = [(t, u, v, t + n if kind == "end" else n) for t, u, v, n in contacts(0, 300)]
    log, reading = write_log("spans", rows[::-1]), ["--columns=1,2,3", f"--{kind}=4"]
    tmatch(
        "publish", log, f"--bootstrap-servers={broker.address}", f"--topic={feed.topic}", *reading
    )
    expected = tmatch("replay", log, *reading, "--delta=0.3").records()
    assert (
        tmatch(*feed.consume, f"--{kind}={kind}", "--delta=0.3", "--until-end").records()
        == expected
    )
    assert len(expected) > 100

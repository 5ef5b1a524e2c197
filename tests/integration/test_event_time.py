"""A topic gives `replay`'s records, however its events are spread and whenever they come."""

import gzip
import json

import pytest

from tests import public_data
from tests.command import read_json, wait_for_line
from tests.integration.feeds import Feed, busy_stream, replayed, running

DATA = {
    "enron.txt": ((0, 1, 2), ["--delta=1d", "--horizon=90d", "--every=30d"]),
    "rollernet.dyn.gz": ((2, 0, 1), ["--delta=60", "--horizon=20m", "--effort=reduce"]),
}


def events_of(name):
    content = public_data.path(f"paper/{name}").read_bytes()
    rows = map(
        bytes.split, (gzip.decompress(content) if name.endswith("gz") else content).splitlines()
    )
    return sorted(
        (tuple(int(row[column]) for column in DATA[name][0]) for row in rows), key=lambda e: e[0]
    )


def packed(events, size, padding=0):
    lines = [json.dumps({"time": t, "u": u, "v": v, "pad": " " * padding}) for t, u, v in events]
    return ["\n".join(lines[i : i + size]).encode() for i in range(0, len(lines), size)]


@pytest.mark.parametrize("partitions", [1, 3, 8])
@pytest.mark.parametrize("name", DATA)
def test_public_data_over_partitions_with_one_empty_and_one_far_behind(
    broker, tmatch, name, partitions
):
    events, settings = events_of(name), DATA[name][1]
    expected = replayed(tmatch, events, *settings)
    feed, ahead = Feed(broker, partitions), range(2, partitions)
    # Partition 0 has half of the events, and padding that takes many fetches. Partition 1 has none.
    behind = events[::2] if ahead else events
    feed.send(packed(behind, 100, padding=8_000_000 // len(behind)))
    feed.spread(packed(events[1::2], 100), ahead)
    command = [*feed.to_kafka, *settings, f"--snapshots=kafka:{feed.output}", "--idle-timeout=1ms"]
    with running(*command):
        feed.wait_for(0.9 * len(expected))
    tmatch(*command, "--until-end", "--summary=s")
    assert feed.committed() == expected
    assert read_json("s")["events"] == read_json("s")["accepted"] == len(events)


def test_a_silent_partition_holds_the_watermark_and_is_named(broker, tmatch):
    feed, events = Feed(broker, 2), busy_stream(30)
    feed.send(events[::2])
    expected = replayed(tmatch, events)
    with running(*feed.to_kafka, "--idle-timeout=1h") as process:
        wait_for_line(process.stderr, "the watermark waits for partition 1.")
        assert feed.committed() == []
        feed.send(events[1::2], partition=1)
        feed.wait_for(len([match for match in expected if match["end"] <= 29]))
    assert feed.committed() == [match for match in expected if match["end"] <= 29]


def test_a_partition_added_mid_run_is_read(broker, tmatch):
    feed, before, after = Feed(broker), busy_stream(20), busy_stream(20, start=20)
    feed.send(before)
    with running(*feed.to_kafka):
        feed.wait_until_read({0: len(before)})
        broker.add_partitions(feed.topic, 2)
        feed.spread(after, [0, 1])
        feed.wait_until_read({0: len(before) + len(after) // 2, 1: len(after) // 2})
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, before + after)


def test_a_restart_when_one_partition_is_already_caught_up(broker, tmatch):
    feed, events = Feed(broker, 2), busy_stream(40)
    ahead, behind = events[::2], events[1::2]
    feed.send(ahead)
    feed.send(behind[:50], partition=1)
    with running(*feed.to_kafka):
        feed.wait_until_read({0: len(ahead), 1: 50})
    feed.send(behind[50:], partition=1)
    expected = [match for match in replayed(tmatch, events) if match["end"] <= 39]
    with running(*feed.to_kafka):  # only the checkpoint knows how far partition 0 has come
        feed.wait_for(len(expected))
    assert feed.committed() == expected


def test_aborted_transactions_are_passed_over_and_open_ones_waited_for(broker, tmatch):
    feed, events = Feed(broker, 2), busy_stream(30)
    with feed.producer(transactional_id=feed.topic) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        feed.send([(t, "never", "seen") for t in range(30)], 1, producer)
        producer.abort_transaction()
        producer.begin_transaction()
        feed.send(events[1::2], 1, producer)
        feed.send(events[::2])
        with running(*feed.to_kafka, "--idle-timeout=1ms") as process:
            wait_for_line(process.stderr, "the watermark waits for partition 1.")
            producer.commit_transaction()
            feed.wait_for(1)
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, events)


def test_until_end_stops_at_a_marker_and_before_an_open_transaction(broker, tmatch):
    feed, events = Feed(broker), busy_stream(10)
    expected = replayed(tmatch, events)
    with feed.producer(transactional_id=feed.topic) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        feed.send(events, 0, producer)
        producer.commit_transaction()
        assert len(broker.read(feed.topic)) == len(events)
        assert tmatch(*feed.consume, "--until-end").records() == expected
        producer.begin_transaction()
        feed.send(busy_stream(5, start=10), 0, producer)
        outcome = tmatch(*feed.consume, "--until-end")
        producer.abort_transaction()
    assert outcome.records() == expected
    assert "Partition 0 has an open transaction" in outcome.err


def test_a_stray_far_future_event_blocks_nothing_and_makes_nothing_late(broker, tmatch):
    feed, events = Feed(broker, 2), busy_stream(9000)
    events.insert(20, (10**15, "stray", "clock"))
    feed.spread(packed(events, 1)[:40] + packed(events[40:], 50), [0, 1])
    expected = [match for match in replayed(tmatch, events) if match["end"] <= 8990]
    with running(*feed.to_kafka, "--summary=s") as process:
        wait_for_line(process.stderr, "far ahead of its neighbours")
        feed.wait_for(len(expected))
    assert feed.committed()[: len(expected)] == expected
    assert read_json("s")["accepted"] == read_json("s")["events"]


def test_a_quiet_feed_closes_by_the_clock_only_if_asked(broker, tmatch):
    feed = Feed(broker, 2)
    feed.send([(0, "a", "b"), (1, "a", "b")])
    with running(*feed.to_kafka, "--idle-timeout=1ms"):
        feed.wait_until_read({0: 2, 1: 0})
    assert feed.committed() == []
    with running(*feed.to_kafka, "--close-after=200ms"):
        feed.wait_for(1)
    assert feed.committed() == replayed(tmatch, [(0, "a", "b"), (1, "a", "b")])

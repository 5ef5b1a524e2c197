"""What a message can hold, and `publish`."""

import json

import pytest

from tests import public_data
from tests.command import read_json, started, write_log
from tests.integration.feeds import Feed, busy_stream, replayed


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_each_codec_is_written_and_read(broker, tmatch, codec):
    feed, events = Feed(broker, 2, compression_type=codec), busy_stream(50)
    publish = ["publish", write_log("events", events), f"--bootstrap-servers={broker.address}"]
    tmatch(*publish, f"--topic={feed.topic}", f"--compression={codec}")
    assert tmatch(*feed.consume, "--until-end").records() == replayed(tmatch, events)


def test_publish_makes_the_topic_sorts_the_log_and_packs_it(broker, tmatch):
    log, topic = public_data.path("paper/rollernet.dyn.gz"), f"{broker.create_topic()}-new"
    kafka = [f"--bootstrap-servers={broker.address}", f"--topic={topic}", "--columns=3,1,2"]
    tmatch("publish", log, *kafka, "--partitions=3", "--pack=1000000", "--summary=s")
    messages = broker.read(topic)
    assert {message.partition for message in messages} == {0, 1, 2}
    assert read_json("s")["messages"] == len(messages) < 30
    consumed = tmatch("consume", *kafka, f"--group={topic}", "--delta=60", "--until-end")
    assert consumed.out == tmatch("replay", log, "--columns=3,1,2", "--delta=60").out


def test_publish_keeps_every_digit_and_paces_the_log(broker, tmatch):
    feed, times = Feed(broker), ["1700000000.000000001", "1700000002.5"]
    log = write_log("events", [(time, "a", "b") for time in times])
    tmatch("publish", log, *feed.consume[1:3], "--speed=5")
    first, second = broker.read(feed.topic)
    assert [json.loads(m.value, parse_float=str)["time"] for m in (first, second)] == times
    assert second.timestamp - first.timestamp >= 250


def test_publish_passes_a_pipe_on_while_it_is_open(broker):
    feed = Feed(broker)
    feed.output = feed.topic
    with started("publish", "-", *feed.consume[1:3], "--columns=1,2,3") as process:
        process.stdin.write(b"7 a b\n")
        feed.wait_for(1)
    assert feed.committed() == [{"time": 7, "u": "a", "v": "b"}]


def test_bad_messages_are_rejected_by_place_and_stop_nothing(broker, tmatch):
    feed = Feed(broker, 2)
    huge = b"\xff" * 900_000
    feed.send(
        [b"0 a b", None, b"", b"1,c,c\nnonsense", huge, b'{"time": 1, "u": "a", "v": "b"}'], 1
    )
    tmatch(*feed.to_kafka, f"--rejects=kafka:{feed.output}", "--until-end", "--summary=s")
    *rejects, match = feed.committed()
    assert [(r["reason"], r["where"].removeprefix(feed.topic)) for r in rejects] == [
        ("tombstone", "[1]@1"),
        ("malformed", "[1]@2"),
        ("self_loop", "[1]@3:1"),
        ("malformed", "[1]@3:2"),
        ("malformed", "[1]@4"),
    ]
    assert (match["u"], match["v"], read_json("s")["events"]) == ("a", "b", 7)


def test_strict_stops_at_a_bad_message_and_a_later_run_loses_nothing(broker, tmatch):
    feed, events = Feed(broker), busy_stream(20)
    feed.send([*events[:100], b"nonsense", *events[100:]])
    command = [*feed.to_kafka, "--until-end"]
    assert f"{feed.topic}[0]@100" in tmatch(*command, "--strict", code=1).err
    tmatch(*command)
    assert feed.committed() == replayed(tmatch, events)


def test_the_time_can_be_the_brokers_stamp(broker, tmatch):
    feed = Feed(broker, message_timestamp_type="LogAppendTime")
    with feed.producer() as producer:
        for n in range(3):
            producer.send(feed.topic, b"a%d,b%d" % (n, n), timestamp_ms=1000 * n)
    outcome = tmatch(*feed.consume, "--columns=kafka:timestamp,1,2", "--gamma=1", "--until-end")
    assert [m["start"] for m in outcome.records()] == [r.timestamp for r in broker.read(feed.topic)]


def test_the_time_can_be_the_records_timestamp(broker, tmatch):
    feed = Feed(broker, retention_ms=-1)
    with feed.producer() as producer:
        producer.send(feed.topic, b'{"from": "a", "to": "b"}', timestamp_ms=1_700_000_000_999)
        producer.send(feed.topic, b'{"from": "b", "to": "a"}', timestamp_ms=1_700_000_001_000)
    outcome = tmatch(
        *feed.consume, "--columns=kafka:timestamp,from,to", "--delta=1s", "--until-end"
    )
    assert [(m["t"], m["start"]) for m in outcome.records()] == [(1_700_000_000, 1_700_000_000_000)]

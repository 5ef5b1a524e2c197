"""Clusters with rules of their own, and `consume --check`."""

import json
import random
from pathlib import Path

import pytest
from kafka import KafkaAdminClient

import stream
from connectors.kafka import checkpoint_store
from connectors.kafka.clients.protocol import ClientError
from connectors.kafka.cluster import Cluster
from connectors.kafka.config import connection
from connectors.kafka.sink import Writer
from connectors.kafka.source import TopicConfig, TopicSource
from stream.config.input import input_config
from stream.config.settings import Settings
from tests.command import read_json, write_log
from tests.integration.feeds import Feed, busy_stream, replayed, running

EVENTS = busy_stream(10)


@pytest.fixture
def feed(broker):
    feed = Feed(broker)
    feed.send(EVENTS)
    return feed


def codecs_in(broker, topic):
    return {batch.compression_type for batch in broker.batches(topic) if not batch.is_control_batch}


def test_a_refused_segment_size_is_left_to_the_cluster(broker, feed, tmatch, client, monkeypatch):
    monkeypatch.setitem(checkpoint_store.STATE_CONFIGS, "segment.bytes", "1")
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, EVENTS)
    assert "Resuming" in tmatch(*feed.to_kafka, "--until-end").err  # so it is still compacted


def test_state_and_records_keep_within_a_low_message_limit(broker, tmatch, client):
    feed, rng = Feed(broker, max_message_bytes=20_000), random.Random(0)
    broker.create_topic(1, feed.output, max_message_bytes=10_000)
    broker.create_topic(1, feed.state, cleanup_policy="compact", max_message_bytes=20_000)
    pairs = [(rng.randbytes(20).hex(), rng.randbytes(20).hex()) for _ in range(1500)]
    events = [(t, *pair) for t in range(3) for pair in pairs]
    tmatch("publish", write_log("events", events), *feed.consume[1:3], "--pack=1000")
    feed.send([rng.randbytes(9000).hex().encode()])
    command = [*feed.to_kafka, f"--rejects=kafka:{feed.output}", "--until-end"]
    tmatch(*command, "--keep-open")
    assert len({record.key for record in broker.read(feed.state)}) > 3
    tmatch(*command)
    assert [r for r in feed.committed() if r["type"] == "match"] == replayed(tmatch, events)


def test_the_codec_follows_the_property(broker, feed, tmatch, client):
    Path("client").write_text("compression.type=gzip\nclient.rack=north\n")
    errors = tmatch(*feed.to_kafka, "--client-config=client", "--until-end").err
    assert "does not use" not in errors
    assert codecs_in(broker, feed.output) - {0} == {1}  # a batch that would grow stays as it is
    assert feed.committed() == replayed(tmatch, EVENTS)


def test_a_refused_codec_is_given_up(broker, feed, tmatch, client, monkeypatch):
    """Apache Kafka cannot be told to refuse one, so that answer alone is made up."""
    send = Writer.send

    def refusing(writer, *arguments):
        def refuse(*_):
            raise ClientError("UNSUPPORTED_FOR_MESSAGE_FORMAT")

        if writer._compression == "lz4":
            writer._producer.send = refuse
        send(writer, *arguments)

    monkeypatch.setattr(Writer, "send", refusing)
    tmatch(*feed.to_kafka, "--until-end")
    assert codecs_in(broker, feed.output) == {0}
    assert feed.committed() == replayed(tmatch, EVENTS)


def test_a_state_topic_without_retention_is_accepted(broker, feed, tmatch):
    broker.create_topic(1, feed.state, cleanup_policy="compact,delete", retention_ms=-1)
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, EVENTS)


def test_a_state_topic_with_too_few_partitions_for_workers(broker, tmatch):
    feed = Feed(broker, 2)
    broker.create_topic(1, feed.state, cleanup_policy="compact")
    assert "Add partitions" in tmatch(*feed.to_kafka, "--stream-by=key", code=1).err


def test_a_backlog_is_read_without_asking_for_metadata_each_time(broker, client, monkeypatch):
    feed, count = Feed(broker), 40
    feed.send([b"%d,a,b%s" % (t, b"," * 500_000) for t in range(count)])
    cluster, asked, reads = Cluster(connection(broker.address, None, {}), client), [], 0
    monkeypatch.setattr("connectors.kafka.source._CHECK_SECONDS", 3600)
    source = TopicSource(
        cluster, TopicConfig(feed.topic, False, 60, False), input_config(Settings()), None
    )
    describe = cluster.client.describe
    cluster.client.describe = lambda topic: asked.append(topic) or describe(topic)

    def read_up_to(offset):
        nonlocal reads
        while source.position()["offsets"]["0"] < offset:
            reads += len(list(source.read(0.1)))

    read_up_to(count)
    assert len(asked) <= 2 < reads
    broker.add_partitions(feed.topic, 2)
    feed.send([(count, "a", "b")])
    read_up_to(count + 1)
    assert "1" in source.position()["offsets"], "a new partition is known before any later event"
    source.close()
    cluster.close()


def test_the_check_shows_events_and_changes_nothing(broker, feed, tmatch, client):
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        before = set(admin.list_topics())
        outcome = tmatch(*feed.to_kafka, "--check", "--summary=s")
        assert set(admin.list_topics()) == before
        assert feed.group not in {group["group_id"] for group in admin.list_groups()}
    assert [(r["time"], {r["u"], r["v"]}) for r in outcome.records()] == [
        (t, {str(u), str(v)}) for t, u, v in EVENTS[:10]
    ]
    assert not list(Path().iterdir())


def test_the_check_leaves_a_running_process_alone_and_finds_wrong_settings(feed, tmatch):
    with running(*feed.to_kafka):
        feed.wait_until_read({0: len(EVENTS)})
        assert "fits these settings" in tmatch(*feed.to_kafka, "--check").err
        assert "--gamma 3" in tmatch(*feed.to_kafka, "--check", "--gamma=3", code=1).err
        assert "10 rejects" in tmatch(*feed.consume, "--check", "--columns=1,2,4", code=1).err
        feed.send([(10, "a", "b")])
        feed.wait_until_read({0: len(EVENTS) + 1})


def test_the_library_checks_too(broker, feed):
    call = {"group": feed.group, "bootstrap_servers": broker.address, "check": True}
    assert stream.consume(feed.topic, 2, **call) == {}
    with pytest.raises(stream.BrokerError, match="1 problem"):
        stream.consume("typo", 2, **call)


def test_a_flood_of_debeziums_deletes_is_counted_and_stops_nothing(broker, tmatch):
    feed = Feed(broker)
    rows = [dict(zip("tuv", event, strict=True)) for event in EVENTS]
    changes = [{"before": None, "after": row, "source": {}, "op": "c"} for row in rows]
    delete = {"before": rows[0], "after": None, "source": {}, "op": "d"}
    feed.send([json.dumps(change).encode() for change in changes])
    feed.send([json.dumps(delete).encode(), None] * 600)
    columns = "--columns=after.t,after.u,after.v"
    outcome = tmatch(*feed.consume, columns, "--until-end", "--strict", "--summary=s")
    assert outcome.records() == replayed(tmatch, EVENTS)
    counts = {"delete": 600, "tombstone": 600, "malformed": 0}
    assert read_json("s")["rejected"].items() >= counts.items()

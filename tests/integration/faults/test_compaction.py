"""Compaction deletes no result, and what it leaves behind stops no reader."""

from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from tests.command import eventually, write_log
from tests.integration.feeds import Feed, busy_stream, replayed

EAGER = {"segment_ms": 100, "delete_retention_ms": 100, "min_cleanable_dirty_ratio": 0}


@pytest.mark.parametrize(
    ("role", "policy", "options"),
    [
        ("output", "compact", ["--stream-by=key"]),
        ("snapshots", "compact,delete", ["--horizon=5"]),
        ("rejects", "compact", []),
    ],
)
def test_a_compacted_output_is_refused_at_the_start(broker, tmatch, client, role, policy, options):
    feed, compacted = Feed(broker), broker.create_topic(cleanup_policy=policy)
    feed.send(busy_stream(10))
    topics = {"output": feed.output, role: compacted}
    call = [
        *feed.consume,
        *(f"--{r}=kafka:{t}" for r, t in topics.items()),
        *options,
        "--until-end",
    ]
    assert f"The topic {compacted} is compacted" in tmatch(*call, code=1).err
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        assert feed.state not in admin.list_topics()


def test_replay_and_publish_refuse_a_compacted_topic(broker, tmatch, client):
    topic = broker.create_topic(cleanup_policy="compact")
    log = write_log("log", [(0, "a", "b", "x"), (1, "a", "b", "x")], ("time", "u", "v", "site"))
    common = [log, "--stream-by=site", f"--bootstrap-servers={broker.address}"]
    for call in (["replay", f"--output=kafka:{topic}"], ["publish", f"--topic={topic}"]):
        assert "is compacted" in tmatch(*call, *common, code=1).err
    assert broker.read(topic) == []


def leave_an_empty_control_batch(feed, topic, key):
    """Restart a producer in a transaction, and write tombstones until its marker is emptied."""
    with closing(feed.producer(transactional_id=topic)) as first:
        first.init_transactions()
        first.begin_transaction()
        first.send(topic, b"aborted", key).get()
        with feed.producer(transactional_id=topic) as second:
            second.init_transactions()
    with feed.producer() as producer:

        def emptied():
            producer.send(topic, None, key).get()
            return feed.broker.has_empty_control_batch(topic)

        eventually(emptied)


def test_an_empty_control_batch_is_read_past_in_the_input_and_the_state(broker, tmatch, client):
    feed, events = Feed(broker, cleanup_policy="compact", **EAGER), busy_stream(20)
    broker.create_topic(1, feed.state, cleanup_policy="compact", **EAGER)

    def send(part):
        with feed.producer() as producer:
            rows = "\n".join(",".join(map(str, event)) for event in part)
            producer.send(feed.topic, rows.encode(), b"%d" % part[0][0]).get()

    send(events[:140])
    tmatch(*feed.to_kafka, "--until-end", "--gamma=1")
    leave_an_empty_control_batch(feed, feed.topic, b"filler")
    leave_an_empty_control_batch(feed, feed.state, b"tmatch/piece/9")
    send(events[140:])
    assert "removed unread" in tmatch(*feed.to_kafka, "--until-end", "--gamma=1", code=1).err
    assert "Resuming" in tmatch(*feed.to_kafka, "--until-end", "--gamma=1", "--skip-deleted").err
    assert feed.committed() == replayed(tmatch, events, "--gamma=1")

"""A job stops if a topic of its own is deleted, and its advice on starting over works."""

from contextlib import ExitStack, closing

import pytest
from kafka import KafkaAdminClient, TopicPartition
from kafka.structs import OffsetAndMetadata

from connectors.kafka import deletion
from connectors.kafka.cluster import Cluster
from connectors.kafka.config import connection
from connectors.kafka.sink import Writer
from stream import BrokerError
from tests.command import PATIENCE, eventually, write_log
from tests.crashes import doomed
from tests.integration.feeds import Feed, busy_stream, replayed

EVENTS, LATER = busy_stream(10), busy_stream(10, start=10)


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(deletion, "_ABSENT_SECONDS", 0.1)


@pytest.fixture(params=["alone", "workers"])
def feed(request, broker):
    feed = Feed(broker, 2)
    feed.to_kafka += ["--stream-by=key"] if request.param == "workers" else []
    feed.to_end = [*feed.to_kafka, "--until-end"]
    feed.send(EVENTS, partition=1)
    return feed


def check_starting_over(tmatch, feed, errors):
    assert "--state kafka:" in errors
    options = [option for option in feed.to_end if not option.startswith("--output")]
    tmatch(*options, f"--state=kafka:{feed.state}-2", f"--output=kafka:{feed.output}-2")
    found = feed.committed(f"{feed.output}-2")
    assert [{k: v for k, v in r.items() if k != "stream"} for r in found] == replayed(
        tmatch, EVENTS
    )


def test_a_state_that_is_deleted_between_runs(broker, tmatch, feed, client):
    tmatch(*feed.to_end)
    before = feed.committed()
    broker.delete_topic(feed.state)
    assert "has run before" in tmatch(*feed.to_end, "--check", code=1).err
    assert "has run before" in tmatch(*feed.to_end, code=1).err
    if "--stream-by=key" not in feed.to_end:  # a worker has made it for the unused partition
        broker.create_topic(2, feed.state, cleanup_policy="compact")
    errors = tmatch(*feed.to_end, code=1).err
    assert "has run before" in errors
    assert feed.committed() == before
    check_starting_over(tmatch, feed, errors)


def test_offsets_of_an_earlier_release_show_a_lost_state_too(broker, tmatch, feed):
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        offsets = {TopicPartition(feed.topic, 1): OffsetAndMetadata(5, "", -1)}
        admin.alter_group_offsets(feed.group, offsets)
    errors = tmatch(*feed.to_end, code=1).err
    assert "has run before" in errors
    check_starting_over(tmatch, feed, errors)


def test_a_group_can_move_from_a_state_folder_to_a_topic(broker, tmatch, client):
    (feed := Feed(broker)).send(EVENTS)
    tmatch(*feed.consume, "--until-end", "--output=out", "--state=folder")
    assert feed.group_offsets() == {0: len(EVENTS)}
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, EVENTS)


def test_an_output_that_is_deleted_between_runs(broker, tmatch, feed, client):
    tmatch(*feed.to_end, "--keep-open")
    broker.delete_topic(feed.output)
    for mode in "--check", "--until-end":
        assert f"{feed.output}, which" in tmatch(*feed.to_kafka, mode, code=1).err
    broker.create_topic(2, feed.output)  # which fails if the job has made it
    errors = tmatch(*feed.to_end, code=1).err
    assert f"topic {feed.output} is not the one" in errors
    assert feed.committed() == []
    check_starting_over(tmatch, feed, errors)


def test_a_topic_that_is_deleted_during_a_run(broker, client):
    """The jobs run side by side, since each waits to be sure that its topic is gone."""
    cases = [
        (Feed(broker), role, options)
        for role in ("output", "state", "topic")
        for options in ([], ["--stream-by=key"])
    ]
    with ExitStack() as stack:
        jobs = []
        for feed, _, options in cases:
            feed.send(EVENTS)
            jobs.append(stack.enter_context(doomed([*feed.to_kafka, *options])))
        for feed, role, _ in cases:
            feed.wait_until_read({0: len(EVENTS)})
            broker.delete_topic(getattr(feed, role))
            if role != "topic":
                feed.send(LATER)
        for (feed, role, _), (process, stderr) in zip(cases, jobs, strict=True):
            process.join(PATIENCE)
            assert process.exitcode == 1, role
            assert f"The topic {getattr(feed, role)}, which" in stderr.read().decode()


@pytest.mark.parametrize("role", ["input", "output"])
def test_a_commit_that_waits_for_a_deleted_topic_is_given_up(broker, client, role):
    topics = {"input": broker.create_topic(), "output": broker.create_topic()}
    with (
        closing(Cluster(connection(broker.address, None, {}), client)) as cluster,
        closing(Writer(cluster, topics["output"])) as writer,
    ):

        def commit():
            writer.send(topics["output"], 0, [b"value"], [None])
            writer.flush()
            writer.send_offsets(topics["input"], topics["input"], {0: 0}, "")
            writer.commit()

        writer.watch(topics["output"], cluster.existing(topics["output"]).id)
        writer.fence()
        commit()
        broker.delete_topic(topics[role])
        with pytest.raises(BrokerError, match=f"The topic {topics[role]}, which"):
            commit()


def test_publish_stops_if_its_topic_is_made_again(broker, client, tmp_path):
    topic = broker.create_topic()
    call = [
        "publish",
        write_log(tmp_path / "log", [(t, "a", "b") for t in range(9000)]),
        "--speed=50",
    ]
    with doomed([*call, f"--topic={topic}", f"--bootstrap-servers={broker.address}"]) as job:
        process, stderr = job
        eventually(lambda: broker.read(topic))
        broker.delete_topic(topic)
        broker.create_topic(1, topic)
        process.join(PATIENCE)
        assert process.exitcode == 1
        assert topic in stderr.read().decode()

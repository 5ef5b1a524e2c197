"""Workers share a topic, and each stream's records are committed exactly once."""

import signal
import threading
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import pytest
from kafka import KafkaAdminClient

from connectors.kafka.cluster import Cluster
from connectors.kafka.config import connection
from connectors.kafka.sink import TakenOverError, Writer
from tests.command import PATIENCE, TMATCH, eventually, read_json, records, started, wait_for_line
from tests.integration.feeds import running
from tests.integration.sites import SETTINGS, Sites

SLOW_SNAPSHOTS = """
import time
from stream import cli
from stream.runtime import outbox
analyse = outbox.analyse
outbox.analyse = lambda *arguments: time.sleep(8) or analyse(*arguments)
cli.main()
"""


@pytest.fixture(autouse=True)
def short_sessions(monkeypatch):
    monkeypatch.setenv("TMATCH_KAFKA_SESSION_TIMEOUT_MS", "6000")  # the least that brokers allow


def shares(sites):
    """How many partitions each member has, as the broker sees it."""
    with KafkaAdminClient(bootstrap_servers=sites.broker.address) as admin:
        group = admin.describe_groups([sites.group])[sites.group]
    if group["group_state"] != "Stable":
        return None
    assigned = [member["member_assignment"]["assigned_partitions"] for member in group["members"]]
    return sorted(sum(len(topic["partitions"]) for topic in topics) for topics in assigned)


@contextmanager
def flowing(sites):
    """Events come all the while, so that workers are struck in the middle of their work."""
    done = threading.Event()

    def send():
        with sites.producer() as producer:
            while not done.wait(0.25):
                sites.go_on(1, producer)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        done.set()
        sender.join()


def settle(sites, *workers):
    """Wait until these workers have equal shares, and then for work on every partition."""

    def wait_for(condition):
        eventually(lambda: any(worker.poll() is not None for worker in workers) or condition())
        for worker in workers:
            assert worker.poll() is None, worker.stderr.read().decode()

    def all_past(before):
        return sum(now > before.get(n, 0) for n, now in sites.group_offsets().items()) == 6

    wait_for(lambda: shares(sites) == [6 // len(workers)] * len(workers))
    for _ in range(2):
        wait_for(partial(all_past, sites.group_offsets()))


@pytest.mark.parametrize(
    "clients", [["kafka-python"] * 3, ["confluent"] * 2 + ["kafka-python"]], ids="+".join
)
def test_workers_that_join_die_freeze_and_leave_commit_every_record_once(broker, tmatch, clients):
    sites = Sites(broker, streams=40, partitions=6)
    commands = [[*sites.worker, f"--client={client}"] for client in clients]
    with ExitStack() as stack:
        with flowing(sites):
            frozen = stack.enter_context(running(*commands[0]))
            settle(sites, frozen)
            killed = stack.enter_context(started(*commands[1]))
            with running(*commands[2]) as leaving:
                settle(sites, frozen, killed, leaving)
                killed.kill()
                settle(sites, frozen, leaving)
                frozen.send_signal(signal.SIGSTOP)
                settle(sites, leaving)
                frozen.send_signal(signal.SIGCONT)
                settle(sites, frozen, leaving)
            settle(sites, frozen)
        eventually(sites.all_read)
    tmatch(*commands[2], "--until-end", "--summary=totals")
    sites.check(tmatch)
    assert read_json("totals")["events"] == read_json("totals")["accepted"] == sites.sent
    places = {(record.key, record.partition) for record in broker.read(sites.output)}
    assert places == {(record.key, record.partition) for record in broker.read(sites.topic)}


def test_a_snapshot_that_outlasts_the_session_keeps_its_worker_in_the_group(broker, tmatch):
    sites = Sites(broker, streams=1, partitions=1)
    sites.go_on(12)
    with started(*sites.worker, program=[TMATCH[0], "-c", SLOW_SNAPSHOTS]) as worker:
        eventually(lambda: shares(sites) == [1])
        while not any(record["type"] == "snapshot" for record in sites.committed()):
            assert shares(sites) == [1]
            threading.Event().wait(0.5)
        worker.terminate()
        assert worker.wait(PATIENCE) == 0
    tmatch(*sites.worker, "--until-end")
    sites.check(tmatch)


def test_more_partitions_stop_a_worker_and_refuse_the_next(broker, tmatch):
    sites = Sites(broker, streams=8, partitions=2)
    sites.go_on(5)
    with started(*sites.worker) as worker:
        sites.wait_for(sites.settled(tmatch))  # they can follow the offsets by a commit or two
        before = sites.committed()
        broker.add_partitions(sites.topic, 3)
        sites.go_on(5)
        assert worker.wait(PATIENCE) == 1
        assert b"has 3 partitions, but the workers' state is for 2" in worker.stderr.read()
    assert "state is for 2" in tmatch(*sites.worker, code=1).err
    broker.add_partitions(sites.state, 3)
    assert "state is for 2" in tmatch(*sites.worker, code=1).err
    assert sites.committed() == before


@pytest.mark.parametrize("stream_by", ["key", "4"])
def test_a_stream_in_two_partitions_is_refused(broker, tmatch, stream_by):
    sites = Sites(broker, streams=0, partitions=2)
    sites.spread([(t, "a", "b", "key") for t in range(6)], [0, 1])
    errors = tmatch(*sites.worker, f"--stream-by={stream_by}", code=1).err
    assert "The stream 'key' is in partitions" in errors


def test_a_wrong_call_is_refused_before_it_disturbs_the_group(broker, tmatch):
    sites = Sites(broker, streams=8, partitions=2)
    sites.go_on(2)
    with running(*sites.worker) as worker:
        eventually(sites.all_read)
        assert "--gamma 3" in tmatch(*sites.worker, "--gamma=3", code=2).err
        assert "--stream-by 4" in tmatch(*sites.worker, "--stream-by=4", code=2).err
        worker.terminate()
        assert worker.stderr.read().count(b"This worker's partitions") == 1


def test_a_wrong_call_is_refused_early_though_the_first_partition_is_empty(broker, tmatch):
    sites = Sites(broker, streams=0, partitions=2)
    with sites.producer() as producer:
        producer.send(sites.topic, b"0,a,b", b"x", partition=1)
    tmatch(*sites.worker, "--until-end")
    errors = tmatch(*sites.worker, "--gamma=3", code=2).err
    assert "--gamma 3" in errors
    assert "This worker's partitions" not in errors


def test_keys_that_name_no_stream_are_rejected_and_other_rejects_have_theirs(broker, tmatch):
    sites = Sites(broker, streams=0, partitions=1)
    messages = [
        (None, b"0,a,b"),
        (b"x" * 20_000, b"0,a,b"),
        (b"x", None),
        (b"x", b"0,a,b\nnonsense"),
    ]
    with sites.producer() as producer:
        for key, value in messages:
            producer.send(sites.topic, value, key)
    outcome = tmatch(*sites.consume, "--stream-by=key", "--gamma=1", "--rejects=-", "--until-end")
    assert [(record["stream"], record.get("reason")) for record in outcome.records()] == [
        (None, "malformed"),
        (None, "malformed"),
        ("x", "tombstone"),
        ("x", "malformed"),
        ("x", None),
    ]
    assert "the message's key is empty" in outcome.err


@pytest.mark.parametrize("stream_by", ["key", "site"])
def test_what_publish_keys_and_packs_is_read_by_key_or_by_column(broker, tmatch, stream_by):
    sites = Sites(broker, streams=7, partitions=1)
    sites.go_on(25)
    rows = [f"{t},{u},{v},{s}\n" for s, events in sites.events.items() for t, u, v in events]
    Path("log").write_text("time,u,v,site\n" + "".join(rows))
    topic = f"--topic={sites.topic}-published"
    publish = ["publish", "log", topic, f"--bootstrap-servers={broker.address}"]
    tmatch(*publish, "--stream-by=site", "--partitions=3", "--pack=4")
    files = ["--output=out", "--snapshots=out", "--state=state"]
    tmatch(*sites.consume, topic, f"--stream-by={stream_by}", *SETTINGS, *files, "--until-end")
    sites.check(tmatch, records(Path("out").read_text()))
    published = {record.key: record.partition for record in broker.read(f"{sites.topic}-published")}
    with sites.producer() as producer:
        sent = {key: producer.send(f"{sites.topic}-published", b"", key) for key in published}
        assert published == {key: record.get().partition for key, record in sent.items()}


def test_a_silent_stream_is_ended_but_one_whose_events_wait_in_a_backlog_is_not(broker, tmatch):
    sites = Sites(broker, streams=0, partitions=1)
    with sites.producer() as producer:
        for n, key in enumerate([b"rare", *[b"busy"] * 20, b"rare"]):
            padding = b" " * 900_000  # so that they take several fetches
            producer.send(sites.topic, b"0,%d,x%d" % (n, n) + padding, key, timestamp_ms=1000)
    with running(*sites.to_kafka, "--stream-by=key", "--gamma=1", "--forget-after=1ms") as worker:
        wait_for_line(worker.stderr, "partitions")
        sites.wait_for(22)
    assert sum(match["stream"] == "rare" for match in sites.committed()) == 2


@pytest.mark.parametrize("client", ["kafka-python", "confluent"])
def test_a_writer_fenced_in_the_middle_of_a_transaction_cannot_fence_back(broker, client):
    topic = broker.create_topic()
    with (
        closing(Cluster(connection(broker.address, None, {}), client)) as cluster,
        closing(Writer(cluster, topic)) as zombie,
        closing(Writer(cluster, topic)) as heir,
    ):
        for writer, value in ((zombie, b"aborted"), (heir, b"first")):
            writer.fence()
            writer.send(topic, 0, [value], [None])
            writer.flush()
        zombie.send(topic, 0, [b"refused"], [None])
        with pytest.raises(TakenOverError):
            zombie.commit()
        threading.Event().wait(0.5)  # time for the client to try to recover
        heir.send(topic, 0, [b"second"], [None])
        heir.commit()
    assert [record.value for record in broker.read(topic)] == [b"first", b"second"]

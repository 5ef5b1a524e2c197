"""Logins, and what `consume` refuses rather than guess."""

import socket
import struct
import threading
from pathlib import Path

import crc32c
import pytest
from kafka import KafkaAdminClient

from tests.command import read_json, wait_for_line
from tests.integration.feeds import Feed, busy_stream, replayed, running

EVENTS = busy_stream(10)


@pytest.fixture
def feed(broker):
    feed = Feed(broker)
    feed.send(EVENTS)
    return feed


def login(feed, password, mechanism="PLAIN", trusting=True):
    broker = feed.broker
    Path("client.properties").write_text(
        f"security.protocol=SASL_SSL\nsasl.mechanism={mechanism}\n"
        "sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\\n"
        f'    username="{broker.username}" password="{password}";\n'
        + (f"ssl.truststore.type=PEM\nssl.truststore.location={broker.ca_file}\n" * trusting)
    )
    secure = f"--bootstrap-servers={broker.secure_address}"
    return [*feed.to_kafka, secure, "--client-config=client.properties", "--until-end"]


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_sasl_over_tls_leaves_the_password_nowhere(broker, tmatch, feed, mechanism):
    outcome = tmatch(*login(feed, broker.password, mechanism))
    assert feed.committed() == replayed(tmatch, EVENTS)
    state = b"".join(record.value for record in broker.read(feed.state))
    assert broker.password not in outcome.err + state.decode("latin-1")


def test_the_environment_goes_before_the_file(broker, tmatch, feed, monkeypatch):
    monkeypatch.setenv("TMATCH_KAFKA_SASL_PASSWORD", broker.password)
    tmatch(*login(feed, "outdated"))
    assert feed.committed() == replayed(tmatch, EVENTS)


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_password_is_named_but_not_quoted(tmatch, feed, mechanism):
    errors = tmatch(*login(feed, "open-sesame", mechanism), code=1).err
    assert "refused the login" in errors
    assert "open-sesame" not in errors


def test_an_untrusted_certificate(broker, tmatch, feed):
    assert "not trusted" in tmatch(*login(feed, broker.password, trusting=False), code=1).err


def test_no_broker_and_no_thread_that_goes_on_trying(tmatch):
    threads = set(threading.enumerate())
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        servers = f"--bootstrap-servers=127.0.0.1:{unheard.getsockname()[1]}"
        assert (
            "no broker answered" in tmatch("consume", servers, "--topic=t", "--group=g", code=1).err
        )
    assert set(threading.enumerate()) <= threads


def test_an_unknown_topic_creates_nothing(broker, tmatch, feed):
    assert "There is no topic typo" in tmatch(*feed.to_kafka, "--topic=typo", code=1).err
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        assert not {"typo", feed.output, feed.state} & set(admin.list_topics())


def test_other_settings_are_refused_and_the_running_process_goes_on(broker, tmatch, feed):
    with running(*feed.to_kafka):
        feed.wait_until_read({0: len(EVENTS)})
        for option in (
            "--delta=2",
            "--gamma=3",
            "--columns=1,3,2",
            f"--topic={broker.create_topic()}",
        ):
            assert option.replace("=", " ") in tmatch(*feed.to_kafka, option, code=2).err
        feed.send([(10, "a", "b")])
        feed.wait_until_read({0: len(EVENTS) + 1})


def newer(checkpoint):
    content = checkpoint[:8] + struct.pack("<I", 99) + checkpoint[12:-4]
    return content + struct.pack("<I", crc32c.crc32c(content))


@pytest.mark.parametrize(
    ("change", "message"), [(lambda saved: saved[:-9], "is damaged"), (newer, "a newer tmatch")]
)
def test_a_damaged_or_newer_checkpoint_is_left_as_it_is(broker, tmatch, feed, change, message):
    tmatch(*feed.to_kafka, "--until-end")
    piece = broker.read(feed.state)[-2]
    with feed.producer() as producer:
        producer.send(feed.state, change(piece.value), piece.key)
    before = broker.read(feed.state), feed.committed()
    assert message in tmatch(*feed.to_kafka, "--until-end", code=1).err
    assert (broker.read(feed.state), feed.committed()) == before


def test_a_topic_that_is_unfit_for_the_state(broker, tmatch, feed):
    expiring, foreign = Feed(broker), Feed(broker, cleanup_policy="compact")
    with foreign.producer() as producer:
        producer.send(foreign.topic, b"value", b"key")
    for other, message in ((expiring, "cleanup.policy to compact"), (foreign, "no tmatch state")):
        assert message in tmatch(*feed.to_kafka, f"--state=kafka:{other.topic}", code=1).err


def test_deleted_offsets_are_counted_and_skipped_only_if_asked(broker, tmatch, feed):
    tmatch(*feed.to_kafka, "--until-end")
    feed.send(busy_stream(10, start=10))
    broker.delete_records(feed.topic, 0, len(EVENTS) + 25)
    errors = tmatch(*feed.to_kafka, "--until-end", code=1).err
    assert "25 unread offsets" in errors
    assert "--skip-deleted" in errors
    errors = tmatch(*feed.to_kafka, "--until-end", "--skip-deleted", "--summary=s").err
    assert "25 unread offsets" in errors
    assert read_json("s")["events"] == 2 * len(EVENTS) - 25


def test_a_topic_that_was_made_again(broker, tmatch, feed):
    tmatch(*feed.to_kafka, "--until-end")
    with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
        admin.delete_topics([feed.topic])
        admin.create_topics({feed.topic: {"num_partitions": 1}}, wait_for_metadata=True)
    feed.send(EVENTS * 2)
    assert "deleted and made again" in tmatch(*feed.to_kafka, "--until-end", code=1).err


def test_a_second_process_on_one_state_folder(tmatch, feed):
    command = [*feed.consume, "--output=out", "--state=state"]
    feed.send([b"a sign that all has been read"])
    with running(*command) as process:
        wait_for_line(process.stderr, "Rejected")
        assert "Another tmatch process" in tmatch(*command, code=1).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--state=folder", "--output=kafka:o"],
            "The folder folder cannot commit together with kafka:",
        ),
        (
            ["--rejects=file", "--output=kafka:o"],
            "The file file cannot commit together with kafka:",
        ),
        (["--topic=t", "--output=kafka:t"], "is the input as well"),
        (["--state=kafka:s", "--output=kafka:s"], "is an output as well"),
    ],
)
def test_outputs_that_cannot_commit_together(tmatch, feed, options, message):
    assert message in tmatch(*feed.consume, *options, code=2).err

"""A log that loses records which were read stops the job. A new leader epoch alone does not."""

import signal
from contextlib import ExitStack
from itertools import product

import pytest

from tests.command import PATIENCE, eventually, started
from tests.integration.feeds import CLIENTS, Feed, busy_stream, replayed

KEPT, LOST, LATER = busy_stream(5), busy_stream(2, start=5), busy_stream(5, start=7)
CAUSE = "has lost records that were already read"


@pytest.fixture(scope="module")
def cases(broker):
    """A feed and its process, by client and by what befell the log, after one broker crash.

    The processes are frozen while the logs grow again, so none sees a log that is too short.
    """
    with ExitStack() as stack:
        cases, backups = {}, {}
        for client, fate in product(CLIENTS, ["intact", "truncated", "same values"]):
            feed = Feed(broker)
            feed.to_kafka.append(f"--client={client}")
            feed.send(KEPT)
            if fate != "intact":
                backups[feed.topic] = broker.back_up(feed.topic)
            feed.send(LOST)
            cases[client, fate] = feed, stack.enter_context(started(*feed.to_kafka))
        for feed, process in cases.values():
            feed.wait_until_read({0: len(KEPT + LOST)})
            process.send_signal(signal.SIGSTOP)
        broker.kill()
        try:
            for topic, backup in backups.items():
                broker.roll_back(topic, backup)
        finally:
            broker.start()
        for (_, fate), (feed, process) in cases.items():
            if fate == "same values":  # only the leader epoch tells the last record from its twin
                feed.send([*LATER[: len(LOST) - 1], LOST[-1]])
            feed.send(LATER)
            process.send_signal(signal.SIGCONT)
        yield cases


@pytest.mark.parametrize("fate", ["truncated", "same values"])
def test_a_truncated_log_stops_the_process_and_its_restart(cases, tmatch, client, fate):
    feed, process = cases[client, fate]
    eventually(lambda: process.poll() or feed.group_offsets() != {0: len(KEPT + LOST)})
    assert feed.group_offsets() == {0: len(KEPT + LOST)}
    assert process.wait(PATIENCE) == 1
    for errors in process.stderr.read().decode(), tmatch(*feed.to_kafka, "--until-end", code=1).err:
        assert f"Partition 0 of {feed.topic} {CAUSE}" in " ".join(errors.split())
    assert feed.group_offsets() == {0: len(KEPT + LOST)}


def test_a_new_leader_epoch_raises_no_alarm(cases, broker, tmatch, client):
    feed, process = cases[client, "intact"]
    eventually(lambda: process.poll() or feed.group_offsets() == {0: len(KEPT + LOST + LATER)})
    process.terminate()
    assert process.wait(PATIENCE) == 0, process.stderr.read().decode()
    tmatch(*feed.to_kafka, "--until-end")
    assert feed.committed() == replayed(tmatch, KEPT + LOST + LATER)
    assert len({record.leader_epoch for record in broker.read(feed.topic)}) == 2


@pytest.mark.parametrize("policy", ["delete", "compact"])
def test_a_last_record_that_was_cleaned_away_raises_no_alarm(broker, tmatch, client, policy):
    feed = Feed(broker, cleanup_policy=policy, segment_ms=100, min_cleanable_dirty_ratio=0)
    command = [*feed.to_kafka, "--until-end", "--gamma=1"]
    command += ["--skip-deleted"] if policy == "compact" else []  # all records have one key
    # One record, so that the broker has none to clean away before the first run reads it.
    feed.send([b"\n".join(b"%d,%d,%d" % event for event in KEPT)])
    tmatch(*command)
    if policy == "delete":
        broker.delete_records(feed.topic, 0, 1)
        tmatch(*command)
    event = (9, "a", "b")
    eventually(lambda: feed.send([event]) and broker.read(feed.topic)[0].offset >= 1)
    tmatch(*command)
    assert feed.committed() == replayed(tmatch, [*KEPT, event], "--gamma=1")

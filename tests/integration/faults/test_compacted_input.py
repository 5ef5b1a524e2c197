"""A compacted input is refused if events have gone or will go, and is read otherwise."""

import pytest

from tests.command import eventually, read_json
from tests.integration.faults.test_compaction import EAGER
from tests.integration.feeds import Feed, busy_stream, replayed

EVENTS = busy_stream(5)
MODES = pytest.mark.parametrize("mode", [[], ["--stream-by=key"]], ids=["alone", "workers"])


def send(feed, producer, events, keys):
    for event, key in zip(events, keys, strict=True):
        producer.send(feed.topic, b"%d,%d,%d" % event, b"%d" % key)
    producer.flush()


@MODES
def test_a_key_that_repeats_is_refused_before_any_record_has_gone(broker, tmatch, client, mode):
    (feed := Feed(broker, cleanup_policy="compact,delete")).send(EVENTS)
    command = [*feed.to_kafka, *mode, "--until-end"]
    assert f"{feed.topic} is compacted" in tmatch(*command, "--check", code=1).err
    errors = tmatch(*command, code=1).err
    assert f"{feed.topic} is compacted" in errors
    assert "--skip-deleted" in errors
    assert feed.committed() == []
    tmatch(*command, "--skip-deleted")
    assert len(feed.committed()) == len(replayed(tmatch, EVENTS))


@pytest.fixture(scope="module")
def thinned(broker):
    """A topic in which one event of a batch has gone, so that no key repeats any more."""
    feed, fillers = Feed(broker, cleanup_policy="compact", **EAGER), iter(range(1000, 9000))
    with feed.producer() as producer:
        send(feed, producer, EVENTS, [*range(len(EVENTS) - 1), 3])

        def is_thinned():
            send(feed, producer, EVENTS[-1:], [next(fillers)])
            return broker.read(feed.topic)[3].offset == 4

        eventually(is_thinned)
    return feed


@MODES
def test_records_that_have_gone_are_refused(broker, thinned, tmatch, client, mode):
    command = [*thinned.consume, f"--group={Feed(broker).group}", *mode, "--until-end"]
    assert f"removed unread records of {thinned.topic}" in tmatch(*command, code=1).err
    assert "Compaction has removed" in tmatch(*command, "--skip-deleted", "--summary=s").err
    assert read_json("s")["events"] == len(broker.read(thinned.topic))


@MODES
def test_a_key_for_each_event_is_harmless_even_between_transactions(broker, tmatch, client, mode):
    feed, half = Feed(broker, cleanup_policy="compact"), len(EVENTS) // 2
    with feed.producer(transactional_id=feed.topic) as producer:
        producer.init_transactions()
        for first, ending in (0, "commit"), (0, "abort"), (half, "commit"):
            producer.begin_transaction()
            send(feed, producer, EVENTS[first : first + half], range(first, first + half))
            getattr(producer, f"{ending}_transaction")()
    broker.read(feed.topic)  # waits for the last marker
    found = tmatch(*feed.consume, *mode, "--until-end", "--summary=s").records()
    assert read_json("s")["accepted"] == len(EVENTS)
    assert found == ([] if mode else replayed(tmatch, EVENTS))  # one event makes no match

"""The tests of delivery, event time, messages and refusals again, with the other client."""

import re

import pytest

from tests.integration import test_event_time, test_exactly_once, test_messages, test_refusals
from tests.integration.feeds import Feed, busy_stream, replayed, running
from tests.integration.test_refusals import feed  # noqa: F401, a fixture

REPEATED = "test_(?!public_data)"  # those take long, and add nothing about a client

for module in (test_exactly_once, test_event_time, test_messages, test_refusals):
    globals().update(
        {name: test for name, test in vars(module).items() if re.match(REPEATED, name)}
    )


@pytest.fixture(autouse=True)
def confluent(monkeypatch):
    monkeypatch.setenv("TMATCH_CLIENT", "confluent")


def test_either_client_resumes_the_others_state(broker, tmatch):
    events, topic = [], Feed(broker, 2)
    for turn, client in enumerate(["kafka-python", "confluent"] * 2):
        events += (new := busy_stream(20, start=20 * turn))
        topic.spread(new, [0, 1])
        with running(*topic.to_kafka, f"--client={client}"):
            topic.wait_until_read(dict.fromkeys([0, 1], len(events) // 2))
    tmatch(*topic.to_kafka, "--client=kafka-python", "--until-end")
    assert topic.committed() == replayed(tmatch, events)


def test_an_unknown_client(tmatch):
    call = ["consume", "--topic=t", "--group=g", "--bootstrap-servers=127.0.0.1:1", "--client=x"]
    assert "Give kafka-python or confluent" in tmatch(*call, code=2).err

"""Notice that a topic has been deleted, even if someone has made it again since.

A client would wait for such a topic for ever, or go on in the new one as if nothing were lost.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from connectors.kafka.clients.protocol import ClientError, Topic
from tm_core.errors import BrokerError, Placeholder, setting

_CHECK_SECONDS = 1
_ABSENT_SECONDS = 3
"""A broker that is starting or lagging can deny for a moment that it knows a topic."""

Describe = Callable[[str], Topic | None]


def how_to_start_over() -> str:
    state = setting("state", Placeholder("kafka:NEW_TOPIC"))
    return f"To start over from the input's beginning, pass {state} and name new outputs."


def patiently(describe: Describe, topic: str) -> Topic | None:
    """Describe a topic that ought to exist. Return None only if it stays unknown."""
    deadline = time.monotonic() + _ABSENT_SECONDS
    while not (found := describe(topic)) and time.monotonic() < deadline:
        time.sleep(0.1)
    return found


def same_topic(describe: Describe, topic: str, topic_id: str | None, remedy: str) -> Topic:
    """Describe a topic that has been used before. Not all brokers and checkpoints give an id."""
    if not (found := patiently(describe, topic)):
        raise BrokerError(f"The topic {topic}, which this job uses, has been deleted. {remedy}")
    if topic_id and found.id and topic_id != found.id:
        raise BrokerError(
            f"The topic {topic} is not the one that this job has used: it has been deleted and "
            f"made again. {remedy}"
        )
    return found


class TopicWatch:
    """The topics that a process writes to, or commits offsets for. Its threads share a watch."""

    def __init__(self, describe: Describe) -> None:
        self._describe = describe
        self._topics: dict[str, tuple[str | None, str]] = {}  # each one's id and remedy
        self._due = 0.0
        self._loss: str | None = None

    def add(self, topic: str, topic_id: str | None, remedy: str) -> None:
        first_id, _ = self._topics.setdefault(topic, (topic_id, remedy))
        if first_id != topic_id:
            same_topic(self._describe, topic, first_id, remedy)

    def check(self) -> None:
        """Raise if a topic is gone. Call it often: it asks the broker only now and then."""
        if self._loss:
            raise BrokerError(self._loss)
        if time.monotonic() < self._due:
            return
        self._due = float("inf")  # other threads need not ask as well
        try:
            with suppress(ClientError):  # an outage says nothing about the topics
                for topic, (topic_id, remedy) in self._topics.copy().items():
                    same_topic(self._describe, topic, topic_id, remedy)
        except BrokerError as error:
            self._loss = str(error)
            raise
        finally:
            self._due = time.monotonic() + _CHECK_SECONDS

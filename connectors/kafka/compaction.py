"""Refuse an input from which compaction has removed events, or will.

Compaction keeps only the last record of each key. That is harmless if each event has its own.
"""

from connectors.decode.log_once import LogOnce
from connectors.kafka.clients.protocol import Fetched
from connectors.logger import logger
from connectors.messages.batch import Messages
from tm_core.errors import BrokerError, setting

_REMEMBERED_KEYS = 100_000
"""A key that comes back later than this is noticed only if a record is gone before it is read."""


class CompactionCheck:
    """With `skip_deleted`, it only warns."""

    def __init__(self, topic: str, is_compacted: bool, skip_deleted: bool) -> None:
        self._topic, self._skip_deleted = topic, skip_deleted
        self._compares_keys = is_compacted and not skip_deleted
        self._recent_keys, self._older_keys = set[tuple[int, bytes]](), set[tuple[int, bytes]]()
        self._warn_once = LogOnce(logger.warning)

    def review(self, fetched: Fetched, offsets: range, messages: Messages) -> None:
        """`offsets` and `messages` are the part of `fetched` that the job is about to take."""
        for hole in fetched.removed:
            if max(hole.start, offsets.start) < min(hole.stop, offsets.stop):
                self._refuse(
                    f"Compaction has removed unread records of {self._topic}, from offset "
                    f"{max(hole.start, offsets.start)} of partition {messages.partition} on."
                )
        if self._compares_keys:
            self._compare_keys(messages)

    def _compare_keys(self, messages: Messages) -> None:
        recent, older = self._recent_keys, self._older_keys
        for n, key in enumerate(messages.keys.tobytes()):
            # Kafka compacts each partition apart.
            if (entry := (messages.partition, key)) in recent or entry in older:
                self._refuse(
                    f"The topic {self._topic} is compacted, and the key at offset "
                    f"{messages.offsets[n]} of partition {messages.partition} is not new, so "
                    "Kafka will delete the earlier event."
                )
            recent.add(entry)
        if len(recent) > _REMEMBERED_KEYS:
            self._recent_keys, self._older_keys = set(), recent

    def _refuse(self, loss: str) -> None:
        if not self._skip_deleted:
            raise BrokerError(
                f"{loss} Publish the events to a topic whose cleanup.policy is delete, or pass "
                f"{setting('skip_deleted', True)} to go on with whatever is left."
            )
        self._warn_once(f"Compaction has removed records of {self._topic}. Going on without them.")

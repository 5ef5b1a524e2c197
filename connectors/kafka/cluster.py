"""The clients, with safe settings, and what there is to know about topics."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.structs import OffsetAndMetadata

from connectors.kafka.config import Connection
from connectors.kafka.mends import Client
from tm_core.errors import BrokerError

_CONNECT_MS = 5000
_LEADER_SECONDS = 10


class Topic(NamedTuple):
    partitions: list[int]
    id: str | None


class Cluster:
    """Errors of the client pass through: callers wrap their work in `failing`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.servers = connection.servers
        self._admin = self._connect(KafkaAdminClient, request_timeout_ms=2 * _CONNECT_MS)

    def consumer(self) -> Any:
        """One that sees only what is committed, and never moves or commits an offset by itself."""
        return self._connect(
            KafkaConsumer,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            max_poll_records=64,
            fetch_max_bytes=8 << 20,
            fetch_max_wait_ms=20,
        )

    def producer(self, transactional_id: str | None, compression: str | None) -> Any:
        """One that writes each record once and in order, and waits for an absent broker."""
        return self._connect(
            KafkaProducer,
            enable_idempotence=True,
            acks="all",
            transactional_id=transactional_id,
            transaction_timeout_ms=self._connection.transaction_timeout_ms,
            delivery_timeout_ms=2**31 - 1,
            compression_type=compression,
            batch_size=1 << 18,
            linger_ms=5,
        )

    @contextmanager
    def failing(self, task: str) -> Iterator[None]:
        try:
            yield
        except errors.KafkaError as error:
            raise self.failure(task, error) from None

    def failure(self, task: str, error: Exception) -> BrokerError:
        remedy = "Check the broker and its log, then start again."
        if "Authorization" in type(error).__name__:
            remedy = "Grant this user the right to do so."
        elif isinstance(error, errors.InvalidTopicError):
            remedy = "Name topics with letters, digits, dots, dashes and underscores."
        elif "InvalidTransactionTimeout" in repr(error):
            remedy = "Set transaction.timeout.ms to the broker's transaction.max.timeout.ms."
        return BrokerError(f"Cannot {task} on {self.servers}: {error}. {remedy}")

    def describe(self, topic: str) -> Topic | None:
        """The topic as it is now, not as some cache has it. None if there is none."""
        [found] = self._admin.describe_topics([topic])
        if (error := errors.for_code(found["error_code"])) is errors.UnknownTopicOrPartitionError:
            return None
        if error is not errors.NoError:
            raise error(topic)
        partitions = sorted(partition["partition_index"] for partition in found["partitions"])
        return Topic(partitions, str(found["topic_id"]) if found.get("topic_id") else None)

    def ensure(self, topic: str, configs: dict[str, str], partitions: int = 1) -> Topic:
        """The topic, which is created with the broker's own replication if it is missing."""
        if not self.describe(topic):
            with suppress(errors.TopicAlreadyExistsError):
                self._admin.create_topics(
                    {topic: {"num_partitions": partitions, "configs": configs}}
                )
        deadline = time.monotonic() + _LEADER_SECONDS
        while True:
            try:
                if not (found := self.describe(topic)):
                    raise errors.UnknownTopicOrPartitionError(topic)
                self.ends(topic, found.partitions)  # only a leader that serves can answer
                return found
            except errors.KafkaError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def setting(self, topic: str, key: str) -> str:
        found = self._admin.describe_configs([ConfigResource("TOPIC", topic)], config_filter="all")
        return str(found["topic"][topic][key]["value"])

    def starts(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST, "read_uncommitted")

    def ends(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        """The high-water marks, which count what open transactions have written."""
        return self._offsets(topic, partitions, OffsetSpec.LATEST, "read_uncommitted")

    def stable_ends(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        """The last stable offsets: where the first open transaction starts."""
        return self._offsets(topic, partitions, OffsetSpec.LATEST, "read_committed")

    def set_group_offsets(self, group: str, topic: str, offsets: dict[int, int]) -> None:
        self._admin.alter_group_offsets(group, as_commits(topic, offsets))

    def close(self) -> None:
        self._admin.close()

    def _offsets(
        self, topic: str, partitions: Iterable[int], spec: Any, level: str
    ) -> dict[int, int]:
        wanted = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._admin.list_partition_offsets(wanted, level)
        return {place.partition: found[place].offset for place in wanted}

    def _connect(self, kind: Any, **options: Any) -> Any:
        with _Causes() as causes:
            try:
                return kind(
                    **self._connection.options,
                    **options,
                    kafka_client=Client,
                    bootstrap_timeout_ms=_CONNECT_MS,
                    reconnect_backoff_max_ms=500,
                    retry_backoff_ms=10,
                )
            except errors.KafkaError as error:
                reason = _explain(" ".join([*causes.seen, repr(error)]))
                raise BrokerError(f"Cannot connect to Kafka at {self.servers}: {reason}") from None


def as_commits(topic: str, offsets: dict[int, int]) -> dict[Any, Any]:
    return {TopicPartition(topic, n): OffsetAndMetadata(at, "", -1) for n, at in offsets.items()}


class _Causes(logging.Handler):
    """The client reports every failure to connect as a timeout, and only logs the real cause."""

    def __enter__(self) -> _Causes:
        self.seen: list[str] = []
        logging.getLogger("kafka.net").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.seen += [repr(part) for part in record.args or () if isinstance(part, Exception)]


def _explain(causes: str) -> str:
    if "UnsupportedSaslMechanism" in causes:
        return "the broker does not offer this SASL mechanism. Check sasl.mechanism."
    if "Authentication" in causes:
        return "the broker refused the login. Check the user name, password and sasl.mechanism."
    if "CERTIFICATE_VERIFY_FAILED" in causes:
        return (
            "its TLS certificate is not trusted, or is for another host. "
            "Set ssl.ca.location to the certificate of the authority that signed it."
        )
    return (
        f"no broker answered within {_CONNECT_MS // 1000} s. Check --bootstrap-servers, that "
        "the broker runs, and that security.protocol is the one its listener speaks."
    )

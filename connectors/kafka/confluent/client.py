"""The client, its producers and its members. No wait is long, so that signals are seen."""

from __future__ import annotations

import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec

from connectors.kafka.client import (
    CONNECT_SECONDS,
    LINGER_BYTES,
    LINGER_MS,
    READ_BYTES,
    ClientError,
    Edge,
    Needs,
    Offsets,
    Topic,
    UnreachableError,
)
from connectors.kafka.config import Connection
from connectors.kafka.confluent.calls import places, raise_if_lasting, translated
from connectors.kafka.confluent.reader import Reader

_REQUEST = {"request_timeout": 2 * CONNECT_SECONDS}
_SLICE_SECONDS = 0.5

_log = logging.getLogger("confluent_kafka")
_log.addHandler(logging.NullHandler())


class ConfluentClient:
    @translated()
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._common = connection.properties | {
            "logger": _log,
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 500,
            "retry.backoff.ms": 10,
            "socket.nagle.disable": True,
            # Forgetting the brokers during an outage leaves a transaction's request stuck for good.
            "metadata.recovery.strategy": "none",
        }
        causes: list[Any] = []
        self._admin = AdminClient(self._common | {"error_cb": causes.append})
        try:
            self._admin.describe_cluster(request_timeout=CONNECT_SECONDS).result()
        except KafkaException:
            self._admin.poll(0)
            raise UnreachableError(" ".join(map(str, causes))) from None

    @translated()
    def describe(self, topic: str) -> Topic | None:
        self._admin.poll(0)  # or else its log would pile up
        try:
            found = self._admin.describe_topics(TopicCollection([topic]), **_REQUEST)[
                topic
            ].result()
        except KafkaException as exception:
            if exception.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                return None
            raise
        high, low = (
            half % 2**64
            for half in (
                found.topic_id.get_most_significant_bits(),
                found.topic_id.get_least_significant_bits(),
            )
        )
        identity = str(uuid.UUID(int=high << 64 | low)) if high or low else None
        return Topic(sorted(partition.id for partition in found.partitions), identity)

    @translated()
    def create(self, topic: str, partitions: int, configs: dict[str, str]) -> None:
        new = NewTopic(topic, partitions, config=configs)
        try:
            self._admin.create_topics([new], **_REQUEST)[topic].result()
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise

    @translated()
    def setting(self, topic: str, key: str) -> str:
        [found] = self._admin.describe_configs(
            [ConfigResource("topic", topic)], **_REQUEST
        ).values()
        return str(found.result()[key].value)

    @translated()
    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> Offsets:
        spec = OffsetSpec.earliest() if edge == "start" else OffsetSpec.latest()
        level = IsolationLevel["READ_COMMITTED" if edge == "stable end" else "READ_UNCOMMITTED"]
        wanted = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._admin.list_offsets(wanted, isolation_level=level, **_REQUEST)
        return {place.partition: answer.result().offset for place, answer in found.items()}

    @translated()
    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        change = ConsumerGroupTopicPartitions(group, places(topic, offsets))
        self._admin.alter_consumer_group_offsets([change], **_REQUEST)[group].result()

    @translated()
    def reader(self, topic: str, relocate: Callable[[Offsets], Offsets], needs: Needs) -> Reader:
        options = {
            "isolation.level": "read_committed",
            "auto.offset.reset": "error",
            "enable.partition.eof": True,
            "check.crcs": True,
            "fetch.max.bytes": 2 * READ_BYTES,
            "queued.max.messages.kbytes": 2 * READ_BYTES >> 10,
            "queued.min.messages": 100_000,
            "fetch.queue.backoff.ms": 5,
            "fetch.error.backoff.ms": 50,
            "fetch.min.bytes": LINGER_BYTES if needs.linger else 1,
            "fetch.wait.max.ms": LINGER_MS if needs.linger else 20,
        }
        return Reader(self._consumer(self._connection.group, options), topic, relocate, needs)

    @translated()
    def producer(self, transactional_id: str | None, compression: str | None) -> _Producer:
        options: dict[str, Any] = {
            "enable.idempotence": True,
            "compression.type": compression or "none",
            "delivery.report.only.error": True,
            "message.timeout.ms": 0,
            "linger.ms": 5,
            "batch.size": 1 << 18,
        }
        if transactional_id:
            timeout = self._connection.transaction_timeout_ms
            options |= dict.fromkeys(("transaction.timeout.ms", "message.timeout.ms"), timeout)
            options["transactional.id"] = transactional_id
        return _Producer(self._common | options, self._group_metadata)

    @translated()
    def member(self, group: str, topic: str) -> _Member:
        options = {
            "session.timeout.ms": self._connection.session_timeout_ms,
            "heartbeat.interval.ms": self._connection.heartbeat_ms,
            "max.poll.interval.ms": max(300_000, self._connection.session_timeout_ms),
            "partition.assignment.strategy": "range",
        }
        return _Member(self._consumer(group, options), topic)

    def close(self) -> None:
        """The client closes its connections when it is dropped."""

    def _consumer(self, group: str, options: dict[str, Any]) -> Any:
        manual = dict.fromkeys(("enable.auto.commit", "enable.auto.offset.store"), False)
        return Consumer(self._common | manual | options | {"group.id": group})

    def _group_metadata(self, group: str) -> Any:
        """That of no member: the transactional id does the fencing."""
        consumer = self._consumer(group, {})
        try:
            return consumer.consumer_group_metadata()
        finally:
            consumer.close()


class _Producer:
    def __init__(self, options: dict[str, Any], group_metadata: Callable[[str], Any]) -> None:
        self._lost = lost = list[Any]()
        self._producer = Producer(options | {"on_delivery": lambda error, _: lost.append(error)})
        self._group_metadata = cache(group_metadata)

    def fence(self) -> None:
        self._until_done(self._producer.init_transactions)

    @translated()
    def begin(self) -> None:
        with self._first_cause():
            self._producer.begin_transaction()

    @translated()
    def send(
        self,
        topic: str,
        partition: int,
        values: Sequence[bytes | None],
        keys: Sequence[bytes | None],
    ) -> None:
        produce = self._producer.produce
        with self._first_cause():
            for value, key in zip(values, keys, strict=True):
                produce(topic, value, key, partition)

    @translated()
    def flush(self) -> None:
        with self._first_cause():
            while self._producer.flush(_SLICE_SECONDS):
                pass
            if self._lost:
                raise KafkaException(self._lost[0])

    def send_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        reached, metadata = places(topic, offsets), self._group_metadata(group)
        self._until_done(self._producer.send_offsets_to_transaction, reached, metadata)

    def commit(self) -> None:
        self._until_done(self._producer.commit_transaction)

    def close(self) -> None:
        with suppress(ClientError), translated():
            self._producer.purge()
            self._producer.poll(0)

    @contextmanager
    def _first_cause(self) -> Iterator[None]:
        """Once a producer is fenced, calls fail with errors that do not say so. `poll` does."""
        try:
            yield
        except KafkaException:
            self._producer.poll(0)
            raise

    @translated()
    def _until_done(self, call: Callable[..., None], *arguments: Any) -> None:
        with self._first_cause():
            while True:
                try:
                    return call(*arguments, 2 * CONNECT_SECONDS)
                except KafkaException as exception:
                    if not exception.args[0].retriable():
                        raise
                    time.sleep(_SLICE_SECONDS / 10)


class _Member:
    def __init__(self, consumer: Any, topic: str) -> None:
        self._consumer = consumer
        self._partitions: set[int] | None = None
        consumer.subscribe([topic], self._assigned, self._revoked, self._revoked)

    def _assigned(self, consumer: Any, assigned: list[Any]) -> None:
        consumer.assign([])
        self._partitions = {place.partition for place in assigned}

    def _revoked(self, consumer: Any, assigned: list[Any]) -> None:
        self._partitions = None

    @translated()
    def poll(self, timeout: float) -> set[int] | None:
        if (event := self._consumer.poll(timeout)) is not None:
            raise_if_lasting(event.error())
        return self._partitions

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()

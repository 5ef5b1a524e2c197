"""The `Client` protocol on confluent-kafka. Every wait is short, so that signals are handled."""

from __future__ import annotations

import logging
import time
import uuid
from collections.abc import Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic, OffsetSpec

from connectors.kafka.clients import protocol
from connectors.kafka.clients.confluent import calls, patches
from connectors.kafka.clients.confluent.calls import topic_partitions, translated
from connectors.kafka.clients.confluent.patches import BrokerRefresher
from connectors.kafka.clients.confluent.producer import ConfluentProducer
from connectors.kafka.clients.confluent.reader import ConfluentReader
from connectors.kafka.clients.protocol import (
    GroupOffset,
    OffsetKind,
    Offsets,
    ReaderOptions,
    Relocate,
    Topic,
)
from connectors.kafka.config import Connection

if TYPE_CHECKING:
    from connectors.kafka.security.tokens import Tokens

_REQUEST = {"request_timeout": 2 * protocol.CONNECT_SECONDS}
_REFRESH_SECONDS = 0.5

_log = logging.getLogger("confluent_kafka")
_log.addHandler(logging.NullHandler())


class ConfluentClient:
    @translated()
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._common = connection.properties | {
            **patches.KEEP_BROKERS,
            "logger": _log,
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 500,
            "retry.backoff.ms": 10,
            "socket.nagle.disable": True,
            "socket.keepalive.enable": True,  # cloud load balancers drop idle connections
        }
        if connection.tokens:
            self._common["oauth_cb"] = partial(_token, connection.tokens)
        causes: list[Any] = []
        self._admin = AdminClient(self._common | {"error_cb": causes.append})
        self._servers = connection.properties["bootstrap.servers"]
        self._refresh_brokers = BrokerRefresher(self._admin, self._servers)
        try:
            self._admin.describe_cluster(request_timeout=protocol.CONNECT_SECONDS).result()
        except KafkaException:
            self._admin.poll(0)
            raise protocol.UnreachableError(" ".join(map(str, causes))) from None

    @translated()
    def describe(self, topic: str) -> Topic | None:
        self._admin.poll(0)  # drains the log queue, which would otherwise grow
        self._refresh_brokers()
        try:
            asked = self._admin.describe_topics(TopicCollection([topic]), **_REQUEST)
            found = self._answer(asked[topic], topic)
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
    def create(
        self, topic: str, partitions: int, configs: dict[str, str], validate_only: bool = False
    ) -> None:
        new = NewTopic(topic, partitions, config=configs)
        try:
            asked = self._admin.create_topics([new], validate_only=validate_only, **_REQUEST)
            self._answer(asked[topic], topic)
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise

    @translated()
    def topic_configs(self, topic: str) -> dict[str, str]:
        [found] = self._admin.describe_configs(
            [ConfigResource("topic", topic)], **_REQUEST
        ).values()
        return {name: str(entry.value) for name, entry in self._answer(found, topic).items()}

    @translated()
    def offsets(self, topic: str, partitions: Iterable[int], kind: OffsetKind) -> Offsets:
        spec = OffsetSpec.earliest() if kind == "start" else OffsetSpec.latest()
        level = IsolationLevel["READ_COMMITTED" if kind == "stable end" else "READ_UNCOMMITTED"]
        wanted = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._admin.list_offsets(wanted, isolation_level=level, **_REQUEST)
        offsets = {each.partition: self._answer(sent, topic).offset for each, sent in found.items()}
        if min(offsets.values(), default=0) < 0:
            self._refresh_metadata(topic)
        return protocol.known(offsets, (each.partition for each in wanted))

    @translated()
    def group_offsets(self, group: str) -> list[GroupOffset]:
        wanted = [ConsumerGroupTopicPartitions(group)]
        found = self._admin.list_consumer_group_offsets(wanted, **_REQUEST)[group].result()
        return [
            GroupOffset(p.partition, p.offset, p.metadata or "") for p in found.topic_partitions
        ]

    @translated()
    def set_group_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None:
        change = ConsumerGroupTopicPartitions(group, topic_partitions(topic, offsets, note))
        done = self._admin.alter_consumer_group_offsets([change], **_REQUEST)[group].result()
        for partition in done.topic_partitions:
            if partition.error:
                raise KafkaException(partition.error)

    @translated()
    def reader(self, topic: str, relocate: Relocate, options: ReaderOptions) -> ConfluentReader:
        properties = {
            "client.rack": self._connection.rack,
            "isolation.level": "read_committed",
            "auto.offset.reset": "error",
            "enable.partition.eof": True,
            "check.crcs": True,
            "fetch.max.bytes": 2 * protocol.READ_BYTES,
            "queued.max.messages.kbytes": 2 * protocol.READ_BYTES >> 10,
            "queued.min.messages": 100_000,
            "fetch.queue.backoff.ms": 5,
            "fetch.error.backoff.ms": 50,
            "fetch.min.bytes": protocol.LINGER_BYTES if options.linger else 1,
            "fetch.wait.max.ms": protocol.LINGER_MS if options.linger else 20,
        }
        consumer = self._consumer(self._connection.group, properties)
        return ConfluentReader(
            consumer, BrokerRefresher(consumer, self._servers), topic, relocate, options
        )

    @translated()
    def producer(self, transactional_id: str | None, compression: str | None) -> ConfluentProducer:
        options: dict[str, Any] = {
            "enable.idempotence": True,
            "compression.type": compression or "none",
            "delivery.report.only.error": True,
            "message.timeout.ms": 0,
            "linger.ms": 5,
            "batch.size": protocol.BATCH_BYTES,
            "message.max.bytes": max(1000, min(self._connection.max_request_bytes, 10**9)),
        }
        if transactional_id:
            timeout = self._connection.transaction_timeout_ms
            options |= dict.fromkeys(("transaction.timeout.ms", "message.timeout.ms"), timeout)
            options |= patches.FIND_COORDINATOR | {"transactional.id": transactional_id}
        return ConfluentProducer(self._common | options, self._group_metadata)

    @translated()
    def member(self, group: str, topic: str) -> _ConfluentMember:
        options = {
            "session.timeout.ms": self._connection.session_timeout_ms,
            "heartbeat.interval.ms": self._connection.heartbeat_ms,
            "max.poll.interval.ms": max(300_000, self._connection.session_timeout_ms),
            "partition.assignment.strategy": "range",
        }
        consumer = self._consumer(group, options)
        return _ConfluentMember(consumer, BrokerRefresher(consumer, self._servers), topic)

    def close(self) -> None:
        """Do nothing: the admin client closes its connections when it is garbage-collected."""

    def _answer(self, request: Future[Any], topic: str) -> Any:
        """Wait for an admin request, and refresh the metadata if it may be out of date.

        librdkafka would keep to a dead broker, a former leader or an old leader epoch for minutes.
        """
        while not wait([request], _REFRESH_SECONDS).done:
            self._refresh_metadata(topic)
        if (error := request.exception()) and "LEADER" in str(error):
            self._refresh_metadata(topic)
        return request.result()

    def _refresh_metadata(self, topic: str) -> None:
        with suppress(KafkaException):
            self._admin.list_topics(topic, timeout=_REFRESH_SECONDS)

    def _consumer(self, group: str, options: dict[str, Any]) -> Any:
        manual = dict.fromkeys(("enable.auto.commit", "enable.auto.offset.store"), False)
        return Consumer(self._common | manual | options | {"group.id": group})

    def _group_metadata(self, group: str) -> Any:
        """Return group metadata that names no member: the transactional id does the fencing."""
        consumer = self._consumer(group, {})
        try:
            return consumer.consumer_group_metadata()
        finally:
            consumer.close()


def _token(tokens: Tokens, _: str) -> tuple[str, float, str, dict[str, str]]:
    """librdkafka asks again after 80 % of the time that is left, so that must not be too short."""
    value, expires = tokens.current()
    return value, max(expires, time.time() + 1), "", tokens.extensions


class _ConfluentMember:
    def __init__(self, consumer: Any, refresh_brokers: BrokerRefresher, topic: str) -> None:
        self._consumer, self._refresh_brokers = consumer, refresh_brokers
        self._partitions: set[int] | None = None
        consumer.subscribe([topic], self._assigned, self._revoked, self._revoked)

    def _assigned(self, consumer: Any, assigned: list[Any]) -> None:
        consumer.assign([])
        self._partitions = {each.partition for each in assigned}

    def _revoked(self, consumer: Any, assigned: list[Any]) -> None:
        self._partitions = None

    @translated()
    def poll(self, timeout: float) -> set[int] | None:
        self._refresh_brokers()
        if (event := self._consumer.poll(timeout)) is not None:
            calls.raise_if_permanent(event.error())
        return self._partitions

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()

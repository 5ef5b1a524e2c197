"""confluent-kafka as the client. No call of it blocks for long, so that signals are seen."""

from __future__ import annotations

import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
from confluent_kafka import (
    Consumer,
    ConsumerGroupTopicPartitions,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Message,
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
    FencedError,
    Fetched,
    Offsets,
    Topic,
    UnreachableError,
)
from connectors.kafka.config import Connection
from connectors.messages import Messages
from tm_core.texts import Texts

_REQUEST = {"request_timeout": 2 * CONNECT_SECONDS}
_SLICE_SECONDS = 0.5
_READ_MESSAGES = 100_000
_FENCED = ("FENCED", "INVALID_PRODUCER_EPOCH", "INVALID_TXN_STATE", "INVALID_PRODUCER_ID_MAPPING")
_LASTING = ("AUTHORIZATION", "INVALID_SESSION", "INCONSISTENT_GROUP", "BAD_", "NOT_IMPLEMENTED")

_log = logging.getLogger("confluent_kafka")
_log.addHandler(logging.NullHandler())


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (KafkaException, SystemError) as exception:
        cause: BaseException | None = exception
        while isinstance(cause, SystemError):  # a callback was run with an exception under way
            cause = cause.__cause__
        if not isinstance(cause, KafkaException):
            raise
        error = cause.args[0]
        fenced = any(name in error.name() for name in _FENCED) or "fenced" in error.str()
        raise (FencedError if fenced else ClientError)(f"{error.name()}: {error.str()}") from None


def _raise_if_lasting(error: Any) -> None:
    """The client tries again after all others."""
    if error.fatal() or any(name in error.name() for name in _LASTING):
        raise KafkaException(error)


class ConfluentClient:
    @_translated()
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._common = connection.properties | {
            "logger": _log,
            "allow.auto.create.topics": False,
            "reconnect.backoff.max.ms": 500,
            "retry.backoff.ms": 10,
            "socket.nagle.disable": True,
        }
        causes: list[Any] = []
        self._admin = AdminClient(self._common | {"error_cb": causes.append})
        try:
            self._admin.describe_cluster(request_timeout=CONNECT_SECONDS).result()
        except KafkaException:
            self._admin.poll(0)
            raise UnreachableError(" ".join(map(str, causes))) from None

    @_translated()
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

    @_translated()
    def create(self, topic: str, partitions: int, configs: dict[str, str]) -> None:
        new = NewTopic(topic, partitions, config=configs)
        try:
            self._admin.create_topics([new], **_REQUEST)[topic].result()
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise

    @_translated()
    def setting(self, topic: str, key: str) -> str:
        [found] = self._admin.describe_configs(
            [ConfigResource("topic", topic)], **_REQUEST
        ).values()
        return str(found.result()[key].value)

    @_translated()
    def offsets(self, topic: str, partitions: Iterable[int], edge: Edge) -> Offsets:
        spec = OffsetSpec.earliest() if edge == "start" else OffsetSpec.latest()
        level = IsolationLevel["READ_COMMITTED" if edge == "stable end" else "READ_UNCOMMITTED"]
        wanted = {TopicPartition(topic, partition): spec for partition in partitions}
        found = self._admin.list_offsets(wanted, isolation_level=level, **_REQUEST)
        return {place.partition: answer.result().offset for place, answer in found.items()}

    @_translated()
    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        change = ConsumerGroupTopicPartitions(group, _places(topic, offsets))
        self._admin.alter_consumer_group_offsets([change], **_REQUEST)[group].result()

    @_translated()
    def reader(self, topic: str, relocate: Callable[[Offsets], Offsets], linger: bool) -> _Reader:
        options = {
            "isolation.level": "read_committed",
            "auto.offset.reset": "error",
            "enable.partition.eof": True,
            "check.crcs": True,
            "fetch.max.bytes": 2 * READ_BYTES,
            "queued.max.messages.kbytes": 2 * READ_BYTES >> 10,
            "queued.min.messages": _READ_MESSAGES,
            "fetch.queue.backoff.ms": 5,
            "fetch.error.backoff.ms": 50,
            "fetch.min.bytes": LINGER_BYTES if linger else 1,
            "fetch.wait.max.ms": LINGER_MS if linger else 20,
        }
        return _Reader(self._consumer(self._connection.group, options), topic, relocate)

    @_translated()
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

    @_translated()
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


class _Reader:
    """A paused partition is unassigned, so that it goes on from the offset that is kept here."""

    def __init__(self, consumer: Any, topic: str, relocate: Callable[[Offsets], Offsets]) -> None:
        self._consumer, self._topic, self._relocate = consumer, topic, relocate
        self._offsets: Offsets = {}
        self._assigned: set[int] = set()
        self._wanted = 1  # messages in the next fetch, going by the size of the last

    @_translated()
    def seek(self, offsets: Offsets) -> None:
        self._assign(self._assigned - offsets.keys())
        self._offsets |= offsets
        self._assign(self._assigned | offsets.keys())

    @_translated()
    def pause(self, partitions: set[int]) -> None:
        self._assign(self._offsets.keys() - partitions)

    @_translated()
    def fetch(self, timeout: float) -> dict[int, Fetched]:
        if not (polled := self._consumer.consume(1, timeout)):
            return {}
        polled += self._consumer.consume(self._wanted, 0)
        events = list(compress(polled, map(Message.error, polled)))
        if events:
            polled = [message for message in polled if not message.error()]
        partitions = np.fromiter(map(Message.partition, polled), np.int64, len(polled))
        fetched = {}
        for n in {
            *np.unique(partitions).tolist(),
            *(e.partition() for e in events),
        } & self._assigned:
            messages = _columns(self._topic, n, list(compress(polled, (partitions == n).tolist())))
            ends = [e.offset() for e in events if e.partition() == n and _is_end(e)]
            if (reached := max([*ends, *(messages.offsets[-1:] + 1).tolist(), 0])) > self._offsets[
                n
            ]:
                fetched[n], self._offsets[n] = Fetched(messages, reached), reached
        size = sum(len(messages.values.data) for messages, _ in fetched.values())
        self._wanted = min(_READ_MESSAGES, 1 + READ_BYTES * len(polled) // max(size, 1))
        for event in events:
            self._handle(event)
        return fetched

    @_translated()
    def ends(self) -> Offsets:
        places = _places(self._topic, self._offsets)
        ends = {
            p.partition: self._consumer.get_watermark_offsets(p, cached=True)[1] for p in places
        }
        return {partition: end for partition, end in ends.items() if end >= 0}

    def close(self) -> None:
        self._consumer.close()

    def _handle(self, event: Any) -> None:
        _raise_if_lasting(event.error())
        if event.error().code() == KafkaError._AUTO_OFFSET_RESET:
            self.seek(self._relocate({event.partition(): self._offsets[event.partition()]}))

    def _assign(self, partitions: set[int]) -> None:
        changes = (
            (self._consumer.incremental_unassign, self._assigned - partitions),
            (self._consumer.incremental_assign, partitions - self._assigned),
        )
        for change, which in changes:
            if which:
                change(_places(self._topic, {n: self._offsets[n] for n in which}))
        self._assigned = partitions


def _is_end(event: Any) -> bool:
    return bool(event.error().code() == KafkaError._PARTITION_EOF)


def _columns(topic: str, partition: int, polled: list[Any]) -> Messages:
    offsets = np.fromiter(map(Message.offset, polled), np.int64, len(polled))
    stamps = np.array([stamp for _, stamp in map(Message.timestamp, polled)], np.int64)
    values = list(map(Message.value, polled))
    tombstones = np.zeros(len(values), np.bool_)
    if None in values:
        tombstones[:] = [value is None for value in values]
        values = [value or b"" for value in values]
    keys = Texts.of_bytes([key or b"" for key in map(Message.key, polled)])
    return Messages(
        topic, partition, offsets, stamps, tombstones, Texts.of_bytes(values, b"\n"), keys
    )


class _Producer:
    def __init__(self, options: dict[str, Any], group_metadata: Callable[[str], Any]) -> None:
        self._lost = lost = list[Any]()
        self._producer = Producer(options | {"on_delivery": lambda error, _: lost.append(error)})
        self._group_metadata = cache(group_metadata)

    def fence(self) -> None:
        self._until_done(self._producer.init_transactions)

    @_translated()
    def begin(self) -> None:
        with self._first_cause():
            self._producer.begin_transaction()

    @_translated()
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

    @_translated()
    def flush(self) -> None:
        with self._first_cause():
            while self._producer.flush(_SLICE_SECONDS):
                pass
            if self._lost:
                raise KafkaException(self._lost[0])

    def send_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        places, metadata = _places(topic, offsets), self._group_metadata(group)
        self._until_done(self._producer.send_offsets_to_transaction, places, metadata)

    def commit(self) -> None:
        self._until_done(self._producer.commit_transaction)

    def close(self) -> None:
        with suppress(ClientError), _translated():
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

    @_translated()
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

    def _assigned(self, consumer: Any, places: list[Any]) -> None:
        consumer.assign([])
        self._partitions = {place.partition for place in places}

    def _revoked(self, consumer: Any, places: list[Any]) -> None:
        self._partitions = None

    @_translated()
    def poll(self, timeout: float) -> set[int] | None:
        if (event := self._consumer.poll(timeout)) is not None:
            _raise_if_lasting(event.error())
        return self._partitions

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()


def _places(topic: str, offsets: Offsets) -> list[Any]:
    return [TopicPartition(topic, partition, offset) for partition, offset in offsets.items()]

"""The `Client` protocol on kafka-python."""

from __future__ import annotations

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import kafka
from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import OffsetSpec
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.structs import OffsetAndMetadata

from connectors.kafka.clients import protocol
from connectors.kafka.clients.kafka_python import patches, probes, record_batches
from connectors.kafka.clients.kafka_python.bulk_send import BulkSender
from connectors.kafka.clients.payloads import Payloads
from connectors.kafka.clients.protocol import (
    Fetched,
    GroupOffset,
    Offsets,
    ReaderOptions,
    Relocate,
    Topic,
)
from connectors.kafka.config import Connection
from connectors.kafka.rights import Right

_FETCH_BYTES, _LINGERING_FETCH_BYTES = 3 << 20, 5 << 20  # from one partition
_MAX_READ_BATCHES = 5000
_GROUP_POLL_SECONDS = 0.1
_FENCED = ("ProducerFenced", "InvalidProducerEpoch", "InvalidTxnState")


@contextmanager
def _translated(transactions: Any = None) -> Iterator[None]:
    """Raise kafka-python's exceptions as `ClientError`, or `FencedError` in a transaction."""
    try:
        yield
    except errors.KafkaError as error:
        causes = repr([error, getattr(transactions, "last_error", None)])
        if transactions and "InvalidProducerIdMapping" in causes:
            raise protocol.ExpiredError(str(error)) from None
        fenced = transactions and any(name in causes for name in _FENCED)
        raise (protocol.FencedError if fenced else protocol.ClientError)(str(error)) from None


class PythonClient:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._admin = self._connect(
            kafka.KafkaAdminClient, request_timeout_ms=2000 * protocol.CONNECT_SECONDS
        )
        self._admin_lock = threading.Lock()  # kafka-python fails a sixth concurrent request

    @_translated()
    def describe(self, topic: str) -> Topic | None:
        with self._admin_request():
            [found] = self._admin.describe_topics([topic])
        if (error := errors.for_code(found["error_code"])) is errors.UnknownTopicOrPartitionError:
            return None
        if error is not errors.NoError:
            raise error(topic)
        partitions = sorted(partition["partition_index"] for partition in found["partitions"])
        return Topic(partitions, str(found["topic_id"]) if found.get("topic_id") else None)

    @_translated()
    def create(
        self, topic: str, partitions: int, configs: dict[str, str], validate_only: bool = False
    ) -> None:
        new = {topic: {"num_partitions": partitions, "configs": configs}}
        with self._admin_request(), suppress(errors.TopicAlreadyExistsError):
            self._admin.create_topics(new, validate_only=validate_only)

    @_translated()
    def topic_configs(self, topic: str) -> dict[str, str]:
        with self._admin_request():
            return patches.topic_configs(self._admin, topic)

    @_translated()
    def probe(self, transactional_id: str, right: Right) -> None:
        """Raise unless a transaction may write to that topic, or commit that group's offsets."""
        request = probes.write if right.kind == "topic" else probes.commit_offsets
        with self._admin_request():
            request(self._admin, transactional_id, right.name)

    @_translated()
    def offsets(self, topic: str, partitions: Iterable[int], kind: protocol.OffsetKind) -> Offsets:
        spec = OffsetSpec.EARLIEST if kind == "start" else OffsetSpec.LATEST
        level = "read_committed" if kind == "stable end" else "read_uncommitted"
        wanted = {TopicPartition(topic, partition): spec for partition in partitions}
        with self._admin_request():
            found = self._admin.list_partition_offsets(wanted, level)
        offsets = {each.partition: answer.offset for each, answer in found.items()}
        return protocol.known(offsets, (each.partition for each in wanted))

    @_translated()
    def group_offsets(self, group: str) -> list[GroupOffset]:
        with self._admin_request():
            found = self._admin.list_group_offsets(group)[group]
        return [GroupOffset(n, at.offset, at.metadata or "") for (_, n), at in found.items()]

    @_translated()
    def set_group_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None:
        with self._admin_request():
            results = self._admin.alter_group_offsets(group, _as_commits(topic, offsets, note))
        for error in set(results.values()) - {errors.NoError}:
            raise error(group)

    def reader(self, topic: str, relocate: Relocate, options: ReaderOptions) -> _PythonReader:
        consumer = self._connect(
            KafkaConsumer,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            metrics_enabled=False,
            client_rack=self._connection.rack,
            max_poll_records=64,
            fetch_max_bytes=2 * protocol.READ_BYTES,
            max_partition_fetch_bytes=_LINGERING_FETCH_BYTES if options.linger else _FETCH_BYTES,
            fetch_min_bytes=protocol.LINGER_BYTES if options.linger else 1,
            fetch_max_wait_ms=protocol.LINGER_MS if options.linger else 20,
        )
        # A worker has a reader for each partition, so each read is one fetch, to save memory.
        read_bytes = _LINGERING_FETCH_BYTES * 3 // 4 if options.linger else protocol.READ_BYTES
        return _PythonReader(consumer, topic, relocate, read_bytes)

    def producer(self, transactional_id: str | None, compression: str | None) -> _PythonProducer:
        producer = self._connect(
            KafkaProducer,
            enable_idempotence=True,
            acks="all",
            transactional_id=transactional_id,
            transaction_timeout_ms=self._connection.transaction_timeout_ms,
            delivery_timeout_ms=2**31 - 1,
            compression_type=None if compression == "none" else compression,
            batch_size=protocol.BATCH_BYTES,
            max_request_size=self._connection.max_request_bytes,
            linger_ms=5,
            metrics_enabled=False,
        )
        return _PythonProducer(producer, transactional=transactional_id is not None)

    @_translated()
    def member(self, group: str, topic: str) -> _PythonMember:
        consumer = self._connect(
            KafkaConsumer,
            group_id=group,
            enable_auto_commit=False,
            session_timeout_ms=self._connection.session_timeout_ms,
            heartbeat_interval_ms=self._connection.heartbeat_ms,
        )
        return _PythonMember(consumer, topic)

    def close(self) -> None:
        self._admin.close()

    @contextmanager
    def _admin_request(self) -> Iterator[None]:
        with self._admin_lock:
            try:
                yield
            except errors.KafkaError:
                patches.refresh_brokers(self._admin)
                raise

    def _connect(self, kind: Any, **options: Any) -> Any:
        def network_client(**configs: Any) -> patches.PatchedClient:
            client = patches.PatchedClient(**configs)
            on_failure.callback(client.close)  # or its thread would try to connect for ever
            return client

        with _ConnectionErrorLog() as causes, ExitStack() as on_failure:
            try:
                connected = kind(
                    **self._connection.options,
                    **options,
                    sasl_oauth_token_provider=_TokenProvider(self._connection),
                    kafka_client=network_client,
                    bootstrap_timeout_ms=1000 * protocol.CONNECT_SECONDS,
                    reconnect_backoff_max_ms=500,
                    retry_backoff_ms=10,
                )
            except errors.KafkaError as error:
                raise protocol.UnreachableError(" ".join([*causes.seen, repr(error)])) from None
            on_failure.pop_all()
            return connected


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Asked at each login by OAUTHBEARER, and before a broker ends a session."""

    def __init__(self, connection: Connection) -> None:
        self._tokens = connection.tokens

    def token(self) -> str:
        return self._tokens.current().value if self._tokens else ""

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions if self._tokens else {}


class _PythonReader:
    def __init__(self, consumer: Any, topic: str, relocate: Relocate, read_bytes: int) -> None:
        self._read_bytes = read_bytes
        self._removed = record_batches.fetch_whole_batches(consumer)
        patches.allow_metadata_request(consumer)
        self._consumer, self._topic, self._relocate = consumer, topic, relocate
        self._offsets: Offsets = {}

    def seek(self, offsets: Offsets) -> None:
        self._offsets |= offsets
        self._consumer.assign(list(map(self._topic_partition, self._offsets)))
        for partition, offset in offsets.items():
            self._consumer.seek(self._topic_partition(partition), offset)

    def pause(self, partitions: set[int]) -> None:
        wanted, paused = set(map(self._topic_partition, partitions)), self._consumer.paused()
        self._consumer.pause(*wanted - paused)
        self._consumer.resume(*paused - wanted)

    @_translated()
    def fetch(self, timeout: float) -> dict[int, Fetched]:
        polled, fetched = self._polled(timeout), {}
        for partition, offset in self._offsets.items():
            reached = patches.position_of(self._consumer, self._topic_partition(partition))
            if reached > offset:
                batches = [record.value for record in polled[partition]]
                epochs = {r.leader_epoch: r.value.base_offset for r in reversed(polled[partition])}
                wanted = range(offset, reached)
                messages = record_batches.unpack(self._topic, partition, batches, wanted)
                removed = self._removed.pop(partition, [])
                self._removed[partition] = [hole for hole in removed if hole.stop > reached]
                fetched[partition] = Fetched(messages, reached, epochs, removed)
                self._offsets[partition] = reached
        return fetched

    def ends(self) -> Offsets:
        ends = {n: self._consumer.highwater(self._topic_partition(n)) for n in self._offsets}
        return {partition: end for partition, end in ends.items() if end is not None}

    def close(self) -> None:
        self._consumer.close()

    def _topic_partition(self, partition: int) -> Any:
        return TopicPartition(self._topic, partition)

    def _polled(self, timeout: float) -> defaultdict[int, list[Any]]:
        """Return each partition's available records. The value of each is a `RecordBatch`."""
        found: defaultdict[int, list[Any]] = defaultdict(list)
        count = size = 0
        try:
            while count < _MAX_READ_BATCHES and size < self._read_bytes:
                if not (polled := self._consumer.poll(timeout_ms=0 if count else 1000 * timeout)):
                    break
                for each, records in polled.items():
                    found[each.partition] += records
                    count += len(records)
                    size += sum(len(record.value.records) for record in records)
        except errors.OffsetOutOfRangeError as error:
            self._seek_again(error.args[0], found)
        except errors.LogTruncationError as error:
            self._seek_again(error.divergent_offsets, found)
        except errors.RetriableError:
            time.sleep(0 if count else timeout)
        return found

    def _seek_again(self, lost: Iterable[Any], found: dict[int, list[Any]]) -> None:
        partitions = {each.partition for each in lost}
        for partition in partitions:
            found.pop(partition, None)
        self.seek(self._relocate(partitions))


class _PythonProducer:
    def __init__(self, producer: Any, transactional: bool) -> None:
        self._producer = producer
        self._transactions = producer._transaction_manager if transactional else None
        self._bulk = BulkSender(producer)
        if transactional:
            patches.stay_fenced(self._transactions)

    def keep_trying(self) -> None:
        """Do nothing: kafka-python needs no help."""

    def fence(self) -> None:
        with _translated(self._transactions):
            self._producer.init_transactions()

    def begin(self) -> None:
        with _translated(self._transactions):
            self._producer.begin_transaction()

    def send(self, topic: str, partition: int, values: Payloads, keys: Payloads) -> None:
        with _translated(self._transactions):
            self._bulk.send(topic, partition, keys, values)

    def flush(self) -> None:
        with _translated(self._transactions):
            self._bulk.flush()

    def send_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None:
        with _translated(self._transactions):
            self._producer.send_offsets_to_transaction(_as_commits(topic, offsets, note), group)

    def commit(self) -> None:
        with _translated(self._transactions):
            self._producer.commit_transaction()

    def close(self) -> None:
        self._producer._sender.force_close()
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)


class _PythonMember(kafka.ConsumerRebalanceListener):  # type: ignore[misc]
    """A group member that takes part in rebalances on a background thread."""

    def __init__(self, consumer: Any, topic: str) -> None:
        self._consumer = consumer
        self._partitions: set[int] | None = None
        self._error: Exception | None = None
        self._closing, self._changed = threading.Event(), threading.Event()
        consumer.subscribe([topic], listener=self)
        patches.allow_metadata_request(consumer)
        consumer.partitions_for_topic(topic)  # or the first rebalance may assign no partitions
        self._thread = threading.Thread(target=self._keep_membership, daemon=True)
        self._thread.start()

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._partitions = None

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._partitions = {each.partition for each in assigned}
        self._changed.set()

    @_translated()
    def poll(self, timeout: float) -> set[int] | None:
        if self._changed.wait(timeout):
            self._changed.clear()
        if self._error:
            raise self._error
        return self._partitions

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_GROUP_POLL_SECONDS * 10)
        with suppress(errors.KafkaError):
            self._consumer.close(timeout_ms=1000 * protocol.CONNECT_SECONDS)

    def _keep_membership(self) -> None:
        try:
            while not self._closing.is_set():
                with suppress(errors.RetriableError):
                    patches.stay_in_group(self._consumer)
                self._closing.wait(_GROUP_POLL_SECONDS)
        except Exception as error:  # raised again by `poll`
            self._error = error


def _as_commits(topic: str, offsets: Offsets, note: str) -> dict[Any, Any]:
    return {TopicPartition(topic, n): OffsetAndMetadata(at, note, -1) for n, at in offsets.items()}


class _ConnectionErrorLog(logging.Handler):
    """Collects the causes of failed connections, which kafka-python logs but raises as timeouts."""

    def __enter__(self) -> _ConnectionErrorLog:
        self.seen: list[str] = []
        logging.getLogger("kafka.net").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("kafka.net").removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.seen += [repr(part) for part in record.args or () if isinstance(part, Exception)]

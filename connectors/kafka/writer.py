"""Writing to topics, in transactions or not."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

from kafka import errors

from connectors.events import Position
from connectors.kafka.cluster import Cluster, as_commits
from connectors.records import Records, json_lines
from tm_core.errors import BrokerError

logger = logging.getLogger("tmatch")

_IN_FLIGHT_RECORDS = 20_000
_IN_FLIGHT_BYTES = 1 << 24
_QUIET_SECONDS = 10
_LONGEST_RAW = 1 << 16
_FENCED = ("ProducerFenced", "InvalidProducerEpoch", "InvalidTxnState", "InvalidProducerIdMapping")


class Writer:
    """With an identity, nothing that is sent can be read until `commit`. Any error is final."""

    def __init__(
        self, cluster: Cluster, identity: str | None = None, compression: str | None = None
    ) -> None:
        self.cluster = cluster
        self._identity = identity
        self._producer = cluster.producer(identity, compression)
        self._in_flight: list[Any] = []
        self._bytes = 0
        self._begun = False

    def fence(self) -> None:
        """End the last writer with this identity: abort its transaction, and refuse its next."""
        with self._waiting():
            self._producer.init_transactions()

    def send(self, topic: str, value: bytes | None, key: bytes | None = None, to: int = 0) -> None:
        try:
            if self._identity and not self._begun:
                self._producer.begin_transaction()
                self._begun = True
            self._in_flight.append(self._producer.send(topic, value, key, partition=to))
        except errors.KafkaError as error:
            raise self._failure(error) from None
        self._bytes += len(value or b"")
        if len(self._in_flight) >= _IN_FLIGHT_RECORDS or self._bytes >= _IN_FLIGHT_BYTES:
            self.flush()

    def flush(self) -> None:
        """Check every record: the client would commit a transaction that has lost some."""
        if self._in_flight:
            with self._waiting():
                self._producer.flush()
                for record in self._in_flight:
                    record.get()
            self._in_flight, self._bytes = [], 0

    def send_offsets(self, group: str, topic: str, offsets: dict[int, int]) -> None:
        with self._waiting():
            self._producer.send_offsets_to_transaction(as_commits(topic, offsets), group)

    def commit(self) -> None:
        self.flush()
        with self._waiting():
            self._producer.commit_transaction()
        self._begun = False

    def close(self) -> None:
        """What was not flushed is dropped. The next `fence` aborts a transaction left open."""
        self._producer._sender.force_close()
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        notice = ("Waiting for Kafka at %s to take a write.", self.cluster.servers)
        timer = threading.Timer(_QUIET_SECONDS, logger.warning, notice)
        timer.start()
        try:
            yield
        except errors.KafkaError as error:
            raise self._failure(error) from None
        finally:
            timer.cancel()

    def _failure(self, error: Exception) -> BrokerError:
        causes = [error, getattr(self._producer._transaction_manager, "last_error", None)]
        if self._identity and any(name in repr(causes) for name in _FENCED):
            return BrokerError(
                f"This process has been fenced: another one has taken over {self._identity}, or "
                "the broker was away for longer than transaction.timeout.ms. Nothing is lost or "
                "repeated. If no other process is running, start this one again."
            )
        return self.cluster.failure("write", error)


class TopicSink:
    """One JSON object a message, all in partition 0, which keeps them in order."""

    def __init__(self, writer: Writer, topic: str) -> None:
        self._writer, self._topic = writer, topic
        with writer.cluster.failing(f"create the topic {topic}"):
            writer.cluster.ensure(topic, {"cleanup.policy": "delete"})

    def write(self, records: Records) -> None:
        if isinstance(records, list):  # a reject must fit in a message, whatever it quotes
            records = [r | {"raw": r["raw"][:_LONGEST_RAW]} if "raw" in r else r for r in records]
        lines = json_lines(records)
        data = lines.data.tobytes()
        for start, end in pairwise(lines.offsets.tolist()):
            self._writer.send(self._topic, data[start : end - 1])

    def position(self) -> Position:
        """The transaction keeps the place."""
        self._writer.flush()
        return {}

    def close(self) -> None:
        """The writer is shared, and belongs to the caller."""

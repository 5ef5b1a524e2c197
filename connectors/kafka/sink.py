"""Write messages to Kafka topics, with or without transactions."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from connectors.io.blocking import wait_for
from connectors.kafka.clients.payloads import Payloads
from connectors.kafka.clients.protocol import (
    BATCH_BYTES,
    ClientError,
    ExpiredError,
    FencedError,
    Offsets,
)
from connectors.kafka.cluster import REFUSED_CODEC, Cluster, RequestError, will_recur
from connectors.kafka.deletion import how_to_start_over
from connectors.kafka.rights import Right, needing
from connectors.logger import logger
from tm_core.errors import BrokerError
from tm_core.native.compiled import Int64s

_MAX_PENDING_RECORDS = 45_000  # up to twice this can be in flight, and librdkafka takes 100,000
_MAX_PENDING_BYTES = 1 << 24
_BATCH_OVERHEAD, _RECORD_OVERHEAD = 200, 16


class TakenOverError(RequestError):
    """Another writer has taken the transactional id. Writes since the last commit are aborted."""


class AbortedError(RequestError):
    """A transaction has failed for no lasting reason, so its work can be done again.

    For one, librdkafka gives a transaction up if a broker that is starting turns down one batch
    for the moment, and then finds the next out of sequence.
    """


class Writer:
    """A producer that limits the records in flight. It cannot be used again after an error.

    With a transactional id, read-committed consumers see the records only after `commit`.
    The broker forgets an id that has long been unused, which shows in the next transaction's first
    records. `renew` can then call `replace_producer` and return True, to have them sent again.
    The same happens, without compression, if the cluster refuses a codec that the user did not set.
    """

    def __init__(
        self,
        cluster: Cluster,
        transactional_id: str | None = None,
        compression: str | None = None,
        renew: Callable[[], bool] = lambda: False,
    ) -> None:
        self.cluster = cluster
        self._transactional_id, self._compression = transactional_id, compression
        self._renew = renew
        self._max_batch_bytes = cluster.connection.max_request_bytes
        self._topics: dict[str, None] = {}  # written to since the last flush
        with cluster.failing("write"):
            self._producer = cluster.client.producer(transactional_id, compression)
        self._records = self._bytes = self._batch_bytes = 0  # in flight
        self._in_transaction = False
        # A transaction's sends up to its first flush. None once that has succeeded.
        self._first_sends: list[tuple[str, int, Payloads, Payloads]] | None = None

    def watch(self, topic: str, topic_id: str | None) -> None:
        """Fail from now on if this topic is deleted."""
        remedy = how_to_start_over() if self._transactional_id else "Run again, to write all anew."
        self.cluster.written.add(topic, topic_id, remedy)

    def fit(self, topic: str) -> int:
        """Keep within the topic's limit from now on. Return how large a record can be."""
        with self.cluster.failing(f"read the settings of the topic {topic}"):
            limit = self.cluster.configs(topic).get("max.message.bytes", "")
        if limit.isdigit():
            self._max_batch_bytes = min(self._max_batch_bytes, int(limit))
        return self._room

    @property
    def _room(self) -> int:
        """The bytes of records that fit a batch, even if compression makes them longer."""
        return max(1, self._max_batch_bytes * 15 // 16 - _BATCH_OVERHEAD)

    def fence(self) -> None:
        """Fence the previous writer with this transactional id, and abort its open transaction."""
        with self._failing():
            self._wait(self._producer.fence)

    def replace_producer(self) -> None:
        """Take the transactional id again with a new producer, which fences whoever has it."""
        expired = self._producer
        self._producer = self.cluster.client.producer(self._transactional_id, self._compression)
        expired.close()
        self._wait(self._producer.fence)

    def send(
        self,
        topic: str,
        partition: int,
        values: Payloads | Sequence[bytes | None],
        keys: Payloads | Sequence[bytes | None],
    ) -> None:
        values, keys = Payloads.of(values), Payloads.of(keys)
        sizes = values.byte_counts() + keys.byte_counts()
        for rows in self._parts(sizes):
            self._topics[topic] = None
            part = topic, partition, values.take(rows), keys.take(rows)
            with self._failing(), self._renewing():
                if self._transactional_id and not self._in_transaction:
                    self._producer.begin()
                    self._in_transaction, self._first_sends = True, []
                if self._first_sends is not None:
                    self._first_sends.append(part)
                self._wait(self._producer.send, *part)
            self._records += len(sizes[rows])
            self._bytes += int(sizes[rows].sum())

    def _parts(self, sizes: Int64s) -> Iterator[slice]:
        """Cut records into parts. Flush before too many are in flight, or a batch is too large."""
        if (room := self._room) >= BATCH_BYTES:
            for first in range(0, len(sizes), _MAX_PENDING_RECORDS):
                # Before the next part and not after the last, so that the caller works meanwhile.
                if self._records >= _MAX_PENDING_RECORDS or self._bytes >= _MAX_PENDING_BYTES:
                    self.flush()
                yield slice(first, first + _MAX_PENDING_RECORDS)
            return
        first = 0
        for n, size in enumerate((sizes + _RECORD_OVERHEAD).tolist()):
            if self._batch_bytes + size > room:
                if n > first:
                    yield slice(first, n)
                self.flush()
                first = n
            self._batch_bytes += size
        if first < len(sizes):
            yield slice(first, None)

    def flush(self) -> None:
        if self._records:
            with self._failing(), self._renewing():
                self._wait(self._producer.flush)
            self.cluster.written.check()
            self._records = self._bytes = self._batch_bytes = 0
            self._first_sends, self._topics = None, {}

    def send_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None:
        self.watch(topic, None)  # a client would try for ever to commit a deleted topic's offsets
        with self._failing(), needing(Right("Read", "group", group), Right("Read", "topic", topic)):
            self._wait(self._producer.send_offsets, group, topic, offsets, note)

    def commit(self) -> None:
        self.flush()
        with self._failing():
            self._wait(self._producer.commit)
        self._in_transaction = False

    def close(self) -> None:
        """Drop any unflushed records. The next `fence` aborts a transaction that is left open."""
        self._producer.close()

    @contextmanager
    def _renewing(self) -> Iterator[None]:
        """If the id has expired or the codec is refused, start again with a new producer."""
        try:
            yield
        except ClientError as error:
            is_ours = self._compression != "none" and not self.cluster.connection.compression
            if is_ours and re.search(REFUSED_CODEC, str(error), re.I):
                self._compression = "none"
            elif not isinstance(error, ExpiredError):
                raise
            if not (self._first_sends and self._renew()):
                raise
            logger.debug("%s has a new producer, after: %s", self._transactional_id, error)
            self._producer.begin()
            for send in self._first_sends:
                self._wait(self._producer.send, *send)
            self._wait(self._producer.flush)
            self._first_sends = None

    def _wait(self, call: Callable[..., None], *arguments: object) -> None:
        """Make a call that may block for ever, and give it up if a topic has been deleted."""

        def meanwhile() -> None:
            self._producer.keep_trying()
            self.cluster.written.check()

        notice = f"Waiting for Kafka at {self.cluster.servers} to take a write."
        wait_for(partial(call, *arguments), notice, meanwhile)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        rights = [Right("Write", "topic", topic) for topic in self._topics]
        if self._transactional_id:
            rights.append(Right("Write", "transactional id", self._transactional_id))
        with self.cluster.failing("write"), needing(*rights):
            try:
                yield
            except FencedError:
                if not self._transactional_id:
                    raise
                raise TakenOverError(
                    "This process has been fenced: another one has taken over "
                    f"{self._transactional_id}, or the broker was away for longer than "
                    "transaction.timeout.ms. Nothing is lost or repeated. If no other process is "
                    "running, start this one again."
                ) from None
            except ClientError as error:
                if not self._transactional_id or will_recur(error):
                    raise
                raise AbortedError(
                    f"A transaction on {self.cluster.servers} has failed: {error}. Nothing is lost "
                    "or repeated. If this keeps happening, check the broker and its log."
                ) from None


def refuse_compacted(cluster: Cluster, topic: str) -> None:
    """Refuse to write to a topic that would keep only the last record of each stream."""
    with cluster.failing(f"read the settings of the topic {topic}"):
        if cluster.describe(topic) and cluster.is_compacted(topic):
            raise BrokerError(
                f"The topic {topic} is compacted, so Kafka would delete all but the last record "
                "of each stream. Set its cleanup.policy to delete, or name another topic."
            )

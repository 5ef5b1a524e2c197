"""The `Producer` protocol on confluent-kafka."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import confluent_kafka
from confluent_kafka import KafkaException

from connectors.kafka.clients.confluent.calls import topic_partitions, translated
from connectors.kafka.clients.confluent.patches import BrokerRefresher
from connectors.kafka.clients.payloads import Payloads
from connectors.kafka.clients.protocol import ClientError, Offsets

_RETRY_SECONDS = 0.05


class ConfluentProducer:
    def __init__(self, options: dict[str, Any], group_metadata: Callable[[str], Any]) -> None:
        self._lost = lost = list[Any]()
        self._producer = confluent_kafka.Producer(
            options | {"on_delivery": lambda error, _: lost.append(error)}
        )
        self._refresh_brokers = BrokerRefresher(self._producer, options["bootstrap.servers"])
        self._group_metadata = cache(group_metadata)

    def keep_trying(self) -> None:
        self._refresh_brokers()

    def fence(self) -> None:
        self._until_done(self._producer.init_transactions)

    @translated()
    def begin(self) -> None:
        with self._root_cause():
            self._producer.begin_transaction()

    @translated()
    def send(self, topic: str, partition: int, values: Payloads, keys: Payloads) -> None:
        produce = self._producer.produce
        with self._root_cause():
            for value, key in zip(values.tolist(), keys.tolist(), strict=True):
                produce(topic, value, key, partition)

    @translated()
    def flush(self) -> None:
        with self._root_cause():
            self._producer.flush()
            if self._lost:
                raise KafkaException(self._lost[0])

    def send_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None:
        reached, metadata = topic_partitions(topic, offsets, note), self._group_metadata(group)
        self._until_done(self._producer.send_offsets_to_transaction, reached, metadata)

    def commit(self) -> None:
        self._until_done(self._producer.commit_transaction)

    def close(self) -> None:
        with suppress(ClientError), translated():
            self._producer.purge()
            self._producer.poll(0)

    @contextmanager
    def _root_cause(self) -> Iterator[None]:
        """After an error, raise its root cause, where records only say that they were purged.

        `poll` raises a fatal error such as fencing, and `begin_transaction` one that has ruined
        the open transaction, such as an expired id.
        """
        try:
            yield
        except KafkaException:
            self._producer.poll(0)
            try:
                self._producer.begin_transaction()
            except KafkaException as cause:
                if cause.args[0].txn_requires_abort():
                    raise
            raise

    @translated()
    def _until_done(self, call: Callable[..., None], *arguments: Any) -> None:
        """Make a transactional call, and retry it until it succeeds or fails permanently.

        The call has no timeout, since a temporary fault that outlasted it would ruin the
        transaction.
        """
        with self._root_cause():
            while True:
                try:
                    return call(*arguments)
                except KafkaException as exception:
                    if not exception.args[0].retriable():
                        raise
                    time.sleep(_RETRY_SECONDS)

"""Convert errors and offsets between confluent-kafka's types and those of `protocol.py`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from connectors.kafka.clients.protocol import ClientError, ExpiredError, FencedError, Offsets

_FENCED = ("FENCED", "INVALID_PRODUCER_EPOCH", "INVALID_TXN_STATE")
_PERMANENT = ("AUTHORIZATION", "INVALID_SESSION", "INCONSISTENT_GROUP", "BAD_", "NOT_IMPLEMENTED")


@contextmanager
def translated() -> Iterator[None]:
    """Raise the library's exceptions as `ClientError` or `FencedError`."""
    try:
        yield
    except (KafkaException, SystemError) as exception:
        cause: BaseException | None = exception
        while isinstance(cause, SystemError):  # a callback ran while an exception was pending
            cause = cause.__cause__
        if not isinstance(cause, KafkaException):
            raise
        error = cause.args[0]
        if error.code() == KafkaError.INVALID_PRODUCER_ID_MAPPING:
            raise ExpiredError(f"{error.name()}: {error.str()}") from None
        fenced = any(name in error.name() for name in _FENCED) or "fenced" in error.str()
        fenced = fenced and error.code() != KafkaError.FENCED_LEADER_EPOCH  # only old metadata
        raise (FencedError if fenced else ClientError)(f"{error.name()}: {error.str()}") from None


def raise_if_permanent(error: Any) -> None:
    """Raise an error that retrying cannot fix. librdkafka retries after all other errors."""
    if error.fatal() or any(name in error.name() for name in _PERMANENT):
        raise KafkaException(error)


def topic_partitions(topic: str, offsets: Offsets, note: str | None = None) -> list[Any]:
    details = {"metadata": note} if note else {}
    return [TopicPartition(topic, n, offset, **details) for n, offset in offsets.items()]

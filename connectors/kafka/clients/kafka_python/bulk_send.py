"""Pass records to kafka-python as ready-made batches, which avoids most of its per-record work.

kafka-python still assigns sequence numbers to the batches, and compresses, sends and retries them.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from kafka import TopicPartition, errors
from kafka.producer.future import FutureRecordMetadata
from kafka.producer.producer_batch import ProducerBatch
from kafka.record.memory_records import MemoryRecordsBuilder

from connectors.kafka.clients.payloads import Payloads
from connectors.kafka.clients.protocol import BATCH_BYTES
from tm_core.native.compiled import Bytes, tight
from tm_core.native.simd import copy
from tm_core.strings.column import offsets_of

_SINGLE_RECORDS = 16  # up to this many go one by one, so that small calls can share a batch
_RECORD_OVERHEAD = 15  # bytes beside the key and the value, at most, in a record that fits a batch

_Record = tuple[bytes | None, bytes | None]  # a key and a value


class BulkSender:
    def __init__(self, producer: Any) -> None:
        self._producer, self._queues = producer, producer._accumulator
        self._futures: list[Any] = []
        self._split = self._queues.split_and_reenqueue
        self._queues.split_and_reenqueue = self._split_with_futures

    def send(self, topic: str, partition: int, keys: Payloads, values: Payloads) -> None:
        """Queue records for one partition.

        The first goes through `KafkaProducer.send`, which checks the topic and adds the
        partition to the transaction.
        """
        if keys.size != values.size:
            raise ValueError(f"{keys.size} keys for {values.size} values")
        singles = values.size if values.size <= _SINGLE_RECORDS else 1
        for key, value in _records(keys, values, slice(singles)):
            future = self._producer.send(topic, value, key, partition=partition)
            self._futures.append(future)
            if future.failed():
                return
        rest = slice(singles, None)
        for batch in encoded_batches(keys.take(rest), values.take(rest)):
            self._enqueue(TopicPartition(topic, partition), *batch)

    def flush(self) -> None:
        """Wait for all records and raise if any failed. kafka-python would commit without them."""
        with suppress(errors.UnknownError):  # raised for a batch that was split during the flush
            self._producer.flush()
        for future in self._futures:
            future.get()
        self._futures = []

    def _enqueue(self, partition: Any, first: _Record, others: bytes, count: int) -> None:
        """Queue a batch of a key and value and `count` encoded records. It has one future."""
        records = MemoryRecordsBuilder(2, self._queues.config["compression_attrs"], batch_size=0)
        batch, builder = ProducerBatch(partition, records), records._builder
        self._futures.append(batch.try_append(None, *first, []))
        records.skip(count)
        builder._buffer += others
        builder._num_records, builder._last_offset = 1 + count, count
        with self._queues._tp_lock(partition):
            self._queues._batches[partition].append(batch)
            self._queues._incomplete.add(batch)
        self._producer._sender.wakeup()

    def _split_with_futures(self, batch: Any) -> Any:
        """Give each record a future before an oversized batch is split: each part can fail."""
        for index in range(len(batch._record_futures), batch.record_count):
            future = FutureRecordMetadata(batch.produce_future, index, None, None, -1, -1, -1)
            batch._record_futures.append(future)
            self._futures.append(future)
        return self._split(batch)


def _records(keys: Payloads, values: Payloads, rows: slice) -> Iterator[_Record]:
    return zip(keys.take(rows).tolist(), values.take(rows).tolist(), strict=True)


def encoded_batches(keys: Payloads, values: Payloads) -> Iterator[tuple[_Record, bytes, int]]:
    """Cut records into batches. Yield each one's first record, the others encoded, and their count.

    They are encoded in Kafka's message format 2, with the first record's timestamp.
    """
    places = offsets_of(keys.byte_counts() + values.byte_counts() + _RECORD_OVERHEAD)
    start = 0
    while start < values.size:
        stop = max(int(places.searchsorted(places[start] + BATCH_BYTES, "right")) - 1, start + 1)
        others, out = slice(start + 1, stop), np.empty(places[stop] - places[start + 1], np.uint8)
        length = _encode(keys.take(others), values.take(others), out)
        [first] = _records(keys, values, slice(start, start + 1))
        yield first, out[:length].tobytes(), stop - start - 1
        start = stop


@tight
def _encode(keys: Payloads, values: Payloads, out: Bytes) -> int:
    """Write records with the offsets 1, 2 and so on within their batch. Return their length."""
    at = 0
    for row in range(len(values.starts)):
        body = 3 + _varint_bytes(row + 1) + _field_bytes(keys, row) + _field_bytes(values, row)
        at = _put_varint(out, at, body)
        out[at] = out[at + 1] = 0  # the attributes, and the timestamp's distance from the first
        at = _put_varint(out, at + 2, row + 1)
        at = _put_field(out, _put_field(out, at, keys, row), values, row)
        out[at] = 0  # the number of headers
        at += 1
    return at


@tight
def _field_bytes(fields: Payloads, row: int) -> int:
    return _varint_bytes(fields.lengths[row]) + int(max(fields.lengths[row], 0))


@tight
def _put_field(out: Bytes, at: int, fields: Payloads, row: int) -> int:
    at, count = _put_varint(out, at, fields.lengths[row]), int(max(fields.lengths[row], 0))
    copy(out, at, fields.data, fields.starts[row], count)
    return at + count


@tight
def _varint_bytes(number: int) -> int:
    count = 1
    while number >= 1 << 7 * count - 1:
        count += 1
    return count


@tight
def _put_varint(out: Bytes, at: int, number: int) -> int:
    """Write a number in the zigzag form, seven bits a byte. Return the position after it."""
    rest = number << 1 ^ number >> 63
    while rest > 0x7F:
        out[at], at, rest = rest & 0x7F | 0x80, at + 1, rest >> 7
    out[at] = rest
    return at + 1

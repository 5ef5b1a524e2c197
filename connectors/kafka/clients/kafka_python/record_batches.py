"""Decode Kafka record batches straight into columns, with no Python object for each record.

kafka-python still fetches, verifies checksums, skips aborted transactions and tracks positions.
Each batch is presented to it as a single record, whose value is a `RecordBatch`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from kafka import errors
from kafka.consumer.fetcher import Fetcher

from connectors.messages.batch import Messages
from tm_core.native.compiled import Bytes, Flags, Int64s, tight
from tm_core.native.simd import byte_of, copy
from tm_core.strings.column import StringColumn


class RecordBatch(NamedTuple):
    """The records of one batch, uncompressed, as message format 2 lays them out."""

    records: bytearray | memoryview
    base_offset: int
    base_timestamp: int
    own_timestamps: bool  # False under LogAppendTime, where every record has the base timestamp


def fetch_whole_batches(consumer: Any) -> dict[int, list[range]]:
    """Make this consumer's `poll` return one record for each batch.

    Return a dict, to which `poll` adds the offsets of each partition where records are missing.
    Only whole batches show that: transactions leave gaps between the offsets of messages too.
    """
    removed: dict[int, list[range]] = {}
    consumer._fetcher.PartitionRecords = partial(_WholeBatches, removed)
    return removed


def unpack(topic: str, partition: int, batches: Sequence[RecordBatch], wanted: range) -> Messages:
    """Decode the batches, and return the messages whose offsets are in `wanted`."""
    data = np.frombuffer(bytearray().join(batch.records for batch in batches), np.uint8)
    headers = np.array([(len(batch.records), *batch[1:]) for batch in batches], np.int64)
    capacity = _count_records(data)
    offsets, timestamps, starts, key_starts = np.empty((4, capacity + 1), np.int64)
    text, keys = np.empty(len(data), np.uint8), np.empty(len(data), np.uint8)
    tombstones = np.empty(capacity, np.bool_)
    out = _OutputColumns(
        offsets, timestamps, tombstones, StringColumn(text, starts), StringColumn(keys, key_starts)
    )
    count = _unpack(data, headers.reshape(-1, 4), wanted.start, wanted.stop, out)
    if count < 0:
        raise errors.CorruptRecordError(f"in partition {partition}, after offset {wanted.start}")
    return Messages(
        topic,
        partition,
        offsets[:count],
        timestamps[:count],
        tombstones[:count],
        StringColumn(text[: starts[count]], starts[: count + 1]),
        StringColumn(keys[: key_starts[count]], key_starts[: count + 1]),
    )


class _WholeBatches(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, removed: dict[int, list[range]], *arguments: Any, **options: Any) -> None:
        self._removed = removed
        super().__init__(*arguments, **options)

    def _unpack_records(self, partition: Any, records: Any, *deserializers: Any) -> Any:
        expected = self.fetch_offset

        def next_batch() -> Any:
            nonlocal expected
            if (batch := records.next_batch()) is None:
                return None
            if batch.magic < 2:
                raise errors.UnsupportedForMessageFormatError("records from before Kafka 0.11")
            first, end = batch.base_offset, batch.last_offset + 1
            is_whole = batch.is_control_batch or batch.records_count == end - first
            if hole := range(expected, first if is_whole else end):
                self._removed.setdefault(partition.partition, []).append(hole)
            expected = end
            return batch if batch.is_control_batch else _AsOneRecord(batch)

        return super()._unpack_records(
            partition, SimpleNamespace(next_batch=next_batch), *deserializers
        )

    def _contains_abort_marker(self, batch: Any) -> bool:
        """Compaction can leave a control batch without its record, which kafka-python expects."""
        return bool(batch.records_count and super()._contains_abort_marker(batch))


class _AsOneRecord:
    """Acts towards kafka-python both as a record batch and as the only record in that batch."""

    key = checksum = None
    headers = ()
    timestamp = -1

    def __init__(self, batch: Any) -> None:
        self._batch = batch
        self.offset = batch.last_offset
        self.value: RecordBatch | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        """Verify the batch at the first call. The second is for the record, which has no CRC."""
        return self.value is not None or bool(self._batch.validate_crc())

    def __iter__(self) -> Iterator[_AsOneRecord]:
        batch = iter(self._batch)  # uncompresses
        own = batch.timestamp_type == batch.CREATE_TIME
        base = batch.first_timestamp if own else batch.max_timestamp
        self.value = RecordBatch(
            memoryview(batch._buffer)[batch._pos :], batch.base_offset, base, own
        )
        yield self


_MIN_RECORD_BYTES = 7
_BAD = -(1 << 62)


class _OutputColumns(NamedTuple):
    """The preallocated columns that `_unpack` fills."""

    offsets: Int64s
    timestamps: Int64s
    tombstones: Flags
    values: StringColumn
    keys: StringColumn


@tight
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Read a zigzag varint. Return it and the position after it, or `_BAD` and `end`."""
    if at + 1 < end:  # nearly all have one byte or two
        first, second = np.int64(data[np.uint64(at)]), np.int64(data[np.uint64(at + 1)])
        if first < 0x80:
            return int(first >> 1 ^ -(first & 1)), at + 1
        if second < 0x80:
            return int((first & 0x7F | second << 7) >> 1 ^ -(first & 1)), at + 2
    value = shift = 0
    while at < end and shift < 64:
        byte = data[np.uint64(at)]
        value |= (byte & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if byte < 0x80:
            return (value >> 1 & (1 << 63) - 1) ^ -(value & 1), at
    return _BAD, end


@tight
def _count_records(data: Bytes) -> int:
    """Return the number of records, up to any corrupt one."""
    count = at = 0
    while at < len(data):
        size, at = _varint(data, at, len(data))
        if not _MIN_RECORD_BYTES - 1 <= size <= len(data) - at:
            break
        count, at = count + 1, at + size
    return count


@tight
def _record_start(data: Bytes, start: int, end: int) -> tuple[int, int, int, int]:
    """Return a record's timestamp delta, offset delta, key length and key position."""
    time, at = _varint(data, start + 1, end)  # after a byte of attributes
    offset, at = _varint(data, at, end)
    key, at = _varint(data, at, end)
    return time, offset, min(max(key, 0), end - start), at


@tight
def _unpack(data: Bytes, headers: Int64s, start: int, stop: int, out: _OutputColumns) -> int:
    """Copy the records with offsets in [start, stop) to `out`, and return their number.

    Return -1 if a length points outside its record or batch. Each row of `headers` holds a batch's
    size in bytes, base offset, base timestamp and `own_timestamps`.
    """
    (text, starts), (keys, key_starts) = out.values, out.keys
    count = at = filled = keys_filled = starts[0] = key_starts[0] = 0
    for batch in range(len(headers)):
        batch_end, base_offset = at + headers[batch, 0], headers[batch, 1]
        base_time, own_times = headers[batch, 2], headers[batch, 3]
        while at < batch_end:
            size, at = _varint(data, at, batch_end)
            if not _MIN_RECORD_BYTES - 1 <= size <= batch_end - at:
                return -1
            end = at + size
            time, offset, key, key_at = _record_start(data, at, end)
            length, at = _varint(data, key_at + key, end)
            if not -1 <= length < end - at:
                return -1
            offset += base_offset
            if start <= offset < stop:
                copy(text, filled, data, at, max(length, 0))
                if key:
                    copy(keys, keys_filled, data, key_at, key)
                filled, keys_filled = filled + max(length, 0) + 1, keys_filled + key
                text[np.uint64(filled - 1)] = byte_of("\n")
                row, count = np.uint64(count), count + 1
                starts[np.uint64(count)], key_starts[np.uint64(count)] = filled, keys_filled
                out.offsets[row], out.tombstones[row] = offset, length < 0
                out.timestamps[row] = base_time + own_times * time
            at = end
    return count

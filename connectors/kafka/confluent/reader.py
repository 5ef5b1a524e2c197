"""The library's message objects to columns, with as few calls for each as can be."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from confluent_kafka import KafkaError, Message

from connectors.kafka.client import READ_BYTES, Fetched, Needs, Offsets
from connectors.kafka.confluent.calls import places, raise_if_lasting, translated
from connectors.kafka.confluent.mends import Reminder
from connectors.messages import Messages
from tm_core.texts import Texts

_STEP_MESSAGES = 500
"""So few that they stay in the processor's cache, and start no garbage collection."""

_READ_MESSAGES = 100_000


@dataclass
class _Columns:
    """Of one partition."""

    offsets: list[Any] = field(default_factory=list)  # an array a step, as are the timestamps
    timestamps: list[Any] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list)
    keys: list[bytes | None] = field(default_factory=list)
    position: int = 0

    def add(self, polled: list[Any], needs: Needs) -> None:
        first, self.position = polled[0].offset(), polled[-1].offset() + 1
        if self.position - first == len(polled):
            self.offsets.append(np.arange(first, self.position))
        else:
            self.offsets.append(np.fromiter(map(Message.offset, polled), np.int64))
        if needs.timestamps:
            self.timestamps.append([stamp for _, stamp in map(Message.timestamp, polled)])
        else:
            self.timestamps.append(np.full(len(polled), polled[-1].timestamp()[1]))
        self.values += map(Message.value, polled)
        self.keys += map(Message.key, polled if needs.keys else ())

    def fetched(self, topic: str, partition: int) -> Fetched:
        offsets, stamps = (
            np.concatenate([np.empty(0, np.int64), *parts])
            for parts in (self.offsets, self.timestamps)
        )
        (values, tombstones), (keys, _) = _texts(self.values, b"\n"), _texts(self.keys, b"")
        messages = Messages(topic, partition, offsets, stamps, tombstones, values, keys)
        return Fetched(messages, self.position)


class Reader:
    """A paused partition is unassigned, so that it goes on from the offset that is kept here."""

    def __init__(
        self,
        consumer: Any,
        remind: Reminder,
        topic: str,
        relocate: Callable[[Offsets], Offsets],
        needs: Needs,
    ) -> None:
        self._consumer, self._topic, self._relocate, self._needs = consumer, topic, relocate, needs
        self._remind = remind
        self._offsets: Offsets = {}
        self._assigned: set[int] = set()

    @translated()
    def seek(self, offsets: Offsets) -> None:
        self._assign(self._assigned - offsets.keys())
        self._offsets |= offsets
        self._assign(self._assigned | offsets.keys())

    @translated()
    def pause(self, partitions: set[int]) -> None:
        self._assign(self._offsets.keys() - partitions)

    @translated()
    def fetch(self, timeout: float) -> dict[int, Fetched]:
        found: defaultdict[int, _Columns] = defaultdict(_Columns)
        events: list[Any] = []
        self._remind()
        for polled in self._steps(timeout):
            if any(map(Message.error, polled)):
                events += filter(Message.error, polled)
                polled = [message for message in polled if not message.error()]
            for partition, messages in _by_partition(polled):
                found[partition].add(messages, self._needs)
        for event in events:
            raise_if_lasting(event.error())
            if event.error().code() == KafkaError._PARTITION_EOF:  # past any markers
                columns = found[event.partition()]
                columns.position = max(columns.position, event.offset())
        moved = {n: columns for n, columns in found.items() if columns.position > self._offsets[n]}
        self._offsets |= {n: columns.position for n, columns in moved.items()}
        if lost := [e for e in events if e.error().code() == KafkaError._AUTO_OFFSET_RESET]:
            self.seek(self._relocate({e.partition(): self._offsets[e.partition()] for e in lost}))
        return {n: columns.fetched(self._topic, n) for n, columns in moved.items()}

    @translated()
    def ends(self) -> Offsets:
        ends = {
            place.partition: self._consumer.get_watermark_offsets(place, cached=True)[1]
            for place in places(self._topic, self._offsets)
        }
        return {partition: end for partition, end in ends.items() if end >= 0}

    def close(self) -> None:
        self._consumer.close()

    def _steps(self, timeout: float) -> Iterator[list[Any]]:
        """Sizes are judged by samples. The library's own queue bounds the error."""
        polled, count, size = self._consumer.consume(1, timeout), 0, 0
        while polled:
            yield polled
            count, size = count + len(polled), size + len(polled) * (each := len(polled[-1]) + 1)
            wanted = min(_STEP_MESSAGES, _READ_MESSAGES - count, (READ_BYTES - size) // each)
            polled = self._consumer.consume(wanted, 0) if wanted > 0 else []

    def _assign(self, partitions: set[int]) -> None:
        changes = (
            (self._consumer.incremental_unassign, self._assigned - partitions),
            (self._consumer.incremental_assign, partitions - self._assigned),
        )
        for change, which in changes:
            if which:
                change(places(self._topic, {n: self._offsets[n] for n in which}))
        self._assigned = partitions


def _by_partition(polled: list[Any]) -> list[tuple[int, list[Any]]]:
    partitions = list(map(Message.partition, polled))
    if not polled or partitions.count(partitions[0]) == len(polled):
        return [(partitions[0], polled)] if polled else []
    cuts = [0, *(np.flatnonzero(np.diff(partitions)) + 1).tolist(), len(polled)]
    return [(partitions[first], polled[first:end]) for first, end in pairwise(cuts)]


def _texts(values: list[Any], ending: bytes) -> tuple[Texts, Any]:
    """A column, and which of its values are missing."""
    try:
        return Texts.of_bytes(values, ending), np.zeros(len(values), np.bool_)
    except TypeError:
        missing = np.array([value is None for value in values])
        return Texts.of_bytes([value or b"" for value in values], ending), missing

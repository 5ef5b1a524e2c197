"""Checkpoints in a compacted topic, and the consumer group's offsets."""

from __future__ import annotations

import json
import logging
import time
from contextlib import closing
from typing import Any

from kafka import TopicPartition, errors

from connectors.events import Position
from connectors.kafka.cluster import Cluster
from connectors.kafka.source import offsets_in
from connectors.kafka.writer import Writer
from connectors.stores import FolderStore
from tm_core.errors import DataError

logger = logging.getLogger("tmatch")

_PIECE_BYTES = 1 << 19
_HEAD, _PIECE = b"tmatch/head", b"tmatch/piece/"
_STALLED_SECONDS = 30
# Only closed segments are compacted, so they must close soon.
_CONFIGS = {"cleanup.policy": "compact", "segment.bytes": str(1 << 26), "segment.ms": "3600000"}


class TopicStore:
    """Each transaction writes all pieces of a checkpoint, and then a head that counts them.

    The topic is also the identity: all that use it fence each other, whatever their group.
    """

    def __init__(self, cluster: Cluster, topic: str, group: str | None) -> None:
        self.name = f"kafka:{topic}"
        self.writer = Writer(cluster, f"tmatch-{topic}", "lz4")
        self._cluster, self._topic, self._group = cluster, topic, group
        self._pieces = 0

    def load(self) -> bytes | None:
        with self._cluster.failing(f"read the state in {self.name}"):
            if not self._cluster.describe(self._topic):
                return None
            if self._cluster.setting(self._topic, "cleanup.policy") != "compact":
                raise DataError(
                    f"Retention could delete the state in {self.name}. Set the topic's "
                    "cleanup.policy to compact, or name a new topic, which tmatch will create."
                )
            return self._read_back(self._cluster.stable_ends(self._topic, [0])[0])

    def claim(self) -> bytes | None:
        with self._cluster.failing(f"take over the state in {self.name}"):
            self._cluster.ensure(self._topic, _CONFIGS)
            self.writer.fence()
            # Up to the high-water mark: the last commit's marker may still be on its way.
            return self._read_back(self._cluster.ends(self._topic, [0])[0])

    def stage(self, checkpoint: bytes) -> None:
        pieces = -(-len(checkpoint) // _PIECE_BYTES)
        for n in range(max(pieces, self._pieces)):
            piece = checkpoint[n * _PIECE_BYTES : (n + 1) * _PIECE_BYTES]
            self.writer.send(self._topic, piece or None, b"%s%d" % (_PIECE, n))
        self.writer.send(self._topic, json.dumps({"pieces": pieces}).encode(), _HEAD)
        self.writer.flush()
        self._pieces = pieces

    def stage_offsets(self, source: Position) -> None:
        if self._group:
            self.writer.send_offsets(self._group, source["topic"], offsets_in(source))

    def publish(self) -> None:
        self.writer.commit()

    def close(self) -> None:
        self.writer.close()

    def _read_back(self, end: int) -> bytes | None:
        """Read ever longer tails until one holds a checkpoint, so that age costs no time."""
        first, length = self._cluster.starts(self._topic, [0])[0], 8
        with closing(self._cluster.consumer()) as consumer:
            while True:
                start = max(first, end - length)
                latest = self._latest(consumer, start, end)
                if not latest and start == first:
                    return None
                keys = [b"%s%d" % (_PIECE, n) for n in range(self._count(latest.get(_HEAD)))]
                if start == first or (keys and all(key in latest for key in keys)):
                    self._pieces = len(keys)  # a missing piece shows as a wrong checksum
                    return b"".join(latest.get(key) or b"" for key in keys)
                length *= 4

    def _latest(self, consumer: Any, start: int, end: int) -> dict[bytes, bytes | None]:
        place, latest = TopicPartition(self._topic, 0), {}
        consumer.assign([place])
        consumer.seek(place, start)
        deadline = time.monotonic() + _STALLED_SECONDS
        while consumer.position(place) < end:
            for record in consumer.poll(timeout_ms=20).get(place, ()):
                if not (record.key or b"").startswith((_HEAD, _PIECE)):
                    raise DataError(
                        f"{self.name} holds records that are no tmatch state, such as the one at "
                        f"offset {record.offset}. Name a topic of its own for --state."
                    )
                if record.offset < end:
                    latest[record.key] = record.value
                deadline = time.monotonic() + _STALLED_SECONDS
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"nothing came for {_STALLED_SECONDS} s")
        return latest

    @staticmethod
    def _count(head: bytes | None) -> int:
        try:
            return min(int(json.loads(head or b"")["pieces"]), 1 << 20)
        except (ValueError, TypeError, KeyError):
            return 0


class FolderAndGroupStore(FolderStore):
    """The group's offsets follow each checkpoint, for tools that show lag. Nothing reads them."""

    def __init__(self, folder: str, cluster: Cluster, group: str) -> None:
        super().__init__(folder)
        self._cluster, self._group = cluster, group
        self._source: Position = {}

    def stage_offsets(self, source: Position) -> None:
        self._source = source

    def publish(self) -> None:
        super().publish()
        try:
            topic, offsets = self._source["topic"], offsets_in(self._source)
            self._cluster.set_group_offsets(self._group, topic, offsets)
        except errors.KafkaError as error:
            logger.debug("The offsets of %s stay behind: %s", self._group, error)

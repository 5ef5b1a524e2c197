"""All partitions of a topic as one live source."""

from __future__ import annotations

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from kafka import TopicPartition, errors

from connectors.decoder import Decoder
from connectors.events import Arrival, Position, Progress
from connectors.kafka.batches import Batch, give_whole_batches, unpack
from connectors.kafka.cluster import Cluster, Topic
from connectors.kafka.mends import position_of
from connectors.messages import decode_messages
from connectors.reading import Reading
from connectors.timeline import Timeline
from tm_core.errors import BrokerError

logger = logging.getLogger("tmatch")

_READ_BATCHES = 5000
_READ_BYTES = 1 << 22
_SURVEY_SECONDS = 0.5


@dataclass(frozen=True)
class Feed:
    topic: str
    until_end: bool
    idle_timeout: float
    skip_deleted: bool


def offsets_in(position: Position) -> dict[int, int]:
    return {int(partition): offset for partition, offset in position["offsets"].items()}


class TopicSource:
    """A partition is idle only on the broker's word that nothing is left in it to read.

    So one that is paused, slow, out of reach or behind an open transaction is never idle.
    """

    def __init__(self, cluster: Cluster, feed: Feed, reading: Reading, at: Position | None) -> None:
        self._cluster, self._feed = cluster, feed
        self._decoder = Decoder.restored(reading, at["decoder"]) if at else Decoder(reading)
        self._offsets: dict[int, int] = {}  # of the next record to give
        self._ends: dict[int, int] = {}  # where to stop, if anywhere
        self._heard: dict[int, float] = {}  # when each partition's silence began
        self._silences: dict[int, float] = {}  # of those that the last survey found caught up
        self._survey_due = 0.0
        self._unreachable = False
        with cluster.failing(f"read the topic {feed.topic}"):
            self._id = at["id"] if at else None
            topic = self._describe()
            self._id, starts = topic.id, cluster.starts(feed.topic, topic.partitions)
            offsets = dict.fromkeys(starts, 0) | offsets_in(at) if at else starts
            offsets = self._within_range(offsets)
            if feed.until_end:
                self._find_ends(topic.partitions)
            self._consumer = cluster.consumer()
            give_whole_batches(self._consumer)
            self._seek(offsets)

    @property
    def timeline(self) -> Timeline | None:
        return self._decoder.timeline

    def read(self, timeout: float) -> Iterator[Arrival]:
        with self._cluster.failing(f"read the topic {self._feed.topic}"):
            fetched = self._fetch(timeout)
            for partition, offset in list(self._offsets.items()):
                end = max(offset, self._ends.get(partition, 2**63))
                reached = min(position_of(self._consumer, self._place(partition)), end)
                if reached > offset:  # markers and aborted records move it too
                    wanted = range(offset, reached)
                    messages = unpack(self._feed.topic, partition, fetched[partition], wanted)
                    self._offsets[partition], self._heard[partition] = reached, time.monotonic()
                    self._silences.pop(partition, None)
                    yield decode_messages(messages, self._decoder)
            # A new partition must be known before later events of the others move the watermark.
            if (fetched and not self._feed.until_end) or time.monotonic() >= self._survey_due:
                self._survey(busy=bool(fetched))

    def progress(self) -> Progress:
        if self._feed.until_end:
            unfinished = self._offsets.keys() - self._finished()
            return Progress(unfinished, ended=not unfinished)
        silences = {partition: self._silences.get(partition, -1.0) for partition in self._offsets}
        active = [n for n, silence in silences.items() if silence < self._feed.idle_timeout]
        return Progress(active, quiet_for=max(0.0, min(silences.values())))

    def hold_back(self, partitions: Collection[int]) -> None:
        wanted = set(map(self._place, {*partitions, *self._finished()}))
        paused = self._consumer.paused()
        self._consumer.pause(*wanted - paused)
        self._consumer.resume(*paused - wanted)

    def position(self) -> Position:
        return {
            "topic": self._feed.topic,
            "id": self._id,
            "offsets": {str(partition): offset for partition, offset in self._offsets.items()},
            "decoder": self._decoder.state(),
        }

    def close(self) -> None:
        self._consumer.close()

    def _place(self, partition: int) -> Any:
        return TopicPartition(self._feed.topic, partition)

    def _finished(self) -> set[int]:
        return {
            partition for partition, end in self._ends.items() if self._offsets[partition] >= end
        }

    def _fetch(self, timeout: float) -> defaultdict[int, list[Batch]]:
        """Wait for some records, then take what else is at hand, since work is done by batch."""
        fetched: defaultdict[int, list[Batch]] = defaultdict(list)
        count = size = 0
        while count < _READ_BATCHES and size < _READ_BYTES:
            try:
                polled = self._poll(0 if count else timeout)
            except errors.RetriableError:  # the survey tells users, if it lasts
                time.sleep(timeout)
                break
            if not polled:
                break
            for place, records in polled.items():
                fetched[place.partition] += [record.value for record in records]
                count += len(records)
                size += sum(len(record.value.records) for record in records)
        return fetched

    def _poll(self, timeout: float) -> Any:
        try:
            return self._consumer.poll(timeout_ms=1000 * timeout)
        except errors.OffsetOutOfRangeError as error:
            lost = {place.partition: offset for place, offset in error.args[0].items()}
            for partition, offset in self._within_range(lost).items():
                self._consumer.seek(self._place(partition), offset)
            return {}

    def _survey(self, busy: bool) -> None:
        """Ask the broker for new partitions, and which silent ones have nothing left."""
        now, patience = time.monotonic(), self._feed.idle_timeout if busy else 0
        silent = [partition for partition, heard in self._heard.items() if now - heard >= patience]
        self._survey_due, self._silences = now + _SURVEY_SECONDS, {}
        try:
            new = set(self._describe().partitions) - self._offsets.keys()
            ends = self._cluster.ends(self._feed.topic, silent) if silent else {}
        except errors.KafkaError as error:
            if not self._unreachable:
                logger.warning("Waiting for Kafka at %s: %s", self._cluster.servers, error)
            self._unreachable, self._heard = True, dict.fromkeys(self._heard, time.monotonic())
            return
        if self._unreachable:
            logger.info("Kafka at %s answers again.", self._cluster.servers)
            self._unreachable = False
        self._silences = {n: now - self._heard[n] for n in silent if self._offsets[n] >= ends[n]}
        if new and not self._feed.until_end:
            logger.info(
                "%s now has %d partitions.", self._feed.topic, len(new) + len(self._offsets)
            )
            self._seek(dict.fromkeys(new, 0))

    def _seek(self, offsets: dict[int, int]) -> None:
        self._offsets |= offsets
        self._heard |= dict.fromkeys(offsets, time.monotonic())
        self._consumer.assign([self._place(partition) for partition in self._offsets])
        for partition, offset in offsets.items():
            self._consumer.seek(self._place(partition), offset)

    def _describe(self) -> Topic:
        name, servers = self._feed.topic, self._cluster.servers
        topic = self._cluster.describe(name)
        if not topic and self._offsets:  # a broker that is starting can say this too
            raise errors.UnknownTopicOrPartitionError(name)
        if not topic:
            raise BrokerError(
                f"There is no topic {name} on {servers}. Check --topic, or create it."
            )
        if self._id and topic.id and self._id != topic.id:
            raise BrokerError(
                f"The topic {name} on {servers} is not the one that was being read: it has been "
                "deleted and made again. Start again with a new --state."
            )
        return topic

    def _find_ends(self, partitions: list[int]) -> None:
        written = self._cluster.ends(self._feed.topic, partitions)
        self._ends = self._cluster.stable_ends(self._feed.topic, partitions)
        for partition, end in self._ends.items():
            if end < written[partition]:
                logger.warning(
                    "Partition %d has an open transaction, so --until-end stops at offset %d.",
                    partition,
                    end,
                )

    def _within_range(self, offsets: dict[int, int]) -> dict[int, int]:
        """`offsets`, moved past deleted records if that is allowed."""
        topic = self._feed.topic
        starts, ends = self._cluster.starts(topic, offsets), self._cluster.ends(topic, offsets)
        if beyond := [n for n, offset in offsets.items() if offset > ends[n]]:
            raise BrokerError(
                f"Partition {beyond[0]} of {topic} ends at offset {ends[beyond[0]]}, but was read "
                f"up to {offsets[beyond[0]]}: it has lost records. Start again with a new --state."
            )
        if gaps := {n: offset for n, offset in offsets.items() if offset < starts[n]}:
            count = sum(starts[n] - offset for n, offset in gaps.items())
            places = (f"{offset} to {starts[n] - 1} of partition {n}" for n, offset in gaps.items())
            loss = f"{count:,} unread offsets of {topic} have been deleted: {', '.join(places)}."
            if not self._feed.skip_deleted:
                raise BrokerError(f"{loss} Pass --skip-deleted to go on without them.")
            logger.warning("%s Going on without them.", loss)
        return {n: max(offset, starts[n]) for n, offset in offsets.items()}

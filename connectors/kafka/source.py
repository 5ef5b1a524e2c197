"""A live source that reads a whole Kafka topic, or the one partition assigned to a worker."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from connectors.batch import EventBatch, Position
from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.decode.timestamp_parser import TimestampParser
from connectors.io.web import UnavailableError
from connectors.kafka.clients.protocol import ClientError, Fetched, Offsets, ReaderOptions, Topic
from connectors.kafka.cluster import Cluster
from connectors.kafka.compaction import CompactionCheck
from connectors.kafka.deletion import same_topic
from connectors.kafka.rights import Right, is_denial, needing
from connectors.kafka.truncation import LastRecord, truncated
from connectors.logger import logger
from connectors.messages.batch import Messages
from connectors.messages.decode import choose_format, decode_in_turn
from connectors.messages.keys import StreamKeys
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from tm_core.errors import BrokerError, setting

_CHECK_SECONDS = 0.5
_BRIEF_SILENCE = 2  # seconds; a partition's clock stands still until it is known to be fully read


class PartitionAssignment(NamedTuple):
    """A partition and its topic's partition count, which decides the partition of each key."""

    partition: int
    of: int


@dataclass(frozen=True)
class TopicConfig:
    topic: str
    until_end: bool
    idle_timeout: float
    skip_deleted: bool
    assigned: PartitionAssignment | None = None
    keep_going: bool = False  # reject the messages that need a registry, if there is none


def offsets_in(position: Position) -> Offsets:
    return {int(partition): offset for partition, offset in position["offsets"].items()}


def check_partitions(topic: str, now: int, before: int) -> None:
    if now != before:
        raise BrokerError(
            f"{topic} has {now} partitions, but the workers' state is for {before}, so streams "
            "may have moved between partitions. Publish to a new topic, and read that with a new "
            f"{setting('group')}."
        )


class TopicSource:
    """Reads batches of events from a topic, and tracks each partition's offset and idleness.

    A partition counts as idle only when the broker confirms that nothing is left to read in it.
    So a partition that is paused, slow, unreachable or behind an open transaction is never idle.
    """

    def __init__(
        self, cluster: Cluster, config: TopicConfig, inputs: InputConfig, at: Position | None
    ) -> None:
        self._cluster, self._client, self._config = cluster, cluster.client, config
        self._decoder = Decoder(inputs, state=at and at["decoder"])
        registry, key_type = cluster.connection.registry, cluster.connection.key_type
        self._format = choose_format(inputs, registry, config.keep_going)
        self._text_keys: bool = at.get("text_keys", True) if at else False
        if inputs.keyed:
            self._format = StreamKeys(self._format, registry, key_type, self._text_keys)
        self._undecoded: dict[int, Fetched] = {}  # waits for the schema registry
        self._offsets: Offsets = {}  # of the next record to return
        self._ends: Offsets = {}  # where to stop, with `until_end`
        self._last_read: dict[int, float] = {}  # when each partition last advanced
        self._idle_for: dict[int, float] = {}  # seconds, for each caught-up partition
        # The latest record timestamp of each partition, but never a time in the future.
        self._timestamps = {int(n): ms for n, ms in (at or {}).get("timestamps", {}).items()}
        saved = (at or {}).get("last_records", {})
        self._last_records = {int(n): LastRecord(**record) for n, record in saved.items()}
        self._epochs = {n: record.leader_epoch for n, record in self._last_records.items()}
        # Partitions that are read again from their last record, and whether that has been found.
        self._rereading: dict[int, bool] = {}
        self._next_check = 0.0
        self._checked_ends: Offsets = {}  # all records before these are older than the last check
        self._unreachable = False
        with cluster.failing(f"read the topic {config.topic}"):
            if at and config.assigned:
                check_partitions(config.topic, config.assigned.of, at["partitions"])
            self._id = at["id"] if at else None
            topic = self._describe()
            self._id = topic.id
            starts = self._cluster.offsets(config.topic, topic.partitions, "start")
            policy = cluster.configs(config.topic).get("cleanup.policy", "")
            if at or policy == "compact":  # there, only compaction can have moved the start
                starts = dict.fromkeys(starts, 0)
            self._offsets = starts | offsets_in(at) if at else starts
            offsets = self._relocate(set(self._offsets))
            if config.until_end:
                self._find_ends(topic.partitions)
            compacted = "compact" in policy
            self._compaction = CompactionCheck(config.topic, compacted, config.skip_deleted)
            options = ReaderOptions(
                inputs.keyed or compacted, inputs.stamped, bool(config.assigned)
            )
            # librdkafka cannot tell a removed record from the marker of a transaction.
            client = cluster.kafka_python() if compacted else self._client
            self._reader = client.reader(config.topic, self._relocate, options)
            self._seek(offsets)

    @property
    def timeline(self) -> Timeline | None:
        return self._decoder.timeline

    @property
    def parser(self) -> TimestampParser:
        return self._decoder.parser

    def read(self, timeout: float) -> Iterator[EventBatch]:
        topic = self._config.topic
        with (
            self._cluster.failing(f"read the topic {topic}"),
            needing(Right("Read", "topic", topic)),
        ):
            fetched, was_unreachable = (
                self._undecoded or self._reader.fetch(timeout),
                self._unreachable,
            )
            if not self._has_schemas(fetched):
                return
            # A new partition must be known before later events of the others move the watermark.
            is_new = any(
                part.position > self._checked_ends.get(n, 0) for n, part in fetched.items()
            )
            if (is_new and not self._config.until_end) or time.monotonic() >= self._next_check:
                self._check_broker(busy=bool(fetched))
            doubted = {n for n, part in fetched.items() if self._has_new_epoch(n, part)}
            if was_unreachable and not self._unreachable:  # a restore needs no new epoch
                doubted |= self._last_records.keys()
            if doubted:
                self._reader.seek({n: self._reread_from(n) for n in doubted})
            new = [self._advance(n, part) for n, part in fetched.items() if n not in doubted]
            batches = [messages for messages in new if len(messages.offsets)]
            yield from decode_in_turn(batches, self._decoder, self._format)

    def progress(self) -> SourceProgress:
        if self._config.until_end:
            unfinished = self._offsets.keys() - self._finished()
            progress = SourceProgress(unfinished, ended=not unfinished, finished=self._finished())
        else:
            idle_for = {n: self._idle_for.get(n, -1.0) for n in self._offsets}
            active = [n for n, seconds in idle_for.items() if seconds < self._config.idle_timeout]
            progress = SourceProgress(active, quiet_for=max(0.0, min(idle_for.values())))
        return progress._replace(
            clocks={n: ms / 1000 + self._idle_for.get(n, 0) for n, ms in self._timestamps.items()},
            lags={n: max(0, end - self._offsets[n]) for n, end in self._reader.ends().items()},
            reachable=not (self._unreachable or self._undecoded),
        )

    def hold_back(self, partitions: Collection[int]) -> None:
        self._reader.pause({*partitions, *self._finished()})

    def position(self) -> Position:
        return {
            "topic": self._config.topic,
            "id": self._id,
            "partitions": self._config.assigned.of if self._config.assigned else None,
            "offsets": {str(partition): offset for partition, offset in self._offsets.items()},
            "timestamps": {str(partition): stamp for partition, stamp in self._timestamps.items()},
            "last_records": {str(n): last._asdict() for n, last in self._last_records.items()},
            "text_keys": self._text_keys,
            "decoder": self._decoder.state(),
        }

    def close(self) -> None:
        self._reader.close()

    def _has_schemas(self, fetched: dict[int, Fetched]) -> bool:
        """Whether the messages can be decoded now. If not, they are kept for the next read."""
        self._undecoded = {}
        try:
            self._format.prepare(self._unread(n, part.messages) for n, part in fetched.items())
        except UnavailableError:
            self._undecoded, self._idle_for = fetched, {}
            self._last_read = dict.fromkeys(self._last_read, time.monotonic())
            time.sleep(_CHECK_SECONDS)
        return not self._undecoded

    def _unread(self, partition: int, messages: Messages) -> Messages:
        if partition in self._ends:
            messages = messages.before(self._ends[partition])
        return messages.since(self._offsets[partition])

    def _finished(self) -> set[int]:
        at_end = {n for n, end in self._ends.items() if self._offsets[n] >= end}
        return at_end - self._rereading.keys()

    def _advance(self, partition: int, fetched: Fetched) -> Messages:
        """Move the partition's position past the fetched messages, and return the new ones."""
        position, messages = self._offsets[partition], self._unread(partition, fetched.messages)
        if partition in self._rereading:
            self._check_reread(partition, fetched)
        reached = max(position, min(fetched.position, self._ends.get(partition, fetched.position)))
        self._compaction.review(fetched, range(position, reached), messages)
        if reached > position:
            self._offsets[partition], self._last_read[partition] = reached, time.monotonic()
            self._idle_for.pop(partition, None)
        if len(messages.offsets):
            last = int(fetched.messages.offsets.searchsorted(reached)) - 1
            self._last_records[partition] = LastRecord.of(fetched, last)
            stamp = min(int(messages.timestamps.max()), time.time_ns() // 10**6)
            self._timestamps[partition] = max(stamp, self._timestamps.get(partition, stamp))
        return messages

    def _has_new_epoch(self, partition: int, fetched: Fetched) -> bool:
        """Whether a new leader has written these messages after some that were read before."""
        known = self._epochs.get(partition, -1)
        self._epochs[partition] = max([known, *fetched.epochs])
        return self._epochs[partition] > known and partition in self._last_records

    def _reread_from(self, partition: int, start: int = 0) -> int:
        """Return the offset of the last record, to check it, or the position if it is deleted."""
        position, last = self._offsets[partition], self._last_records.get(partition)
        self._rereading.pop(partition, None)
        if last is None or start >= position:
            self._last_records.pop(partition, None)
            return position
        self._rereading[partition] = last.offset < start  # a deleted record cannot be found
        return max(last.offset, start)

    def _check_reread(self, partition: int, fetched: Fetched) -> None:
        topic, position = self._config.topic, self._offsets[partition]
        last = self._last_records[partition]
        for n in range(fetched.messages.offsets.searchsorted(position)):
            if (found := LastRecord.of(fetched, n)) != last:
                raise truncated(
                    topic,
                    partition,
                    f"the last was at offset {last.offset} in leader epoch {last.leader_epoch}, "
                    f"but offset {found.offset} now holds another, of epoch {found.leader_epoch}",
                )
            self._rereading[partition] = True
        if fetched.position >= position and not self._rereading.pop(partition):
            if not self._cluster.is_compacted(topic):
                raise truncated(topic, partition, f"the one at offset {last.offset} is gone")
            del self._last_records[partition]

    def _check_broker(self, busy: bool) -> None:
        """Ask the broker for new partitions, and find the silent ones that are fully read."""
        now, min_idle = (
            time.monotonic(),
            min(self._config.idle_timeout, _BRIEF_SILENCE) if busy else 0,
        )
        silent = [n for n, last in self._last_read.items() if now - last >= min_idle]
        self._next_check, self._idle_for = now + _CHECK_SECONDS, {}
        self._checked_ends, known_ends = {}, self._reader.ends()
        try:
            new = set(self._describe().partitions) - self._offsets.keys()
            ends = self._client.offsets(self._config.topic, silent, "end") if silent else {}
        except ClientError as error:
            if is_denial(error):
                raise
            if not self._unreachable:
                logger.warning("Waiting for Kafka at %s: %s", self._cluster.servers, error)
            self._unreachable = True
            self._last_read = dict.fromkeys(self._last_read, time.monotonic())
            return
        self._checked_ends = known_ends
        self._cluster.written.check()
        if self._unreachable:
            logger.info("Kafka at %s answers again.", self._cluster.servers)
            self._unreachable = False
        self._idle_for = {
            n: now - self._last_read[n] for n in silent if self._offsets[n] >= ends[n]
        }
        if new and not self._config.until_end:
            logger.info(
                "%s now has %d partitions.", self._config.topic, len(new) + len(self._offsets)
            )
            self._offsets |= dict.fromkeys(new, 0)
            self._seek(dict.fromkeys(new, 0))

    def _seek(self, offsets: Offsets) -> None:
        self._last_read |= dict.fromkeys(offsets, time.monotonic())
        self._reader.seek(offsets)

    def _describe(self) -> Topic:
        """Check that the topic is still the same, and return it with only our partitions."""
        name, assigned = self._config.topic, self._config.assigned
        describe = self._client.describe if self._offsets else self._cluster.existing
        topic = same_topic(describe, name, self._id, f"Start again with a new {setting('state')}.")
        if assigned:
            check_partitions(name, len(topic.partitions), assigned.of)
        return topic._replace(partitions=[assigned.partition]) if assigned else topic

    def _find_ends(self, partitions: list[int]) -> None:
        written = self._cluster.offsets(self._config.topic, partitions, "end")
        self._ends = self._cluster.offsets(self._config.topic, partitions, "stable end")
        for partition, end in self._ends.items():
            if end < written[partition]:
                logger.warning(
                    "Partition %d has an open transaction, so %s stops at offset %d.",
                    partition,
                    setting("until_end", True),
                    end,
                )

    def _relocate(self, partitions: set[int]) -> Offsets:
        """Return where to read these partitions from. Raise if their logs have lost records."""
        topic, offsets = self._config.topic, {n: self._offsets[n] for n in sorted(partitions)}
        starts = self._cluster.offsets(topic, offsets, "start")
        ends = self._cluster.offsets(topic, offsets, "end")
        if beyond := [n for n, offset in offsets.items() if offset > ends[n]]:
            n = beyond[0]
            raise truncated(topic, n, f"it ends at offset {ends[n]}, but was read to {offsets[n]}")
        if gaps := {n: offset for n, offset in offsets.items() if offset < starts[n]}:
            count = sum(starts[n] - offset for n, offset in gaps.items())
            ranges = (f"{offset} to {starts[n] - 1} of partition {n}" for n, offset in gaps.items())
            loss = f"{count:,} unread offsets of {topic} have been deleted: {', '.join(ranges)}."
            if not self._config.skip_deleted:
                skip = setting("skip_deleted", True)
                raise BrokerError(f"{loss} Pass {skip} to go on without them.")
            logger.warning("%s Going on without them.", loss)
            self._offsets |= {n: starts[n] for n in gaps}
        return {n: self._reread_from(n, starts[n]) for n in offsets}

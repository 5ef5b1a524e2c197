"""Checkpoint stores for Kafka jobs, which also commit the consumer group's offsets."""

import json
import secrets

from connectors.batch import Position
from connectors.checkpoint_store import FolderStore
from connectors.decode.log_once import LogOnce
from connectors.kafka.clients.protocol import ClientError
from connectors.kafka.cluster import Cluster
from connectors.kafka.deletion import how_to_start_over, patiently
from connectors.kafka.rights import DeniedError, Right, needing
from connectors.kafka.sink import Writer
from connectors.kafka.source import PartitionAssignment, offsets_in
from connectors.kafka.state_reader import HEAD, PIECE, StateReader, Stored
from connectors.logger import logger
from connectors.sinks.targets import default_state
from tm_core.errors import DataError

_PIECE_BYTES = 1 << 19
STATE_CONFIGS = {"cleanup.policy": "compact", "segment.bytes": "52428800", "segment.ms": "3600000"}
"""Kafka compacts only closed segments, so they are as small as Confluent Cloud allows."""


def transactional_id_of(state_topic: str, partition: int | None) -> str:
    """`partition` is None unless the state is for workers."""
    return f"tmatch-{state_topic}" + ("" if partition is None else f"/{partition}")


class TopicStore:
    """Keeps the checkpoint in a compacted topic.

    Each transaction writes the new pieces of a checkpoint, and then a head record that counts all.
    The transactional id comes from the topic's name, so all processes that use the topic fence
    each other, whatever their group. With workers, each partition of the topic holds the state
    of one input partition, and has its own transactional id.

    The group's offsets carry the store's name. So they show that a state which is missing was lost.
    """

    def __init__(
        self, cluster: Cluster, topic: str, group: str | None, assigned: PartitionAssignment | None
    ) -> None:
        self.name = f"kafka:{topic}[{assigned.partition}]" if assigned else f"kafka:{topic}"
        own_id = transactional_id_of(topic, assigned.partition if assigned else None)
        self.writer = Writer(cluster, own_id, cluster.connection.job_compression, self._renew)
        self._piece_bytes = _PIECE_BYTES
        self._cluster, self._topic, self._group = cluster, topic, group
        self._partition, self._partitions = assigned or (0, 1)
        self._is_workers = assigned is not None
        self._is_expected = False  # whether the group's offsets say that there is a checkpoint
        self._state = StateReader(cluster, topic, self._partition, self.name)
        self._writer_id = secrets.token_hex(8)
        self._head: bytes | None = None  # of the last committed checkpoint
        self._staged_head: bytes | None = None

    def load(self) -> bytes | None:
        if (checkpoint := self._read()) is None:
            with self._cluster.failing(f"read the state in {self.name}"):
                self._is_expected = self._group_has_run()
                # If there are records, the first commit may only just have been made.
                if self._is_expected and not self._has_records():
                    raise self._lost()
        return checkpoint

    def _group_has_run(self) -> bool:
        """Offsets with no note are from an earlier release, or were reset by a tool."""
        if not self._group:
            return False
        notes = (self.name, "") if self._topic == default_state(self._group) else (self.name,)
        return any(
            offset > 0 and note in notes and (partition == self._partition or not self._is_workers)
            for partition, offset, note in self._cluster.group_offsets(self._group)
        )

    def _has_records(self) -> bool:
        found = patiently(self._cluster.describe, self._topic)
        if not found or self._partition not in found.partitions:
            return False
        return self._state.offset("start") < self._state.offset("end")

    def _lost(self) -> DataError:
        return DataError(
            f"The group {self._group} has run before, but its state in {self.name} has been "
            f"deleted, so going on would write all results again. {how_to_start_over()}"
        )

    def _read(self) -> bytes | None:
        with self._cluster.failing(f"read the state in {self.name}"):
            if not self._cluster.describe(self._topic):
                return None
            self._cluster.ensure(self._topic, STATE_CONFIGS)  # it may only just have been made
            configs = self._cluster.configs(self._topic)
            if not _suits_a_state(configs):
                raise DataError(
                    f"Retention could delete the state in {self.name}. Set the topic's "
                    "cleanup.policy to compact, or name a new topic, which tmatch will create."
                )
            checkpoint = self._state.read("stable end").checkpoint
            if (
                checkpoint is None
                and "cleanup.policy" not in configs
                and self._state.offset("start")
            ):
                raise DataError(
                    f"The state in {self.name} has been deleted, perhaps by retention. Start again "
                    "with new outputs, and a new state topic whose cleanup.policy is compact."
                )
            return checkpoint

    def claim(self) -> bytes | None:
        with self._cluster.failing(f"take over the state in {self.name}"):
            found = self._cluster.ensure(self._topic, STATE_CONFIGS, self._partitions)
            self.writer.watch(self._topic, found.id)
            self._piece_bytes = min(_PIECE_BYTES, self.writer.fit(self._topic))
            self.writer.fence()
            # Read up to the high watermark: the last commit's marker may not be written yet.
            self._head, checkpoint = self._state.read("end")
            if checkpoint is None and self._is_expected:
                raise self._lost()
            return checkpoint

    def stage(self, checkpoint: bytes, appends: bool = False) -> None:
        size, before = self._piece_bytes, Stored(self._head).pieces
        first = before if appends else 0
        pieces = first - (-len(checkpoint) // size)
        for n in range(first, max(pieces, before)):
            piece = checkpoint[(n - first) * size : (n - first + 1) * size]
            self._send(b"%s%d" % (PIECE, n), piece or None)
        self._staged_head = json.dumps({"pieces": pieces, "writer": self._writer_id}).encode()
        self._send(HEAD, self._staged_head)
        self.writer.flush()

    def stage_offsets(self, source: Position) -> None:
        if self._group:
            self.writer.send_offsets(self._group, source["topic"], offsets_in(source), self.name)

    def publish(self) -> None:
        self.writer.commit()
        self._head = self._staged_head

    def close(self) -> None:
        self.writer.close()

    def _send(self, key: bytes, value: bytes | None) -> None:
        self.writer.send(self._topic, self._partition, [value], [key])

    def _renew(self) -> bool:
        """Take the expired transactional id again, unless another process has taken over.

        The broker no longer knows who held the id. But every new owner commits at once, and each
        head record names its writer, so the state topic does.
        """
        state = self._state
        if state.offset("stable end") != state.offset("end"):  # another's transaction is open
            return False
        if state.read("end").head != self._head:
            return False
        self.writer.replace_producer()
        return state.read("end").head == self._head  # in case one took over just meanwhile


def _suits_a_state(configs: dict[str, str]) -> bool:
    """Whether a topic is compacted and has no retention. Settings that cannot be read may pass."""
    policy = configs.get("cleanup.policy", "compact")
    limits = {configs.get(f"retention.{unit}", "-1") for unit in ("ms", "bytes")}
    return "compact" in policy and ("delete" not in policy or limits == {"-1"})


class FolderAndGroupStore(FolderStore):
    """A folder store that also updates the consumer group's offsets after each checkpoint.

    Those offsets are only for tools that show consumer lag.
    """

    def __init__(self, folder: str, cluster: Cluster, group: str) -> None:
        super().__init__(folder)
        self._cluster, self._group = cluster, group
        self._source: Position = {}
        self._warn_once = LogOnce(logger.warning)

    def stage_offsets(self, source: Position) -> None:
        self._source = source

    def publish(self) -> None:
        super().publish()
        try:
            topic, offsets = self._source["topic"], offsets_in(self._source)
            with needing(Right("Read", "group", self._group)):
                self._cluster.client.set_group_offsets(self._group, topic, offsets, "a folder")
        except DeniedError as error:
            self._warn_once(
                f"The group's offsets stay behind, so no tool shows lag. {error.remedy}"
            )
        except ClientError as error:
            logger.debug("The offsets of %s stay behind: %s", self._group, error)

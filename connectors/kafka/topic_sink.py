"""The sink that writes records to a topic, as JSON or as Avro."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from connectors.batch import Position
from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import Records
from connectors.io.cores import on_a_core
from connectors.io.web import UnavailableError
from connectors.kafka.clients.payloads import Payloads
from connectors.kafka.cluster import Cluster
from connectors.kafka.deletion import how_to_start_over, same_topic
from connectors.kafka.sink import Writer
from connectors.kafka.source import PartitionAssignment
from connectors.schemas.registry import Registry
from connectors.timestamps.timeline import Timeline
from tm_core.strings.qualified_names import are_qualified, stream_lengths

OUTPUT_CONFIGS = {"cleanup.policy": "delete"}
_MAX_RAW_CHARS = 1 << 16
_MAX_ESCAPE_BYTES = 6
_RETRY_SECONDS = 0.5


class TopicSink:
    """Writes each record as a message, keyed by its stream, to one partition to keep order.

    With a `registry`, the messages are Avro, and must all be of one kind. With a `position`, the
    topic must be the one that was written to before.
    """

    def __init__(
        self,
        writer: Writer,
        topic: str,
        assigned: PartitionAssignment | None,
        registry: Registry | None,
        position: Position | None,
    ) -> None:
        self._writer, self._topic, self._registry = writer, topic, registry
        partition, count = assigned or (0, 1)
        if position is not None:
            check_same_output(writer.cluster, topic, position)
        with writer.cluster.failing(f"create the topic {topic}"):
            found = writer.cluster.ensure(topic, OUTPUT_CONFIGS, count)
            writer.watch(topic, found.id)
        self._topic_id = found.id
        self._partition = partition % len(found.partitions)
        self._max_raw_chars = min(_MAX_RAW_CHARS, writer.fit(topic) // (_MAX_ESCAPE_BYTES + 1))
        self._columns: dict[str, str] = {}
        self._to_avro: Callable[[bytes], bytes] | None = None
        self.timeline: Timeline | None = None  # set it before writing records that are dicts

    def begin(self, columns: dict[str, str]) -> None:
        self._columns = columns

    def write(self, records: Records) -> None:
        if isinstance(records, list):  # truncate a reject's raw text, to fit in a message
            most = self._max_raw_chars
            records = [r | {"raw": r["raw"][:most]} if "raw" in r else r for r in records]
        with on_a_core():
            lines, keys = json_lines(records), _stream_keys(records)
        values = Payloads.of_column(lines, less=1)
        if self._registry and lines.size:
            self._to_avro = self._to_avro or self._avro_encoder(records, self._registry)
            values = Payloads.of([*map(self._to_avro, lines.tobytes(less=1))])
        self._writer.send(self._topic, self._partition, values, keys)

    def _avro_encoder(self, records: Records, registry: Registry) -> Callable[[bytes], bytes]:
        """The schema waits for the first record, since the type of its times follows the input."""
        from connectors.encoders.avro import AvroEncoder  # a job that writes JSON never loads it

        def id_of(schema: dict[str, Any]) -> int:
            while True:
                with suppress(UnavailableError):
                    return registry.id_of(f"{self._topic}-value", schema)
                time.sleep(_RETRY_SECONDS)

        if isinstance(records, list):
            return AvroEncoder(records[0]["type"], self._columns, self.timeline, id_of).encode
        return AvroEncoder("match", self._columns, records.timeline, id_of).encode

    def flush(self) -> None:
        self._writer.flush()

    def position(self) -> Position:
        """Flush, and name no offset: the transaction commits the records with the state."""
        self.flush()
        return {"topic_id": self._topic_id}

    def close(self) -> None:
        """Do nothing: sinks share the writer, and the caller closes it."""


def check_same_output(cluster: Cluster, topic: str, position: Position) -> None:
    """Refuse to go on from a checkpoint whose earlier records have gone with their topic."""
    with cluster.failing(f"find the topic {topic}"):
        same_topic(cluster.describe, topic, position.get("topic_id"), how_to_start_over())


def _stream_keys(records: Records) -> Payloads:
    """Return each record's stream name. A record with no stream has no key."""
    if isinstance(records, list):
        return Payloads.of([(record.get("stream") or "").encode() or None for record in records])
    edges, names = records.named_edges
    if not are_qualified(names):
        return Payloads.nulls(edges.size)
    if names.size > 4 * edges.size:
        edges, names = records.named_edges.compact()
    return Payloads(names.data, names.offsets[:-1], stream_lengths(names)).take(edges.u)

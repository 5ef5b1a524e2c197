"""Opening what a job commits to: its checkpoint store, and the sinks that go with that store."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

from connectors.batch import Position
from connectors.checkpoint_store import FolderStore, Store
from connectors.encoders.records import Records
from connectors.kafka.checkpoint_store import FolderAndGroupStore, TopicStore
from connectors.kafka.cluster import Cluster
from connectors.kafka.config import connection
from connectors.kafka.sink import Writer
from connectors.kafka.source import PartitionAssignment
from connectors.kafka.topic_sink import TopicSink
from connectors.schemas.registry import Registry
from connectors.sinks.file import FileSink
from connectors.sinks.protocol import Sink
from connectors.sinks.targets import STDOUT, topic_of
from stream.config.job import Job
from stream.config.settings import Settings, path_text
from stream.monitoring.observer import Observer
from stream.runtime.outputs import OpenSink
from tm_core.errors import Placeholder, SettingsError, setting


class Destinations(NamedTuple):
    store: Store | None
    open_sink: OpenSink


def connect(settings: Settings, group: str | None = None) -> closing[Cluster]:
    servers, file = settings.bootstrap_servers, path_text(settings.client_config)
    found = connection(servers, file, os.environ, settings.schema_registry)
    return closing(Cluster(replace(found, group=group or found.group), settings.client))


def avro_registry(job: Job, cluster: Cluster) -> Registry | None:
    """The registry for the schemas of the outputs, or None if those are JSON."""
    if job.avro_output and not cluster.connection.registry:
        raise SettingsError(
            f"{setting('output_format', 'avro')} registers its schemas. "
            f"Pass {setting('schema_registry', Placeholder('URL'))}."
        )
    return cluster.connection.registry if job.avro_output else None


@contextmanager
def open_destinations(
    job: Job, cluster: Cluster | None, observer: Observer, assignment: PartitionAssignment | None
) -> Iterator[Destinations]:
    """`cluster` is needed if the job touches Kafka, and `assignment` if it is a worker's part."""
    targets, group = job.targets, job.group
    registry = avro_registry(job, cluster) if cluster else None
    with ExitStack() as stack:
        store: Store | None = None
        writer = None
        if cluster and targets.state_topic:
            store = TopicStore(cluster, targets.state_topic, group, assignment)
            writer = store.writer  # records join the checkpoint's transaction
        elif cluster and targets.state and group:
            store = FolderAndGroupStore(targets.state, cluster, group)
        elif targets.state:
            store = FolderStore(targets.state)
        elif cluster and targets.topics:
            writer = stack.enter_context(
                closing(Writer(cluster, None, cluster.connection.job_compression))
            )
        if store:
            stack.callback(store.close)

        def open_sink(target: str, position: Position | None) -> Sink:
            if writer and (topic := topic_of(target)):
                return TopicSink(writer, topic, assignment, registry, position)
            return _SharedStdout(observer) if target == STDOUT else FileSink(target, position)

        yield Destinations(store, open_sink)


class _SharedStdout(FileSink):
    def __init__(self, observer: Observer) -> None:
        super().__init__(STDOUT)
        self._observer = observer

    def write(self, records: Records) -> None:
        with self._observer.writing_to_stdout():
            super().write(records)

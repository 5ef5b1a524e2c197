"""`consume --check`: trying what a job needs of Kafka, without changing anything."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

from connectors.batch import EventBatch
from connectors.encoders.records import EventRecords
from connectors.io.web import UnavailableError
from connectors.kafka.checkpoint_store import STATE_CONFIGS, TopicStore, transactional_id_of
from connectors.kafka.cluster import Cluster
from connectors.kafka.rights import Right, needing
from connectors.kafka.sink import refuse_compacted
from connectors.kafka.source import PartitionAssignment, TopicConfig, TopicSource
from connectors.kafka.topic_sink import OUTPUT_CONFIGS, check_same_output
from connectors.logger import logger
from connectors.sinks.file import FileSink
from connectors.sinks.targets import STDOUT, topic_of
from stream.checkpoint import codec
from stream.config.job import Job
from stream.runtime.destinations import avro_registry, connect
from stream.runtime.job import check_workers_state
from tm_core.errors import BrokerError, DataError, TmatchError, setting

_SHOWN_ROWS = 10
_PATIENCE_SECONDS = 20

Step = Callable[[], str]
"""Says what it has found, or raises `TmatchError`."""


def check_job(job: Job) -> None:
    """Report each step, print the first events, and at the end raise if any step has failed."""
    failures = 0
    with connect(job.settings, job.group) as cluster:
        logger.info("Connected to Kafka at %s.", cluster.servers)
        for step in _steps(job, cluster):
            try:
                logger.info("%s", step())
            except TmatchError as error:
                logger.error("%s", error)
                failures += 1
    if failures:
        raise BrokerError(
            f"The check has found {failures} problem{'s' * (failures > 1)}, as above."
        )
    logger.info("The check has found no problem, and has changed nothing.")


def _steps(job: Job, cluster: Cluster) -> Iterator[Step]:
    yield partial(_read_events, job, cluster)
    if not (state := job.targets.state_topic):  # a job without one writes to no topic
        return
    for output in sorted(job.targets.topics):
        yield partial(_output_fits, cluster, output)
    yield partial(_exists_or_can_be_made, cluster, state, STATE_CONFIGS)
    yield partial(_state_fits, job, cluster, state)
    own_id = transactional_id_of(state, 0 if job.input.keyed else None)
    for topic in (*sorted(job.targets.topics), state):
        yield partial(_may_write, cluster, own_id, Right("Write", "topic", topic))
    group = Right("Read", "group", str(job.group))
    yield partial(_may_write, cluster, own_id, group)
    if job.avro_output:
        yield partial(_has_registry, job, cluster)


def _read_events(job: Job, cluster: Cluster) -> str:
    assert isinstance(job.source, TopicConfig)
    topic, inputs = replace(job.source, until_end=True), replace(job.input, exact=True)
    events = rejects = faulty = 0
    with closing(TopicSource(cluster, topic, inputs, None)) as source:
        for batch in _first_rows(source):
            for reject in batch.rejects:
                logger.warning("Rejected %s", reject)
            if source.timeline and batch.events.edges.size:
                timeline = replace(source.timeline, step=1)
                with closing(FileSink(STDOUT)) as sink:
                    sink.write(EventRecords(batch.events, timeline, inputs.extent_key))
                    sink.flush()
            events, rejects = events + batch.events.edges.size, rejects + len(batch.rejects)
            faulty += sum(reject.reason == "malformed" for reject in batch.rejects)
    if not events + rejects:
        return f"The topic {topic.topic} is empty, so no decoding was tried."
    found = f"The first rows of the topic {topic.topic} give {events} events and {rejects} rejects."
    if faulty > events or (faulty and job.input.strict):
        raise DataError(f"{found} Check {setting('columns')} and the format of the messages.")
    return found


def _first_rows(source: TopicSource) -> Iterator[EventBatch]:
    left, deadline = _SHOWN_ROWS, time.monotonic() + _PATIENCE_SECONDS
    while not source.progress().ended:
        for batch in source.read(timeout=0.1):
            assert batch.provenance is not None
            rows = {*batch.provenance.rows[:left].tolist(), *(r.row for r in batch.rejects[:left])}
            if shown := sorted(rows)[:left]:
                yield batch.up_to(shown[-1])
            if not (left := left - len(shown)):
                return
        if time.monotonic() > deadline or not source.progress().reachable:
            raise BrokerError("No message could be read. Check the brokers and the registry.")


def _exists_or_can_be_made(cluster: Cluster, topic: str, configs: dict[str, str]) -> str:
    with cluster.failing(f"find or create the topic {topic}"):
        if cluster.describe(topic):
            return f"The topic {topic} exists."
        cluster.create(topic, configs, partitions=1, validate_only=True)
    return f"The topic {topic} does not exist yet, and can be made."


def _output_fits(cluster: Cluster, topic: str) -> str:
    refuse_compacted(cluster, topic)
    return _exists_or_can_be_made(cluster, topic, OUTPUT_CONFIGS)


def _state_fits(job: Job, cluster: Cluster, state: str) -> str:
    assert isinstance(job.source, TopicConfig)
    shares: list[PartitionAssignment | None] = [None]
    if job.input.keyed:
        count = check_workers_state(job, job.source.topic, cluster)
        shares = [PartitionAssignment(partition, count) for partition in range(count)]
    for share in shares:
        with closing(TopicStore(cluster, state, job.group, share)) as store:
            saved = codec.resume_job(store.load(), store.name, job.identity())
        if saved:
            for role, target in job.targets.by_role().items():
                if output := topic_of(target):
                    check_same_output(cluster, output, saved["sinks"][role])
            return f"The checkpoint in {store.name} fits these settings."
    return f"There is no checkpoint in kafka:{state} yet."


def _may_write(cluster: Cluster, own_id: str, right: Right) -> str:
    writing = Right("Write", "transactional id", own_id)
    with cluster.failing(f"write to the {right.kind} {right.name}"), needing(right, writing):
        cluster.kafka_python().probe(own_id, right)
    return f"This user has {right}, and {writing}."


def _has_registry(job: Job, cluster: Cluster) -> str:
    registry = avro_registry(job, cluster)
    assert registry is not None
    try:
        registry.schema(1)
    except UnavailableError:
        raise BrokerError(f"Cannot reach {registry.name}. Check its address.") from None
    return f"There is an answer from {registry.name}. The right to register is not tried."

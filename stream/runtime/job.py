"""Running a job from start to end, in one run loop or as one of several workers."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import NamedTuple

from connectors.kafka.checkpoint_store import TopicStore
from connectors.kafka.cluster import Cluster, RequestError
from connectors.kafka.rights import Right, needing
from connectors.kafka.sink import AbortedError, TakenOverError, refuse_compacted
from connectors.kafka.source import PartitionAssignment, TopicConfig, check_partitions
from connectors.logger import logger
from connectors.sources.file import FileSource
from connectors.sources.protocol import Source
from stream.checkpoint import codec
from stream.checkpoint.trees import State
from stream.config.job import Job
from stream.monitoring.monitor import Monitor, Status, Totals, summed
from stream.monitoring.observer import Observer
from stream.pipeline import Pipeline
from stream.runtime.destinations import connect, open_destinations
from stream.runtime.failures import RESTART_DELAY_SECONDS, Failures
from stream.runtime.outputs import Outputs, save_summary
from stream.runtime.reject_guard import RejectGuard
from stream.runtime.run_loop import Commits, RunLoop
from stream.runtime.sources import OpenSource, source_opener
from stream.runtime.split_streams import SplitStreamCheck
from stream.runtime.worker import Worker
from stream.watermarks.per_stream import StreamPartitions
from tm_core.errors import BrokerError, DataError, setting


class Outcome(NamedTuple):
    totals: Totals
    finished: bool  # False if the observer stopped the job before the input ended
    loss: str | None  # why the results cannot be trusted


def run_job(job: Job, observer: Observer) -> Outcome:
    """Resume from the job's checkpoint if it has one, and run until it ends or is stopped."""
    targets, topic = job.targets, job.source if isinstance(job.source, TopicConfig) else None
    with ExitStack() as stack:
        monitor, cluster = Monitor(), None
        if job.settings.http is not None:
            from stream.monitoring.server import serving  # prometheus_client is slow to import

            stack.enter_context(
                serving(job.settings.http, monitor, job.title, job.settings.http_page)
            )
        if topic or targets.topics or targets.state_topic:
            cluster = stack.enter_context(connect(job.settings, job.group))
            for output in sorted(targets.topics):
                refuse_compacted(cluster, output)
        if cluster and topic and job.input.keyed and targets.state_topic:
            outcome = _run_as_worker(job, topic, cluster, monitor, observer)
        else:
            if job.input.keyed:
                logger.info("Files cannot move between workers, so this one reads all.")
            if topic and not targets.state:
                logger.info(
                    "With no %s, each run starts at the topic's beginning.", setting("state")
                )
            outcome = _run_alone(job, cluster, monitor, observer)
    if not outcome.finished:
        logger.info("Stopped early. These totals leave out the instants still open.")
    save_summary(outcome.totals, targets.summary)
    if outcome.loss:
        raise DataError(outcome.loss)
    return outcome


def _pipeline(job: Job, homes: StreamPartitions) -> Pipeline:
    many_streams = job.input.stream_by is not None
    return Pipeline(job.engine, job.watermarks, job.input.strict, homes if many_streams else None)


def _run_alone(job: Job, cluster: Cluster | None, monitor: Monitor, observer: Observer) -> Outcome:
    """Run one loop, which goes back to its checkpoint if a transaction is aborted."""
    failures, is_restarting = Failures(), False
    stop_requested: Callable[[], bool] = lambda: False  # noqa: E731
    monitor.settled = True
    while True:
        pipeline, status = _pipeline(job, homes={}), monitor.watch("all")
        try:
            with _resumed(job, cluster, pipeline, status, observer) as loop:
                is_restarting = False
                total_events = loop.source.events if isinstance(loop.source, FileSource) else None
                with observer.running(monitor, total_events) as stop_requested:
                    finished = loop.run(stop_requested)
                if total_events is not None and not finished:
                    loop.outputs.abandon()
            break
        except RequestError as error:
            is_restarting |= isinstance(error, AbortedError)
            if not is_restarting or isinstance(error, TakenOverError) or stop_requested():
                raise
            failures.note(error)
            logger.warning("Going back to the checkpoint. %s", error)
            time.sleep(RESTART_DELAY_SECONDS)
    if not finished:
        pipeline.explain_if_empty(ended=False)
    return Outcome(pipeline.summary(), finished, loop.loss)


def _run_as_worker(
    job: Job, topic: TopicConfig, cluster: Cluster, monitor: Monitor, observer: Observer
) -> Outcome:
    partitions, group = check_workers_state(job, topic.topic, cluster), str(job.group)
    homes: StreamPartitions = {}
    reasons: dict[int, str | None] = {}  # why each partition has no γ-edge
    losses: list[str] = []
    job = replace(job, watermarks=replace(job.watermarks, partitions=partitions))

    def run_partition(partition: int, status: Status, stop_requested: Callable[[], bool]) -> None:
        assigned = PartitionAssignment(partition, partitions)
        part = replace(job, source=replace(topic, assigned=assigned))
        pipeline = _pipeline(job, homes)
        pipeline.explains_at_end = False
        try:
            with _resumed(part, cluster, pipeline, status, observer) as loop:
                finished = loop.run(stop_requested)
            reasons[partition] = pipeline.why_empty(finished)
            if loop.loss:
                losses.append(f"Partition {partition}: {loop.loss}")
        finally:
            for stream in [name for name, home in homes.copy().items() if home == partition]:
                del homes[stream]

    splits = SplitStreamCheck(
        cluster, str(job.targets.state_topic), partitions, job.commit_interval
    )
    with (
        observer.running(monitor, None) as stop_requested,
        cluster.failing(f"take part in the group {group}"),
        needing(Right("Read", "group", group)),
        closing(cluster.client.member(group, topic.topic)) as member,
        splits.in_background(),
    ):
        worker = Worker(member, run_partition, monitor, splits)
        parts = worker.work(topic.until_end, stop_requested)
        totals = summed([_pipeline(job, {}).summary(), *parts])
        if not totals["gamma_edges"] and (explained := [n for n in reasons if reasons[n]]):
            logger.warning("Partition %d: %s", min(explained), reasons[min(explained)])
        return Outcome(totals, not stop_requested(), "\n".join(losses) or None)


def check_workers_state(job: Job, topic: str, cluster: Cluster) -> int:
    """Refuse a wrong call before it causes a rebalance. Return the number of partitions."""
    state_topic = str(job.targets.state_topic)
    with cluster.failing(f"read the topic {topic}"):
        partitions = len(cluster.existing(topic).partitions)
        described = cluster.describe(state_topic)
    for partition in sorted(described.partitions) if described else ():
        assigned = PartitionAssignment(partition, partitions) if partition else None
        with closing(TopicStore(cluster, state_topic, None, assigned)) as store:
            saved = codec.resume_job(store.load(), store.name, job.identity())
        if saved:
            check_partitions(topic, partitions, saved["source"]["partitions"])
            if saved["pipeline"]["accepted"]:  # or else it says nothing of the others' settings
                break
    if described and len(described.partitions) < partitions:
        raise BrokerError(
            f"{topic} has {partitions} partitions, and each needs one of the state topic "
            f"{state_topic}, which has {len(described.partitions)}. Add partitions to that."
        )
    return partitions


@contextmanager
def _resumed(
    job: Job, cluster: Cluster | None, pipeline: Pipeline, status: Status, observer: Observer
) -> Iterator[RunLoop]:
    """Open the store, the source and the outputs, and yield a loop at the last checkpoint."""
    open_source = source_opener(job, cluster, observer)
    assignment = job.source.assigned if isinstance(job.source, TopicConfig) else None
    with open_destinations(job, cluster, observer, assignment) as (store, open_sink):
        commits = Commits(store, job.identity(), job.commit_interval) if store else None
        source, saved = _take_over(commits, open_source) if commits else (open_source(None), None)
        positions = saved["sinks"] if saved else {} if store else None
        with (
            closing(source),
            Outputs(job.targets, job.engine.problem.gamma, open_sink, positions) as outputs,
        ):
            guard = RejectGuard(
                pipeline, may_stop=not (job.settings.keep_going or job.targets.rejects)
            )
            loop = RunLoop(source, pipeline, outputs, commits, status, guard)
            if saved:
                loop.restore(saved)
            if job.rewind_to is not None:
                pipeline.rewind(job.rewind_to)
            yield loop
            if pipeline.violation:
                raise pipeline.violation.refusal()


def _take_over(commits: Commits, open_source: OpenSource) -> tuple[Source, State | None]:
    """Fence the store's last writer, and open the source where its checkpoint says.

    Every check is made before the fencing, so that a wrong call stops no running process.
    """
    store = commits.store

    def resume(content: bytes | None) -> tuple[Source, State | None]:
        saved = codec.resume_job(content, store.name, commits.settings)
        return open_source(saved["source"] if saved else None), saved

    source, saved = resume(seen := store.load())
    with ExitStack() as unless_claimed:
        unless_claimed.callback(source.close)
        latest = store.claim()
        unless_claimed.pop_all()
    if latest != seen:  # the last writer committed once more meanwhile
        source.close()
        source, saved = resume(latest)
    if saved:
        logger.info("Resuming from the checkpoint in %s.", store.name)
    return source, saved

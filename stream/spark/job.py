"""A job on Spark, step by step. Its records and totals are those of `replay`."""

import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain, permutations
from pathlib import PurePath
from typing import Any

from connectors.encoders.arrow import schema_of, table_of
from connectors.encoders.records import MatchRecords, Records, columns_of
from connectors.formats.arrow import pyarrow
from connectors.logger import logger
from connectors.sinks.file import FileSink
from connectors.sinks.targets import STDOUT, topic_of
from connectors.timestamps.formatting import date_unit
from connectors.timestamps.timeline import Timeline
from stream.config.job import Job
from stream.config.settings import Settings
from stream.config.targets import place_of
from stream.monitoring.monitor import Totals
from stream.monitoring.observer import Observer
from stream.runtime.outputs import reject_records, save_summary
from stream.spark.blocks import Block, blocks_in
from stream.spark.folders import Folder
from stream.spark.inputs import Frame, Input, Lake
from stream.spark.matching import Matched, match
from stream.spark.reading import read, rejects_in
from stream.spark.session import pyspark, session_for
from stream.spark.shards import Shards
from stream.spark.snapshots import records_in, take_snapshots
from stream.spark.tasks import Executors, Reports, failing, partition_number
from tm_core.errors import Placeholder, SettingsError, setting

_BATCH_ROWS = 1 << 14

_Parts = list[tuple[str, int]]
"""The files that tasks have written, in order, and the number of records in each."""


def replay_on_spark(files: Sequence[str], settings: Settings, observer: Observer) -> Totals:
    """Match the lake that `files` name, on the master or session in `settings.spark`."""
    job = _job_of(files, settings)
    if job.targets.output == STDOUT:
        raise SettingsError(
            f"On Spark, matches go to a folder. Pass {setting('output', Placeholder('FOLDER'))}."
        )
    with ExitStack() as stack:
        folders = _folders(job, stack)
        executors = Executors(stack.enter_context(session_for(settings.spark)), observer, stack)
        return _run(job, Lake(files, executors), executors, folders)[0]


def match_frame(frame: Any, settings: Settings, observer: Observer) -> tuple[Any, Totals]:
    """Return the matches of a DataFrame as another, and the totals."""
    job = _job_of([], settings)
    with ExitStack() as stack:
        folders = _folders(job, stack)
        executors = Executors(stack.enter_context(session_for(frame.sparkSession)), observer, stack)
        totals, matched, timeline = _run(job, Frame(frame), executors, folders)
        if timeline.dates and date_unit(timeline) == "ns":
            raise SettingsError(
                f"Spark's timestamps end at microseconds. Round {setting('delta')} and "
                f"{setting('origin')} to those."
            )
        columns = columns_of("matches", job.targets.by_stream, job.targets.weighted)
        spark_schema = pyspark("sql.pandas.types").from_arrow_schema(
            schema := schema_of(columns, timeline)
        )
        details = job.engine.problem.gamma, timeline, schema
        # One task may have chosen all the matches, so they are spread for whatever comes next.
        spread = executors.shuffle(matched.matches, _parts_of(matched, executors))
        executors.keep(matched.matches)
        return spread.mapInArrow(partial(_as_rows, *details), spark_schema), totals


def _refuse(reason: str, **values: object) -> None:
    for name, value in values.items():
        if value not in (None, False):
            raise SettingsError(
                f"{setting(name)} is not supported on Spark: {reason}. "
                "Leave it out, or run in one process."
            )


def _job_of(files: Sequence[str], settings: Settings) -> Job:
    reason = "Spark reads a finished input"
    _refuse(reason, follow=settings.follow, http=settings.http)
    _refuse(reason, close_after=settings.close_after, forget_after=settings.forget_after)
    reason = "Spark repeats failed tasks itself, and has no checkpoint"
    _refuse(reason, state=settings.state, rewind_to=settings.rewind_to, stop=settings.stop)
    _refuse("a link's up and down can be in different shards", up_down=settings.up_down)
    reason = "executors write only the snapshots' records"
    _refuse(reason, kernels=settings.kernels, matchings=settings.matchings)
    roles = {
        "output": settings.output,
        "snapshots": settings.snapshots,
        "rejects": settings.rejects,
    }
    folders: dict[str, Any] = {
        role: os.fspath(target).rstrip("/") for role, target in roles.items() if target
    }
    for role, target in folders.items():
        if topic_of(target) or (role, target) == ("rejects", STDOUT):
            raise SettingsError(f"On Spark, {setting(role)} is a folder, which {target} is not.")
    for (role, outer), (other, inner) in permutations(folders.items(), 2):
        if outer != STDOUT and PurePath(place_of(inner)).is_relative_to(place_of(outer)):
            raise SettingsError(
                f"{setting(role)} and {setting(other)} overlap. On Spark, give each its own folder."
            )
    return Job.on_files(files, replace(settings, **folders))


def _folders(job: Job, stack: ExitStack) -> dict[str, Folder]:
    roles = [role for role, target in job.targets.by_role().items() if target != STDOUT]
    return {role: stack.enter_context(Folder.staged(job.targets, role)) for role in roles}


def _run(
    job: Job, source: Input, executors: Executors, folders: dict[str, Folder]
) -> tuple[Totals, Matched, Timeline]:
    decoded = read(job, source, executors)
    timeline, parts, snapshots = decoded.timeline, dict[str, _Parts](), 0
    job = replace(job, engine=job.engine.on(timeline))

    def write(role: str, frame: Any, records: Callable[[Iterator[Any]], Iterable[Records]]) -> int:
        task = partial(_write_partition, folders[role], timeline, records)
        parts[role] = list(executors.run(f"Writing the {role}", frame, task, None)[1].values())
        return sum(count for _, count in parts[role])

    if "rejects" in folders:
        write("rejects", decoded.rejects, partial(_reject_records, job.targets.by_stream))
    if job.engine.schedule:
        taken = take_snapshots(job, job.engine.schedule, decoded, executors)
        snapshots = (
            write("snapshots", taken, records_in) if "snapshots" in folders else _print(taken)
        )
    matched = match(job, decoded, executors)
    if "output" in folders:
        task = partial(_write_matches, folders["output"], job.engine.problem.gamma, timeline)
        shards = _parts_of(matched, executors)
        found = executors.run_shards("Writing the matches", matched.matches, shards, task)[1]
        parts["output"] = list(found.values())
    totals = decoded.totals | matched.totals | {"snapshots": snapshots}
    for role, written in parts.items():  # the matches are last
        folders[role].commit([file for file, _ in written], timeline)
    if not totals["gamma_edges"]:
        logger.warning(
            "No γ-edge was found. To learn why, replay a part of the input without Spark."
        )
    job.engine.problem.warn_of_unseen_vertices()
    save_summary(totals, job.targets.summary)
    return totals, matched, timeline


def _parts_of(matched: Matched, executors: Executors) -> Shards:
    rows = executors.share_of(matched.load.total, executors.sizes.shard_rows)
    return Shards.of(matched.load, matched.load.cuts(rows), rows)


def _write_matches(
    folder: Folder, gamma: int, timeline: Timeline, _: int, blocks: Iterator[Block]
) -> Generator[Block, None, tuple[str, int]]:
    yield from ()
    records = (MatchRecords(block.named_edges(), gamma, timeline) for block in blocks)
    return folder.write_part(records, timeline)


def _write_partition(
    folder: Folder,
    timeline: Timeline,
    records: Callable[[Iterator[Any]], Iterable[Records]],
    batches: Iterator[Any],
    reports: Reports,
) -> Iterable[Any]:
    if (first := next(batches, None)) is not None:
        reports[partition_number()] = folder.write_part(records(chain([first], batches)), timeline)
    return ()


def _reject_records(by_stream: bool, batches: Iterator[Any]) -> Iterator[Records]:
    return (reject_records(rejects_in(block), by_stream) for block in blocks_in(batches))


def _print(snapshots: Any) -> int:
    count = 0
    with closing(FileSink(STDOUT)) as sink, failing():
        for row in snapshots.toLocalIterator():
            sink.write([pickle.loads(row.record)])
            count += 1
    return count


def _as_rows(gamma: int, timeline: Timeline, schema: Any, batches: Iterator[Any]) -> Iterator[Any]:
    pa = pyarrow()
    for_spark = pa.schema(
        f.with_type(pa.string()) if f.type == pa.large_string() else f for f in schema
    )
    for block in blocks_in(batches):
        table = table_of(MatchRecords(block.named_edges(), gamma, timeline), schema)
        for first in range(0, table.num_rows, _BATCH_ROWS):
            yield from table.slice(first, _BATCH_ROWS).cast(for_spark).to_batches()

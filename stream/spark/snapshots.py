"""Taking the snapshots in parallel. A task gets some windows whole, of some of the streams."""

import pickle
from collections.abc import Iterator
from functools import partial
from itertools import chain, groupby
from typing import Any

import numpy as np

from connectors.formats.arrow import pyarrow
from connectors.timestamps.timeline import Timeline
from stream.analysis.bounds import analyse
from stream.config.engine import EngineConfig, WindowSchedule
from stream.config.job import Job
from stream.engine.windows import Window
from stream.runtime.outputs import snapshot_record
from stream.spark.blocks import blocks_in
from stream.spark.matching import close_before, engine_without_matcher, feed
from stream.spark.reading import Decoded
from stream.spark.session import pyspark
from stream.spark.shards import Shards, by_stream
from stream.spark.tasks import Executors, Reports

_SCHEMA = "stream binary, instant long, record binary"
"""A row has a window's end and its record, or else a stream's last instant in one shard."""


def take_snapshots(
    job: Job, schedule: WindowSchedule, decoded: Decoded, executors: Executors
) -> Any:
    """Return a DataFrame whose column `record` has the snapshots, by window and then by stream."""
    keyed, load, every = job.input.stream_by is not None, decoded.load, schedule.every
    rows = executors.share_of(load.total, executors.sizes.shard_rows)
    cuts = np.unique(schedule.end_after(load.cuts(rows)) - every)
    overlap = max(0, schedule.horizon - every)
    shards = Shards.of(load, cuts, rows, overlap, by_stream if keyed else None)
    last_end = schedule.end_after(decoded.last_instant)
    details = job.engine, keyed, decoded.timeline, shards, last_end, executors.sizes.block_rows
    windows = executors.shuffle(decoded.events, shards)
    found, _ = executors.run(
        "Taking snapshots", windows, partial(_take, *details), shards.size, _SCHEMA
    )
    # A stream's last window is the first that ends after its last instant, which no shard knows.
    latest = pyspark("sql.functions").max("instant").alias("latest")
    ends = found.where("record is null").groupBy("stream").agg(latest)
    due = found.where("record is not null").join(ends, "stream")
    return due.where(f"instant - {every} <= latest").orderBy("instant", "stream").select("record")


def records_in(batches: Iterator[Any]) -> Iterator[list[dict[str, Any]]]:
    for batch in batches:
        yield list(map(pickle.loads, batch["record"].to_pylist()))


def _take(
    config: EngineConfig,
    keyed: bool,
    timeline: Timeline,
    shards: Shards,
    last_end: int,
    rows: int,
    batches: Iterator[Any],
    reports: Reports,
) -> Iterator[Any]:
    """Analyse the windows that end after the start of each shard's range, up to its end."""
    for shard, blocks in groupby(blocks_in(batches), lambda block: block.shard):
        engine, (start, end) = engine_without_matcher(config, keyed), shards.instants_of(shard)
        for window in chain(feed(engine, blocks, rows), close_before(engine, min(end, last_end))):
            if isinstance(window, Window) and window.end > start:
                analysis = analyse(window.edges, config.problem, config.analysis)
                record = snapshot_record(window, analysis, timeline)
                yield _batch([record.get("stream", "")], [window.end], [pickle.dumps(record)])
        streams = engine.streams
        names = streams.names(np.arange(streams.size))
        yield _batch(names, streams["latest"], [None] * streams.size)
        reports[shard] = None


def _batch(streams: list[str], instants: Any, records: list[Any]) -> Any:
    pa = pyarrow()
    columns = pa.array(streams, "binary"), pa.array(instants, "int64"), pa.array(records, "binary")
    return pa.record_batch(list(columns), names=["stream", "instant", "record"])

"""The first step: executors decode and δ-compress the input, all in the same way.

The driver takes the columns and the reading from the first rows. All read again if the first time
misled about the unit of the others, or, once the input's end is known, if a span is still open.
"""

from __future__ import annotations

import logging
import pickle
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from connectors.batch import USUAL_REASONS, EventBatch, RejectedRow
from connectors.decode.decoder import Decoder
from connectors.decode.reading import Reading, UnforeseenError
from connectors.formats.csv import Delimited
from connectors.logger import logger
from connectors.readers.finished_log import FinishedLogReader, Layouts
from connectors.readers.text_log import RowCounts
from connectors.sources.far_off import StatedTimes
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.unit_inference import MagnitudeCounts
from stream.config.engine import Problem
from stream.config.job import Job
from stream.engine.open_spans import StreamEnds
from stream.runtime.outputs import REJECTS_SHOWN, show_rejects
from stream.spark.blocks import Block, as_batches, gathered
from stream.spark.inputs import Counts, Input, Rows
from stream.spark.shards import Load
from stream.spark.tasks import Executors, Reports, partition_number
from tm_core.edges import NO_TIME
from tm_core.errors import DataError, setting
from tm_core.gamma_edges import timed_edges
from tm_core.strings.named_edges import NamedEdges

_REJECTS = -1
"""The shard of the blocks that hold a list of rejects, in place of edges."""

_VARYING = re.compile(r"""^.*?: |'.*'|".*"|[0-9][0-9,]*""")


class Decoded(NamedTuple):
    stored: Any  # a DataFrame of the blocks of both kinds
    timeline: Timeline
    load: Load
    last_instant: int
    totals: dict[str, Any]

    @property
    def events(self) -> Any:
        """Blocks of timed edges or spans. A timed edge can be in several."""
        return self.stored.where(f"shard != {_REJECTS}")

    @property
    def rejects(self) -> Any:
        return self.stored.where(f"shard = {_REJECTS}")


def rejects_in(block: Block) -> list[RejectedRow]:
    return list(pickle.loads(block.content))


@dataclass
class _Report:
    rows: RowCounts = field(default_factory=lambda: RowCounts("the input", strict=True))
    magnitudes: MagnitudeCounts = field(default_factory=MagnitudeCounts)
    counts: Counts = field(default_factory=dict)
    layouts: list[Layouts] = field(default_factory=list)
    first_rejects: list[RejectedRow] = field(default_factory=list)
    load: Load = field(default_factory=lambda: Load.join([]))
    last_instant: int = NO_TIME
    are_spans: set[bool] = field(default_factory=set)
    stream_ends: StreamEnds = field(default_factory=StreamEnds)
    stated_times: StatedTimes = field(default_factory=StatedTimes)
    seen: set[bytes] = field(default_factory=set)  # of the vertices that the settings list


class _Plan(NamedTuple):
    """All that a task needs to read as every other does."""

    rows: Rows
    reading: Reading
    layouts: Layouts
    problem: Problem
    block_rows: int
    keeps_rejects: bool
    stream_ends: StreamEnds | None  # known once the input has been read, if a span is open


def read(job: Job, source: Input, executors: Executors) -> Decoded:
    problem = job.engine.problem
    with _each_remark_once():
        layouts, decoder = _read_first_rows(source, Decoder(job.input, "all"))
        frame, rows, count = source.divided(layouts)
        block_rows, keeps_rejects = executors.sizes.block_rows, job.targets.rejects is not None
        stream_ends = None
        while True:
            plan = _Plan(
                rows, decoder.reading, layouts, problem, block_rows, keeps_rejects, stream_ends
            )
            stored, found = executors.run("Reading", frame, partial(_read_partition, plan), count)
            reports = list(found.values())
            for report in reports:
                decoder.magnitudes.merge(report.magnitudes)
            if decoder.settled():
                found_ends = StreamEnds.join(report.stream_ends for report in reports)
                if stream_ends or not found_ends.has_open_spans:
                    break
                stream_ends = found_ends
            executors.release(stored)
    _check(reports)
    timeline = decoder.timeline or job.input.timing.timeline(dates=False)
    load, stated = Load.join(report.load for report in reports), StatedTimes()
    for report in reports:
        stated.merge(report.stated_times)
    for gap in stated.gaps(timeline, job.input.max_jump):
        gap.check(float(np.ptp(load.before(np.array(gap[:2])))), load.total)
    rejected = Counter(dict.fromkeys(USUAL_REASONS, 0))
    for report in reports:
        show_rejects(report.first_rejects, rejected.total(), keeps_rejects)
        rejected.update(report.rows.rows - Counter(accepted=report.rows.rows["accepted"]))
        if problem.capacities:
            problem.capacities.seen.update(report.seen)
    accepted = sum(report.rows.rows["accepted"] for report in reports)
    return Decoded(
        stored,
        timeline,
        load,
        max((report.last_instant for report in reports), default=NO_TIME),
        {"events": accepted + rejected.total(), "accepted": accepted, "rejected": dict(rejected)},
    )


def _read_first_rows(source: Input, decoder: Decoder) -> tuple[Layouts, Decoder]:
    """Read until no row is ambiguous. Return the layouts, and a new decoder with that reading."""
    reader = FinishedLogReader(decoder)
    with suppress(UnforeseenError), closing(source.first_batches(reader)) as batches:
        for _ in batches:
            if decoder.timeline and not decoder.ambiguity:
                break
        if decoder.ambiguity:
            raise DataError(decoder.ambiguity)
        for remark in reader.remarks:
            logger.info("%s", remark)
        return reader.layouts, Decoder(decoder.config, "all", decoder.reading)
    return _read_first_rows(source, decoder)


def _check(reports: list[_Report]) -> None:
    """Make the checks that no task can make alone."""
    whole: Counts = {}
    for name, counts in (item for report in reports for item in report.counts.items()):
        if whole.setdefault(name, counts) is not counts:
            whole[name].merge(counts)
    for counts in whole.values():
        counts.check()
    rows = _Report().rows
    for report in reports:
        rows.merge(report.rows)
    rows.check(whole_run=True)
    layouts = [layout for report in reports for layout in report.layouts]
    are_spans = {kind for report in reports for kind in report.are_spans}
    if len(are_spans) > 1 or not _follow_from_headers(layouts):
        raise DataError(
            "The parts of the input are written in different ways, which their headers do not "
            f"explain. Write them alike, or leave out {setting('spark')}."
        )


def _follow_from_headers(layouts: list[Layouts]) -> bool:
    """Whether no part's reading can depend on the part before it, which its task has not seen."""
    texts = [text for text, _ in layouts if isinstance(text, Delimited)]
    found = {(text.header, (text.separator, text.fields)) for text in texts}
    tables = {(str(table.names), str(table.by_role)) for _, table in layouts if table}
    if () in dict(found) and len({roles for _, roles in found}) > 1:
        return False
    return len(found) == len(dict(found)) and len(tables) == len(dict(tables))


def _read_partition(plan: _Plan, batches: Iterator[Any], reports: Reports) -> Iterator[Any]:
    reports[partition_number()] = report = _Report()
    return as_batches(_blocks(plan, batches, report))


def _blocks(plan: _Plan, batches: Iterator[Any], report: _Report) -> Iterator[Block]:
    decoder = Decoder(plan.reading.config, "all", plan.reading)
    reader, loads = FinishedLogReader(decoder, plan.layouts), []
    rejects: list[RejectedRow] = []

    def events() -> Iterator[NamedEdges]:
        for batch in _or_stop(plan.rows.read(batches, reader, report.counts)):
            if decoder.ambiguity:
                raise DataError(decoder.ambiguity)
            if decoder.reading.conventions != plan.reading.conventions:
                raise _unlike_first_rows()
            _count(batch, report, decoder.config.strict)
            report.stated_times.add(batch, decoder.timeline)
            if reader.layouts not in report.layouts:
                report.layouts.append(reader.layouts)
            rejects.extend(batch.rejects if plan.keeps_rejects else ())
            if decoder.timeline and batch.events.edges.size:
                yield batch.events.at_instants(decoder.timeline.step)

    def taken_rejects() -> Iterator[Block]:
        while some := rejects[:10_000]:
            del rejects[: len(some)]
            yield Block(_REJECTS, 0, 0, 0, pickle.dumps(some))

    for joined in gathered(events(), plan.block_rows):
        report.stream_ends.add(joined)
        closed = (plan.stream_ends or report.stream_ends).closing(joined)
        named = _compressed(closed, plan.problem)
        yield (block := Block.of(named))
        loads.append(Load.of(named.edges))
        report.last_instant = max(report.last_instant, block.last)
        if (limits := plan.problem.capacities) and len(limits.seen) < len(limits.listed):
            limits.of(named.compact().names)
            report.seen = limits.seen
        yield from taken_rejects()
    yield from taken_rejects()
    for remark in reader.remarks:
        logger.info("%s", remark)
    report.magnitudes, report.load = decoder.magnitudes, Load.join(loads).thinned()


def _count(batch: EventBatch, report: _Report, strict: bool) -> None:
    if strict:
        batch.refuse_malformed()
    report.rows.add(batch)
    report.first_rejects += batch.rejects[: REJECTS_SHOWN + 1 - len(report.first_rejects)]
    if batch.events.edges.size:
        report.are_spans.add(batch.events.edges.end is not None)


def _compressed(events: NamedEdges, problem: Problem) -> NamedEdges:
    """Sort by instant, and merge repeated events, so that a busy pair sends few rows on."""
    edges, weighting = events.edges, problem.weighting
    if edges.end is not None:
        return events.by_time()
    if weighting:
        return events._replace(edges=timed_edges(weighting.weighed(edges), weighting.combine))
    return events._replace(edges=timed_edges(edges))


def _or_stop(batches: Iterator[EventBatch]) -> Iterator[EventBatch]:
    try:
        yield from batches
    except UnforeseenError:
        raise _unlike_first_rows() from None


def _unlike_first_rows() -> DataError:
    return DataError(
        "Some rows need a date order or a decimal mark that the first rows do not show. "
        f"Pass {setting('date_order')} or {setting('decimal')}."
    )


@contextmanager
def _each_remark_once() -> Iterator[None]:
    """Drop a message that differs from an earlier one only in its file, examples and numbers."""
    said, thread = set(), threading.get_ident()

    def is_new(record: logging.LogRecord) -> bool:
        if record.thread != thread or hasattr(record, "step"):
            return True
        form = _VARYING.sub("", record.getMessage())
        is_repeated = form in said
        said.add(form)
        return not is_repeated

    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)

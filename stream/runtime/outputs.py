"""The open sinks of a run, and the records that go to each."""

from __future__ import annotations

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from connectors.batch import Position, RejectedRow
from connectors.encoders.jsonl import json_lines
from connectors.encoders.records import EventRecords, MatchRecords, Records, columns_of
from connectors.formats.escaping import json_value
from connectors.io.atomic_write import (
    STANDARD_OUTPUT,
    WriteError,
    make_folder,
    write_whole,
    writing,
)
from connectors.io.object_store import is_remote, upload
from connectors.kafka.topic_sink import TopicSink
from connectors.logger import logger
from connectors.sinks.file import FileSink
from connectors.sinks.parquet import ParquetSink
from connectors.sinks.protocol import Sink
from connectors.sinks.targets import STDOUT, table_format, topic_of
from connectors.timestamps.timeline import Timeline
from stream.analysis.bounds import Analysis, window_fields
from stream.config.targets import Targets, place_of
from stream.engine.windows import Window
from tm_core.errors import Placeholder, setting
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import stream_of

REJECTS_SHOWN = 5
_LARGE_BATCH = 10_000

OpenSink = Callable[[str, Position | None], Sink]


class Outputs:
    """Outputs that name the same place share one sink. An error in `with` abandons them.

    An output in an object store is written to a temporary file, and uploaded once it is complete.
    """

    def __init__(
        self,
        targets: Targets,
        match_length: int,
        open_sink: OpenSink = FileSink,
        positions: dict[str, Position] | None = None,
        kind: str = "matches",
    ) -> None:
        """`positions` is None if the run has no checkpoints, and empty before the first one.

        No file is cut back to its position unless all of them can be. `kind` is the kind of record
        that the main output holds.
        """
        self._resumable = positions is not None
        self._match_length = match_length
        self._kernels, self._matchings = targets.kernels, targets.matchings
        self._by_stream = targets.by_stream
        self._thread = ThreadPoolExecutor(1, "output")
        self._writing: Future[None] | None = None
        self.rejects_seen = 0
        positions = positions or {}
        for role, target in targets.by_role().items():
            if not topic_of(target):
                FileSink.check(target, positions.get(role, {}))
        for folder in filter(None, (self._kernels, self._matchings)):
            if not is_remote(folder):
                with writing(folder):
                    make_folder(Path(folder))
        self._cleanup = ExitStack()
        self._uploads: dict[str, Path] = {}
        self._by_place: dict[str, Sink] = {}
        self._sinks: dict[str, Sink] = {}
        with ExitStack() as unless_all_open:
            unless_all_open.push(self)
            for role, target in targets.by_role().items():
                if (place := place_of(target)) not in self._by_place:
                    columns = columns_of(
                        kind if role == "output" else role, targets.by_stream, targets.weighted
                    )
                    path = self._temporary_file(target) if is_remote(target) else target
                    if table_format(target) == "Parquet":
                        self._by_place[place] = ParquetSink(path, columns)
                    else:
                        self._by_place[place] = sink = open_sink(path, positions.get(role))
                        if isinstance(sink, FileSink | TopicSink):
                            sink.begin(columns)
                self._sinks[role] = self._by_place[place]
            unless_all_open.pop_all()

    def _temporary_file(self, address: str) -> str:
        with writing(tempfile.gettempdir()):
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tmatch-"))
        self._uploads[address] = Path(folder, "output").with_suffix(Path(address).suffix)
        return str(self._uploads[address])

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._wait()
                for sink in self._by_place.values():
                    sink.flush()
        except BaseException as error:
            kind = type(error)
            raise
        finally:
            if kind:
                self.abandon(set_aside=issubclass(kind, WriteError))
            self.close()

    def abandon(self, set_aside: bool = False) -> None:
        """The run has failed or was stopped, so leave no file that looks complete."""
        wait(filter(None, [self._writing]))
        renaming = set_aside and not self._resumable
        for place, sink in self._by_place.items():
            if isinstance(sink, ParquetSink):
                sink.discard()
            if self._uploads.pop(place, None) or isinstance(sink, ParquetSink):
                logger.warning("%s is not written, since it would be incomplete.", place)
            elif isinstance(sink, FileSink) and renaming and (partial := sink.set_aside()):
                logger.warning("What was written is incomplete, and is now in %s.", partial)

    @property
    def interleaved(self) -> bool:
        """Whether matches and snapshots go to one sink."""
        return self._sinks.get("output") is self._sinks.get("snapshots")

    def write_matches(self, matches: NamedEdges, timeline: Timeline) -> None:
        self.write("output", MatchRecords(matches, self._match_length, timeline))

    def write_events(self, edges: NamedEdges, timeline: Timeline) -> None:
        self.write("output", EventRecords(edges, timeline))

    def write_snapshot(self, window: Window, analysis: Analysis, timeline: Timeline) -> None:
        stream = stream_of(window.edges.names, 0)
        ending = f"{_in_file_name(stream)}{window.first}_{window.end}.jsonl"
        if self._kernels and analysis.kernel.edges.size:
            lines = json_lines(EventRecords(analysis.kernel, timeline))
            write_whole(os.path.join(self._kernels, f"kernel_{ending}"), lines.data.data)
        if self._matchings:
            lines = json_lines(MatchRecords(analysis.matching, self._match_length, timeline))
            write_whole(os.path.join(self._matchings, f"matching_{ending}"), lines.data.data)
        self.use_timeline("snapshots", timeline)
        self.write("snapshots", [snapshot_record(window, analysis, timeline)])

    def use_timeline(self, role: str, timeline: Timeline) -> None:
        """Tell a sink with typed columns whether the times in plain records are dates."""
        if isinstance(sink := self._sinks[role], ParquetSink | TopicSink):
            sink.timeline = timeline

    def write_rejects(self, rejects: Sequence[RejectedRow]) -> None:
        show_rejects(rejects, self.rejects_seen, are_kept := "rejects" in self._sinks)
        self.rejects_seen += len(rejects)
        if are_kept and rejects:
            self.write("rejects", reject_records(rejects, self._by_stream))

    def write(self, role: str, records: Records) -> None:
        """A large batch is formatted and written on a thread, while the next one is worked out."""
        self._wait()
        if not isinstance(records, list) and records.named_edges.edges.size >= _LARGE_BATCH:
            self._writing = self._thread.submit(self._sinks[role].write, records)
        else:
            self._sinks[role].write(records)

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def flush(self) -> dict[str, Position]:
        """Make all that was written durable, and return each output's position for a checkpoint."""
        self._wait()
        positions = {sink: sink.position() for sink in self._by_place.values()}
        return {role: positions[sink] for role, sink in self._sinks.items()}

    def close(self) -> None:
        self._thread.shutdown()
        with self._cleanup:
            with ExitStack() as stack:
                for sink in self._by_place.values():
                    stack.callback(sink.close)
            for address, path in self._uploads.items():
                upload(address, path)


def snapshot_record(window: Window, analysis: Analysis, timeline: Timeline) -> dict[str, Any]:
    stream = stream_of(window.edges.names, 0)
    head = _head("snapshot", stream, by_stream=stream is not None)
    return head | window_fields(window, timeline) | analysis.figures


def reject_records(rejects: Sequence[RejectedRow], by_stream: bool) -> list[dict[str, Any]]:
    return [
        _head("reject", r.stream, by_stream) | {"reason": r.reason, "where": r.where, "raw": r.raw}
        for r in rejects
    ]


def _head(kind: str, stream: str | None, by_stream: bool) -> dict[str, Any]:
    return {"type": kind, "stream": stream} if by_stream else {"type": kind}


def show_rejects(rejects: Sequence[RejectedRow], seen: int, are_kept: bool) -> None:
    """Log the first few rejects of a run, which has `seen` some before these."""
    for reject in rejects[: max(0, unseen := REJECTS_SHOWN - seen)]:
        logger.warning("Rejected %s", reject)
    if 0 <= unseen < len(rejects):
        remedy = f" Pass {setting('rejects', Placeholder('PATH'))} to keep them all."
        logger.warning("Further rejects are counted, but not shown.%s", "" if are_kept else remedy)


def save(path: str, content: bytes) -> None:
    """Write a whole file, or standard output."""
    if is_remote(path):
        upload(path, content)
        return
    name, target = (STANDARD_OUTPUT, sys.stdout.fileno()) if path == STDOUT else (path, path)
    with writing(name), open(target, "wb", closefd=path != STDOUT) as file:
        file.write(content)


def save_summary(totals: Mapping[str, Any], path: str | None) -> None:
    if path:
        save(path, json_value(dict(totals)).encode() + b"\n")


def _in_file_name(stream: str | None) -> str:
    """A stream's part of a file name: unique even if file names ignore case, and never a path."""
    if stream is None or re.fullmatch("[a-z0-9-]{1,100}", stream):
        return f"{stream}_" if stream else ""
    digest = hashlib.sha256(stream.encode()).hexdigest()[:16]
    return f"{re.sub('[^A-Za-z0-9]+', '-', stream)[:40]}.{digest}_"

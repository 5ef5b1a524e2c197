"""Opening a job's source, and reading a whole log."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from connectors.batch import Position
from connectors.config import InputConfig
from connectors.io.input_file import STDIN, is_regular, label, size_of
from connectors.io.lake import is_lake, parts_of
from connectors.kafka.cluster import Cluster
from connectors.kafka.source import TopicSource
from connectors.logger import logger
from connectors.sources.file import FileSource
from connectors.sources.pipe import PipeSource
from connectors.sources.protocol import Source
from connectors.sources.tail import FollowSource
from connectors.timestamps.timeline import Duration
from stream.analysis.sweep.recording import Recording, trial_delta
from stream.analysis.whole_log import Log
from stream.config.input import input_config
from stream.config.job import Files, Job
from stream.config.settings import Settings, path_text
from stream.config.targets import Targets
from stream.engine.far_off import check_gaps
from stream.monitoring.observer import Observer
from stream.runtime.outputs import Outputs
from tm_core.errors import SettingsError, setting
from tm_core.strings.named_edges import NamedEdges

OpenSource = Callable[[Position | None], Source]
"""Opens a source at a saved position, or at its start."""


def source_opener(job: Job, cluster: Cluster | None, observer: Observer) -> OpenSource:
    """Choose the kind of source, and refuse settings that it cannot serve."""
    source, config = job.source, job.input
    if not isinstance(source, Files):
        assert cluster is not None
        return lambda position: TopicSource(cluster, source, config, position)
    paths = source.paths
    if len(paths) == 1 and not is_regular(paths[0]):
        if job.targets.state:
            raise SettingsError(
                f"{label(paths[0])} is a pipe, which cannot be read again after a restart. "
                f"Leave out {setting('state')}, or replay a file."
            )
        return lambda _: PipeSource(paths[0], config)
    if not source.follow:
        return lambda at: open_files(paths, config, observer, at, bool(job.targets.state))
    if len(paths) > 1 or paths[0] == STDIN or is_lake(paths[0]):
        raise SettingsError(
            f"{setting('follow', True)} takes one file, by its path. Name the one that is growing."
        )
    return lambda position: FollowSource(paths[0], config, position)


def open_files(
    paths: Sequence[str],
    config: InputConfig,
    observer: Observer,
    position: Position | None = None,
    resumable: bool = False,
    for_matching: bool = True,
) -> FileSource:
    """Read finished logs. `for_matching`, a far-off date is refused, unless a run has begun."""
    sizes = list(map(size_of, parts := parts_of(paths)))
    total = None if None in sizes else sum(filter(None, sizes))
    with observer.progress("Reading", total) as show:
        source = FileSource(parts, config, position, show, resumable)
    if for_matching and not position and (timeline := source.timeline):
        with ExitStack() as stack:
            stack.callback(source.close)
            gaps = source.stated_times.gaps(timeline, config.max_jump)
            check_gaps(gaps, source.preview(), timeline.step)
            stack.pop_all()
    return source


@contextmanager
def open_log(
    path: str,
    config: InputConfig,
    targets: Targets,
    observer: Observer,
    gamma: int = 1,
    kind: str = "matches",
) -> Iterator[tuple[Log, Outputs]]:
    """Open a log that is to be read whole, and outputs whose main records are of that `kind`."""
    with (
        closing(open_files([path], config, observer)) as source,
        Outputs(targets, gamma, kind=kind) as outputs,
    ):

        def batches() -> Iterator[NamedEdges]:
            while not source.progress().ended:
                for batch in source.read(timeout=0):
                    outputs.write_rejects(batch.rejects)
                    yield batch.events
            if rejected := outputs.rejects_seen:
                logger.warning("Rows rejected: %s of %s.", f"{rejected:,}", f"{source.events:,}")

        log = Log(batches(), source.timeline or config.timing.timeline(dates=False))
        log.name_types = source.name_types
        yield log, outputs


def record(
    path: str, settings: Settings, deltas: Iterable[Duration], observer: Observer
) -> tuple[Recording, int]:
    """Read a log once, for use with any δ. Also return how many of its rows were rejected."""
    config = input_config(replace(settings, delta=trial_delta(deltas), horizon=None))
    (targets := Targets(rejects=path_text(settings.rejects))).check()
    with open_log(path, replace(config, exact=True), targets, observer) as (log, outputs):
        return Recording.of(log), outputs.rejects_seen


def title_of(path: str) -> str:
    return os.path.basename(label(path).rstrip("/" + os.sep))

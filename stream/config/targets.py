"""Where each kind of output goes, and the checks that it can go there."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from connectors.extras import from_extra
from connectors.formats.arrow import pyarrow
from connectors.io.input_file import status
from connectors.io.lake import is_lake, would_include
from connectors.io.object_store import check_writable, is_remote
from connectors.sinks.targets import STDOUT, default_state, table_format, topic_of
from stream.config.settings import Path, Settings, path_text
from tm_core.errors import Placeholder, SettingsError, setting


@dataclass(frozen=True)
class Targets:
    """Output destinations, or None for nowhere.

    `kernels` and `matchings` are folders, and `state` is a folder or `kafka:TOPIC`. The others are
    a path, `-` or `kafka:TOPIC`.
    """

    output: str | None = None
    snapshots: str | None = None
    rejects: str | None = None
    kernels: str | None = None
    matchings: str | None = None
    summary: str | None = None
    state: str | None = None
    by_stream: bool = False  # whether each record names its stream
    weighted: bool = False  # whether matches and events have weights

    @classmethod
    def of(cls, settings: Settings) -> Targets:
        """Snapshots go nowhere unless they are taken."""
        snapshots = STDOUT if settings.snapshots is None else path_text(settings.snapshots)
        return cls(
            output=path_text(settings.output),
            snapshots=None if settings.horizon is None else snapshots,
            rejects=path_text(settings.rejects),
            kernels=path_text(settings.kernels),
            matchings=path_text(settings.matchings),
            summary=path_text(settings.summary),
            state=path_text(settings.state),
            by_stream=settings.stream_by is not None,
            weighted=settings.weight is not None or settings.weight_by_count,
        )

    def by_role(self) -> dict[str, str]:
        """The destinations of records."""
        roles = {"output": self.output, "snapshots": self.snapshots, "rejects": self.rejects}
        return {role: target for role, target in roles.items() if target is not None}

    @property
    def topics(self) -> set[str]:
        return {topic for target in self.by_role().values() if (topic := topic_of(target))}

    @property
    def files(self) -> list[str]:
        return [t for t in self.by_role().values() if t != STDOUT and not topic_of(t)]

    @property
    def state_topic(self) -> str | None:
        return topic_of(self.state or "")

    def for_topic(self, topic: str, group: str, workers: bool) -> Targets:
        """These targets for a job that reads `topic`, with the default state if it needs one."""
        targets = self
        if (self.topics or workers) and not self.state and not self.files:
            targets = replace(self, state=f"kafka:{default_state(group)}")
        if topic in {*targets.topics, targets.state_topic}:
            raise SettingsError(f"kafka:{topic} is the input as well. Write to another topic.")
        targets._check_one_commit()
        return targets

    def check(self, inputs: Sequence[str] = (), topics_allowed: bool = True) -> None:
        """Refuse, before any work, outputs that cannot be written or would destroy something."""
        self._check_formats()
        if self.state:
            self._check_one_commit()
        paths = [t for t in self.by_role().values() if t and not (topics_allowed and topic_of(t))]
        if (
            self.summary
            and self.summary != STDOUT
            and place_of(self.summary) in map(place_of, paths)
        ):
            raise SettingsError(
                f"{setting('summary')} would overwrite the records in {self.summary}. "
                "Give it another path."
            )
        _check_paths([*paths, self.summary] if self.summary else paths, inputs)
        for folder in filter(None, (self.kernels, self.matchings)):
            _check_outside(folder, inputs)

    def are_avro(self, output_format: str) -> bool:
        """Check that the outputs can have this format, and return whether it is Avro."""
        if output_format == "json":
            return False
        if output_format != "avro":
            raise SettingsError(
                f"{setting('output_format')} is {output_format!r}. Give json or avro."
            )
        if not 0 < len(self.topics) == sum(bool(topic_of(t)) for t in self.by_role().values()):
            raise SettingsError(
                f"{setting('output_format', 'avro')} is for topics, with one schema each. Give "
                "matches, snapshots and rejects each a kafka:TOPIC of their own."
            )
        from_extra("fastavro", "avro", "Avro")
        return True

    def identity(self) -> dict[str, str]:
        """What a checkpoint depends on. A file is recognised by its content, so it may be moved."""
        first_role: dict[str, str] = {}
        kinds = {}
        for role, target in self.by_role().items():
            if target in self.files:
                first = first_role.setdefault(place_of(target), role)
                file = f"to a {table} file" if (table := table_format(target)) else "to a file"
                kinds[role] = file if first == role else f"to the file of --{first}"
            else:
                kinds[role] = target
        return kinds

    def _check_formats(self) -> None:
        roles: dict[str, str] = {}
        for role, target in self.by_role().items():
            table = table_format(target)
            if table and (first := roles.setdefault(place_of(target), role)) != role:
                raise SettingsError(
                    f"{setting(first)} and {setting(role)} both name {target}, but a {table} file "
                    "holds one kind of record. Give each its own path, or use JSON Lines."
                )
            if table == "Parquet" and self.state:
                raise SettingsError(
                    f"{target} cannot be resumed, since Parquet is whole only at its end. "
                    f"Write CSV or JSON Lines, or leave out {setting('state')}."
                )
            if table == "Parquet":
                pyarrow()
        if self.state and (remote := next(filter(is_remote, [self.state, *self.files]), None)):
            raise SettingsError(
                f"{remote} is in an object store, whose files can be neither locked nor continued. "
                f"Give a local path, or leave out {setting('state')}."
            )

    def _check_one_commit(self) -> None:
        """A Kafka transaction cannot include a file, and renaming a file cannot include a topic."""
        state_topic, topics, files = self.state_topic, self.topics, self.files
        if state_topic in topics:
            raise SettingsError(
                f"{self.state} is an output as well. Give {setting('state')} a topic of its own."
            )
        if files and (topics or state_topic):
            raise SettingsError(
                f"The file {files[0]} cannot commit together with "
                f"kafka:{state_topic or min(topics)}. Send records and state all to Kafka, or all "
                f"to files and a {setting('state')} folder."
            )
        if self.state and topics and not state_topic:
            raise SettingsError(
                f"The folder {self.state} cannot commit together with kafka:{min(topics)}. "
                f"Pass {setting('state', Placeholder('kafka:TOPIC'))}."
            )


def place_of(target: str) -> str:
    """One spelling for all the names of a destination."""
    is_path = not (target == STDOUT or topic_of(target) or is_remote(target))
    return os.path.realpath(target) if is_path else target


def inputs_of(settings: Settings, *logs: str) -> list[str]:
    """The files that a command reads, which no output may overwrite."""
    is_file = isinstance(settings.vertices, str | os.PathLike)
    return [*logs, os.fspath(settings.vertices)] if is_file else list(logs)


def check_separate_files(outputs: Iterable[Path | None], inputs: Sequence[str]) -> None:
    """Check outputs that are each written whole, so that no two can share a file."""
    paths = [os.fspath(path) for path in outputs if path]
    _check_paths(paths, inputs)
    places = list(map(place_of, paths))
    for path in paths:
        if places.count(place_of(path)) > 1:
            name = "standard output" if path == STDOUT else path
            raise SettingsError(f"Two outputs would go to {name}. Give each a path of its own.")


def _check_paths(outputs: Iterable[str], inputs: Sequence[str]) -> None:
    """Refuse an output that is a topic, is in no folder, or is one of the `inputs`."""
    files = (status(path) for path in inputs if not is_lake(path))
    read = [found for found in files if stat.S_ISREG(found.st_mode)]
    for path in outputs:
        if topic_of(path):
            raise SettingsError(f"This command cannot write to {path}. Give a path, or -.")
        if path != STDOUT:
            _check_outside(path, inputs)
        if is_remote(path):
            check_writable(path)
            continue
        if path != STDOUT and not os.path.exists(path):
            if not os.path.isdir(folder := os.path.dirname(path) or "."):
                raise SettingsError(
                    f"Cannot write {path}: there is no folder {folder}. Make it first."
                )
            continue
        written = os.fstat(sys.stdout.fileno()) if path == STDOUT else os.stat(path)
        if any(os.path.samestat(written, found) for found in read):
            name = "Standard output" if path == STDOUT else path
            raise SettingsError(f"{name} is an input as well. Write to another path.")


def _check_outside(output: str, inputs: Sequence[str]) -> None:
    for lake in filter(is_lake, inputs):
        if would_include(lake, output):
            raise SettingsError(f"{output} would be a part of the input {lake}. Write elsewhere.")

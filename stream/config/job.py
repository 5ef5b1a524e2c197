"""The one description of a job, built from the caller's settings and checked before any work."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from connectors.config import InputConfig, TextFormat
from connectors.io.input_file import label
from connectors.io.object_store import is_remote
from connectors.kafka.source import TopicConfig
from connectors.readers.in_memory import text_of
from stream.config.engine import EngineConfig, WatermarkConfig
from stream.config.input import input_config
from stream.config.settings import Settings
from stream.config.targets import Targets, inputs_of
from stream.config.values import seconds
from tm_core.errors import SettingsError, setting

_IDLE_SECONDS_WITH_MANY_STREAMS = 0.25
"""Streams wait for no partition. But their silences count only once it is known to be idle."""


class Files(NamedTuple):
    paths: Sequence[str]
    follow: bool = False


@dataclass(frozen=True)
class Job:
    """The `settings` as they were given, and the parts that have been worked out from them."""

    settings: Settings
    source: Files | TopicConfig
    input: InputConfig
    engine: EngineConfig
    watermarks: WatermarkConfig
    targets: Targets
    group: str | None  # the consumer group, for a topic
    commit_interval: float
    rewind_to: str | None  # a time to which the checkpoint's watermark is moved back
    avro_output: bool  # topics get Avro, not JSON

    @classmethod
    def on_files(cls, paths: Sequence[str], settings: Settings) -> Job:
        return cls._of(Files(paths, settings.follow), settings)

    @classmethod
    def on_topic(cls, topic: str, group: str, settings: Settings) -> Job:
        idle = seconds(settings.idle_timeout, "idle_timeout")
        if settings.stream_by is not None:
            idle = _IDLE_SECONDS_WITH_MANY_STREAMS
        source = TopicConfig(topic, settings.until_end, idle, settings.skip_deleted)
        return cls._of(replace(source, keep_going=settings.keep_going), settings, group)

    @classmethod
    def _of(cls, source: Files | TopicConfig, settings: Settings, group: str | None = None) -> Job:
        is_topic = isinstance(source, TopicConfig)
        inputs = input_config(settings, is_topic)
        engine = EngineConfig.of(settings, inputs.timing)
        _refuse_unused(settings)
        targets = Targets.of(settings)
        if isinstance(source, TopicConfig):
            targets = targets.for_topic(source.topic, str(group), inputs.keyed)
            _check_schema_sources(settings, inputs.form)
        if settings.follow or (is_topic and not settings.until_end):
            _refuse_uploads(targets)
        targets.check(inputs_of(settings, *(source.paths if isinstance(source, Files) else ())))
        interval = seconds(settings.commit_interval, "commit_interval")
        watermarks = WatermarkConfig.of(settings, inputs)
        watermarks = replace(watermarks, resumable=is_topic and bool(targets.state))
        if settings.keep_open and not (watermarks.resumable and settings.until_end):
            raise SettingsError(
                f"{setting('keep_open', True)} leaves the last instants to the next run. It needs "
                f"{setting('until_end', True)} and a {setting('state')}."
            )
        rewind_to = None if settings.rewind_to is None else text_of(settings.rewind_to)
        if rewind_to is not None:
            inputs.timing.time_of(rewind_to, setting("rewind_to"))
        parts = source, inputs, engine, watermarks, targets, group
        return cls(settings, *parts, interval, rewind_to, targets.are_avro(settings.output_format))

    @property
    def title(self) -> str:
        if isinstance(self.source, Files):
            return ", ".join(os.path.basename(label(path)) or path for path in self.source.paths)
        return f"Topic {self.source.topic}"

    def identity(self) -> dict[str, Any]:
        """The settings that a checkpoint depends on, by the names of their flags."""
        parts = self.input.identity() | self.engine.identity() | self.targets.identity()
        parts |= self.settings.identity()
        if isinstance(self.source, Files):
            return {"follow": self.source.follow or None} | parts
        return {"topic": self.source.topic} | parts


def _refuse_uploads(targets: Targets) -> None:
    if remote := next(filter(is_remote, targets.files), None):
        raise SettingsError(
            f"{remote} would appear only when the run ends, which a live run never does. "
            "Write to a local file or a topic."
        )


def _check_schema_sources(settings: Settings, form: TextFormat) -> None:
    if (settings.schema or settings.schema_registry) and form.encoding not in (None, "utf-8"):
        raise SettingsError(
            f"{setting('encoding')} is for messages of text, but a schema says how its own are "
            "written. Leave it out."
        )


def _refuse_unused(settings: Settings) -> None:
    if settings.forget_after is not None and settings.stream_by is None:
        raise SettingsError(
            f"{setting('forget_after')} is about many streams. "
            f"Pass {setting('stream_by')} to have them."
        )
    if settings.http_page and settings.http is None:
        raise SettingsError(f"{setting('http_page', True)} needs a port. Pass {setting('http')}.")
    about_snapshots = {
        "k": settings.k is not None,
        "kernels": settings.kernels is not None,
        "matchings": settings.matchings is not None,
        "snapshots": settings.snapshots is not None,
        "effort": settings.effort != Settings.effort,
    }
    for name, is_given in about_snapshots.items():
        if is_given and settings.horizon is None:
            raise SettingsError(
                f"{setting(name)} is about snapshots. Pass {setting('horizon')} to take them."
            )

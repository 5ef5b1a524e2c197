"""Publishing a log to a topic, in order of time."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from connectors.batch import RejectedRow
from connectors.config import InputConfig
from connectors.encoders.records import EventRecords
from connectors.io.input_file import is_regular
from connectors.kafka.config import CODECS
from connectors.kafka.packing import Partitioner, pack_messages
from connectors.kafka.sink import Writer, refuse_compacted
from connectors.sources.file import FileSource
from connectors.sources.pipe import PipeSource
from connectors.sources.protocol import Source
from stream.config.input import input_config
from stream.config.settings import PublishSettings, Settings
from stream.config.targets import Targets
from stream.monitoring.observer import Observer
from stream.runtime.destinations import connect
from stream.runtime.outputs import Outputs, save_summary
from stream.runtime.sources import open_files
from tm_core.errors import SettingsError, setting
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.names import Names

_MESSAGE_BYTES = 900_000
_STEP_MESSAGES = 45_000


def publish_log(
    file: str, sending: PublishSettings, settings: Settings, observer: Observer
) -> dict[str, int]:
    """Send the events of `file` to the topic that `sending` names, and return the totals."""
    topic, compression, speed = sending.topic, sending.compression, sending.speed
    if compression not in CODECS:
        raise SettingsError(
            f"{setting('compression')} is {compression!r}. Give {', '.join(CODECS)}."
        )
    if speed is not None and not speed > 0:
        raise SettingsError(
            f"{setting('speed')} is {speed}. Give a number above 0; 1 is real time."
        )
    config = replace(input_config(settings), exact=True)
    targets = replace(Targets.of(settings), output=None, weighted=False)
    targets.check([file], topics_allowed=False)
    with ExitStack() as stack:
        cluster = stack.enter_context(connect(settings))
        source = (
            open_files([file], config, observer, for_matching=False)
            if is_regular(file)
            else PipeSource(file, config)
        )
        stack.callback(source.close)
        outputs = stack.enter_context(Outputs(targets, 0))
        with cluster.failing(f"create the topic {topic}"):
            partitions, topic_id = cluster.ensure(topic, {}, sending.partitions)
            refuse_compacted(cluster, topic)
            partitioner = Partitioner(len(partitions))
        codec = cluster.connection.compression if compression == "none" else compression
        writer = stack.enter_context(closing(Writer(cluster, compression=codec)))
        writer.watch(topic, topic_id)
        most_bytes = min(_MESSAGE_BYTES, writer.fit(topic))
        total = source.events if isinstance(source, FileSource) else None
        show = stack.enter_context(observer.progress("Publishing", total))
        pace, events, messages = _pacer(speed), 0, 0
        for records in _in_order(source, config, outputs.write_rejects):
            packed = pack_messages(records, sending.pack, most_bytes)
            for part in packed.by_moment() if speed else packed.in_steps(_STEP_MESSAGES):
                pace(records.timeline.seconds(1) * int(part.ticks[0]))
                for partition, share in partitioner.divide(part):
                    writer.send(topic, partition, share.values, share.keys)
                events, messages = events + int(part.events.sum()), messages + part.size
                show(events)
                cluster.written.check()  # a paced log can go long without a flush
            writer.flush()
    rejected = outputs.rejects_seen
    totals = {
        "events": events + rejected,
        "published": events,
        "rejected": rejected,
        "messages": messages,
    }
    save_summary(totals, targets.summary)
    return totals


def _in_order(
    source: Source, config: InputConfig, on_rejects: Callable[[Sequence[RejectedRow]], None]
) -> Iterator[EventRecords]:
    """Yield a file's events sorted by time, or a pipe's as they come. Times are not rounded."""
    while not source.progress().ended:
        batches = []
        for batch in source.read(timeout=1):
            if config.strict:
                batch.refuse_malformed()
            on_rejects(batch.rejects)
            if isinstance(source, FileSource):
                batches.append(batch.events)
            else:
                yield from _records(batch.events, source, config)
        yield from _records(Names().join(batches).by_time(), source, config)


def _records(events: NamedEdges, source: Source, config: InputConfig) -> Iterator[EventRecords]:
    if source.timeline and events.edges.size:
        yield EventRecords(events, replace(source.timeline, step=1), config.extent_key)


def _pacer(speed: float | None) -> Callable[[float], None]:
    """Return a function that sleeps until a time of the log is due. The first is due at once."""
    start: tuple[float, float] | None = None

    def pace(seconds: float) -> None:
        nonlocal start
        if speed:
            start = start or (seconds, time.monotonic())
            while (early := start[1] + (seconds - start[0]) / speed - time.monotonic()) > 0:
                time.sleep(min(early, 3600))

    return pace

"""Turning the arguments of a library call into a log."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, replace
from typing import Any

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.logger import logger
from connectors.readers.in_memory import columns_of, decode_columns
from connectors.readers.text_log import RowCounts
from connectors.sources.far_off import StatedTimes
from connectors.timestamps.timeline import Timeline
from stream.analysis.whole_log import Log
from stream.config.input import input_config
from stream.config.settings import LogSettings, Settings
from stream.engine.far_off import check_gaps
from stream.library.input_types import InputTypes
from stream.library.sequences import StreamFacts
from tm_core.errors import DataError
from tm_core.strings.census import Census
from tm_core.strings.named_edges import NamedEdges

Events = Any
"""`(time, u, v)` tuples, an array of shape (n, 3), a tuple of three arrays, a table, or a path."""


class WholeStreamCall(LogSettings, kw_only=False):
    """The arguments that all calls on a whole link stream have."""

    events: Events
    _: KW_ONLY
    strict: bool = True  # a program's events are expected to be well-formed


class GammaCall(WholeStreamCall, kw_only=False):
    gamma: int


def is_path(argument: object) -> bool:
    return isinstance(argument, str | os.PathLike)


class TypedLog(Log):
    """A log that knows the types of its columns, and notes its vertices as it is read."""

    def __init__(
        self, batches: Iterable[NamedEdges], timeline: Timeline, types: InputTypes
    ) -> None:
        self._types, self._census = types, Census()
        super().__init__(map(self._noted, batches), timeline)

    def facts(self) -> StreamFacts:
        return StreamFacts(self.timeline, self._census.names(), self._types)

    def _noted(self, batch: NamedEdges) -> NamedEdges:
        self._census.add(batch)
        return batch


@contextmanager
def opened(events: Events, settings: Settings, exact: bool = False) -> Iterator[TypedLog]:
    """Open the events. With `exact`, times are kept whole, for use with any δ."""
    if is_path(events):
        # A program with its events in memory starts faster without the readers and outputs.
        from stream.config.targets import Targets
        from stream.monitoring.observer import Observer
        from stream.runtime.sources import open_log

        config = replace(input_config(settings), exact=exact)
        with open_log(os.fspath(events), config, Targets(), Observer()) as (log, _):
            types = InputTypes(bipartite=config.bipartite, stated=log.name_types)
            yield TypedLog(log.unread, log.timeline, types)
    else:
        config = replace(input_config(replace(settings, columns=None)), exact=exact)
        yield _in_memory(events, config, settings.columns, settings.strict)


def _in_memory(events: Events, config: InputConfig, columns: Any, strict: bool) -> TypedLog:
    decoder = Decoder(config, "all")
    arrays = columns_of(events, columns, config.extras, decoder)
    types = InputTypes.of(arrays, config.bipartite, config.timing.timezone)
    batch = decode_columns(arrays, decoder, name_formats=types.name_formats)
    if not decoder.settled():
        batch = decode_columns(arrays, decoder)
        decoder.settled()
    if malformed := [reject for reject in batch.rejects if reject.reason == "malformed"]:
        if strict:
            raise DataError(f"{malformed[0]}\nMend or drop that event.")
        logger.warning(
            "Malformed events: %d left out. The first is %s", len(malformed), malformed[0]
        )
    (counts := RowCounts("the events", strict=True)).add(batch)
    counts.check(whole_run=True)
    if loops := [reject for reject in batch.rejects if reject.reason == "self_loop"]:
        count, first = len(loops), loops[0].where
        logger.warning("Self-loops are no edges: %d left out, the first at %s.", count, first)
    if nameless := [reject for reject in batch.rejects if reject.reason == "missing"]:
        count, first = len(nameless), nameless[0].where
        logger.warning("Events that name nobody: %d left out, the first at %s.", count, first)
    timeline, stated = decoder.timeline or config.timing.timeline(dates=False), StatedTimes()
    stated.add(batch, timeline)
    check_gaps(stated.gaps(timeline, config.max_jump), [[batch.events]], timeline.step)
    return TypedLog([batch.events], timeline, types)

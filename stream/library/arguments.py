"""Turning the arguments of a library call into settings and a log."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from numbers import Integral
from typing import Any

from connectors.config import InputConfig
from connectors.decode.decoder import Decoder
from connectors.logger import logger
from connectors.readers.in_memory import columns_of, decode_columns
from connectors.readers.text_log import RowCounts
from connectors.sources.far_off import StatedTimes
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.timezones import name_of_zone
from stream.analysis.whole_log import Log
from stream.config.input import input_config
from stream.config.settings import Settings
from stream.engine.far_off import check_gaps
from stream.library.input_types import InputTypes
from stream.library.sequences import StreamFacts
from tm_core.errors import DataError, SettingsError, setting
from tm_core.strings.census import Census
from tm_core.strings.named_edges import NamedEdges

Events = Any
"""`(time, u, v)` tuples, an array of shape (n, 3), a tuple of three arrays, a table, or a path."""

_COLUMNS = {"end", "duration", "up_down", "stream_by"}
_TEXTS = _COLUMNS | {"time_unit", "timezone", "split", "separator", "encoding", "pattern", "http"}
_PATHS = {"output", "snapshots", "rejects", "summary", "state", "kernels", "matchings"}


def settings_of(arguments: dict[str, Any], allowed: Any) -> dict[str, Any]:
    """Flatten a call's `locals()`, whose `**settings` must be keys of the TypedDict `allowed`."""
    for name in arguments["settings"].keys() - allowed.__annotations__.keys():
        from difflib import get_close_matches

        close = get_close_matches(name, [*arguments, *allowed.__annotations__], 1)
        hint = f". Did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"got an unexpected keyword argument {name!r}{hint}")
    given = {**arguments, **arguments["settings"]}
    return {name: _of_right_type(name, value) for name, value in given.items()}


def _of_right_type(name: str, value: Any) -> Any:
    """Refuse a setting of the wrong type. A column can be its position, and a zone an object."""
    if name in _COLUMNS and type(value) is int:
        return str(value)
    if name == "timezone" and isinstance(value, tzinfo):
        return name_of_zone(value)
    is_wrong = (name in _TEXTS and not isinstance(value, str)) or (
        name in _PATHS and not is_path(value)
    )
    if is_wrong and value is not None:
        kind = "text" if name in _TEXTS else "a path"
        raise SettingsError(f"{setting(name)} is {value!r:.60}. Give {kind}.")
    if name == "lookahead" and not isinstance(value, Integral | None):
        raise SettingsError(f"{setting(name)} is {value!r:.60}. Give a whole number.")
    return value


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
def opened(settings: Settings, exact: bool = False) -> Iterator[TypedLog]:
    """Open `settings["events"]`. With `exact`, times are kept whole, for use with any δ."""
    events = settings["events"]
    if is_path(events):
        # A program with its events in memory starts faster without the readers and outputs.
        from stream.config.targets import Targets
        from stream.monitoring.observer import Observer
        from stream.runtime.sources import open_log

        config = replace(input_config({"strict": True, **settings}), exact=exact)
        with open_log(os.fspath(events), config, Targets(), Observer()) as (log, _):
            types = InputTypes(bipartite=config.bipartite, stated=log.name_types)
            yield TypedLog(log.unread, log.timeline, types)
    else:
        config = replace(input_config({**settings, "columns": None}), exact=exact)
        yield _in_memory(events, config, settings.get("columns"), settings.get("strict", True))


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

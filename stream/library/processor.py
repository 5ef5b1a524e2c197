"""The processor, for programs that have a loop of their own."""

import time as clock
from collections.abc import Sequence
from typing import Any

from connectors.decode.decoder import Decoder
from connectors.formats.fields import MalformedError
from connectors.readers.in_memory import columns_of, decode_columns, time_text
from connectors.sources.protocol import SourceProgress
from connectors.timestamps.timeline import Timeline
from stream.analysis.bounds import analyse, window_fields
from stream.checkpoint import codec
from stream.config.engine import EngineConfig, WatermarkConfig
from stream.config.input import input_config
from stream.config.settings import LiveSettings, Moment, OnePassSettings, Settings
from stream.engine.windows import Window
from stream.library.arguments import Events
from stream.library.input_types import InputTypes
from stream.library.keywords import method_takes
from stream.library.matches import (
    AnyMatch,
    StreamMatch,
    WeightedStreamMatch,
    matches_of,
    stream_matches_of,
)
from stream.library.results import Reject, Snapshot, kernel_fields
from stream.library.sequences import StreamFacts
from stream.pipeline import Pipeline
from tm_core.errors import DataError
from tm_core.strings.named_edges import NamedEdges
from tm_core.strings.qualified_names import parted, stream_of

Record = AnyMatch | StreamMatch | WeightedStreamMatch | Snapshot | Reject

_ABOUT_FILES_AND_JOBS = (
    "columns separator pattern strict kernels matchings close_after forget_after keep_going http "
    "http_page"
)


class _ProcessorCall(LiveSettings, OnePassSettings, kw_only=False):
    gamma: int


class Processor:
    """Takes events in batches, and returns each record as soon as it is final. It does no I/O.

    The records are those of `tmatch replay` on a pipe.

    Args:
        lateness: How far out of order events may come. Later ones are rejected. By default, each
            result waits for 20 seconds on the clock, and for any disorder that has been seen.
        max_jump: The longest jump in time that is never doubted. By default, about 2 δ.
        stream_by: A column, each of whose values is a link stream of its own. In tuples it is the
            last value. Matches are then `StreamMatch`es, and other records have a `stream`.

    The other arguments are those of `replay` that are not about files, outputs or Kafka.

    Raises:
        SettingsError: An argument is wrong.

    Example:
        >>> processor = Processor(gamma=2, lateness=0)
        >>> processor.feed([(0, "a", "b"), (1, "a", "b")])
        []
        >>> processor.feed([(2, "b", "c")])
        [Match(t=0, u='a', v='b', start=0, end=2)]
        >>> processor.finish(), processor.summary()["upper_bound"]
        ([], 1)
    """

    @method_takes(_ProcessorCall, without=_ABOUT_FILES_AND_JOBS)
    def __init__(self, call: _ProcessorCall) -> None:
        self._settings = settings = Settings.of(call)
        self._input = input_config(settings)
        self._engine = EngineConfig.of(settings, self._input.timing)
        self._watermarks = WatermarkConfig.of(settings, self._input)
        self._decoder = Decoder(self._input)
        self._pipeline = self._new_pipeline()
        self._rows = 0  # fed so far; a row that lists names is several events

    def feed(self, events: Events, *, columns: Sequence[str] | None = None) -> list[Record]:
        """Take in a batch of events, in any of the in-memory forms of `greedy_matching`.

        Returns the batch's rejects, and then the matches and snapshots that are now final. A
        malformed or late event is a `Reject`. `DataError` means that the batch has the wrong shape.
        In a pause of the input, feed an empty batch to get the results that were waiting.
        """
        checking = None if self._rows else self._decoder  # the first rows show a wrong choice
        arrays = columns_of(events, columns, self._input.extras, checking)
        batch = decode_columns(arrays, self._decoder, self._rows)
        self._rows += len(arrays[0])
        rejects = self._pipeline.take(batch, self._decoder.timeline)
        records = [Reject(r.reason, r.where, r.raw, r.cause, r.stream) for r in rejects]
        now = clock.time()
        progress = SourceProgress(clocks={0: now} if self._watermarks.adapts else {}, now=now)
        return [*records, *self._final_records(progress)]

    def advance(self, time: Moment) -> list[Record]:
        """Declare that no event to come is earlier than `time`, and return what is now final.

        Raises `DataError` if `time` is not written like the times of the events.
        """
        try:
            floor = self._decoder.ticks(time_text(time, self._input.timing.unit))
        except MalformedError as error:
            raise DataError(f"Cannot advance: {error}. Give a time like the events'.") from None
        self._pipeline.set_timeline(self._decoder.timeline)
        return self._final_records(SourceProgress(floor=floor))

    def finish(self) -> list[Record]:
        """End the input: close every instant that has events, and return the remaining records."""
        return self._final_records(SourceProgress(ended=True))

    def summary(self) -> dict[str, Any]:
        """Return the totals so far, as `--summary` writes them."""
        return self._pipeline.summary()

    def checkpoint(self) -> bytes:
        """Return the whole state, with the settings, a format number and a checksum."""
        state = {"source": self._decoder.state(), "pipeline": self._pipeline.state()}
        return codec.encode({"settings": self._identity(), "rows": self._rows, **state})

    def restore(self, content: bytes) -> None:
        """Go on from the bytes that `checkpoint()` returned, in this release or an earlier one.

        Raises `SettingsError` if they were made with other settings, and `DataError` if they are
        damaged or from a later release.
        """
        try:
            content = bytes(memoryview(content))
        except TypeError:
            kind = type(content).__name__
            raise DataError(f"Give the bytes that checkpoint() returned, not {kind}.") from None
        saved = codec.resume(content, "the bytes given", self._identity())
        self._decoder = Decoder(self._input, state=saved["source"])
        self._pipeline = self._new_pipeline()
        self._pipeline.restore(saved["pipeline"], self._decoder.timeline)
        self._rows = saved.get("rows", self.summary()["events"])

    def _new_pipeline(self) -> Pipeline:
        homes: dict[str, int] | None = None if self._input.stream_by is None else {}
        pipeline = Pipeline(self._engine, self._watermarks, homes=homes)
        pipeline.use_parser(self._decoder.parser)
        return pipeline

    def _identity(self) -> dict[str, Any]:
        return self._input.identity() | self._engine.identity() | self._settings.identity()

    def _final_records(self, progress: SourceProgress) -> list[Record]:
        records: list[Record] = []
        for result in self._pipeline.advance(progress):
            timeline = self._pipeline.timeline
            assert timeline is not None
            if isinstance(result, Window):
                records.append(self._snapshot(result, timeline))
            else:
                to_records = matches_of if self._input.stream_by is None else stream_matches_of
                records += to_records(result, self._engine.problem.gamma, timeline)
        return records

    def _snapshot(self, window: Window, timeline: Timeline) -> Snapshot:
        (edges, names), problem = window.edges, self._engine.problem
        stream = stream_of(names, 0)
        log = NamedEdges(edges, names if stream is None else parted(names)[1])
        analysis = analyse(log, problem, self._engine.analysis)
        facts = StreamFacts(timeline, log.names, InputTypes(bipartite=self._input.bipartite))
        fields = kernel_fields(analysis, problem, facts) | window_fields(window, timeline)
        fields |= window.withheld()
        return Snapshot(from_=fields.pop("from"), stream=stream, **fields)

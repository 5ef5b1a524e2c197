"""Decoding blocks of rows into batches of events and rejected rows."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from connectors.batch import EventBatch, Position, Provenance, RejectedRow
from connectors.config import InputConfig
from connectors.decode.reading import Reading, UnforeseenError
from connectors.decode.slow_path import RowErrors, parse_distinct
from connectors.decode.spans import SpanReader
from connectors.decode.switches import read_switches
from connectors.decode.timestamp_parser import Evidence, TimestampParser
from connectors.decode.vertices import NameTables
from connectors.decode.weights import read_weights
from connectors.formats.fields import DELETE, AmbiguousError, MalformedError
from connectors.formats.row_block import RowBlock
from connectors.logger import logger
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.unit_inference import UNIT_NAMES, MagnitudeCounts
from tm_core.edges import Edges, switches_of
from tm_core.errors import DataError, setting
from tm_core.native.compiled import Int32s, Int64s
from tm_core.strings.column import StringColumn
from tm_core.strings.qualified_names import qualified

_Result = TypeVar("_Result")


class Decoder:
    """Turns a `RowBlock` into an `EventBatch`, as its `Reading` says.

    Fields in common formats are parsed in compiled code. Each other distinct value is parsed once,
    in Python.

    The first block fills in the reading. If a later one shows more, a finished input raises
    `UnforeseenError`, and must be read again. A live one goes on, since no earlier row changes.

    `evidence` decides what happens to an ambiguous row, such as one dated 1/2/2024. With "none" it
    is rejected. With "earlier" it raises `DataError`, and with "all" `settled` does so at the end.
    """

    def __init__(
        self,
        config: InputConfig,
        evidence: Evidence = "none",
        state: Position | Reading | None = None,
    ) -> None:
        reading = Reading.restored(state, config) if isinstance(state, dict) else state
        self.parser = TimestampParser(reading or Reading(config, config.timing), evidence)
        self.config, self._evidence, self._names = config, evidence, NameTables(self.reading)
        self.warn_once = self.parser.warn_once  # for readers, which last for one pass over a file
        self._start_pass()

    def _start_pass(self) -> None:
        self.ambiguity: str | None = None  # the first ambiguous row of a finished input
        self.magnitudes, self._has_decoded = MagnitudeCounts(), False

    @property
    def reading(self) -> Reading:
        return self.parser.reading

    @property
    def timeline(self) -> Timeline | None:
        return self.parser.timeline

    def state(self) -> Position:
        """Return what was inferred from the input, for sources that resume without rereading it."""
        return self.reading.state()

    def settled(self) -> bool:
        """Finish a pass over a whole input. Return False if its first time misled about the others.

        It must then be read again. Raise `DataError` if a row is still ambiguous.
        """
        if self.ambiguity:
            raise DataError(self.ambiguity)
        before, counts = self.timeline, self.magnitudes
        if not (before and counts.total):
            return True
        self.parser.reading = self.reading.with_all_times(counts)
        self._start_pass()
        if self.timeline != before:
            return False
        self._log_unit(before)
        odd = counts.total - counts.units[before.unit]
        if odd and self.config.timing.unit_open and self.parser.unit_matters:
            logger.warning("Times of another size are read in that unit too: %s.", f"{odd:,}")
        return True

    def _log_unit(self, timeline: Timeline) -> None:
        is_telling = timeline.unit != "s" or (self._evidence == "all" and self.parser.unit_matters)
        if self.config.timing.unit_open and is_telling:
            since = "" if timeline.unit == "s" else " since 1970, by their size"
            unit = UNIT_NAMES[timeline.unit]
            self.parser.log_once(f"Reading times as {unit}{since} (see {setting('time_unit')}).")

    def _with_full_reading(self, parse: Callable[[], _Result]) -> _Result:
        """Call `parse`, and again with a fuller reading as long as it finds this one lacking."""
        while True:
            try:
                return parse()
            except UnforeseenError as error:
                self.parser.reading = error.reading
                if error.remark:
                    logger.info("Reading with %s.", error.remark)
                if self._evidence != "all" and self.timeline:
                    self._log_unit(self.timeline)
                if self._evidence == "all" and self._has_decoded:
                    self._start_pass()
                    raise

    def ticks(self, text: str) -> int:
        """Parse one time into ticks since the origin, or raise `MalformedError`."""
        time = self._with_full_reading(lambda: self.parser.time(text))
        assert self.timeline is not None
        return self.timeline.ticks(time)

    def decode(self, block: RowBlock) -> EventBatch:
        # Times stay numbers if the user has given their unit, or earlier ones were read as such.
        are_dates = self.timeline.dates if self.timeline else self.config.timing.unit_open
        if block.write_dates and are_dates:
            block.write_dates(block)
        ticks, ends, weights, errors = self._with_full_reading(lambda: self._numbers(block))
        self._has_decoded = True
        u, v = self._names.vertices(block, errors)
        of_stream, streams, stream_of_failed = self._read_streams(block, errors)
        causes = block.errors | self._causes(block, errors)
        rejects = [
            RejectedRow(
                "delete" if causes[n] == DELETE else "malformed",
                *block.describe(n),
                causes[n],
                n,
                stream_of_failed.get(n),
            )
            for n in sorted(causes.keys() - block.maybe_comments)
        ]
        valid = np.delete(np.arange(len(block.rows)), list(errors)) if errors else slice(None)
        edges = Edges(ticks, u, v, ends, weights).take(valid)
        if self._evidence == "all" and (timeline := self.timeline) and not timeline.dates:
            self.magnitudes.add(edges.t // timeline.scale if timeline.places else edges.t)
        edges = self.timeline.since_origin(edges) if self.timeline else edges
        events, of_row, with_nobody = self._names.pairs(edges)
        if streams is not None:
            events = qualified(events, streams, of_stream[valid][of_row])
        batch = EventBatch(events, rejects, Provenance(block.rows[valid][of_row], block.describe))
        if with_nobody is not None:
            batch = batch.rejecting(with_nobody, "missing", "one end names nobody")
        return batch.without_self_loops()

    def _read_streams(
        self, block: RowBlock, errors: RowErrors
    ) -> tuple[Int32s, StringColumn | None, dict[int, str]]:
        """Return each row's stream as a number, and the streams' names (None for one stream).

        Also return the stream of each malformed row that has one, by row number.
        """
        if self.config.stream_by is None:
            return np.empty(0, np.int32), None, {}
        of_row, streams = self._names.streams(block, errors)
        failed = np.fromiter(errors, np.int64, len(errors))
        named = zip(block.rows[failed].tolist(), streams.take(of_row[failed]).tolist(), strict=True)
        return of_row, streams, {row: name for row, name in named if name}

    def _causes(self, block: RowBlock, errors: RowErrors) -> dict[int, str]:
        """Return the causes of rejection by row number, and handle the ambiguous rows."""
        causes = {}
        for index in sorted(errors):
            row, error = int(block.rows[index]), errors[index]
            if not isinstance(error, AmbiguousError) or row in block.maybe_comments:
                causes[row] = str(error)
            elif self._evidence == "none":
                causes[row] = str(error)
                self.warn_once(f"Rows are rejected that need a setting: {error}.", "ambiguous")
            else:
                self.ambiguity = self.ambiguity or f"{block.describe(row)[0]}: {error}."
                if self._evidence == "earlier":
                    raise DataError(self.ambiguity)
        return causes

    def _numbers(self, block: RowBlock) -> tuple[Int64s, Int64s | None, Int64s | None, RowErrors]:
        """Return each row's time and end in ticks from zero, and its weight.

        Without spans there are no ends, and without a column of them there are no weights.
        """
        errors: RowErrors = {}
        if self.timeline is None:  # the first valid time ends this with `UnforeseenError`
            for index in range(len(block.rows)):
                try:
                    self.parser.time(block.text(0, index))
                except MalformedError as error:
                    errors[index] = error.with_traceback(None)
            return np.zeros(len(block.rows), np.int64), None, None, errors
        ends = downs = None
        if self.config.up_down is not None:
            block.spell_out_times()
            ticks, ends = read_switches(block, self.parser, self.config, errors)
        elif self.config.extent:
            block.spell_out_times()
            ticks, ends = SpanReader(self.parser, self.config, self.timeline).read(block, errors)
        else:
            ticks = self._point_times(block, self.timeline, errors)
        if self.config.weight is None:
            return ticks, ends, None, errors
        if self.config.up_down is not None and ends is not None:
            downs = ~switches_of(ticks, ends)[1]  # a link has the weight of the row that opens it
        weights = read_weights(block, 3 + len(self.config.extent), self.parser, errors, downs)
        return ticks, ends, weights, errors

    def _point_times(self, block: RowBlock, timeline: Timeline, errors: RowErrors) -> Int64s:
        """Return the times of rows that are not spans, in ticks from zero. Add to `errors`."""
        if 0 in block.integers and self.parser.can_scale(block.integers[0]):
            return block.integers[0] * timeline.scale
        block.spell_out_times()
        data, starts, ends = block.data, block.starts[0], block.ends[0]
        ticks = self.parser.column(data, starts, ends, timeline.scale, self.config.exact)
        low, high = timeline.limits
        unread = np.flatnonzero((ticks < low) | (ticks > high) if timeline.origin else ticks < low)
        ticks[unread] = parse_distinct(
            block, 0, unread, lambda x: math.floor(self.parser.time(x) * timeline.scale), errors
        )
        return ticks

"""Decoding blocks of rows into batches of events and rejected rows."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from connectors.batch import EventBatch, Position, Provenance, RejectedRow
from connectors.config import InputConfig
from connectors.decode.log_once import LogOnce
from connectors.decode.spans import read_spans
from connectors.decode.timestamp_parser import Evidence, TimestampParser
from connectors.decode.vertices import RowErrors, StreamNames, Vertices
from connectors.decode.weights import read_weights
from connectors.formats.fields import DELETE, AmbiguousError, MalformedError
from connectors.formats.row_block import RowBlock
from connectors.logger import logger
from connectors.timestamps.parse_fast import UNPARSED
from connectors.timestamps.timeline import Timeline
from connectors.timestamps.unit_inference import MagnitudeCounts
from tm_core.edges import Edges, switches_of
from tm_core.errors import DataError
from tm_core.native.compiled import Int32s, Int64s
from tm_core.strings.column import StringColumn
from tm_core.strings.digests import numbered
from tm_core.strings.qualified_names import qualified


class Findings(NamedTuple):
    """What a decoder has inferred from its share of a finished input."""

    times: Position
    floats_as_integers: bool
    id_forms: frozenset[int]
    magnitudes: MagnitudeCounts
    ambiguity: str | None


class Decoder:
    """Turns a `RowBlock` into an `EventBatch`.

    Fields in common formats are parsed in compiled code. Each other distinct value is parsed once,
    in Python.

    `evidence` decides what happens to an ambiguous row, such as one dated 1/2/2024. With "none" the
    row is rejected. With "earlier" it raises `DataError`, unless an earlier row has resolved the
    ambiguity. With "all" it is skipped, and `settled` then says whether to read the input again.
    A list of addresses that no setting says how to read is ambiguous too.
    """

    def __init__(
        self, config: InputConfig, evidence: Evidence = "none", state: Position | None = None
    ) -> None:
        self.config = config
        self.parser = TimestampParser(config, evidence)
        guess_code_page = evidence != "none" and not config.form.encoding
        self.vertices = Vertices(guess_code_page, config, evidence)
        noun = "the message's key" if config.keyed else "the stream's name"
        self._streams = StreamNames(guess_code_page, noun)
        self.warn_once = LogOnce(logger.warning)  # for readers, which last for one pass over a file
        self._evidence = evidence
        self._ambiguity: str | None = None
        self._stale = False
        if state:
            self.parser.restore(state)

    @property
    def timeline(self) -> Timeline | None:
        return self.parser.timeline

    @property
    def stale(self) -> bool:
        """Whether a block has changed how rows are read, so that earlier batches are invalid."""
        return self._stale or self.vertices.stale

    @property
    def has_ambiguous_row(self) -> bool:
        return self._ambiguity is not None

    def state(self) -> Position:
        """Return what was inferred from the input, for sources that resume without rereading it."""
        return self.parser.state()

    def settled(self) -> bool:
        """Finish a pass over the whole input. Return False if the input must be read again.

        Raise `DataError` if a row is ambiguous and no other row has resolved it.
        """
        complete = not self.stale
        if complete and self._ambiguity:
            raise DataError(self._ambiguity)
        if self.vertices.settled() and complete and self.parser.review():
            self.vertices.report()
            return True
        self._ambiguity, self._stale = None, False
        self.parser.start_again()
        return False

    def findings(self) -> Findings:
        ids = self.vertices.floats_as_integers, self.vertices.spellings.id_forms
        return Findings(self.state(), *ids, self.parser.magnitudes, self._ambiguity)

    def adopt(self, findings: Findings) -> None:
        """Read from now on as another decoder has learned to."""
        self.parser.restore(findings.times)
        if findings.floats_as_integers:
            self.vertices.read_floats_as_integers()

    def settled_with(self, shares: Sequence[Findings], has_both_forms: Callable[[], bool]) -> bool:
        """Like `settled`, for a pass that others have made, each with these `findings` adopted.

        `shares` are in the input's order. `has_both_forms` compares the ids of all of them.
        """
        if changed := [share.times for share in shares if share.times != self.state()]:
            self.parser.restore(changed[0])
            return False

        def must_merge() -> bool:
            forms = {form for share in shares for form in share.id_forms}
            known = any(share.floats_as_integers for share in shares)
            return known or (len(forms) > 1 and has_both_forms())

        if not self.vertices.settled(must_merge):
            return False
        for share in shares:
            self._ambiguity = self._ambiguity or share.ambiguity
            self.parser.magnitudes.merge(share.magnitudes)
        return self.settled()

    def ticks(self, text: str) -> int:
        """Parse one time into ticks since the origin, or raise `MalformedError`."""
        time = self.parser.time(text)
        assert self.timeline is not None
        return self.timeline.ticks(time)

    def decode(self, block: RowBlock) -> EventBatch:
        # Times stay numbers if the user has given their unit, or earlier ones were read as such.
        are_dates = self.timeline.dates if self.timeline else self.config.timing.unit_open
        if block.write_dates and are_dates:
            block.write_dates(block)
        before = self.parser.basis if self.timeline or self._ambiguity else None
        ticks, ends, weights, errors = self._numbers(block)
        self._stale |= before not in (None, self.parser.basis)
        self.vertices.guarded = block.guarded
        u, v = self.vertices.number(block, errors)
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
        self.parser.count(edges.t)
        edges = self.timeline.since_origin(edges) if self.timeline else edges
        events, of_row, with_nobody = self.vertices.pairs(edges)
        if streams is not None:
            events = qualified(events, streams, of_stream[valid][of_row])
        batch = EventBatch(events, rejects, Provenance(block.rows[valid][of_row], block.describe))
        if with_nobody is not None:
            batch = batch.rejecting(with_nobody, "missing", "one end names nobody")
        if self._evidence != "all":
            self.vertices.report()
        return batch.without_self_loops()

    def _read_streams(
        self, block: RowBlock, errors: RowErrors
    ) -> tuple[Int32s, StringColumn | None, dict[int, str]]:
        """Return each row's stream as a number, and the streams' names (None for one stream).

        Also return the stream of each malformed row that has one, by row number.
        """
        if self.config.stream_by is None:
            return np.empty(0, np.int32), None, {}
        self._streams.guarded = self.vertices.guarded
        of_row, streams = self._streams.number(block, errors)
        failed = np.fromiter(errors, np.int64, len(errors))
        named = zip(block.rows[failed].tolist(), streams.take(of_row[failed]).tolist(), strict=True)
        return of_row, streams, {row: name for row, name in named if name}

    def _causes(self, block: RowBlock, errors: RowErrors) -> dict[int, str]:
        """Return the causes of rejection by row number, and handle the ambiguous rows."""
        causes = {}
        for index in sorted(errors):
            row, error = int(block.rows[index]), errors[index]
            if self._evidence == "none" or not isinstance(error, AmbiguousError):
                causes[row] = str(error)
            elif row not in block.maybe_comments:
                self._ambiguity = self._ambiguity or f"{block.describe(row)[0]}: {error}."
                if self._evidence == "earlier":
                    raise DataError(self._ambiguity)
        return causes

    def _numbers(self, block: RowBlock) -> tuple[Int64s, Int64s | None, Int64s | None, RowErrors]:
        """Return each row's time and end in ticks from zero, and its weight.

        Without spans there are no ends, and without a column of them there are no weights.
        """
        before_timeline: RowErrors = {}
        for index in range(len(block.rows)):
            if self.timeline:
                break
            try:
                self.parser.time(block.text(0, index))
            except MalformedError as error:
                before_timeline[index] = error.with_traceback(None)
        if self.timeline is None:
            return np.zeros(len(block.rows), np.int64), None, None, before_timeline
        while True:  # a row can change how times are parsed, and the block is then parsed again
            basis = self.parser.basis
            errors: RowErrors = {}
            ends = None
            if self.config.extent:
                block.spell_out_times()
                ticks, ends = read_spans(block, self.parser, self.config, errors)
            else:
                ticks = self._point_times(block, self.timeline, errors)
            weights = self._weights(block, ticks, ends, errors)
            if self.parser.basis == basis:
                break
        if self._evidence != "all":  # later rows must not rescue a row, even in the same block
            errors |= before_timeline
        return ticks, ends, weights, errors

    def _weights(
        self, block: RowBlock, ticks: Int64s, ends: Int64s | None, errors: RowErrors
    ) -> Int64s | None:
        if self.config.weight is None:
            return None
        downs = None  # a link has the weight of the row that opens it
        if self.config.up_down is not None and ends is not None:
            downs = ~switches_of(ticks, ends)[1]
        return read_weights(block, 3 + len(self.config.extent), self.parser, errors, downs)

    def _point_times(self, block: RowBlock, timeline: Timeline, errors: RowErrors) -> Int64s:
        """Return the times of rows that are not spans, in ticks from zero. Add to `errors`."""
        if 0 in block.integers and self.parser.can_scale(block.integers[0]):
            return block.integers[0] * timeline.scale
        block.spell_out_times()
        data, starts, ends = block.data, block.starts[0], block.ends[0]
        ticks = self.parser.column(data, starts, ends, timeline.scale, self.config.exact)
        low, high = timeline.limits
        unread = np.flatnonzero((ticks < low) | (ticks > high) if timeline.origin else ticks < low)
        if not len(unread):
            return ticks
        numbers, _ = numbered(data, starts[unread], ends[unread], 0)
        firsts = unread[np.unique(numbers, return_index=True)[1]]
        values, failures = np.full(len(firsts), UNPARSED), {}
        for number, index in enumerate(firsts.tolist()):
            try:
                values[number] = math.floor(self.parser.time(block.text(0, index)) * timeline.scale)
            except MalformedError as error:
                failures[number] = error.with_traceback(None)
        ticks[unread] = values[numbers]
        for place in np.flatnonzero(values[numbers] == UNPARSED).tolist():
            errors[int(unread[place])] = failures[numbers[place]]
        return ticks

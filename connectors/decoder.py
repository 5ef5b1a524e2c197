"""Blocks of lines to batches of events and rejects."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from string import whitespace

import numpy as np

from connectors.events import Arrival, Position, Provenance, Reject
from connectors.fields import Fields, Layout, MalformedError
from connectors.reading import Reading
from connectors.timeline import Timeline, read_date, read_number
from connectors.times import UNREAD, read_times
from tm_core.compiled import Bytes, Flags, Int64s
from tm_core.edges import Edges
from tm_core.names import Names
from tm_core.texts import Links, Texts

_FINEST = 9
MAX_NAME_BYTES = 1 << 14
"""However it is escaped, a match of two such names fits in a Kafka message."""

COMMENT_MARKS = ("#", "%")


class Block:
    """Whole lines, each ending with a newline, and a way to name the place of each."""

    def __init__(self, text: bytearray, where: Callable[[int], str], comments: bool = True) -> None:
        self.text = text
        self.data: Bytes = np.frombuffer(text, np.uint8)
        self.fields = Fields.for_block(self.data)
        self.where = where
        self.comments = comments
        self.times: Texts | None = None  # one for each line, if the lines have none of their own

    @property
    def size(self) -> int:
        return len(self.fields.lines) - 1

    def line(self, row: int, errors: str = "strict") -> str:
        start, end = self.fields.lines[row : row + 2].tolist()
        return self.text[start : end - 1].removesuffix(b"\r").decode(errors=errors)

    def describe(self, row: int) -> tuple[str, str]:
        return self.where(row), self.line(row, "backslashreplace")

    def not_utf8(self) -> Flags | bool:
        """Which lines need a closer look, because the block is not all UTF-8."""
        try:
            self.text.isascii() or self.text.decode()
        except UnicodeDecodeError:
            return np.logical_or.reduceat(self.data > 127, self.fields.lines[:-1])
        return False


class Decoder:
    """Reads plain lines in compiled code, and any others one by one.

    The first valid time decides whether the input holds numbers or dates.
    """

    def __init__(self, reading: Reading, timeline: Timeline | None = None) -> None:
        self.reading = reading
        self.timeline = timeline
        self._expected_names = 0

    @classmethod
    def restored(cls, reading: Reading, state: Position) -> Decoder:
        dates = state["dates"]
        return cls(reading, None if dates is None else reading.timing.timeline(dates))

    def state(self) -> Position:
        """What has been learnt from the input, for sources that do not read it all again."""
        return {"dates": self.timeline.dates if self.timeline else None}

    def decode(self, block: Block, layout: Layout) -> Arrival:
        layout.scan(block.data, block.fields)
        if self.timeline is None:
            self._find_timeline(block, layout)
        while True:
            timeline = self.timeline
            arrival = self._decode(block, layout)
            if self.timeline == timeline:  # or else a time called for finer ticks
                return arrival

    def _find_timeline(self, block: Block, layout: Layout) -> None:
        for row in range(block.size):
            try:
                if self._read_line(block, row, layout):
                    return
            except MalformedError:
                continue

    def _decode(self, block: Block, layout: Layout) -> Arrival:
        data, (_, starts, ends) = block.data, block.fields
        ticks = np.full(block.size, UNREAD)
        times = data, starts[0], ends[0]
        if block.times is not None:
            times = block.times.data, block.times.offsets[:-1], block.times.offsets[1:]
        if self.timeline:
            ticks = read_times(*times, self.timeline, self.reading.exact)
        unread = (ticks == UNREAD) | (starts[1] == ends[1]) | (starts[2] == ends[2])
        unread |= block.not_utf8()
        unread |= np.diff(block.fields.lines) > MAX_NAME_BYTES
        rows, starts, ends = np.arange(block.size), starts[1:], ends[1:]
        rejects: list[Reject] = []
        if unread.any():
            ticks[unread] = UNREAD
            slow, texts = self._read_slowly(block, np.flatnonzero(unread), layout, ticks, rejects)
            starts, ends, offsets = starts.copy(), ends.copy(), texts.offsets + len(data)
            starts[:, slow], ends[:, slow] = (
                offsets[:-1].reshape(-1, 2).T,
                offsets[1:].reshape(-1, 2).T,
            )
            data, rows = np.concatenate([data, texts.data]), np.flatnonzero(ticks != UNREAD)
            ticks, starts, ends = ticks[rows], starts[:, rows], ends[:, rows]
        names = Names(min(self._expected_names, 2 * len(rows)))
        u, v = names.add_spans(data, starts.ravel(), ends.ravel()).reshape(2, -1)
        self._expected_names = names.size
        events = Links(Edges(ticks, u, v), names.texts)
        return Arrival(events, rejects, Provenance(rows, block.describe)).without_self_loops()

    def _read_slowly(
        self, block: Block, rows: Int64s, layout: Layout, ticks: Int64s, rejects: list[Reject]
    ) -> tuple[list[int], Texts]:
        """Set `ticks` for the valid ones of `rows`, and give those rows with their names."""
        valid: list[int] = []
        names: list[str] = []
        for row in rows.tolist():
            try:
                if event := self._read_line(block, row, layout):
                    ticks[row] = event[0]
                    valid.append(row)
                    names += event[1:]
            except MalformedError as error:
                rejects.append(Reject("malformed", *block.describe(row), str(error), row))
        return valid, Texts.of(names)

    def _read_line(self, block: Block, row: int, layout: Layout) -> tuple[int, str, str] | None:
        """A line's event, or None for a blank line or a comment."""
        line = block.line(row, "surrogateescape")
        marked = block.comments and line.startswith(COMMENT_MARKS)
        if not line.strip(whitespace) or (marked and not line[1:2].strip()):
            return None
        try:
            time, u, v = layout.split(line)
            if block.times is not None:
                [time] = block.times.take(np.array([row])).tolist()
            check_name(u)
            check_name(v)
            return self.ticks(time), u, v
        except MalformedError:
            if marked:  # one that does read as an event starts with a name
                return None
            raise

    def ticks(self, text: str) -> int:
        """One time's ticks, or `MalformedError`."""
        time, dates = read_number(text), False
        if time is None:
            time, dates = read_date(text), True
        if time is None:
            raise MalformedError(f"the time {text[:40]!r} is neither a number nor an ISO 8601 date")
        if dates and self.reading.timing.unit != "s":
            raise MalformedError("the time is a date, but --time-unit says that times are numbers")
        timeline = self.timeline or self.reading.timing.timeline(dates)
        if dates != timeline.dates:
            kinds = ("a date", "numbers") if dates else ("a number", "dates")
            raise MalformedError("the time is {}, but earlier ones were {}".format(*kinds))
        if self.reading.exact:
            timeline = self._fine_enough(timeline, time)
        if (ticks := timeline.ticks(time)) is None:
            raise MalformedError(f"the time {text[:40]} is out of range")
        self.timeline = timeline
        return ticks

    def _fine_enough(self, timeline: Timeline, time: Fraction) -> Timeline:
        while timeline.places < _FINEST and (time * timeline.scale).denominator > 1:
            finer = self.reading.timing.timeline(timeline.dates, timeline.places + 1)
            if finer.ticks(time) is None:
                break
            timeline = finer
        return timeline


def check_name(text: str) -> None:
    if not text:
        raise MalformedError("a name is empty")
    try:
        length = len(text.encode())
    except UnicodeEncodeError:
        raise MalformedError("a name is not valid UTF-8") from None
    if length > MAX_NAME_BYTES:
        raise MalformedError(f"a name is longer than {MAX_NAME_BYTES:,} bytes")

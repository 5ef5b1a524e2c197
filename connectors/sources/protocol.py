"""The protocol that every source implements: files, pipes and Kafka."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Protocol

from connectors.batch import EventBatch, Position
from connectors.decode.timestamp_parser import TimestampParser
from connectors.timestamps.timeline import Timeline


class SourceProgress(NamedTuple):
    """What a source knows about the events that it has not returned yet."""

    active: Collection[int] = (0,)  # the partitions that the watermark waits for
    floor: int | None = None  # a guarantee that no future event is earlier than this tick
    quiet_for: float = 0.0  # seconds for which there has been nothing at all to read
    ended: bool = False
    clocks: Mapping[int, float] = {}  # by partition: the time, in seconds, up to which it is read
    lags: Mapping[int, int] = {}  # by partition: how many offsets are known to be unread
    reachable: bool = True
    now: float | None = None  # the wall clock, as a Unix time
    finished: Collection[int] = ()  # the partitions that have been read to the end of this run


class Source(Protocol):
    """A source of events. It can be built from a saved position, and report one between reads."""

    @property
    def timeline(self) -> Timeline | None:
        """The input's timeline, or None until the first valid time has been read."""

    @property
    def parser(self) -> TimestampParser:
        """What reads the input's times."""

    def read(self, timeout: float) -> Iterable[EventBatch]:
        """Return the next batches, waiting at most `timeout` seconds. The caller must take all."""

    def progress(self) -> SourceProgress: ...

    def hold_back(self, partitions: Collection[int]) -> None:
        """Pause exactly these partitions, and resume all others."""

    def position(self) -> Position: ...

    def close(self) -> None: ...

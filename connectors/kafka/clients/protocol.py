"""The operations that tmatch needs from a Kafka client library.

Each implementation translates its library's exceptions into the ones defined here.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from connectors.kafka.clients.payloads import Payloads
from connectors.messages.batch import Messages

CONNECT_SECONDS = 5
READ_BYTES = 6 << 20
BATCH_BYTES = 1 << 19
LINGER_MS = 50
LINGER_BYTES = 1 << 16

Offsets = dict[int, int]
"""An offset for each partition."""

Relocate = Callable[[set[int]], Offsets]
"""Says where to seek in partitions whose offset is out of range, or whose log was truncated."""

OffsetKind = Literal["start", "end", "stable end"]
""""end" is the high watermark, which includes the records of open transactions. "stable end" is
the last stable offset, where the earliest open transaction starts."""


class ClientError(Exception):
    """A request has failed. The message includes the name of Kafka's error, if there is one."""


class FencedError(ClientError):
    """Another producer has taken the transactional id, or the transaction has timed out."""


class ExpiredError(FencedError):
    """The broker has forgotten this producer. Another may have taken the transactional id since."""


class UnreachableError(ClientError):
    """The first connection has failed. The message lists the causes that the client saw."""


def known(offsets: Offsets, partitions: Iterable[int]) -> Offsets:
    """Return a broker's answer, or raise `ClientError` if it leaves the offset of a partition open.

    While a partition changes its leader, a client can report success with a negative placeholder.
    Taken for an offset, that would make a log look truncated, or a state topic look empty.
    """
    for partition in partitions:
        if offsets.get(partition, -1) < 0:
            raise ClientError(f"OFFSET_NOT_AVAILABLE: partition {partition} has no offset yet")
    return offsets


class Topic(NamedTuple):
    partitions: list[int]
    id: str | None


class Fetched(NamedTuple):
    messages: Messages
    position: int  # the next offset to read, which is past any markers and aborted records
    epochs: dict[int, int]  # the offset at which each leader epoch of the messages starts
    removed: Sequence[range] = ()  # offsets that compaction has thinned out, if the client can tell


class GroupOffset(NamedTuple):
    partition: int
    offset: int
    note: str  # Kafka's "metadata"


class ReaderOptions(NamedTuple):
    """What the caller needs from a reader, which may leave out the rest to save time."""

    keys: bool = False
    timestamps: bool = False  # if False, a message may get the timestamp of a later one
    linger: bool = False  # let fetches wait for more records, to trade delay for CPU time


class Reader(Protocol):
    """A consumer that reads only committed records, and never resets or commits offsets itself."""

    def seek(self, offsets: Offsets) -> None:
        """Read these partitions from these offsets. Other partitions continue as before."""

    def pause(self, partitions: set[int]) -> None:
        """Pause these partitions, and resume all others."""

    def fetch(self, timeout: float) -> dict[int, Fetched]:
        """Wait until a partition advances, then return the available messages by partition."""

    def ends(self) -> Offsets:
        """Return each partition's high watermark, as the latest fetch reported it."""

    def close(self) -> None: ...


class Producer(Protocol):
    """Writes each record once and in order. Its calls block, even through broker outages."""

    def keep_trying(self) -> None:
        """Another thread calls this now and then, while a call blocks."""

    def fence(self) -> None:
        """Take over the transactional id, which fences any earlier producer that has it."""

    def begin(self) -> None: ...

    def send(self, topic: str, partition: int, values: Payloads, keys: Payloads) -> None: ...

    def flush(self) -> None:
        """Wait until the broker has acknowledged every record, and raise if any was lost."""

    def send_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None: ...

    def commit(self) -> None: ...

    def close(self) -> None:
        """Drop what has not been flushed."""


class Member(Protocol):
    """A consumer group member that gets partitions from the range assignor, but reads nothing."""

    def poll(self, timeout: float) -> set[int] | None:
        """Return this member's partitions, or None during a rebalance."""

    def close(self) -> None: ...


class Client(Protocol):
    """A thread-safe admin client, which also creates readers, producers and group members."""

    def describe(self, topic: str) -> Topic | None:
        """Ask the broker, never a cache, about the topic. Return None if it does not exist."""

    def create(
        self, topic: str, partitions: int, configs: dict[str, str], validate_only: bool = False
    ) -> None:
        """Create the topic with the broker's default replication factor, unless it exists."""

    def topic_configs(self, topic: str) -> dict[str, str]: ...

    def offsets(self, topic: str, partitions: Iterable[int], kind: OffsetKind) -> Offsets: ...

    def group_offsets(self, group: str) -> list[GroupOffset]:
        """Return what the group has committed, for all topics."""

    def set_group_offsets(self, group: str, topic: str, offsets: Offsets, note: str) -> None: ...

    def reader(self, topic: str, relocate: Relocate, options: ReaderOptions) -> Reader: ...

    def producer(self, transactional_id: str | None, compression: str | None) -> Producer: ...

    def member(self, group: str, topic: str) -> Member: ...

    def close(self) -> None: ...

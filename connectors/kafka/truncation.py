"""Notice that a partition has lost records that were already read, as in an unclean election.

The log may have grown again since, so its length says nothing. The source keeps a fingerprint of
the last record that it read, and reads that record again whenever the log may have changed. It
must be the same, and no other record may lie between it and the position.
"""

from typing import NamedTuple

from connectors.io.checksum import crc32c
from connectors.kafka.clients.protocol import Fetched
from tm_core.errors import BrokerError, setting


class LastRecord(NamedTuple):
    """An offset and a leader epoch identify a record, unless a restore has set the epochs back."""

    offset: int
    leader_epoch: int
    crc: int  # of the value

    @classmethod
    def of(cls, fetched: Fetched, n: int) -> "LastRecord":
        offset = int(fetched.messages.offsets[n])
        epochs = (epoch for epoch, first in fetched.epochs.items() if first <= offset)
        return cls(offset, max(epochs, default=-1), crc32c(fetched.messages.value(n)))


def truncated(topic: str, partition: int, evidence: str) -> BrokerError:
    return BrokerError(
        f"Partition {partition} of {topic} has lost records that were already read: {evidence}. "
        "An unclean leader election or a restore from a backup has truncated its log, so going on "
        f"would skip new records. Start again with a new {setting('state')} and new outputs."
    )

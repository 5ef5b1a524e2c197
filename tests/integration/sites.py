"""A topic of many streams, keyed by name."""

import random
from itertools import count

from tests.command import write_log
from tests.integration.feeds import Feed

SETTINGS = ["--horizon=20", "--every=10", "--effort=kernel"]


class Sites(Feed):
    """Each stream lives in an era of its own, and is sent a few instants at a time."""

    def __init__(self, broker, streams, partitions):
        super().__init__(broker, partitions)
        self.events = {f"site-{n}": [] for n in range(streams)}
        self.worker = [*self.to_kafka, "--stream-by=key", *SETTINGS]
        self.worker += [f"--snapshots=kafka:{self.output}", "--commit-interval=200ms"]
        self._rng, self._instants = random.Random(3), count()

    @property
    def sent(self):
        return sum(map(len, self.events.values()))

    def go_on(self, instants, producer=None):
        if producer is None:
            with self.producer() as producer:
                return self.go_on(instants, producer)
        for _, instant in zip(range(instants), self._instants, strict=False):
            for era, (stream, events) in enumerate(self.events.items()):
                for _ in range(5):
                    events.append((1003 * era + instant, *self._rng.sample(range(5), 2)))
                    producer.send(self.topic, b"%d,%d,%d" % events[-1], stream.encode())
        return producer.flush()

    def all_read(self):
        return sum(self.group_offsets().values()) == self.sent

    def settled(self, tmatch):
        """How many records there are while each stream's last instant is open."""
        return sum(
            record["end"] <= events[-1][0]
            for events in self.events.values()
            for record in _alone(tmatch, events)
        )

    def check(self, tmatch, found=None):
        """Each stream's records are those of a replay of it alone."""
        by_stream = {stream: [] for stream in self.events}
        for record in self.committed() if found is None else found:
            by_stream[record.pop("stream")].append(record)
        for stream, events in self.events.items():
            assert by_stream[stream] == _alone(tmatch, events) != [], stream


def _alone(tmatch, events):
    return tmatch("replay", write_log("alone", events), "--columns=1,2,3", *SETTINGS).records()

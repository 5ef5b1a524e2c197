"""A topic of events, the `consume` command for it, and what that command has committed."""

import json
import random
import signal
from contextlib import contextmanager

from kafka import KafkaAdminClient, KafkaProducer

from tests.command import PATIENCE, eventually, started, write_log

CLIENTS = ["kafka-python", "confluent"]


class Feed:
    def __init__(self, broker, partitions=1, **configs):
        self.broker = broker
        self.topic = self.group = broker.create_topic(partitions, **configs)
        self.state = f"{self.group}-tmatch-state"
        self.consume = ["consume", f"--bootstrap-servers={broker.address}"]
        self.consume += [f"--topic={self.topic}", f"--group={self.group}"]
        self.output = f"{self.topic}-out"
        self.to_kafka = [*self.consume, f"--output=kafka:{self.output}", "--commit-interval=50ms"]
        self.to_kafka += ["--lateness=0"]  # so that results need not wait

    def producer(self, **options):
        return KafkaProducer(bootstrap_servers=self.broker.address, linger_ms=5, **options)

    def send(self, messages, partition=0, producer=None):
        """Each message is an event, bytes, or None."""
        if producer is None:
            with self.producer() as producer:
                return self.send(messages, partition, producer)
        sent = [producer.send(self.topic, _value(m), b"key", partition=partition) for m in messages]
        producer.flush()
        return [record.get() for record in sent]

    def spread(self, events, partitions):
        with self.producer() as producer:
            for place, partition in enumerate(partitions):
                self.send(events[place :: len(partitions)], partition, producer)

    def committed(self, topic=None):
        try:
            return [json.loads(record.value) for record in self.broker.read(topic or self.output)]
        except LookupError:
            return []

    def wait_for(self, count):
        eventually(lambda: len(self.committed()) >= count)

    def group_offsets(self):
        with KafkaAdminClient(bootstrap_servers=self.broker.address) as admin:
            offsets = admin.list_group_offsets(self.group)[self.group]
        return {place.partition: found.offset for place, found in offsets.items()}

    def wait_until_read(self, offsets):
        eventually(lambda: self.group_offsets() == offsets)


@contextmanager
def running(*arguments):
    """A process that must end well on SIGTERM when the block does."""
    with started(*arguments) as process:
        try:
            yield process
        except AssertionError as failure:
            failure.add_note(f"Its exit code was {process.poll()}.")
            process.kill()
            failure.add_note(f"It went on to say: {process.stderr.read().decode()}")
            raise
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0, process.stderr.read().decode()


def busy_stream(instants, start=0):
    """Events in order of time, with some matches at nearly every instant."""
    rng = random.Random(start)
    return [
        (t, *rng.sample(range(8), 2)) for t in range(start, start + instants) for _ in range(14)
    ]


def replayed(tmatch, events, *settings):
    return tmatch("replay", write_log("log", events), "--columns=1,2,3", *settings).records()


def _value(message):
    return ",".join(map(str, message)).encode() if isinstance(message, tuple) else message

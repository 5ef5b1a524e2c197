"""A worker on streams and names that keep changing: python -m benchmarks.soak SERVERS [MINUTES].

It leaves its topics behind, so give it a throwaway broker. Linux only.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from kafka import KafkaAdminClient, KafkaProducer

from benchmarks.measure import TMATCH, Target, agree, cost, judge, new_name

PARTITIONS = 3
NEW_A_SECOND = 50
LIFE_SECONDS = 20
PAIRS = 10
SAMPLE_SECONDS = 5
SETTINGS = ["--gamma=2", "--horizon=10", "--effort=kernel", "--forget-after=10s"]


def second_of(stream, second):
    """Each stream counts its own time from 0, and its vertices give way to new ones."""
    age, rng = second - stream // NEW_A_SECOND, random.Random(stream)
    pairs = [(rng.randrange(8) + age // 4 * 8, rng.randrange(8)) for _ in range(PAIRS)]
    return "\n".join(f"{age},a{stream}-{u},b{stream}-{v}" for u, v in pairs).encode()


def megabytes_of(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * resource.getpagesize() / 1e6


def stored_megabytes(admin, topic):
    [broker] = admin.describe_log_dirs({topic: list(range(PARTITIONS))})
    topics = [found for folder in broker["log_dirs"] for found in folder["topics"]]
    return sum(part["partition_size"] for found in topics for part in found["partitions"]) / 1e6


def feed(servers, name, worker, seconds):
    """Gives the events sent, and samples of the worker's memory and the state topic's size."""
    events, samples, started = 0, [], time.monotonic()
    with (
        KafkaProducer(bootstrap_servers=servers, linger_ms=50) as producer,
        KafkaAdminClient(bootstrap_servers=servers) as admin,
    ):
        for second in range(seconds):
            first = max(0, second - LIFE_SECONDS + 1) * NEW_A_SECOND
            for stream in range(first, (second + 1) * NEW_A_SECOND):
                producer.send(name, second_of(stream, second), b"stream-%d" % stream)
                events += PAIRS
            time.sleep(max(0, started + second + 1 - time.monotonic()))
            if second % SAMPLE_SECONDS == SAMPLE_SECONDS - 1:
                samples.append(
                    (megabytes_of(worker), stored_megabytes(admin, f"{name}-tmatch-state"))
                )
    return events, samples


def main(servers, minutes, summary):
    name = new_name()
    topic = ["--bootstrap-servers", servers, "--topic", name]
    cost(*TMATCH, "publish", "/dev/null", *topic, f"--partitions={PARTITIONS}")
    consume = [*TMATCH, "consume", *topic, "--group", name, "--stream-by=key", *SETTINGS]
    consume += [
        f"--output=kafka:{name}-out",
        f"--snapshots=kafka:{name}-out",
        f"--summary={summary}",
    ]
    with subprocess.Popen(consume) as worker:
        try:
            events, samples = feed(servers, name, worker, 60 * minutes)
        finally:
            worker.terminate()
    cost(*consume, "--until-end")  # the worker can have been a little behind
    agree("the events accepted", events, json.loads(summary.read_text())["accepted"])
    print(f"{events:,} events in {60 * minutes * NEW_A_SECOND:,} streams")
    a_minute = 60 // SAMPLE_SECONDS
    for minute in range(minutes):
        memory, stored = zip(*samples[minute * a_minute :][:a_minute], strict=True)
        print(
            f"  minute {minute + 1:2}: {mean(memory):4.0f} MB of memory, "
            f"{min(stored):4.0f} to {max(stored):4.0f} MB in the state topic"
        )
    fifth = len(samples) // 5  # the first is for filling up
    halves = zip(*samples[fifth : 3 * fifth], strict=True), zip(*samples[3 * fifth :], strict=True)
    for what, early, late in zip(("memory", "state topic"), *halves, strict=True):
        yield Target(
            f"peak {what}, the last two fifths over the two before",
            max(late) / max(early),
            most=1.1,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        judge(list(main(sys.argv[1], int((sys.argv[2:] or [10])[0]), Path(scratch, "summary"))))

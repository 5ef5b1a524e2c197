"""`tmatch consume` beside a bare poll loop, and its delay: python -m benchmarks.consume SERVERS.

It leaves its topics behind, so give it a throwaway broker, such as that of deploy/broker.
"""

import json
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median, quantiles

from kafka import KafkaConsumer, KafkaProducer

from benchmarks.measure import TMATCH, cost, hardware

MESSAGES = 4_000_000
ROUNDS = 3
INSTANTS = 1500
PERIOD = 0.02


def new_name():
    return f"benchmark-{secrets.token_hex(4)}"


def rates(servers, folder):
    topic, log = new_name(), folder / "log.csv"
    kafka = ["--bootstrap-servers", servers, "--topic", topic]
    cost(sys.executable, "-m", "benchmarks.workloads", log, MESSAGES)
    cost(*TMATCH, "publish", log, *kafka, "--partitions", 3)

    def commands(run):
        consume = [*TMATCH, "consume", *kafka, "--group", run, "--gamma", 3, "--until-end"]
        return {
            "bare poll loop": [
                sys.executable,
                "-m",
                "benchmarks.poll_loop",
                servers,
                topic,
                MESSAGES,
            ],
            "consume to a file": [*consume, "--output", folder / "out", "--state", folder / run],
            "consume to Kafka": [*consume, "--output", f"kafka:{run}"],
        }

    rounds = [[cost(*command) for command in commands(new_name()).values()] for _ in range(ROUNDS)]
    times = [median(c.seconds for c in costs) for costs in zip(*rounds, strict=True)]
    print(f"{MESSAGES:,} messages of one event, on 3 partitions; medians of {ROUNDS}")
    for name, seconds, last in zip(commands(""), times, rounds[-1], strict=True):
        rate, share = MESSAGES / seconds, times[0] / seconds
        print(f"{name:18} {rate:9,.0f} a second {share:5.0%} {last.megabytes:5.0f} MB")


def delays(servers, interval):
    """From sending the event that closes an instant to reading that instant's match."""
    topic, output, sent, seen = new_name(), new_name(), {}, {}
    for name in (topic, output):
        cost(*TMATCH, "publish", "/dev/null", "--bootstrap-servers", servers, "--topic", name)
    command = ["consume", "--bootstrap-servers", servers, "--topic", topic, "--group", topic]
    command += ["--gamma=1", f"--output=kafka:{output}", f"--commit-interval={interval}ms"]
    options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
    warm = threading.Event()

    def produce():
        with KafkaProducer(bootstrap_servers=servers) as producer:
            for instant in range(INSTANTS + 2):
                sent[instant] = time.monotonic()
                producer.send(topic, b"%d,a,b" % instant)
                warm.wait(60) if instant == 1 else time.sleep(PERIOD)

    with (
        subprocess.Popen([*TMATCH, *command], stderr=subprocess.DEVNULL) as process,
        KafkaConsumer(
            output, bootstrap_servers=servers, consumer_timeout_ms=60_000, **options
        ) as reader,
    ):
        threading.Thread(target=produce).start()
        for record in reader:
            warm.set()
            seen[json.loads(record.value)["t"]] = time.monotonic()
            if len(seen) > INSTANTS:
                break
        process.terminate()
    waits = [1000 * (seen[instant] - sent[instant + 1]) for instant in range(1, INSTANTS + 1)]
    p99 = quantiles(waits, n=100)[-1]
    print(
        f"commit interval {interval:4} ms: median delay {median(waits):4.0f} ms, p99 {p99:4.0f} ms"
    )


if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        rates(sys.argv[1], Path(folder))
    for interval in (100, 1000):
        delays(sys.argv[1], interval)

"""From an event to its match, through Kafka: python -m benchmarks.delay SERVERS."""

import json
import subprocess
import sys
import threading
import time
from statistics import median, quantiles

from kafka import KafkaConsumer, KafkaProducer

from benchmarks.measure import TMATCH, cost, hardware, new_name

INSTANTS = 1500
PERIOD = 0.02


def delays(servers, interval):
    """From sending the event that closes an instant to reading that instant's match."""
    topic, output, sent, seen = new_name(), new_name(), {}, {}
    for name in (topic, output):
        cost(*TMATCH, "publish", "/dev/null", "--bootstrap-servers", servers, "--topic", name)
    command = ["consume", "--bootstrap-servers", servers, "--topic", topic, "--group", topic]
    command += [
        "--gamma=1",
        "--lateness=0",
        f"--output=kafka:{output}",
        f"--commit-interval={interval}ms",
    ]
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
    for interval in (100, 1000):
        delays(sys.argv[1], interval)

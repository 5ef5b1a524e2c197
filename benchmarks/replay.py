"""`tmatch replay` beside a plain Python loop: python -m benchmarks.replay [ROWS]."""

import filecmp
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import TMATCH, cost, hardware

GAMMA = 3
ROUNDS = 3


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        log, ours, theirs = (Path(folder, name) for name in ("log.csv", "ours", "theirs"))
        cost(sys.executable, "-m", "benchmarks.workloads", log, rows)
        commands = {
            "tmatch replay": [*TMATCH, "replay", log, "--gamma", GAMMA, "--output", ours],
            "plain Python": [sys.executable, "-m", "benchmarks.plain_loop", log, GAMMA, theirs],
        }
        cost(*commands["tmatch replay"])  # compiles
        rounds = [[cost(*command) for command in commands.values()] for _ in range(ROUNDS)]
        if not filecmp.cmp(ours, theirs, shallow=False):
            sys.exit("The two outputs differ.")
    print(f"{rows:,} rows, the same output, medians of {ROUNDS}; {hardware()}")
    times = []
    for name, costs in zip(commands, zip(*rounds, strict=True), strict=True):
        times.append(median(c.seconds for c in costs))
        memory = max(c.megabytes for c in costs)
        print(
            f"{name:14} {times[-1]:6.2f} s {rows / times[-1] / 1e6:6.2f} M rows/s {memory:5.0f} MB"
        )
    print(f"ratio {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20_000_000)

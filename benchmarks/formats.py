"""One stream in each form of input and output, and two refusals: python -m benchmarks.formats."""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import TMATCH, hardware

ROUNDS = 3
RUNS = {
    "plain CSV": ("plain", "jsonl"),
    "quoted cells, CRLF": ("quoted", "jsonl"),
    "JSON Lines of numbers": ("json", "jsonl"),
    "mail dates": ("mail", "jsonl"),
    "plain CSV to CSV": ("plain", "csv"),
    "plain CSV to Parquet": ("plain", "parquet"),
}


def cpu_cost(*arguments, expected="upper_bound"):
    """The CPU seconds and peak megabytes of a replay, which must say what is `expected`."""
    command = [*TMATCH, "replay", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        said = process.stderr.read()
        usage = os.wait4(process.pid, 0)[2]
    if expected not in said:
        sys.exit(f"{command} did not say {expected!r}:\n{said}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def compare_forms(folder, rows):
    for form in {form for form, _ in RUNS.values()}:
        command = [sys.executable, "-m", "benchmarks.workloads", folder / form, str(rows), form]
        subprocess.run(command, check=True)
    summary, counts = folder / "summary", set()

    def run(form, ending):
        outputs = [f"--output={folder}/matches.{ending}", f"--summary={summary}"]
        cost = cpu_cost(folder / form, "--gamma=3", *outputs)
        counts.add(json.loads(summary.read_text())["matches"])
        return cost

    rounds = [[run(*how) for how in RUNS.values()] for _ in range(ROUNDS)]
    if len(counts) > 1:
        sys.exit(f"The forms give different numbers of matches: {counts}")
    print(f"{rows:,} rows, CPU time, medians of {ROUNDS}; {hardware()}")
    plain = median(costs[0][0] for costs in rounds)
    for name, costs in zip(RUNS, zip(*rounds, strict=True), strict=True):
        seconds, memory = median(cost[0] for cost in costs), max(cost[1] for cost in costs)
        print(
            f"{name:22} {seconds:6.2f} s {memory:5.0f} MB  {plain / seconds:.2f} of the plain rate"
        )


def refuse_vast_lines(folder):
    megabyte = b"a" * 10**6
    for name, piece in {
        "a 1 GB line": megabyte,
        "the same, in gzip": gzip.compress(megabyte),
    }.items():
        with (path := folder / "line").open("wb") as file:
            file.writelines([piece] * 1000)
        seconds, memory = cpu_cost(path, expected="has a line of more than")
        print(f"{name:22} {seconds:6.2f} s {memory:5.0f} MB  refused")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare_forms(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
        refuse_vast_lines(Path(scratch))

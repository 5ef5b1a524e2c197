"""An 8 × 8 sweep of Enron, with its plot: python -m benchmarks.sweep ENRON.txt."""

import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import TMATCH, cost, hardware

GRID = "--deltas=1h,3h,12h,1d,3d,7d,30d,90d", "--gammas=2..9"
ROUNDS = 3


def main(log):
    with tempfile.TemporaryDirectory() as folder:
        table, plot = Path(folder, "sweep.csv"), Path(folder, "sweep.png")
        command = *TMATCH, "sweep", log, "--columns=1,2,3", *GRID, "--output", table, "--plot", plot
        cost(*command)  # compiles
        before = sum(os.times()[2:4])
        costs = [cost(*command) for _ in range(ROUNDS)]
        processor = (sum(os.times()[2:4]) - before) / ROUNDS
        settings = len(table.read_text().splitlines()) - 1
    print(f"{settings} settings, median of {ROUNDS}; {hardware()}")
    seconds, memory = median(c.seconds for c in costs), max(c.megabytes for c in costs)
    print(f"{seconds:.1f} s, {processor:.1f} s of processor time, {memory:.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else sys.exit(__doc__))

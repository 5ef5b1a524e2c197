"""tmatch beside its peers, and against its targets: python -m benchmarks [SERVERS].

With SERVERS it measures `consume` too, and leaves topics behind: give it a throwaway broker.
"""

import compileall
import sys
import tempfile
from pathlib import Path

from benchmarks import consume, library, replay, start_up
from benchmarks.measure import judge

if __name__ == "__main__":
    for package in start_up.PACKAGES:  # as pip does on install
        compileall.compile_dir(package, quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        targets = [*replay.forms(folder), *replay.growth(folder), *start_up.targets(folder)]
        if sys.argv[1:]:
            targets += consume.targets(sys.argv[1], folder)
    judge([*targets, *library.targets()])  # last: a child's peak memory starts from its parent's
